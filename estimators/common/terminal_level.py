"""The one number that catches cannot give: the level of F in the last year."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from estimators.common.cohorts import FIRST_GUESS, HIGHEST_F, LOWEST_F, CatchAnalysis, Cohorts, runaway
from estimators.common.predictions import biology_table, centred_log_ratios, predict
from estimators.common.series import NUMBERS, index_series, unused_notes
from estimators.contract import ending, long_enough
from stockcore.arrays import Floats, Ints, dense
from stockcore.assessment import Assessment
from stockcore.data import StockData

_RANGE = math.log(LOWEST_F), math.log(HIGHEST_F)
_STRIDE, _SHIFT = 0.5, 64.0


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


class TunedLevel(CatchAnalysis):
    """A method whose level of terminal F comes from outside the catches.

    Attributes:
        level_from: the level is that at which the stock follows the `indices` best, or at which Fbar follows
            `effort` best, by F = q E (Skagen and Hauge 2002). Effort counts only for fleets that fish all
            year.
    """

    level_from: Literal["indices", "effort"] = "indices"

    def objection(self, data: StockData) -> str | None:
        if self.level_from == "effort" and not _fishing_effort(data):
            return "no index that spans the whole year has effort in the last year and in one before it"
        return super().objection(data)

    def _tuner(self, data: StockData) -> "Tuner":
        return IndexTuner(data) if self.level_from == "indices" else EffortTuner(data)


class Tuner:
    """Finds the level that minimises the sum over fleets of (count of values) x ln(mean squared residual).

    That is maximum likelihood, with one variance for each fleet.

    Attributes:
        fleet: that of each row of the residuals.
    """

    MIN_SD = 1e-3
    fleet: Ints

    def residuals(self, n: Floats, f: Floats) -> Floats:
        """On the log scale, as series x year."""
        raise NotImplementedError

    def annotated(self, fit: Assessment) -> Assessment:
        """`fit` with what the tuning has to say of it."""
        raise NotImplementedError

    def misfit(self, n: Floats, f: Floats) -> float:
        residuals = self.residuals(n, f)
        counts = np.bincount(self.fleet, np.isfinite(residuals).sum(axis=1))
        squares = np.bincount(self.fleet, np.nansum(residuals**2, axis=1))
        return float(counts @ np.log(squares / np.maximum(counts, 1) + self.MIN_SD**2))

    def best_level(self, stock_at: Callable[[float], tuple[Floats, Floats]]) -> tuple[float, str | None]:
        @cache
        def misfit(x: float) -> float:
            return self.misfit(*stock_at(math.exp(x)))

        x, stride = -1.0, _STRIDE  # near the first guess, and exact in binary, so that points repeat
        here, ahead = misfit(x), misfit(x + stride)
        if ahead > here:
            x, stride, here, ahead = x + stride, -stride, ahead, here
        while ahead <= here:
            x += stride
            if not _RANGE[0] < x < _RANGE[1]:
                return math.exp(x), runaway(np.exp([x]))
            here, ahead = ahead, misfit(x + stride)
        if not misfit(x - stride) > here < ahead:  # flat, or not a number
            return math.exp(x), "the level of terminal F is not determined"
        # Brent's tolerance is relative, so it works on a shifted scale where that is about 1e-5.
        bracket = tuple(point + _SHIFT for point in (x - stride, x, x + stride))
        best = minimize_scalar(
            lambda shifted: misfit(shifted - _SHIFT), bracket, options={"xtol": 1e-5 / _SHIFT}
        )
        return math.exp(best.x - _SHIFT), None


class IndexTuner(Tuner):
    """Each age of each index has a constant catchability, which is 1 if the index is absolute."""

    def __init__(self, data: StockData) -> None:
        self.data, self.series = data, index_series(data).without_short()
        self.fleet, self.absolute = self.series.fleet, self.series.follows(data, "absolute")
        self.m, self.biology = dense(data.m), biology_table(data)
        # The ages in the last year of the cohorts with no catch on record, and 0 in their cells.
        self.uncaught = [
            age for age in range(data.true_ages) if not (data.catch_n[self._cohort(age)] > 0).any()
        ]
        self.caught = np.ones(data.catch_n.shape)
        for age in self.uncaught:
            self.caught[self._cohort(age)] = 0.0

    def _cohort(self, last_age: int) -> tuple[Ints, Ints]:
        ages = np.arange(max(last_age + 1 - len(self.m), 0), last_age + 1)
        return ages - last_age - 1, ages

    def residuals(self, n: Floats, f: Floats) -> Floats:
        n = n * self.caught if self.uncaught else n
        seen = predict(self.series.target, self.series.times, n, f, self.m, self.biology)
        centred, log_q = centred_log_ratios(self.series.values, seen)
        return centred + (log_q * self.absolute)[:, None]

    def annotated(self, fit: Assessment) -> Assessment:
        assert fit.n is not None and fit.f is not None
        residuals = self.series.by_source(self.residuals(fit.n, fit.f), self.data)
        notes, n = unused_notes(self.data, self.series, zeros_used=False), self._with_uncaught(fit.n, fit.f)
        if (filled := n[-1] != fit.n[-1]).any():
            ages = ", ".join(map(str, self.data.ages[filled]))
            notes.append(
                f"the last year's numbers at ages {ages}, which have no catch on record, come from the "
                "indices"
            )
        return replace(fit, n=n, residuals={**fit.residuals, **residuals}, notes=(*fit.notes, *notes))

    def _with_uncaught(self, n: Floats, f: Floats) -> Floats:
        """A cohort with no catch yet has no VPA. It takes the geometric mean of the indices' view of it."""
        series, n = self.series, n.copy()
        if not self.uncaught:
            return n
        seen = predict(series.target, series.times, n * self.caught, f, self.m, self.biology)
        centred, log_q = centred_log_ratios(series.values, seen)
        per_fish = predict(series.target, series.times, np.ones(n.shape), f, self.m, self.biology)
        log_n = np.log(series.values / per_fish) - (log_q * ~self.absolute)[:, None]
        one_age = (series.target[:, 0] == NUMBERS) & (series.target[:, 1] == series.target[:, 2])
        calibrated = one_age & (self.absolute | np.isfinite(centred).any(axis=1))
        for age in self.uncaught:
            years, ages = self._cohort(age)
            to_last_year = np.append(self.m[years, ages][-2::-1].cumsum()[::-1], 0.0)
            views = np.concatenate(
                [
                    log_n[calibrated & (series.age == a), y] - lost
                    for y, a, lost in zip(years, ages, to_last_year, strict=True)
                ]
            )
            if np.isfinite(views).any():
                n[years, ages] = np.exp(views[np.isfinite(views)].mean() + to_last_year)
        return n


class EffortTuner(Tuner):
    """Fbar = q E, with a constant q for each fleet."""

    def __init__(self, data: StockData) -> None:
        by_name = _fishing_effort(data)
        self.names, self.effort = list(by_name), np.array(list(by_name.values()))
        self.fleet, self.fbar_columns = np.arange(len(by_name)), data.fbar_columns

    def residuals(self, n: Floats, f: Floats) -> Floats:
        return centred_log_ratios(self.effort, f[:, self.fbar_columns].mean(axis=1))[0]

    def annotated(self, fit: Assessment) -> Assessment:
        fleets = ", ".join(f"'{name}'" for name in self.names)
        return replace(
            fit, notes=(*fit.notes, f"terminal F follows the effort of {fleets}, and no index was fitted")
        )


def _fishing_effort(data: StockData) -> dict[str, Floats]:
    """By fleet and catch year. A survey's hauls are not fishing effort, and files write 1 where there is
    none.
    """
    efforts: dict[str, Floats] = {}
    for index in data.indices:
        if index.effort is not None and (index.start, index.end) == (0, 1) and (index.effort != 1).any():
            effort = np.interp(data.years, index.years, index.effort, left=np.nan, right=np.nan)
            if effort[-1] > 0 and long_enough(effort > 0):
                efforts[index.name] = effort
    return efforts


def tuned_cohorts(cohorts: Cohorts, tuner: Tuner, fit: Assessment) -> Assessment:
    """`fit` with the VPA whose last year has the recent years' pattern at age, and the tuner's level."""
    level, problem = tuner.best_level(lambda level: cohorts.run(cohorts.recent_f(level)[0]))
    last_f, unsettled = cohorts.recent_f(level)
    n, f = cohorts.run(last_f)
    return tuner.annotated(replace(fit, n=n, f=f, **ending(problem or unsettled)))
