"""The one number that catches cannot give: the level of F in the last year."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from estimators.common.cohorts import FIRST_GUESS, HIGHEST_F, LOWEST_F, runaway
from estimators.common.predictions import biology_table, centred_log_ratios, predict
from estimators.common.series import index_series, unused_notes
from stockcore.arrays import Floats, dense
from stockcore.assessment import Assessment
from stockcore.data import StockData

_RANGE = math.log(LOWEST_F), math.log(HIGHEST_F)
_STRIDE = 0.5


def level_from_rule(implied_level: Callable[[float], float]) -> tuple[float, str | None]:
    """The level that the recent-years rule gives back unchanged, and the trouble if there is none."""

    def excess(x: float) -> float:
        return math.log(implied_level(math.exp(x))) - x

    x = math.log(FIRST_GUESS)
    stride = math.copysign(_STRIDE, excess(x))
    while excess(x + stride) * stride > 0:
        x += stride
        if not _RANGE[0] < x < _RANGE[1]:
            return math.exp(x), runaway(np.exp([x]))
    try:
        return math.exp(brentq(excess, x, x + stride, xtol=1e-7)), None
    except ValueError:
        return math.exp(x), runaway(np.exp([x]))


class IndexTuner:
    """Finds the level at which the stock follows the indices best.

    It minimises the sum over fleets of (count of values) x ln(sum of squared log residuals), which is
    maximum likelihood with a constant catchability for each age and one variance for each fleet.
    """

    MIN_SD = 1e-3

    def __init__(self, data: StockData) -> None:
        self.data = data
        self.series = index_series(data).without_short()
        self.absolute = self.series.follows(data, "absolute")
        self.m, self.biology = dense(data.m), biology_table(data)
        self.notes = unused_notes(data, self.series, zeros_used=False)

    def residuals(self, n: Floats, f: Floats) -> Floats:
        seen = predict(self.series.target, self.series.times, n, f, self.m, self.biology)
        centred, log_q = centred_log_ratios(self.series.values, seen)
        return centred + (log_q * self.absolute)[:, None]

    def with_residuals(self, fit: Assessment) -> Assessment:
        """`fit` with the indices' residuals, and with notes on what was left out of them."""
        residuals = self.series.by_source(self.residuals(*fit.stock()), self.data)
        return replace(fit, residuals={**fit.residuals, **residuals}, notes=(*fit.notes, *self.notes))

    def misfit(self, n: Floats, f: Floats) -> float:
        residuals = self.residuals(n, f)
        counts = np.bincount(self.series.fleet, np.isfinite(residuals).sum(axis=1))
        squares = np.bincount(self.series.fleet, np.nansum(residuals**2, axis=1))
        return float(counts @ np.log(squares / np.maximum(counts, 1) + self.MIN_SD**2))

    def best_level(self, stock_at: Callable[[float], tuple[Floats, Floats]]) -> tuple[float, str | None]:
        def misfit(x: float) -> float:
            return self.misfit(*stock_at(math.exp(x)))

        x, stride = math.log(FIRST_GUESS), _STRIDE
        here, ahead = misfit(x), misfit(x + stride)
        if ahead > here:
            x, stride, here, ahead = x + stride, -stride, ahead, here
        while ahead <= here:
            x += stride
            if not _RANGE[0] < x < _RANGE[1]:
                return math.exp(x), runaway(np.exp([x]))
            here, ahead = ahead, misfit(x + stride)
        best = minimize_scalar(misfit, bounds=(x - _STRIDE, x + _STRIDE), options={"xatol": 1e-6})
        return math.exp(best.x), None
