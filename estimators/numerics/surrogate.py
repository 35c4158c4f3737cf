"""A smooth guess at a costly function from a few of its values, with the uncertainty of that guess.

It is a Gaussian process about a plane, with a Matern covariance whose length is the likeliest of a few.
"""

import itertools

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from stockcore.support.arrays import Floats

LENGTHS, NUGGETS = (0.25, 0.5, 1.0, 2.0), (1e-5, 1e-3)


def _covariance(one: Floats, other: Floats, length: float) -> Floats:
    """The prior covariance of two sets of points, `one` x `other`: Matern 5/2 about a random plane."""
    apart = np.sqrt(5) * cdist(one, other) / length
    return (1 + apart + apart**2 / 3) * np.exp(-apart) + 1 + (one - 0.5) @ (other - 0.5).T


def guess(known: Floats, values: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """The function's mean and standard deviation at the `wanted` points, from its `values` at the `known`.

    Points are rows, within the unit cube.
    """
    centred = values - values.mean()
    fits = []
    for length, nugget in itertools.product(LENGTHS, NUGGETS):
        matrix = _covariance(known, known, length) + nugget * np.eye(len(known))
        variance = max(centred @ np.linalg.solve(matrix, centred) / len(known), 1e-300)
        deviance = len(known) * np.log(variance) + np.linalg.slogdet(matrix)[1]
        fits.append((deviance, length, variance, matrix))
    _, length, variance, matrix = min(fits, key=lambda fit: fit[0])
    across = _covariance(wanted, known, length)
    weights = np.linalg.solve(matrix, across.T).T
    unexplained = 2 + ((wanted - 0.5) ** 2).sum(axis=1) - (weights * across).sum(axis=1)
    return values.mean() + weights @ centred, np.sqrt(variance * np.maximum(unexplained, 1e-12))


def expected_gain(mean: Floats, sd: Floats, best: float) -> Floats:
    """The mean of max(value - best, 0), for a normal value."""
    score = (mean - best) / sd
    return sd * (score * ndtr(score) + np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))
