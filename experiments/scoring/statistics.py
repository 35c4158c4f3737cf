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
    value: float
    influence: Floats
    n: int

    @property
    def mcse(self) -> float:
        return math.sqrt(self.n / (self.n - 1) * (self.influence**2).sum()) if self.n > 1 else math.nan

    def minus(self, other: "Score") -> "Score":
        """The paired difference. Both must be over the same replicates."""
        return Score(self.value - other.value, self.influence - other.influence, min(self.n, other.n))


class Statistic(NamedTuple):
    """`condense` cuts a batch's values down to what `score` needs, a row for each replicate."""

    condense: Callable[[Floats], Floats]
    score: Callable[[Floats], Score | None]


def _sums(values: Floats) -> Floats:
    """Replicate x (sum, count) of the finite values."""
    finite = np.isfinite(values)
    return np.column_stack([np.where(finite, values, 0.0).sum(axis=1), finite.sum(axis=1)])


def _paired_sums(pairs: Floats) -> Floats:
    """Replicate x (top, bottom), from (top, bottom) x replicate x year, where both are finite."""
    return np.where(np.isfinite(pairs).all(axis=0), pairs, 0.0).sum(axis=2).T


def _ratio(sums: Floats) -> Score | None:
    total, count = np.ascontiguousarray(sums.T)
    if not count.any():
        return None
    value = total.sum() / count.sum()
    return Score(float(value), (total - value * count) / count.sum(), int((count > 0).sum()))


def _median(errors: Floats) -> Score | None:
    """Its error is that of the share of values below it, turned into a distance by the quantiles (Woodruff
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
    if (mean := _ratio(sums)) is None:
        return None
    root = math.sqrt(mean.value)
    return Score(root, mean.influence / (2 * root or 1.0), mean.n)


def _highest_year(values: Floats) -> Score | None:
    if not values.size:
        return None
    highest = np.nansum(values, axis=0).argmax()
    return _ratio(_sums(values[:, [highest]].astype(float)))


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


# Each passes over values that are not finite.
MEAN = Statistic(_sums, _ratio)
ROOT_MEAN = Statistic(_sums, _root)
RATIO_OF_SUMS = Statistic(_paired_sums, _ratio)
MEDIAN = Statistic(_finite, _median)
HIGHEST_YEARLY_MEAN = Statistic(np.copy, _highest_year)
