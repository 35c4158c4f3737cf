"""A whole world: the truth, how it is observed, and what the analyst assumes."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.areas import Areas
from operating_model.biology import Biology, Recruitment
from operating_model.fleets import Fleet
from operating_model.history import History, Reference
from operating_model.monitoring import Analyst, Reporting, Survey
from operating_model.predation import Predators
from operating_model.resampling import BIOLOGY_ROWS, Resampling
from operating_model.shapes import at_age
from stockcore.arrays import Floats
from stockcore.display import (
    Frames,
    along,
    brief,
    plot_of,
)
from stockcore.errors import InputError, unknown
from stockcore.limits import HIGHEST_F, MAX_FLEETS
from stockcore.per_recruit import PerRecruit
from stockcore.recruitment import StockRecruit
from stockcore.settings import Fraction, Settings, merged

_DEFINING_KEYS = {"fleet": ("share", "selection"), "survey": ("kind",)}


class EquilibriumPoints(NamedTuple):
    fmsy: float
    msy: float
    ssb_msy: float
    fcrash: float
    fmax: float
    f01: float


class Scenario(Settings):
    """Everything that the operating model needs. Change it with `replace`, which takes dotted keys.

    Attributes:
        fleets, surveys: by name. To add one to a scenario, give a fleet its `share` and `selection`, or a
            survey its `kind`. Any other new name is taken for a misspelling.
        max_f: the cap on F at any age in any area. A TAC that needs more is not taken in full.
        max_fbar: a cap on Fbar as well.
        over_quota: when a TAC calls for less effort than last year's, the share of that cut which the fleets
            do not make. They discard what they then catch beyond the TAC, dead.
    """

    biology: Biology = Biology()
    predators: Predators = Predators()
    areas: Areas = Areas()
    fleets: Annotated[dict[str, Fleet], Field(min_length=1, max_length=MAX_FLEETS)] = {"fishery": Fleet()}
    history: History = History()
    surveys: Annotated[dict[str, Survey], Field(max_length=MAX_FLEETS)] = {"survey": Survey()}
    reporting: Reporting = Reporting()
    analyst: Analyst = Analyst()
    max_f: Annotated[float, Field(gt=0, le=20)] = 3.0
    over_quota: Fraction = 0.0
    max_fbar: Annotated[float, Field(gt=0, le=20)] | None = None
    resampling: Resampling = Resampling()

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        ages = self.biology.ages
        self.areas.movement(ages)
        self._check_fleets()
        for name, survey in self.surveys.items():
            self._check_survey(f"surveys.{name}", survey)
        self._check_analysts_data()
        if self.predators.present:
            self.predators.suitabilities(ages)
        if self.history.past:
            self.history.past.check_shape(self.history.years, len(ages))
        self._check_what_needs_a_past()
        return self

    def _check_what_needs_a_past(self) -> None:
        past, resampling, analyst = self.history.past, self.resampling, self.analyst
        for key in (*BIOLOGY_ROWS, "selection"):
            resampling.rows(key, self.biology.ages)
        for key in ("biology_years", "selection_years"):
            if getattr(resampling, key) and not past:
                raise ValueError(
                    f"resampling.{key}: this stock has no real past, and its years are all alike. Give the "
                    "values to draw from instead"
                )
            if getattr(resampling, key) > self.history.years:
                raise ValueError(f"resampling.{key} is more than the {self.history.years} of the history")
        if analyst.biology == "mean" and not resampling.varies_biology:
            raise ValueError("analyst.biology: the means differ from the truth only with resampling")
        if analyst.past_data == "real" and not (past and past.catch and past.paths[0].n):
            raise ValueError("analyst.past_data: this stock has no real data")
        if analyst.past_data == "real" and analyst.ages_from != "readings":
            raise ValueError("analyst.past_data: the real data are by age, and not by length")

    def _check_fleets(self) -> None:
        assessed, fished = self.areas.weights(self.analyst.areas), False
        for name, fleet in self.fleets.items():
            for key in ("selection", "discards", "discard_sd"):
                at_age(getattr(fleet, key), self.biology.ages, f"fleets.{name}.{key}")
            fished |= bool(fleet.share and (self.areas.weights(fleet.areas) * assessed).any())
        if not fished or not self.selection()[self.biology.fbar_columns].any():
            raise ValueError("no fleet catches the Fbar ages in the assessed areas")

    def _check_survey(self, where: str, survey: Survey) -> None:
        ages = self.biology.ages
        at_age(survey.selection, ages, f"{where}.selection")
        self.areas.weights(survey.coverage)
        if survey.fleet is not None and survey.fleet not in self.fleets:
            raise ValueError(f"{where}: {unknown('fleet', survey.fleet, self.fleets)}")
        if survey.ages and not ages[0] <= survey.ages[0] <= survey.ages[1] <= ages[-1]:
            raise ValueError(
                f"{where}.ages {list(survey.ages)} are not a rising range within {ages[0]}-{ages[-1]}"
            )
        reported = np.arange(survey.ages[0], survey.ages[1] + 1) if survey.ages else ages
        reported = reported if survey.measure == "numbers" else ages[:1]
        survey.errors.check_ages(reported, f"{where}.errors")
        for key in ("power", "typical"):
            at_age(getattr(survey, key) or 1.0, reported, f"{where}.{key}")

    def _check_analysts_data(self) -> None:
        ages, reporting = self.biology.ages, self.reporting
        reporting.landings.check_ages(ages, "reporting.landings")
        reporting.discards.check_ages(ages, "reporting.discards")
        if not isinstance(self.analyst.m, str):
            at_age(self.analyst.m, ages, "analyst.m")
        if reporting.mean_length and reporting.mean_length.at_age is not None:
            at_age(reporting.mean_length.at_age, ages, "reporting.mean_length.at_age")
        if (self.analyst.years or 0) > self.history.years:
            raise ValueError(f"analyst.years is more than the {self.history.years} of the history")
        sources = [reporting.landings, reporting.discards, *(s.errors for s in self.surveys.values())]
        by_age = any(errors.needs_ages for errors in sources) or any(s.power for s in self.surveys.values())
        if self.analyst.ages_from != "readings" and by_age:
            raise ValueError("errors that are defined by age cannot apply to length samples")

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        values = self.model_dump(exclude={"history": {"past"}})
        values["history"]["past"] = self.history.past  # which is large, and valid already
        values = merged(values, {**(changes or {}), **named})
        for part, needed in _DEFINING_KEYS.items():
            known, tables = getattr(self, f"{part}s"), values.get(f"{part}s")
            for name, table in tables.items() if isinstance(tables, Mapping) else ():
                whole = isinstance(table, Settings) or (
                    isinstance(table, Mapping) and table.keys() >= {*needed}
                )
                if name not in known and not whole:
                    raise InputError(
                        f"{unknown(part, name, known)} (A new one needs its {' and '.join(needed)}.)"
                    )
        return self.parse(values)

    def blim(self, unfished_ssb: float) -> float:
        """In tonnes. A real stock's is a share of the fit's unfished SSB, whatever a scenario changes."""
        biology, past = self.biology, self.history.past
        if biology.blim_ssb is not None:
            return biology.blim_ssb
        if past and past.unfished_spr and past.fitted_recruitment:
            unfished_ssb = past.fitted_recruitment.r0 * past.unfished_spr
        return biology.blim * unfished_ssb

    def stock_recruit(
        self, own: Sequence[Recruitment], extra_m: Floats | float = 0.0
    ) -> list[tuple[StockRecruit, float]]:
        """The curve that each of these settings makes here, with its unfished SSB."""
        spr, past = self.biology.unfished_spr(extra_m), self.history.past
        defined_at, found = past.unfished_spr if past and past.unfished_spr else spr, []
        for settings in own:
            curve = StockRecruit.from_steepness(settings.curve, settings.r0, settings.steepness, defined_at)
            found.append((curve, spr * (settings.r0 if spr == defined_at else curve.equilibrium(spr))))
        return found

    def reference_points(self) -> EquilibriumPoints:
        """Deterministic ones, in Fbar and tonnes, for the usual biology and selection in one area, with no
        predators. The yield is all the fish that are killed. An F that does not exist below 5 is 5.
        """
        selection, biology = self.selection(), self.biology
        selection /= selection[biology.fbar_columns].mean()
        stock = PerRecruit(selection=selection, plus_group=biology.plus_group, **biology.tables()._asdict())
        curve = self.stock_recruit([biology.recruitment])[0][0]
        return EquilibriumPoints(*stock.msy(curve), stock.f_crash(curve), stock.f_max(), stock.f_01())

    def past_effort(self, chances: Floats) -> Floats:
        """Replicate x year of the history, with no noise, from each one's uniform numbers."""

        @cache
        def unit(reference: Reference) -> float:
            if (fbar := getattr(self.reference_points(), reference)) >= HIGHEST_F:
                raise InputError(
                    f"history: this stock has no {reference} below {HIGHEST_F:g} to be relative to"
                )
            return fbar / self.selection()[self.biology.fbar_columns].mean()

        return np.array([self.history.effort(unit, own) for own in chances])

    def selection(self) -> Floats:
        """F at age for a unit of effort where every fleet fishes, before any change or noise."""
        ages = self.biology.ages
        return np.sum(
            [f.share * at_age(f.selection, ages) * f.dead_share(ages) for f in self.fleets.values()], axis=0
        )

    def to_frames(self) -> Frames:
        """The `settings` that are not the defaults, by dotted key."""
        changed = self._changed()
        return {"settings": along("key", list(changed), value=[brief(value) for value in changed.values()])}

    def plot(self) -> Any:
        """The history of 20 replicates."""
        return plot_of(self)
