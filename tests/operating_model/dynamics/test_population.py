import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operating_model import Scenario, scenario, simulate
from tests.support import SHARED, needs_shared, quick

rates, shares = st.floats(0, 3), st.floats(0, 1)


@st.composite
def rich_worlds(draw):
    names = ["home", "b", "c", "d"][: draw(st.integers(1, 4))]
    routes = [{"source": a, "destination": b} for a in names for b in names if a != b]
    chosen = st.lists(st.sampled_from(routes), max_size=4) if routes else st.just([])
    areas = {
        "recruits": {name: draw(st.floats(0.1, 1)) for name in names},
        "flows": {
            str(i): route | {"rate": draw(st.lists(rates, min_size=1, max_size=3))}
            for i, route in enumerate(draw(chosen))
        },
        "journeys": {
            str(i): route | {"time": i / 4, "fraction": draw(shares)} for i, route in enumerate(draw(chosen))
        },
        "closures": {"box": {"area": names[-1], "start": -2, "fraction": draw(st.floats(0, 0.9))}},
    }
    fleet = {
        "discard_survival": draw(shares),
        "selection_cv": draw(shares),
        "discard_regime": draw(st.sampled_from(["constant", "predictable", "unpredictable"])),
    }
    return scenario(stock=draw(st.sampled_from(["haddock", "cod"]))).replace(
        {
            "fleets.trawlers": fleet,
            "history.years": 6,
            "history.f_peak": draw(rates),
            "biology.m_change.rate": draw(st.floats(-0.1, 0.1)),
        },
        areas=areas,
        predators={"biomass": draw(st.sampled_from([0.0, 3e5])), "sigma": 0.3},
        over_quota=draw(shares),
    )


def li_world(**history):
    ages = pd.read_csv(SHARED / "reference/operating-model-li-2021/at_age.csv")
    biology = {
        "first_age": 1,
        "last_age": 12,
        "m": 0.2,
        "stock_wt": list(ages["weight_kg"]),
        "maturity": list(ages["maturity"] / 2),
    }
    biology["recruitment"] = {"r0": 1000.0, "steepness": 0.75, "sigma": 0.0}
    return Scenario.parse(
        {
            "biology": biology,
            "fleets": {"fishery": {"selection": list(ages["sel_fleet"])}},
            "history": history,
        }
    )


@quick(60)
@given(rich_worlds(), st.floats(0, 3))
def test_fish_are_conserved(world, tac_factor):
    simulation = simulate(world, 2, future_years=1)
    population, counted = simulation.population, simulation.observer.seen_weight(6)
    population.recruit(6)
    population.fish(6, tac_factor * simulation.observer.observations().last_catch(), counted)
    gone = population.landings + population.discards + population.m[:, :, None] * population.mean_n
    np.testing.assert_allclose(
        (population.survivors + gone).sum(axis=2), population.n[:, :-1].sum(axis=2), rtol=1e-10
    )
    np.testing.assert_allclose(
        population.n[:, 1:, :, 1:].sum(axis=-1), population.survivors.sum(axis=-1), rtol=1e-10
    )


@needs_shared
def test_it_replays_li_et_al():
    truth = pd.read_csv(SHARED / "reference/operating-model-li-2021/truth.csv")
    world = li_world(years=len(truth), f=list(truth["f"])).replace(
        {"biology.recruitment.deviations": list(truth["logR_resid"])}
    )
    population = simulate(world).population
    np.testing.assert_allclose(1000 * population.n[0, :-1, 0], truth.filter(regex=r"N\d"), rtol=1e-8)
    np.testing.assert_allclose(population.ssb[0, :, 0], truth["SSB_t"], rtol=1e-8)
    np.testing.assert_allclose(
        population.landings[0, :, 0] @ world.biology.stock_wt, truth["landings_t"], rtol=1e-8
    )


@needs_shared
def test_a_long_run_at_fmsy_settles_at_msy():
    world = li_world(years=300, f=[0.01] + [0.1922] * 299)
    population = simulate(world).population
    assert (
        population.landings[0, -1, 0] @ world.biology.stock_wt,
        population.ssb[0, -1, 0],
    ) == pytest.approx((1044.315, 3310.3), rel=1e-3)


@pytest.mark.parametrize(
    "changes", [{}, {"predators.biomass": 2e5}, {"predators.stock": {"biology.recruitment.sigma": 0.0}}]
)
@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
def test_the_first_year_is_an_equilibrium(stock, changes):
    world = scenario("migration", stock).replace(
        {
            "biology.recruitment.sigma": 0.0,
            "history.shape": "constant",
            "history.f_cv": 0.0,
            "history.f_peak": 0.2,
        }
    )
    n = simulate(world.replace(changes)).population.n[0, :-1]
    np.testing.assert_allclose(n[-1], n[0], rtol=1e-9)


def test_a_tac_is_taken_exactly_by_all_fleets_or_meets_the_cap():
    simulation = simulate(scenario("all-at-once", "cod"), 2, future_years=1)
    population, observer = simulation.population, simulation.observer
    population.recruit(30)
    population.fish(30, np.array([5e4, 1e9]), observer.seen_weight(30))
    recorded = 0.7 * population.landings[:, 30, 0] @ population.conditions.biology.catch_wt[0, 30]
    assert recorded + population.shortfall[:, 30] == pytest.approx([5e4, 1e9], rel=1e-11)
    assert population.shortfall[0, 30] == 0
    assert population.f[1, 30].max() == pytest.approx(3.0)


def test_fleets_that_fish_on_past_the_quota_discard_the_excess():
    outcomes = []
    for share in (0.0, 0.5):
        simulation = simulate(scenario("discards").replace(over_quota=share), future_years=1)
        population = simulation.population
        population.recruit(30)
        population.fish(30, np.array([2e4]), simulation.observer.seen_weight(30))
        assert population.landings[0, 30, 0] @ population.conditions.biology.catch_wt[0, 30] == pytest.approx(
            2e4
        )
        outcomes.append(population.effort[0, 30])
    assert outcomes[1] == pytest.approx((outcomes[0] + population.effort[0, 29]) / 2)


def test_predation_follows_the_multispecies_equation_and_eases_when_prey_are_many():
    population = simulate(
        scenario().replace(
            predators={"biomass": 2e5, "other_food": 1e5, "ration": 2.0, "suitability": (1.0, 0.5, 0.0)}
        )
    ).population
    m2, biomass = (
        population.m[0] - population.conditions.biology.m[0],
        population.mean_n[0, :, 0] * population.conditions.biology.stock_wt[0],
    )
    food = biomass[:, 0] + 0.5 * biomass[:, 1] + 1e5
    assert m2[:, 1] == pytest.approx(4e5 * 0.5 / food, rel=1e-9)
    assert np.corrcoef(m2[:, 0], population.n[0, :-1, 0, 0])[0, 1] < -0.5


@pytest.mark.parametrize("lag", [None, 0, 1, 2])
@pytest.mark.parametrize("changes", [{}, {"biology.maturity": [0.3, 1.0]}, {"predators.biomass": 2e5}])
def test_age_0_comes_from_the_ssb_that_the_lag_names_and_the_tac_is_still_taken(lag, changes):
    late = {"biology.spawning_time": 0.6, "biology.recruitment": {"lag": lag, "steepness": 0.6}}
    world = scenario().replace(late | changes | {"fleets.*.selection": [0.5, 1.0], "history.f_peak": 0.2})
    runs = []
    for replicates in ([0, 1, 2], [1]):
        simulation = simulate(world, replicates, future_years=1)
        population, conditions = simulation.population, simulation.population.conditions
        population.recruit(30)
        population.fish(30, np.full(len(replicates), 1e5), simulation.observer.seen_weight(30))
        population.spawn(30)
        spawners = population.ssb[:, 2 - (lag or 0) : 31 - (lag or 0), 0]
        expected = conditions.curve(spawners) * conditions.recruit_multipliers[:, 2:]
        assert population.n[:, 2:31, 0, 0] == pytest.approx(expected, rel=1e-10)
        caught = (population.landings + population.discards)[:, 30, 0] @ conditions.biology.catch_wt[0, 30]
        assert caught == pytest.approx(np.full(len(replicates), 1e5))
        runs.append(population.n)
    np.testing.assert_array_equal(runs[0][1], runs[1][0])
