"""Jones' (1974) length VPA, a test of its steady state, and a forecast by projecting lengths.

A class takes dt = ln[(l_inf - l) / (l_inf - l')] / k to grow through. In a steady state the catch in it is
that of one cohort over dt, so the catch equation holds with F dt and M dt:

    exact:        C = N' (F / Z) (exp(Z dt) - 1)
    approximate:  N = (N' X + C) X, with X = exp(M dt / 2)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from estimators.common.cohorts import one_year_back
from stockcore.equations.lengths import Growth, checked_edges, checked_numbers
from stockcore.equations.two_way import two_way_anova
from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled, along, tabled
from stockcore.support.errors import InputError


@dataclass(frozen=True)
class LengthVPA(Tabled):
    """A stock in a steady state, by length class. Each year `n` fish reach a class's lower edge, at the
    `ages` that growth gives, and meet a yearly fishing mortality `f` in it.
    """

    n: Floats
    f: Floats
    m: float
    ages: Floats
    edges: Floats | None = None

    def project(self, catch: ArrayLike, recruitment: float = 1.0) -> Floats:
        """Next year's catch at length from this year's, at the same F (after Shepherd 1985).

        The fish that `catch` implies grow for a year and die on the way. Lengths that none of them is left
        in are filled as in the steady state, times `recruitment`.
        """
        caught = checked_numbers(catch, self.ages)
        z = self.f + self.m
        steady_catch = self.n * self.f / z * np.append(-np.expm1(-z[:-1] * np.diff(self.ages)), 1.0)
        strength = np.divide(
            caught, steady_catch, out=np.full(len(z), float(recruitment)), where=steady_catch > 0
        )
        # Between two of these ages, all fish share a class now and shared one a year before.
        cuts = np.union1d(self.ages, self.ages + 1)
        now = np.searchsorted(self.ages, cuts + 1e-9, "right") - 1
        before = np.searchsorted(self.ages, cuts - 1 + 1e-9, "right") - 1
        entering = self.n[now] * np.exp(-z[now] * (cuts - self.ages[now]))
        mean_n = entering * np.append(-np.expm1(-z[now[:-1]] * np.diff(cuts)), 1.0) / z[now]
        next_catch = mean_n * self.f[now] * np.where(before < 0, recruitment, strength[before])
        return np.bincount(now, next_catch).astype(float)

    def to_frames(self) -> Frames:
        """One table, `at_length`: `age, n, f, z`, indexed by each class's lower edge as `length`."""
        return {
            "at_length": along("length", self.edges, age=self.ages, n=self.n, f=self.f, z=self.f + self.m)
        }


def length_vpa(
    catch: ArrayLike,
    edges: ArrayLike,
    growth: Growth,
    m: float,
    terminal_exploitation: float = 0.5,
    exact: bool = True,
) -> LengthVPA:
    """N and F in each length class, from a steady-state catch at length. `terminal_exploitation` is F / Z in
    the last class.

    The result's `n` fish a year reach each class's lower edge, at its `ages`, and its `f` is a yearly rate.
    """
    lower = checked_edges(edges)
    caught = checked_numbers(catch, lower)
    ages = growth.age(lower)
    if caught.ndim != 1 or not (m > 0 and 0 < terminal_exploitation < 1 and caught[-1] > 0):
        raise InputError(
            "needs one catch for each class, the last above zero; M above zero; and F / Z between 0 and 1"
        )
    n, f = np.empty((2, len(caught)))
    n[-1] = caught[-1] / terminal_exploitation
    f[-1] = m * terminal_exploitation / (1 - terminal_exploitation)
    for i in range(len(caught) - 2, -1, -1):
        dt = ages[i + 1] - ages[i]
        n[i], f_dt = one_year_back(caught[i], n[i + 1], m * dt, not exact)
        f[i] = f_dt / dt
    return LengthVPA(n, f, m, ages, lower)


@tabled
class SteadyStateTest(NamedTuple):
    """The chances of year effects and year-class effects so large in a steady state, and the mean catch at
    length.
    """

    year_p: float
    year_class_p: float
    mean_catch: Floats


def steady_state_test(catches: ArrayLike, edges: ArrayLike, growth: Growth) -> SteadyStateTest:
    """Test whether catches at length are in a steady state, by F tests on their logarithms (after Pope 1985).

    The result has the p-values of year and year-class effects, `year_p` and `year_class_p`, and the
    `mean_catch` by class.

    `catches` is year x class or the other way up. A low chance says not to trust `length_vpa`.
    """
    lower = checked_edges(edges)
    if np.ndim(catches) == 2 and np.shape(catches)[0] == len(lower) != np.shape(catches)[1]:
        catches = np.transpose(catches)
    table = checked_numbers(catches, lower)
    ages = np.floor(growth.age(lower)).astype(int)
    logs = np.log(np.where(table > 0, table, np.nan))
    plain = two_way_anova(logs)  # with no year classes
    year, length = np.nonzero(table > 0)
    year_class = year - ages[length]
    factors = (np.unique(labels, return_inverse=True)[1] for labels in (year, length, year_class))
    design = np.hstack([np.eye(levels.max() + 1)[levels] for levels in factors])
    theta, _, rank, _ = np.linalg.lstsq(design, logs[year, length], rcond=1e-10)
    error_squares = ((logs[year, length] - design @ theta) ** 2).sum()
    error_freedom = len(year) - rank
    if not 0 < error_freedom < plain.degrees_of_freedom:
        raise InputError("the test needs several years, and classes that span several ages")
    year_class_freedom = plain.degrees_of_freedom - error_freedom
    year_class_squares = max(plain.residual_mean_square * plain.degrees_of_freedom - error_squares, 0.0)
    f_ratio = year_class_squares / year_class_freedom / max(error_squares / error_freedom, 1e-300)
    year_class_p = float(fdtrc(year_class_freedom, error_freedom, f_ratio))
    return SteadyStateTest(plain.row_p, year_class_p, table.mean(axis=0))
