"""The things that can go wrong, each with a dose."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from operating_model.named import ages_misread, emigration, every_survey, fewer_fish_aged
from operating_model.world import Scenario
from stockcore.display import (
    Shown,
)
from stockcore.errors import InputError, unknown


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
                f"stressor {self.name}: needs a start and an end that differ, both above zero if spaced by "
                "ratio"
            )

    @classmethod
    def from_setting(
        cls, key: str, start: float, end: float, *, log: bool = False, whole: bool = False
    ) -> Self:
        """From any dotted key of a `Scenario`."""
        return cls(name=key, unit=key, start=start, end=end, apply=_setting(key), log=log, whole=whole)

    def dose(self, position: float) -> float:
        """At this share of the way from `start` to `end`."""
        if self.log:
            return float(self.start * (self.end / self.start) ** position)
        return float(self.start + position * (self.end - self.start))

    def at(self, scenario: Scenario, position: float) -> Scenario:
        dose = self.dose(position)
        return self.apply(scenario, round(dose) if self.whole else dose)


def _setting(
    key: str, value: Callable[[Any], Any] = lambda dose: dose, **fixed: Any
) -> Callable[[Scenario, Any], Scenario]:
    return lambda scenario, dose: scenario.replace({key: value(dose)}).replace(fixed)


def _hidden_discards(scenario: Scenario, dose: float) -> Scenario:
    young = sum(scenario.biology.fbar) // 2 - scenario.biology.first_age + 1
    fractions = ([dose] * young + [0.0])[: len(scenario.biology.ages)]
    changes: dict[str, Any] = {
        "fleets.*.discards": fractions,
        "fleets.*.discard_survival": 0.0,
        "analyst.sees_discards": False,
    }
    if past := scenario.history.past:
        changes["history.past.discards"] = [
            (fractions + [0.0] * len(row))[: len(row)] for row in past.discards
        ]
    return scenario.replace(changes)


def built_in_stressors(scenario: Scenario) -> dict[str, Stressor]:
    rows: list[tuple[str, str, float, Callable[[Scenario, Any], Scenario]]] = [
        (
            "high-m",
            "fraction by which the assumed M is too high",
            1.5,
            _setting("analyst.m_factor", lambda d: 1 + d),
        ),
        (
            "low-m",
            "fraction by which the assumed M is too low",
            0.8,
            _setting("analyst.m_factor", lambda d: 1 - d),
        ),
        (
            "m-trend",
            "fraction a year by which true M rises, unknown, over the last 15 years",
            0.1,
            _setting("biology.m_change", lambda d: {"rate": d, "start": -15}, analyst={"m": "first"}),
        ),
        ("emigration", "rate a year at which adults leave the assessed area", 0.6, emigration),
        (
            "ignored-discards",
            "fraction of the catch, up to the middle Fbar age, discarded unseen",
            0.95,
            _hidden_discards,
        ),
        (
            "constant-misreporting",
            "fraction of the catch unreported in every year",
            0.8,
            _setting("reporting.unreported"),
        ),
        (
            "recent-misreporting",
            "fraction of the catch unreported in the last 5 years",
            0.8,
            _setting("reporting.unreported", reporting={"unreported_from": -5}),
        ),
        (
            "q-drift",
            "fraction a year by which the indices' catchability rises",
            0.12,
            lambda scenario, dose: every_survey(scenario, {"q_change.rate": dose}),
        ),
        (
            "hyperstability",
            "1 minus the power to which the indices follow the stock",
            0.9,
            lambda scenario, dose: every_survey(scenario, {"exponent": 1 - dose}),
        ),
        (
            "changing-selection",
            "years of age by which selection moved up, 5 years ago",
            3.0,
            _setting("fleets.*.selection_shift", lambda d: {"step": d, "start": -5}),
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
    if (years := scenario.analyst.years or scenario.history.years) > 5:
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
    """A built-in name, or `KEY=START:END` for any setting."""
    if isinstance(spec, Stressor):
        return spec
    if "=" not in spec:
        if spec not in (known := built_in_stressors(scenario)):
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
