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
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats, Ints, dense

_LOG_F_RANGE = math.log(LOWEST_F), math.log(HIGHEST_F)
_STRIDE = 0.5  # in ln F, of the search for a bracket
_SHIFT = 64.0  # added to ln F for Brent's method


def level_from_rule(implied_level: Callable[[float], float]) -> tuple[float, str | None]:
    """The level of terminal F that the recent-years rule gives back unchanged, and the problem or None."""

    def excess(log_f: float) -> float:
        """ln(the level that the rule gives back / the level tried), which is 0 at the solution."""
        return math.log(implied_level(math.exp(log_f))) - log_f

    log_f = math.log(FIRST_GUESS)
    stride = math.copysign(_STRIDE, excess(log_f))
    while excess(log_f + stride) * stride > 0:
        log_f += stride
        if not _LOG_F_RANGE[0] < log_f < _LOG_F_RANGE[1]:
            return math.exp(log_f), runaway(np.exp([log_f]))
    try:
        return math.exp(brentq(excess, log_f, log_f + stride, xtol=1e-7)), None
    except ValueError:
        return math.exp(log_f), runaway(np.exp([log_f]))


class TunedLevel(CatchAnalysis):
    """A method whose level of terminal F comes from outside the catches.

    Attributes:
        level_from: the level is that at which the stock follows the `indices` best, or at which Fbar follows
            `effort` best, by F = q E (Skagen and Hauge 2002). Effort counts only for fleets that fish all
            year.
    """

    level_from: Literal["indices", "effort"] = "indices"

    def objection(self, data: StockData) -> str | None:
        """The complaint that there is no effort to tune to or that too many catches are missing, or None."""
        if self.level_from == "effort" and not _fishing_effort(data):
            return "no index that spans the whole year has effort in the last year and in one before it"
        return super().objection(data)

    def _tuner(self, data: StockData) -> "Tuner":
        """The `Tuner` that sets the level of terminal F by the indices or effort, as `level_from` says."""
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
        """The log residuals of this stock, as series x year, with NaN where there is no value."""
        raise NotImplementedError

    def annotated(self, fit: Assessment) -> Assessment:
        """`fit` with the tuning's notes, and any residuals and numbers that the tuning adds."""
        raise NotImplementedError

    def misfit(self, n: Floats, f: Floats) -> float:
        """The sum over fleets of (count of values) x ln(mean squared residual), for this stock."""
        residuals = self.residuals(n, f)
        counts = np.bincount(self.fleet, np.isfinite(residuals).sum(axis=1))
        squares = np.bincount(self.fleet, np.nansum(residuals**2, axis=1))
        return float(counts @ np.log(squares / np.maximum(counts, 1) + self.MIN_SD**2))

    def best_level(self, stock_at: Callable[[float], tuple[Floats, Floats]]) -> tuple[float, str | None]:
        """The level of terminal F with the least misfit, and the problem or None.

        `stock_at` gives N and F for a level.
        """

        @cache
        def misfit(log_f: float) -> float:
            """The tuner's misfit for the stock whose level of terminal F is exp(`log_f`)."""
            return self.misfit(*stock_at(math.exp(log_f)))

        log_f = -1.0  # near the first guess, and exact in binary, so that points repeat
        stride = _STRIDE
        here, ahead = misfit(log_f), misfit(log_f + stride)
        if ahead > here:
            log_f += stride
            stride = -stride
            here, ahead = ahead, here
        while ahead <= here:
            log_f += stride
            if not _LOG_F_RANGE[0] < log_f < _LOG_F_RANGE[1]:
                return math.exp(log_f), runaway(np.exp([log_f]))
            here, ahead = ahead, misfit(log_f + stride)
        if not misfit(log_f - stride) > here < ahead:  # flat, or not a number
            return math.exp(log_f), "the level of terminal F is not determined"
        # Brent's tolerance is relative, so it works on a shifted scale where that is about 1e-5.
        bracket = tuple(point + _SHIFT for point in (log_f - stride, log_f, log_f + stride))
        best = minimize_scalar(
            lambda shifted: misfit(shifted - _SHIFT), bracket, options={"xtol": 1e-5 / _SHIFT}
        )
        return math.exp(best.x - _SHIFT), None


class IndexTuner(Tuner):
    """Tunes to the indices. Each age of each has a constant catchability, which is 1 if it is absolute."""

    def __init__(self, data: StockData) -> None:
        self.data = data
        self.series = index_series(data).without_short()
        self.fleet = self.series.fleet
        self.absolute = self.series.follows(data, "absolute")
        self.m = dense(data.m)
        self.biology = biology_table(data)
        # The ages in the last year of the cohorts with no catch on record, and 0 in their cells.
        self.uncaught = [
            age for age in range(data.true_ages) if not (data.catch_n[self._cohort(age)] > 0).any()
        ]
        self.caught = np.ones(data.catch_n.shape)
        for age in self.uncaught:
            self.caught[self._cohort(age)] = 0.0

    def _cohort(self, last_age: int) -> tuple[Ints, Ints]:
        """The rows (counted from the end) and columns of the cohort in column `last_age` of the last year."""
        ages = np.arange(max(last_age + 1 - len(self.m), 0), last_age + 1)
        return ages - last_age - 1, ages

    def residuals(self, n: Floats, f: Floats) -> Floats:
        """ln(index / stock) as series x year, with NaN where there is no value.

        Each series is centred on its mean, unless its index is absolute.
        """
        n = n * self.caught if self.uncaught else n
        seen = predict(self.series.target, self.series.times, n, f, self.m, self.biology)
        centred, log_q = centred_log_ratios(self.series.values, seen)
        return centred + np.where(self.absolute, log_q, 0.0)[:, None]

    def annotated(self, fit: Assessment) -> Assessment:
        """`fit` with the indices' residuals and notes, and their estimates of N for cohorts with no catch."""
        assert fit.n is not None and fit.f is not None
        residuals = self.series.by_source(self.residuals(fit.n, fit.f), self.data)
        notes = unused_notes(self.data, self.series, zeros_used=False)
        n = self._with_uncaught(fit.n, fit.f)
        filled = n[-1] != fit.n[-1]
        if filled.any():
            ages = ", ".join(map(str, self.data.ages[filled]))
            notes.append(
                f"the last year's numbers at ages {ages}, "
                "which have no catch on record, come from the indices"
            )
        return replace(fit, n=n, residuals={**fit.residuals, **residuals}, notes=(*fit.notes, *notes))

    def _with_uncaught(self, n: Floats, f: Floats) -> Floats:
        """A copy of N in which each cohort with no catch yet is the geometric mean of the indices' estimates.

        Such a cohort has no VPA.
        """
        series = self.series
        n = n.copy()
        if not self.uncaught:
            return n
        seen = predict(series.target, series.times, n * self.caught, f, self.m, self.biology)
        centred, log_q = centred_log_ratios(series.values, seen)
        per_fish = predict(series.target, series.times, np.ones(n.shape), f, self.m, self.biology)
        log_n = np.log(series.values / per_fish) - np.where(self.absolute, 0.0, log_q)[:, None]
        one_age = (series.target[:, 0] == NUMBERS) & (series.target[:, 1] == series.target[:, 2])
        calibrated = one_age & (self.absolute | np.isfinite(centred).any(axis=1))
        for age in self.uncaught:
            years, ages = self._cohort(age)
            m_to_last_year = np.append(self.m[years, ages][-2::-1].cumsum()[::-1], 0.0)
            log_last_n = np.concatenate(
                [
                    log_n[calibrated & (series.age == a), y] - lost
                    for y, a, lost in zip(years, ages, m_to_last_year, strict=True)
                ]
            )
            if np.isfinite(log_last_n).any():
                n[years, ages] = np.exp(log_last_n[np.isfinite(log_last_n)].mean() + m_to_last_year)
        return n


class EffortTuner(Tuner):
    """Tunes to fishing effort by Fbar = q E, with a constant q for each fleet."""

    def __init__(self, data: StockData) -> None:
        by_name = _fishing_effort(data)
        self.names = list(by_name)
        self.effort = np.array(list(by_name.values()))
        self.fleet = np.arange(len(by_name))
        self.fbar_columns = data.fbar_columns

    def residuals(self, n: Floats, f: Floats) -> Floats:
        """ln(effort / Fbar) about each fleet's mean, as fleet x year, with NaN where there is no effort."""
        return centred_log_ratios(self.effort, f[:, self.fbar_columns].mean(axis=1))[0]

    def annotated(self, fit: Assessment) -> Assessment:
        """`fit` with a note that names the fleets whose effort set terminal F."""
        fleets = ", ".join(f"'{name}'" for name in self.names)
        return replace(
            fit, notes=(*fit.notes, f"terminal F follows the effort of {fleets}, and no index was fitted")
        )


def _fishing_effort(data: StockData) -> dict[str, Floats]:
    """The effort in each catch year, by the name of each fleet that fishes all year and has enough of it.

    It is NaN outside the fleet's years. A survey's hauls are not fishing effort, and files write 1 where
    there is none.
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
