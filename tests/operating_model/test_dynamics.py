import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from operating_model import Scenario, scenario, simulate
from operating_model.areas import Areas
from operating_model.dynamics import advance
from stockcore import InputError
from tests.support import NO_ERROR, SHARED, needs_shared, quick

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


@quick(60)
@given(rich_worlds(), st.floats(0, 3))
def test_fish_are_conserved(world, tac_factor):
    simulation = simulate(world, 2, future_years=1)
    sea, counted = simulation.sea, simulation.observer.seen_weight(6)
    sea.recruit(6)
    sea.fish(6, tac_factor * simulation.observer.snapshot().last_catch(), counted)
    gone = sea.landings + sea.discards + sea.m[:, :, None] * sea.mean_n
    np.testing.assert_allclose((sea.survivors + gone).sum(axis=2), sea.n[:, :-1].sum(axis=2), rtol=1e-10)
    np.testing.assert_allclose(sea.n[:, 1:, :, 1:].sum(axis=-1), sea.survivors.sum(axis=-1), rtol=1e-10)


@pytest.mark.parametrize(("f1", "f2", "e"), [(0.06, 0.25, 0.09), (1.5, 0.1, 2.0), (0.25, 0.75, 0.5)])
def test_lassen_and_sjostrands_closed_forms(f1, f2, e):
    n1, n2, m = 2537.0, 2667.0, 0.5
    z1, z2, x = f1 + m + e, f2 + m, (f1 + e - f2) / 2
    mean = lambda z: (1 - np.exp(-z)) / z  # noqa: E731
    ends = [
        n1 * np.exp(-z1),
        n2 * np.exp(-z2) + e * n1 * np.exp(-(z1 + z2) / 2) * (np.sinh(x) / x if x else 1),
    ]
    immigrants = (mean(z1) - mean(z2)) / (z2 - z1) if x else (mean(z1) - np.exp(-z1)) / z1
    catches = [n1 * f1 * mean(z1), n2 * f2 * mean(z2) + e * n1 * f2 * immigrants]
    areas = Areas(recruits={"1": 1, "2": 1}, flows={"out": {"source": "1", "destination": "2", "rate": e}})
    later, integral = advance(
        np.array([[n1], [n2]]), np.array([[f1 + m], [f2 + m]]), areas.movement(np.array([3]))
    )
    assert later[:, 0] == pytest.approx(ends, rel=1e-10)
    assert integral[:, 0] * [f1, f2] == pytest.approx(catches, rel=1e-10)


def test_a_journey_between_flows_is_a_product_of_matrix_exponentials():
    routes = {
        "flows": {
            "a": {"source": "x", "destination": "y", "rate": 4.0},
            "b": {"source": "y", "destination": "z", "rate": 0.7},
        }
    }
    routes["journeys"] = {"spawning": {"source": "z", "destination": "x", "time": 0.3, "fraction": 0.8}}
    n, z = np.array([5.0, 2, 9]), np.array([0.2, 3.0, 0.6])
    q = np.array([[-4, 0, 0], [4, -0.7, 0], [0, 0.7, 0]]) - np.diag(z)
    moved = np.array([[1, 0, 0.8], [0, 1, 0], [0, 0, 0.2]]) @ expm(0.3 * q) @ n
    later, integral = advance(
        n[:, None],
        z[:, None],
        Areas(recruits=dict.fromkeys("xyz", 1), **routes).movement(np.array([1])),
        0.5,
        0.9,
    )
    assert later[:, 0] == pytest.approx(expm(0.6 * q) @ moved, rel=1e-12)
    assert integral[:, 0] == pytest.approx(
        np.linalg.solve(q, (expm(0.6 * q) - expm(0.2 * q)) @ moved), rel=1e-11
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


@needs_shared
def test_it_replays_li_et_al():
    truth = pd.read_csv(SHARED / "reference/operating-model-li-2021/truth.csv")
    world = li_world(years=len(truth), f=list(truth["f"])).replace(
        {"biology.recruitment.deviations": list(truth["logR_resid"])}
    )
    sea = simulate(world).sea
    np.testing.assert_allclose(1000 * sea.n[0, :-1, 0], truth.filter(regex=r"N\d"), rtol=1e-8)
    np.testing.assert_allclose(sea.ssb[0, :, 0], truth["SSB_t"], rtol=1e-8)
    np.testing.assert_allclose(sea.landings[0, :, 0] @ world.biology.stock_wt, truth["landings_t"], rtol=1e-8)


@needs_shared
def test_a_long_run_at_fmsy_settles_at_msy():
    world = li_world(years=300, f=[0.01] + [0.1922] * 299)
    sea = simulate(world).sea
    assert (sea.landings[0, -1, 0] @ world.biology.stock_wt, sea.ssb[0, -1, 0]) == pytest.approx(
        (1044.315, 3310.3), rel=1e-3
    )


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
    n = simulate(world.replace(changes)).sea.n[0, :-1]
    np.testing.assert_allclose(n[-1], n[0], rtol=1e-9)


def test_a_tac_is_taken_exactly_by_all_fleets_or_meets_the_cap():
    simulation = simulate(scenario("all-at-once", "cod"), 2, future_years=1)
    sea, observer = simulation.sea, simulation.observer
    sea.recruit(30)
    sea.fish(30, np.array([5e4, 1e9]), observer.seen_weight(30))
    recorded = 0.7 * sea.landings[:, 30, 0] @ sea.conditions.tables["catch_wt"][30]
    assert recorded + sea.shortfall[:, 30] == pytest.approx([5e4, 1e9], rel=1e-11)
    assert sea.shortfall[0, 30] == 0
    assert sea.f[1, 30].max() == pytest.approx(3.0)


def test_fleets_that_fish_on_past_the_quota_discard_the_excess():
    outcomes = []
    for share in (0.0, 0.5):
        simulation = simulate(scenario("discards").replace(over_quota=share), future_years=1)
        sea = simulation.sea
        sea.recruit(30)
        sea.fish(30, np.array([2e4]), simulation.observer.seen_weight(30))
        assert sea.landings[0, 30, 0] @ sea.conditions.tables["catch_wt"][30] == pytest.approx(2e4)
        outcomes.append(sea.effort[0, 30])
    assert outcomes[1] == pytest.approx((outcomes[0] + sea.effort[0, 29]) / 2)


def test_predation_follows_the_multispecies_equation_and_eases_when_prey_are_many():
    sea = simulate(
        scenario().replace(
            predators={"biomass": 2e5, "other_food": 1e5, "ration": 2.0, "suitability": (1.0, 0.5, 0.0)}
        )
    ).sea
    m2, biomass = (
        sea.m[0] - sea.conditions.tables["m"],
        sea.mean_n[0, :, 0] * sea.conditions.tables["stock_wt"],
    )
    food = biomass[:, 0] + 0.5 * biomass[:, 1] + 1e5
    assert m2[:, 1] == pytest.approx(4e5 * 0.5 / food, rel=1e-9)
    assert np.corrcoef(m2[:, 0], sea.n[0, :-1, 0, 0])[0, 1] < -0.5


NEUTRAL = {
    "predators": {"biomass": 0.0, "sigma": 0.5},
    "biology.m_change": {"rate": 0.0, "start": -5},
    "biology.growth_change": {"step": 0.0, "start": -5},
    "biology.recruitment": {"surge_chance": 0.5, "surge_size": 1.0},
    "fleets.*": {
        "discard_regime": "unpredictable",
        "discard_sd": 0.0,
        "selection_shift": {"step": 0.0, "start": -3},
    },
    "areas": {
        "recruits": {"away": 0.0},
        "flows": {"f": {"source": "home", "destination": "away", "rate": 0.0}},
        "journeys": {"j": {"source": "home", "destination": "away", "time": 0.3, "fraction": 0.0}},
        "closures": {"c": {"area": "home", "start": -9, "fraction": 0.0}},
    },
    "surveys.*": {"exponent": 1.0, "coverage": {"home": 1.0}, "q_change": {"step": 0.0, "start": -4}},
}


@pytest.mark.parametrize("key", NEUTRAL)
def test_a_process_at_its_neutral_value_changes_nothing(key):
    plain, neutral = simulate(scenario()).data(), simulate(scenario().replace({key: NEUTRAL[key]})).data()
    np.testing.assert_allclose(neutral.catch_n, plain.catch_n, rtol=1e-10)
    np.testing.assert_allclose(neutral.indices[0].values, plain.indices[0].values, rtol=1e-10)


def test_changes_over_time_come_when_and_as_they_are_set():
    changes = {
        "biology.m_change": {"rate": 0.1, "start": -3},
        "biology.growth_change": {"step": -0.5, "start": -1},
        "fleets.*.selection_shift": {"step": 1.0, "start": -2},
    }
    simulation = simulate(scenario("exact").replace(changes))
    data, f = simulation.data(), simulation.truth().f
    assert data.m[-4:, -1] == pytest.approx([0.2, 0.2, 0.22, 0.242])
    assert data.stock_wt[-1] == pytest.approx(data.stock_wt[-2] / 2)
    assert f[-2, 1:] == pytest.approx(f[-3, :-1])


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
    assert told["migration"].truth().n == pytest.approx(told["migration"].sea.n[0, :-1, 0])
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


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"biology.m": -0.2}, "biology.m: should be greater than or equal to 0"),
        ({"biology.m": [0.3, -0.2]}, "biology.m.entry 2: should be greater"),
        (
            {"biology.recruitment.sigmaa": 1},
            "biology.recruitment: unknown key 'sigmaa': did you mean 'sigma'",
        ),
        ({"biology.m": [0.2] * 11}, "m has 11 values for the 10 ages"),
        ({"analyst.areas": ["hom"]}, "unknown area 'hom': did you mean 'home'"),
        ({"surveys.cpue.fleet": "x"}, "unknown fleet 'x'"),
        ({"biology.last_age": 5000}, "last_age: should be less"),
    ],
)
def test_impossible_worlds_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        scenario().replace(changes)
