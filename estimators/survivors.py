"""The survivors method, after Doubleday (1981), in its usual form.

Each index is calibrated to the cohort analysis, so that each of its values estimates a cohort's size N*.
Taking away the natural deaths and catches since then carries that to the last year, where it differs from
the analysis by

    (N* - N) exp(-cumulative M)

A cohort's estimates are averaged by inverse variance, the analysis starts again from them, and so on.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import (
    FIRST_GUESS,
    LOWEST_F,
    CatchAnalysis,
    Cohorts,
    recent_mean,
    runaway,
    starting_f,
)
from estimators.common.predictions import biology_table, predict
from estimators.common.series import Series, index_series, unused_notes
from estimators.contract import Traits, ending, skipped
from estimators.numerics.fixed_point import accelerate, new_memory
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import caught_fraction, f_from_numbers
from stockcore.support.arrays import Floats
from stockcore.support.settings import Positive

MOST_PASSES, UNDAMPED_PASSES = 600, 60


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
        """N and F (year x age) by cohort analysis from the survivors that the indices imply, with the
        indices' residuals. It is skipped if no index has seen the last year's cohorts.
        """
        catch, notes = complete_catch(data)
        series = index_series(data, true_ages_only=True).without_short()
        analysis = _Analysis(self, data, self.cohorts(data, catch, "pope"), series)
        if not analysis.surveyed.any():
            return skipped("no index has seen the cohorts of the last year")
        last, problem = analysis.converge()
        raised = (last.proposal <= analysis.fewest) & analysis.surveyed
        if raised.any():
            ages = ", ".join(map(str, data.ages[np.flatnonzero(raised)]))
            notes.append(f"the survivors at ages {ages} were raised to their floor")
        notes += unused_notes(data, series, zeros_used=False, by_age_only=True)
        residuals = series.by_source(last.errors, data)
        return Assessment(n=last.n, f=last.f, notes=tuple(notes), residuals=residuals, **ending(problem))


class _Pass(NamedTuple):
    """One cohort analysis, as year x age, and what the indices make of it."""

    n: Floats
    f: Floats
    errors: Floats  # N* / N - 1, as series x year
    proposal: Floats  # of N in the last year


class _Analysis:
    """The iteration on N in the last year, at the ages below the last true one."""

    def __init__(self, settings: Survivors, data: StockData, cohorts: Cohorts, series: Series) -> None:
        self.settings, self.cohorts, self.series = settings, cohorts, series
        self.biology = biology_table(data)
        self.ages = data.true_ages - 1
        self.last_catch, self.last_m = cohorts.catch[-1, : self.ages], cohorts.m[-1, : self.ages]
        self.final_age = series.age[:, None] + np.arange(len(cohorts.catch) - 1, -1, -1)
        self.alive = (series.values > 0) & (self.final_age < self.ages)
        self.surveyed = np.bincount(self.final_age[self.alive], minlength=self.ages) > 0
        self.carried = _natural_survival(cohorts.m)[:, series.age].T
        most_caught = np.array([caught_fraction(settings.max_f, m) for m in self.last_m])
        self.fewest = self.last_catch / most_caught + 1e-6 * cohorts.catch.mean()

    def converge(self) -> tuple[_Pass, str | None]:
        """The last pass of the iteration, and the problem if it did not settle, or None."""
        log_n = np.log(self.fewest + (self.last_catch + 1e-3 * self.cohorts.catch.mean()) / FIRST_GUESS)
        memory, count = new_memory(self.ages), 0
        for attempt in range(MOST_PASSES):
            last = self._one_pass(np.exp(log_n))
            change = np.log(last.proposal) - log_n
            if np.abs(change).max() < 1e-9:
                return last, None
            if 0 < last.f[-1].mean() < LOWEST_F:
                break
            damping = 1.0 if attempt < UNDAMPED_PASSES else 0.3  # it can overshoot
            step = np.clip(change, -1, 1) * damping
            if attempt == UNDAMPED_PASSES:
                count = 0  # the undamped steps are no guide to the damped ones
            count = accelerate(log_n, log_n + step, memory, count)
        return last, runaway(last.f[-1])

    def _one_pass(self, last_n: Floats) -> _Pass:
        """The cohort analysis from this N at age in the last year: its `n` and `f` (year x age), the indices'
        `errors` (series x year), and the `proposal` that they make for that N. Both Ns stop below the last
        true age.
        """
        cells = zip(self.last_catch, last_n, self.last_m, strict=True)
        last_f = np.array([f_from_numbers(*cell, self.settings.max_f) for cell in cells])
        last_f[last_f == 0] = FIRST_GUESS
        surveyed_n = np.where(self.surveyed, last_n, 0.0)
        n, f = self.cohorts.run(last_f, uncaught_n=np.append(surveyed_n, 0.0))
        errors, variance = self._calibrated(n, f)
        scale = n[:, self.series.age].T * self.carried
        used = self.alive & np.isfinite(errors)
        weight = 1 / (scale**2 * variance)
        weighted_gap = np.bincount(self.final_age[used], (weight * scale * errors)[used], self.ages)
        total_weight = np.bincount(self.final_age[used], weight[used], self.ages)
        proposal = last_n + weighted_gap / total_weight
        for a in np.flatnonzero(~(total_weight > 0)).tolist():
            recent_f = recent_mean(f, a, self.cohorts.recent_years, FIRST_GUESS)
            by_rule = starting_f(recent_f, self.last_m[a], True)
            proposal[a] = self.last_catch[a] / caught_fraction(by_rule, self.last_m[a])
        return _Pass(n, f, errors, np.maximum(proposal, self.fewest))

    def _calibrated(self, n: Floats, f: Floats) -> tuple[Floats, Floats]:
        """N* / N - 1 as series x year, NaN where the index has no value, and its variance as series x 1."""
        series = self.series
        predicted = predict(series.target, series.times, n, f, self.cohorts.m, self.biology)
        ratio = np.where(series.values > 0, series.values / predicted, np.nan)
        known = np.isfinite(ratio)
        count = known.sum(axis=1, keepdims=True)
        total = np.where(known, ratio, 0.0).sum(axis=1, keepdims=True)
        errors = np.where(known, ratio, np.nan) * count / total - 1
        variance = np.nansum(errors**2, axis=1, keepdims=True) / np.maximum(count - 1, 1)
        return errors, np.maximum(variance, self.settings.min_se**2)


def _natural_survival(m: Floats) -> Floats:
    """The share of each cell's fish that M alone would leave on 1 January of the last year, year x age.

    A cohort that reaches the last age before then is followed only that far.
    """
    survival = np.ones(m.shape)
    for y in range(len(m) - 2, -1, -1):
        survival[y, :-1] = np.exp(-m[y, :-1]) * survival[y + 1, 1:]
    return survival
