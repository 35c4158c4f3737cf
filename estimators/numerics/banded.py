"""Symmetric positive-definite matrices whose entries lie near the diagonal.

A band is stored so that `band[j, k]` is H[j + k, j].
"""

import math

import numpy as np

from stockcore.arrays import Floats, reordering_kernel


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
