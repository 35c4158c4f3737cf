"""Symmetric matrices with only a few entries under each diagonal, even once they are factorised.

`below[j]` has the rows of column j's entries, rising, and then -1. `values[j]` has its diagonal, and then
those entries. Any two rows of one column must themselves have an entry, so that elimination fills in nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockcore.support.arrays import Floats, Ints, inner_kernel, kernel


class Pattern(NamedTuple):
    """The positions of a thin matrix's entries.

    `counts[j]` is how many column j has under its diagonal. `meeting[j, i, k]` is the place in
    `values[below[j, k]]` of the entry in the row `below[j, i]`.

    The positions are unsigned, so that no index is checked for being negative.
    """

    below: NDArray[np.uint64]
    counts: Ints
    meeting: NDArray[np.uint64]


@kernel
def pattern_of(below: Ints) -> Pattern:
    """The pattern of a matrix whose column j has entries in the rows `below[j]`, padded with -1."""
    size, width = below.shape
    counts = np.zeros(size, np.int64)
    meeting = np.zeros((size, width, width), np.int64)
    for j in range(size):
        for i in range(width):
            if below[j, i] < 0:
                continue
            counts[j] += 1
            for k in range(i):
                for place in range(width):
                    if below[below[j, k], place] == below[j, i]:
                        meeting[j, i, k] = place + 1
    return Pattern(below.astype(np.uint64), counts, meeting.astype(np.uint64))


@inner_kernel
def factorise(pattern: Pattern, values: Floats) -> int:
    """Overwrite the matrix with D and L of L D L', and count the pivots that are not positive."""
    below, counts, meeting = pattern
    negative = 0
    for j in range(len(values)):
        if not values[j, 0] > 0.0:
            negative += 1
        inverse = 1.0 / values[j, 0]
        for i in range(counts[j] - 1, -1, -1):
            factor = values[j, i + 1] * inverse
            for k in range(i + 1):
                values[below[j, k], meeting[j, i, k]] -= factor * values[j, k + 1]
            values[j, i + 1] = factor
    return negative


@inner_kernel
def solve(pattern: Pattern, factor: Floats, vector: Floats) -> None:
    """Overwrite b with the solution x of H x = b."""
    below, counts, _ = pattern
    for j in range(len(vector)):
        for i in range(counts[j]):
            vector[below[j, i]] -= factor[j, i + 1] * vector[j]
    for j in range(len(vector) - 1, -1, -1):
        total = vector[j] / factor[j, 0]
        for i in range(counts[j]):
            total -= factor[j, i + 1] * vector[below[j, i]]
        vector[j] = total


@inner_kernel
def solve_columns(pattern: Pattern, factor: Floats, table: Floats) -> None:
    """`solve` for each column of `table`, all in one pass."""
    below, counts, _ = pattern
    for j in range(len(table)):
        for i in range(counts[j]):
            row, weight = below[j, i], factor[j, i + 1]
            for v in range(table.shape[1]):
                table[row, v] -= weight * table[j, v]
    for j in range(len(table) - 1, -1, -1):
        scale = 1.0 / factor[j, 0]
        for v in range(table.shape[1]):
            table[j, v] *= scale
        for i in range(counts[j]):
            row, weight = below[j, i], factor[j, i + 1]
            for v in range(table.shape[1]):
                table[j, v] -= weight * table[row, v]


@inner_kernel
def log_determinant(factor: Floats) -> float:
    """ln |det H|, from its `factor`. A logarithm is slow, so it is taken of several pivots at once."""
    total, product = 0.0, 1.0
    for j in range(len(factor)):
        product *= abs(factor[j, 0])
        if not 1e-200 < product < 1e200:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@kernel
def inverse_entries(pattern: Pattern, factor: Floats) -> Floats:
    """The entries of H's inverse where H has its own, laid out as `factor` is, by Takahashi's recursion."""
    below, counts, meeting = pattern
    inverse = np.zeros(factor.shape)
    for j in range(len(factor) - 1, -1, -1):
        diagonal = 1.0 / factor[j, 0]
        for i in range(counts[j]):
            total = 0.0
            for k in range(counts[j]):
                first, second = min(i, k), max(i, k)
                total -= factor[j, k + 1] * inverse[below[j, first], meeting[j, second, first]]
            inverse[j, i + 1] = total
            diagonal -= factor[j, i + 1] * total
        inverse[j, 0] = diagonal
    return inverse
