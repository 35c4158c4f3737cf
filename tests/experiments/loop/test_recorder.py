import numpy as np
import pytest

from estimators import XSA, Integrated, Multiplicative
from experiments import forecast
from experiments.scoring.performance import Performance
from operating_model import scenario, simulate
from tests.experiments.support import STEADY, loop
from tests.support import simulated


def risk(records, measure="prob3"):
    return Performance([records]).score(("management", measure)).value


def test_risk_sees_what_the_last_tac_did():
    """With 500 replicates, the Monte Carlo errors are 0.3 and 1.1 points."""
    closed, heavy = (loop(replicates=range(500), years=1, rule="constant-f", target_f=f) for f in (0.0, 2.0))
    assert risk(closed) == pytest.approx(0.004, abs=0.009)
    assert risk(heavy) == pytest.approx(0.94, abs=0.033)


@pytest.mark.parametrize("management_lag", [0, 1])
@pytest.mark.parametrize(
    ("spawning", "risk_after", "first"),
    [
        ({}, 0, 1),
        ({"spawning_time": 0.3}, 0, 0),
        ({"spawning_time": 0.3, "f_before_spawning": 0.0}, 0, 1),
        ({"f_before_spawning": 0.2}, 0, 0),
        ({}, 2, 2),
        ({"spawning_time": 0.3}, 4, 4),
    ],
)
def test_risk_counts_from_the_first_ssb_that_follows_fishing_under_a_tac(
    spawning, risk_after, first, management_lag
):
    """`first` counts from the first TAC's year. The years counted must end with the one after the last's."""
    world = scenario().replace({"biology.blim": 0.2}, biology=spawning)
    records = loop(
        world=world,
        replicates=range(40),
        years=4,
        target_f=0.3,
        risk_after=risk_after,
        management_lag=management_lag,
    )
    blim = 0.2 * simulate(world).population.conditions.unfished_ssb
    below = (
        np.column_stack([records.stock_ssb[:, management_lag:], records.next_ssb[:, -1]])[:, first:] < blim
    )
    assert 0 < below.mean() < 1
    assert [risk(records, measure) for measure in ("prob1", "prob2", "prob3")] == pytest.approx(
        [below.mean(), below.any(axis=1).mean(), below.mean(axis=0).max()]
    )


def test_the_ssb_after_the_last_tac_is_that_of_a_longer_run():
    short, longer = loop(years=3), loop(years=4)
    np.testing.assert_array_equal(short.next_ssb[:, 1:], longer.stock_ssb[:, 2:])


def test_a_change_of_scale_is_no_relative_error():
    world = scenario("exact").replace({"reporting.unreported": 0.3, "surveys.cpue": False})
    performance = Performance([loop("laurec-shepherd", world, years=0)])
    for quantity in ("ssb", "recruits"):
        assert performance.score((quantity, "bias")).value == pytest.approx(-0.3, abs=1e-4)
        assert performance.score((f"{quantity}_relative", "rmse")).value < 1e-4
    assert performance.score(("tac", "rmse")).value < 1e-4  # the TAC counts only what is reported


def test_the_tac_is_set_against_the_one_that_perfect_knowledge_gives_at_that_moment():
    """At a fixed F, a stock seen as 30% larger gives a TAC 30% larger, but for its coming recruits."""
    options = {
        "world": scenario().replace(STEADY),
        "rule": "constant-f",
        "target_f": 0.2,
        "management_lag": 0,
    }
    biased = loop({"name": "shortcut", "sigma": 0.0, "bias": 0.3}, **options)
    assert biased.perfect_tac[:, 0] == pytest.approx(loop(**options).tac[:, 0])
    assert biased.advised_tac == pytest.approx(biased.tac)
    assert biased.advised_tac / biased.perfect_tac == pytest.approx(np.full((3, 8), 1.3), abs=0.02)


def test_a_users_rule_is_never_shown_the_truth_or_asked_for_a_tac_that_will_not_apply():
    def refuses_the_truth(situation):
        assert situation.assessment.parameters
        return 1e5

    assert np.isnan(loop("xsa", rule=refuses_the_truth, years=2).perfect_tac).all()
    assert np.isfinite(loop("xsa", rule=lambda situation: 1 / 0, years=0).ssb).all()


def test_the_forecast_that_sets_the_tac_is_recorded_beside_a_methods_own():
    data = simulate(scenario()).data()
    fit, records = Multiplicative().fit(data), loop("multiplicative", years=0)
    assert records.catch_forecast[0, 0] == pytest.approx(fit.catch_forecast[1])
    assert records.tac_forecast[0, 0] == pytest.approx(forecast(data, fit)["catch"][1])
    assert loop("multiplicative-forecast", years=1).tac[0, 1] == pytest.approx(fit.catch_forecast[1])
    assert loop("xsa", years=0).catch_next_year[0, 0] == pytest.approx(
        forecast(data, XSA().fit(data))["catch"][0]
    )


def test_the_hindcast_by_hand_over_the_years_that_have_an_interval():
    estimator, simulation = Integrated(separable_years=10), simulated()
    data = simulation.data()
    fit, true = estimator.fit(data), simulation.truth().series(data)["ssb"]
    records, (low, high) = loop(estimator, replicates=range(1), years=0), fit.intervals["ssb"]
    errors = (fit.series(data)["ssb"] / true - 1)[:-1]
    assert records.ssb_hindcast_error[0, 0] == pytest.approx(errors.mean())
    assert records.ssb_hindcast_square[0, 0] == pytest.approx(np.mean(errors**2))
    assert records.ssb_hindcast_coverage[0, 0] == ((low < true) & (true < high))[20:-1].mean()


def test_risk_is_of_the_whole_stock_though_one_area_is_assessed():
    world = scenario("migration")
    records = loop(world=world, years=3)
    assert (records.stock_ssb[:, 1] > 1.02 * records.ssb_true[:, 2]).all()
