"""Observations as time series on the stock's years."""

from dataclasses import dataclass

import numpy as np

from estimators.contract import long_enough, usable_columns
from stockcore.data import Index, StockData
from stockcore.support.arrays import Floats, Ints, dense

NUMBERS, SSB, BIOMASS, EXPLOITABLE, CATCH, FBAR = range(6)
_KINDS = {"numbers": NUMBERS, "ssb": SSB, "biomass": BIOMASS, "exploitable": EXPLOITABLE}
NO_FLEET = -1


@dataclass(frozen=True)
class Series:
    """Observations as time series, with one row for each age of each fleet.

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
        """The position of each series' first age among the stock's ages."""
        return self.target[:, 1].copy()

    @property
    def midpoints(self) -> Floats:
        """`times` with start and end both at their middle, for methods that take a survey at one moment."""
        return np.repeat(self.times.mean(axis=1, keepdims=True), 2, axis=1)

    def subset(self, kept: np.ndarray) -> "Series":
        """The series that `kept` selects, as a mask or as positions."""
        return Series(*(array[kept] for array in vars(self).values()))

    def without_short(self, counted: np.ndarray | bool = True) -> "Series":
        """The series that have enough values above zero, among the cells that are `counted`."""
        return self.subset(long_enough((self.values > 0) & counted))

    def then(self, other: "Series") -> "Series":
        """These series followed by the `other` ones."""
        return Series(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def follows(self, data: StockData, model: str) -> np.ndarray:
        """A mask of the series that belong to an index with this catchability model."""
        return np.array([k != NO_FLEET and data.indices[k].model == model for k in self.fleet], dtype=bool)

    def label(self, s: int, data: StockData) -> str:
        """The name of series `s` in messages: "catch age 3", "trawl age 1", or a biomass index's own."""
        kind, column, _ = self.target[s].tolist()
        fleet = self.fleet.item(s)
        age = f" age {data.ages.item(column)}" if kind in (NUMBERS, CATCH) else ""
        return ("catch" if fleet == NO_FLEET else data.indices[fleet].name) + age

    def by_source(self, table: Floats, data: StockData) -> dict[str, Floats]:
        """A series x year table laid out again as the catch and each index are, for those with a series.

        The keys are `catch` and `index:NAME`. Each is on its own years x ages, with NaN where there is none.
        """
        result = {}
        for k in dict.fromkeys(self.fleet.tolist()):
            index = None if k == NO_FLEET else data.indices[k]
            years, shape = (index.years, index.values.shape) if index else (data.years, data.catch_n.shape)
            in_source, in_table = _overlap(years, data.years[0], table.shape[1])
            laid_out = np.full(shape, np.nan)
            rows = self.fleet == k
            laid_out[in_source, self.column[rows]] = table[rows, in_table].T
            result[f"index:{index.name}" if index else "catch"] = laid_out
        return result


def index_series(data: StockData, *, lead: int = 0, true_ages_only: bool = False) -> Series:
    """The indices over the catch years and `lead` more.

    There is a series for each age of each index, and `values` is series x year, with NaN where there is none.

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
        in_index, in_stock = _overlap(index.years, data.years[0], years)
        values[rows, in_stock] = index.values[in_index, column[rows]].T
        times[rows] = index.start, index.end
        if index.weight is not None:
            weights[rows, in_stock] = index.weight[in_index, column[rows]].T
        if len(rows) and target[rows[-1], 1] == data.true_ages:
            old = index.values[in_index, column[rows[-1]] :]
            values[rows[-1], in_stock] = np.where(np.isnan(old).all(axis=1), np.nan, np.nansum(old, axis=1))
        if (blank := _no_survey(index)[in_index]).any():
            values[rows[:, None], in_stock.start + np.flatnonzero(blank)] = np.nan
    return Series(values, weights, target, times, fleet, column)


def _target(index: Index, column: int, data: StockData) -> tuple[int, int, int]:
    """What a column of an index measures: its kind's code, and the positions of its first and last ages."""
    oldest = len(data.ages) - 1
    if index.ages is None:
        return _KINDS[index.measure], 0, oldest
    a = index.ages.item(column) - data.ages.item(0)
    open_ended = index.plus_group and column == len(index.ages) - 1
    return NUMBERS, a, oldest if open_ended else a


def _no_survey(index: Index) -> np.ndarray:
    """A mask of the index's years in which every recorded value is zero."""
    return np.fmax.reduce(index.values, axis=1) == 0


def catch_series(data: StockData, *, lead: int = 0) -> Series:
    """The catch in numbers as a series for each age, with NaN in the `lead` years after the last."""
    values = np.pad(data.catch_n.T, ((0, 0), (0, lead)), constant_values=np.nan)
    return _fleetless(dense(values), [(CATCH, a, a) for a in range(len(data.ages))])


def derived_series(data: StockData, *, lead: int = 0) -> Series:
    """SSB, Fbar and recruits as series, so that they can be predicted like observations.

    Their values only mark the years: 1 in each catch year, and NaN in the `lead` years after.
    """
    fbar = data.fbar_columns
    values = np.ones((3, len(data.years) + lead))
    values[:, len(data.years) :] = np.nan
    targets = [(SSB, 0, len(data.ages) - 1), (FBAR, fbar.start, fbar.stop - 1), (NUMBERS, 0, 0)]
    return _fleetless(values, targets)


def _fleetless(values: Floats, targets: list[tuple[int, int, int]]) -> Series:
    """Series that belong to no index, with no weights and with times of zero."""
    count = len(values)
    weights = np.full_like(values, np.nan)
    target = np.array(targets, dtype=np.int64)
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
    """Notes on what a fit on the series `used` left out of the indices.

    `otherwise` is why the method drops an index whose kind, ages and years it could have used.
    """
    notes = []
    for k, index in enumerate(data.indices):
        rows = used.fleet == k
        if not rows.any():
            reason = _why_unused(index, data, by_age_only) or otherwise
            notes.append(f"index '{index.name}' was not used: {reason}")
            continue
        count = rows.sum()
        if index.ages is not None and count < len(index.ages):
            ages = index.ages[used.column[rows]]
            notes.append(f"index '{index.name}': {count} of its ages were used, in {ages[0]}-{ages[-1]}")
        if (index.values[index.years < data.years[0]] > 0).any():
            notes.append(f"index '{index.name}': years before the first catch were not used")
        if index.years[-1] >= data.years[0] + used.values.shape[1]:
            notes.append(f"index '{index.name}': years past the last catch were not used")
        zeros = 0 if zeros_used else (used.values[rows] == 0).sum()
        if zeros:
            notes.append(f"index '{index.name}': {zeros} zeros were treated as missing")
        if blank := _no_survey(index).sum():
            notes.append(
                f"index '{index.name}': {blank} years with nothing but zeros were treated as missing"
            )
        if index.model == "power" and not power_used:
            notes.append(f"index '{index.name}': its power model was not applied")
    return notes


def _why_unused(index: Index, data: StockData, by_age_only: bool) -> str | None:
    """Why an index's kind, ages or years make it unusable, or None if they do not."""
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
