"""Against SAM's own results, in the folders of ../shared/reference/sam."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from estimators import SAM, retrospective
from experiments.own_stock.assessing.diagnostics import residual_table
from stockcore import inspect_stock
from tests.estimators.support import REFERENCE
from tests.support import needs_shared

pytestmark = needs_shared
SERIES = ("ssb", "fbar", "recruits")
FOLDERS = [
    *(f"cod-{case}" for case in ("plain", "correlated", "multipliers", "beverton-holt", "variance-link")),
    *(f"mackerel-{case}" for case in ("beverton-holt", "ricker", "ssb-index")),
    *(f"norwegian-herring-{case}" for case in ("plain", "correlated", "variance-link")),
    "gulf-of-maine-cod",
]


def stock(name):
    return SAM().stock_to_assess(inspect_stock(REFERENCE / "sam" / name).data)


def expected(name, table):
    return pd.read_csv(REFERENCE / "sam" / name / f"expected_{table}.csv")


@pytest.mark.parametrize("name", FOLDERS)
def test_the_estimates_likelihood_and_intervals(name):
    data = stock(name)
    fit = SAM().fit(data)
    ours, theirs = fit.summary(data), expected(name, "summary")[: len(data.years)]
    for series in SERIES:
        rounding = 0.0005 * (name == "gulf-of-maine-cod")  # its Fbar is printed to three decimals
        np.testing.assert_allclose(ours[series], theirs[series], rtol=1e-3, atol=rounding)
        widths = (table[f"{series}_high"] - table[f"{series}_low"] for table in (ours, theirs))
        np.testing.assert_allclose(*widths, rtol=0.01)
    readme = (REFERENCE / "sam" / name / "README.md").read_text()
    likelihood = float(re.search(r"egative log likelihood(?::| of) ([\d.]+\d)", readme)[1])
    assert fit.parameters["negative log likelihood"] == pytest.approx(likelihood, abs=0.002)
    if count := re.search(r"Parameters: (\d+)", readme):
        assert fit.parameters["AIC"] == pytest.approx(2 * likelihood + 2 * int(count[1]), abs=0.004)


@pytest.mark.parametrize("name", ["cod-plain", "cod-correlated"])
def test_the_residuals_rho_and_errors_of_the_parameters(name):
    data = stock(name)
    fit, theirs = SAM().fit(data), expected(name, "residuals")
    ours = residual_table(data, fit).replace({"series": "^index:"}, "", regex=True)
    both = ours.merge(theirs, on=["series", "year", "age"]).query("year > 1967")
    assert len(ours) == len(theirs) == len(both) + 30
    np.testing.assert_allclose(both["residual_x"], both["residual_y"], atol=0.005)
    rho = expected(name, "mohn").set_index("quantity")["rho_lag1"]
    assert retrospective(SAM(), data, 5).rho == pytest.approx(rho.to_dict(), abs=0.0005)
    assert sorted(fit.parameter_sd.values()) == pytest.approx(
        sorted(expected(name, "parameters")["sd"]), rel=0.01
    )


COD = {
    "f_groups": range(1, 7),
    "f_sd_groups": (1, 2),
    "catch": {"sd_groups": (1, 2, 3)},
    "indices": {"sd_groups": (1, 2), "q_groups": range(1, 6)},
}
LINKED = {"catch": {"variance_link": True}, "indices": {"variance_link": True, "q_groups": range(1, 6)}}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("cod-plain", {}),
        ("cod-correlated", {"indices.correlation": "distance"}),
        ("cod-multipliers", {"multiplier_years": range(1993, 2006)}),
        ("cod-beverton-holt", {"recruitment": "beverton-holt"}),
        ("cod-variance-link", LINKED | {"catch.sd_groups": (), "indices.sd_groups": ()}),
    ],
)
def test_plain_settings_give_the_files_model_alone_or_laid_over_another_file(name, changes):
    wanted, plain = SAM().fit(stock(name)).parameters["AIC"], stock("cod-plain")
    for estimator in (SAM(config=False, **COD), SAM()):
        assert estimator.replace(changes).fit(plain).parameters["AIC"] == pytest.approx(wanted, abs=0.002)


def test_the_command_takes_the_file_beside_the_data(cli, tmp_path):
    cli("assess", REFERENCE / "sam/gulf-of-maine-cod", "--method", "sam", "--retro", 0, "--out", "out")
    ours, theirs = pd.read_csv(tmp_path / "out/summary.csv"), expected("gulf-of-maine-cod", "summary")
    np.testing.assert_allclose(ours["fbar"], theirs["fbar"][: len(ours)], atol=0.001)


def test_arctic_haddock_whose_scattered_starts_reach_a_variance_of_zero(cli, unrendered):
    folder = REFERENCE / "sam-more/arctic-haddock"
    assert cli("assess", folder, "--method", "sam", "--retro", 0, "--out", "out").exit_code == 0
    ours, theirs = pd.read_csv("out/summary.csv"), pd.read_csv(folder / "expected_summary.csv")[:-1]
    np.testing.assert_allclose(ours[list(SERIES)], theirs[list(SERIES)], rtol=1e-3)
    parameters = pd.read_csv("out/parameters.csv", index_col="parameter")["value"]
    assert parameters["negative log likelihood"] == pytest.approx(977.55768, abs=0.002)
    assert "not finished" not in Path("out/report.html").read_text(encoding="utf-8")
