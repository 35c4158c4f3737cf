"""The model's equations, linearised. A year's states are ln N at each age, then the distinct ln F."""

import math

import numpy as np

from estimators.common.predictions import predict_one
from estimators.numerics.sparse import Rows
from stockcore.arrays import Bools, Floats, Ints, kernel


@kernel
def stock_of(states: Floats, years: int, fished: Bools, width: int) -> tuple[Floats, Floats]:
    ages = len(fished)
    n, f = np.empty((years, ages)), np.empty((years, ages))
    for y in range(years):
        for a in range(ages):
            n[y, a] = math.exp(states[y * width + a])
            f[y, a] = math.exp(states[y * width + min(ages + a, width - 1)]) if fished[a] else 0.0
    return n, f


@kernel
def linearised(
    states: Floats,
    width: int,
    plus_group: bool,
    fished: Bools,
    m: Floats,
    biology: Floats,
    target: Ints,
    times: Floats,
    q_position: Ints,
    cells: Ints,
    with_process: bool,
) -> tuple[Floats, Rows]:
    """The value of each equation, and their derivatives.

    The rows are the log prediction of each (year, series) in `cells`, then, `with_process`, the noise in
    ln N at each age in every year but the first.
    """
    years, ages = m.shape
    n, f = stock_of(states, years, fished, width)
    rows = len(cells) + with_process * (years - 1) * ages
    room = 5 * rows
    for row in range(len(cells)):
        room += 2 * (target[cells[row, 1], 2] - target[cells[row, 1], 1])
    result, starts = np.empty(rows), np.zeros(rows + 1, np.int64)
    columns, values = np.empty(room, np.int64), np.empty(room)
    slopes, used = np.empty((3, ages)), 0
    for row in range(len(cells)):
        y, s = cells[row, 0], cells[row, 1]
        result[row] = math.log(predict_one(target, times, s, n[y], f[y], m[y], biology[y], slopes))
        for a in range(target[s, 1], target[s, 2] + 1):
            columns[used], values[used], used = y * width + a, slopes[0, a], used + 1
        for a in range(target[s, 1], target[s, 2] + 1):
            if a > target[s, 1] and ages + a >= width:
                values[used - 1] += slopes[1, a]
            else:
                columns[used], values[used], used = (
                    y * width + min(ages + a, width - 1),
                    slopes[1, a],
                    used + 1,
                )
        if q_position[s] >= 0:
            result[row] += states[q_position[s]]
            columns[used], values[used], used = q_position[s], 1.0, used + 1
        starts[row + 1] = used
    for row in range(len(cells), rows):
        y, a = (row - len(cells)) // ages, (row - len(cells)) % ages
        before = y * width
        columns[used], values[used], used = before + width + a, 1.0, used + 1
        if a == 0:
            result[row] = states[before + width] - states[before]
            columns[used], values[used], used = before, -1.0, used + 1
        else:
            total, sources = 0.0, 2 if plus_group and a == ages - 1 else 1
            for i in range(sources):
                slopes[0, i] = n[y, a - 1 + i] * math.exp(-f[y, a - 1 + i] - m[y, a - 1 + i])
                total += slopes[0, i]
            result[row] = states[before + width + a] - math.log(total)
            for i in range(sources):
                columns[used], values[used], used = before + a - 1 + i, -slopes[0, i] / total, used + 1
            for i in range(sources):
                by_f = slopes[0, i] / total * f[y, a - 1 + i]
                if i and ages + a >= width:
                    values[used - 1] += by_f
                else:
                    columns[used], values[used] = before + min(ages + a - 1 + i, width - 1), by_f
                    used += 1
        starts[row + 1] = used
    return result, Rows(starts, columns[:used], values[:used])
