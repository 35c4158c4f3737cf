"""An approximation to the likelihood's curvature: the average information.

Gilmour, A. R., Thompson, R. and Cullis, B. R. 1995. Average information REML. Biometrics 51: 1440-1450.

Each parameter has a working residual w. For a parameter of the mean it is de/dtheta. For one of the
covariance it is half of d(covariance) x its inverse x the errors. The information comes from the products w'
P w, less what the states can take up.
"""

import numpy as np
from scipy.linalg import lapack

from estimators.common.state_space.errors import curved_jet, is_linear, linear_slope
from estimators.common.state_space.mode import E1, PULL, SLOPE, E, Z, neighbours
from estimators.common.state_space.system import (
    BLOCK_SIZE,
    CELL,
    COLUMN,
    END_ENTRY,
    FIRST_ENTRY,
    KIND,
    LINK,
    SD,
    SLOTS,
)
from stockcore.arrays import Bools, Floats, Ints, kernel


@kernel
def sensitivities(
    entries: Ints,
    rows: Ints,
    observed: Floats,
    theta: Floats,
    precision: Floats,
    correlation: Floats,
    precision_slopes: Floats,
    correlation_parameters: Ints,
    by_entry: Floats,
    by_row: Floats,
    states: int,
) -> tuple[Floats, Floats]:
    """d2J/dx dtheta as state x parameter, and the products w' P w. It takes one block of rows at a time."""
    size, largest = len(theta), rows[:, BLOCK_SIZE].max()
    cross, products = np.zeros((states, size)), np.zeros((size, size))
    # By parameter and the block's rows: P w, and d2J/dz dtheta. Only the block's own parameters are touched.
    pulls, by_z, working = np.zeros((size, largest)), np.zeros((size, largest)), np.empty(largest)
    own, last_block, first = np.empty(size, np.int64), np.full(size, -1), 0
    while first < len(rows):
        count, members = 0, rows[first, BLOCK_SIZE]
        for i in range(first, first + members):
            low, high, cell = neighbours(rows, i)
            for slot in range(SLOTS):
                p = rows[i, slot]
                if p < 0:
                    continue
                if last_block[p] != first:
                    own[count], last_block[p], count = p, first, count + 1
                if is_linear(rows[i, KIND]):
                    de, de1, _, ds, ds1, _ = linear_slope(rows[i, KIND], slot, by_row[i, E], by_row[i, E1])
                else:
                    de, de1, _, ds, ds1, _ = curved_jet(rows, i, observed[i], by_row[i, Z], theta, slot)
                spread = slot in (SD, LINK)
                for j in range(low, high):
                    by_z[p, j - first] += precision[cell + j] * de * by_row[j, E1]
                    pulls[p, j - first] += precision[cell + j] * de * (0.5 if spread else 1.0)
                by_z[p, i - first] += by_row[i, PULL] * de1 + ds1
                if spread:
                    pulls[p, i - first] -= 0.5 * by_row[i, PULL] * (ds if ds else 1.0 * (slot == SD))
            for c in range(len(correlation_parameters) if members > 1 else 0):
                p, total = correlation_parameters[c], 0.0
                for j in range(low, high):
                    total += precision_slopes[c, cell + j] * by_row[j, E]
                if total != 0.0 and last_block[p] != first:
                    own[count], last_block[p], count = p, first, count + 1
                by_z[p, i - first] += total * by_row[i, E1]
                pulls[p, i - first] += 0.5 * total
        for one in range(count):
            p = own[one]
            for i in range(members):
                working[i] = 0.0
                for j in range(members):
                    working[i] += correlation[rows[first, CELL] + i * members + j] * pulls[p, j]
                for k in range(rows[first + i, FIRST_ENTRY], rows[first + i, END_ENTRY]):
                    cross[entries[k, COLUMN], p] += by_entry[k, SLOPE] * by_z[p, i]
            for other in range(count):
                for i in range(members):
                    products[p, own[other]] += working[i] * pulls[own[other], i]
        for one in range(count):
            for i in range(members):
                pulls[own[one], i] = by_z[own[one], i] = 0.0
        first += members
    return cross, products


def information(products: Floats, taken_up: Floats, of_spread: Bools) -> Floats:
    """`taken_up` is cross' S cross. The result has the true cross derivatives of means and variances, and
    once the means are profiled out of it, what is left is the variances' average information.
    """
    halved, mean = np.where(of_spread, 0.5, 1.0), ~of_spread  # a variance's w is half of its cross derivative
    left = products - taken_up * halved * halved[:, None]
    both_means = mean & mean[:, None]
    across = left * (mean[:, None] & of_spread)
    among_means = np.where(both_means, left, 0.0) + np.diag(of_spread + 1e-9)
    return np.where(both_means, left, 2 * left) + 2 * across.T @ lapack.dgesv(among_means, across)[2]
