"""An approximation to the likelihood's curvature: the average information.

Gilmour, A. R., Thompson, R. and Cullis, B. R. 1995. Average information REML. Biometrics 51: 1440-1450.

Each parameter has a working residual w. For a parameter of the mean it is de/dtheta. For one of the
covariance it is half of d(covariance) x its inverse x the errors. The information comes from the products
w' P w, less what the states can take up.
"""

import numpy as np
from scipy.linalg import lapack

from estimators.common.state_space.errors import curved_jet, is_linear, linear_slope
from estimators.common.state_space.mode import DE_DZ, DJ_DE, ERROR, PREDICTION, SLOPE, neighbours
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
from stockcore.support.arrays import Bools, Floats, Ints, kernel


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
    """d2J/dx dtheta as state x parameter, and the products w' P w as parameter x parameter.

    It takes one block of rows at a time.
    """
    size = len(theta)
    largest = rows[:, BLOCK_SIZE].max()
    cross, products = np.zeros((states, size)), np.zeros((size, size))
    # By parameter and the block's rows: P w, and d2J/dz dtheta. Only the block's own parameters are touched.
    weighted, cross_by_z = np.zeros((size, largest)), np.zeros((size, largest))
    working = np.empty(largest)
    in_block = np.empty(size, np.int64)  # the first `count` are this block's parameters
    last_block = np.full(size, -1)  # by parameter, the first row of the last block that had it
    first = 0
    while first < len(rows):
        count = 0
        members = rows[first, BLOCK_SIZE]
        for i in range(first, first + members):
            low, high, cell = neighbours(rows, i)
            for slot in range(SLOTS):
                p = rows[i, slot]
                if p < 0:
                    continue
                if last_block[p] != first:
                    in_block[count] = p
                    last_block[p] = first
                    count += 1
                if is_linear(rows[i, KIND]):
                    slope = linear_slope(rows[i, KIND], slot, by_row[i, ERROR], by_row[i, DE_DZ])
                else:
                    slope = curved_jet(rows, i, observed[i], by_row[i, PREDICTION], theta, slot)
                de, de1, _, ds, ds1, _ = slope
                of_spread = slot in (SD, LINK)
                for j in range(low, high):
                    cross_by_z[p, j - first] += precision[cell + j] * de * by_row[j, DE_DZ]
                    weighted[p, j - first] += precision[cell + j] * de * (0.5 if of_spread else 1.0)
                cross_by_z[p, i - first] += by_row[i, DJ_DE] * de1 + ds1
                if of_spread:
                    if ds == 0.0:  # a row that is added to another has no s, but is scaled by the sd
                        ds = 1.0 if slot == SD else 0.0
                    weighted[p, i - first] -= 0.5 * by_row[i, DJ_DE] * ds
            for c in range(len(correlation_parameters) if members > 1 else 0):
                p = correlation_parameters[c]
                total = 0.0
                for j in range(low, high):
                    total += precision_slopes[c, cell + j] * by_row[j, ERROR]
                if total != 0.0 and last_block[p] != first:
                    in_block[count] = p
                    last_block[p] = first
                    count += 1
                cross_by_z[p, i - first] += total * by_row[i, DE_DZ]
                weighted[p, i - first] += 0.5 * total
        for one in range(count):
            p = in_block[one]
            for i in range(members):
                working[i] = 0.0
                for j in range(members):
                    working[i] += correlation[rows[first, CELL] + i * members + j] * weighted[p, j]
                for k in range(rows[first + i, FIRST_ENTRY], rows[first + i, END_ENTRY]):
                    cross[entries[k, COLUMN], p] += by_entry[k, SLOPE] * cross_by_z[p, i]
            for other in range(count):
                for i in range(members):
                    products[p, in_block[other]] += working[i] * weighted[in_block[other], i]
        for one in range(count):
            for i in range(members):
                weighted[in_block[one], i] = cross_by_z[in_block[one], i] = 0.0
        first += members
    return cross, products


def information(products: Floats, taken_up: Floats, of_spread: Bools) -> Floats:
    """The average information, parameter x parameter, from the products w' P w.

    `taken_up` is cross' S cross, the part that the states take up. The result has the true cross derivatives
    of means and variances, and once the means are profiled out of it, what is left is the variances' average
    information.
    """
    of_mean = ~of_spread
    halved = np.where(of_spread, 0.5, 1.0)  # a variance's w is half of its cross derivative
    remaining = products - taken_up * halved * halved[:, None]
    both_means = of_mean & of_mean[:, None]
    across = remaining * np.where(of_mean[:, None] & of_spread, 1.0, 0.0)
    among_means = np.where(both_means, remaining, 0.0) + np.diag(np.where(of_spread, 1.0, 0.0) + 1e-9)
    means_response = lapack.dgesv(among_means, across)[2]
    return np.where(both_means, remaining, 2 * remaining) + 2 * across.T @ means_response
