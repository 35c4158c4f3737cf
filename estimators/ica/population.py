"""ICA's stock for given parameters, and its predictions with the VPA held fixed."""

import math
from typing import NamedTuple

import numpy as np

from estimators.common.predictions import predict_one
from stockcore.equations.catch import caught_fraction, f_from_survivors, mean_survival_slope
from stockcore.support.arrays import Floats, Ints, kernel


class Layout(NamedTuple):
    """The first position of each kind of the stock's parameters, after ln f(y), and the kernels' other needs.

    All of those parameters are logarithms.
    """

    selection: int  # which is also the number of separable years
    last_year: int  # N at each true age in the last year
    last_age: int  # N at the last true age in the other separable years
    recruits: int  # in the year after the catches
    true_ages: int
    reference: int  # the age column where s = 1
    no_catch: float  # a catch up to this counts as none


@kernel
def _cohort_parameter(layout: Layout, years_left: int, a: int) -> int:
    """The position of the ln N that ends the cohort in age column `a`, `years_left` before the last year."""
    ages_left = layout.true_ages - 1 - a
    if years_left <= ages_left:
        return layout.last_year + a + years_left
    return layout.recruits - (years_left - ages_left)


@kernel
def _vpa_year(catch: Floats, m: Floats, s: Floats, layout: Layout, y: int, n: Floats, f: Floats) -> None:
    """Fill row `y` of N and F, before the separable years. A cell after its cohort's last catch has N = 0."""
    oldest = layout.true_ages - 1
    unknown = False
    for a in range(oldest + 1):
        if a < oldest and n[y + 1, a + 1] > 0.0:
            f[y, a] = f_from_survivors(catch[y, a], n[y + 1, a + 1], m[y, a])
            n[y, a] = n[y + 1, a + 1] * math.exp(f[y, a] + m[y, a])
        else:
            n[y, a] = 0.0
            f[y, a] = f[y + 1, a]
            if a < oldest:
                unknown = True
    for _ in range(500 if unknown else 1):  # the values that are filled in enter the mean that sets them
        mean_f, change = 0.0, 0.0
        for a in range(1, oldest):
            mean_f += f[y, a] / s[a] * s[oldest] / (oldest - 1)
        for a in range(oldest + 1):
            if n[y, a] == 0.0:
                filled = mean_f if catch[y, a] > layout.no_catch else s[a] * f[y, layout.reference]
                if y == 0 and catch[y, a] <= layout.no_catch:
                    filled = 0.0  # as in FLICA, nothing is filled in where a cohort enters the table
                change = max(change, abs(filled - f[y, a]))
                f[y, a] = filled
        if change < 1e-13:
            break
    for a in range(oldest + 1):
        if n[y, a] == 0.0 and catch[y, a] > layout.no_catch:
            if f[y, a] == 0.0:  # no younger age was caught, so the year after must stand in
                f[y, a] = max(f[y + 1, a], 1e-3)
            n[y, a] = catch[y, a] / caught_fraction(f[y, a], m[y, a])


@kernel
def population(theta: Floats, layout: Layout, catch: Floats, m: Floats) -> tuple[Floats, Floats]:
    """N and F, each year x age, over the catch years and one more."""
    years, ages = catch.shape
    oldest = layout.true_ages - 1
    first = years - layout.selection
    n, f = np.zeros((years + 1, ages)), np.zeros((years + 1, ages))
    s = np.exp(theta[layout.selection : layout.last_year])
    for y in range(years - 1, first - 1, -1):
        for a in range(oldest + 1):
            f[y, a] = math.exp(theta[y - first]) * s[a]
            if y == years - 1 or a == oldest:
                n[y, a] = math.exp(theta[_cohort_parameter(layout, years - 1 - y, a)])
            else:
                n[y, a] = n[y + 1, a + 1] * math.exp(f[y, a] + m[y, a])
    for y in range(first - 1, -1, -1):
        _vpa_year(catch, m, s, layout, y, n, f)
    for y in range(years + 1):
        for a in range(ages):
            f[y, a] = f[min(y, years - 1), min(a, oldest)]
            if a > oldest and y < years and catch[y, a] > layout.no_catch and f[y, a] > 0.0:
                n[y, a] = catch[y, a] / caught_fraction(f[y, a], m[y, a])
            elif n[y, a] == 0.0 and y > 0 and a > 0:
                n[y, a] = n[y - 1, a - 1] * math.exp(-f[y - 1, a - 1] - m[y - 1, a - 1])
                if a > oldest:
                    n[y, a] += n[y - 1, a] * math.exp(-f[y - 1, a] - m[y - 1, a])
    n[years, 0] = math.exp(theta[layout.recruits])
    return n, f


@kernel
def _add_f(row: Floats, layout: Layout, i: int, a: int, by_f: float) -> None:
    """Add a slope by ln F in separable year `i` and age column `a` to `row`, at its ln f(y) and ln s(a)."""
    row[min(i, layout.selection - 1)] += by_f
    row[layout.selection + min(a, layout.true_ages - 1)] += by_f


@kernel
def _number_slopes(layout: Layout, catch: Floats, m: Floats, n: Floats, f: Floats) -> Floats:
    """The derivatives of ln N in the separable years and the next, as year x age x stock parameter."""
    years, ages = catch.shape
    count = layout.selection
    oldest = layout.true_ages - 1
    size = layout.recruits + 1
    by_n = np.zeros((count + 1, ages, size))
    by_n[count, 0, layout.recruits] = 1.0
    for i in range(count + 1):
        y = years - count + i
        for a in range(ages):
            row = by_n[i, a]
            if i < count and a <= oldest:
                row[_cohort_parameter(layout, count - 1 - i, a)] = 1.0
                for step in range(min(count - 1 - i, oldest - a)):
                    _add_f(row, layout, i + step, a + step, f[y + step, a + step])
            elif i < count and catch[y, a] > layout.no_catch:
                _add_f(row, layout, i, a, -1.0 - f[y, a] * mean_survival_slope(f[y, a] + m[y, a]))
            elif i > 0 and a > 0:
                last_source = a if a > oldest else a - 1  # the plus group keeps its own survivors
                for b in range(a - 1, last_source + 1):
                    share = n[y - 1, b] * math.exp(-f[y - 1, b] - m[y - 1, b]) / n[y, a]
                    for j in range(size):
                        row[j] += share * by_n[i - 1, b, j]
                    _add_f(row, layout, i - 1, b, -share * f[y - 1, b])
    return by_n


@kernel
def predictions(
    theta: Floats,
    layout: Layout,
    catch: Floats,
    m: Floats,
    biology: Floats,
    target: Ints,
    times: Floats,
    cells: Ints,
) -> tuple[Floats, Floats]:
    """The logarithm of what each (year, series) in `cells` sees, and its derivatives with the VPA fixed.

    The derivatives are cell x parameter, and zero for a cell before the separable years.
    """
    n, f = population(theta, layout, catch, m)
    by_n = _number_slopes(layout, catch, m, n, f)
    seen, jacobian = np.empty(len(cells)), np.zeros((len(cells), len(theta)))
    slopes = np.empty((3, catch.shape[1]))
    for row in range(len(cells)):
        y, s = cells[row, 0], cells[row, 1]
        seen[row] = math.log(predict_one(target, times, s, n[y], f[y], m[y], biology[y], slopes))
        i = y - (len(catch) - layout.selection)
        if i >= 0:
            for a in range(target[s, 1], target[s, 2] + 1):
                for j in range(by_n.shape[2]):
                    jacobian[row, j] += slopes[0, a] * by_n[i, a, j]
                _add_f(jacobian[row], layout, i, a, slopes[1, a])
    return seen, jacobian
