"""The survivors method, after Doubleday (1981), in its usual form.

Each index is calibrated to the cohort analysis, so that each of its values estimates a cohort's size N*.
Taking away the natural deaths and catches since then carries that to the last year, where it differs from
the analysis by

    (N* - N) exp(-cumulative M)

A cohort's estimates are averaged by inverse variance, the analysis starts again from them, and so on.
"""

from typing import ClassVar

import numpy as np

from estimators.cohorts import (
    FIRST_GUESS,
    LOWEST_F,
    CatchAnalysis,
    complete_catch,
    recent_mean,
    runaway,
    starting_f,
)
from estimators.contract import Traits, ending, skipped
from estimators.fixed_point import accelerate, new_memory
from estimators.series import biology_table, index_series, predict, unused_notes
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations import caught_fraction, f_from_numbers
from stockcore.settings import Positive


class Survivors(CatchAnalysis):
    """Doubleday's survivors, on Pope's cohort analysis.

    Zeros in an index are left out. A cohort with no index follows the recent-years rule, and the last true
    age the oldest-age rule.

    Attributes:
        min_se: the floor on an index's relative error.
        max_f: single estimates may be negative, and count as they are. Their mean is raised, if need be, to
            the N that yields the last catch at this F.
    """

    traits: ClassVar[Traits] = Traits(needs="age-index", reproduces_catches=True)

    min_se: Positive = 0.1
    max_f: Positive = 3.0

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        catch, notes = complete_catch(data)
        cohorts, biology = self.cohorts(data, catch, "pope"), biology_table(data)
        series = index_series(data, true_ages_only=True)
        series = series.subset((series.values > 0).sum(axis=1) >= 2)
        free, m, last = data.true_ages - 1, cohorts.m, catch[-1]
        final_age = series.age[:, None] + np.arange(len(catch) - 1, -1, -1)
        alive = (series.values > 0) & (final_age < free)
        if not alive.any():
            return skipped("no index has seen the cohorts of the last year")
        carried = _natural_survival(m)[:, series.age].T
        informed = np.bincount(final_age[alive], minlength=free) > 0
        fewest = (
            np.array([last[a] / caught_fraction(self.max_f, m[-1, a]) for a in range(free)])
            + 1e-6 * catch.mean()
        )
        log_n = np.log(fewest + (last[:free] + 1e-3 * catch.mean()) / FIRST_GUESS)
        memory, count, problem = new_memory(free), 0, None
        for attempt in range(600):
            last_n = np.exp(log_n)
            last_f = np.array(
                [f_from_numbers(last[a], last_n[a], m[-1, a], self.max_f) or FIRST_GUESS for a in range(free)]
            )
            n, f = cohorts.run(last_f, uncaught_n=np.append(last_n * informed, 0.0))
            ratio = np.where(
                series.values > 0,
                series.values / predict(series.target, series.times, n, f, m, biology),
                np.nan,
            )
            error, variance = self._calibrated(ratio)
            scale, used = n[:, series.age].T * carried, alive & np.isfinite(error)
            weight = 1 / (scale**2 * variance)
            top, bottom = (
                np.bincount(final_age[used], x[used], free) for x in (weight * scale * error, weight)
            )
            proposal = np.maximum(last_n + top / bottom, fewest)
            for a in np.flatnonzero(~(bottom > 0)).tolist():
                by_rule = starting_f(recent_mean(f, a, cohorts.recent_years, FIRST_GUESS), m[-1, a], True)
                proposal[a] = max(last[a] / caught_fraction(by_rule, m[-1, a]), fewest[a])
            problem = runaway(f[-1]) if not np.abs(np.log(proposal) - log_n).max() < 1e-9 else None
            if not problem or 0 < f[-1].mean() < LOWEST_F:
                break
            step = np.clip(np.log(proposal) - log_n, -1, 1) * (
                1.0 if attempt < 60 else 0.3
            )  # it can overshoot
            count = accelerate(log_n, log_n + step, memory, count * (attempt != 60))
        if (raised := (proposal <= fewest) & informed).any():
            notes.append(
                f"the survivors at ages {', '.join(map(str, data.ages[:free][raised]))} were raised to "
                "their floor"
            )
        notes += unused_notes(data, series, zeros_used=False)
        return Assessment(
            n=n, f=f, notes=tuple(notes), residuals=series.by_source(error, data), **ending(problem)
        )

    def _calibrated(self, ratio: Floats) -> tuple[Floats, Floats]:
        """N* / N - 1, and its variance by series."""
        known = np.isfinite(ratio)
        count = known.sum(axis=1, keepdims=True)
        error = (
            np.where(known, ratio, np.nan) * count / np.where(known, ratio, 0.0).sum(axis=1, keepdims=True)
            - 1
        )
        variance = np.nansum(error**2, axis=1, keepdims=True) / np.maximum(count - 1, 1)
        return error, np.maximum(variance, self.min_se**2)


def _natural_survival(m: Floats) -> Floats:
    """Year x age: exp(-M) along the cohort, up to 1 January of the last year."""
    survival = np.ones(m.shape)
    for y in range(len(m) - 2, -1, -1):
        survival[y, :-1] = np.exp(-m[y, :-1]) * survival[y + 1, 1:]
    return survival
