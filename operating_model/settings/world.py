"""A whole world: the truth, how it is observed, and what the analyst assumes."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.equilibrium import SteadyStock
from operating_model.settings.areas import Areas
from operating_model.settings.biology import Biology, Recruitment
from operating_model.settings.changing import refuse_misspelt, warn_of_errors_left, whole_list_of_areas
from operating_model.settings.error_models import Errors
from operating_model.settings.fleets import Fleet
from operating_model.settings.history import History, Reference
from operating_model.settings.monitoring import Analyst, Reporting, Survey
from operating_model.settings.predation import Predators
from operating_model.settings.resampling import BIOLOGY_ROWS, Resampling
from operating_model.settings.shapes import at_age
from operating_model.settings.visible import reported_columns
from stockcore.equations.recruitment import StockRecruit
from stockcore.support.arrays import Bools, Floats, ratio
from stockcore.support.display import Frames, along, brief, plot_of
from stockcore.support.errors import InputError, InputWarning, unknown
from stockcore.support.limits import HIGHEST_F, MAX_FLEETS
from stockcore.support.settings import Fraction, Settings, merged

LEAST_M = 1e-6  # that is left where predators eat more than a real stock's M allows


class EquilibriumPoints(NamedTuple):
    """A stock's deterministic reference points. MSY and its SSB are in tonnes, and the others are Fbar."""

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
        self.areas.movement(ages)  # built only to see that it can be, as are other values in these checks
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
        """Raise if the resampling does not fit the stock, or a setting needs a real past that it lacks."""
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
        if analyst.past_data == "real" and past and past.process:
            raise ValueError("analyst.past_data: the real data did not come from a history that is redrawn")
        if analyst.past_data == "real" and analyst.ages_from != "readings":
            raise ValueError("analyst.past_data: the real data are by age, and not by length")

    def _check_fleets(self) -> None:
        """Raise unless the fleets fit the ages and areas, and one catches the assessed Fbar ages."""
        assessed = self.areas.weights(self.analyst.areas)
        is_fished = False
        for name, fleet in self.fleets.items():
            for key in ("selection", "discards", "discard_sd", "discard_weight"):
                at_age(getattr(fleet, key), self.biology.ages, f"fleets.{name}.{key}")
            if fleet.share and (self.areas.weights(fleet.areas) * assessed).any():
                is_fished = True
        if not is_fished or not self.selection()[self.biology.fbar_columns].any():
            raise ValueError("no fleet catches the Fbar ages in the assessed areas")

    def _check_survey(self, where: str, survey: Survey) -> None:
        """Raise unless the survey fits the ages, areas and fleets. `where` is its dotted key."""
        ages = self.biology.ages
        at_age(survey.selection, ages, f"{where}.selection")
        self.areas.weights(survey.coverage)
        if survey.fleet is not None and survey.fleet not in self.fleets:
            raise ValueError(f"{where}: {unknown('fleet', survey.fleet, self.fleets)}")
        if survey.ages and not ages[0] <= survey.ages[0] <= survey.ages[1] <= ages[-1]:
            raise ValueError(
                f"{where}.ages {list(survey.ages)} are not a rising range within {ages[0]}-{ages[-1]}"
            )
        reported = ages[reported_columns(survey, ages)]
        survey.errors.check_ages(reported, f"{where}.errors")
        for key in ("power", "typical"):
            at_age(getattr(survey, key) or 1.0, reported, f"{where}.{key}")

    def _check_analysts_data(self) -> None:
        """Raise unless the reporting and the analyst's settings fit the stock and each other."""
        ages, reporting = self.biology.ages, self.reporting
        reporting.landings.check_ages(ages, "reporting.landings")
        reporting.discards.check_ages(ages, "reporting.discards")
        at_age(reporting.unseen_discards, ages, "reporting.unseen_discards")
        if not isinstance(self.analyst.m, str):
            at_age(self.analyst.m, ages, "analyst.m")
        if reporting.mean_length and reporting.mean_length.at_age is not None:
            at_age(reporting.mean_length.at_age, ages, "reporting.mean_length.at_age")
        if (self.analyst.years or 0) > self.history.years:
            raise ValueError(f"analyst.years is more than the {self.history.years} of the history")
        errors_need_ages = any(errors.needs_ages for errors in self.error_sources().values())
        has_power = any(survey.power for survey in self.surveys.values())
        if self.analyst.ages_from != "readings" and (errors_need_ages or has_power):
            raise ValueError("errors that are defined by age cannot apply to length samples")

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy of this scenario with some settings changed, which are given by dotted key or as tables.

        Shares of recruits for several areas that add to 1 drop the other areas, unless a setting names them.
        """
        changes = {**(changes or {}), **named}
        values = merged(self._values(), changes)
        refuse_misspelt("fleet", self.fleets, values.get("fleets"))
        refuse_misspelt("survey", self.surveys, values.get("surveys"))
        changed = self.parse(values)
        warn_of_errors_left(self.error_sources(), changed.error_sources(), changes)
        listed = whole_list_of_areas(changes)
        return changed._with_only_areas(listed) if listed else changed

    def _with_only_areas(self, listed: list[str]) -> Self:
        """This world without the areas that are not listed. One that some setting names has to stay."""
        world = self
        for name in [name for name in self.areas.recruits if name not in listed]:
            recruits = {area: share for area, share in world.areas.recruits.items() if area != name}
            areas = world.areas._values() | {"recruits": recruits}
            try:
                world = world.parse(world._values() | {"areas": world.areas.parse(areas)})
            except InputError:
                if share := world.areas.shares()[world.areas.position(name)]:
                    warnings.warn(
                        f"areas.recruits: the shares add to 1, but other settings name the area '{name}'. So "
                        f"it stays, with {share:.0%} of the recruits. Give it a share of 0 if it has none",
                        InputWarning,
                        stacklevel=3,
                    )
        return world

    def error_sources(self) -> dict[str, Errors]:
        """The error settings, under `reporting.landings`, `reporting.discards` and `surveys.NAME.errors`."""
        catch = {"reporting.landings": self.reporting.landings, "reporting.discards": self.reporting.discards}
        return catch | {f"surveys.{name}.errors": survey.errors for name, survey in self.surveys.items()}

    def blim(self, unfished_ssb: float) -> float:
        """Blim in tonnes: `biology.blim_ssb` if that is set, or else the share `blim` of `unfished_ssb`.

        A real stock's share is of the fit's unfished SSB, whatever is changed.
        """
        biology, past = self.biology, self.history.past
        if biology.blim_ssb is not None:
            return biology.blim_ssb
        if past and past.unfished_spr and past.fitted_recruitment:
            unfished_ssb = past.fitted_recruitment.r0 * past.unfished_spr
        return biology.blim * unfished_ssb

    def stock_recruit(
        self, own: Sequence[Recruitment], extra_m: Floats | float = 0.0
    ) -> list[tuple[StockRecruit, float]]:
        """The stock-recruit curve and the unfished SSB in tonnes, for each of the settings in `own`.

        `extra_m`, such as predation, is added to the biology's M.
        """
        past = self.history.past
        spr = self.biology.unfished_spr(extra_m)
        defining_spr = past.unfished_spr if past and past.unfished_spr else spr
        curves = []
        for settings in own:
            curve = StockRecruit.from_steepness(settings.curve, settings.r0, settings.steepness, defining_spr)
            unfished_recruits = settings.r0 if spr == defining_spr else curve.equilibrium(spr)
            curves.append((curve, spr * unfished_recruits))
        return curves

    def steady_stock(self) -> SteadyStock:
        """The stock with its usual biology, fishing and predators, before any change, closure or noise.

        It finds the equilibrium at any effort, and the efforts at reference points such as MSY.

        Where years are given for resampling, it has their mean.
        """
        biology, ages, past = self.biology, self.biology.ages, self.history.past
        pool = self.resampling.given_biology(biology.tables(), ages)
        tables = biology.tables()._replace(**{name: rows.mean(axis=0) for name, rows in pool.items()})
        f = self.by_area(lambda fleet: fleet.usual_capture(ages) * fleet.dead_share(ages))
        weight = self.by_area(
            lambda fleet: fleet.usual_capture(ages) * fleet.usual_discarding(ages).dead_weight_share()
        )
        catch_wt = tables.catch_wt * ratio(weight, f, 1.0)
        selection_pool = self.resampling.rows("selection", ages)
        if selection_pool is not None:
            f = f * ratio(selection_pool.mean(axis=0), self.selection(), 0.0)
        predation = self.predators.usual_m2(ages)
        if predation and past:  # a fit's M already holds what was eaten
            biomass = past.recent_mean_biomass()
            if biomass is None:
                predation = None
            else:
                tables = tables._replace(m=np.maximum(tables.m - predation(biomass).mean(axis=0), LEAST_M))
        return SteadyStock(
            biology=tables,
            plus_group=biology.plus_group,
            spawning_time=biology.spawning_time,
            fbar_columns=biology.fbar_columns,
            movement=self.areas.movement(ages),
            recruit_shares=self.areas.shares(),
            f=f,
            catch_wt=catch_wt,
            predation=predation,
        )

    def curve_m2(self) -> Floats:
        """The M2 by age at which `r0` and `steepness` define the curve: that of the first year's equilibrium.

        Where that year's effort is drawn, it is that of the middle of the range. With no predators, or on a
        real stock, it is zero.
        """
        m2: Floats = np.zeros(len(self.biology.ages))
        if self.history.past or not self.predators.present:
            return m2
        usual = self.steady_stock()
        first = replace(usual, predation=self.predators.first_m2(-self.history.years, self.biology.ages))
        middle = np.full((1, self.history.draws), 0.5)
        effort = 0.0 if self.history.is_relative else self.past_effort(middle)[0, 0]
        for _ in range(50):  # an effort that is relative to Fmsy depends on the curve in its turn
            m2 = first.at(effort, self._curve).m2
            last_effort = effort
            effort = self._efforts(middle, m2)[0, 0]
            if math.isclose(effort, last_effort, rel_tol=1e-7):
                break
        return m2

    def _curve(self, m2: Floats | float) -> StockRecruit:
        """The stock's stock-recruit curve, with `r0` and `steepness` defined at this M2."""
        curve, _ = self.stock_recruit([self.biology.recruitment], m2)[0]
        return curve

    def reference_points(self) -> EquilibriumPoints:
        """The deterministic points of the whole stock, in Fbar and tonnes, with its areas and predators.

        The fields are `fmsy, msy, ssb_msy, fcrash, fmax, f01`.

        They are for the usual biology and fishing, before any change or closure. The yield is all the fish
        that are killed. An F that does not exist below 5 is 5. Fmax and F0.1 have the predation at MSY.
        """
        stock, curve = self.steady_stock(), self._curve(self.curve_m2())

        def fbar(effort: float) -> float:
            """The equilibrium Fbar at this effort, or `HIGHEST_F` from the highest effort up."""
            return HIGHEST_F if effort >= stock.highest_effort else stock.at(effort, curve).fbar

        effort_msy = stock.effort_at_msy(curve)
        at_msy = stock.at(effort_msy, curve)
        effort_crash = stock.effort_at_crash(curve)
        effort_max, effort_01 = stock.per_recruit_efforts(at_msy.m2)
        return EquilibriumPoints(
            fmsy=fbar(effort_msy),
            msy=at_msy.catch,
            ssb_msy=at_msy.ssb,
            fcrash=fbar(effort_crash),
            fmax=fbar(effort_max),
            f01=fbar(effort_01),
        )

    def past_effort(self, chances: Floats) -> Floats:
        """Replicate x year of effort over the history, with no noise.

        `chances` has a row of uniform numbers for each replicate, which place it within each range of effort.
        """
        return self._efforts(chances, self.curve_m2() if self.history.is_relative else 0.0)

    def _efforts(self, chances: Floats, curve_m2: Floats | float) -> Floats:
        """Replicate x year of effort as in `past_effort`, with the curve defined at this M2."""

        @cache
        def effort_at(reference: Reference) -> float:
            """The effort at the stock's Fmsy or Fcrash. It is an `InputError` if there is none."""
            stock, curve = self.steady_stock(), self._curve(curve_m2)
            effort = stock.effort_at_msy(curve) if reference == "fmsy" else stock.effort_at_crash(curve)
            if effort >= stock.highest_effort:
                raise InputError(
                    f"history: this stock has no {reference} below {HIGHEST_F:g} to be relative to"
                )
            return effort

        return np.array([self.history.effort(effort_at, row) for row in chances])

    def by_area(self, of_fleet: Callable[[Fleet], Floats]) -> Floats:
        """Area x age: a rate by age of each fleet, summed by the fleets' efforts in each area."""
        rates = [self.areas.weights(fleet.areas)[:, None] * of_fleet(fleet) for fleet in self.fleets.values()]
        return np.sum(rates, axis=0)

    def fished_areas(self) -> Bools:
        """Whether any fleet fishes in each area."""
        return self.by_area(lambda fleet: np.array([fleet.share]))[:, 0] > 0

    def where_fished(self, of_fleet: Callable[[Fleet], Floats]) -> Floats:
        """A rate at age summed over the fleets, as the mean of `by_area` over the areas that are fished."""
        return self.by_area(of_fleet)[self.fished_areas()].mean(axis=0)

    def selection(self) -> Floats:
        """F at age for a unit of effort, before any change or noise, as a mean over the fished areas."""
        ages = self.biology.ages
        return self.where_fished(lambda fleet: fleet.usual_capture(ages) * fleet.dead_share(ages))

    def to_frames(self) -> Frames:
        """One table, `settings`: the brief `value` of each setting that is not a default, by dotted `key`."""
        changed = self._changed()
        return {"settings": along("key", list(changed), value=[brief(value) for value in changed.values()])}

    def plot(self) -> Any:
        """A matplotlib figure of the true stock and the recorded catch by year, in 20 simulated histories."""
        return plot_of(self)
