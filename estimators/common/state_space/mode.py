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
    OWN,
    PLAIN,
    REACH,
    ROLE,
    SD,
    SHIFT,
    TERMS,
)
from estimators.numerics import banded
from stockcore.arrays import Floats, Ints, inner_kernel, kernel

# What is kept of each entry: z's slope by it, its term's share of the sum, and the first three derivatives of
# the term's log by it.
SLOPE, SHARE, D1, D2, D3 = range(5)
# And of each row: z, its jet, (P e), and dJ/dz.
Z, E, E1, E2, S1, S2, PULL, BY_Z = range(8)

RIDGE = 1e-7  # damps the step of a state that nothing bears on; it does not move the solution
STIFFNESS = 0.01  # the variance below which an error is judged by its pull, and not by its size
LONGEST_STEP, MOST_STEPS = 2.0, 60


@kernel
def _caught(f: float, m: float) -> tuple[float, float, float, float]:
    """ln((1 - exp(-Z)) / Z) and its first three derivatives by ln F."""
    z = f + m
    if z < 0.02:
        square = z * z
        value = z * (z * (1 / 24 - square / 2880) - 0.5)
        g1, g2, g3 = z * (1 / 12 - square / 720) - 0.5, 1 / 12 - square / 240, -z / 120
    else:
        survival, inverse = math.exp(-z), 1.0 / z
        value, odds = math.log((1.0 - survival) * inverse), survival / (1.0 - survival)
        g1, g2 = odds - inverse, inverse * inverse - odds * (1.0 + odds)
        g3 = odds * (1.0 + odds) * (1.0 + 2.0 * odds) - 2.0 * inverse**3
    return value, f * g1, f * (g1 + f * g2), f * (g1 + f * (3.0 * g2 + f * g3))


@inner_kernel
def predict(
    entries: Ints, constants: Floats, rows: Ints, x: Floats, by_entry: Floats, by_row: Floats
) -> None:
    """Each row's z, and its derivatives by the states."""
    for i in range(len(rows)):
        first, end = rows[i, FIRST_ENTRY], rows[i, END_ENTRY]
        own, level = 0.0, first
        for k in range(first, end):
            state, role = x[entries[k, COLUMN]], entries[k, ROLE]
            d1, d2, d3 = 1.0, 0.0, 0.0
            if role == LEVEL:
                level, by_entry[k, SHARE] = k, state + constants[k]  # the term's log, for now
            elif role == OWN:
                own, d1 = state, -1.0
            elif role == CAUGHT:
                value, d1, d2, d3 = _caught(math.exp(state), constants[k])
                by_entry[level, SHARE] += state + value
                d1 += 1.0
            else:
                d1 = d2 = d3 = -constants[k] * math.exp(state)
                by_entry[level, SHARE] += d1 + (state if role == BY_F else 0.0)
                d1 += role == BY_F
            by_entry[k, D1], by_entry[k, D2], by_entry[k, D3] = d1, d2, d3
        log_sum = by_entry[first, SHARE]
        if rows[i, TERMS] > 1:
            total = 0.0
            for k in range(first, end):
                if entries[k, ROLE] == LEVEL:
                    total += math.exp(by_entry[k, SHARE] - log_sum)
            log_sum += math.log(total)
        share = 1.0
        for k in range(first, end):
            if entries[k, ROLE] == OWN:
                share = 1.0
            elif entries[k, ROLE] == LEVEL and rows[i, TERMS] > 1:
                share = math.exp(by_entry[k, SHARE] - log_sum)
            by_entry[k, SHARE], by_entry[k, SLOPE] = share, share * by_entry[k, D1]
        by_row[i, Z] = log_sum - own


@kernel
def _joint(rows: Ints, observed: Floats, theta: Floats, precision: Floats, by_row: Floats) -> float:
    """J without its constants, from each row's z."""
    total, inverse_sd = 0.0, np.exp(-theta)
    for i in range(len(rows)):
        z, e2, s1, s2 = by_row[i, Z], 0.0, 0.0, 0.0
        if not is_linear(rows[i, KIND]):
            e, e1, e2, s, s1, s2 = curved_jet(rows, i, observed[i], z, theta, -1)
        elif rows[i, KIND] == PLAIN:
            gap = observed[i] - z - (theta[rows[i, MEAN]] if rows[i, MEAN] >= 0 else 0.0)
            gap += theta[rows[i, SHIFT]] if rows[i, SHIFT] >= 0 else 0.0
            e, e1, s = gap * inverse_sd[rows[i, SD]], -inverse_sd[rows[i, SD]], theta[rows[i, SD]]
        else:
            e, e1, s = z * inverse_sd[rows[i, SD]], inverse_sd[rows[i, SD]], 0.0
        by_row[i, E], by_row[i, E1], by_row[i, E2], by_row[i, S1], by_row[i, S2] = e, e1, e2, s1, s2
        total += s
    for i in range(len(rows)):
        low, high, cell = neighbours(rows, i)
        pull = 0.0
        for j in range(low, high):
            pull += precision[cell + j] * by_row[j, E]
        by_row[i, PULL], by_row[i, BY_Z] = pull, pull * by_row[i, E1] + by_row[i, S1]
        total += 0.5 * pull * by_row[i, E]
    return total


@inner_kernel
def neighbours(rows: Ints, i: int) -> tuple[int, int, int]:
    """The range of rows j that row `i` is tied to, and the cell to which j is added to find their P."""
    first, size, reach = rows[i, FIRST_ROW], rows[i, BLOCK_SIZE], rows[i, REACH]
    return max(first, i - reach), min(first + size, i + reach + 1), rows[i, CELL] + (i - first) * size - first


@inner_kernel
def _assemble(
    entries: Ints, rows: Ints, precision: Floats, by_entry: Floats, by_row: Floats, exact: bool, band: Floats
) -> None:
    """H. Unless it is to be `exact`, it leaves out the curvature of the equations, as Gauss-Newton does."""
    band[:] = 0.0
    for state in range(len(band)):
        band[state, 0] = RIDGE
    for i in range(len(rows)):
        low, _, cell = neighbours(rows, i)
        first, end, by_z = rows[i, FIRST_ENTRY], rows[i, END_ENTRY], by_row[i, BY_Z]
        for j in range(low, i):
            weight = precision[cell + j] * by_row[i, E1] * by_row[j, E1]
            for k in range(first, end):
                one, scaled = entries[k, COLUMN], weight * by_entry[k, SLOPE]
                for q in range(rows[j, FIRST_ENTRY], rows[j, END_ENTRY]):
                    other = entries[q, COLUMN]
                    band[min(one, other), abs(one - other)] += (
                        scaled * by_entry[q, SLOPE] * (1 + (one == other))
                    )
        weight = precision[cell + i] * by_row[i, E1] ** 2
        weight += by_row[i, PULL] * by_row[i, E2] + by_row[i, S2] if exact else 2.0 * by_row[i, S1] ** 2
        summed = exact and rows[i, TERMS] > 1
        for k in range(first, end):
            one, role = entries[k, COLUMN], entries[k, ROLE]
            scaled = (weight - by_z if summed and role != OWN else weight) * by_entry[k, SLOPE]
            for q in range(first, k):
                other = entries[q, COLUMN]
                band[min(one, other), abs(one - other)] += scaled * by_entry[q, SLOPE] * (1 + (one == other))
            band[one, 0] += scaled * by_entry[k, SLOPE]
            if exact:
                band[one, 0] += by_z * by_entry[k, SHARE] * by_entry[k, D2]
            if summed and role != OWN:
                band[one, 0] += by_z * by_entry[k, SLOPE] * by_entry[k, D1]
                if role != LEVEL:
                    level = entries[k - 1, COLUMN]
                    band[min(one, level), abs(one - level)] += by_z * by_entry[k, SLOPE]


@inner_kernel
def _downhill(entries: Ints, rows: Ints, by_entry: Floats, by_row: Floats, slopes: Floats) -> None:
    """-dJ/dx."""
    slopes[:] = 0.0
    for i in range(len(rows)):
        for k in range(rows[i, FIRST_ENTRY], rows[i, END_ENTRY]):
            slopes[entries[k, COLUMN]] -= by_row[i, BY_Z] * by_entry[k, SLOPE]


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
    """Step until the next would be under `tolerance`.

    It gives J + ln det H / 2 as that step would leave J, or NaN if there is no mode; then the states, that
    step, H's Cholesky factor, and what was kept of the entries and rows.
    """
    x, trial, step = start.copy(), np.empty(len(start)), np.empty(len(start))
    factor, by_entry, by_row = (
        np.empty((len(x), reach)),
        np.empty((len(entries), 5)),
        np.empty((len(rows), 8)),
    )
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
        # The exact Hessian has the pulls in it, and at a small sd these are far off while the step is short.
        steepest = STIFFNESS * np.abs(step).max() if exact else 0.0
        gain, longest, half_log_det = 0.5 * banded.solve(factor, step), 0.0, 0.0
        for state in range(len(x)):
            longest = max(longest, abs(step[state]))
        if as_asked and longest < tolerance and (steepest < tolerance or longest < 1e-11):
            for state in range(len(x)):
                half_log_det += math.log(factor[state, 0])
            for i in range(len(rows)):
                if math.isnan(observed[i]):
                    half_log_det -= curved_jet(rows, i, observed[i], by_row[i, Z], theta, -1)[3]
            return joint - gain + half_log_det, x, step, factor, by_entry, by_row
        if not exact and count >= 2:  # where errors are large, the linearised model's steps close in slowly
            _assemble(entries, rows, precision, by_entry, by_row, not exact, factor)
            if banded.factorise(factor):
                _downhill(entries, rows, by_entry, by_row, step)
                banded.solve(factor, step)
        length, before = min(1.0, LONGEST_STEP / np.abs(step).max()), joint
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
