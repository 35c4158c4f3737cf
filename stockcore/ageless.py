"""What an analyst knows about a stock when no fish are aged."""

from dataclasses import dataclass

import numpy as np

from stockcore.catch_parts import CatchTables
from stockcore.checked import by_year, checked_labels
from stockcore.data import Index, Lengths, PastAdvice, StockData, check_names, frames_beside, unchecked
from stockcore.support.arrays import Floats, Ints, read_only
from stockcore.support.display import Frames, Tabled, along, listed, span
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_YEARS

TONNES = ("catch", "landings", "discards")


@dataclass(frozen=True, kw_only=True, eq=False)
class AgelessData(Tabled):
    """Yearly catches, indices of biomass and lengths. Arrays are read-only, and NaN is missing.

    Attributes:
        years: consecutive labels, those of the catch.
        catch, landings, discards: in tonnes by year: the whole catch as the analyst knows it, and any known
            parts.
        indices: each an `Index` with no ages, whose `values` have one column.
        lengths, advice: `Lengths` and `PastAdvice`, where there are any.
        warnings: what was doubtful in its files. Every report repeats them.
    """

    years: Ints
    catch: Floats
    indices: tuple[Index, ...] = ()
    landings: Floats | None = None
    discards: Floats | None = None
    lengths: Lengths | None = None
    advice: PastAdvice | None = None
    name: str = "stock"
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        years = checked_labels(self.years, "years", MAX_YEARS)
        tonnes = {name: by_year(getattr(self, name), name, years) for name in TONNES}
        self.__dict__.update(tonnes, years=years, indices=tuple(self.indices))
        check_names(self.indices)
        for index in self.indices:
            if index.ages is not None:
                raise InputError(f"index '{index.name}' is by age, but the catch is not")

    def index(self, name: str | None = None) -> Floats:
        """An index's values in each year of the catch, NaN where it has none. The default is the first."""
        index = next((index for index in self.indices if name in (None, index.name)), None)
        if index is None:
            raise InputError(f"there is no index named '{name}'" if name else "there is no index")
        return on_years(index.values[..., 0], index.years, self.years)

    def _facts(self) -> dict[str, object]:
        """What its `repr` shows, by label: `name`, `years`, `indices`, `lengths`, `last TAC`, `warning N`."""
        return {
            "name": self.name,
            "years": span(self.years),
            "indices": listed(index.name for index in self.indices),
            "lengths": self.lengths and span(self.lengths.years),
            "last TAC": self.advice and self.advice.last_tac,
            **{f"warning {i}": warning for i, warning in enumerate(self.warnings, 1)},
        }

    def to_frames(self) -> Frames:
        """Tables by name, each indexed by year: `catch`, `index:NAME` and any `lengths`.

        `catch` has the columns `catch` and any `landings` and `discards`, in tonnes. An index has one column,
        `all`. `lengths` has the numbers in each length class, or else `mean_length`.
        """
        tonnes = along("year", self.years, **{name: getattr(self, name) for name in TONNES})
        return {"catch": tonnes} | frames_beside(self.indices, self.lengths)


Data = StockData | AgelessData


def on_years(values: Floats, value_years: Ints, years: Ints) -> Floats:
    """The values with their last axis moved from `value_years` to `years`, and NaN in any new year."""
    positions = years - value_years[0]
    is_covered = (positions >= 0) & (positions < len(value_years))
    return np.where(is_covered, values[..., positions.clip(0, len(value_years) - 1)], np.nan)


def without_ages(data: Data) -> AgelessData:
    """The data summed over ages: the catch in tonnes, and each index as a biomass by the stock's weights.

    Indices and data that have no ages are left as they are. An index leaves out any age that most of its
    years lack. A year with a gap at any other age is missing.
    """
    if isinstance(data, AgelessData):
        return data
    fields = {name: getattr(data, name) for name in ("years", "lengths", "advice", "name", "warnings")}
    fields |= catch_in_tonnes(CatchTables.of(data))
    fields["indices"] = tuple(
        as_biomass(index, data.years, data.ages, data.stock_wt) for index in data.indices
    )
    return unchecked(AgelessData, fields)


def catch_in_tonnes(tables: CatchTables) -> dict[str, Floats | None]:
    """The `catch`, `landings` and `discards` in tonnes by year. The last two are None with no parts."""
    catch = in_tonnes(tables.catch_n, tables.catch_wt)
    if not tables.has_parts:
        return {"catch": catch, "landings": None, "discards": None}
    return {
        "catch": catch,
        "landings": in_tonnes(*tables.landings()),
        "discards": in_tonnes(*tables.discards()),
    }


def lost_in_summing(data: StockData) -> list[str]:
    """A warning for the catch and for each index that has years with fish at age but no total."""
    summed = without_ages(data)
    sources = [("the catch", data.catch_n, summed.catch)]
    sources += [
        (f"index '{index.name}'", index.values, total.values[:, 0])
        for index, total in zip(data.indices, summed.indices, strict=True)
    ]
    warnings = []
    for name, at_age, yearly in sources:
        lost_years = ((at_age > 0).any(axis=1) & np.isnan(yearly)).sum()
        if lost_years:
            warnings.append(
                f"{name} has no total in {lost_years} years, which lack a value at some age or have no weight"
            )
    return warnings


def in_tonnes(numbers: Floats, weights: Floats | float, least_share: float = 0.0) -> Floats:
    """Numbers x weights summed over ages, as (..., year) from (..., year, age).

    An age is left out unless it is known in more than `least_share` of the years that have any numbers. A
    year with a gap at any other age is NaN.
    """
    total = np.einsum("...a,...a->...", numbers, np.broadcast_to(weights, numbers.shape))
    if np.isnan(total).any():
        seen = np.isfinite(numbers)
        years_with_numbers = seen.any(axis=-1, keepdims=True).sum(axis=-2, keepdims=True)
        known = seen.sum(axis=-2, keepdims=True) > least_share * years_with_numbers
        total = np.einsum(
            "...a,...a->...", np.where(known, numbers, 0.0), np.broadcast_to(weights, numbers.shape)
        )
        total = np.where(known.any(axis=-1), total, np.nan)
    return read_only(total)


def as_biomass(index: Index, years: Ints, ages: Ints, stock_wt: Floats) -> Index:
    """The index summed over its ages to a biomass, or itself if it has no ages.

    Years and ages beyond the stock's take the nearest weights. A year of only zeros had no survey: it is NaN.
    The `values` are year x 1, without any age that half or more of the survey's years lack.
    """
    if index.ages is None:
        return index
    rows = (index.years - years[0]).clip(0, len(years) - 1)
    columns = (index.ages - ages[0]).clip(0, len(ages) - 1)
    weights = stock_wt[..., rows, :][..., columns] if index.measure == "numbers" else 1.0
    biomass = in_tonnes(index.values, weights, least_share=0.5)
    summed = {"values": read_only(np.where(biomass > 0, biomass, np.nan)[..., None]), "measure": "biomass"}
    return unchecked(
        Index, vars(index) | summed | {"ages": None, "weight": None, "plus_group": False, "sample_size": None}
    )
