import json
import re

import pandas as pd
import pytest

import seatrial
from estimators import XSA
from stockcore import InputError, InputWarning, baltic_herring, write_stock
from tests.support import SHARED, needs_shared


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("replicats = 3", (), "e.toml: unknown key 'replicats': did you mean 'replicates'?"),
        (
            "[world]\nbiology.m = -0.2",
            (),
            "e.toml: world: biology.m: should be greater than or equal to 0 (got -0.2)",
        ),
        ("", ("--methods", "xsaa"), "unknown method 'xsaa': did you mean 'xsa'?"),
        ("", ("--scenarios", "contrl"), "unknown scenario 'contrl'"),
        (
            "[method.mine]\nname = 'xsa'\nmin_sd = 1",
            (),
            "method.mine: unknown key 'min_sd': did you mean 'min_se'?",
        ),
        ("[scenario.a]\nmanagement.rule = 'ice'", (), "scenario.a: management: unknown rule 'ice'"),
        ("[management]\nforecast.recruit = 1", (), "management.forecast: unknown key 'recruit'"),
        ("", ("--methods", "XSA"), "did you mean 'xsa'?"),
        ("[world]\nfleets.trawler.discards = 0.0", (), "unknown fleet 'trawler': did you mean 'trawlers'?"),
        ("[grid]\nsurveys.trawll.q = [1, 2]", (), "unknown survey 'trawll': did you mean 'trawl'?"),
        ("scenarios = 'control'", (), "scenarios: should be a list"),
        ("stock = 'hadock'", (), "unknown stock 'hadock'"),
        ("years = [", (), "e.toml: not valid TOML"),
        ("", ("--replicates", 10**9), "replicates: should be less than or equal to 1000000"),
        ("", ("--workers", 0), "workers: must be from 1"),
        ("[world]\nhistory.f_start = 5", (), "cannot sustain"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(cli, tmp_path, text, arguments, message):
    (tmp_path / "e.toml").write_text(text)
    result = cli("run", "e.toml", *arguments)
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "runs").exists()


def test_init_writes_a_file_that_runs_with_all_its_examples_switched_on(cli, tmp_path):
    assert cli("init").exit_code == 0
    assert cli("init").exit_code == 2
    path = tmp_path / "experiment.toml"
    path.write_text(re.sub(r"^# (?=\[|[\w.]+ = )", "", path.read_text(), flags=re.M))
    result = cli(
        "run",
        path,
        "--scenarios",
        "rising-m",
        "--methods",
        "xsa-loose,vpa",
        "--replicates",
        2,
        "--workers",
        1,
    )
    assert result.exit_code == 0 and "vpa *" in result.output
    (folder,) = (tmp_path / "runs").iterdir()
    scores = pd.read_csv(folder / "scores.csv")
    of_grid = ["base_scenario", "analyst.m_factor", "management.target_f"]
    assert list(scores) == ["scenario", "method", "quantity", "measure", "value", "mcse", "n", *of_grid]
    assert scores["scenario"].nunique() == 6
    assert len(pd.read_parquet(folder / "records")) == 6 * 2 * 2 * 11
    assert json.loads((folder / "manifest.json").read_text())["methods"]["xsa-loose"]["shrinkage_se"] == 2


@pytest.mark.parametrize("method", ["vpa", "xsa", "separable", "integrated", "multiplicative", "kalman"])
def test_assess_fits_the_baltic_tables_with_every_family(cli, tmp_path, method):
    assert cli("assess", "baltic-herring", "--method", method, "--out", "out").exit_code == 0
    summary, diagnostics = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("summary", "diagnostics"))
    assert summary["fbar"].between(0.15, 0.45).all()
    assert {"mohns_rho", "log_ratio_cv", "normality_p"} <= set(diagnostics["diagnostic"])
    assert (tmp_path / "out/figures/ssb.png").stat().st_size > 5000


def test_a_fit_that_cannot_be_made_exits_1(cli, tmp_path):
    (tmp_path / "s.toml").write_text("[data]\nfleets = []\n[method]\nname = 'xsa'")
    result = cli("assess", "baltic-herring", "--settings", "s.toml", "--out", "out")
    assert result.exit_code == 1 and "needs an index" in result.output
    assert cli("assess", "baltic-herring", "--method", "perfect").exit_code == 2
    assert cli("assess", "nowhere").exit_code == 2


def test_convert_inspect_and_list(cli):
    assert cli("convert", "baltic-herring", "--to", "lowestoft", "--out", "files").exit_code == 0
    assert "canum.txt: catch_n, years 1981-1987, ages 1-9" in cli("inspect", "files").output
    assert all(
        name in cli("list").output
        for name in ("kalman", "all-at-once", "baltic-herring", "q-drift", "league")
    )


@needs_shared
def test_a_lowestoft_folder_becomes_a_cross_test_report_in_one_command(cli, tmp_path):
    assert (
        cli(
            "crosstest", SHARED / "stocks/ns_saithe_2018", "--replicates", 3, "--workers", 1, "--out", "out"
        ).exit_code
        == 0
    )
    assert set(pd.read_csv(tmp_path / "out/scores.csv")["scenario"]) == {"xsa", "ica", "kalman"}


def test_a_built_in_stock_comes_before_a_folder_of_its_name_and_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stock(baltic_herring(), "cod")

    def years(stock):
        return seatrial.Experiment(stock=stock).plan().cases["control"].scenario.history.years

    with pytest.warns(InputWarning, match="write './cod'"):
        assert years("cod") == 30
    assert years("./cod") == years(baltic_herring()) == 7


def test_one_kind_of_output_never_overwrites_another(cli, tmp_path):
    assess = ("assess", "baltic-herring", "--method", "vpa", "--retro", 0, "--out")
    cli(
        "run", "--methods", "vpa", "--scenarios", "control", "--replicates", 2, "--workers", 1, "--out", "run"
    )
    before = (tmp_path / "run/report.html").read_bytes()
    for command in (assess, ("break", "--out")):
        result = cli(*command, "run")
        assert result.exit_code == 2 and "holds a run" in result.output
    assert (tmp_path / "run/report.html").read_bytes() == before
    assert cli(*assess, "fit").exit_code == cli(*assess, "fit").exit_code == 0
    assert "holds an assessment" in cli("break", "--out", "fit").output


def test_mistakes_in_python_are_input_errors():
    with pytest.raises(InputError, match=r"^XSA: unknown key 'shrinkge_se': did you mean 'shrinkage_se'"):
        XSA(shrinkge_se=1)
    with pytest.raises(InputError, match=r"^Experiment: management\.target_f: should be"):
        seatrial.Experiment(management={"target_f": -1.0})
    with pytest.raises(InputError, match="needs a StockData"):
        XSA().fit("plaice")


def test_an_error_in_a_users_method_names_its_line(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def bad(data):\n    return data.catch\n")
    assert "(mine.py, line 2)" in cli("assess", "baltic-herring", "--method", "mine.py:bad").output
