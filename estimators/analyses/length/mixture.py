"""Growth from length frequencies, as a mixture of normal age groups (after Schnute and Fournier 1980).

Only the first few ages make modes, so l_inf and k can trade against each other along a ridge of almost equal
fit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, nnls

from stockcore.equations.lengths import Growth, checked_edges, checked_numbers
from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled, along, plain_frames
from stockcore.support.errors import InputError


@dataclass(frozen=True)
class GrowthFit(Tabled):
    """The growth curve that best fits the length frequencies, and the ridge that it lies on.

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
        """`ridge`, with `k` and `chi_square` by `l_inf`; and `numbers` of fish, as sample x age group."""
        ridge = along("l_inf", self.ridge_l_inf, k=self.ridge_k, chi_square=self.ridge_chi_square)
        return {"ridge": ridge, "numbers": plain_frames(self)["numbers"]}


def fit_growth(counts: ArrayLike, edges: ArrayLike, ages: ArrayLike, guess: Growth) -> GrowthFit:
    """Fit a growth curve by minimum chi-square to `counts` of measured fish: one sample, or sample x class.

    The result has the `growth` curve, its `chi_square`, the `numbers` as sample x age, and the best k and
    misfit at each of a range of l_inf (`ridge_k`, `ridge_chi_square`, `ridge_l_inf`).

    `ages` are those of the groups at the time of sampling. `guess` should put the first modes roughly right:
    the fit has other minima, with the modes given to other ages.
    """
    lower = checked_edges(edges)
    group_ages = np.asarray(ages, dtype=float)
    samples = np.atleast_2d(checked_numbers(counts, lower))
    if len(group_ages) < 3 or ((samples > 0).sum(axis=1) <= len(group_ages) + 4).any():
        raise InputError("needs three ages or more, and in each sample more occupied classes than ages + 4")
    weights = np.maximum(samples, 1.0) ** -0.5

    def curve(theta: Floats) -> Growth:
        """The growth for theta = ln(l_inf, k, the first age's mean length, the CV of length)."""
        # That length stands in for t0, which k would drag along.
        l_inf, k, first_length, cv = np.exp(theta).tolist()
        t0 = group_ages[0] + np.log1p(-min(first_length / l_inf, 0.999)) / k
        return guess.model_copy(update={"l_inf": l_inf, "k": k, "t0": float(t0), "length_cv": cv})

    def split(theta: Floats) -> tuple[Floats, Floats]:
        """The numbers that fit best under this curve, as sample x age, and all the weighted residuals."""
        key = curve(theta).key(group_ages, lower).T
        numbers = np.array(
            [nnls(key * w[:, None], s * w, maxiter=10_000)[0] for s, w in zip(samples, weights, strict=True)]
        )
        return numbers, ((samples - numbers @ key.T) * weights).ravel()

    def best_at(log_l_inf: float, start: Floats) -> tuple[float, Floats]:
        """The least chi-square with l_inf held, and the theta that gives it."""
        fit = least_squares(lambda rest: split(np.append(log_l_inf, rest))[1], start[1:], bounds=(-7, 7))
        return 2 * fit.cost, np.append(log_l_inf, fit.x)

    guessed = np.log([guess.l_inf, guess.k, guess.length(group_ages)[0], guess.length_cv])
    _, start = best_at(guessed[0], guessed)
    theta = least_squares(lambda t: split(t)[1], start, bounds=(-7, 8)).x
    ridge = []
    for steps in (range(0, -9, -1), range(1, 9)):  # down from the best l_inf, and then up
        here = theta
        for step in steps:
            log_l_inf = theta[0] + step * 0.04
            start = here - np.array([0, log_l_inf - here[0], 0, 0])  # keeps k x l_inf as it was
            misfit, here = best_at(log_l_inf, start)
            ridge.append((*np.exp(here[:2]), misfit))
    ridge_l_inf, ridge_k, ridge_chi_square = np.array(sorted(ridge)).T
    numbers, residuals = split(theta)
    chi_square = float(residuals @ residuals)
    return GrowthFit(curve(theta), chi_square, numbers, ridge_l_inf, ridge_k, ridge_chi_square)
