"""Half of this stock's catch is unrecorded in its last six years. The true catch of 2021 is 2,875 t."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import seatrial
from estimators import SAM
from experiments import forecast
from experiments.advice.removals import catch_multipliers, catch_scale
from experiments.own_stock.assessing.assessment import assess_stock
from experiments.own_stock.assessing.comparison import compare_methods
from experiments.own_stock.assessing.reference_points import stock_reference_points
from stockcore import InputWarning
from stockcore.data import GivenStock
from tests.support import FAULTS, simulated

FOLDER = FAULTS / "catch-multiplier-options"
TWICE = "the fit removes 2.03 times the catch recorded in 2021"


@cache
def fitted():
    data = SAM().stock_to_assess(seatrial.read_stock(FOLDER / "stock"))
    return data, SAM().fit(data)


def test_assess_gives_the_removals_beside_the_recorded_catch_and_says_which_the_options_are(cli, unrendered):
    settings = ("--settings", FOLDER / "settings.toml")
    said = cli("assess", FOLDER / "stock", "--method", "sam", *settings, "--retro", 0, "--out", "out").output
    assert said.count(TWICE) == 1 and "What you give as last_tac is taken as removals too" in said
    summary = pd.read_csv("out/summary.csv", index_col="year")
    assert summary.loc[2021, ["catch", "scaled_catch"]].tolist() == pytest.approx([1432, 2875], rel=0.02)
    assert summary["scaled_catch"].loc[:2015].equals(summary["catch"].loc[:2015])
    assert pd.read_csv("out/flr/catch.scaled.csv")["data"].tolist() == summary["scaled_catch"].tolist()


def test_forecast_refpoints_and_compare_say_so_too():
    data, fit = fitted()
    with pytest.warns(InputWarning, match=f"{TWICE}. What you give as catch"):
        forecast(data, fit, catch=[1400])
    assert any(TWICE in note for note in stock_reference_points(data, "sam", None, {"draws": 2}).notes)
    compared = compare_methods(data, ["sam", "xsa"], None, 0, 0)
    assert compared.warnings[-1].startswith("the removals of sam are 1.00 to 2.03 times the recorded catch")
    assert "scaled_catch" not in compared.assessed["xsa"].tables["summary"]


def test_multipliers_by_age_count_by_weight_and_a_missing_year_has_no_scale():
    data, fit = fitted()
    by_age = np.ones(data.catch_n.shape)
    by_age[-2:, 0] = 3.0
    errors = fit.error_model(fit.parameters)._replace(catch_multipliers=by_age)
    catch = data.catch_n.copy()
    catch[-1] = np.nan
    scale = catch_scale(replace(data, catch_n=catch), replace(fit, error_model=lambda parameters: errors))
    tonnes = data.catch_n[-2] * data.catch_wt[-2]
    assert np.isnan(scale.factors[-1]) and scale.latest == pytest.approx(1 + 2 * tonnes[0] / tonnes.sum())


def test_multipliers_in_earlier_years_alone_leave_the_forecast_on_the_recorded_scale():
    data, sam = fitted()[0], SAM(multiplier_years=[2016, 2017])
    assessed = assess_stock(data, sam, retro=0)
    assert any("between 2016 and 2017, but not since" in note for note in assessed.notes)
    with warnings.catch_warnings(action="error"):
        assert len(forecast(data, assessed.assessment)) == 2


def test_a_working_groups_own_estimates_can_be_on_another_scale_with_no_multipliers():
    data, fit = fitted()
    assessed = assess_stock(
        replace(data, given=GivenStock(data.years[0], data.ages[0], fit.n, fit.f)), "given"
    )
    assert catch_multipliers(assessed.assessment) is None
    assert assessed.tables["summary"]["scaled_catch"].iloc[-1] == pytest.approx(2875, rel=0.03)
    assert any("by its N and F, the fit removes 2.0" in note for note in assessed.notes)


def test_noise_in_the_catch_is_no_other_scale():
    simulation = simulated(replicates=10)
    assert not any(catch_scale(simulation.data(r), simulation.truth(r)) for r in range(10))
