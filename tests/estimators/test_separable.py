from dataclasses import replace

import numpy as np
import pytest

from estimators import Separable
from operating_model import scenario, simulate
from tests.support import method, needs_shared, reference_case, simulated


@needs_shared
def test_separable_reaches_the_least_squares_minimum_that_scipy_finds():
    from scipy.optimize import least_squares

    data = reference_case("xsa-plaice-no-shrinkage")[0]
    fit = method("separable", terminal_f=0.3, terminal_selection=0.8, reference_age=4).fit(data)
    logs, years = np.log(data.catch_n[:, :-1]), len(data.years)

    def residuals(theta):
        f = np.outer(
            np.append(np.exp(theta[: years - 1]), 0.3),
            np.append(np.insert(np.exp(theta[years - 1 :]), 3, 1.0), 0.8),
        )
        z = f + data.m[:, :-1]
        h = np.log(f / z * (1 - np.exp(-z)))
        return (logs[1:, 1:] - logs[:-1, :-1] - h[1:, 1:] + h[:-1, :-1] + z[:-1, :-1]).ravel()

    best = least_squares(residuals, np.full(years - 1 + data.true_ages - 2, -0.5), ftol=1e-13)
    assert fit.parameters["sum of squares"] == pytest.approx(2 * best.cost, rel=1e-8)


def test_the_last_years_numbers_are_fitted_to_all_the_catches_of_their_cohort():
    data = simulated("poor-sampling").data()
    fit = Separable(terminal_f=0.3).fit(data)
    by_year = np.array([fit.parameters[f"f {year}"] for year in data.years])
    for age in range(1, 9):
        ages = np.arange(age + 1)
        years = ages - age - 1
        f = by_year[years] * [fit.parameters[f"selection {a}"] for a in ages]
        z = f + data.m[years, ages]
        per_survivor = np.exp(z[::-1].cumsum()[::-1] - z[-1]) * f / z * -np.expm1(-z)
        caught = data.catch_n[years, ages]
        assert fit.n[-1, age] == pytest.approx(np.exp(np.log((caught / per_survivor)[caught > 0]).mean()))


def test_one_doubled_catch_does_not_double_its_cohort():
    """It is one of seven catches, which gives 2^(1/7). It lowers the fitted F of earlier years too."""
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[-1, 6] *= 2
    fit = Separable(terminal_f=simulation.truth().f[-1, 3]).fit(replace(simulation.data(), catch_n=catch))
    assert 2 ** (1 / 7) < fit.n[-1, 6] / simulation.truth().n[-1, 6] < 2 ** (2 / 7)


def test_poor_samples_of_old_fish_are_smoothed():
    """An RMSE of 100 replicates has a relative Monte Carlo error of 7%. One catch alone gives 0.3 to 0.6."""
    simulation, errors = simulate(scenario("poor-sampling"), 100), []
    for r in range(100):
        truth = simulation.truth(r)
        errors.append(
            np.log(Separable(terminal_f=truth.f[-1, 3]).fit(simulation.data(r)).n[-1] / truth.n[-1])[5:9]
        )
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx([0.14, 0.21, 0.22, 0.27], rel=0.25)


def test_years_before_the_separable_ones_do_not_move_the_last_years_f():
    data = simulated("exact").data()
    catch = data.catch_n.copy()
    catch[:15] *= np.exp(0.3 * np.sin(np.arange(10)))
    spoiled = replace(data, catch_n=catch, landings_n=None, discards_n=None)
    for years, moves in ((10, False), (None, True)):
        estimator = method("separable", terminal_f=0.4, separable_years=years)
        assert (estimator.fit(spoiled).f[-1] != pytest.approx(estimator.fit(data).f[-1], rel=0.002)) == moves
