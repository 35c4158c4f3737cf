"""The named scenarios, as changes that apply to any stock. A stress adds to whatever the stock has."""

import itertools
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from operating_model.built_in.stocks import STOCKS
from operating_model.settings.areas import Flow
from operating_model.settings.resampling import Resampling
from operating_model.settings.shapes import at_age
from operating_model.settings.world import Scenario
from stockcore.support.errors import InputError, unknown

FLAT_AGES = 7  # the oldest six true ages and the plus group
EXACT = {"model": "none", "total_cv": 0.0, "added_sample": None}


def _exact(stock: Scenario) -> Scenario:
    """The stock with no sampling noise or real past, a constant separable F, and flat selection when old."""
    ages, past = stock.biology.ages, stock.history.past
    flat_from = max(len(ages) - FLAT_AGES, 0)
    fleets = {}
    for name, fleet in stock.fleets.items():
        selection = at_age(fleet.selection, ages)
        selection[flat_from:] = selection[flat_from:].max()
        fleets[name] = {"selection": selection.tolist(), "selection_cv": 0.0, "discard_survival": 0.0}
    history: dict[str, Any] = {
        "shape": "constant",
        "f": None,
        "f_cv": 0.0,
        "past": None,
        "turns": None,
        "relative_to": None,
    }
    if not past:
        middle = np.full((1, stock.history.draws), 0.5)  # of any range of effort
        history["f_peak"] = float(stock.past_effort(middle).mean())
    biology: dict[str, Any] = {"process_sd": 0.0}
    if past and stock.predators.present:  # with no real past, their M2 is added to the whole of this
        biology["m"] = stock.steady_stock().biology.m.tolist()
    return stock.replace(
        surveys={name: {"errors": EXACT, "at_midpoint": False, "power": None} for name in stock.surveys},
        biology=biology,
        resampling=Resampling(),
        analyst={"biology": "true", "past_data": "simulated"},
        fleets=fleets,
        history=history,
        reporting={"landings": EXACT, "discards": EXACT, "ageing_cv": 0.0},
    )


def emigration(stock: Scenario, rate: float, returning: float = 0.0) -> Scenario:
    """The stock with a new area, fished but not assessed, to which adults leave the first area.

    Adults are fish of the Fbar ages and older. `rate` and `returning` are instantaneous yearly rates.
    """
    areas, biology = stock.areas, stock.biology
    home = next(iter(areas.recruits))
    away = _unused("away", areas.recruits)
    is_adult = biology.ages >= biology.fbar[0]
    leaving = Flow(source=home, destination=away, rate=np.where(is_adult, rate, 0.0).tolist())
    coming_back = Flow(source=away, destination=home, rate=np.where(is_adult, returning, 0.0).tolist())
    flows = {_unused("out", areas.flows): leaving, _unused("back", areas.flows): coming_back}
    fleets = {
        name: {"areas": {away: fleet.areas.get(home, 0.0)}}
        for name, fleet in stock.fleets.items()
        if fleet.areas
    }
    return stock.replace(
        areas={"recruits": {away: 0.0}, "flows": flows},
        fleets=fleets,
        analyst={"areas": stock.analyst.areas or tuple(areas.recruits)},
    )


def _unused(name: str, taken: Container[str]) -> str:
    """The first of `name`, `name-2`, `name-3` and so on that is not taken."""
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def misreporting(stock: Scenario, fraction: float, start: int | None = None) -> Scenario:
    """The stock with this fraction of its recorded catch left unreported, from the year `start` or always."""
    reporting = stock.reporting
    if reporting.unreported:
        change = reporting.recorded_change.compounded(step=-fraction, start=start)
        return stock.replace({"reporting.recorded_change": change})
    dates = {} if start is None else {"unreported_from": start}
    return stock.replace(reporting={"unreported": fraction, **dates})


def catchability_drift(stock: Scenario, rate: float) -> Scenario:
    """The stock with every index's catchability rising by this fraction a year, on top of any change."""
    surveys = {
        name: {"q_change": survey.q_change.compounded(rate=rate)} for name, survey in stock.surveys.items()
    }
    return stock.replace(surveys=surveys)


def _adult_m(stock: Scenario) -> Scenario:
    """The stock with an analyst who assumes the adult M at every age.

    An analyst with values of their own keeps the oldest age's.
    """
    assumed = stock.analyst.m
    adult = "adult" if isinstance(assumed, str) else at_age(assumed, stock.biology.ages)[-1].item()
    return stock.replace({"analyst.m": adult})


def fewer_fish_aged(stock: Scenario, landings: int, discards: int, surveys: int) -> Scenario:
    """The stock with at most so many fish aged a year from the landings, the discards and each survey."""
    by_age = {name: survey.errors for name, survey in stock.surveys.items() if survey.measure == "numbers"}
    return stock.replace(
        surveys={name: {"errors": errors.no_better_than(surveys)} for name, errors in by_age.items()},
        reporting={
            "landings": stock.reporting.landings.no_better_than(landings),
            "discards": stock.reporting.discards.no_better_than(discards),
        },
    )


def ages_misread(stock: Scenario, cv: float) -> Scenario:
    """The stock with its ages read with at least this CV."""
    return stock.replace({"reporting.ageing_cv": max(cv, stock.reporting.ageing_cv)})


def _poor_sampling(stock: Scenario) -> Scenario:
    """The stock with small age samples, and with ages misread."""
    return ages_misread(fewer_fish_aged(stock, landings=300, discards=100, surveys=200), 0.1)


def _all_at_once(stock: Scenario) -> Scenario:
    """The stock with predation, migration, discards, poor sampling, misreporting and catchability drift."""
    for name in ("predation", "migration", "discards", "poor-sampling", "misreporting", "q-drift"):
        _, stress = SCENARIOS[name]
        stock = stress(stock)
    return stock


def _changing(changes: dict[str, Any]) -> Callable[[Scenario], Scenario]:
    """A function that returns a stock with these changes, which are given by dotted key."""
    return lambda stock: stock.replace(changes)


# By name: its description, and the function that makes it from a stock.
SCENARIOS: dict[str, tuple[str, Callable[[Scenario], Scenario]]] = {
    "exact": ("no sampling noise, constant separable F and flat selection at old ages", _exact),
    "control": ("the stock just as it is defined", _changing({})),
    "predation": ("the analyst assumes the adult M at every age", _adult_m),
    "migration": (
        "adults leave the assessed area at 0.2 a year, and return at 0.05",
        lambda stock: emigration(stock, 0.2, 0.05),
    ),
    "discards": ("the analyst sees landings only", _changing({"analyst.sees_discards": False})),
    "poor-sampling": ("age samples of 100 to 300 fish, and ages read with a CV of 10%", _poor_sampling),
    "misreporting": (
        "from ten years before management, 30% of the catch goes unreported",
        lambda stock: misreporting(stock, 0.3, start=-10),
    ),
    "q-drift": (
        "the indices' catchability creeps up 3% a year",
        lambda stock: catchability_drift(stock, 0.03),
    ),
    "all-at-once": (
        "predation, migration, discards, poor-sampling, misreporting and q-drift together",
        _all_at_once,
    ),
}


def scenario(name: str = "control", stock: str | Scenario = "haddock") -> Scenario:
    """The settings of a built-in stock, or of your own, with the stress of the scenario `name` applied."""
    if name not in SCENARIOS:
        raise InputError(unknown("scenario", name, SCENARIOS))
    if isinstance(stock, str):
        if stock not in STOCKS:
            raise InputError(unknown("stock", stock, STOCKS))
        stock = Scenario.parse(STOCKS[stock])
    _, stress = SCENARIOS[name]
    return stress(stock)
