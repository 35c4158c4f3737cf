import numpy as np
import pytest

from operating_model import scenario, simulate
from stockcore import InputError, InputWarning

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


def m_factors(change):
    """In the last six years of the history."""
    return simulate(scenario("exact").replace({"biology.m_change": change})).truth().m[-6:, -1] / 0.2


def test_a_step_with_no_trend_lasts_until_its_end():
    assert m_factors({"step": 0.5, "start": -5, "end": -3}) == pytest.approx([1, 1.5, 1.5, 1.5, 1, 1])


def test_beside_a_trend_the_end_stops_the_trend_and_the_step_stays():
    found = m_factors({"step": 0.5, "rate": 0.1, "start": -5, "end": -3})
    assert found == pytest.approx([1, 1.5, 1.5 * 1.1, *[1.5 * 1.1**2] * 3])


def test_a_surveys_table_of_errors_with_no_total_cv_says_that_it_has_lost_it():
    table = {"errors": {"sample_size": 2000}}
    assert scenario().replace({"surveys.trawl": table}).surveys["trawl"].errors.total_cv == 0.2
    with pytest.warns(InputWarning, match=r"no total_cv has none, where leaving out the table gives 0\.2"):
        world = scenario().replace({"surveys.new": {"kind": "trawl", **table}})
    assert world.surveys["new"].errors.total_cv == 0


def test_the_error_model_none_says_that_it_leaves_the_total_cv():
    with pytest.warns(InputWarning, match=r'surveys\.trawl\.errors: .*"none" leaves the total_cv of 0\.2'):
        world = scenario().replace({"surveys.trawl.errors.model": "none"})
    assert world.surveys["trawl"].errors.total_cv == 0.2
