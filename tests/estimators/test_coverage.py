"""Each method's 95% interval for the last SSB, on data from its own model.

A coverage from 500 replicates has a Monte Carlo error of 1 to 1.6 points.
"""

from dataclasses import replace

import numpy as np
import pytest

from operating_model import scenario, simulate
from stockcore import Assessment, Index
from stockcore.equations.catch import aged, catch_numbers
from tests.support import method, simulated

REPLICATES = 500


def separable(catch_errors, survey_errors):
    errors = {
        "reporting.landings": catch_errors | {"total_cv": 0.0},
        "surveys.*.errors": survey_errors | {"total_cv": 0.0},
    }
    simulation = simulate(
        scenario().replace(errors | {"fleets.*.discards": 0.0, "surveys.cpue": False}), REPLICATES
    )
    return [(simulation.data(r), simulation.truth(r)) for r in range(REPLICATES)]


def state_space():
    like, rng = simulated().data(), np.random.default_rng(0)
    steps = 0.12**2 * 0.85 ** np.abs(np.subtract.outer(np.arange(9), np.arange(9)))
    for _ in range(REPLICATES):
        walk = np.cumsum(rng.multivariate_normal(np.zeros(9), steps, 30), axis=0)
        f = np.array([0.02, 0.08, 0.2, *[0.35] * 7]) * np.exp(walk[:, [*range(9), 8]])
        n = [simulated().truth().n[0]]
        for y in range(29):
            n.append(
                aged(n[-1] * np.exp(-f[y] - like.m[y]), n[-1][0], True) * rng.lognormal(0, [0.5, *[0.1] * 9])
            )
        n = np.array(n)
        values = (1e-4 * n * np.exp(-0.6 * (f + like.m)) * rng.lognormal(0, 0.3, n.shape))[:, :8]
        survey = Index(name="survey", years=like.years, ages=like.ages[:8], values=values, start=0.6, end=0.6)
        catch = catch_numbers(n, f, like.m) * rng.lognormal(0, 0.15, n.shape)
        yield replace(like, catch_n=catch, indices=(survey,)), Assessment(n=n, f=f)


OWN_MODELS = {
    "integrated": lambda: separable(
        {"model": "normal", "power": 1.7, "dispersion": 0.3},
        {"model": "normal", "power": 1.7, "dispersion": 0.05},
    ),
    "ica": lambda: separable(
        {"model": "lognormal", "cv": 0.1}, {"model": "lognormal", "cv": 0.3}
    ),  # nine ages, so weight 1/9
    "kalman": state_space,
}


@pytest.mark.parametrize("name", OWN_MODELS)
def test_the_interval_covers_the_truth(name):
    estimator, covered = method(name), []
    for data, truth in OWN_MODELS[name]():
        fit = estimator.fit(data)
        covered.append(
            fit.converged
            and fit.intervals["ssb"][0][-1] <= truth.series(data)["ssb"][-1] <= fit.intervals["ssb"][1][-1]
        )
    print(f"{name}: {np.mean(covered):.1%}")
    assert 0.85 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("name", ["sam", "kalman", "integrated"])
def test_year_effects_are_found_and_restore_the_coverage_in_control(name):
    """Without them it is 61%. From 120 replicates, a coverage has a Monte Carlo error of 2 to 3 points."""
    simulation, covered = simulated(replicates=120), []
    for r in range(120):
        data = simulation.data(r)
        low, high = method(f"{name}-year-effects").fit(data).intervals["ssb"]
        covered.append(low[-1] <= simulation.truth(r).series(data)["ssb"][-1] <= high[-1])
    assert 0.8 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("total_cv", [0.0, 0.3])
def test_the_size_of_a_year_effect_is_estimated_without_bias(total_cv):
    """The mean of 20 estimates, each with an error of 0.05, has a Monte Carlo error of 0.011."""
    simulation = simulate(scenario().replace({"surveys.trawl.errors.total_cv": total_cv}), 20)
    found = []
    for r in range(20):
        integrated, sam = (
            method(f"{name}-year-effects").fit(simulation.data(r)).parameters
            for name in ("integrated", "sam")
        )
        shared = sam["sd index trawl"] * max(sam["correlation index trawl"], 0) ** 0.5
        found.append([integrated["sd year effect trawl"], shared])
    assert np.mean(found, axis=0) == pytest.approx([np.sqrt(np.log1p(total_cv**2))] * 2, abs=0.04)
