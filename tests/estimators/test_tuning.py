from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from estimators import (
    LaurecShepherd,
    TunedVPA,
)
from operating_model import scenario, simulate
from tests.estimators.support import NO_NOISE, assert_recovers
from tests.support import method


@pytest.mark.parametrize(
    "cell",
    list(
        product(
            ["pooled", "catch", "variance"], ["log", "linear"], ["constant", "time", "stock-size", "effort"]
        )
    ),
    ids=" ".join,
)
def test_every_cell_of_the_tuning_family_follows_a_changing_f(cell):
    estimator = TunedVPA(
        **dict(zip(("combine", "transform", "catchability"), cell, strict=True)),
        taper_years=20,
        down_weighting=0.9,
    )
    assert_recovers(estimator, simulate(scenario().replace(NO_NOISE)), 1e-6)


def test_a_time_trend_takes_out_a_drift_that_misleads_constant_catchability():
    simulation = simulate(scenario("q-drift").replace(NO_NOISE))
    assert_recovers(method("hybrid"), simulation, 1e-5)
    assert LaurecShepherd().fit(simulation.data()).n[-1, 4] > 1.3 * simulation.truth().n[-1, 4]


def noisy_fleets():
    """Two fleets with effort: a large one with a CV of 10%, and a small one with 40%."""
    fleets = {
        name: {"kind": "cpue", "fleet": "trawlers", "ages": (2, 7), "q": q, "errors": {"total_cv": cv}}
        for name, q, cv in (("large", 1e-3, 0.1), ("small", 1e-4, 0.4))
    }
    data = simulate(scenario().replace(surveys={"trawl": False, "cpue": False, **fleets})).data()
    large, small = data.indices
    return replace(data, indices=(large, replace(small, effort=small.effort / 5)))


def catchabilities(data, fit):
    """Fleet x year x age, from the fit's mean numbers."""
    z = fit.f + data.m
    return np.array([index.values / (fit.n * -np.expm1(-z) / z)[:, 2:8] for index in data.indices])


def test_fleets_count_by_the_inverse_of_their_variance():
    """At the solution, the weighted mean of the fleets' last log residuals is zero at every age."""
    data = noisy_fleets()
    log_q = np.log(catchabilities(data, LaurecShepherd().fit(data)))
    residuals, variance = log_q[:, -1] - log_q[:, :-1].mean(axis=1), log_q[:, :-1].var(axis=1, ddof=1)
    assert np.abs(residuals).max() > 0.05
    assert np.average(residuals, axis=0, weights=1 / variance) == pytest.approx(np.zeros(6), abs=1e-8)


def test_armstrong_weights_fleets_by_their_catch_and_old_years_down():
    """At the solution, the catch-weighted mean of predicted q over the last q is 1 at every age."""
    data = noisy_fleets()
    q, years = catchabilities(data, method("armstrong").fit(data)), np.arange(29)
    lines = [np.polyfit(years, fleet[:-1], 1, w=np.sqrt(0.8 ** (28 - years))) for fleet in q]
    ratios = np.array([29 * slope + intercept for slope, intercept in lines]) / q[:, -1]
    catches = [index.values[-1] * index.effort[-1] for index in data.indices]
    assert np.abs(ratios - 1).max() > 0.05
    assert np.average(ratios, axis=0, weights=catches) == pytest.approx(np.ones(6), abs=1e-7)


def test_pooled_fleets_are_one_fleet_of_their_summed_catch_and_standardised_effort():
    data = noisy_fleets()
    q = catchabilities(data, method("modified-gamma").fit(data))
    effort = np.array([index.effort for index in data.indices])[..., None]
    pooled = np.log((q * effort).sum(axis=0) / (q[:, :-1].mean(axis=1, keepdims=True) * effort).sum(axis=0))
    assert pooled[-1] == pytest.approx(pooled[:-1].mean(axis=0), abs=1e-8)
