"""Writing the model's equations as the rows of a `System`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.common.state_space import system
from estimators.common.state_space.correlations import Correlations, Family
from estimators.common.state_space.system import System
from stockcore.support.arrays import Bools, Floats, Ints, kernel

# What a row can predict, from the ages in some range.
NUMBERS, CATCH, WEIGHED, EXPLOITED, SUMMED_F, LOG_F = range(6)


class Predictors(NamedTuple):
    """What some rows predict. Each field is by row, or one value for all.

    Attributes:
        what: `NUMBERS` at the `time` of year, or the `CATCH`; numbers `WEIGHED` by one of the `Stock`'s
            tables, and `EXPLOITED` by F as well; `SUMMED_F`; or `LOG_F`, of the F state that `first` is.
        year, first, last: positions.
        table: which weights. Those of SSB bring their own times.
        subtracted: the state that is taken away, or -1.
    """

    what: ArrayLike
    year: ArrayLike
    first: ArrayLike
    last: ArrayLike
    time: ArrayLike = 0.0
    table: ArrayLike = 0
    subtracted: ArrayLike = -1


SPAWNING_WT, STOCK_WT, CATCH_WT, F_BEFORE, M_BEFORE, M = range(6)


class Stock(NamedTuple):
    """The stock's biology, and the layout of a year's `width` states: ln N at each age, and then the ln F.

    `tables` is the six above x year x age. `f_state` is each age's place among the ln F, or -1 where F = 0.
    """

    tables: Floats
    f_state: Ints
    width: int


@kernel
def _entries(
    specs: Ints, times: Floats, tables: Floats, f_state: Ints, width: int
) -> tuple[Ints, Floats, Ints]:
    """A `System`'s entries and constants, and for each row its count of terms and the end of its entries.

    `specs` has a row of (what, year, first, last, table, subtracted) for each, as in `Predictors`.
    """
    ages = len(f_state)
    room = 0
    for i in range(len(specs)):
        room += 2 * (specs[i, 3] - specs[i, 2]) + 3
    entries = np.empty((room, 2), np.int64)
    constants = np.zeros(room)
    counts = np.zeros((len(specs), 2), np.int64)
    used = 0
    for i in range(len(specs)):
        what, y, first, last = specs[i, 0], specs[i, 1], specs[i, 2], specs[i, 3]
        table, subtracted = specs[i, 4], specs[i, 5]
        for a in range(first, last + 1):
            f = a if what == LOG_F else f_state[a]
            weight = tables[table, y, a] if WEIGHED <= what <= EXPLOITED else 1.0
            if weight <= 0.0 or (f < 0 and what != NUMBERS and what != WEIGHED):
                continue
            counts[i, 0] += 1
            entries[used, system.COLUMN] = y * width + (ages + f if what >= SUMMED_F else a)
            entries[used, system.ROLE] = system.LEVEL
            used += 1
            if what >= SUMMED_F:
                continue
            of_f = of_m = times[i]
            if what == WEIGHED and table == SPAWNING_WT:
                of_f, of_m = tables[F_BEFORE, y, a], tables[M_BEFORE, y, a]
            constants[used - 1] = np.log(weight) - of_m * tables[M, y, a]
            if f >= 0 and (of_f > 0.0 or what in (CATCH, EXPLOITED)):
                role = system.FISHED
                if what == CATCH:
                    role = system.CAUGHT
                elif what == EXPLOITED:
                    role = system.BY_F
                entries[used, system.COLUMN] = y * width + ages + f
                entries[used, system.ROLE] = role
                constants[used] = tables[M, y, a] if what == CATCH else of_f
                used += 1
        if subtracted >= 0:
            entries[used, system.COLUMN] = subtracted
            entries[used, system.ROLE] = system.SUBTRACTED
            used += 1
        counts[i, 1] = used
    return entries[:used], constants[:used], counts


@kernel
def band_reach(entries: Ints, rows: Ints) -> int:
    """How many columns H's band needs: one more than the greatest distance between two tied states."""
    widest = 0
    for i in range(len(rows)):
        j = max(rows[i, system.FIRST_ROW], i - rows[i, system.REACH])
        lowest = highest = entries[rows[j, system.FIRST_ENTRY], 0]
        for k in range(rows[j, system.FIRST_ENTRY], rows[i, system.END_ENTRY]):
            lowest, highest = min(lowest, entries[k, 0]), max(highest, entries[k, 0])
        widest = max(widest, highest - lowest)
    return widest + 1


class RowWriter:
    """Gathers the rows of a `System`, a run at a time."""

    def __init__(self, stock: Stock) -> None:
        self.stock = stock
        self.correlations = Correlations()
        self.count = 0
        self._runs: list[tuple[Ints, Floats, Ints]] = []

    def add(self, count: int, predictors: Predictors, observed: ArrayLike = 0.0) -> Ints:
        """Add so many plain, independent rows with no parameters, and return their part of `System.rows`.

        The caller fills that in.
        """
        specs, numbers = np.empty((count, 6), dtype=np.int64), np.empty((count, 2))
        what, year, first, last, time, table, subtracted = predictors
        for column, values in enumerate((what, year, first, last, table, subtracted)):
            specs[:, column] = values
        numbers[:, 0] = time
        numbers[:, 1] = observed
        rows = np.zeros((count, system.ROW_COLUMNS), dtype=np.int64)
        rows[:, : system.SLOTS] = -1
        rows[:, system.BLOCK_SIZE] = 1
        rows[:, system.FIRST_ROW] = self.count + np.arange(count)
        self._runs.append((specs, numbers, rows))
        self.count += count
        return rows

    def correlate(self, rows: Ints, family: Family, present: Bools) -> None:
        """Make `rows`, the last added, into blocks whose errors have this family's correlations.

        `present` is block x member, and `rows` has a row for each that is.
        """
        sizes = present.sum(axis=1)
        cells = np.zeros(len(present), dtype=np.int64)
        blocks: dict[bytes, list[int]] = {}
        for block in np.flatnonzero(sizes > 1).tolist():
            blocks.setdefault(present[block].tobytes(), []).append(block)
        for alike in blocks.values():
            cells[alike] = self.correlations.add(family, np.flatnonzero(present[alike[0]]), len(alike))
        firsts = self.count - len(rows) + np.cumsum(sizes) - sizes
        rows[:, system.FIRST_ROW] = np.repeat(firsts, sizes)
        rows[:, system.CELL] = np.repeat(cells, sizes)
        rows[:, system.BLOCK_SIZE] = np.repeat(sizes, sizes)
        rows[:, system.REACH] = family.reach

    @staticmethod
    def pair(rows: Ints, kind: int) -> None:
        """Make every second row one of this `kind`, which is added to the row before it."""
        rows[1::2, system.KIND] = kind
        rows[1::2, system.FIRST_ROW] = rows[::2, system.FIRST_ROW]
        rows[:, system.BLOCK_SIZE] = 2
        rows[:, system.REACH] = 1
        rows[:, system.CELL] = Correlations.ADDED

    def system(self) -> System:
        """All the rows written so far, in order, with their entries."""
        specs, numbers, rows = (np.concatenate(parts) for parts in zip(*self._runs, strict=True))
        entries, constants, counts = _entries(specs, numbers[:, 0].copy(), *self.stock)
        rows[:, system.TERMS], rows[:, system.END_ENTRY] = counts.T
        rows[1:, system.FIRST_ENTRY] = counts[:-1, 1]
        return System(entries, constants, rows, numbers[:, 1].copy())
