"""What is sampled, and what the analyst assumes."""

import warnings
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from operating_model.settings.error_models import Errors
from operating_model.settings.shapes import ByAge, Factor, FractionByAge, Levels, MortalityCurve, Ogive
from stockcore.equations.lengths import Growth
from stockcore.sam_config import SavedConfig
from stockcore.support.arrays import Bools, Floats, Ints
from stockcore.support.errors import InputWarning
from stockcore.support.settings import Count, Fraction, NonNegative, Positive, Settings


def _warn_of_lost_total_cv(errors: Errors, owner: type[Settings], info: ValidationInfo, where: str) -> Errors:
    """Return the errors unchanged, with a warning if they name neither a model nor a `total_cv`.

    Such a table looks like a change to the usual errors, but takes their place altogether.
    """
    if not errors.model_fields_set & {"model", "total_cv"}:
        usual = owner.model_fields[str(info.field_name)].default.total_cv
        warnings.warn(
            f"{where}: a table with no total_cv has none, where leaving out the table gives {usual:g}. Write "
            "the total_cv that you mean",
            InputWarning,
            stacklevel=2,
        )
    return errors


class Survey(Settings):
    """An index of abundance.

    Attributes:
        kind: a `trawl` survey is relative. An `acoustic` one is given to the analyst as absolute, so any
            `q`, `selection` or `coverage` below 1 misleads. `cpue` is a fleet's catch over its effort.
        fleet: for `cpue`, which one. It sees what that fleet selects, all year.
        measure: `numbers` at age, or one number a year: `ssb`, total `biomass` or `exploitable` biomass.
        ages, plus_group: the [first, last] ages that it reports, and whether the last holds all older fish.
        start, end: when it is taken, as fractions of the year.
        q, selection: it sees q x selection x the mean numbers in that time.
        q_change: drift or a step in catchability. For `cpue`, effort is understated to match.
        exponent: below 1 it is hyperstable, and follows the biomass that it can see to this power.
        coverage: the share of each area that it covers. By default, all of each assessed area.
        first_year, last_year, every, missing_years: when it runs, in years from the start of management.
        errors: its sampling error and year effects. Left out, 2000 fish are aged and `total_cv` is 0.2.
        effort_cv: for `cpue`, a lognormal error with a mean of 1 in the recorded effort. The fleet's catch is
            divided by that effort, so the index errs the other way.
        at_midpoint: whether it sees the numbers at the middle of its time, and not their mean.
        power, typical: by reported age, it follows typical x (what it would see / typical)^power.
    """

    kind: Literal["trawl", "acoustic", "cpue"] = "trawl"
    fleet: str | None = None
    measure: Literal["numbers", "ssb", "biomass", "exploitable"] = "numbers"
    ages: tuple[int, int] | None = None
    plus_group: bool = False
    start: Fraction = 0.5
    end: Fraction | None = None
    q: Positive = 1.0
    selection: ByAge | Ogive = 1.0
    q_change: Factor = Factor()
    exponent: Annotated[float, Field(ge=0, le=3)] = 1.0
    coverage: dict[str, Fraction] | None = None
    first_year: int | None = None
    last_year: int | None = None
    every: Count = 1
    missing_years: tuple[int, ...] = ()
    errors: Errors = Errors(sample_size=2000, total_cv=0.2)
    effort_cv: NonNegative = 0.0
    at_midpoint: bool = False
    power: ByAge | None = None
    typical: Levels | None = None

    @field_validator("errors")
    @classmethod
    def _keeps_total_cv(cls, errors: Errors, info: ValidationInfo) -> Errors:
        return _warn_of_lost_total_cv(errors, cls, info, "a survey's errors")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError(f"ends at {self.end}, before it starts at {self.start}")
        if (self.kind == "cpue") != (self.fleet is not None):
            raise ValueError("a fleet goes with the kind 'cpue', and only with that")
        if self.effort_cv and self.kind != "cpue":
            raise ValueError("effort_cv goes with the kind 'cpue', since only that has effort")
        if self.power is not None and self.typical is None:
            raise ValueError("a power needs the typical values that it turns about")
        return self

    @property
    def window(self) -> tuple[float, float]:
        """The start and end of the survey, as fractions of the year.

        With no `end`, both are the start. For `cpue` they are 0 and 1.
        """
        if self.kind == "cpue":
            return 0.0, 1.0
        return self.start, (self.start if self.end is None else self.end)

    def runs(self, time: Ints) -> Bools:
        """Whether it is taken in each of these years, which start with the first of the history."""
        first = time[0] if self.first_year is None else self.first_year
        last = time[-1] if self.last_year is None else self.last_year
        due = (time >= first) & (time <= last) & ((time - first) % self.every == 0)
        return due & ~np.isin(time, self.missing_years) if self.missing_years else due

    def result_time(self, spawning_time: float) -> float:
        """The fraction of the year at which its result is known: its end, and for SSB not before spawning."""
        return max(self.window[1], spawning_time if self.measure == "ssb" else 0.0)

    @property
    def seen_between(self) -> tuple[float, float]:
        """The two times of year between which it sees the mean numbers: its window, or its midpoint twice."""
        start, end = self.window
        if self.at_midpoint:
            midpoint = (start + end) / 2
            return midpoint, midpoint
        return start, end


class MeanLength(Settings):
    """Each year's mean length of the fish from Lc up, which the analyst has in place of length samples.

    Attributes:
        at_age: the length of every fish of each age. By default, the growth curve's at mid-year.
        sd: of a lognormal error in the mean, with a median of 1.
        lc: by default, the first length with at least half the modal number in the last five years of the
            history.
    """

    at_age: Levels | None = None
    sd: NonNegative = 0.1
    lc: Positive | None = None


class Reporting(Settings):
    """How the catch is recorded.

    Attributes:
        landings, discards: the errors of each, which are sampled apart. Left out, 10,000 and 2000 fish are
            aged, and `total_cv` is 0.03 and 0.1.
        shared_errors: whether they share their random draws instead, so that the whole catch has their error.
        ageing_cv: the error in reading ages, in the surveys too, as a share of the true age.
        unreported, unreported_from: the fraction of the catch that is never recorded, and the year from
            which, counted from the start of management. By default, always.
        recorded_change: a trend or step in the share of the catch that is recorded, on top of that.
        unseen_discards: by age, a further fraction of the dead catch that is thrown back with no record.
    """

    landings: Errors = Errors(sample_size=10_000, total_cv=0.03)
    discards: Errors = Errors(sample_size=2000, total_cv=0.1)
    ageing_cv: NonNegative = 0.0
    unreported: Annotated[float, Field(ge=0, lt=1)] = 0.0
    unreported_from: int | None = None
    shared_errors: bool = False
    mean_length: MeanLength | None = None
    recorded_change: Factor = Factor()
    unseen_discards: FractionByAge = 0.0

    @field_validator("landings", "discards")
    @classmethod
    def _keeps_total_cv(cls, errors: Errors, info: ValidationInfo) -> Errors:
        return _warn_of_lost_total_cv(errors, cls, info, f"reporting.{info.field_name}")

    def recorded_share(self, time: Ints) -> Floats:
        """Recorded over true catch in each year of `time`. With a `recorded_change`, it may be above 1."""
        start = time[0] if self.unreported_from is None else self.unreported_from
        return np.where(time >= start, 1 - self.unreported, 1.0) * self.recorded_change.factor(time)


class Analyst(Settings):
    """What the analyst is given and assumes, which need not be true.

    Attributes:
        m: the `true` M in every year; the `first` year's; the `adult` M, that of the oldest age in the first
            year, at all ages; or values of its own.
        m_factor: multiplies that.
        sees_discards: whether the catch data, and so the TAC, include discards.
        areas: those whose catches and fish the assessment covers. By default, all.
        years: how many years of data the first assessment has, if fewer than the history.
        ages_from: `readings` of age; or lengths alone, sampled with the same errors and turned into ages by
            cohort `slicing` or `deconvolution`.
        growth: the growth that those assume. By default, the true one.
        sam_config: the `model.cfg` that the method `sam` finds with the data. A real stock brings its own.
        biology: resampled weights, maturity and M are known as they are, `true`, or only as their `mean`.
        past_data: on a real stock, the history's catches and indices are `simulated` from the truth, or are
            the `real` ones. Those keep their own errors, and a stress moves them as it moves what they
            measure.
    """

    m: Literal["true", "first", "adult"] | ByAge | MortalityCurve = "true"
    m_factor: NonNegative = 1.0
    sees_discards: bool = True
    areas: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    years: Annotated[int, Field(ge=3)] | None = None
    ages_from: Literal["readings", "slicing", "deconvolution"] = "readings"
    growth: Growth | None = None
    sam_config: SavedConfig | None = None
    biology: Literal["true", "mean"] = "true"
    past_data: Literal["simulated", "real"] = "simulated"
