"""The landings and the discards in a catch, each with its own weights."""

from typing import Any, NamedTuple

import numpy as np

from stockcore.support.arrays import Floats, ratio


class CatchPart(NamedTuple):
    """Numbers at age, which are NaN where they are not known, and their mean weights."""

    numbers: Floats
    weights: Floats


class CatchTables(NamedTuple):
    """The catch and its parts as (..., year, age), named as in `StockData`.

    Whatever of the parts is absent follows from the rest.
    """

    catch_n: Floats
    catch_wt: Floats
    landings_n: Floats | None
    landings_wt: Floats | None
    discards_n: Floats | None
    discards_wt: Floats | None

    @classmethod
    def of(cls, data: object) -> "CatchTables":
        """The catch tables of a `StockData`, or of anything with attributes of these names."""
        return cls(*(getattr(data, name) for name in cls._fields))

    def in_years(self, rows: slice) -> "CatchTables":
        """The same tables, cut to these positions on the year axis."""
        tables: list[Any] = [table if table is None else table[..., rows, :] for table in self]
        return CatchTables(*tables)

    @property
    def has_parts(self) -> bool:
        """Whether the numbers landed or the numbers discarded are given."""
        return self.landings_n is not None or self.discards_n is not None

    def landings(self) -> CatchPart:
        """The landings' (`numbers`, mean `weights`), each (..., year, age). With no parts, all the catch."""
        if not self.has_parts:
            return CatchPart(self.catch_n, self.catch_wt)
        return self._part(self.landings_n, self.landings_wt, self.discards_n, self.discards_wt)

    def discards(self) -> CatchPart:
        """The discards' (`numbers`, `weights`), each (..., year, age). With no parts, numbers are NaN."""
        return self._part(self.discards_n, self.discards_wt, self.landings_n, self.landings_wt)

    def landed_wt(self) -> Floats:
        """The weight landed per fish caught, as (..., year, age). With landings unknown, all is landed."""
        numbers, weights = self.landings()
        is_known = (self.catch_n > 0) & np.isfinite(numbers)
        share = np.divide(numbers, self.catch_n, out=np.ones_like(numbers), where=is_known)
        return np.where(is_known, share * weights, self.catch_wt)

    def _part(
        self, numbers: Floats | None, weights: Floats | None, other_n: Floats | None, other_wt: Floats | None
    ) -> CatchPart:
        """The (`numbers`, `weights`) landed or discarded. The catch less the other part fills any gaps.

        If neither part has weights, they are the catch's.
        """
        left = np.maximum(self.catch_n - where_known(other_n, np.nan), 0.0)
        numbers = where_known(numbers, left)
        if weights is not None:
            return CatchPart(numbers, weights)
        if other_wt is None:
            return CatchPart(numbers, self.catch_wt)
        tonnes = self.catch_n * self.catch_wt - (self.catch_n - numbers) * other_wt
        # Rounded weights can leave a small part with less than nothing.
        return CatchPart(numbers, ratio(np.maximum(tonnes, 0.0), numbers, self.catch_wt))


def where_known(table: Floats | None, otherwise: Floats | float) -> Floats:
    """The table with `otherwise` in place of any NaN, or just `otherwise` as an array if it is None."""
    return np.asarray(otherwise) if table is None else np.where(np.isnan(table), otherwise, table)
