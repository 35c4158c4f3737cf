"""Back-calculation along cohorts, and the two rules that every VPA here shares.

Oldest age: F at the last true age is the mean F of the few ages before it, in the same year.
Recent years: F in the last year is the mean F at that age over the few years before it.
Both means pass over cells with no catch. Where the recent catches fall so slowly along their cohorts
that the second rule would drive F to zero, it is held at a floor, and the fit says so.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators.common.catch_gaps import too_many_gaps
from estimators.contract import Estimator
from estimators.numerics.fixed_point import accelerate, largest_change, new_memory
from stockcore.data import StockData
from stockcore.equations.catch import caught_fraction, f_from_numbers, f_from_survivors
from stockcore.support.arrays import Floats, dense, kernel
from stockcore.support.settings import Count

CatchEquation = Literal["exact", "pope"]

FIRST_GUESS = 0.3  # F, where an iteration must start somewhere
LOWEST_F, HIGHEST_F = 1e-3, 5.0  # a mean terminal F that leaves this range has run away
RULE_FLOOR = 0.02  # on the mean terminal F that the recent-years rule gives
AT_FLOOR = f"the recent-years rule implies almost no fishing, so terminal F is at its floor of {RULE_FLOOR}"


class CatchAnalysis(Estimator):
    """A method that needs a catch in every cell.

    A missing catch is filled from its cohort's nearest catches. A cohort whose catches end early
    starts at its last catch, with the mean F of the younger ages in that year; its later cells have
    F = 0. So does one whose catches fall to traces, of under 0.1% of the one before. A cohort that was
    never caught has N = 0. The plus group has the F of the last true age, and N from its own catch.

    Attributes:
        recent_years: how many years the recent-years rule averages.
        oldest_ages: how many ages the oldest-age rule averages: by default 5, or half of the ages if fewer.
            The youngest, which is seldom fully fished, counts only if there is no other.
    """

    recent_years: Count = 5
    oldest_ages: Count | None = None

    def objection(self, data: StockData) -> str | None:
        """The complaint that over a quarter of the catches are missing, or else None."""
        return too_many_gaps(data)

    def cohorts(self, data: StockData, catch: Floats, equation: CatchEquation) -> "Cohorts":
        """The completed `catch` (year x age) with M and this method's rules for terminal F, ready to `run` as
        a VPA. The rules' spans are cut to fit the data.
        """
        default_oldest = max(min(5, (data.true_ages + 1) // 2, data.true_ages - 2), 1)
        oldest = min(self.oldest_ages or default_oldest, data.true_ages - 1)
        recent = min(self.recent_years, len(catch) - 1)
        return Cohorts(catch, dense(data.m), data.true_ages, oldest, recent, equation == "pope")


@dataclass(frozen=True)
class Cohorts:
    """A catch table with the rules that close it."""

    catch: Floats
    m: Floats
    true_ages: int
    oldest_ages: int
    recent_years: int
    pope: bool

    def run(
        self, last_f: Floats, oldest_f: Floats | None = None, uncaught_n: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """N and F, each year x age, by back-calculation from F at each age in the last year.

        `oldest_f` is F at the last true age by year: without it, the oldest-age rule applies. `uncaught_n` is
        the last year's N at the ages that have no catch then, by default zero.
        """
        n, f = np.empty((2, *self.catch.shape))
        oldest = self._oldest(oldest_f)
        uncaught = np.zeros(self.true_ages) if uncaught_n is None else uncaught_n
        rules = self.true_ages, self.oldest_ages, self.pope
        back_calculate(self.catch, self.m, *rules, dense(last_f), uncaught, oldest, n, f)
        return n, f

    def recent_f(self, level: float = 0.0, oldest_f: Floats | None = None) -> tuple[Floats, str | None]:
        """The last year's F by the recent-years rule, and why it did not settle, or None if it did.

        F is by age, without the last true age and the plus group.

        Given a `level`, the rule sets only the pattern, and the mean over ages is that level. Otherwise that
        mean is at least `RULE_FLOOR`.
        """
        rows = slice(-self.recent_years - 1, None)
        rules = self.true_ages, self.oldest_ages, self.pope
        oldest = self._oldest(oldest_f)[rows]
        last_f, settled = _settle_recent_f(self.catch[rows], self.m[rows], *rules, oldest, level)
        return last_f, None if settled else runaway(last_f)

    def _oldest(self, oldest_f: Floats | None) -> Floats:
        """F at the last true age by year, with NaN where the oldest-age rule is to apply."""
        return np.full(len(self.catch), np.nan) if oldest_f is None else dense(oldest_f)


def floor_notes(level: float) -> list[str]:
    """A note if this mean terminal F is at the recent-years rule's floor, and otherwise none."""
    return [AT_FLOOR] if level < RULE_FLOOR * (1 + 1e-6) else []


def runaway(last_f: Floats) -> str:
    """The message for an iteration on terminal F that found no solution."""
    if last_f.mean() < 10 * LOWEST_F:
        return "terminal F runs away towards zero"
    if not last_f.max() >= HIGHEST_F:
        return "terminal F did not settle"
    if np.median(last_f) < HIGHEST_F / 2:
        return (
            "terminal F runs away upwards at some ages, as it does before an age that is hardly caught. If "
            "that age is old, lower the plus group"
        )
    return "terminal F runs away upwards"


@kernel
def positive_mean(values: Floats) -> float:
    """The mean of the values above zero, or 0 if there are none."""
    total, count = 0.0, 0
    for value in values:
        if value > 0.0:
            total += value
            count += 1
    return total / count if count else 0.0


@kernel
def one_year_back(catch: float, survivors: float, m: float, pope: bool) -> tuple[float, float]:
    """A year's N and F from its catch and survivors, exactly or by Pope's N = N' exp(M) + C exp(M / 2)."""
    if pope:
        half = math.exp(0.5 * m)
        return (survivors * half + catch) * half, math.log1p(catch / (survivors * half))
    f = f_from_survivors(catch, survivors, m)
    return survivors * math.exp(f + m), f


@kernel
def back_calculate(
    catch: Floats,
    m: Floats,
    true_ages: int,
    oldest_ages: int,
    pope: bool,
    last_f: Floats,
    uncaught_n: Floats,
    oldest_f: Floats,
    n: Floats,
    f: Floats,
) -> None:
    """Fill `n` and `f`, year x age, by working back along each cohort from its last catch.

    `uncaught_n` stands in for `last_f` at ages with no catch in the last year. Where `oldest_f` is NaN, the
    oldest-age rule applies.
    """
    years, ages = catch.shape
    oldest = true_ages - 1
    for y in range(years - 1, -1, -1):
        start_f = 0.0
        for a in range(true_ages):
            if y < years - 1 and a < oldest and n[y + 1, a + 1] > 0.0:
                n[y, a], f[y, a] = one_year_back(catch[y, a], n[y + 1, a + 1], m[y, a], pope)
                continue
            if a == oldest and not math.isnan(oldest_f[y]):
                start_f = oldest_f[y]
            elif y == years - 1 and a < oldest:
                start_f = last_f[a]
            else:
                start_f = positive_mean(f[y, max(a - oldest_ages, 0) : a])
                if start_f == 0.0:
                    start_f = last_f[min(a, oldest - 1)]
            if catch[y, a] > 0.0:
                n[y, a] = catch[y, a] / caught_fraction(start_f, m[y, a])
                f[y, a] = start_f
            else:
                n[y, a] = uncaught_n[a] if y == years - 1 else 0.0
                f[y, a] = 0.0
        if ages > true_ages:
            n[y, -1] = catch[y, -1] / caught_fraction(start_f, m[y, -1])
            f[y, -1] = start_f
    for y in range(1, years):
        for a in range(1, true_ages):
            if n[y, a] == 0.0:
                n[y, a] = n[y - 1, a - 1] * math.exp(-f[y - 1, a - 1] - m[y - 1, a - 1])


@kernel
def recent_mean(f: Floats, a: int, recent_years: int, otherwise: float) -> float:
    """The mean of the positive F in column `a` over the `recent_years` before the last, or `otherwise`."""
    total, count = 0.0, 0
    for y in range(len(f) - 1 - recent_years, len(f) - 1):
        if f[y, a] > 0.0:
            total += f[y, a]
            count += 1
    return total / count if count else otherwise


@kernel
def starting_f(mean_f: float, m: float, pope: bool) -> float:
    """The F that starts a cohort: `mean_f`, or if that is Pope's, the exact F that takes the same share.

    Cohorts always start by the exact catch equation. The two differ by a sixth where M is 2, as it is for the
    youngest haddock.
    """
    if not pope:
        return mean_f
    share_caught = -math.expm1(-mean_f) * math.exp(-0.5 * m)
    return f_from_numbers(share_caught, 1.0, m, 2 * HIGHEST_F)


@kernel
def has_run_away(last_f: Floats) -> bool:
    """Whether any terminal F is NaN or has reached `HIGHEST_F`, or their mean is under `LOWEST_F`."""
    for value in last_f:
        if not value < HIGHEST_F:
            return True
    return positive_mean(last_f) < LOWEST_F


@kernel
def _settle_recent_f(
    catch: Floats, m: Floats, true_ages: int, oldest_ages: int, pope: bool, oldest_f: Floats, level: float
) -> tuple[Floats, bool]:
    """The last year's F that the recent-years rule gives back unchanged, and whether it was found.

    The tables have only the recent years and the last. F is for the ages before the last true one. A `level`
    other than 0 fixes its mean.
    """
    n, f = np.empty(catch.shape), np.empty(catch.shape)
    uncaught_n = np.zeros(true_ages)
    free_ages = true_ages - 1
    log_f = np.full(free_ages, math.log(FIRST_GUESS))
    proposal, last_f = np.empty(free_ages), np.empty(free_ages)
    memory = new_memory(free_ages)
    count = 0
    for _ in range(5000):
        for a in range(free_ages):
            last_f[a] = math.exp(log_f[a])
        if level == 0.0 and has_run_away(last_f):
            break
        back_calculate(catch, m, true_ages, oldest_ages, pope, last_f, uncaught_n, oldest_f, n, f)
        mean_f = FIRST_GUESS  # an age with no recent F takes that of the age above
        for a in range(free_ages - 1, -1, -1):
            mean_f = recent_mean(f, a, len(catch) - 1, mean_f)
            proposal[a] = starting_f(mean_f, m[-1, a], pope)
        scale = level / positive_mean(proposal) if level else max(RULE_FLOOR / positive_mean(proposal), 1.0)
        for a in range(free_ages):
            proposal[a] = math.log(scale * proposal[a])
        if largest_change(log_f, proposal) < 1e-11:
            return last_f, True
        count = accelerate(log_f, proposal, memory, count)
    return last_f, False
