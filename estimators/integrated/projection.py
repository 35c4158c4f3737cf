"""The forward projection of the integrated model, with its derivatives."""

import math
from typing import NamedTuple

import numpy as np

from estimators.common.predictions import predict_one
from estimators.numerics.sparse import Rows
from stockcore.support.arrays import Floats, Ints, kernel

NEGLIGIBLE = 1e-12  # a derivative so small is dropped, or the plus group would tie every year to every other


class Layout(NamedTuple):
    """Where each kind of parameter starts. Log recruits come first, then the first year's older ages."""

    f: int
    selection: int
    m: int
    q: int
    plus_group: bool
    estimate_m: bool


@kernel
def project(theta: Floats, layout: Layout, known_m: Floats) -> tuple[Floats, Floats, Floats]:
    """N, F and M at these parameters, each year x age."""
    years, ages = known_m.shape
    n, f, m = np.empty((years, ages)), np.empty((years, ages)), np.empty((years, ages))
    for a in range(ages):
        selection = math.exp(theta[min(layout.selection + a, layout.m - 1)])
        estimated_m = theta[layout.m] + theta[layout.m + 1] * math.exp(-theta[layout.m + 2] * a)
        for y in range(years):
            f[y, a] = selection * math.exp(theta[layout.f + y])
            m[y, a] = estimated_m if layout.estimate_m else known_m[y, a]
    for y in range(years):
        n[y, 0] = math.exp(theta[y])
        for a in range(1, ages):
            if y == 0:
                n[y, a] = math.exp(theta[years + a - 1])
            else:
                n[y, a] = n[y - 1, a - 1] * math.exp(-f[y - 1, a - 1] - m[y - 1, a - 1])
        if y > 0 and layout.plus_group:
            n[y, -1] += n[y - 1, -1] * math.exp(-f[y - 1, -1] - m[y - 1, -1])
    return n, f, m


@kernel
def _add_cohort(
    theta: Floats,
    layout: Layout,
    f: Floats,
    y: int,
    a: int,
    by: tuple[float, float, float],
    columns: Ints,
    values: Floats,
    used: int,
) -> int:
    """Append one cell's derivatives by the parameters to a sparse row, and return the new count `used`.

    `by` has the slopes of some quantity by the cell's ln N, ln F and M. N is that of the cell's cohort alone,
    without the older fish of a plus group.
    """
    by_n, by_f, by_m = by
    back = min(y, a)
    columns[used] = y - a if y >= a else len(f) + a - y - 1  # its recruits, or its N in the first year
    values[used] = by_n
    used += 1
    by_m1, by_m2, by_m3 = 0.0, 0.0, 0.0
    for k in range(back + 1):
        columns[used], columns[used + 1] = layout.f + y - k, min(layout.selection + a - k, layout.m - 1)
        values[used] = values[used + 1] = -by_n * f[y - k, a - k] if k > 0 else by_f
        used += 2
        if layout.estimate_m:
            slope = -by_n if k > 0 else by_m
            decay = math.exp(-theta[layout.m + 2] * (a - k))
            by_m1 += slope
            by_m2 += slope * decay
            by_m3 -= slope * decay * (a - k)
    if layout.estimate_m:
        columns[used], columns[used + 1], columns[used + 2] = layout.m, layout.m + 1, layout.m + 2
        values[used], values[used + 1], values[used + 2] = by_m1, by_m2, by_m3 * theta[layout.m + 1]
        used += 3
    return used


@kernel
def expectations(
    theta: Floats,
    layout: Layout,
    known_m: Floats,
    biology: Floats,
    target: Ints,
    times: Floats,
    q_position: Ints,
    cells: Ints,
) -> tuple[Floats, Rows]:
    """The expected value of each (year, series) in `cells`, and the Jacobian of their logarithms.

    `cells` must be sorted by year. A series whose `q_position` is negative has q = 1.
    """
    years, ages = known_m.shape
    size = len(theta)
    oldest = ages - 1
    true_ages = ages - 1 if layout.plus_group else ages
    n, f, m = project(theta, layout, known_m)
    longest = 2 * min(years, ages) + 5  # the most entries that one cohort has in a row
    room = longest
    for s in cells[:, 1]:
        room += longest if target[s, 1] == target[s, 2] < true_ages else size + longest
    starts = np.zeros(len(cells) + 1, np.int64)
    columns, values = np.empty(room, np.int64), np.empty(room)
    expected = np.empty(len(cells))
    slopes = np.empty((3, ages))
    line = np.zeros(size)  # the dense row of a series that sums several cohorts
    inherited = np.zeros(size)  # d ln N of the plus group, from its older members
    fresh = 1.0  # the newest cohort's share of the plus group
    row, used = 0, 0
    for y in range(years):
        n_now, f_now, m_now, biology_now = n[y], f[y], m[y], biology[y]
        while row < len(cells) and cells[row, 0] == y:
            s = cells[row, 1]
            expected[row] = predict_one(target, times, s, n_now, f_now, m_now, biology_now, slopes)
            alone = target[s, 1] == target[s, 2] < true_ages
            for a in range(target[s, 1], target[s, 2] + 1):
                by = slopes[0, a] * (fresh if a == true_ages else 1.0), slopes[1, a], slopes[2, a]
                end = _add_cohort(theta, layout, f, y, a, by, columns, values, used)
                if alone:
                    used = end
                for i in range(used, end):
                    line[columns[i]] += values[i]
            if not alone:
                by_plus = slopes[0, oldest] if target[s, 2] == true_ages else 0.0
                for j in range(size):
                    columns[used] = j
                    values[used] = line[j] + by_plus * inherited[j]
                    line[j] = 0.0
                    if abs(values[used]) > NEGLIGIBLE:
                        used += 1
            if q_position[s] >= 0:
                expected[row] *= math.exp(theta[q_position[s]])
                columns[used], values[used] = q_position[s], 1.0
                used += 1
            row += 1
            starts[row] = used
        if layout.plus_group and y + 1 < years:
            by = fresh, -f[y, oldest], -1.0
            end = _add_cohort(theta, layout, f, y, oldest, by, columns, values, used)
            for i in range(used, end):
                inherited[columns[i]] += values[i]
            fresh = 1.0 - n[y, oldest] * math.exp(-f[y, oldest] - m[y, oldest]) / n[y + 1, oldest]
            for j in range(size):
                inherited[j] *= 1.0 - fresh
    return expected, Rows(starts, columns[:used], values[:used])
