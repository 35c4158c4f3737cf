"""Summaries of replicate x year values, with Monte Carlo errors that treat the replicate as the unit.

Each score comes with every replicate's influence on it. Their spread gives its Monte Carlo error, and the
spread of their differences gives the error of a paired comparison.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stockcore.support.arrays import Floats


class Score(NamedTuple):
    """A statistic's value, each replicate's influence on it, and the number `n` of replicates that count."""

    value: float
    influence: Floats
    n: int

    @property
    def mcse(self) -> float:
        """The Monte Carlo standard error, or NaN with fewer than two replicates."""
        return math.sqrt(self.n / (self.n - 1) * (self.influence**2).sum()) if self.n > 1 else math.nan

    def minus(self, other: "Score") -> "Score":
        """The paired difference. Both must be over the same replicates."""
        return Score(self.value - other.value, self.influence - other.influence, min(self.n, other.n))


class Statistic(NamedTuple):
    """A summary in two steps: `condense` cuts a batch's values to a row a replicate, for `score`."""

    condense: Callable[[Floats], Floats]
    score: Callable[[Floats], Score | None]


def _sums(values: Floats) -> Floats:
    """Replicate x (sum, count) of the finite values."""
    finite = np.isfinite(values)
    return np.column_stack([np.where(finite, values, 0.0).sum(axis=1), finite.sum(axis=1)])


def _paired_sums(pairs: Floats) -> Floats:
    """Replicate x (top, bottom): sums of (top, bottom) x replicate x year, where both are finite."""
    return np.where(np.isfinite(pairs).all(axis=0), pairs, 0.0).sum(axis=2).T


def _ratio(sums: Floats) -> Score | None:
    """The ratio of the totals of the two columns of replicate x (top, bottom). None if every bottom is 0."""
    total, count = np.ascontiguousarray(sums.T)
    if not count.any():
        return None
    value = total.sum() / count.sum()
    return Score(float(value), (total - value * count) / count.sum(), int((count > 0).sum()))


def _median(errors: Floats) -> Score | None:
    """The median of the finite values of replicate x year, or None if there are none.

    Its error is that of the share of values below it, turned into a distance by the quantiles (Woodruff
    1952).
    """
    values = errors[np.isfinite(errors)]
    if not len(values):
        return None
    median = float(np.median(values))
    share = _ratio(_sums(0.5 * np.sign(errors - median)))
    assert share
    width = min(2 * share.mcse, 0.5) if share.mcse > 0 else 0.5
    low, high = np.quantile(values, [0.5 - width, 0.5 + width])
    return Score(median, share.influence * (high - low) / (2 * width), share.n)


def _root(sums: Floats) -> Score | None:
    """The square root of the mean, from replicate x (sum, count). None if there are no values."""
    if (mean := _ratio(sums)) is None:
        return None
    root = math.sqrt(mean.value)
    divisor = 2 * root if root else 1.0
    return Score(root, mean.influence / divisor, mean.n)


def _highest_year(values: Floats) -> Score | None:
    """The mean over replicates in the year whose total is highest, of replicate x year. None if empty."""
    if not values.size:
        return None
    highest = np.nansum(values, axis=0).argmax()
    return _ratio(_sums(values[:, [highest]].astype(float)))


def _finite(values: Floats) -> Floats:
    """The values, with NaN in place of any that are infinite."""
    return np.where(np.isfinite(values), values, np.nan)


# Each passes over values that are not finite.
MEAN = Statistic(_sums, _ratio)
ROOT_MEAN = Statistic(_sums, _root)
RATIO_OF_SUMS = Statistic(_paired_sums, _ratio)
MEDIAN = Statistic(_finite, _median)
HIGHEST_YEARLY_MEAN = Statistic(np.copy, _highest_year)
