"""The named scenarios, as changes that apply to any stock."""

from collections.abc import Callable
from typing import Any

import numpy as np

from operating_model.resampling import Resampling
from operating_model.shapes import at_age
from operating_model.stocks import STOCKS
from operating_model.world import Scenario
from stockcore.errors import InputError, unknown

FLAT_AGES = 7  # the oldest six true ages and the plus group
EXACT = {"model": "none", "total_cv": 0.0, "added_sample": None}


def _exact(stock: Scenario) -> Scenario:
    ages, past = stock.biology.ages, stock.history.past
    flat_from = max(len(ages) - FLAT_AGES, 0)
    fleets = {}
    for name, fleet in stock.fleets.items():
        selection = at_age(fleet.selection, ages)
        selection[flat_from:] = selection[flat_from:].max()
        fleets[name] = {"selection": selection.tolist(), "selection_cv": 0.0, "discard_survival": 0.0}
    history: dict[str, Any] = {"shape": "constant", "f": None, "f_cv": 0.0, "past": None}
    history |= {"turns": None, "relative_to": None}
    if not past:
        history["f_peak"] = float(stock.past_effort(np.full((1, stock.history.draws), 0.5)).mean())
    return stock.replace(
        surveys={name: {"errors": EXACT, "at_midpoint": False, "power": None} for name in stock.surveys},
        biology={"process_sd": 0.0},
        resampling=Resampling(),
        analyst={"biology": "true", "past_data": "simulated"},
        fleets=fleets,
        history=history,
        reporting={"landings": EXACT, "discards": EXACT, "ageing_cv": 0.0},
    )


def emigration(stock: Scenario, rate: float, returning: float = 0.0) -> Scenario:
    """Fish of the Fbar ages and older leave the first area for a new one, fished but not assessed."""
    biology, home = stock.biology, next(iter(stock.areas.recruits))
    adults = 1.0 * (biology.ages >= biology.fbar[0])
    flows = {
        "out": {"source": home, "destination": "away", "rate": (rate * adults).tolist()},
        "back": {"source": "away", "destination": home, "rate": (returning * adults).tolist()},
    }
    assessed = stock.analyst.areas or tuple(name for name in stock.areas.recruits if name != "away")
    return stock.replace({"areas.recruits.away": 0.0, "areas.flows": flows, "analyst.areas": assessed})


def fewer_fish_aged(stock: Scenario, landings: int, discards: int, surveys: int) -> Scenario:
    """At most so many a year from each source."""
    by_age = {name: survey.errors for name, survey in stock.surveys.items() if survey.measure == "numbers"}
    return stock.replace(
        surveys={name: {"errors": errors.no_better_than(surveys)} for name, errors in by_age.items()},
        reporting={
            "landings": stock.reporting.landings.no_better_than(landings),
            "discards": stock.reporting.discards.no_better_than(discards),
        },
    )


def ages_misread(stock: Scenario, cv: float) -> Scenario:
    return stock.replace({"reporting.ageing_cv": max(cv, stock.reporting.ageing_cv)})


def _poor_sampling(stock: Scenario) -> Scenario:
    return ages_misread(fewer_fish_aged(stock, landings=300, discards=100, surveys=200), 0.1)


def _all_at_once(stock: Scenario) -> Scenario:
    for name in ("predation", "migration", "discards", "poor-sampling", "misreporting", "q-drift"):
        stock = SCENARIOS[name][1](stock)
    return stock


def every_survey(stock: Scenario, changes: dict[str, Any]) -> Scenario:
    """Unlike `surveys.*`, it allows a stock that has none."""
    return stock.replace(surveys=dict.fromkeys(stock.surveys, changes))


def _changing(changes: dict[str, Any]) -> Callable[[Scenario], Scenario]:
    return lambda stock: stock.replace(changes)


SCENARIOS: dict[str, tuple[str, Callable[[Scenario], Scenario]]] = {
    "exact": ("no sampling noise, constant separable F and flat selection at old ages", _exact),
    "control": ("the stock just as it is defined", _changing({})),
    "predation": ("the analyst assumes the adult M at every age", _changing({"analyst.m": "adult"})),
    "migration": (
        "adults leave the assessed area at 0.2 a year, and return at 0.05",
        lambda stock: emigration(stock, 0.2, 0.05),
    ),
    "discards": ("the analyst sees landings only", _changing({"analyst.sees_discards": False})),
    "poor-sampling": ("age samples of 100 to 300 fish, and ages read with a CV of 10%", _poor_sampling),
    "misreporting": (
        "from ten years before management, 30% of the catch goes unreported",
        _changing({"reporting.unreported": 0.3, "reporting.unreported_from": -10}),
    ),
    "q-drift": (
        "the indices' catchability creeps up 3% a year",
        lambda stock: every_survey(stock, {"q_change.rate": 0.03}),
    ),
    "all-at-once": (
        "predation, migration, discards, poor-sampling, misreporting and q-drift together",
        _all_at_once,
    ),
}


def scenario(name: str = "control", stock: str | Scenario = "haddock") -> Scenario:
    """A named scenario on a built-in stock, or on your own."""
    if name not in SCENARIOS:
        raise InputError(unknown("scenario", name, SCENARIOS))
    if isinstance(stock, str):
        if stock not in STOCKS:
            raise InputError(unknown("stock", stock, STOCKS))
        stock = Scenario.parse(STOCKS[stock])
    return SCENARIOS[name][1](stock)
