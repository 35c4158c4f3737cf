import numpy as np
import pytest

from experiments import Experiment
from operating_model import LifeHistory, scenario, simulate
from stockcore import InputError, without_ages

STEADY = scenario("exact").replace({"biology.recruitment.sigma": 0.0})
POLLACK = {"growth": {"l_inf": 85, "k": 0.19}, "mature_length": 47}
SPRAT = {"growth": {"l_inf": 14, "k": 0.7}, "mature_age": 1, "selected_age": 2, "m": 1.0}
REDFISH = {
    "growth": {"l_inf": 45, "k": 0.08},
    "mature_age": 12,
    "selected_length": 25,
    "m": 0.05,
    "steepness": 0.6,
}


def at(share, reference):
    return STEADY.replace(history={"f_peak": share, "relative_to": reference})


def test_the_catch_is_highest_at_fmsy_and_the_stock_is_lost_at_fcrash():
    catches = [without_ages(simulate(at(share, "fmsy")).data()).catch[-1] for share in (0.98, 1.0, 1.02)]
    assert max(catches) == catches[1] == pytest.approx(STEADY.reference_points().msy)
    assert simulate(at(0.999, "fcrash")).population.ssb[0, 0, 0] < 0.002 * STEADY.reference_points().ssb_msy
    with pytest.raises(InputError, match="cannot sustain"):
        simulate(at(1.001, "fcrash"))


def test_each_replicate_draws_its_own_f_and_starts_at_its_own_equilibrium():
    """The mean of 200 uniform draws from 0.5 to 1.5 has a Monte Carlo error of 0.02."""
    world = at((0.5, 1.5), "fmsy")
    population = simulate(world, 200).population
    share = population.f[:, 0, 0, world.biology.fbar_columns].mean(axis=1) / world.reference_points().fmsy
    assert 0.5 < share.min() < 0.55 < 1.45 < share.max() < 1.5 and share.mean() == pytest.approx(1, abs=0.06)
    assert population.ssb[:, -1] == pytest.approx(population.ssb[:, 0])
    assert simulate(world, [7]).population.ssb[0] == pytest.approx(population.ssb[7])


def test_effort_goes_through_its_turns():
    turns = [{"year": -5, "f": 0.1}, {"year": -3, "f": 0.4, "geometric": True}, {"year": -1, "f": 0.0}]
    effort = simulate(STEADY.replace({"history.turns": turns})).population.effort[0]
    assert effort[-6:] == pytest.approx([0.1, 0.1, 0.2, 0.4, 0.2, 0.0])


@pytest.mark.parametrize("facts", [POLLACK, SPRAT, REDFISH])
def test_a_life_history_makes_a_stock_on_which_each_scenario_acts_or_says_that_it_does_not(facts):
    experiment = Experiment(stock={"life_history": facts}, methods=["perfect"], replicates=2, years=1)
    names = ["control", "predation", "migration", "discards", "poor-sampling", "misreporting", "q-drift"]
    plan = experiment.replace(scenarios=names).plan()
    assert {name for name, about in plan.about.items() if about.no_effect} == {"discards"} | (
        {"predation"} if "m" in facts else set()
    )
    simulation = simulate(plan.cases["control"].scenario, 50)
    assert simulation.population.conditions.unfished_ssb == pytest.approx(100_000)
    assert 0.1 < np.median(simulation.population.ssb[:, -1]) / 100_000 < 0.7


def test_a_life_history_has_what_it_was_given():
    biology = LifeHistory(**POLLACK).scenario().biology
    assert biology.growth.length(biology.maturity.a50) == pytest.approx(47)
    assert biology.m[-1] == pytest.approx(np.exp(0.55) * 85**-0.17 * 0.19, rel=0.1)  # Gislason's, at l_inf
    with pytest.raises(InputError, match="life_history: growth needs l_inf and k"):
        Experiment(stock={"life_history": POLLACK | {"growth": {"k": 0.2}}}).plan()


def test_the_mean_length_is_that_of_the_catch():
    """60 classes place a mean to within 0.3%."""
    simulation = simulate(STEADY)
    lengths, growth, catch = (
        simulation.data(lengths=True).lengths,
        STEADY.biology.growth,
        simulation.data().catch_n[-1],
    )
    at_age = growth.length(STEADY.biology.ages + 0.5)
    assert np.average(lengths.classes, weights=lengths.numbers[-1]) == pytest.approx(
        np.average(at_age, weights=catch), rel=3e-3
    )
    summed = simulate(STEADY.replace({"reporting.mean_length": {"sd": 0.0}})).data(lengths=True).lengths
    first = np.argmax(catch >= catch.max() / 2)
    assert summed.mean[-1] == pytest.approx(np.average(at_age[first:], weights=catch[first:]))
