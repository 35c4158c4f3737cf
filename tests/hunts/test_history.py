"""The law that a real stock's history is its fit, or a warning says how far it has moved."""

import re

import numpy as np
import pytest

from experiments.stress.stressors import built_in_stressors
from operating_model import scenario, simulate
from operating_model.built_in.scenarios import SCENARIOS
from stockcore import InputError
from tests.hunts.support import WORLD_KEYS, WORLDS, chosen, planned, tried, world
from tests.support import conditioned, made_up_real_stock

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
REAL_WORLDS = [place for place in WORLDS if place[0] == "conditioned"]
# These say when they act, or where the fish are and which are counted. Nothing else may touch the past.
MAY_MOVE_IT = re.compile(r"change\.|shift\.|^areas\.|\.areas$")


def largest_change(own, real):
    return np.nanmax(np.abs(own / real - 1))


def moves(stock):
    """By name, how far the truth and the analyst's data are from the fit and the real data, at worst."""
    (data, fit), simulation = made_up_real_stock(), simulate(stock.replace({"analyst.years": None}))
    given, truth = simulation.data(), simulation.truth()
    fbar = given.fbar_columns
    found = {
        "SSB": largest_change(simulation.observer.assessed_ssb(slice(None))[0], fit.series(data)["ssb"]),
        "Fbar": largest_change(truth.f[:, fbar].mean(axis=1), fit.f[:, fbar].mean(axis=1)),
        "recruits": largest_change(truth.n[:, 0], fit.n[:, 0]),
    }
    pairs = {"the catch": (given.catch_n, data.catch_n)}
    for own, real in zip(given.indices, data.indices, strict=True):
        if own.ages is not None and np.array_equal(own.ages, real.ages):
            pairs[f"the index '{own.name}'"] = own.values, real.values
    for name, (own, real) in pairs.items():
        found[name] = np.max(np.nansum(np.abs(own - real), axis=1) / (np.nansum(real, axis=1) + 1e-300))
    return found


def unsaid(stock):
    """Each move of over 0.1% whose size no warning gives."""
    said = " ".join(planned(stock, methods=["perfect"], years=0)[1])
    for name, size in moves(stock).items():
        told = re.search(rf"{name} by up to [+-]?([\d.]+)%", said)
        if size > 1e-3 and not (told and float(told[1]) == pytest.approx(100 * size, abs=0.06)):
            yield f"{name} moves by {size:.1%}, and the warnings say: {said or 'nothing'}"


def with_real_data(place):
    return world(*place).replace({"analyst.past_data": "real"})


@pytest.mark.parametrize("key", [key for key in WORLD_KEYS if key != "analyst.past_data"])
def test_under_any_setting_the_history_is_the_fit_or_a_warning_says_how_far_it_has_moved(key):
    for place, attempt in tried(key, REAL_WORLDS):
        try:
            before = with_real_data(place).replace(attempt.setup)
            stock = before.replace({attempt.key: attempt.value})
            assert not list(unsaid(stock)), f"{attempt}, on {place}"
        except InputError:  # which is not silence
            continue
        if place[1] == "one area" and not MAY_MOVE_IT.search(key):
            assert max(moves(stock)[name] for name in ("SSB", "Fbar", "recruits")) < 1e-9, (
                f"{attempt}, on {place}"
            )


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "exact"])
def test_so_it_is_in_any_scenario(name):
    for place in chosen(REAL_WORLDS, name):
        assert not list(unsaid(scenario(name, with_real_data(place)))), place


@pytest.mark.parametrize("name", built_in_stressors(conditioned()))
def test_so_it_is_under_any_stressor(name):
    for place in chosen(REAL_WORLDS, name):
        stressed = built_in_stressors(conditioned())[name].at(with_real_data(place), 0.5)
        assert not list(unsaid(stressed)), place
