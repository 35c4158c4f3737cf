from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import seatrial
from experiments.own_stock.assessing.reference_points import stock_reference_points
from operating_model import scenario, simulate
from stockcore import PerRecruit, StockData, StockRecruit
from stockcore.data import GivenStock
from tests.support import FAULTS, SHARED, needs_shared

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


def test_a_slow_stock_is_not_lost_between_the_first_steps_of_the_scan(cli, unrendered):
    folder = FAULTS / "refpoints-coarse-scan"
    cli("refpoints", folder / "stock", "--settings", folder / "settings.toml", "--out", "out")
    found = pd.read_csv("out/reference_points.csv", index_col="quantity")["value"]
    points = found[["f_msy", "f_msy_lower", "f_msy_upper", "f_p05"]].tolist()
    assert points == pytest.approx([0.033, 0.024, 0.044, 0.049], abs=0.001)
    even, fine = pd.read_csv("out/scan.csv"), pd.read_csv("out/fine_scan.csv")
    assert even["f"].tolist() == pytest.approx(np.linspace(0, 1.2, 40))
    assert fine["f"][fine["landings"].idxmax()] == found["f_msy"]


def stock_with_m(m):
    """A stock with no noise, whose maturity and growth keep pace with its M, with its exact curves."""
    ages, years = np.arange(1, int(np.clip(1.6 / m, 5, 60)) + 1), np.arange(1960, 2020)
    mature = 1 / (1 + np.exp(4.8 - 6 * m * ages))
    weight, selection = (1 - np.exp(-m * ages / 1.5)) ** 3, mature / mature[-1]
    per_recruit = PerRecruit(selection=selection, m=m, stock_wt=weight, mat=mature, catch_wt=weight)
    curve = StockRecruit.from_steepness("beverton-holt", 1e5, 0.45, per_recruit.ssb_at(0.0))
    f = np.outer(np.linspace(0.2 * m, 4 * m, len(years)), selection)
    n = np.tile(1e5 * np.exp(-m * (ages - 1)), (len(years), 1))
    n[0, -1] /= 1 - np.exp(-m)
    for y in range(1, len(years)):
        survivors = n[y - 1] * np.exp(-f[y - 1] - m)
        n[y] = [curve(n[y - 1] @ (weight * mature)), *survivors[:-2], survivors[-2:].sum()]
    data = StockData(
        years=years,
        ages=ages,
        catch_n=n * f / (f + m) * (1 - np.exp(-f - m)),
        catch_wt=weight,
        stock_wt=weight,
        mat=mature,
        m=m,
        fbar=(ages[-1], ages[-1]),
        given=GivenStock(years[0], 1, n, f),
    )
    return data, per_recruit, curve


@pytest.mark.parametrize(
    ("m", "blim", "trigger", "scan"),
    [
        (0.02, 0.15, 0.0, {}),
        (0.04, 0.15, 0.45, {}),
        (0.2, 0.9, 0.0, {}),
        (0.2, 0.05, 0.0, {"f_values": 3}),
        (0.8, 0.15, 0.0, {"highest_f": 5.0}),
    ],
    ids=["very slow", "slow with a trigger", "Fp05 far below Fmsy", "Fp05 far above it", "fast"],
)
def test_every_point_is_the_equilibriums_to_the_step_of_the_refined_scan(m, blim, trigger, scan):
    data, per_recruit, curve = stock_with_m(m)

    def ssb(f):
        return curve.equilibrium(per_recruit.ssb_at(f)) * per_recruit.ssb_at(f)

    def landings(f):
        return curve.equilibrium(per_recruit.ssb_at(f)) * per_recruit.yield_at(f)

    blim, trigger, f_msy = blim * ssb(0.0), trigger * ssb(0.0), per_recruit.msy(curve).f
    realised = {
        "f_msy": f_msy,
        "f_msy_lower": brentq(lambda f: landings(f) - 0.95 * landings(f_msy), 0, f_msy),
        "f_msy_upper": brentq(lambda f: landings(f) - 0.95 * landings(f_msy), f_msy, 5),
        "f_p05": brentq(lambda f: ssb(f) - blim, 0, 5),
    }
    settings = {"curves": [curve.curve], "draws": 1, "blim": blim, "b_trigger": trigger} | scan
    found = stock_reference_points(data, None, None, settings)
    for name, f in realised.items():
        assert found.values[name] == pytest.approx(f * max(1, trigger / ssb(f)), rel=0.015), name
    assert any("slow to settle" in note for note in found.notes) == (m < 0.1)
