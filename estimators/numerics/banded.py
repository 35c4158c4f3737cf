"""Symmetric positive-definite matrices whose entries lie near the diagonal.

A band is stored so that `band[j, k]` is H[j + k, j]. The loops count with unsigned numbers, so that no index
is checked for being negative and the compiler can use vector instructions.
"""

import math
from collections.abc import Callable

import numpy as np

from stockcore.support.arrays import Floats, inlined_kernel, reordering_kernel

unsigned: Callable[[int], int] = np.uint64  # type: ignore[assignment]
ONE, TWO, THREE, FOUR = map(unsigned, range(1, 5))


@inlined_kernel
def _add_four(
    total: Floats, length: int, flat: Floats, start: int, stride: int, weights: Floats, k: int
) -> None:
    """Add to `total` four runs of `flat`, `stride` apart, times the weights from `k` on.

    The runs are short, so a loop over only one would spend most of its time starting and ending.
    """
    a, b, c, d = weights[k], weights[k + ONE], weights[k + TWO], weights[k + THREE]
    second, third, fourth = start + stride, start + TWO * stride, start + THREE * stride
    for i in range(length):
        total[i] += a * flat[start + i] + b * flat[second + i] + c * flat[third + i] + d * flat[fourth + i]


@inlined_kernel
def _weighted_sum(
    total: Floats, length: int, flat: Floats, start: int, stride: int, weights: Floats, runs: int
) -> None:
    """Set `total` to the sum of so many runs of `flat`, each times its weight."""
    whole = runs - runs % FOUR
    for i in range(length):
        total[i] = 0.0
    for k in range(unsigned(0), whole, FOUR):
        _add_four(total, length, flat, start + k * stride, stride, weights, k)
    for k in range(whole, runs):
        for i in range(length):
            total[i] += weights[k] * flat[start + k * stride + i]


@reordering_kernel
def factorise(band: Floats) -> bool:
    """Overwrite H with its Cholesky factor L. False if H is not positive definite."""
    size, reach = unsigned(band.shape[0]), unsigned(band.shape[1])
    runs = (reach + TWO) // FOUR * FOUR  # of earlier columns
    width = runs + FOUR
    # The finished columns, with zeros before the first and after the end of each.
    done = np.zeros((size + runs) * width)
    weights, total = np.empty(runs), np.empty(width)
    for j in range(size):
        oldest = j * width + runs
        for k in range(runs):
            weights[k] = done[oldest + k * (width - ONE)]
        for i in range(width):
            total[i] = 0.0
        for k in range(unsigned(0), runs, FOUR):
            _add_four(total, k + FOUR, done, oldest + k * (width - ONE), width - ONE, weights, k)
        pivot = band[j, 0] - total[0]
        if not pivot > 0.0:
            return False
        scale = 1.0 / math.sqrt(pivot)
        for i in range(reach):
            band[j, i] = done[(j + runs) * width + i] = (band[j, i] - total[i]) * scale
    return True


@reordering_kernel
def solve(factor: Floats, vector: Floats) -> float:
    """Overwrite b with the solution x of H x = b, given H's Cholesky `factor`, and return b'x."""
    size, reach = unsigned(factor.shape[0]), unsigned(factor.shape[1])
    product = 0.0
    for j in range(size):
        vector[j] = value = vector[j] / factor[j, 0]
        product += value * value
        for k in range(ONE, min(reach, size - j)):
            vector[j + k] -= value * factor[j, k]
    for back in range(size):
        row = size - ONE - back
        total = 0.0
        for k in range(ONE, min(reach, size - row)):
            total += vector[row + k] * factor[row, k]
        vector[row] = (vector[row] - total) / factor[row, 0]
    return product


@reordering_kernel
def forward_columns(factor: Floats, table: Floats) -> None:
    """Overwrite each column b of `table` with the solution of L x = b."""
    size, reach, count = unsigned(factor.shape[0]), unsigned(factor.shape[1]), unsigned(table.shape[1])
    flat = table.reshape(-1)
    weights, total = np.empty(reach), np.empty(count)
    for j in range(size):
        above = min(reach - ONE, j)
        scale = 1.0 / factor[j, 0]
        for k in range(above):
            weights[k] = factor[j - above + k, above - k]
        _weighted_sum(total, count, flat, (j - above) * count, count, weights, above)
        for v in range(count):
            table[j, v] = (table[j, v] - total[v]) * scale


@reordering_kernel
def backward_columns(factor: Floats, table: Floats) -> None:
    """Overwrite each column b of `table` with the solution of L' x = b."""
    size, reach, count = unsigned(factor.shape[0]), unsigned(factor.shape[1]), unsigned(table.shape[1])
    flat = table.reshape(-1)
    weights, total = np.empty(reach), np.empty(count)
    for back in range(size):
        j = size - ONE - back
        below = min(reach - ONE, back)
        scale = 1.0 / factor[j, 0]
        for k in range(below):
            weights[k] = factor[j, k + ONE]
        _weighted_sum(total, count, flat, (j + ONE) * count, count, weights, below)
        for v in range(count):
            table[j, v] = (table[j, v] - total[v]) * scale


@reordering_kernel
def inverse_band(factor: Floats) -> Floats:
    """The inverse of H within the band, by Takahashi's recursion. Entry [j, middle + k] is at (j, j + k)."""
    size, reach = unsigned(factor.shape[0]), unsigned(factor.shape[1])
    middle, width = reach - ONE, TWO * reach - ONE
    inverse = np.zeros((factor.shape[0], 2 * factor.shape[1] - 1))
    flat = inverse.reshape(-1)
    weights, total = np.empty(reach), np.empty(reach)
    for back in range(size):
        j = size - ONE - back
        below = min(middle, back)
        scale = 1.0 / factor[j, 0]
        for k in range(below):
            weights[k] = -scale * factor[j, k + ONE]
        _weighted_sum(total, below, flat, (j + ONE) * width + middle, width - ONE, weights, below)
        diagonal = scale * scale
        for k in range(below):
            inverse[j, middle + ONE + k] = inverse[j + ONE + k, middle - ONE - k] = total[k]
            diagonal += total[k] * weights[k]
        inverse[j, middle] = diagonal
    return inverse
