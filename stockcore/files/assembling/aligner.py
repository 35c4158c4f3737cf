"""Each quantity on the years and ages of the catch, with its gaps filled where that is clear."""

import numpy as np

from stockcore.files.pieces import Log, Table
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import span
from stockcore.support.errors import InputError

MOST_NAMED = 3  # cells in a message
NEGLIGIBLE = 0.001  # as a share of a year's catch


class Aligner:
    """The tables of each quantity, put on the stock's years and ages. `where` names the stock in messages."""

    def __init__(self, tables: dict[str, Table], years: Ints, ages: Ints, where: str, log: Log) -> None:
        self.tables, self.years, self.ages, self.where, self.log = tables, years, ages, where, log

    def get(self, quantity: str, years: Ints | None = None) -> Floats | None:
        """A quantity as year x age, from the settings or else its table.

        NaN is a gap, and None means that neither gives it by age. The years are by default the stock's.
        """
        years = self.years if years is None else years
        if (given := self.log.settings.values.get(quantity)) is not None:
            if np.size(given) not in (1, len(self.ages)):
                raise InputError(f"values.{quantity}: has {np.size(given)} values for ages {span(self.ages)}")
            return np.full((len(years), len(self.ages)), given)
        table = self.tables.get(quantity)
        if table is None or table.ages is None:
            return None
        values = np.full((len(years), len(self.ages)), np.nan)
        in_stock = np.ix_(np.isin(years, table.years), np.isin(self.ages, table.ages))
        in_table = np.ix_(np.isin(table.years, years), np.isin(table.ages, self.ages))
        values[in_stock] = table.values[in_table]
        return values

    def ahead(self, quantity: str) -> Floats:
        """A quantity in the years after the last catch, as year x age, until the first year with a gap."""
        years = self.tables[quantity].years
        rows = self.get(quantity, np.arange(self.years[-1] + 1, years[-1] + 1))
        assert rows is not None
        return rows[np.logical_and.accumulate(np.isfinite(rows).all(axis=1))]

    def fault(self, quantity: str, cells: np.ndarray, what: str) -> str:
        """A message such as "FILE: m is missing in 1990 at age 3", for a year x age mask of `cells`."""
        source = self.tables[quantity].source if quantity in self.tables else self.where
        return f"{source}: {quantity} {what} in {named_cells(cells, self.years, self.ages)}"

    def filled(self, quantity: str, values: Floats, matters: np.ndarray | bool = True) -> Floats:
        """`values` (year x age), with each gap filled in place from the nearest year.

        That is clear for a weight, or if the value never changes. Otherwise it needs the setting `fill_gaps`.
        Only gaps in the cells that `matters` marks are warned of. A weight at an age that no year gives is 0,
        if none of its cells matters.
        """
        gaps = np.isnan(values)
        is_weight = quantity.endswith("_wt")
        for a in np.flatnonzero(gaps.any(axis=0)):
            known = np.flatnonzero(~gaps[:, a])
            if not len(known) and is_weight and not (gaps & matters)[:, a].any():
                values[:, a] = 0.0
                continue
            if not len(known):
                raise InputError(self.fault(quantity, gaps & (np.arange(len(self.ages)) == a), "is missing"))
            if not (is_weight or self.log.settings.fill_gaps or np.ptp(values[known, a]) == 0):
                complaint = self.fault(quantity, gaps, "is missing")
                raise InputError(
                    f"{complaint}. To take the nearest year's, set fill_gaps = true under [data]"
                )
            values[:, a] = _nearest(values[:, a], ~gaps[:, a])
        if (gaps & matters).any():
            self.log.warnings.append(
                self.fault(quantity, gaps & matters, "is missing") + ": the nearest year's was taken"
            )
        return values

    def without_zeros(
        self, quantity: str, weights: Floats, matters: np.ndarray, caught: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """`weights` (year x age), with each zero that `matters` replaced by the nearest year's weight.

        No fish weighs nothing, so such a zero is a missing weight. `caught` is the numbers that have these
        weights, and the whole catch. Zeros that could not change a year's tonnage by a thousandth are then
        left alone.
        """
        zeros = (weights == 0) & matters
        if self.log.settings.keep_zero_weights or not zeros.any():
            return weights
        nearest = weights.copy()
        for a in np.flatnonzero(zeros.any(axis=0) & (weights > 0).any(axis=0)):
            nearest[:, a] = _nearest(weights[:, a], weights[:, a] > 0)
        mended = zeros & (nearest > 0)
        left = zeros & (nearest == 0)
        if caught is not None:
            numbers, total_catch = np.nan_to_num(caught)
            tonnes_mended = np.where(mended, numbers * nearest, 0.0).sum(axis=1)
            mended &= (tonnes_mended > NEGLIGIBLE * (total_catch * nearest).sum(axis=1))[:, None]
            numbers_left = np.where(left, numbers, 0.0).sum(axis=1)
            left &= (numbers_left > NEGLIGIBLE * total_catch.sum(axis=1))[:, None]
        for cells, outcome in (
            (mended, "the nearest year's was taken"),
            (left, "no year has another, so it was kept"),
        ):
            if cells.any():
                self.log.warnings.append(
                    f"{self.fault(quantity, cells, 'is zero')}, where there are fish: {outcome}. "
                    "If the zero is meant, set keep_zero_weights = true under [data]"
                )
        return np.where(mended, nearest, weights)


def _nearest(values: Floats, is_known: np.ndarray) -> Floats:
    """A yearly series in which each value is that of the nearest known year, the earlier in a tie."""
    known = np.flatnonzero(is_known)
    return values[known[np.abs(np.arange(len(values))[:, None] - known).argmin(axis=1)]]


def named_cells(cells: np.ndarray, years: Ints, ages: Ints) -> str:
    """The first few cells of a year x age mask in words, such as "1990 at age 3", and a count of the rest."""
    places = [f"{years[y]} at age {ages[a]}" for y, a in np.argwhere(cells)[:MOST_NAMED]]
    unnamed = cells.sum() - MOST_NAMED
    more = f" and {unnamed} more cells" if unnamed > 0 else ""
    return ", ".join(places) + more
