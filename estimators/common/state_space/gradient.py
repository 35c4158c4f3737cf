"""The exact gradient of Laplace's approximation.

With S the inverse of H held fixed, let Phi = trace(S H) / 2, which changes as ln det H / 2 does. The mode
moves with the parameters, and its effect on Phi comes in through v = S dPhi/dx:

    dL/dtheta = d/dtheta (J + Phi - v' dJ/dx)

(Kristensen, K. et al. 2016. TMB: automatic differentiation and Laplace approximation. J. Stat. Softw. 70.)
S is needed only within H's band. The Kalman filter's linearised model has no curvature, so there v = 0.
"""

import math

import numpy as np

from estimators.common.state_space.errors import Jet, curved_jet, is_linear, linear_slope
from estimators.common.state_space.mode import (
    BY_Z,
    D1,
    D2,
    D3,
    E1,
    E2,
    PULL,
    S2,
    SHARE,
    SLOPE,
    E,
    Z,
    neighbours,
)
from estimators.common.state_space.system import (
    COLUMN,
    END_ENTRY,
    FIRST_ENTRY,
    KIND,
    LEVEL,
    OWN,
    PREDICTOR,
    ROLE,
    SLOTS,
    TERMS,
)
from estimators.numerics import banded
from stockcore.arrays import Floats, Ints, inner_kernel, kernel

# Of each row i, with V(i, j) the covariance of two rows' z: V(i, i), the sum over j of P(i, j) V(i, j) e'(j),
# the weight that dJ/dz has in Phi - v' dJ/dx, the weight that (P e) has there, and so the slope of that by e.
VARIANCE, SPREAD, WEIGHT, LEVER, BY_E = range(5)


@inner_kernel
def _covariances(
    entries: Ints,
    rows: Ints,
    precision: Floats,
    by_entry: Floats,
    by_row: Floats,
    inverse: Floats,
    moments: Floats,
    reactions: Floats,
    by_precision: Floats,
) -> None:
    """Fill `moments`, and start on the derivatives by P. `reactions` gets S d2J/dx dz(i) at each row's
    entries.
    """
    middle = inverse.shape[1] // 2
    for i in range(len(rows)):
        low, high, cell = neighbours(rows, i)
        for j in range(low, high):
            weight, covariance = precision[cell + j] * by_row[i, E1] * by_row[j, E1], 0.0
            if i == j:
                weight += by_row[i, PULL] * by_row[i, E2] + by_row[i, S2]
            for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
                one, total = entries[k, COLUMN], 0.0
                for q in range(rows[j, FIRST_ENTRY], rows[j, END_ENTRY]):
                    total += inverse[one, middle + entries[q, COLUMN] - one] * by_entry[q, SLOPE]
                covariance += by_entry[k, SLOPE] * total
                reactions[k] += weight * total
            if i == j:
                moments[i, VARIANCE] = covariance
            moments[i, SPREAD] += precision[cell + j] * covariance * by_row[j, E1]
            by_precision[cell + j] += 0.5 * (
                by_row[i, E] * by_row[j, E] + by_row[i, E1] * by_row[j, E1] * covariance
            )


@inner_kernel
def _curvature_of_sum(
    entries: Ints,
    first: int,
    end: int,
    by_entry: Floats,
    by_z: float,
    inverse: Floats,
    reactions: Floats,
    by_x: Floats,
) -> float:
    """trace(S z'') for a row of several terms. It adds to `by_x` what dPhi/dx owes to z'' and z'''."""
    middle = inverse.shape[1] // 2
    end -= entries[end - 1, ROLE] == OWN
    trace, mean_spread, mean_reaction = 0.0, 0.0, 0.0
    for k in range(first, end):
        one, total = entries[k, COLUMN], 0.0
        for q in range(first, end):
            total += inverse[one, middle + entries[q, COLUMN] - one] * by_entry[q, SLOPE]
        trace -= by_entry[k, SLOPE] * total
        reactions[k] -= by_z * total
        mean_reaction += by_entry[k, SLOPE] * reactions[k]
    for k in range(first, end):
        if entries[k, ROLE] == LEVEL:
            n, share = entries[k, COLUMN], by_entry[k, SHARE]
            spread, reaction, f, d1 = inverse[n, middle], reactions[k], n, 0.0
            if k + 1 < end and entries[k + 1, ROLE] != LEVEL:
                f, d1, d2 = entries[k + 1, COLUMN], by_entry[k + 1, D1], by_entry[k + 1, D2]
                across, own = inverse[n, middle + f - n], inverse[f, middle]
                spread += 2.0 * d1 * across + (d1 * d1 + d2) * own
                reaction += d1 * reactions[k + 1]
                third = 2.0 * d2 * (across + d1 * own) + by_entry[k + 1, D3] * own
                by_x[f] += share * (d2 * reactions[k + 1] + 0.5 * by_z * third)
            mean_spread += share * spread
            along = share * (reaction + 0.5 * by_z * spread)
            by_x[n] += along
            by_x[f] += along * d1
    for k in range(first, end):
        by_x[entries[k, COLUMN]] -= by_entry[k, SLOPE] * (mean_reaction + 0.5 * by_z * mean_spread)
    return trace + mean_spread


@inner_kernel
def _through_errors(rows: Ints, precision: Floats, by_row: Floats, moments: Floats) -> None:
    """Fill `LEVER` and `BY_E`, from the weights as they stand."""
    for i in range(len(rows)):
        moments[i, LEVER] = moments[i, WEIGHT] * by_row[i, E1] + 0.5 * moments[i, VARIANCE] * by_row[i, E2]
    for i in range(len(rows)):
        low, high, cell = neighbours(rows, i)
        total = 0.0
        for j in range(low, high):
            total += precision[cell + j] * moments[j, LEVER]
        moments[i, BY_E] = total


@inner_kernel
def _change(slope: Jet, i: int, observed: Floats, by_row: Floats, moments: Floats) -> tuple[float, float]:
    """How J, and the rest of the sum, change through row `i` when its jet has this slope."""
    (de, de1, de2, ds, ds1, ds2), pull = slope, by_row[i, PULL]
    rest = de * moments[i, BY_E] + de1 * moments[i, SPREAD] + (de1 * pull + ds1) * moments[i, WEIGHT]
    rest += 0.5 * (de2 * pull + ds2) * moments[i, VARIANCE]
    return de * pull + ds, rest - ds if math.isnan(observed[i]) else rest


@kernel
def laplace_gradient(
    entries: Ints,
    rows: Ints,
    observed: Floats,
    theta: Floats,
    precision: Floats,
    step: Floats,
    factor: Floats,
    by_entry: Floats,
    by_row: Floats,
    exact: bool,
) -> tuple[Floats, Floats, float, Floats]:
    """L's derivatives by the parameters and by P, allowing to first order for the `step` that is left.

    It also gives the change in Phi over that step, and the band of S.
    """
    inverse, middle = banded.inverse_band(factor), factor.shape[1] - 1
    moments, reactions, by_precision = (
        np.zeros((len(rows), 5)),
        np.zeros(len(entries)),
        np.zeros(len(precision)),
    )
    _covariances(entries, rows, precision, by_entry, by_row, inverse, moments, reactions, by_precision)
    by_x, drift = np.zeros(len(step)), 0.0
    if exact:
        for i in range(len(rows)):
            first, end, by_z = rows[i, FIRST_ENTRY], rows[i, END_ENTRY], by_row[i, BY_Z]
            if rows[i, TERMS] > 1:
                moments[i, WEIGHT] = 0.5 * _curvature_of_sum(
                    entries, first, end, by_entry, by_z, inverse, reactions, by_x
                )
            elif end > first + 1 and entries[first + 1, ROLE] != OWN:
                f, d2 = entries[first + 1, COLUMN], by_entry[first + 1, D2]
                moments[i, WEIGHT] = 0.5 * d2 * inverse[f, middle]
                by_x[f] += (
                    d2 * reactions[first + 1] + 0.5 * by_z * by_entry[first + 1, D3] * inverse[f, middle]
                )
        _through_errors(rows, precision, by_row, moments)
        for i in range(len(rows)):
            by_z = by_row[i, E1] * moments[i, BY_E]
            if not is_linear(rows[i, KIND]):
                slope = curved_jet(rows, i, observed[i], by_row[i, Z], theta, int(PREDICTOR))
                by_z = _change(slope, i, observed, by_row, moments)[1]
            for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
                by_x[entries[k, COLUMN]] += by_z * by_entry[k, SLOPE]
        for state in range(len(step)):
            drift += by_x[state] * step[state]
        banded.solve(factor, by_x)
    for i in range(len(rows)):
        for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
            moments[i, WEIGHT] += by_entry[k, SLOPE] * (step[entries[k, COLUMN]] - by_x[entries[k, COLUMN]])
    _through_errors(rows, precision, by_row, moments)
    gradient = np.zeros(len(theta))
    for i in range(len(rows)):
        for slot in range(SLOTS):
            if rows[i, slot] >= 0:
                if is_linear(rows[i, KIND]):
                    slope = linear_slope(rows[i, KIND], slot, by_row[i, E], by_row[i, E1])
                else:
                    slope = curved_jet(rows, i, observed[i], by_row[i, Z], theta, slot)
                direct, rest = _change(slope, i, observed, by_row, moments)
                gradient[rows[i, slot]] += direct + rest
        low, high, cell = neighbours(rows, i)
        for j in range(low, high):
            by_precision[cell + j] += moments[i, LEVER] * by_row[j, E]
    return gradient, by_precision, drift, inverse
