"""Separable VPA.

Pope, J. G. and Shepherd, J. G. 1982. A simple method for the consistent interpretation of
catch-at-age data. J. Cons. int. Explor. Mer 40: 176-184.

With F(y, a) = F(y) S(a), the log catch ratio along a cohort does not depend on the cohort's size:

    D(y, a) = ln C(y+1, a+1) - ln C(y, a) = h(y+1, a+1) - h(y, a) - Z(y, a)
    h = ln[(F / Z) (1 - exp(-Z))]

F(y) and S(a) minimise the squared errors in D, given F in the last year and S at the last true
age. Each cohort's size is then fitted, with those mortalities, to the logarithms of all its catches.
Its fitted numbers in its last cell start an exact VPA (Skagen and Hauge 2002).
"""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import RULE_FLOOR, CatchAnalysis, Cohorts, floor_notes, one_year_back
from estimators.common.reference_age import reference_age_objection, reference_column
from estimators.common.starting_values import first_guess
from estimators.common.terminal_level import TunedLevel, level_from_rule
from estimators.contract import Traits, ending
from estimators.numerics.least_squares import Linearised, Minimum, minimise
from estimators.numerics.sparse import Rows
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import caught_fraction, f_from_numbers, mean_survival_slope
from stockcore.support.arrays import Floats, kernel
from stockcore.support.settings import Count, Positive

EARLY_WEIGHT = 1e-3  # of the years before the last `separable_years`
HIGHEST_LAST_F = 3.0  # in the cell where a cohort's VPA starts


class _SeparableModel(CatchAnalysis):
    reference_age: int | None = None
    terminal_selection: Positive | None = None
    separable_years: Count | None = None

    def objection(self, data: StockData) -> str | None:
        """Why the reference age or the gaps in the catch rule out the fit, or None if they do not."""
        return reference_age_objection(data, self.reference_age) or super().objection(data)

    def _prepare(self, data: StockData) -> tuple["_RatioFit", list[str]]:
        """The fit to the catch ratios, ready to solve at any terminal F, and notes on gaps in the catch."""
        catch, notes = complete_catch(data)
        if notes:
            notes.append("catch ratios with a zero or missing catch were left out")
        reference = reference_column(data, self.reference_age, last_free=data.true_ages - 2)
        return _RatioFit(self, data, self.cohorts(data, catch, "exact"), reference), notes


class Separable(_SeparableModel):
    """Separable VPA on catches alone. Ratios with a zero or missing catch, and the plus group, are left out.

    The plus group has the separable F of the last true age. Where a cohort's fitted numbers could not yield
    its last catch at an F of 3, they are raised to those that do.

    Attributes:
        reference_age: where S = 1. By default, the middle of the Fbar ages.
        terminal_f: the separable F at that age in the last year. By default, the recent-years rule.
        terminal_selection: S at the last true age. By default, the oldest-age rule.
        separable_years: if given, ratios before the last so many years have a thousandth of the weight.
    """

    traits: ClassVar[Traits] = Traits(min_ages=3, reproduces_catches=True, recovery=0.02)

    terminal_f: Positive | None = None

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by separable VPA, with the catch ratios' residuals, and F by year and
        selection as parameters. Terminal F is that given, or follows the recent years.
        """
        ratios, notes = self._prepare(data)
        if self.terminal_f:
            level, problem = self.terminal_f, None
        else:
            level, problem = level_from_rule(ratios.recent_f)
            notes += floor_notes(level)
        return replace(ratios.assessment(level, problem), notes=tuple(notes))


class SeparableTuned(TunedLevel, _SeparableModel):
    """`Separable`, with its terminal F from the indices or from effort."""

    traits: ClassVar[Traits] = Traits(needs="index", min_ages=3, reproduces_catches=True, recovery=0.02)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by separable VPA, with residuals, and F by year and selection as parameters.

        Terminal F is tuned to the indices or effort.
        """
        ratios, notes = self._prepare(data)
        tuner = self._tuner(data)
        fit = ratios.assessment(*tuner.best_level(ratios.stock))
        return tuner.annotated(replace(fit, notes=tuple(notes)))


class _RatioFit:
    """The least-squares fit to the log catch ratios, at any `level` of F(y) in the last year.

    The parameters are ln F(y), then ln S(a) below the last true age.
    """

    def __init__(self, settings: _SeparableModel, data: StockData, cohorts: Cohorts, reference: int) -> None:
        self.data, self.cohorts, self.reference = data, cohorts, reference
        self.years = len(data.years)
        self.last_selection = settings.terminal_selection or 0.0
        log_catch = np.log(data.catch_n[:, : data.true_ages])
        ratios = log_catch[1:, 1:] - log_catch[:-1, :-1]
        self.year_weights = np.ones(self.years)
        if settings.separable_years:
            self.year_weights[: -settings.separable_years] = EARLY_WEIGHT
        weights = np.where(np.isfinite(ratios), self.year_weights[:-1, None], 0.0)
        self.ratios = np.where(weights > 0, ratios, 0.0)
        self.weights: np.ndarray = weights.ravel()
        log_f = np.log(first_guess(data)[1][:, : data.true_ages - 1])
        by_age = log_f.mean(axis=0) - log_f[:, reference].mean()
        self.theta = np.concatenate([(log_f - by_age).mean(axis=1), by_age])
        self.solved: dict[float, Minimum] = {}

    def _linearise(self, theta: Floats) -> Linearised:
        """The weighted sum of squared errors in the log catch ratios, with its residuals and Jacobian."""
        rules = self.cohorts.oldest_ages, self.last_selection
        residuals, jacobian = _ratio_residuals(theta, self.ratios, self.cohorts.m, *rules)
        return Linearised(self.weights @ residuals**2, jacobian, residuals, self.weights)

    def _solve(self, level: float) -> Minimum:
        """The least-squares minimum with the last year's F(y) held at `level`. Each level is solved once."""
        if level not in self.solved:
            lower, upper = np.full(len(self.theta), -20.0), np.full(len(self.theta), 3.0)
            for position, value in ((self.years - 1, math.log(level)), (self.years + self.reference, 0.0)):
                lower[position] = upper[position] = value
            self.solved[level] = minimise(self._linearise, self.theta, lower, upper, tolerance=1e-11)
            self.theta = self.solved[level].theta
        return self.solved[level]

    def _effects(self, level: float) -> tuple[Floats, Floats]:
        """F(y) by year and S(a) by true age, fitted with the last year's F(y) at `level`."""
        theta = self._solve(level).theta
        selection = _selection(theta[self.years :], self.cohorts.oldest_ages, self.last_selection)
        return np.exp(theta[: self.years]), selection

    def recent_f(self, level: float) -> float:
        """The mean F(y) of the recent years before the last, fitted at `level`. At least `RULE_FLOOR`."""
        return max(self._effects(level)[0][-1 - self.cohorts.recent_years : -1].mean(), RULE_FLOOR)

    def stock(self, level: float) -> tuple[Floats, Floats]:
        """N and F, each year x age, of the VPA that starts from the separable fit at this `level`."""
        by_year, selection = self._effects(level)
        catch, m = self.cohorts.catch, self.cohorts.m
        separable_f = np.outer(by_year, selection)
        return _vpa(catch, m, separable_f, _fitted_numbers(catch, m, separable_f, self.year_weights))

    def assessment(self, level: float, problem: str | None) -> Assessment:
        """N and F at this `level` of terminal F, with the catch ratios' residuals and the parameters
        `f YEAR`, `selection AGE` and `sum of squares`. `problem` is any that the search for that level met.

        The residuals are `catch`, year x age, each in its ratio's earlier cell and NaN elsewhere.
        """
        n, f = self.stock(level)
        by_year, selection = self._effects(level)
        best = self._solve(level)
        residuals = np.full(n.shape, np.nan)
        used = np.where(self.weights > 0, best.fit.residuals, np.nan)
        residuals[:-1, : self.data.true_ages - 1] = used.reshape(self.ratios.shape)
        parameters = {f"f {year}": value for year, value in zip(self.data.years, by_year, strict=True)}
        parameters |= {f"selection {age}": s for age, s in zip(self.data.ages, selection, strict=False)}
        parameters["sum of squares"] = best.fit.objective
        if not problem and not best.converged:
            problem = "the fit to the catch ratios did not converge"
        return Assessment(n=n, f=f, residuals={"catch": residuals}, parameters=parameters, **ending(problem))


@kernel
def _selection(log_s: Floats, oldest_ages: int, last_selection: float) -> Floats:
    """S at every true age. A `last_selection` of zero means the oldest-age rule."""
    oldest = len(log_s)
    selection = np.full(oldest + 1, last_selection)
    for a in range(oldest):
        selection[a] = math.exp(log_s[a])
        if last_selection == 0.0 and a >= oldest - oldest_ages:
            selection[oldest] += selection[a] / oldest_ages
    return selection


@kernel
def _ratio_residuals(
    theta: Floats, ratios: Floats, m: Floats, oldest_ages: int, last_selection: float
) -> tuple[Floats, Rows]:
    """Observed less predicted D(y, a), flattened year by year, and the predictions' Jacobian by `theta`."""
    years, oldest = len(m), ratios.shape[1]
    selection = _selection(theta[years:], oldest_ages, last_selection)
    f, h, slope = np.empty((years, oldest + 1)), np.empty((years, oldest + 1)), np.empty((years, oldest + 1))
    for y in range(years):
        level = math.exp(theta[y])
        for a in range(oldest + 1):
            f[y, a] = level * selection[a]
            h[y, a] = math.log(caught_fraction(f[y, a], m[y, a]))
            slope[y, a] = 1.0 + f[y, a] * mean_survival_slope(f[y, a] + m[y, a])
    residuals = np.empty(ratios.size)
    starts = np.zeros(ratios.size + 1, np.int64)
    room = 4 * ratios.size + years * oldest_ages
    columns, values = np.empty(room, np.int64), np.empty(room)
    used = 0
    for y in range(years - 1):
        for a in range(oldest):
            row = y * oldest + a
            residuals[row] = ratios[y, a] - (h[y + 1, a + 1] - h[y, a] - f[y, a] - m[y, a])
            by_this_f = -slope[y, a] - f[y, a]
            by_next_f = slope[y + 1, a + 1]
            columns[used], values[used] = y, by_this_f
            columns[used + 1], values[used + 1] = years + a, by_this_f
            columns[used + 2], values[used + 2] = y + 1, by_next_f
            used += 3
            if a + 1 < oldest:
                columns[used], values[used] = years + a + 1, by_next_f
                used += 1
            elif last_selection == 0.0:
                for b in range(oldest - oldest_ages, oldest):
                    share = selection[b] / (oldest_ages * selection[oldest])
                    columns[used], values[used] = years + b, by_next_f * share
                    used += 1
            starts[row + 1] = used
    return residuals, Rows(starts, columns[:used], values[:used])


@kernel
def _fitted_numbers(catch: Floats, m: Floats, f: Floats, year_weights: Floats) -> Floats:
    """N as year x true age, by least squares on each cohort's log catches. One with no catch has N = 0."""
    years, ages = f.shape
    n = np.zeros((years, ages))
    for born in range(1 - ages, years):
        first, last = max(-born, 0), min(ages, years - born)
        log_survival, total, weight = 0.0, 0.0, 0.0
        for a in range(first, last):
            y = born + a
            if catch[y, a] > 0.0:
                log_n = math.log(catch[y, a] / caught_fraction(f[y, a], m[y, a]))
                total += year_weights[y] * (log_n - log_survival)
                weight += year_weights[y]
            log_survival -= f[y, a] + m[y, a]
        alive = math.exp(total / weight) if weight else 0.0
        for a in range(first, last):
            n[born + a, a] = alive
            alive *= math.exp(-f[born + a, a] - m[born + a, a])
    return n


@kernel
def _vpa(catch: Floats, m: Floats, separable_f: Floats, fitted_n: Floats) -> tuple[Floats, Floats]:
    """N and F, each year x age, back along each cohort from its `fitted_n` in the last year or true age."""
    years, true_ages = fitted_n.shape
    n, f = np.empty(catch.shape), np.empty(catch.shape)
    for y in range(years - 1, -1, -1):
        for a in range(true_ages):
            if y < years - 1 and a < true_ages - 1:
                n[y, a], f[y, a] = one_year_back(catch[y, a], n[y + 1, a + 1], m[y, a], False)
            else:
                n[y, a] = max(fitted_n[y, a], catch[y, a] / caught_fraction(HIGHEST_LAST_F, m[y, a]))
                f[y, a] = f_from_numbers(catch[y, a], n[y, a], m[y, a], HIGHEST_LAST_F)
        if catch.shape[1] > true_ages:
            f[y, -1] = separable_f[y, -1]
            n[y, -1] = catch[y, -1] / caught_fraction(f[y, -1], m[y, -1])
    return n, f
