"""The likelihood of one source's yearly totals and age samples."""

import math
from typing import NamedTuple

import numpy as np

from stockcore.support.arrays import Floats, inner_kernel, kernel

LEAST_WEIGHT = 0.3  # of an age's curvature, over its expected one


class Terms(NamedTuple):
    """One source's negative log likelihood, with its derivatives and residuals. Tables are year x series.

    Attributes:
        slopes: by the log predictions.
        in_total, in_sample: each series' predicted share of the year's total, and of its sample.
        weights: the curvature by the log of each share in the sample.
        residuals: Pearson's, of the shares. NaN where there is no sample.
        total_residuals: by year, the standard score of the log total, or NaN.
        variance_slopes, variance_curvatures: by the logarithms of the total's standard deviation and of the
            sample's theta.
    """

    value: float
    slopes: Floats
    in_total: Floats
    in_sample: Floats
    weights: Floats
    residuals: Floats
    total_residuals: Floats
    variance_slopes: Floats
    variance_curvatures: Floats


@inner_kernel
def _polygamma(x: float) -> tuple[float, float, float]:
    """ln gamma, less ln(2 pi) / 2, and its first two derivatives: by recurrence and Stirling's series."""
    product, first, second = 1.0, 0.0, 0.0
    while x < 8.0:
        product *= x
        first -= 1.0 / x
        second += 1.0 / (x * x)
        x += 1.0
    log = math.log(x)
    u = 1.0 / x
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
    """The negative log likelihood of one source's totals and age samples, with its derivatives.

    The result has that `value`, its `slopes` by the log predictions, the shares' Pearson `residuals` and the
    `total_residuals` by year, besides the parts of the Hessian.

    Tables are year x series. A year's total is over the series that were observed, each times its `unit`.

    If the fish are `clumped`, the Dirichlet's parameters add up to theta x the sample's size. Otherwise the
    sample is multinomial, and counts as theta times its size. Its value is then half the deviance, with the
    term of extended quasi-likelihood (Nelder and Pregibon 1987) by which theta can be estimated.
    """
    years, count = observed.shape
    slopes, in_total, in_sample = np.zeros((years, count)), np.zeros((years, count)), np.zeros((years, count))
    weights = np.zeros((years, count))
    residuals = np.full((years, count), np.nan)
    total_residuals = np.full(years, np.nan)
    variance_slopes, variance_curvatures = np.zeros(2), np.zeros(2)
    value = 0.0
    for y in range(years):
        observed_sum, expected_sum, observed_total, expected_total = 0.0, 0.0, 0.0, 0.0
        for s in range(count):
            if observed[y, s] >= 0.0:
                observed_sum += observed[y, s]
                observed_total += observed[y, s] * unit[y, s]
                expected_sum += predicted[y, s]
                expected_total += predicted[y, s] * unit[y, s]
        if not observed_total > 0.0:
            continue
        score = math.log(observed_total / expected_total) / sd
        total_residuals[y] = score
        value += score**2 / 2 + math.log(sd)
        variance_slopes[0] = variance_slopes[0] + 1.0 - score**2
        variance_curvatures[0] = variance_curvatures[0] + 1.0 + score**2
        for s in range(count):
            if observed[y, s] >= 0.0:
                in_total[y, s] = predicted[y, s] * unit[y, s] / expected_total
                in_sample[y, s] = max(predicted[y, s] / expected_sum, 1e-100)
                slopes[y, s] = -score / sd * in_total[y, s]
        if count == 1 or not sizes[y] > 0.0:
            continue
        size = sizes[y] if clumped else sizes[y] * theta
        # Each age's log likelihood, its slope by the log share, and that slope less the second derivative.
        summed_log, summed_slope, summed_bend = 0.0, 0.0, 0.0
        classes = 0  # the ages with any fish
        for s in range(count):
            if observed[y, s] >= 0.0:
                aged = size * observed[y, s] / observed_sum
                log, slope, bend = 0.0, aged, aged
                if clumped:
                    log, slope, bend = _rising(theta * size * in_sample[y, s], aged)
                elif aged > 0.0:
                    log = aged * math.log(in_sample[y, s] * size / aged)
                summed_log += log
                summed_slope += slope
                summed_bend += bend
                if aged > 0.0:
                    classes += 1
                slopes[y, s] -= slope
                weights[y, s] = bend - slope
        value -= summed_log
        if not clumped:
            effective = size
            value -= (classes - 1) / 2 * math.log(theta)
            variance_slopes[1] -= summed_log + (classes - 1) / 2
            variance_curvatures[1] += ((classes - 1) / 2 - summed_log) / 2
        else:
            effective = (1.0 + theta * size) / (1.0 + theta)
            log, slope, bend = _rising(theta * size, size)
            value += log
            variance_slopes[1] += slope - summed_slope
            variance_curvatures[1] += slope - summed_slope + summed_bend - bend
        for s in range(count):
            if observed[y, s] >= 0.0:
                share = in_sample[y, s]
                slopes[y, s] += summed_slope * share
                weights[y, s] = max(weights[y, s] + summed_slope * share, LEAST_WEIGHT * summed_slope * share)
                share_sd = math.sqrt(share * (1 - share) / effective)
                residuals[y, s] = (observed[y, s] / observed_sum - share) / share_sd
    variance_curvatures[1] = abs(variance_curvatures[1])
    return Terms(
        value,
        slopes,
        in_total,
        in_sample,
        weights,
        residuals,
        total_residuals,
        variance_slopes,
        variance_curvatures,
    )
