import inspect
from functools import cache

import numpy as np
import pytest

from estimators import XSA, Traits
from experiments import Management, condition
from experiments.advice.rules import RuleSettings
from operating_model import scenario, simulate
from stockcore import Assessment, InputWarning, inspect_stock
from tests.experiments.support import STEADY, loop
from tests.support import SHARED, needs_shared, simulated


def test_the_ices_rule_cuts_f_below_the_trigger_and_closes_below_blim():
    world = scenario().replace(STEADY)
    reduced, closed = (
        loop(world=world, target_f=0.3, trigger_ssb=5e6),
        loop(world=world, target_f=0.3, blim_ssb=5e6),
    )
    assert reduced.realised_f[:, 1:] == pytest.approx(0.3 * reduced.stock_ssb[:, 1:] / 5e6)
    assert (closed.landings[:, 1:] == 0).all()


def test_the_other_rules():
    status_quo = loop(world=scenario().replace(STEADY), rule="status-quo")
    assert status_quo.realised_f[:, 1] == pytest.approx(status_quo.fbar_true[:, 0])
    assert np.ptp(loop("constant-catch").tac[:, 1:], axis=1) == pytest.approx(np.zeros(3))
    limited = loop("xsa", rule="constant-f", max_decrease=0.05, max_increase=0.1).tac[:, 1:]
    assert (
        np.min(limited[:, 1:] / limited[:, :-1]),
        np.max(limited[:, 1:] / limited[:, :-1]),
    ) == pytest.approx((0.95, 1.1))
    held = loop(interval=4).tac[0, 1:]
    assert len(set(held[:4])) == len(set(held[4:])) == 1 and held[0] != held[4]
    own = loop(
        world=scenario().replace(STEADY),
        rule=lambda situation: situation.catch_at(0.01 * (situation.year - 2020)),
    )
    assert own.realised_f[0, 1:] == pytest.approx(0.01 * np.arange(7, 15))
    data = simulated().data()
    biomass = (data.indices[0].values * data.stock_wt[:, :9]).sum(axis=1)
    assert loop(rule="index").tac[0, 1] == pytest.approx(
        data.catch_n[-1] @ data.catch_wt[-1] * biomass[-2:].mean() / biomass[-5:-2].mean()
    )


def test_no_rules_setting_is_hidden_by_one_of_the_same_name_in_management():
    assert not inspect.get_annotations(RuleSettings).keys() & inspect.get_annotations(Management).keys()


def test_limits_on_change_lapse_below_the_trigger_under_ices_alone():
    world, limits = scenario().replace(STEADY), {"target_f": 0.01, "max_decrease": 0.1, "years": 1}
    last_catch = simulate(world, 3).observer.observations().last_catch()
    for rule, trigger, limited in (("ices", 1.0, True), ("ices", 1e8, False), ("constant-f", 1e8, True)):
        tac = loop(world=world, rule=rule, trigger_ssb=trigger, **limits).tac[:, 1]
        assert (tac == pytest.approx(0.9 * last_catch)) == limited


@pytest.mark.parametrize(("management_lag", "tac"), [(0, 1e4), (1, 2e4)])
def test_a_methods_own_forecast_is_taken_for_the_year_of_the_tac(management_lag, tac):
    class Forecaster:
        traits = Traits(gives="forecast")

        def fit(self, data, start=None):
            return Assessment(catch_forecast=np.array([1e4, 2e4]))

    assert loop(Forecaster(), years=2, management_lag=management_lag).tac[0, -1] == tac


@pytest.mark.parametrize(
    ("rule", "trigger", "blim", "share"),
    [
        ("A", 4e7, 3e7, lambda s: s / 4e7),
        ("B", 4e6, 3e6, lambda s: np.where(s < 3e6, 0.25, s / 4e6)),
        ("B", 4e6, 1e3, lambda s: s / 4e6),
        ("C", 4e7, 3e7, lambda s: 0.25 + 0 * s),
        ("C", 2.5e6, 2.4e6, lambda s: s / 2.5e6),
    ],
)
@pytest.mark.filterwarnings("ignore:the rule's Blim")
def test_the_workshops_rules(rule, trigger, blim, share):
    records = loop(
        world=scenario().replace(STEADY), rule=rule, target_f=0.4, trigger_ssb=trigger, blim_ssb=blim, years=4
    )
    assert records.realised_f[:, 1:] == pytest.approx(0.4 * share(records.stock_ssb[:, 1:]))


def test_banking_and_borrowing_take_turns_and_are_settled_a_year_later():
    records = loop(banking=0.1, rule="A", trigger=0.0, years=4).managed_years
    tac, moved = records.tac, 0.1 * records.tac * [-1, 1, -1, 1]
    assert records.landings + records.discards == pytest.approx(
        tac + moved - np.pad(moved[:, :-1], ((0, 0), (1, 0)))
    )
    suspended = loop(banking=0.1, banking_below_trigger=False, trigger_ssb=1e8).managed_years
    assert suspended.landings + suspended.discards == pytest.approx(suspended.tac)


def test_the_last_tac_is_taken_until_the_advice_applies_and_limits_the_first():
    world = scenario().replace(STEADY)
    records = loop(world=world, last_tac=5e4, rule="constant-f", target_f=0.3)
    assert records.realised_f[:, 1] == pytest.approx([0.3] * 3)  # so the forecast and the fleets both took it
    assert (records.stock_ssb[:, 1] > 1.05 * loop(world=world).stock_ssb[:, 1]).all()
    assert loop(world=world, last_tac=5e4, max_increase=0.2).tac[:, 1] == pytest.approx([6e4] * 3)


def two_over_three(data, index):
    """The last catch, scaled by the trend in the last five years of an index's biomass."""
    weights = data.stock_wt[index.years - data.years[0]][:, index.ages - data.ages[0]]
    biomass = (index.values * weights).sum(axis=1)
    return data.catch_n[-1] @ data.catch_wt[-1] * biomass[-2:].mean() / biomass[-5:-2].mean()


@pytest.mark.filterwarnings("ignore:the rule follows the index")
def test_the_last_trend_of_a_survey_that_has_ended_applies_once():
    world = scenario().replace({"surveys.trawl.last_year": -1})
    tacs, simulation = loop(world=world, rule="index", index="trawl").tac[:, 1:], simulate(world, 3)
    for r, data in enumerate(map(simulation.data, range(3))):
        assert tacs[r] == pytest.approx([two_over_three(data, data.indices[0])] * 8)


@cache
def real_haddock():
    data = inspect_stock(SHARED / "stocks/ns_haddock_2012").data
    world = condition(data, XSA().fit(data), "hockey-stick", draws=1)
    return data, world.replace({"analyst.past_data": "real"})


@needs_shared
def test_on_real_haddock_the_rule_follows_a_live_index_and_not_the_first_which_ended_in_1991():
    data, world = real_haddock()
    ended, live, *_ = data.indices
    assert (ended.years[-1], live.years[-1]) == (1991, data.years[-1])
    assert loop(world=world, rule="index", years=1).tac[0, 1] == pytest.approx(two_over_three(data, live))


@needs_shared
def test_an_index_that_is_named_and_has_ended_is_warned_of():
    with pytest.warns(InputWarning, match="follows the index 'EngGFS Q3 GRT', which ends in 1991"):
        loop(world=real_haddock()[1], rule="index", index="EngGFS Q3 GRT", years=1)


def test_the_advice_of_a_users_rule_is_recorded():
    records = loop(rule=lambda situation: 1000.0 * (situation.year - 2000), years=3)
    assert records.advised_tac[0, :3].tolist() == [27_000, 28_000, 29_000] == records.tac[0, 1:].tolist()


@pytest.mark.parametrize(("trigger", "tac"), [(1.0, 90_000), (1e8, 1000)], ids=["above", "below"])
def test_the_limits_on_a_users_rule_lapse_below_the_trigger(trigger, tac):
    limits = {"last_tac": 1e5, "max_decrease": 0.1, "trigger_ssb": trigger}
    assert loop(rule=lambda situation: 1000.0, years=1, **limits).tac[:, 1] == pytest.approx([tac] * 3)


def test_a_closed_fishery_reopens_under_max_increase_and_is_limited_from_then_on():
    advice = {2027: 0.0, 2028: 0.0, 2029: 50_000.0, 2030: 100_000.0}
    records = loop(rule=lambda situation: advice[situation.year], max_increase=0.2, trigger=0.0, years=4)
    assert records.tac[0, 1:] == pytest.approx([0, 0, 50_000, 60_000])
    assert (records.landings + records.discards)[0, 1:] == pytest.approx([0, 0, 50_000, 60_000])
