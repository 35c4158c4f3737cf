from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import seatrial
from operating_model import scenario, simulate
from stockcore import PerRecruit
from stockcore.data import GivenStock
from tests.support import SHARED, needs_shared

SAITHE = SHARED / "reference/eqsim-saithe"
SETTINGS = """
[data]
fbar = [3, 6]
[reference_points]
blim = 106000
b_trigger = 0
curves = ["ricker", "hockey-stick"]
f_cv = 0.24
f_phi = 0.42
years = 10
draws = 1000
"""


@needs_shared
def test_it_meets_eqsim_on_saithe(cli, tmp_path):
    (tmp_path / "settings.toml").write_text(SETTINGS)
    assert cli("refpoints", SAITHE, "--settings", "settings.toml", "--out", "out").exit_code == 0
    found = pd.read_csv("out/reference_points.csv", index_col="quantity")["value"].to_dict()
    at = pd.read_csv("out/scan.csv").iloc[10]
    found |= {
        "hockey_plateau": found["hockey_stick_a"] * found["hockey_stick_b"],
        "hockey_sd": found["hockey_stick_sd"],
        "median_catch_at_f_0.3076923": at["catch"],
        "median_ssb_at_f_0.3076923": at["ssb"],
    }
    for name, value, tolerance, kind in pd.read_csv(SAITHE / "expected.csv").itertuples(index=False):
        assert found[name] == pytest.approx(value, **{kind[:3]: tolerance}), name


def exact_stock(name):
    simulation = simulate(
        scenario("exact", name).replace(
            {"biology.recruitment.sigma": 0.0, "history.f": [0.05] * 10 + [0.6] * 20}
        )
    )
    data, truth = simulation.data(), simulation.truth()
    stock = replace(data, given=GivenStock(data.years[0], data.ages[0], truth.n, truth.f))
    return stock, PerRecruit.of(data, truth), simulation.population.conditions.curve


@pytest.mark.parametrize("name", ["haddock", "cod", "baltic-herring"])
def test_with_no_noise_it_is_the_equilibrium(name):
    stock, per_recruit, curve = exact_stock(name)
    found = seatrial.refpoints(stock, curves=[curve.curve], draws=2, highest_f=0.8, f_values=200)
    assert found.values["f_msy"] == pytest.approx(per_recruit.msy(curve).f, abs=0.005)
    row = found.scan.iloc[60]
    assert row["ssb"] == pytest.approx(
        curve.equilibrium(per_recruit.ssb_at(row["f"])) * per_recruit.ssb_at(row["f"]), rel=1e-4
    )


def test_the_trigger_lowers_f_in_proportion():
    stock, per_recruit, curve = exact_stock("haddock")
    row = seatrial.refpoints(stock, curves=[curve.curve], draws=1, b_trigger=3e6).scan.iloc[15]
    spr = per_recruit.ssb_at(row["f"] * row["ssb"] / 3e6)
    assert row["ssb"] < 3e6 and row["ssb"] == pytest.approx(curve.equilibrium(spr) * spr, rel=1e-4)


def test_a_point_beyond_the_scan_is_not_made_up():
    found = seatrial.refpoints(exact_stock("haddock")[0], draws=2, highest_f=0.05)
    assert (
        np.isnan([found.values["f_msy"], found.values["f_p05"]]).all()
        and "raise highest_f" in found.notes[-1]
    )
