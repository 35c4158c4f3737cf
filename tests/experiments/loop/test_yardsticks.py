import numpy as np
import pytest

from operating_model import scenario, simulate
from tests.experiments.support import STEADY, loop


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
@pytest.mark.parametrize("name", ["control", "predation", "discards", "misreporting"])
def test_perfect_holds_f_at_its_target_and_forecasts_exactly(name, stock):
    records = loop(world=scenario(name, stock).replace(STEADY), target_f=0.2, trigger=0.05)
    assert records.realised_f[:, 1:] == pytest.approx(np.full((3, 8), 0.2), rel=1e-9)
    for quantity in ("ssb", "fbar", "recruits", "catch_next_year", "catch_forecast"):
        assert getattr(records, quantity)[:, :-1] == pytest.approx(
            getattr(records, f"{quantity}_true")[:, :-1], rel=1e-9
        )


def test_implementation_error_and_the_shortcut_have_their_stated_size():
    """An sd from 1000 replicates has a relative Monte Carlo error of 2.2%, and their mean one of 0.6%."""
    records = loop(
        {"name": "shortcut", "sigma": 0.2, "autocorrelation": 0.6},
        scenario("exact"),
        range(1000),
        2,
        implementation_bias=0.1,
        implementation_cv=0.2,
    )
    error, overshoot = (
        np.log(records.ssb / records.ssb_true)[:, :2],
        (records.recorded_catch / records.tac)[:, 1],
    )
    assert (error[:, 0].std(), overshoot.std() / 1.1) == pytest.approx((0.2, 0.2), rel=0.09)
    assert overshoot.mean() == pytest.approx(1.1, rel=0.025)
    assert np.corrcoef(error.T)[0, 1] == pytest.approx(0.6, abs=0.08)


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
def test_perfect_allows_for_migration(stock):
    records = loop(world=scenario("migration", stock).replace(STEADY), target_f=0.2, trigger=0.05)
    assert records.ssb[:, :-1] == pytest.approx(records.ssb_true[:, :-1], rel=1e-9)
    # Ignoring the movement gives 10 to 19%. What is left comes from spreading it over the year.
    assert records.catch_forecast[:, :-1] == pytest.approx(records.catch_forecast_true[:, :-1], rel=0.04)


def test_surveys_do_not_overwrite_what_perfect_knows():
    forecast = {"recruits": "ratio", "surveyed_ages": 2}
    world = scenario().replace({"fleets.*.selection": [0.0, 0.5, 1.0]})  # the recruits are not caught
    surveyed, plain = loop(world=world, forecast=forecast, years=1), loop(world=world, years=1)
    assert surveyed.catch_next_year[:, 0] == pytest.approx(plain.catch_next_year[:, 0], rel=1e-12)


def test_perfect_meets_its_f_after_a_closure_with_hidden_discards():
    world = scenario("discards").replace(STEADY)
    records = loop(world=world, blim=0.3, trigger=0.3, years=10)
    intended, realised = records.intended_f[:, 1:], records.realised_f[:, 1:]
    assert ((intended[:, :-1] == 0) & (intended[:, 1:] > 0)).any()
    assert realised == pytest.approx(intended, rel=1e-6)


@pytest.mark.parametrize("rule", ["ices", "index", "status-quo", lambda situation: 1.0])
def test_constant_catch_never_changes_its_tac(rule):
    records = loop("constant-catch", rule=rule)
    last_catch = simulate(scenario(), 3).observer.observations().last_catch()
    assert records.tac[:, 1:] == pytest.approx(np.tile(last_catch[:, None], 8))


def test_the_shortcuts_error_reaches_the_rule_and_leaves_the_trigger():
    """The trigger follows mean recruitment, in which the error touches one year class of thirty."""

    def told(bias, what):
        shortcut, world = {"name": "shortcut", "sigma": 0.0, "bias": bias}, scenario().replace(STEADY)
        return loop(shortcut, world, years=1, management_lag=0, rule=lambda s: getattr(s, what)).tac[0, 0]

    assert told(0.5, "ssb") / told(0.0, "ssb") == pytest.approx(1.5, rel=1e-9)
    assert told(0.5, "trigger") / told(0.0, "trigger") == pytest.approx(1 + 0.5 / 30, rel=1e-9)
