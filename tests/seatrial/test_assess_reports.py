"""What `assess` gives a working group."""

import shutil

import numpy as np
import pandas as pd
import pytest

import seatrial
from estimators import XSA
from experiments import Results
from seatrial import figures
from stockcore import InputError, baltic_herring
from tests.support import FAULTS, ROOT, simulated

HERRING = baltic_herring()


def test_a_comparison_has_each_methods_own_answer_and_names_a_failure(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        '[method.xsa]\nshrinkage_ages = 3\n[method.plain]\nname = "xsa"\n[method.ica]'
    )
    result = cli(
        "assess",
        "baltic-herring",
        "--method",
        "xsa,plain,rfb",
        "--settings",
        "s.toml",
        "--retro",
        0,
        "--out",
        "o",
    )
    assert result.exit_code == 0 and "rfb gave no estimates" in result.output
    assert "settings of ica were not used" in result.output
    table = pd.read_csv(tmp_path / "o/comparison.csv", index_col=0)
    alone = [seatrial.assess(HERRING, {"name": "xsa", **own}, retro=0) for own in ({"shrinkage_ages": 3}, {})]
    assert table["ssb"][:2].tolist() == pytest.approx(
        [one.tables["summary"]["ssb"].iloc[-1] for one in alone]
    )
    assert table.loc["xsa", "ssb"] != table.loc["plain", "ssb"] and table.loc["rfb", "status"] == "skipped"
    assert 'href="plain/report.html"' in (tmp_path / "o/report.html").read_text()
    assert cli("assess", "baltic-herring", "--method", "rfb,chr", "--out", "none").exit_code == 1
    assert cli("assess", "baltic-herring", "--method", "xsa", "--out", "o").exit_code == 2


def test_the_summary_and_flrs_tables(tmp_path):
    assessed = seatrial.assess(HERRING, "vpa", retro=0)
    assessed.save(tmp_path)
    last, n = assessed.tables["summary"].iloc[-1], assessed.assessment.n
    assert last["catch"] == pytest.approx(HERRING.catch_n[-1] @ HERRING.catch_wt[-1])
    assert last["total_biomass"] == pytest.approx(n[-1] @ HERRING.stock_wt[-1])
    quant = pd.read_csv(tmp_path / "flr/stock.n.csv")
    assert list(quant) == ["age", "year", "data", "units"]
    np.testing.assert_allclose(quant.pivot(index="year", columns="age", values="data"), n)
    assert pd.read_csv(tmp_path / "flr/ssb.csv").iloc[-1].tolist() == [
        "all",
        1987,
        pytest.approx(last["ssb"]),
        "t",
    ]


def test_a_runs_records_as_an_flquant():
    results = Results(ROOT / "tests/stored/format-2")
    names = results.scenarios[0], results.methods[0]
    record = results.records(*names).dropna(subset=["ssb", "stock_ssb"]).iloc[-1]
    for quantity, year in (("ssb", "data_year"), ("stock_ssb", "year")):
        quant = results.as_flquant(quantity, *names).set_index(["year", "iter"])
        assert quant.loc[(record[year], record["replicate"] + 1), "data"] == record[quantity]
    with pytest.raises(InputError, match="unknown quantity"):
        results.as_flquant("message", *names)


@pytest.mark.parametrize("name", ["xsa", "kalman", "sam", "production"])
def test_the_fit_to_an_index_is_the_methods_own(name):
    exact = name in ("xsa", "kalman")
    assessed = seatrial.assess(simulated("exact" if exact else "control", "cod").data(), name, retro=0)
    rows = assessed.tables["index_fit"].dropna(subset="fitted")
    errors = np.log(rows["observed"] / rows["fitted"])
    assert len(rows) > 20 and (
        errors.abs().max() < 0.05 if exact else abs(errors.mean()) < 0.03 < errors.std()
    )
    assert len(figures.index_fit(assessed).axes) == max(
        rows[rows["index"] == rows["index"].iloc[0]]["age"].nunique(), 1
    )


def test_xsas_fit_to_an_index_has_its_own_catchability_and_power():
    data = simulated("q-drift", "cod").data()
    assessed = seatrial.assess(data, XSA(power_model_to_age=2, q_plateau_age=4), retro=0)
    fit, index = assessed.assessment, data.indices[0]
    fitted = assessed.tables["index_fit"].set_index(["index", "year", "age"])["fitted"]
    for age in (2, 3, 6):
        label, z = f"{index.name} age {age}", (fit.f + data.m)[-2, age - 1]
        alive = (np.exp(-z * index.start) - np.exp(-z * index.end)) / (z * (index.end - index.start))
        seen = fit.parameters[f"q {label}"] * fit.n[-2, age - 1] ** fit.parameters.get(f"power {label}", 1)
        assert fitted[index.name, data.years[-2], age] == pytest.approx(seen * alive, rel=1e-5)
    assert np.isnan(fitted[index.name, data.years[0], 3])  # outside the taper


def test_a_table_keeps_labels_that_have_no_name(tmp_path):
    table = pd.DataFrame({"year": [2001, None], "ssb": [1.5, 2.5]})
    seatrial.save_table(table.describe().loc[["max"]], tmp_path / "t.md")
    assert "| max | 2001 | 2.5 |" in (tmp_path / "t.md").read_text()
    seatrial.save_table(table["ssb"], tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split() == ["ssb", "1.5", "2.5"]


def test_bubbles_share_a_scale_and_the_retrospective_is_close_up():
    assessed = seatrial.assess(simulated(stock="cod").data(), "kalman", retro=2)
    scales = {
        round(
            figures.residual_map(assessed, name).axes[0].collections[0].get_sizes()[0]
            / abs(rows["residual"].iloc[0]),
            6,
        )
        for name, rows in assessed.tables["residuals"].dropna().groupby("series")
    }
    assert len(scales) == 1 < assessed.tables["residuals"].dropna()["series"].nunique()
    ends = [line.get_xdata()[[0, -1]].tolist() for line in figures.retrospective_plot(assessed).axes[0].lines]
    last = assessed.data.years[-1]
    assert ends == [[last - 7, last - peel] for peel in range(3)]
    ssb, recruits = figures.recruitment_plot(assessed).axes[0].collections[0].get_offsets()[0]
    summary = assessed.tables["summary"]
    assert (ssb, recruits) == (summary["ssb"][0], summary["recruits"][assessed.data.ages[0]])


@pytest.mark.parametrize(
    "command",
    [
        "assess stock --method vpa --retro 0",
        "refpoints stock --method xsa",
        "check-stock stock",
        "crosstest stock --methods xsa --replicates 2 --workers 1",
        "run --stock stock --methods vpa --scenarios control --replicates 2 --years 0 --workers 1",
        "break e.toml --methods vpa --stressors q-drift --replicates 2 --workers 1",
        "analyse long-term-yield stock",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_doubt_about_the_files_reaches_every_command_and_report(cli, tmp_path, command):
    shutil.copytree(FAULTS / "weights-in-grams/stock", tmp_path / "stock")
    (tmp_path / "e.toml").write_text('stock = "stock"')
    result = cli(*command.split(), "--out", "out")
    assert result.exit_code == 0, result.output
    assert (
        "look like grams" in result.output and "look like grams" in (tmp_path / "out/report.html").read_text()
    )
