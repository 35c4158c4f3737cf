"""What an estimator is, and how any estimator is called so that it cannot end a run."""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self, TypedDict, get_args

import numpy as np

from estimators.inner_fits import note_fit, with_its_assumptions
from estimators.machine import note_error
from estimators.vetting import completed, fault_in
from stockcore.ageless import AgelessData, Data, without_ages
from stockcore.assessment import Assessment, JointDraw, Status
from stockcore.data import Index, StockData
from stockcore.fitted_model import ErrorModel, LatestStock
from stockcore.support.arrays import Bools, Floats
from stockcore.support.errors import InputError, unknown
from stockcore.support.settings import Settings

LIKELIHOOD = "negative log likelihood"  # its name among a fit's parameters
FEWEST_INDEX_VALUES = 2  # a single value is spent on its own catchability
_BAD_NUMBER = ("math domain error", "expected a positive", "expected a nonnegative", "cannot convert float")

Needs = Literal["catches", "index", "age-index", "lengths"]
Gives = Literal["stock", "biomass", "tac", "forecast"]
BiomassMeasure = Literal["exploitable", "total", "ssb"]


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What an estimator needs and gives. The loop and `check_estimator` follow it.

    Attributes:
        needs: `catches` alone, any `index` as well, an `age-index` of numbers at true ages, or an index and
            `lengths`. The loop samples lengths only for a method that needs them.
        gives: the `stock` (N and F), a `biomass`, a `tac`, or only a catch `forecast`.
        uses_ages: if not, it is given an `AgelessData`, and can work on a stock that has no ages.
        biomass: which one it estimates, and is scored against: the `exploitable` one, which counts each age
            by its selection in the fishery, the `total`, or the `ssb`.
        min_years, min_ages: the fewest years and true ages that it can work with.
        reproduces_catches: whether its N and F give back the catches exactly, as a VPA's do.
        recovery: its largest relative error on exact data, or None if it makes no such claim.
        refits: whether its answer follows the data that it is given, so that peels mean something.
    """

    needs: Needs = "catches"
    gives: Gives = "stock"
    min_years: int = 3
    min_ages: int = 2
    reproduces_catches: bool = False
    recovery: float | None = 0.05
    refits: bool = True
    uses_ages: bool = True
    biomass: BiomassMeasure = "exploitable"

    def __post_init__(self) -> None:
        for name, kind in (("needs", Needs), ("gives", Gives), ("biomass", BiomassMeasure)):
            if getattr(self, name) not in get_args(kind):
                raise InputError(f"Traits.{name}: {unknown('value', getattr(self, name), get_args(kind))}")
        if not self.uses_ages and (self.gives == "stock" or self.needs == "age-index"):
            raise InputError("Traits: a method that uses no ages gives a 'biomass', a 'tac' or a 'forecast'")


NOTABLE = 1.1  # the ratio between two estimates of SSB that is worth a remark


class Remark(NamedTuple):
    """A note on a fit. One that `is_doubt` is also a warning wherever the fit is taken as the truth."""

    text: str
    is_doubt: bool = True


class Fits(Protocol):
    """Any assessment method: an object with a `fit`, which is all that a method must have."""

    def fit(self, data: Any, start: Assessment | None = None) -> Assessment:
        """The assessment of these data. `start` is an earlier one of the same stock, if there is any."""


class Estimator(Settings):
    """An assessment method, as frozen settings with a `fit`.

    A subclass declares its `traits` and writes `estimate`, whose data are of the kind that the traits ask
    for.
    """

    traits: ClassVar[Traits] = Traits()

    def fit(self, data: Data, start: Assessment | None = None) -> Assessment:
        """Assess the stock. `start` is an earlier assessment of it, which may save time but changes nothing.

        Data that the method cannot use, or cannot fit, give a status and a message, not an exception.
        """
        if not isinstance(data, Data):
            raise InputError(f"fit needs a StockData, as read_stock gives, not {type(data).__name__}")
        data = as_taken(self.traits, data)
        try:
            with np.errstate(all="ignore"):
                if reason := unmet_need(self.traits, data) or self.objection(data):
                    return skipped(reason)
                return vetted(with_its_assumptions(partial(self.estimate, data, start), data), data)
        except np.linalg.LinAlgError as error:
            return failed(f"the data do not determine the parameters ({error})")
        except Exception as error:
            if not is_arithmetic(error):
                raise
            return failed(raised(error))

    def objection(self, data: Any) -> str | None:
        """Why these settings do not apply to these data, beyond what `traits` says, or None if they do."""
        return None

    def stock_to_assess(self, data: StockData) -> StockData:
        """The stock as the method's own files define it. By default, `data` unchanged.

        `assess`, `crosstest` and conditioning call this first.
        """
        return data

    def remarks(self, data: Any) -> list[Remark]:
        """Notes on a converged fit to `data` that are too slow for the loop. `assess` adds them."""
        return []

    def settings_for_peel(self, count: int) -> Self:
        """These settings for a peel of `count` years. Override it to cut a setting that is given by year."""
        return self

    def estimate(self, data: Any, start: Assessment | None) -> Assessment:
        """The method's assessment, not yet vetted. `fit` calls this once the data pass its checks."""
        raise NotImplementedError


class StandIn(ABC):
    """Runs a user's method, and passes on the calls besides `fit` if that is an `Estimator`.

    Attributes:
        built_in: the built-in method that it derives from, if any, with the settings that they share.
    """

    built_in: Estimator | None

    @abstractmethod
    def fit(self, data: Data, start: Assessment | None = None) -> Any:
        """Whatever the user's method returns for these data, not yet vetted. It should be an `Assessment`."""

    @abstractmethod
    def with_settings(self, changes: Mapping[str, Any]) -> "StandIn":
        """A copy with these changes to the settings of its `built_in`."""

    @abstractmethod
    def stock_to_assess(self, data: StockData) -> StockData:
        """The stock as the user's method defines it."""

    @abstractmethod
    def remarks(self, data: Data) -> list[Remark]:
        """The notes of the user's method on its fit to `data`."""

    @abstractmethod
    def fit_peel(self, data: Data, count: int) -> Assessment:
        """The user's method's fit to data that lack their last `count` years."""


def traits_of(estimator: object) -> Traits:
    """The data that a method needs and the estimates that it gives: its `traits`, or else the default."""
    return getattr(estimator, "traits", Estimator.traits)


def built_in_form(estimator: object) -> object:
    """The object to ask about a method's kind and settings, so that a user's subclass counts as its base.

    It is a stand-in's `built_in`, which may be None, and any other method itself.
    """
    return estimator.built_in if isinstance(estimator, StandIn) else estimator


def as_taken(traits: Traits, data: Data) -> Data:
    """The data in the form that a method takes: without ages if it uses none."""
    return data if traits.uses_ages else without_ages(data)


def prepared_for(estimator: object, data: StockData) -> StockData:
    """The stock as the method defines it, or `data` unchanged if it has no `stock_to_assess` of ours."""
    return estimator.stock_to_assess(data) if isinstance(estimator, Estimator | StandIn) else data


def remarks_of(estimator: object, data: Data) -> list[Remark]:
    """A method's remarks on its fit. If their arithmetic fails, the one remark says so."""
    try:
        with np.errstate(all="ignore"):
            return estimator.remarks(data) if isinstance(estimator, Estimator | StandIn) else []
    except Exception as error:
        if not is_arithmetic(error):
            raise
        return [Remark(f"the method's further checks were not finished, since one {raised(error)}")]


def fit_peel(estimator: Fits, data: Data, count: int) -> Assessment:
    """The assessment of `data`, which already lack their last `count` years, with settings cut to match."""
    if isinstance(estimator, StandIn):
        return estimator.fit_peel(data, count)
    if isinstance(estimator, Estimator):
        estimator = estimator.settings_for_peel(count)
    return fit_safely(estimator, data)


def skipped(reason: str) -> Assessment:
    """An assessment with no estimates, which says why the method does not apply."""
    return Assessment(status=Status.SKIPPED, message=reason)


def failed(reason: str) -> Assessment:
    """An assessment with no estimates, which says why the fit failed."""
    return Assessment(status=Status.FAILED, message=reason)


class Ending(TypedDict, total=False):
    """How a fit ended, as fields of an `Assessment`. It is empty if the fit converged."""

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
    """The status and message of an iteration that ended with `problem`, or no fields if there was none."""
    return {"status": Status.NOT_CONVERGED, "message": problem} if problem else {}


def age_objection(data: StockData, **ages: int | None) -> str | None:
    """The complaint about the first of these settings that is not a true age of the stock, or None."""
    first, last = data.ages[0], data.ages[data.true_ages - 1]
    for name, age in ages.items():
        if age is not None and not first <= age <= last:
            return f"{name} = {age} is not among the true ages, {first}-{last}"
    return None


def unmet_need(traits: Traits, data: Data) -> str | None:
    """What a method with these traits needs and the data lack, as a message, or None if they lack nothing."""
    if isinstance(data, AgelessData) and traits.uses_ages:
        return "needs catches at age, and these data have no ages"
    if len(data.years) < traits.min_years:
        return f"needs at least {traits.min_years} years of catches"
    if isinstance(data, StockData) and data.true_ages < traits.min_ages:
        return f"needs at least {traits.min_ages} ages besides a plus group"
    catch = data.catch if isinstance(data, AgelessData) else data.catch_n[:, : max(data.true_ages, 1)]
    if not (catch > 0).any():
        return "there is no catch"
    if traits.needs == "lengths" and data.lengths is None:
        return "needs the lengths of the catch. A simulated stock has them if its biology.growth is known"
    if traits.needs == "catches" or has_index(data, true_ages_only=traits.needs == "age-index"):
        return None
    kind = "an index of numbers at age" if traits.needs == "age-index" else "an index"
    return f"needs {kind} with at least two years inside the catch data"


def has_index(data: Data, true_ages_only: bool) -> bool:
    """Whether any index has a series with two values or more above zero inside the catch years."""
    for index in data.indices:
        inside = (index.years >= data.years[0]) & (index.years <= data.years[-1])
        is_long = long_enough(index.values[inside].T > 0)
        if is_long[usable_columns(index, data, true_ages_only)].any():
            return True
    return False


def long_enough(observed: Bools) -> Bools:
    """Whether each series was observed in two years or more, as calibration needs. Year is the last axis."""
    return np.asarray(observed.sum(axis=-1) >= FEWEST_INDEX_VALUES)


def usable_columns(index: Index, data: Data, true_ages_only: bool) -> list[int]:
    """The columns of an index that can be set against the stock's ages, or against its true ages alone.

    If the index or the data have no ages, it is [0], or empty with `true_ages_only`. Otherwise only an index
    of numbers has any.
    """
    if index.ages is None or isinstance(data, AgelessData):
        return [] if true_ages_only else [0]
    if index.measure != "numbers":
        return []
    youngest, oldest = data.ages.item(0), data.ages.item(-1)
    ages = index.ages.tolist()
    if true_ages_only:
        if index.plus_group and ages[-1] < oldest:
            ages.pop()
        if data.plus_group:
            oldest -= 1
    return [column for column, age in enumerate(ages) if youngest <= age <= oldest]


def fit_safely(estimator: Fits, data: Data, start: Assessment | None = None) -> Assessment:
    """The vetted fit of any estimator. Whatever goes wrong, short of a full disk, comes back as a status."""
    try:
        if type(estimator).fit is Estimator.fit:
            return estimator.fit(data, start)
        data = as_taken(traits_of(estimator), data)
        if reason := unmet_need(traits_of(estimator), data):
            return skipped(reason)
        return vetted(with_its_assumptions(partial(estimator.fit, data, start), data), data)
    except (Exception, SystemExit) as error:
        note_error(error)
        return failed(raised(error))


def is_arithmetic(error: Exception) -> bool:
    """Whether an error comes from the numbers, and not from a slip in the code.

    For the log or root of a bad number, and for an integer from NaN, Python raises a plain `ValueError`.
    """
    if isinstance(error, ArithmeticError | np.linalg.LinAlgError):
        return True
    return isinstance(error, ValueError) and str(error).startswith(_BAD_NUMBER)


def raised(error: BaseException) -> str:
    """The message for an error in a fit: "raised TYPE: TEXT", and its place in the user's file, if any."""
    return f"raised {type(error).__name__}: {error}{place_of(error)}"


def place_of(error: BaseException) -> str:
    """The last line of the user's file that an error passed through, as " (FILE, line N)", or "" if none."""
    places = [
        (Path(frame.f_code.co_filename).name, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith(("estimators.", "stockcore.", "experiments."))
    ]
    if not places:
        return ""
    users_file = places[0][0]
    if users_file.startswith("<"):  # such as <string>, which is no file
        return ""
    lines = [line for file, line in places if file == users_file]
    return f" ({users_file}, line {lines[-1]})"


def vetted(result: object, data: Data) -> Assessment:
    """`result` with what follows from it filled in, or a failure if it is unusable or no `Assessment`.

    One that did not converge comes back unchecked.
    """
    if not isinstance(result, Assessment):
        return failed(f"returned {type(result).__name__}, not an Assessment")
    if not result.converged:
        return result
    if fault := fault_in(result, data):
        return replace(failed(fault), notes=result.notes)
    result = completed(result, data)._settled(data)._remembering(data)
    note_fit(result)
    return result
