"""What each series of observations sees of a stock."""

import math

import numpy as np

from estimators.common.series import BIOMASS, CATCH, EXPLOITABLE, FBAR, NUMBERS, SSB
from stockcore.data import StockData
from stockcore.equations.catch import mean_survival, mean_survival_slope
from stockcore.support.arrays import Floats, Ints, kernel

_STOCK_WT, _MATURITY, _CATCH_WT, _F_BEFORE_SPAWNING, _M_BEFORE_SPAWNING = range(5)  # in `biology_table`


def biology_table(data: StockData, lead: int = 0) -> Floats:
    """The biology as `predict_one` takes it: year x quantity x age, to `lead` years past the catch.

    The quantities are stock weight, maturity, catch weight, and the shares of F and of M before spawning.
    """
    names = ("stock_wt", "mat", "catch_wt", "f_before_spawning", "m_before_spawning")
    return np.stack([data.extended(name, lead) for name in names], axis=1)


@kernel
def predict_one(
    target: Ints, times: Floats, s: int, n: Floats, f: Floats, m: Floats, biology: Floats, slopes: Floats
) -> float:
    """The numbers, biomass, catch or Fbar that series `s` sees in one year, before catchability.

    `slopes` receives, at the ages that it covers, the derivatives of the logarithm of that by ln N, ln F and
    M. Exploitable biomass weights each age by its share of the summed F.
    """
    kind, first, last = target[s, 0], target[s, 1], target[s, 2]
    start = times[s, 0]
    width = times[s, 1] - start
    if kind == CATCH:
        start, width = 0.0, 1.0
    total, summed_f = 0.0, 0.0
    if kind == EXPLOITABLE:
        for a in range(first, last + 1):
            summed_f += f[a]
    for a in range(first, last + 1):
        by_n, by_f, by_m = 1.0, 0.0, 0.0
        if kind == FBAR:
            part = f[a] / (last - first + 1)
            by_n, by_f = 0.0, 1.0
        elif kind == SSB:
            by_f, by_m = -biology[_F_BEFORE_SPAWNING, a] * f[a], -biology[_M_BEFORE_SPAWNING, a]
            part = n[a] * biology[_STOCK_WT, a] * biology[_MATURITY, a] * math.exp(by_f + by_m * m[a])
        else:
            z = f[a] + m[a]
            part = n[a] * math.exp(-start * z)
            by_m = -start
            if width > 0.0:
                part *= mean_survival(width * z)
                by_m += width * mean_survival_slope(width * z)
            by_f = by_m * f[a]
            if kind == BIOMASS:
                part *= biology[_STOCK_WT, a]
            elif kind != NUMBERS:
                part *= f[a] if kind == CATCH else f[a] * biology[_CATCH_WT, a] / summed_f
                by_f += 1.0
        total += part
        slopes[0, a], slopes[1, a], slopes[2, a] = part * by_n, part * by_f, part * by_m
    for a in range(first, last + 1):
        for i in range(3):
            slopes[i, a] = slopes[i, a] / total if total > 0.0 else 0.0
        if kind == EXPLOITABLE:
            slopes[1, a] -= f[a] / summed_f
    return total


@kernel
def predict(target: Ints, times: Floats, n: Floats, f: Floats, m: Floats, biology: Floats) -> Floats:
    """What each series sees of the stock before catchability, as series x year."""
    seen = np.empty((len(target), len(n)))
    slopes = np.empty((3, n.shape[1]))
    for y in range(len(n)):
        for s in range(len(target)):
            seen[s, y] = predict_one(target, times, s, n[y], f[y], m[y], biology[y], slopes)
    return seen


def centred_log_ratios(values: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Residuals of ln(index / stock) about each series' mean, and those means, which are ln q.

    The residuals are series x year, and NaN where a value is missing or zero. With no values, ln q is 0.
    """
    ratio = np.log(values / seen)
    usable = np.isfinite(ratio)
    log_q = np.where(usable, ratio, 0.0).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
    return np.where(usable, ratio - log_q[:, None], np.nan), log_q
