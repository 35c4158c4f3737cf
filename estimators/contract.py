"""What an estimator is, and how any estimator is called so that it cannot end a run."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple, Protocol, Self, TypedDict

import numpy as np

from stockcore.arrays import Bools, Floats
from stockcore.assessment import DERIVED, Assessment, JointDraw, Status
from stockcore.data import Index, StockData
from stockcore.errors import InputError
from stockcore.fitted_model import ErrorModel, LatestStock
from stockcore.settings import Settings

LIKELIHOOD = "negative log likelihood"  # its name among a fit's parameters
FEWEST_INDEX_VALUES = 2  # a single value is spent on its own catchability


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What an estimator needs and gives. The loop and `check_estimator` follow it.

    Attributes:
        needs: `catches` alone, any `index` as well, or an `age-index` of numbers at true ages.
        gives: the `stock` (N and F), or only a catch `forecast`.
        min_years, min_ages: the fewest years and true ages that it can work with.
        reproduces_catches: whether its N and F give back the catches exactly, as a VPA's do.
        recovery: its largest relative error on exact data, or None if it makes no such claim.
        refits: whether its answer follows the data that it is given, so that peels mean something.
    """

    needs: Literal["catches", "index", "age-index"] = "catches"
    gives: Literal["stock", "forecast"] = "stock"
    min_years: int = 3
    min_ages: int = 2
    reproduces_catches: bool = False
    recovery: float | None = 0.05
    refits: bool = True


class Remark(NamedTuple):
    """A note on a fit. One that `is_doubt` is also a warning wherever the fit is taken as the truth."""

    text: str
    is_doubt: bool = True


class Fits(Protocol):
    """All that a method must have."""

    def fit(self, data: StockData, start: Assessment | None = None) -> Assessment: ...


class Estimator(Settings):
    """Frozen settings with a `fit`. A subclass declares its `traits` and writes `estimate`."""

    traits: ClassVar[Traits] = Traits()

    def fit(self, data: StockData, start: Assessment | None = None) -> Assessment:
        """Assess the stock. `start` is an earlier assessment of it, which may save time but changes nothing.

        Data that the method cannot use, or cannot fit, give a status and a message, not an exception.
        """
        if not isinstance(data, StockData):
            raise InputError(f"fit needs a StockData, as read_stock gives, not {type(data).__name__}")
        if reason := unmet_need(self.traits, data) or self.objection(data):
            return skipped(reason)
        try:
            with np.errstate(all="ignore"):
                return vetted(self.estimate(data, start), data)
        except np.linalg.LinAlgError as error:
            return failed(f"the data do not determine the parameters ({error})")

    def objection(self, data: StockData) -> str | None:
        """Why these settings do not apply to these data, beyond what `traits` says."""
        return None

    def prepared(self, data: StockData) -> StockData:
        """The stock as the method's own files define it. `assess`, `crosstest` and conditioning call this
        first.
        """
        return data

    def remarks(self, data: StockData) -> list[Remark]:
        """Notes on a converged fit to `data` that are too slow for the loop. `assess` adds them."""
        return []

    def without_last_years(self, count: int) -> Self:
        """These settings for a peel of `count` years. Override it to cut a setting that is given by year."""
        return self

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        raise NotImplementedError


def traits_of(estimator: object) -> Traits:
    return getattr(estimator, "traits", Estimator.traits)


def prepared_for(estimator: object, data: StockData) -> StockData:
    return estimator.prepared(data) if isinstance(estimator, Estimator) else data


def remarks_of(estimator: object, data: StockData) -> list[Remark]:
    return estimator.remarks(data) if isinstance(estimator, Estimator) else []


def skipped(reason: str) -> Assessment:
    return Assessment(status=Status.SKIPPED, message=reason)


def failed(reason: str) -> Assessment:
    return Assessment(status=Status.FAILED, message=reason)


class Ending(TypedDict, total=False):
    status: Status
    message: str


class Details(TypedDict, total=False):
    """What a fit says beyond N and F, as fields of an `Assessment`."""

    survivors: Floats
    intervals: dict[str, tuple[Floats, Floats]]
    residuals: Mapping[str, Floats]
    parameters: dict[str, float]
    parameter_sd: dict[str, float]
    draw: Callable[[np.random.Generator], tuple[Floats, Floats]]
    joint_draw: Callable[[np.random.Generator], JointDraw]
    error_model: ErrorModel
    latest: Callable[[], LatestStock]


def ending(problem: str | None) -> Ending:
    """The status and message of an iteration that ended with `problem`, or with none."""
    return {"status": Status.NOT_CONVERGED, "message": problem} if problem else {}


def age_objection(data: StockData, **ages: int | None) -> str | None:
    """The complaint about the first of these settings that is not a true age of the stock."""
    first, last = data.ages[0], data.ages[data.true_ages - 1]
    for name, age in ages.items():
        if age is not None and not first <= age <= last:
            return f"{name} = {age} is not among the true ages, {first}-{last}"
    return None


def unmet_need(traits: Traits, data: StockData) -> str | None:
    if len(data.years) < traits.min_years:
        return f"needs at least {traits.min_years} years of catches"
    if data.true_ages < traits.min_ages:
        return f"needs at least {traits.min_ages} ages besides a plus group"
    if not (data.catch_n[:, : max(data.true_ages, 1)] > 0).any():
        return "there is no catch"
    if traits.needs == "catches" or has_index(data, true_ages_only=traits.needs == "age-index"):
        return None
    kind = "an index of numbers at age" if traits.needs == "age-index" else "an index"
    return f"needs {kind} with at least two years inside the catch data"


def has_index(data: StockData, true_ages_only: bool) -> bool:
    """Whether any index has a series that is long enough inside the catch years."""
    for index in data.indices:
        inside = (index.years >= data.years[0]) & (index.years <= data.years[-1])
        if long_enough(index.values[inside].T > 0)[usable_columns(index, data, true_ages_only)].any():
            return True
    return False


def long_enough(observed: Bools) -> Bools:
    """Which series can be calibrated, given the years in which each was observed. Year is the last axis."""
    return np.asarray(observed.sum(axis=-1) >= FEWEST_INDEX_VALUES)


def usable_columns(index: Index, data: StockData, true_ages_only: bool) -> list[int]:
    """The columns of an index that can be set against the stock's ages, or against its true ages alone."""
    if index.ages is None:
        return [] if true_ages_only else [0]
    if index.measure != "numbers":
        return []
    youngest, oldest = data.ages.item(0), data.ages.item(-1)
    ages = index.ages.tolist()
    if true_ages_only:
        if index.plus_group and ages[-1] < oldest:
            ages.pop()
        oldest -= data.plus_group
    return [column for column, age in enumerate(ages) if youngest <= age <= oldest]


def fit_safely(estimator: Fits, data: StockData, start: Assessment | None = None) -> Assessment:
    """Call any estimator. Whatever goes wrong in it comes back as a status."""
    try:
        if type(estimator).fit is Estimator.fit:
            return estimator.fit(data, start)
        if reason := unmet_need(traits_of(estimator), data):
            return skipped(reason)
        return vetted(estimator.fit(data, start), data)
    except (Exception, SystemExit) as error:
        return failed(f"raised {type(error).__name__}: {error}{_place(error)}")


def _place(error: BaseException) -> str:
    """The last line of the user's own file that an error passed through."""
    places = [
        (Path(frame.f_code.co_filename).name, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith(("estimators.", "stockcore.", "experiments."))
    ]
    own = [f" ({file}, line {line})" for file, line in places if file == places[0][0] and file[0] != "<"]
    return own[-1] if own else ""


def vetted(result: object, data: StockData) -> Assessment:
    """`result` with its survivors filled in, or a failure if it is called converged but is unusable."""
    if not isinstance(result, Assessment):
        return failed(f"returned {type(result).__name__}, not an Assessment")
    if not result.converged:
        return result
    if fault := fault_in(result, data):
        return replace(failed(fault), notes=result.notes)
    if result.survivors is None and result.n is not None and result.f is not None:
        n, f = np.asarray(result.n, dtype=float), np.asarray(result.f, dtype=float)
        m = data.m if result.m is None else result.m
        return replace(result, n=n, f=f, survivors=n[-1] * np.exp(-f[-1] - m[-1]))
    return result


def fault_in(result: Assessment, data: StockData) -> str | None:
    """What makes an assessment's arrays unusable, if anything does."""
    if (result.n is None) != (result.f is None) or (result.n is None and result.catch_forecast is None):
        return "gave neither N with F, nor a catch forecast"
    table = data.catch_n.shape
    shapes = {"n": table, "f": table, "m": table, "survivors": table[1:], "catch_forecast": (2,)}
    for name, shape in shapes.items():
        if (given := getattr(result, name)) is None:
            continue
        values = np.asarray(given)
        if values.shape != shape:
            return f"{name} has shape {values.shape}, not {shape}"
        if not (values.min() >= 0 and values.max() < np.inf):
            return f"{name} has values that are negative or not finite"
    for name in DERIVED:
        if name in result.intervals and np.shape(result.intervals[name]) != (2, table[0]):
            return f"the interval for {name} is not a low and a high value for each year"
    return None
