"""The Kalman smoother in information form.

Each year's states touch only the years beside them, so the information matrix H of the whole path is
banded. Its Cholesky factorisation is the filter's forward pass, back-substitution is the smoother, and
the band of its inverse holds the smoothed covariances. A flat prior simply adds nothing to H.

A band is stored so that `band[j, k]` is H[j + k, j]. Equations are the rows of a compressed sparse matrix.
"""

import math

import numpy as np

from stockcore.arrays import Floats, Ints, kernel, reordering_kernel


@kernel
def information(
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


@reordering_kernel
def factorise(band: Floats) -> bool:
    """Overwrite H with its Cholesky factor L. False if H is not positive definite."""
    size, reach = band.shape
    for j in range(size):
        column = band[j]
        if not column[0] > 0.0:
            return False
        scale = 1.0 / math.sqrt(column[0])
        for k in range(reach):
            column[k] *= scale
        for k in range(1, min(reach, size - j)):
            factor = column[k]
            if factor != 0.0:
                later, tail = band[j + k], column[k:]
                for i in range(len(tail)):
                    later[i] -= factor * tail[i]
    return True


@reordering_kernel
def forward(factor: Floats, vectors: Floats) -> None:
    """Overwrite each row b of `vectors` with the solution of L x = b."""
    size, reach = factor.shape
    for j in range(size):
        below = factor[j, 1 : min(reach, size - j)]
        for v in range(len(vectors)):
            value = vectors[v, j] / factor[j, 0]
            vectors[v, j] = value
            later = vectors[v, j + 1 :]
            for k in range(len(below)):
                later[k] -= value * below[k]


@reordering_kernel
def backward(factor: Floats, vectors: Floats) -> None:
    """Overwrite each row b of `vectors` with the solution of L' x = b."""
    size, reach = factor.shape
    for j in range(size - 1, -1, -1):
        below = factor[j, 1 : min(reach, size - j)]
        for v in range(len(vectors)):
            total, later = 0.0, vectors[v, j + 1 :]
            for k in range(len(below)):
                total += later[k] * below[k]
            vectors[v, j] = (vectors[v, j] - total) / factor[j, 0]


@reordering_kernel
def inverse_band(factor: Floats) -> Floats:
    """The inverse of H within the band, by Takahashi's recursion. Entry [j, middle + k] is at (j, j + k)."""
    size, reach = factor.shape
    middle = reach - 1
    inverse = np.zeros((size, 2 * reach - 1))
    for j in range(size - 1, -1, -1):
        below, scale = factor[j, 1 : min(reach, size - j)], 1.0 / factor[j, 0]
        diagonal = scale
        for k in range(len(below)):
            total, line = 0.0, inverse[j + 1 + k, middle - k :]
            for i in range(len(below)):
                total += below[i] * line[i]
            inverse[j, middle + 1 + k] = inverse[j + 1 + k, middle - 1 - k] = -scale * total
            diagonal += scale * total * below[k]
        inverse[j, middle] = scale * diagonal
    return inverse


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
