"""Writing the model's equations as the rows of a `System`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.common.state_space import system
from estimators.common.state_space.correlations import Correlations, Family
from estimators.common.state_space.system import System
from stockcore.arrays import Bools, Floats, Ints, kernel

# What a row can predict, from the ages in some range.
NUMBERS, CATCH, WEIGHED, EXPLOITED, SUMMED_F, LOG_F = range(6)


class Predictors(NamedTuple):
    """Each field is by row, or one value for all.

    Attributes:
        what: `NUMBERS` at the `time` of year, or the `CATCH`; numbers `WEIGHED` by one of the `Stock`'s
            tables, and `EXPLOITED` by F as well; `SUMMED_F`; or `LOG_F`, of the F state that `first` is.
        year, first, last: positions.
        table: which weights. Those of SSB bring their own times.
        own: the state that is taken away, or -1.
    """

    what: ArrayLike
    year: ArrayLike
    first: ArrayLike
    last: ArrayLike
    time: ArrayLike = 0.0
    table: ArrayLike = 0
    own: ArrayLike = -1


SPAWNING_WT, STOCK_WT, CATCH_WT, F_BEFORE, M_BEFORE, M = range(6)


class Stock(NamedTuple):
    """`tables` is those six x year x age. A year's states are ln N at each age, and then the ln F."""

    tables: Floats
    f_state: Ints
    width: int


@kernel
def _entries(
    specs: Ints, times: Floats, tables: Floats, f_state: Ints, width: int
) -> tuple[Ints, Floats, Ints]:
    """The entries and constants, and for each row its count of terms and the end of its entries."""
    ages, room = len(f_state), 0
    for i in range(len(specs)):
        room += 2 * (specs[i, 3] - specs[i, 2]) + 3
    entries, constants, counts = (
        np.empty((room, 2), np.int64),
        np.zeros(room),
        np.zeros((len(specs), 2), np.int64),
    )
    used = 0
    for i in range(len(specs)):
        what, y, first, last, table, own = (
            specs[i, 0],
            specs[i, 1],
            specs[i, 2],
            specs[i, 3],
            specs[i, 4],
            specs[i, 5],
        )
        for a in range(first, last + 1):
            f = a if what == LOG_F else f_state[a]
            weight = tables[table, y, a] if WEIGHED <= what <= EXPLOITED else 1.0
            if weight <= 0.0 or (f < 0 and what != NUMBERS and what != WEIGHED):
                continue
            counts[i, 0] += 1
            entries[used, 0], entries[used, 1] = (
                y * width + (ages + f if what >= SUMMED_F else a),
                system.LEVEL,
            )
            used += 1
            if what >= SUMMED_F:
                continue
            of_f = of_m = times[i]
            if what == WEIGHED and table == SPAWNING_WT:
                of_f, of_m = tables[F_BEFORE, y, a], tables[M_BEFORE, y, a]
            constants[used - 1] = np.log(weight) - of_m * tables[M, y, a]
            if f >= 0 and (of_f > 0.0 or what in (CATCH, EXPLOITED)):
                role = system.CAUGHT if what == CATCH else system.BY_F if what == EXPLOITED else system.FISHED
                entries[used, 0], entries[used, 1] = y * width + ages + f, role
                constants[used], used = tables[M, y, a] if what == CATCH else of_f, used + 1
        if own >= 0:
            entries[used, 0], entries[used, 1], used = own, system.OWN, used + 1
        counts[i, 1] = used
    return entries[:used], constants[:used], counts


@kernel
def band_reach(entries: Ints, rows: Ints) -> int:
    """The columns that H's band needs."""
    widest = 0
    for i in range(len(rows)):
        j = max(rows[i, system.FIRST_ROW], i - rows[i, system.REACH])
        lowest = highest = entries[rows[j, system.FIRST_ENTRY], 0]
        for k in range(rows[j, system.FIRST_ENTRY], rows[i, system.END_ENTRY]):
            lowest, highest = min(lowest, entries[k, 0]), max(highest, entries[k, 0])
        widest = max(widest, highest - lowest)
    return widest + 1


class RowWriter:
    """Gathers rows, a run at a time."""

    def __init__(self, stock: Stock) -> None:
        self.stock, self.correlations, self.count = stock, Correlations(), 0
        self._runs: list[tuple[Ints, Floats, Ints]] = []

    def add(self, count: int, predictors: Predictors, observed: ArrayLike = 0.0) -> Ints:
        """So many plain, independent rows with no parameters. The caller fills in the table."""
        specs, numbers = np.empty((count, 6), dtype=np.int64), np.empty((count, 2))
        what, year, first, last, numbers[:, 0], table, own = predictors
        for column, values in enumerate((what, year, first, last, table, own)):
            specs[:, column] = values
        numbers[:, 1] = observed
        rows = np.zeros((count, system.ROW_COLUMNS), dtype=np.int64)
        rows[:, : system.SLOTS], rows[:, system.BLOCK_SIZE] = -1, 1
        rows[:, system.FIRST_ROW] = self.count + np.arange(count)
        self._runs.append((specs, numbers, rows))
        self.count += count
        return rows

    def correlate(self, rows: Ints, family: Family, present: Bools) -> None:
        """`present` is block x member, and `rows`, the last added, has a row for each that is."""
        sizes, cells = present.sum(axis=1), np.zeros(len(present), dtype=np.int64)
        blocks: dict[bytes, list[int]] = {}
        for block in np.flatnonzero(sizes > 1).tolist():
            blocks.setdefault(present[block].tobytes(), []).append(block)
        for alike in blocks.values():
            cells[alike] = self.correlations.add(family, np.flatnonzero(present[alike[0]]), len(alike))
        firsts = self.count - len(rows) + np.cumsum(sizes) - sizes
        rows[:, system.FIRST_ROW], rows[:, system.CELL] = np.repeat(firsts, sizes), np.repeat(cells, sizes)
        rows[:, system.BLOCK_SIZE], rows[:, system.REACH] = np.repeat(sizes, sizes), family.reach

    @staticmethod
    def pair(rows: Ints, kind: int) -> None:
        """Make every second row one of this `kind`, which is added to the row before it."""
        rows[1::2, system.KIND], rows[1::2, system.FIRST_ROW] = kind, rows[::2, system.FIRST_ROW]
        rows[:, system.BLOCK_SIZE], rows[:, system.REACH], rows[:, system.CELL] = 2, 1, Correlations.ADDED

    def system(self) -> System:
        specs, numbers, rows = (np.concatenate(parts) for parts in zip(*self._runs, strict=True))
        entries, constants, counts = _entries(specs, numbers[:, 0].copy(), *self.stock)
        rows[:, system.TERMS], rows[:, system.END_ENTRY] = counts.T
        rows[1:, system.FIRST_ENTRY] = counts[:-1, 1]
        return System(entries, constants, rows, numbers[:, 1].copy())
