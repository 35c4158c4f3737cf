"""Observations as time series on the stock's years."""

from dataclasses import dataclass

import numpy as np

from estimators.contract import long_enough, usable_columns
from stockcore.arrays import Floats, Ints, dense
from stockcore.data import Index, StockData

NUMBERS, SSB, BIOMASS, EXPLOITABLE, CATCH, FBAR = range(6)
_KINDS = {"numbers": NUMBERS, "ssb": SSB, "biomass": BIOMASS, "exploitable": EXPLOITABLE}
NO_FLEET = -1


@dataclass(frozen=True)
class Series:
    """One row for each age of each fleet.

    Attributes:
        values, weights: series x year, NaN where there is none.
        target: series x (kind, first age column, last age column).
        times: series x (start, end).
        fleet, column: the position of each series in `data.indices`, and in that index's ages.
    """

    values: Floats
    weights: Floats
    target: Ints
    times: Floats
    fleet: Ints
    column: Ints

    def __len__(self) -> int:
        return len(self.fleet)

    @property
    def age(self) -> Ints:
        return self.target[:, 1].copy()

    @property
    def midpoints(self) -> Floats:
        """`times` for the methods that take a survey at one moment."""
        return np.repeat(self.times.mean(axis=1, keepdims=True), 2, axis=1)

    def subset(self, kept: np.ndarray) -> "Series":
        return Series(*(array[kept] for array in vars(self).values()))

    def without_short(self, counted: np.ndarray | bool = True) -> "Series":
        """The series that have enough values, among the cells that are `counted`."""
        return self.subset(long_enough((self.values > 0) & counted))

    def then(self, other: "Series") -> "Series":
        return Series(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def follows(self, data: StockData, model: str) -> np.ndarray:
        """Which series belong to an index with this model."""
        return np.array([k != NO_FLEET and data.indices[k].model == model for k in self.fleet], dtype=bool)

    def label(self, s: int, data: StockData) -> str:
        (kind, column, _), fleet = self.target[s].tolist(), self.fleet.item(s)
        age = f" age {data.ages.item(column)}" if kind in (NUMBERS, CATCH) else ""
        return ("catch" if fleet == NO_FLEET else data.indices[fleet].name) + age

    def by_source(self, table: Floats, data: StockData) -> dict[str, Floats]:
        """A series x year table of residuals, laid out again as the catch and each index are."""
        result = {}
        for k in dict.fromkeys(self.fleet.tolist()):
            index = None if k == NO_FLEET else data.indices[k]
            years, shape = (index.years, index.values.shape) if index else (data.years, data.catch_n.shape)
            own, shared = _overlap(years, data.years[0], table.shape[1])
            laid_out = np.full(shape, np.nan)
            rows = self.fleet == k
            laid_out[own, self.column[rows]] = table[rows, shared].T
            result[f"index:{index.name}" if index else "catch"] = laid_out
        return result


def index_series(data: StockData, *, lead: int = 0, true_ages_only: bool = False) -> Series:
    """The indices over the catch years and `lead` more.

    Ages below the stock's first are left out, and ages from its plus group up are summed. A year in
    which an index is zero at every age had no survey: old files write it so.
    """
    years = len(data.years) + lead
    layout = [
        (k, column, _target(index, column, data))
        for k, index in enumerate(data.indices)
        for column in usable_columns(index, data, true_ages_only)
    ]
    fleet, column = (np.array([row[i] for row in layout], dtype=np.int64) for i in (0, 1))
    target = np.array([row[2] for row in layout], dtype=np.int64).reshape(-1, 3)
    values, weights = np.full((2, len(layout), years), np.nan)
    times = np.empty((len(layout), 2))
    for k, index in enumerate(data.indices):
        rows = np.flatnonzero(fleet == k)
        own, shared = _overlap(index.years, data.years[0], years)
        values[rows, shared] = index.values[own, column[rows]].T
        times[rows] = index.start, index.end
        if index.weight is not None:
            weights[rows, shared] = index.weight[own, column[rows]].T
        if len(rows) and target[rows[-1], 1] == data.true_ages:
            old = index.values[own, column[rows[-1]] :]
            values[rows[-1], shared] = np.where(np.isnan(old).all(axis=1), np.nan, np.nansum(old, axis=1))
        if (blank := _no_survey(index)[own]).any():
            values[rows[:, None], shared.start + np.flatnonzero(blank)] = np.nan
    return Series(values, weights, target, times, fleet, column)


def _target(index: Index, column: int, data: StockData) -> tuple[int, int, int]:
    oldest = len(data.ages) - 1
    if index.ages is None:
        return _KINDS[index.measure], 0, oldest
    a = index.ages.item(column) - data.ages.item(0)
    open_ended = index.plus_group and column == len(index.ages) - 1
    return NUMBERS, a, oldest if open_ended else a


def _no_survey(index: Index) -> np.ndarray:
    return np.fmax.reduce(index.values, axis=1) == 0


def catch_series(data: StockData, *, lead: int = 0) -> Series:
    values = np.pad(data.catch_n.T, ((0, 0), (0, lead)), constant_values=np.nan)
    return _fleetless(dense(values), [(CATCH, a, a) for a in range(len(data.ages))])


def derived_series(data: StockData, *, lead: int = 0) -> Series:
    """The quantities of `DERIVED` in each catch year, so that they can be predicted like observations."""
    fbar = data.fbar_columns
    values = np.ones((3, len(data.years) + lead))
    values[:, len(data.years) :] = np.nan
    targets = [(SSB, 0, len(data.ages) - 1), (FBAR, fbar.start, fbar.stop - 1), (NUMBERS, 0, 0)]
    return _fleetless(values, targets)


def _fleetless(values: Floats, targets: list[tuple[int, int, int]]) -> Series:
    count = len(values)
    weights, target = np.full_like(values, np.nan), np.array(targets, dtype=np.int64)
    return Series(values, weights, target, np.zeros((count, 2)), np.full(count, NO_FLEET), np.arange(count))


def _overlap(years: Ints, first_year: int, count: int) -> tuple[slice, slice]:
    """The years that both have, as positions in `years` and in the `count` years from `first_year`."""
    shift = int(years[0] - first_year)
    begin = max(shift, 0)
    end = max(min(shift + len(years), count), begin)
    return slice(begin - shift, end - shift), slice(begin, end)


def unused_notes(
    data: StockData,
    used: Series,
    *,
    zeros_used: bool,
    power_used: bool = False,
    by_age_only: bool = False,
    otherwise: str = "it has too few values with any weight",
) -> list[str]:
    """What a fit on the series `used` left out of the indices.

    `otherwise` is why the method drops an index whose kind, ages and years it could have used.
    """
    notes = []
    for k, index in enumerate(data.indices):
        rows = used.fleet == k
        if not rows.any():
            notes.append(
                f"index '{index.name}' was not used: {_why_unused(index, data, by_age_only) or otherwise}"
            )
            continue
        if index.ages is not None and (count := rows.sum()) < len(index.ages):
            ages = index.ages[used.column[rows]]
            notes.append(f"index '{index.name}': {count} of its ages were used, in {ages[0]}-{ages[-1]}")
        if (index.values[index.years < data.years[0]] > 0).any():
            notes.append(f"index '{index.name}': years before the first catch were not used")
        if index.years[-1] >= data.years[0] + used.values.shape[1]:
            notes.append(f"index '{index.name}': years past the last catch were not used")
        if not zeros_used and (zeros := (used.values[rows] == 0).sum()):
            notes.append(f"index '{index.name}': {zeros} zeros were treated as missing")
        if blank := _no_survey(index).sum():
            notes.append(
                f"index '{index.name}': {blank} years with nothing but zeros were treated as missing"
            )
        if index.model == "power" and not power_used:
            notes.append(f"index '{index.name}': its power model was not applied")
    return notes


def _why_unused(index: Index, data: StockData, by_age_only: bool) -> str | None:
    if index.ages is None and by_age_only:
        return "this method takes only numbers at age"
    if index.ages is not None and index.measure != "numbers":
        return "it is by age, but not of numbers"
    columns = usable_columns(index, data, by_age_only)
    if not columns:
        return f"it has none of the stock's {'true ages' if by_age_only else 'ages'}"
    inside = (index.years >= data.years[0]) & (index.years <= data.years[-1])
    if not long_enough(index.values[inside].T > 0)[columns].any():
        return "it has too few values above zero in the years of the catch"
    return None
