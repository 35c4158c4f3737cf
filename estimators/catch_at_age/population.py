"""The stock that the parameters imply, what each series sees of it, and the derivatives of that.

The first parameters are ln recruits in each year, and then ln N at the older ages in the first year.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.common.predictions import predict_one
from stockcore.support.arrays import Floats, Ints, inner_kernel, kernel


class Stock(NamedTuple):
    """N and F as year x age, and what each series sees of them.

    Attributes:
        entering: the share of the next year's fish of its age, or of the plus group, that each cell gives.
        seen: year x series, before catchability and an index's selection.
        slopes: the derivatives of ln `seen`, as year x series x (ln N, ln F, M) x age, at the ages that a
            series covers.
    """

    n: Floats
    f: Floats
    entering: Floats
    seen: Floats
    slopes: Floats


@kernel
def stock_at(
    theta: Floats, f: Floats, m: Floats, plus_group: bool, target: Ints, times: Floats, biology: Floats
) -> Stock:
    """The stock projected from the recruits and first year's N in `theta`, under this year x age F and M.

    It has `n` and `f` as year x age, and what each series has `seen` before catchability, as year x series.
    """
    years, ages = f.shape
    count = len(target)
    stock = Stock(
        np.empty(f.shape), f, np.ones(f.shape), np.empty((years, count)), np.empty((years, count, 3, ages))
    )
    _fill(stock, theta, m, plus_group, target, times, biology)
    return stock


@inner_kernel
def _fill(
    stock: Stock, theta: Floats, m: Floats, plus_group: bool, target: Ints, times: Floats, biology: Floats
) -> None:
    """Fill in all of `stock` but its F, by projecting it forwards year by year."""
    n, f, entering, seen, slopes = stock
    years, ages = n.shape
    for a in range(1, ages):
        n[0, a] = math.exp(theta[years + a - 1])
    for y in range(years):
        n[y, 0] = math.exp(theta[y])
        for s in range(len(target)):
            seen[y, s] = predict_one(target, times, s, n[y], f[y], m[y], biology[y], slopes[y, s])
        if y + 1 < years:
            for a in range(1, ages):
                n[y + 1, a] = n[y, a - 1] * math.exp(-f[y, a - 1] - m[y, a - 1])
            staying = n[y, -1] * math.exp(-f[y, -1] - m[y, -1]) if plus_group else 0.0
            n[y + 1, -1] += staying
            entering[y, -1] = staying / n[y + 1, -1]
            entering[y, -2] = 1.0 - entering[y, -1]


@kernel
def pulled_back(stock: Stock, target: Ints, by_seen: Floats) -> tuple[Floats, Floats]:
    """A function's derivatives by ln N and by ln F, each year x age, from those by each ln `seen`.

    They count the effect of each cell on the later years of its cohort.
    """
    years, ages = stock.n.shape
    by_n, by_f = np.zeros((years, ages)), np.zeros((years, ages))
    for y in range(years - 1, -1, -1):
        if y + 1 < years:
            for a in range(ages):
                by_n[y, a] = stock.entering[y, a] * by_n[y + 1, min(a + 1, ages - 1)]
                by_f[y, a] = -stock.f[y, a] * by_n[y, a]
        for s in range(len(target)):
            for a in range(target[s, 1], target[s, 2] + 1):
                by_n[y, a] += by_seen[y, s] * stock.slopes[y, s, 0, a]
                by_f[y, a] += by_seen[y, s] * stock.slopes[y, s, 1, a]
    return by_n, by_f


@kernel
def jacobian(stock: Stock, target: Ints, first_f: int, block: Ints, selection_slopes: Floats) -> Floats:
    """The derivatives of ln `seen`, as year x series x parameter.

    `selection_slopes` has those of the fishery's ln selection, as block x age x parameter.
    """
    years, ages = stock.n.shape
    size = selection_slopes.shape[2]
    rows = np.zeros((years, len(target), size))
    of_n, of_f = np.zeros((ages, size)), np.empty((ages, size))  # one year's derivatives of ln N and ln F
    for a in range(1, ages):
        of_n[a, years + a - 1] = 1.0
    for y in range(years):
        for a in range(ages):
            for p in range(size):
                of_f[a, p] = selection_slopes[block[y], a, p]
            of_f[a, first_f + y] = 1.0
        for p in range(size):
            of_n[0, p] = 1.0 if p == y else 0.0
        for s in range(len(target)):
            for a in range(target[s, 1], target[s, 2] + 1):
                by_n, by_f = stock.slopes[y, s, 0, a], stock.slopes[y, s, 1, a]
                for p in range(size):
                    rows[y, s, p] += by_n * of_n[a, p] + by_f * of_f[a, p]
        for a in range(ages):
            for p in range(size):
                of_n[a, p] = stock.entering[y, a] * (of_n[a, p] - stock.f[y, a] * of_f[a, p])
        for a in range(ages - 1, 0, -1):
            for p in range(size):
                of_n[a, p] = of_n[a - 1, p] + (of_n[a, p] if a == ages - 1 else 0.0)
    return rows


@kernel
def weighted_rows(
    rows: Floats,
    first: int,
    q_slopes: Floats,
    in_total: Floats,
    in_sample: Floats,
    weights: Floats,
    sd: float,
) -> Floats:
    """A matrix R such that R'R is one source's part of the Hessian. It has a column for each parameter.

    The source's series start at `first` in the Jacobian `rows`. `q_slopes` has their slopes through q, as
    series x parameter.
    """
    years = len(rows)
    count, size = q_slopes.shape
    root, mean = np.empty((years, count + 1, size)), np.empty(size)
    for y in range(years):
        total = root[y, count]
        mean[:], total[:] = 0.0, 0.0
        for s in range(count):
            row = root[y, s]
            slopes, through_q = rows[y, first + s], q_slopes[s]
            share = in_sample[y, s]
            part = in_total[y, s] / sd
            for p in range(size):
                row[p] = value = slopes[p] + through_q[p]
                mean[p] += share * value
                total[p] += part * value
        for s in range(count):
            scale = math.sqrt(weights[y, s])
            for p in range(size):
                root[y, s, p] = scale * (root[y, s, p] - mean[p])
    return root.reshape(-1, size)
