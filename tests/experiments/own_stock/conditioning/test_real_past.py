"""A setting changes a real stock's future and leaves its past, and each fish caught has its own weight."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from experiments import Experiment, condition, forecast
from operating_model import simulate
from stockcore import InputWarning, inspect_stock, without_ages
from tests.experiments.support import loop
from tests.support import SHARED, conditioned, made_up_real_stock, method, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")


@cache
def plaice():
    data = inspect_stock(SHARED / "stocks/ns_plaice_2015").data
    fit = method("xsa").fit(data)
    return data, fit, condition(data, fit, "hockey-stick", draws=1)


def assert_history_is_the_fit(world):
    (data, fit, _), simulation = plaice(), simulate(world)
    fbar = simulation.truth().f[:, data.fbar_columns].mean(axis=1)
    assert fbar == pytest.approx(fit.series(data)["fbar"], rel=1e-9)
    assert simulation.population.ssb[0].sum(axis=-1) == pytest.approx(fit.series(data)["ssb"], rel=1e-9)


def next_year(world):
    """The population once it has been fished for one more year, and that year's position."""
    population, y = simulate(world, future_years=1).population, world.history.years
    population.recruit(y)
    population.fish(y)
    return population, y


@needs_shared
def test_discard_survival_leaves_the_past_of_plaice_and_halves_the_f_of_its_future_discards():
    world = plaice()[2]
    spared = world.replace({"fleets.*.discard_survival": 0.5})
    assert_history_is_the_fit(spared)
    (usual, y), (changed, _) = next_year(world), next_year(spared)
    thrown = usual.discards[0, y, 0] / (usual.discards + usual.landings)[0, y, 0]
    assert changed.f[0, y, 0] == pytest.approx(usual.f[0, y, 0] * (1 - thrown / 2))


@needs_shared
@pytest.mark.parametrize(
    "predators", [{"biomass": 1e5}, {"stock": {"biology.recruitment.r0": 1e5}}], ids=["biomass", "stock"]
)
def test_predators_leave_the_past_of_plaice_since_its_m_holds_what_they_ate(predators):
    assert_history_is_the_fit(plaice()[2].replace(predators=predators))


def warnings_of(scenario):
    """The simulated history of a scenario with the real data, and what an experiment says of it."""
    world = conditioned().replace({"analyst.past_data": "real"})
    with pytest.warns(InputWarning) as caught:
        plan = Experiment(stock=world, scenarios=[scenario], methods=["xsa"], years=0).plan()
    return simulate(plan.cases[scenario].scenario), " ".join(str(warning.message) for warning in caught)


def test_migration_says_how_far_it_takes_a_real_stocks_ssb_from_the_fit():
    (data, fit), (simulation, said) = made_up_real_stock(), warnings_of("migration")
    change = simulation.population.ssb[0, :, 0] / fit.series(data)["ssb"] - 1
    assert change.min() < -0.2
    assert f"SSB by up to {change.min():.1%} ({data.years[change.argmin()]})" in said


@pytest.mark.parametrize(
    ("scenario", "what", "size"),
    [("misreporting", "the catch", 30.0), ("q-drift", "the index 'summer'", 100 * (1.03**19 - 1))],
)
def test_a_stress_that_rescales_the_real_data_says_by_how_much(scenario, what, size):
    told = re.search(rf"{what} by up to ([\d.]+)%", warnings_of(scenario)[1])
    assert told and float(told[1]) == pytest.approx(size, abs=0.05)


@needs_shared
def test_at_status_quo_the_loop_lands_the_share_of_the_plaice_catch_that_the_forecast_does():
    """The truth is given the forecast's recruits, since the share discarded follows the young fish.

    The oldest discards of one year have no weight in the files. The world gives them a thousandth of a landed
    fish's, so the two can differ by less than that.
    """
    data, fit, world = plaice()
    recruits = np.exp(np.log(fit.n[-10:, 0]).mean())
    steady = {"curve": "constant", "r0": recruits, "sigma": 0.0, "autocorrelation": 0.0}
    world = world.replace({"biology.recruitment": steady, "analyst.past_data": "real"})
    records, expected = loop(world=world, years=1, rule="status-quo"), forecast(data, fit).iloc[1]
    share = records.landings[0, 1] / (records.landings + records.discards)[0, 1]
    assert share == pytest.approx(expected["landings"] / expected["catch"], rel=1e-3)
    assert share == pytest.approx(0.71, abs=0.005)


@needs_shared
@pytest.mark.parametrize("absent", ["landings_wt", "landings_n"])
def test_the_landed_weight_of_plaice_follows_from_its_discards_where_the_files_leave_it_out(absent):
    whole = plaice()[0]
    data = replace(whole, **{"landings_wt": None, absent: None})
    landed = (whole.landings_n * whole.landings_wt).sum(axis=1)
    assert (data.catch_n * data.landed_wt()).sum(axis=1) == pytest.approx(landed)


@needs_shared
@pytest.mark.parametrize("absent", ["landings_wt", "discards_wt", "landings_n", "discards_n"])
def test_without_ages_the_landings_and_discards_of_plaice_have_their_own_weights(absent):
    whole = plaice()[0]
    tonnes = without_ages(replace(whole, **{absent: None}))
    assert tonnes.discards == pytest.approx((whole.discards_n * whole.discards_wt).sum(axis=1))
    assert tonnes.landings == pytest.approx((whole.landings_n * whole.landings_wt).sum(axis=1))


def test_the_future_catch_has_the_last_three_years_catch_weights_and_not_the_stocks():
    (data, _), (population, y) = made_up_real_stock(), next_year(conditioned())
    n, f, m = population.n[0, y, 0], population.f[0, y, 0], data.m[-3:].mean(axis=0)
    caught = n * f / (f + m) * (1 - np.exp(-f - m))
    landed, thrown = population.tonnes(np.ones(1), slice(y, y + 1))
    assert (landed + thrown).item() == pytest.approx(caught @ data.catch_wt[-3:].mean(axis=0))
    assert (landed + thrown).item() != pytest.approx(caught @ data.stock_wt[-3:].mean(axis=0), rel=0.05)
