"""The likelihood of one source's yearly totals and age samples."""

import math
from typing import NamedTuple

import numpy as np

from stockcore.arrays import Floats, inner_kernel, kernel

LEAST_WEIGHT = 0.3  # of an age's curvature, over its expected one


class Terms(NamedTuple):
    """By the log predictions, which are year x series, and by the logarithms of the two variance parameters.

    Attributes:
        in_total, in_sample: each series' predicted share of those.
        weights: the curvature by the log of each share in the sample.
        residuals: Pearson's, of the shares.
        own_slopes, own_curvatures: by the total's standard deviation, and by the sample's theta.
    """

    value: float
    slopes: Floats
    in_total: Floats
    in_sample: Floats
    weights: Floats
    residuals: Floats
    total_residuals: Floats
    own_slopes: Floats
    own_curvatures: Floats


@inner_kernel
def _polygamma(x: float) -> tuple[float, float, float]:
    """ln gamma, less ln(2 pi) / 2, and its first two derivatives: by recurrence and Stirling's series."""
    product, first, second = 1.0, 0.0, 0.0
    while x < 8.0:
        product, first, second, x = product * x, first - 1.0 / x, second + 1.0 / (x * x), x + 1.0
    log, u = math.log(x), 1.0 / x
    v = u * u
    value = (x - 0.5) * log - x + u * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v / 1680)))
    first += log - u / 2 - v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v / 240)))
    second += u + v / 2 + u * v * (1 / 6 - v * (1 / 30 - v / 42))
    return value - (math.log(product) if product != 1.0 else 0.0), first, second


@inner_kernel
def _rising(alpha: float, count: float) -> tuple[float, float, float]:
    """ln[gamma(alpha + count) / gamma(alpha)]; its slope by ln alpha; and that less the second derivative."""
    if count == 0.0:
        return 0.0, 0.0, 0.0
    low, high = _polygamma(alpha), _polygamma(alpha + count)
    return high[0] - low[0], alpha * (high[1] - low[1]), alpha * alpha * (low[2] - high[2])


@kernel
def source_terms(
    predicted: Floats, observed: Floats, unit: Floats, sizes: Floats, sd: float, theta: float, clumped: bool
) -> Terms:
    """A year's total is over the series that were observed, each times its `unit`.

    If the fish are `clumped`, the Dirichlet's parameters add up to theta x the sample's size. Otherwise the
    sample is multinomial, and counts as theta times its size. Its value is then half the deviance, with the
    term of extended quasi-likelihood (Nelder and Pregibon 1987) by which theta can be estimated.
    """
    years, count = observed.shape
    slopes, in_total, in_sample = np.zeros((years, count)), np.zeros((years, count)), np.zeros((years, count))
    weights, residuals, totals = (
        np.zeros((years, count)),
        np.full((years, count), np.nan),
        np.full(years, np.nan),
    )
    value, own_slopes, own_curvatures = 0.0, np.zeros(2), np.zeros(2)
    for y in range(years):
        seen, expected, seen_total, expected_total = 0.0, 0.0, 0.0, 0.0
        for s in range(count):
            if observed[y, s] >= 0.0:
                seen, seen_total = seen + observed[y, s], seen_total + observed[y, s] * unit[y, s]
                expected += predicted[y, s]
                expected_total += predicted[y, s] * unit[y, s]
        if not seen_total > 0.0:
            continue
        totals[y] = score = math.log(seen_total / expected_total) / sd
        value += score**2 / 2 + math.log(sd)
        own_slopes[0], own_curvatures[0] = own_slopes[0] + 1.0 - score**2, own_curvatures[0] + 1.0 + score**2
        for s in range(count):
            if observed[y, s] >= 0.0:
                in_total[y, s] = predicted[y, s] * unit[y, s] / expected_total
                in_sample[y, s] = max(predicted[y, s] / expected, 1e-100)
                slopes[y, s] = -score / sd * in_total[y, s]
        if count == 1 or not sizes[y] > 0.0:
            continue
        size, gains, pulls, bends, classes = sizes[y] * (1.0 if clumped else theta), 0.0, 0.0, 0.0, 0
        for s in range(count):
            if observed[y, s] >= 0.0:
                aged = size * observed[y, s] / seen
                gain, pull, bend = 0.0, aged, aged
                if clumped:
                    gain, pull, bend = _rising(theta * size * in_sample[y, s], aged)
                elif aged > 0.0:
                    gain = aged * math.log(in_sample[y, s] * size / aged)
                gains, pulls, bends, classes = (
                    gains + gain,
                    pulls + pull,
                    bends + bend,
                    classes + (aged > 0.0),
                )
                slopes[y, s], weights[y, s] = slopes[y, s] - pull, bend - pull
        value, effective = value - gains, size
        if not clumped:
            value -= (classes - 1) / 2 * math.log(theta)
            own_slopes[1] -= gains + (classes - 1) / 2
            own_curvatures[1] += ((classes - 1) / 2 - gains) / 2
        else:
            gain, pull, bend = _rising(theta * size, size)
            value, effective = value + gain, (1.0 + theta * size) / (1.0 + theta)
            own_slopes[1] += pull - pulls
            own_curvatures[1] += pull - pulls + bends - bend
        for s in range(count):
            if observed[y, s] >= 0.0:
                share = in_sample[y, s]
                slopes[y, s] += pulls * share
                weights[y, s] = max(weights[y, s] + pulls * share, LEAST_WEIGHT * pulls * share)
                residuals[y, s] = (observed[y, s] / seen - share) / math.sqrt(share * (1 - share) / effective)
    own_curvatures[1] = abs(own_curvatures[1])
    return Terms(value, slopes, in_total, in_sample, weights, residuals, totals, own_slopes, own_curvatures)
