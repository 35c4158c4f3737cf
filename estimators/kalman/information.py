"""The Kalman smoother in information form.

Each year's states touch only the years beside them, so the information matrix H of the whole path is
banded. Its Cholesky factorisation is the filter's forward pass, back-substitution is the smoother, and
the band of its inverse holds the smoothed covariances. A flat prior simply adds nothing to H.

Bands are stored as in `numerics.banded`. Equations are the rows of a compressed sparse matrix.
"""

import numpy as np

from stockcore.arrays import Floats, Ints, kernel


@kernel
def add_equations(
    starts: Ints, columns: Ints, values: Floats, weights: Floats, band: Floats, border: Floats, corner: Floats
) -> None:
    """Add A'WA. Columns past the states are catchabilities, at most one in a row, which comes last."""
    states = len(band)
    for row in range(len(weights)):
        for i in range(starts[row], starts[row + 1]):
            weighted, c = weights[row] * values[i], columns[i]
            for j in range(starts[row], i + 1):
                if c < states:
                    band[min(c, columns[j]), abs(c - columns[j])] += weighted * values[j]
                elif j < i:
                    border[columns[j], c - states] += weighted * values[j]
                else:
                    corner[c - states] += weighted * values[j]


@kernel
def add_random_walk(band: Floats, precision: Floats, width: int) -> None:
    """Add the information in the yearly steps of the last states of each year's `width`."""
    size = len(precision)
    for now in range(2 * width - size, len(band), width):
        for i in range(size):
            for j in range(size):
                if precision[i, j] != 0.0:
                    band[now - width + j, width + i - j] -= precision[i, j]
                    if j <= i:
                        band[now + j, i - j] += precision[i, j]
                        band[now - width + j, i - j] += precision[i, j]


@kernel
def row_variances(starts: Ints, columns: Ints, values: Floats, inverse: Floats) -> Floats:
    """The smoothed variance of each equation, given the catchabilities."""
    states, middle = len(inverse), inverse.shape[1] // 2
    variances = np.zeros(len(starts) - 1)
    for row in range(len(variances)):
        for i in range(starts[row], starts[row + 1]):
            for j in range(starts[row], starts[row + 1]):
                if max(columns[i], columns[j]) < states:
                    variances[row] += (
                        values[i] * values[j] * inverse[columns[i], middle + columns[j] - columns[i]]
                    )
    return variances


@kernel
def step_covariance(inverse: Floats, size: int, width: int) -> Floats:
    """The smoothed covariance of the random walk's steps, summed over years, as far as the band holds it."""
    middle = inverse.shape[1] // 2
    total = np.zeros((size, size))
    for now in range(2 * width - size, len(inverse), width):
        for i in range(size):
            for j in range(size):
                if width + abs(i - j) <= middle:
                    total[i, j] += inverse[now + i, middle + j - i] + inverse[now - width + i, middle + j - i]
                    total[i, j] -= inverse[now + i, middle - width + j - i]
                    total[i, j] -= inverse[now + j, middle - width + i - j]
    return total
