"""The forward projection of the integrated model, with its derivatives."""

import math
from typing import NamedTuple

import numpy as np

from estimators.series import observe
from stockcore.arrays import Floats, Ints, kernel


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
    """N, F and M."""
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
        if y and layout.plus_group:
            n[y, -1] += n[y - 1, -1] * math.exp(-f[y - 1, -1] - m[y - 1, -1])
    return n, f, m


@kernel
def _add_rates(row: Floats, theta: Floats, layout: Layout, y: int, a: int, by_f: float, by_m: float) -> None:
    """Add the derivatives of something that changes by `by_f` with ln F(y, a) and by `by_m` with M(a)."""
    row[layout.f + y] += by_f
    row[min(layout.selection + a, layout.m - 1)] += by_f
    if layout.estimate_m:
        decay = math.exp(-theta[layout.m + 2] * a)
        row[layout.m] += by_m
        row[layout.m + 1] += by_m * decay
        row[layout.m + 2] -= by_m * decay * theta[layout.m + 1] * a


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
    jacobian: Floats,
) -> Floats:
    """The expected value of each (year, series) in `cells`, which is sorted by year.

    `jacobian` receives the derivatives of their logarithms.
    """
    years, ages = known_m.shape
    size = len(theta)
    n, f, m = project(theta, layout, known_m)
    expected, slopes = np.empty(len(cells)), np.empty((3, ages))
    by_n = np.zeros((ages, size))  # the derivatives of this year's ln N
    for a in range(1, ages):
        by_n[a, years + a - 1] = 1.0
    row = 0
    for y in range(years):
        by_n[0].fill(0.0)
        by_n[0, y] = 1.0
        n_now, f_now, m_now, biology_now = n[y], f[y], m[y], biology[y]
        while row < len(cells) and cells[row, 0] == y:
            s, line = cells[row, 1], jacobian[row]
            expected[row] = observe(target, times, s, n_now, f_now, m_now, biology_now, slopes)
            line.fill(0.0)
            for a in range(target[s, 1], target[s, 2] + 1):
                share = slopes[0, a]
                for j in range(size):
                    line[j] += share * by_n[a, j]
                _add_rates(line, theta, layout, y, a, slopes[1, a], slopes[2, a])
            if q_position[s] >= 0:
                expected[row] *= math.exp(theta[q_position[s]])
                line[q_position[s]] = 1.0
            row += 1
        if y + 1 < years:
            for a in range(ages):
                _add_rates(by_n[a], theta, layout, y, a, -f[y, a], -1.0)
            stayed = n[y, -1] * math.exp(-f[y, -1] - m[y, -1]) / n[y + 1, -1] if layout.plus_group else 0.0
            for j in range(size):
                by_n[-1, j] = stayed * by_n[-1, j] + (1.0 - stayed) * by_n[-2, j]
            for a in range(ages - 2, 0, -1):
                for j in range(size):
                    by_n[a, j] = by_n[a - 1, j]
    return expected
