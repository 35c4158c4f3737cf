import numpy as np
import pytest

from operating_model import scenario, simulate
from tests.support import NO_ERROR


def test_the_analyst_is_told_what_each_scenario_says():
    exact = scenario("exact")
    told = {
        name: simulate(scenario(name, exact))
        for name in ("control", "predation", "discards", "misreporting", "q-drift", "migration")
    }
    control = told["control"].data()
    assert (told["predation"].data().m == 0.2).all()
    assert told["discards"].data().catch_n == pytest.approx(control.landings_n)
    assert (told["misreporting"].data().catch_n / control.catch_n)[:, 3] == pytest.approx(
        [1.0] * 20 + [0.7] * 10
    )
    assert (told["q-drift"].data().indices[1].values / control.indices[1].values)[:, 0] == pytest.approx(
        1.03 ** np.arange(30)
    )
    assert told["migration"].truth().n == pytest.approx(told["migration"].population.n[0, :-1, 0])
    cpue = control.indices[1]
    assert cpue.values * cpue.effort[:, None] == pytest.approx(control.catch_n[:, 2:9])


def test_surveys_see_what_they_are_set_to():
    survey = {
        "kind": "acoustic",
        "start": 0.25,
        "selection": (0.5, 1.0),
        "coverage": {"home": 0.8},
        "every": 2,
        "missing_years": [-2],
        "errors": NO_ERROR,
    }
    simulation = simulate(
        scenario().replace(
            surveys={
                "echo": survey,
                "flat": {
                    "kind": "trawl",
                    "start": 0.0,
                    "exponent": 0.0,
                    "measure": "biomass",
                    "errors": NO_ERROR,
                },
            }
        )
    )
    (echo, flat), truth = simulation.data().indices[2:], simulation.truth()
    seen = 0.8 * truth.n * np.exp(-0.25 * (truth.f + truth.m)) * [0.5, *[1] * 9]
    assert echo.values[:-2:2] == pytest.approx(seen[:-2:2])
    assert np.isnan(echo.values[1::2]).all() and np.isnan(echo.values[-2]).all()
    assert flat.values == pytest.approx(np.full((30, 1), flat.values[0, 0]))


def test_no_array_of_the_analysts_leads_to_withheld_years():
    data = simulate(scenario(), future_years=5).observer.observations(lag=2).data(0)
    assert data.catch_n.base.size == data.stock_wt.base.size == data.catch_n.size == 28 * 10


def test_an_error_in_effort_leaves_the_fleets_catch_as_it_was():
    """The sd and mean of 6,000 draws have Monte Carlo errors of 1% and 0.4%."""
    worlds = (scenario().replace({"surveys.cpue.effort_cv": cv}) for cv in (0.0, 0.3))
    exact, noisy = (simulate(world, 200).observer.observations().indices[1] for world in worlds)
    error = noisy.effort / exact.effort
    assert (error.mean(), error.std()) == pytest.approx((1, 0.3), abs=0.012)
    assert noisy.values * noisy.effort[..., None] == pytest.approx(exact.values * exact.effort[..., None])


def test_a_survey_that_runs_every_third_year_counts_from_its_first():
    for first in (-20, -19):
        index = (
            simulate(scenario().replace({"surveys.trawl": {"every": 3, "first_year": first}}))
            .data()
            .indices[0]
        )
        seen = index.years[np.isfinite(index.values).any(axis=1)]
        assert seen.tolist() == list(range(2026 + first, 2026, 3))


def test_a_fleet_that_hides_catch_hides_the_effort_that_took_it():
    honest, hiding = (simulate(scenario(name)).data() for name in ("control", "misreporting"))
    share = hiding.catch_n.sum(axis=1) / honest.catch_n.sum(axis=1)
    assert share[-1] < 0.9
    assert hiding.indices[1].effort / honest.indices[1].effort == pytest.approx(share, rel=0.05)
