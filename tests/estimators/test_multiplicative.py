import numpy as np
import pytest

from estimators import (
    Multiplicative,
    fit_effects,
)
from operating_model import scenario, simulate
from stockcore import baltic_herring
from tests.support import method, simulated


def test_the_multiplicative_model_gives_year_classes_from_a_survey_table():
    simulation = simulated("exact")
    effects, recruits = fit_effects(simulation.data().indices[0].values), simulation.truth().n[:, 0]
    assert effects.year == pytest.approx(np.zeros(30), abs=1e-7)
    assert np.exp(effects.year_class[8:] - effects.year_class[8]) == pytest.approx(recruits / recruits[0])


def test_the_multiplicative_forecast_counts_a_year_class_that_is_not_caught_yet():
    steady = {"biology.recruitment": {"curve": "constant", "sigma": 0.0}, "history.shape": "constant"}
    data = simulate(scenario("exact").replace(steady | {"fleets.*.selection": [0.0, 1.0]}), 1).data(0)
    last_catch = data.catch_n[-1] @ data.catch_wt[-1]
    assert Multiplicative().fit(data).catch_forecast == pytest.approx([last_catch] * 2, rel=0.01)


def test_the_trend_constraint_moves_the_effects_and_not_the_fit():
    catch = baltic_herring().catch_n
    flat, rising = fit_effects(catch), fit_effects(catch, year_trend=0.1)
    assert rising.fitted == pytest.approx(flat.fitted)
    assert [np.polyfit(range(7), effects.year, 1)[0] for effects in (flat, rising)] == pytest.approx(
        [0, 0.1], abs=1e-9
    )
    y, a = np.indices(catch.shape).reshape(2, -1)
    design = np.hstack([np.eye(7)[y], np.eye(9)[a], np.eye(15)[y - a + 8]])
    assert np.log(flat.fitted).ravel() == pytest.approx(
        design @ np.linalg.lstsq(design, np.log(catch).ravel(), rcond=1e-10)[0]
    )


def test_the_multiplicative_forecast_is_exact_but_for_unknown_recruits():
    world = scenario("exact").replace({"fleets.*.selection": (1e-9, 1e-9, 0.6, 1.0)})
    known, later = (
        simulate(world.replace({"history.last_year": 2023, "history.years": 28})).data(),
        simulate(world).data(),
    )
    assert Multiplicative().fit(known).catch_forecast == pytest.approx(
        (later.catch_n * later.catch_wt).sum(axis=1)[-2:], rel=1e-6
    )


def test_as_its_report_ran_it_the_model_gives_its_own_forecast_and_no_stock():
    data = simulated().data()
    alone = method("multiplicative-forecast", year_trend=0.02).fit(data)
    assert alone.n is None
    assert alone.catch_forecast == pytest.approx(
        method("multiplicative", year_trend=0.02).fit(data).catch_forecast
    )


def test_age_weights_give_the_weighted_least_squares_fit():
    """At that fit, the weighted residuals of every year sum to zero."""
    data, weights = simulated().data(), np.arange(1.0, 10.0) ** 2
    residuals = method("multiplicative", age_weights=weights.tolist()).fit(data).residuals["catch"][:, :9]
    assert residuals @ weights == pytest.approx(np.zeros(30), abs=1e-6)
    assert np.abs(residuals.sum(axis=1)).max() > 0.1
