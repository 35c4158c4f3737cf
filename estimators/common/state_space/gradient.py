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
    D2E_DZ2,
    D2S_DZ2,
    DE_DZ,
    DJ_DE,
    DJ_DZ,
    ERROR,
    PREDICTION,
    SHARE,
    SLOPE,
    TERM_D1,
    TERM_D2,
    TERM_D3,
    neighbours,
)
from estimators.common.state_space.system import (
    COLUMN,
    END_ENTRY,
    FIRST_ENTRY,
    KIND,
    LEVEL,
    PREDICTOR,
    ROLE,
    SLOTS,
    SUBTRACTED,
    TERMS,
)
from estimators.numerics import banded
from stockcore.support.arrays import Floats, Ints, inner_kernel, kernel

# The columns of `moments`. For row i, with V(i, j) the covariance of two rows' z, they are V(i, i), the sum
# over j of P(i, j) V(i, j) e'(j), and the weights in Phi - v' dJ/dx of dJ/dz, of dJ/de, and so of e.
Z_VARIANCE, COVARIANCE_SUM, DJ_DZ_WEIGHT, DJ_DE_WEIGHT, ERROR_WEIGHT = range(5)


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
    """Fill the first two columns of `moments`, and start on L's derivatives by P in `by_precision`.

    `reactions` gets S d2J/dx dz(i) at each row's entries.
    """
    middle = inverse.shape[1] // 2
    for i in range(len(rows)):
        low, high, cell = neighbours(rows, i)
        for j in range(low, high):
            weight = precision[cell + j] * by_row[i, DE_DZ] * by_row[j, DE_DZ]
            covariance = 0.0
            if i == j:
                weight += by_row[i, DJ_DE] * by_row[i, D2E_DZ2] + by_row[i, D2S_DZ2]
            for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
                one = entries[k, COLUMN]
                total = 0.0
                for q in range(rows[j, FIRST_ENTRY], rows[j, END_ENTRY]):
                    total += inverse[one, middle + entries[q, COLUMN] - one] * by_entry[q, SLOPE]
                covariance += by_entry[k, SLOPE] * total
                reactions[k] += weight * total
            if i == j:
                moments[i, Z_VARIANCE] = covariance
            moments[i, COVARIANCE_SUM] += precision[cell + j] * covariance * by_row[j, DE_DZ]
            by_precision[cell + j] += 0.5 * (
                by_row[i, ERROR] * by_row[j, ERROR] + by_row[i, DE_DZ] * by_row[j, DE_DZ] * covariance
            )


@inner_kernel
def _curvature_of_sum(
    entries: Ints,
    first: int,
    end: int,
    by_entry: Floats,
    dj_dz: float,
    inverse: Floats,
    reactions: Floats,
    by_x: Floats,
) -> float:
    """trace(S z'') for a row of several terms. It adds to `by_x` what dPhi/dx owes to z'' and z'''."""
    middle = inverse.shape[1] // 2
    if entries[end - 1, ROLE] == SUBTRACTED:
        end -= 1
    trace, mean_term_trace, mean_reaction = 0.0, 0.0, 0.0
    for k in range(first, end):
        one = entries[k, COLUMN]
        total = 0.0
        for q in range(first, end):
            total += inverse[one, middle + entries[q, COLUMN] - one] * by_entry[q, SLOPE]
        trace -= by_entry[k, SLOPE] * total
        reactions[k] -= dj_dz * total
        mean_reaction += by_entry[k, SLOPE] * reactions[k]
    for k in range(first, end):
        if entries[k, ROLE] == LEVEL:
            n = entries[k, COLUMN]
            share = by_entry[k, SHARE]
            term_trace = inverse[n, middle]
            reaction = reactions[k]
            f, d1 = n, 0.0  # for a term that no F acts on
            if k + 1 < end and entries[k + 1, ROLE] != LEVEL:
                f = entries[k + 1, COLUMN]
                d1, d2 = by_entry[k + 1, TERM_D1], by_entry[k + 1, TERM_D2]
                covariance, f_variance = inverse[n, middle + f - n], inverse[f, middle]
                term_trace += 2.0 * d1 * covariance + (d1 * d1 + d2) * f_variance
                reaction += d1 * reactions[k + 1]
                third = 2.0 * d2 * (covariance + d1 * f_variance) + by_entry[k + 1, TERM_D3] * f_variance
                by_x[f] += share * (d2 * reactions[k + 1] + 0.5 * dj_dz * third)
            mean_term_trace += share * term_trace
            along = share * (reaction + 0.5 * dj_dz * term_trace)
            by_x[n] += along
            by_x[f] += along * d1
    for k in range(first, end):
        by_x[entries[k, COLUMN]] -= by_entry[k, SLOPE] * (mean_reaction + 0.5 * dj_dz * mean_term_trace)
    return trace + mean_term_trace


@inner_kernel
def _through_errors(rows: Ints, precision: Floats, by_row: Floats, moments: Floats) -> None:
    """Fill the weights of dJ/de and of e in `moments`, from those of dJ/dz as they stand."""
    for i in range(len(rows)):
        moments[i, DJ_DE_WEIGHT] = (
            moments[i, DJ_DZ_WEIGHT] * by_row[i, DE_DZ] + 0.5 * moments[i, Z_VARIANCE] * by_row[i, D2E_DZ2]
        )
    for i in range(len(rows)):
        low, high, cell = neighbours(rows, i)
        total = 0.0
        for j in range(low, high):
            total += precision[cell + j] * moments[j, DJ_DE_WEIGHT]
        moments[i, ERROR_WEIGHT] = total


@inner_kernel
def _change(slope: Jet, i: int, observed: Floats, by_row: Floats, moments: Floats) -> tuple[float, float]:
    """The changes in J and in the rest of L through row `i`, when its jet has this slope."""
    de, de1, de2, ds, ds1, ds2 = slope
    dj_de = by_row[i, DJ_DE]
    rest = (
        de * moments[i, ERROR_WEIGHT]
        + de1 * moments[i, COVARIANCE_SUM]
        + (de1 * dj_de + ds1) * moments[i, DJ_DZ_WEIGHT]
    )
    rest += 0.5 * (de2 * dj_de + ds2) * moments[i, Z_VARIANCE]
    if math.isnan(observed[i]):  # a gap's ln sd leaves again in ln det H
        rest -= ds
    return de * dj_de + ds, rest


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
    """L's derivatives by theta and by each cell of P, the change in Phi over `step`, and the band of S.

    The derivatives allow to first order for that `step`, which is what is left to the mode.
    """
    inverse = banded.inverse_band(factor)
    middle = factor.shape[1] - 1
    moments = np.zeros((len(rows), 5))
    reactions = np.zeros(len(entries))
    by_precision = np.zeros(len(precision))
    _covariances(entries, rows, precision, by_entry, by_row, inverse, moments, reactions, by_precision)
    by_x = np.zeros(len(step))
    drift = 0.0
    if exact:
        for i in range(len(rows)):
            first, end = rows[i, FIRST_ENTRY], rows[i, END_ENTRY]
            dj_dz = by_row[i, DJ_DZ]
            if rows[i, TERMS] > 1:
                moments[i, DJ_DZ_WEIGHT] = 0.5 * _curvature_of_sum(
                    entries, first, end, by_entry, dj_dz, inverse, reactions, by_x
                )
            elif end > first + 1 and entries[first + 1, ROLE] != SUBTRACTED:
                f = entries[first + 1, COLUMN]
                d2, d3 = by_entry[first + 1, TERM_D2], by_entry[first + 1, TERM_D3]
                moments[i, DJ_DZ_WEIGHT] = 0.5 * d2 * inverse[f, middle]
                by_x[f] += d2 * reactions[first + 1] + 0.5 * dj_dz * d3 * inverse[f, middle]
        _through_errors(rows, precision, by_row, moments)
        for i in range(len(rows)):
            dphi_dz = by_row[i, DE_DZ] * moments[i, ERROR_WEIGHT]
            if not is_linear(rows[i, KIND]):
                slope = curved_jet(rows, i, observed[i], by_row[i, PREDICTION], theta, int(PREDICTOR))
                dphi_dz = _change(slope, i, observed, by_row, moments)[1]
            for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
                by_x[entries[k, COLUMN]] += dphi_dz * by_entry[k, SLOPE]
        for state in range(len(step)):
            drift += by_x[state] * step[state]
        banded.solve(factor, by_x)
    for i in range(len(rows)):
        for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
            state = entries[k, COLUMN]
            moments[i, DJ_DZ_WEIGHT] += by_entry[k, SLOPE] * (step[state] - by_x[state])
    _through_errors(rows, precision, by_row, moments)
    gradient = np.zeros(len(theta))
    for i in range(len(rows)):
        for slot in range(SLOTS):
            if rows[i, slot] >= 0:
                if is_linear(rows[i, KIND]):
                    slope = linear_slope(rows[i, KIND], slot, by_row[i, ERROR], by_row[i, DE_DZ])
                else:
                    slope = curved_jet(rows, i, observed[i], by_row[i, PREDICTION], theta, slot)
                direct, rest = _change(slope, i, observed, by_row, moments)
                gradient[rows[i, slot]] += direct + rest
        low, high, cell = neighbours(rows, i)
        for j in range(low, high):
            by_precision[cell + j] += moments[i, DJ_DE_WEIGHT] * by_row[j, ERROR]
    return gradient, by_precision, drift, inverse
