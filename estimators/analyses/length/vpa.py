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
from stockcore.arrays import Floats
from stockcore.display import (
    Frames,
    Tabled,
    along,
    tabled,
)
from stockcore.errors import InputError
from stockcore.lengths import Growth, checked_edges, checked_numbers
from stockcore.two_way import two_way_anova


@dataclass(frozen=True)
class LengthVPA(Tabled):
    """By class: `n` reach its lower edge each year, at the `ages` that growth gives, and meet `f` a year in
    it.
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
        caught, z = checked_numbers(catch, self.ages), self.f + self.m
        steady = self.n * self.f / z * np.append(-np.expm1(-z[:-1] * np.diff(self.ages)), 1.0)
        strength = np.divide(caught, steady, out=np.full(len(z), float(recruitment)), where=steady > 0)
        cuts = np.union1d(self.ages, self.ages + 1)
        now, before = (np.searchsorted(self.ages, cuts - back + 1e-9, "right") - 1 for back in (0, 1))
        entering = self.n[now] * np.exp(-z[now] * (cuts - self.ages[now]))
        mean_n = entering * np.append(-np.expm1(-z[now[:-1]] * np.diff(cuts)), 1.0) / z[now]
        return np.bincount(
            now, mean_n * self.f[now] * np.where(before < 0, recruitment, strength[before])
        ).astype(float)

    def to_frames(self) -> Frames:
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
    """From a steady-state catch at length, with F / Z in the last class given."""
    lower = checked_edges(edges)
    caught, ages = checked_numbers(catch, lower), growth.age(lower)
    if caught.ndim != 1 or not (m > 0 and 0 < terminal_exploitation < 1 and caught[-1] > 0):
        raise InputError(
            "needs one catch for each class, the last above zero; M above zero; and F / Z between 0 and 1"
        )
    n, f = np.empty((2, len(caught)))
    n[-1], f[-1] = caught[-1] / terminal_exploitation, m * terminal_exploitation / (1 - terminal_exploitation)
    for i in range(len(caught) - 2, -1, -1):
        span = ages[i + 1] - ages[i]
        n[i], fished = one_year_back(caught[i], n[i + 1], m * span, not exact)
        f[i] = fished / span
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
    """F tests on the log catches of year x class or the other way up, after Pope (1985). A low chance says
    not to trust `length_vpa`.
    """
    lower = checked_edges(edges)
    if np.ndim(catches) == 2 and np.shape(catches)[0] == len(lower) != np.shape(catches)[1]:
        catches = np.transpose(catches)
    table, ages = checked_numbers(catches, lower), np.floor(growth.age(lower)).astype(int)
    logs = np.log(np.where(table > 0, table, np.nan))
    plain = two_way_anova(logs)
    year, length = np.nonzero(table > 0)
    factors = (np.unique(labels, return_inverse=True)[1] for labels in (year, length, year - ages[length]))
    design = np.hstack([np.eye(levels.max() + 1)[levels] for levels in factors])
    theta, _, rank, _ = np.linalg.lstsq(design, logs[year, length], rcond=1e-10)
    error, freedom = ((logs[year, length] - design @ theta) ** 2).sum(), len(year) - rank
    if not 0 < freedom < plain.degrees_of_freedom:
        raise InputError("the test needs several years, and classes that span several ages")
    spent = plain.degrees_of_freedom - freedom
    gain = max(plain.residual_mean_square * plain.degrees_of_freedom - error, 0.0)
    return SteadyStateTest(
        plain.row_p,
        float(fdtrc(spent, freedom, gain / spent / max(error / freedom, 1e-300))),
        table.mean(axis=0),
    )
