"""The joint density J, its derivatives by the states, and Newton's method for its minimum."""

import math

import numpy as np

from estimators.common.state_space.errors import curved_jet, is_linear
from estimators.common.state_space.system import (
    BLOCK_SIZE,
    BY_F,
    CAUGHT,
    CELL,
    COLUMN,
    END_ENTRY,
    FIRST_ENTRY,
    FIRST_ROW,
    KIND,
    LEVEL,
    MEAN,
    PLAIN,
    REACH,
    ROLE,
    SD,
    SHIFT,
    SUBTRACTED,
    TERMS,
)
from estimators.numerics import banded
from stockcore.support.arrays import Floats, Ints, inner_kernel, kernel

# The columns of `by_entry`: z's slope by the entry's state, its term's share of the sum, and the first three
# derivatives of the term's log by that state.
ENTRY_VALUES = 5
SLOPE, SHARE, TERM_D1, TERM_D2, TERM_D3 = range(ENTRY_VALUES)
# The columns of `by_row`: z, the error e, the derivatives of e and s by z, dJ/de = P e, and dJ/dz.
ROW_VALUES = 8
PREDICTION, ERROR, DE_DZ, D2E_DZ2, DS_DZ, D2S_DZ2, DJ_DE, DJ_DZ = range(ROW_VALUES)

RIDGE = 1e-7  # damps the step of a state that nothing bears on; it does not move the solution
STIFFNESS = 0.01  # the variance below which an error is judged by dJ/de, and not by its size
LONGEST_STEP, MOST_STEPS = 2.0, 60


@kernel
def _log_mean_survival(f: float, m: float) -> tuple[float, float, float, float]:
    """ln((1 - exp(-Z)) / Z) and its first three derivatives by ln F."""
    z = f + m
    if z < 0.02:
        square = z * z
        value = z * (z * (1 / 24 - square / 2880) - 0.5)
        g1, g2, g3 = z * (1 / 12 - square / 720) - 0.5, 1 / 12 - square / 240, -z / 120
    else:
        survival, inverse = math.exp(-z), 1.0 / z
        value = math.log((1.0 - survival) * inverse)
        odds = survival / (1.0 - survival)
        g1, g2 = odds - inverse, inverse * inverse - odds * (1.0 + odds)
        g3 = odds * (1.0 + odds) * (1.0 + 2.0 * odds) - 2.0 * inverse**3
    return value, f * g1, f * (g1 + f * g2), f * (g1 + f * (3.0 * g2 + f * g3))


@inner_kernel
def predict(
    entries: Ints, constants: Floats, rows: Ints, x: Floats, by_entry: Floats, by_row: Floats
) -> None:
    """Fill `by_row` with each row's predictor z at the states `x`, and `by_entry` with its derivatives."""
    for i in range(len(rows)):
        first, end = rows[i, FIRST_ENTRY], rows[i, END_ENTRY]
        subtracted = 0.0
        level = first
        for k in range(first, end):
            state, role = x[entries[k, COLUMN]], entries[k, ROLE]
            d1, d2, d3 = 1.0, 0.0, 0.0
            if role == LEVEL:
                level = k
                by_entry[k, SHARE] = state + constants[k]  # the term's log, for now
            elif role == SUBTRACTED:
                subtracted = state
                d1 = -1.0
            elif role == CAUGHT:
                value, d1, d2, d3 = _log_mean_survival(math.exp(state), constants[k])
                by_entry[level, SHARE] += state + value
                d1 += 1.0
            else:
                d1 = d2 = d3 = -constants[k] * math.exp(state)
                by_entry[level, SHARE] += d1 + (state if role == BY_F else 0.0)
                d1 += 1.0 if role == BY_F else 0.0
            by_entry[k, TERM_D1], by_entry[k, TERM_D2], by_entry[k, TERM_D3] = d1, d2, d3
        log_sum = by_entry[first, SHARE]
        if rows[i, TERMS] > 1:
            total = 0.0
            for k in range(first, end):
                if entries[k, ROLE] == LEVEL:
                    total += math.exp(by_entry[k, SHARE] - log_sum)
            log_sum += math.log(total)
        share = 1.0
        for k in range(first, end):
            if entries[k, ROLE] == SUBTRACTED:
                share = 1.0
            elif entries[k, ROLE] == LEVEL and rows[i, TERMS] > 1:
                share = math.exp(by_entry[k, SHARE] - log_sum)
            by_entry[k, SHARE] = share
            by_entry[k, SLOPE] = share * by_entry[k, TERM_D1]
        by_row[i, PREDICTION] = log_sum - subtracted


@kernel
def _joint(rows: Ints, observed: Floats, theta: Floats, precision: Floats, by_row: Floats) -> float:
    """The joint negative log density J without its constants, from each row's z. It fills in `by_row`."""
    total = 0.0
    inverse_sd = np.exp(-theta)
    for i in range(len(rows)):
        z = by_row[i, PREDICTION]
        e2 = s1 = s2 = 0.0
        if not is_linear(rows[i, KIND]):
            e, e1, e2, s, s1, s2 = curved_jet(rows, i, observed[i], z, theta, -1)
        elif rows[i, KIND] == PLAIN:
            gap = observed[i] - z - (theta[rows[i, MEAN]] if rows[i, MEAN] >= 0 else 0.0)
            gap += theta[rows[i, SHIFT]] if rows[i, SHIFT] >= 0 else 0.0
            e1 = -inverse_sd[rows[i, SD]]
            e = gap * inverse_sd[rows[i, SD]]
            s = theta[rows[i, SD]]
        else:
            e1 = inverse_sd[rows[i, SD]]
            e = z * e1
            s = 0.0
        by_row[i, ERROR], by_row[i, DE_DZ], by_row[i, D2E_DZ2] = e, e1, e2
        by_row[i, DS_DZ], by_row[i, D2S_DZ2] = s1, s2
        total += s
    for i in range(len(rows)):
        low, high, cell = neighbours(rows, i)
        dj_de = 0.0
        for j in range(low, high):
            dj_de += precision[cell + j] * by_row[j, ERROR]
        by_row[i, DJ_DE] = dj_de
        by_row[i, DJ_DZ] = dj_de * by_row[i, DE_DZ] + by_row[i, DS_DZ]
        total += 0.5 * dj_de * by_row[i, ERROR]
    return total


@inner_kernel
def neighbours(rows: Ints, i: int) -> tuple[int, int, int]:
    """(low, high, cell): row `i` is tied to the rows j from low to high - 1, by P at cell + j."""
    first, size, reach = rows[i, FIRST_ROW], rows[i, BLOCK_SIZE], rows[i, REACH]
    low, high = max(first, i - reach), min(first + size, i + reach + 1)
    return low, high, rows[i, CELL] + (i - first) * size - first


@inner_kernel
def _assemble(
    entries: Ints, rows: Ints, precision: Floats, by_entry: Floats, by_row: Floats, exact: bool, band: Floats
) -> None:
    """Fill `band` with H, the Hessian of J by the states.

    Unless it is to be `exact`, it leaves out the curvature of the equations, as Gauss-Newton does.
    """
    band[:] = 0.0
    for state in range(len(band)):
        band[state, 0] = RIDGE
    for i in range(len(rows)):
        low, _, cell = neighbours(rows, i)
        first, end = rows[i, FIRST_ENTRY], rows[i, END_ENTRY]
        dj_dz = by_row[i, DJ_DZ]
        for j in range(low, i):
            weight = precision[cell + j] * by_row[i, DE_DZ] * by_row[j, DE_DZ]
            for k in range(first, end):
                one = entries[k, COLUMN]
                scaled = weight * by_entry[k, SLOPE]
                for q in range(rows[j, FIRST_ENTRY], rows[j, END_ENTRY]):
                    other = entries[q, COLUMN]
                    copies = 2 if one == other else 1  # H(one, other) and H(other, one) meet on the diagonal
                    band[min(one, other), abs(one - other)] += scaled * by_entry[q, SLOPE] * copies
        weight = precision[cell + i] * by_row[i, DE_DZ] ** 2
        if exact:
            weight += by_row[i, DJ_DE] * by_row[i, D2E_DZ2] + by_row[i, D2S_DZ2]
        else:
            weight += 2.0 * by_row[i, DS_DZ] ** 2
        summed = exact and rows[i, TERMS] > 1
        for k in range(first, end):
            one, role = entries[k, COLUMN], entries[k, ROLE]
            scaled = (weight - dj_dz if summed and role != SUBTRACTED else weight) * by_entry[k, SLOPE]
            for q in range(first, k):
                other = entries[q, COLUMN]
                copies = 2 if one == other else 1
                band[min(one, other), abs(one - other)] += scaled * by_entry[q, SLOPE] * copies
            band[one, 0] += scaled * by_entry[k, SLOPE]
            if exact:
                band[one, 0] += dj_dz * by_entry[k, SHARE] * by_entry[k, TERM_D2]
            if summed and role != SUBTRACTED:
                band[one, 0] += dj_dz * by_entry[k, SLOPE] * by_entry[k, TERM_D1]
                if role != LEVEL:
                    level = entries[k - 1, COLUMN]
                    band[min(one, level), abs(one - level)] += dj_dz * by_entry[k, SLOPE]


@inner_kernel
def _downhill(entries: Ints, rows: Ints, by_entry: Floats, by_row: Floats, slopes: Floats) -> None:
    """Fill `slopes` with -dJ/dx, by state."""
    slopes[:] = 0.0
    for i in range(len(rows)):
        for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
            slopes[entries[k, COLUMN]] -= by_row[i, DJ_DZ] * by_entry[k, SLOPE]


@kernel
def find_mode(
    entries: Ints,
    constants: Floats,
    rows: Ints,
    observed: Floats,
    theta: Floats,
    precision: Floats,
    start: Floats,
    reach: int,
    exact: bool,
    tolerance: float,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """The mode of the states, by Newton's steps from `start` until the next would be under `tolerance`.

    It returns (value, states, step, factor, by_entry, by_row). The value is J + ln det H / 2 as that next
    step would leave J, or NaN if there is no mode. The factor is H's Cholesky factor, as a band.
    """
    x = start.copy()
    trial, step = np.empty(len(start)), np.empty(len(start))
    factor = np.empty((len(x), reach))
    by_entry, by_row = np.empty((len(entries), ENTRY_VALUES)), np.empty((len(rows), ROW_VALUES))
    predict(entries, constants, rows, x, by_entry, by_row)
    joint = _joint(rows, observed, theta, precision, by_row)
    for count in range(MOST_STEPS if math.isfinite(joint) else 0):
        _assemble(entries, rows, precision, by_entry, by_row, exact, factor)
        as_asked = banded.factorise(factor)
        if not as_asked:  # far from the mode, the exact Hessian need not be positive definite
            _assemble(entries, rows, precision, by_entry, by_row, as_asked, factor)
            if not banded.factorise(factor):
                break
        _downhill(entries, rows, by_entry, by_row, step)
        # The exact Hessian has dJ/de in it, and at a small sd that is far off while the step is short.
        steepest = STIFFNESS * np.abs(step).max() if exact else 0.0
        gain = 0.5 * banded.solve(factor, step)
        longest = 0.0
        for state in range(len(x)):
            longest = max(longest, abs(step[state]))
        if as_asked and longest < tolerance and (steepest < tolerance or longest < 1e-11):
            half_log_det = 0.0
            for state in range(len(x)):
                half_log_det += math.log(factor[state, 0])
            for i in range(len(rows)):
                if math.isnan(observed[i]):
                    half_log_det -= curved_jet(rows, i, observed[i], by_row[i, PREDICTION], theta, -1)[3]
            return joint - gain + half_log_det, x, step, factor, by_entry, by_row
        if not exact and count >= 2:  # where errors are large, the linearised model's steps close in slowly
            _assemble(entries, rows, precision, by_entry, by_row, not exact, factor)
            if banded.factorise(factor):
                _downhill(entries, rows, by_entry, by_row, step)
                banded.solve(factor, step)
        length = min(1.0, LONGEST_STEP / np.abs(step).max())
        before = joint
        while length > 1e-6:
            for state in range(len(x)):
                trial[state] = x[state] + length * step[state]
            predict(entries, constants, rows, trial, by_entry, by_row)
            joint = _joint(rows, observed, theta, precision, by_row)
            if joint < before + 1e-9:
                break
            length *= 0.4
        if not joint < before + 1e-9:
            break
        x, trial = trial, x
    return math.nan, x, step, factor, by_entry, by_row
