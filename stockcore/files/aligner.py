"""Each quantity on the years and ages of the catch, with its gaps filled where that is clear."""

import numpy as np

from stockcore.arrays import Floats, Ints
from stockcore.display import span
from stockcore.errors import InputError
from stockcore.files.pieces import Log, Table

MOST_NAMED = 3  # cells in a message
NEGLIGIBLE = 0.001


class Aligner:
    """Tables on the stock's own years and ages."""

    def __init__(self, tables: dict[str, Table], years: Ints, ages: Ints, where: str, log: Log) -> None:
        self.tables, self.years, self.ages, self.where, self.log = tables, years, ages, where, log

    def get(self, quantity: str, years: Ints | None = None) -> Floats | None:
        years = self.years if years is None else years
        if (given := self.log.settings.values.get(quantity)) is not None:
            if np.size(given) not in (1, len(self.ages)):
                raise InputError(f"values.{quantity}: has {np.size(given)} values for ages {span(self.ages)}")
            return np.full((len(years), len(self.ages)), given)
        if (table := self.tables.get(quantity)) is None or table.ages is None:
            return None
        values = np.full((len(years), len(self.ages)), np.nan)
        values[np.ix_(np.isin(years, table.years), np.isin(self.ages, table.ages))] = table.values[
            np.ix_(np.isin(table.years, years), np.isin(table.ages, self.ages))
        ]
        return values

    def ahead(self, quantity: str) -> Floats:
        years = self.tables[quantity].years
        rows = self.get(quantity, np.arange(self.years[-1] + 1, years[-1] + 1))
        assert rows is not None
        return rows[np.logical_and.accumulate(np.isfinite(rows).all(axis=1))]

    def fault(self, quantity: str, cells: np.ndarray, what: str) -> str:
        source = self.tables[quantity].source if quantity in self.tables else self.where
        return f"{source}: {quantity} {what} in {named_cells(cells, self.years, self.ages)}"

    def filled(self, quantity: str, values: Floats, matters: np.ndarray | bool = True) -> Floats:
        """Gaps take the nearest year's value. That is clear for a weight, or if the value never changes."""
        gaps = np.isnan(values)
        weight = quantity.endswith("_wt")
        for a in np.flatnonzero(gaps.any(axis=0)):
            known = np.flatnonzero(~gaps[:, a])
            if not len(known) and weight and not (gaps & matters)[:, a].any():
                values[:, a] = 0.0
                continue
            if not len(known):
                raise InputError(self.fault(quantity, gaps & (np.arange(len(self.ages)) == a), "is missing"))
            if not (weight or self.log.settings.fill_gaps or np.ptp(values[known, a]) == 0):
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
        """No fish weighs nothing, so where that `matters`, a zero is a missing weight.

        `caught` is the numbers that have these weights, and the whole catch. Zeros that could not change a
        year's tonnage by a thousandth are then left alone.
        """
        if self.log.settings.keep_zero_weights or not (zeros := (weights == 0) & matters).any():
            return weights
        nearest = weights.copy()
        for a in np.flatnonzero(zeros.any(axis=0) & (weights > 0).any(axis=0)):
            nearest[:, a] = _nearest(weights[:, a], weights[:, a] > 0)
        mended, left = zeros & (nearest > 0), zeros & (nearest == 0)
        if caught is not None:
            numbers, whole = np.nan_to_num(caught)
            mended &= ((numbers * nearest * mended).sum(axis=1) > NEGLIGIBLE * (whole * nearest).sum(axis=1))[
                :, None
            ]
            left &= ((numbers * left).sum(axis=1) > NEGLIGIBLE * whole.sum(axis=1))[:, None]
        for cells, outcome in (
            (mended, "the nearest year's was taken"),
            (left, "no year has another, so it was kept"),
        ):
            if cells.any():
                self.log.warnings.append(
                    f"{self.fault(quantity, cells, 'is zero')}, where there are fish: {outcome}. If the "
                    "zero is "
                    "meant, set keep_zero_weights = true under [data]"
                )
        return np.where(mended, nearest, weights)


def _nearest(values: Floats, is_known: np.ndarray) -> Floats:
    known = np.flatnonzero(is_known)
    return values[known[np.abs(np.arange(len(values))[:, None] - known).argmin(axis=1)]]


def named_cells(cells: np.ndarray, years: Ints, ages: Ints) -> str:
    """The first few."""
    places = [f"{years[y]} at age {ages[a]}" for y, a in np.argwhere(cells)[:MOST_NAMED]]
    return ", ".join(places) + f" and {cells.sum() - MOST_NAMED} more cells" * bool(cells.sum() > MOST_NAMED)
