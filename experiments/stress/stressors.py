"""The things that can go wrong, each with a dose."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from operating_model.built_in.scenarios import (
    ages_misread,
    catchability_drift,
    emigration,
    fewer_fish_aged,
    misreporting,
)
from operating_model.settings.shapes import at_age
from operating_model.settings.world import Scenario
from stockcore.support.display import Shown
from stockcore.support.errors import InputError, unknown


@dataclass(frozen=True, kw_only=True)
class Stressor(Shown):
    """A change to a scenario that grows with a dose.

    Attributes:
        unit: what the dose is, in plain words.
        start, end: the dose that does no harm, and the worst that is plausible. `end` may be the lower.
        apply: gives the scenario at a dose.
        log: whether the doses between are spaced by ratio.
        whole: whether a dose is a whole number.
    """

    name: str
    unit: str
    start: float
    end: float
    apply: Callable[[Scenario, Any], Scenario]
    log: bool = False
    whole: bool = False

    def __post_init__(self) -> None:
        if not abs(self.end - self.start) > 0 or (self.log and min(self.start, self.end) <= 0):
            raise InputError(
                f"stressor {self.name}: needs a start and an end that differ, "
                "both above zero if spaced by ratio"
            )

    @classmethod
    def from_setting(
        cls, key: str, start: float, end: float, *, log: bool = False, whole: bool = False
    ) -> Self:
        """A stressor whose dose is the value of the setting at a dotted key of a `Scenario`."""
        return cls(name=key, unit=key, start=start, end=end, apply=_setting(key), log=log, whole=whole)

    def dose(self, position: float) -> float:
        """The dose, not yet rounded, at this share of the way from `start` to `end`."""
        if self.log:
            return float(self.start * (self.end / self.start) ** position)
        return float(self.start + position * (self.end - self.start))

    def at(self, scenario: Scenario, position: float) -> Scenario:
        """The scenario under the dose at this share of the way from `start` to `end`."""
        dose = self.dose(position)
        return self.apply(scenario, round(dose) if self.whole else dose)


def _setting(key: str) -> Callable[[Scenario, Any], Scenario]:
    """A function that gives a scenario with the setting at this dotted key set to a dose."""
    return lambda scenario, dose: scenario.replace({key: dose})


def _wrong_m(scenario: Scenario, factor: float) -> Scenario:
    """The scenario with the M that the analyst assumes multiplied by this factor."""
    return scenario.replace({"analyst.m_factor": scenario.analyst.m_factor * factor})


def _unknown_m_trend(scenario: Scenario, rate: float) -> Scenario:
    """The scenario with true M rising at this yearly rate over the last 15 years, unknown to the analyst."""
    assumed = "first" if scenario.analyst.m == "true" else scenario.analyst.m
    change = scenario.biology.m_change.compounded(rate=rate, start=-15)
    return scenario.replace({"biology.m_change": change, "analyst.m": assumed})


def _hidden_discards(scenario: Scenario, fraction: float) -> Scenario:
    """The scenario with this fraction of the recorded catch, up to the middle Fbar age, discarded unseen."""
    ages = scenario.biology.ages
    already = at_age(scenario.reporting.unseen_discards, ages)
    more = np.where(ages <= sum(scenario.biology.fbar) // 2, fraction * (1 - already), 0.0)
    return scenario.replace({"reporting.unseen_discards": (already + more).tolist()})


def _hyperstability(scenario: Scenario, dose: float) -> Scenario:
    """The scenario with the power to which each survey follows the stock multiplied by 1 - dose."""
    surveys = scenario.surveys.items()
    return scenario.replace(surveys={name: {"exponent": s.exponent * (1 - dose)} for name, s in surveys})


def _changing_selection(scenario: Scenario, years: float) -> Scenario:
    """The scenario with each fleet's selection moved up by so many years of age, 5 years ago."""
    shifts = {name: f.selection_shift.compounded(step=years, start=-5) for name, f in scenario.fleets.items()}
    return scenario.replace(fleets={name: {"selection_shift": shift} for name, shift in shifts.items()})


def built_in_stressors(scenario: Scenario) -> dict[str, Stressor]:
    """The built-in stressors by name. Each adds to whatever the world already has of its kind."""
    rows: list[tuple[str, str, float, Callable[[Scenario, Any], Scenario]]] = [
        ("high-m", "fraction by which the assumed M is too high", 1.5, lambda s, dose: _wrong_m(s, 1 + dose)),
        ("low-m", "fraction by which the assumed M is too low", 0.8, lambda s, dose: _wrong_m(s, 1 - dose)),
        (
            "m-trend",
            "fraction a year by which true M rises, unknown, over the last 15 years",
            0.1,
            _unknown_m_trend,
        ),
        ("emigration", "rate a year at which adults leave the assessed area", 0.6, emigration),
        (
            "ignored-discards",
            "fraction of the catch, up to the middle Fbar age, discarded unseen",
            0.95,
            _hidden_discards,
        ),
        ("constant-misreporting", "fraction of the catch unreported in every year", 0.8, misreporting),
        (
            "recent-misreporting",
            "fraction of the catch unreported in the last 5 years",
            0.8,
            partial(misreporting, start=-5),
        ),
        ("q-drift", "fraction a year by which the indices' catchability rises", 0.12, catchability_drift),
        ("hyperstability", "1 minus the power to which the indices follow the stock", 0.9, _hyperstability),
        (
            "changing-selection",
            "years of age by which selection moved up, 5 years ago",
            3.0,
            _changing_selection,
        ),
        ("ageing-error", "CV of a reading of age", 0.4, ages_misread),
    ]
    stressors = [
        Stressor(name=name, unit=unit, start=0.0, end=end, apply=apply) for name, unit, end, apply in rows
    ]
    stressors.append(
        Stressor(
            name="sample-size",
            unit="fish aged a year from each source",
            start=10_000,
            end=10,
            apply=lambda scenario, size: fewer_fish_aged(scenario, size, size, size),
            log=True,
            whole=True,
        )
    )
    years = scenario.analyst.years or scenario.history.years
    if years > 5:
        stressors.append(
            Stressor(
                name="series-length",
                unit="years of data",
                start=years,
                end=5,
                apply=_setting("analyst.years"),
                whole=True,
            )
        )
    return {stressor.name: stressor for stressor in stressors}


def resolve_stressor(spec: str | Stressor, scenario: Scenario) -> Stressor:
    """The stressor for a built-in name, or for `KEY=START:END` of any setting. A `Stressor` is kept."""
    if isinstance(spec, Stressor):
        return spec
    if "=" not in spec:
        known = built_in_stressors(scenario)
        if spec not in known:
            raise InputError(unknown("stressor", spec, known))
        return known[spec]
    key, _, doses = spec.partition("=")
    try:
        start, end = map(float, doses.split(":"))
    except ValueError:
        raise InputError(f"stressor '{spec}': write it as KEY=START:END") from None
    stressor = Stressor.from_setting(key, start, end)
    try:
        stressor.at(scenario, 0.123456789)
    except InputError:  # a count or a year; any other fault shows again when it is applied
        return Stressor.from_setting(key, start, end, whole=True)
    return stressor
