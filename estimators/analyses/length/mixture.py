"""Growth from length frequencies, as a mixture of normal age groups (after Schnute and Fournier 1980).

Only the first few ages make modes, so l_inf and k can trade against each other along a ridge of almost equal
fit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, nnls

from stockcore.arrays import Floats
from stockcore.display import (
    Frames,
    Tabled,
    along,
    plain_frames,
)
from stockcore.errors import InputError
from stockcore.lengths import Growth, checked_edges, checked_numbers


@dataclass(frozen=True)
class GrowthFit(Tabled):
    """The best fit, and the ridge that it lies on.

    Attributes:
        growth, chi_square, numbers: the curve, its misfit, and sample x age of the fish in each age group.
        ridge_l_inf, ridge_k, ridge_chi_square: the best k and misfit with l_inf held at each of a range of
            values. Those within 3.84 of the best are inside a 95% interval.
    """

    growth: Growth
    chi_square: float
    numbers: Floats
    ridge_l_inf: Floats
    ridge_k: Floats
    ridge_chi_square: Floats

    def to_frames(self) -> Frames:
        ridge = along("l_inf", self.ridge_l_inf, k=self.ridge_k, chi_square=self.ridge_chi_square)
        return {"ridge": ridge, "numbers": plain_frames(self)["numbers"]}


def fit_growth(counts: ArrayLike, edges: ArrayLike, ages: ArrayLike, guess: Growth) -> GrowthFit:
    """Minimum chi-square for counts of measured fish: one sample, or sample x class.

    `ages` are those of the groups at the time of sampling. `guess` should put the first modes roughly right:
    the fit has other minima, with the modes given to other ages.
    """
    lower, at = checked_edges(edges), np.asarray(ages, dtype=float)
    samples = np.atleast_2d(checked_numbers(counts, lower))
    if len(at) < 3 or ((samples > 0).sum(axis=1) <= len(at) + 4).any():
        raise InputError("needs three ages or more, and in each sample more occupied classes than ages + 4")
    weights = np.maximum(samples, 1.0) ** -0.5

    def curve(
        theta: Floats,
    ) -> Growth:  # the first age's mean length stands in for t0, which k would drag along
        l_inf, k, first, cv = np.exp(theta).tolist()
        t0 = at[0] + np.log1p(-min(first / l_inf, 0.999)) / k
        return guess.model_copy(update={"l_inf": l_inf, "k": k, "t0": float(t0), "length_cv": cv})

    def split(theta: Floats) -> tuple[Floats, Floats]:
        key = curve(theta).key(at, lower).T
        numbers = np.array(
            [nnls(key * w[:, None], s * w, maxiter=10_000)[0] for s, w in zip(samples, weights, strict=True)]
        )
        return numbers, ((samples - numbers @ key.T) * weights).ravel()

    def best_at(log_l_inf: float, start: Floats) -> tuple[float, Floats]:
        found = least_squares(lambda rest: split(np.append(log_l_inf, rest))[1], start[1:], bounds=(-7, 7))
        return 2 * found.cost, np.append(log_l_inf, found.x)

    theta = np.log([guess.l_inf, guess.k, guess.length(at)[0], guess.length_cv])
    theta = least_squares(lambda t: split(t)[1], best_at(theta[0], theta)[1], bounds=(-7, 8)).x
    ridge = []
    for direction in (-1, 1):
        here = theta
        for step in range(direction > 0, 9):
            log_l_inf = theta[0] + direction * step * 0.04
            misfit, here = best_at(log_l_inf, here - np.array([0, log_l_inf - here[0], 0, 0]))
            ridge.append((*np.exp(here[:2]), misfit))
    numbers, residuals = split(theta)
    return GrowthFit(curve(theta), float(residuals @ residuals), numbers, *np.array(sorted(ridge)).T)
