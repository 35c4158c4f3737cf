"""The joint likelihood of the states and the data, and its mode.

The states are b = ln B and f = ln F at each step. A year's catch ties all of its steps together, which would
fill a wide band of the Hessian. So that term, c g g', is kept out of it: one more row after the year's states
has sqrt|c| g, and -sign(c) on the diagonal. Eliminating that row puts the term back, with the same
determinant. The state in such a row is always 0.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.numerics import thin
from stockcore.equations.production import curve_terms
from stockcore.support.arrays import Floats, Ints, dense, inner_kernel, kernel

# The logarithms of the parameters. Each index then has its q, and its standard deviation.
MSY, K, SHAPE, SD_BIOMASS, SD_F, SD_CATCH, FIRST_INDEX = range(7)
START, START_SD = -0.2234, 10.0  # SPiCT's prior on the first ln(B / K) and ln F
MOST_NEWTON_STEPS, LONGEST_STEP = 60, 2.0
# The columns of the `work` table, which `assemble` describes.
ERROR, GROWTH, GROWTH_SLOPE, FISHING, CATCH_SHARE, CATCH_RESIDUAL = range(6)


class System(NamedTuple):
    """The data on a grid with so many `steps` in a year.

    Attributes:
        row: that of b at each step. The next is that of f.
        log_catch: by year, NaN where missing.
        index_step, index_number, log_index: for each value of any index.
    """

    steps: int
    row: Ints
    pattern: thin.Pattern
    log_catch: Floats
    index_step: Ints
    index_number: Ints
    log_index: Floats


@kernel
def layout(points: int, steps: int, years: int) -> tuple[Ints, thin.Pattern]:
    """The row of b at each of so many `points` of the grid, and the pattern of the states' Hessian.

    The first `years` each have a row for their catch.
    """
    row = np.empty(points, np.int64)
    for k in range(points):
        row[k] = 2 * k + min(k // steps, years)
    below = np.full((row[-1] + 2, 3), -1, np.int64)
    for k in range(points):
        b = row[k]
        year = k // steps
        below[b, 0] = b + 1
        if k + 1 == points:
            break
        ahead = row[k + 1]
        below[b, 1], below[b + 1, 0], below[b + 1, 1] = ahead, ahead, ahead + 1
        if year < years:
            catch_row = row[(year + 1) * steps] - 1
            if catch_row < ahead:  # the year's last step
                below[b, 1], below[b, 2] = catch_row, ahead
                below[b + 1, 0], below[b + 1, 1], below[b + 1, 2] = catch_row, ahead, ahead + 1
                below[catch_row, 0], below[catch_row, 1] = ahead, ahead + 1
            else:
                below[b, 2] = below[b + 1, 2] = catch_row
    return row, thin.pattern_of(below)


@inner_kernel
def step_places(system: System, k: int) -> tuple[int, int, int]:
    """Where the Hessian stores step k's entries (next b, b), (next b, f) and (next f, f).

    Each is a place in the column of the second state. Column b has f first.
    """
    return (3, 2, 3) if system.row[k + 1] > system.row[k] + 2 else (2, 1, 2)


@kernel
def assemble(
    system: System, theta: Floats, x: Floats, curved: float, hessian: Floats, gradient: Floats, work: Floats
) -> tuple[float, int]:
    """The joint negative log likelihood of the states `x`, and how many pivots should be negative.

    It fills `hessian` and `gradient`, which are by the states. With `curved` = 1 the Hessian is exact, and
    with 0 it is Gauss and Newton's.

    `work` receives, for each step: the error in b, the rate of growth and its slope by b, F, its share of the
    catch and, at a year's first step, the residual of the catch.
    """
    dt = 1.0 / system.steps
    row = system.row
    rate, power = curve_terms(math.exp(theta[K]), math.exp(theta[MSY]), math.exp(theta[SHAPE]))
    variance = math.exp(2 * theta[SD_BIOMASS])
    weight, f_weight = 1.0 / (variance * dt), math.exp(-2 * theta[SD_F]) / dt
    hessian[:], gradient[:] = 0.0, 0.0
    value = (len(row) - 1) * (theta[SD_BIOMASS] + theta[SD_F])
    for j, gap in ((0, x[0] - theta[K] - START), (1, x[1] - START)):
        value += 0.5 * (gap / START_SD) ** 2
        gradient[j] = gap / START_SD**2
        hessian[j, 0] = 1.0 / START_SD**2
    for k in range(len(row) - 1):
        b, f, ahead = row[k], row[k] + 1, row[k + 1]
        b_next_b, f_next_b, f_next_f = step_places(system, k)
        excess = math.expm1(power * (x[b] - theta[K]))
        fishing = math.exp(x[f])
        growth = -rate * excess / power
        slope = -rate * (excess + 1.0)
        error = x[ahead] - x[b] - (growth - fishing - variance / 2) * dt
        walk = x[ahead + 1] - x[f]
        work[k, ERROR], work[k, FISHING] = error, fishing
        work[k, GROWTH], work[k, GROWTH_SLOPE] = growth, slope
        by_b, by_f = -1.0 - slope * dt, fishing * dt
        value += 0.5 * (weight * error**2 + f_weight * walk**2)
        gradient[b] += weight * error * by_b
        gradient[f] += weight * error * by_f - f_weight * walk
        gradient[ahead] += weight * error
        gradient[ahead + 1] += f_weight * walk
        hessian[b, 0] += weight * (by_b**2 - curved * error * slope * power * dt)
        hessian[f, 0] += weight * (by_f**2 + curved * error * by_f) + f_weight
        hessian[b, 1], hessian[b, b_next_b] = weight * by_b * by_f, weight * by_b
        hessian[f, f_next_b], hessian[f, f_next_f] = weight * by_f, -f_weight
        hessian[ahead, 0] += weight
        hessian[ahead + 1, 0] += f_weight
    for i in range(len(system.log_index)):
        b = row[system.index_step[i]]
        q = FIRST_INDEX + 2 * system.index_number[i]
        residual = theta[q] + x[b] - system.log_index[i]
        precision = math.exp(-2 * theta[q + 1])
        value += 0.5 * precision * residual**2 + theta[q + 1]
        gradient[b] += precision * residual
        hessian[b, 0] += precision
    catches, negative = _add_catches(system, theta, x, curved, hessian, gradient, work)
    return value + catches, negative


@inner_kernel
def catch_places(system: System, k: int) -> tuple[int, int]:
    """Where the Hessian stores the entries of the year's catch row, in step k's columns b and f."""
    return (2, 1) if (k + 1) % system.steps == 0 else (3, 3)


@inner_kernel
def _add_catches(
    system: System, theta: Floats, x: Floats, curved: float, hessian: Floats, gradient: Floats, work: Floats
) -> tuple[float, int]:
    """The catches' part of the negative log likelihood, and how many negative pivots their rows add.

    It adds their terms to `hessian` and `gradient`, and fills their columns of `work`.
    """
    steps = system.steps
    precision = math.exp(-2 * theta[SD_CATCH])
    value = 0.0
    negative = 0
    for year in range(len(system.log_catch)):
        first = year * steps
        catch_row = system.row[(year + 1) * steps] - 1
        total = 0.0
        for k in range(first, first + steps):
            work[k, CATCH_SHARE] = work[k, FISHING] * math.exp(x[system.row[k]])
            total += work[k, CATCH_SHARE]
        residual = math.log(total / steps) - system.log_catch[year]
        work[first, CATCH_RESIDUAL] = residual
        hessian[catch_row, 0] = 1.0
        if math.isnan(system.log_catch[year]):
            continue
        value += 0.5 * precision * residual**2 + theta[SD_CATCH]
        c = precision * (1.0 - curved * residual)
        hessian[catch_row, 0] = -math.copysign(1.0, c)
        root = math.sqrt(abs(c))
        if c > 0.0:
            negative += 1
        for k in range(first, first + steps):
            b = system.row[k]
            share = work[k, CATCH_SHARE] / total
            work[k, CATCH_SHARE] = share
            slope = precision * residual * share
            gradient[b] += slope
            gradient[b + 1] += slope
            hessian[b, 0] += curved * slope
            hessian[b, 1] += curved * slope
            hessian[b + 1, 0] += curved * slope
            in_b, in_f = catch_places(system, k)
            hessian[b, in_b] = hessian[b + 1, in_f] = root * share
    return value, negative


@kernel
def find_mode(
    system: System, theta: Floats, x: Floats, tolerance: float
) -> tuple[float, Floats, Floats, Floats]:
    """Move the states `x` to within `tolerance` of their mode, and return Laplace's approximation there.

    The result is that negative log likelihood, or NaN if no mode was found; the step that is left; the
    Hessian's factor; and the `work` of `assemble`.
    """
    factor, gradient, work = np.empty((len(x), 4)), np.empty(len(x)), np.empty((len(system.row), 6))
    value, negative = assemble(system, theta, x, 1.0, factor, gradient, work)
    step = np.empty(len(x))
    for _ in range(MOST_NEWTON_STEPS):
        is_minimum = thin.factorise(system.pattern, factor) == negative
        if not is_minimum:
            assemble(system, theta, x, 0.0, factor, gradient, work)
            thin.factorise(system.pattern, factor)
        for j in range(len(x)):
            step[j] = -gradient[j]
        thin.solve(system.pattern, factor, step)
        for year in range(len(system.log_catch)):
            step[system.row[(year + 1) * system.steps] - 1] = 0.0
        longest, fall = 0.0, 0.0
        for j in range(len(x)):
            longest = max(longest, abs(step[j]))
            fall -= step[j] * gradient[j]
        if not math.isfinite(value + fall) or (longest < min(tolerance, 1e-6) and not is_minimum):
            break
        if longest < tolerance and is_minimum:
            return value + (thin.log_determinant(factor) - fall) / 2, step, factor, work
        share = min(1.0, LONGEST_STEP / longest)
        moved = 0.0
        before = value
        for _ in range(20):
            for j in range(len(x)):
                x[j] += (share - moved) * step[j]
            value, negative = assemble(system, theta, x, 1.0, factor, gradient, work)
            if value < before + 1e-9 * abs(before):
                break
            moved = share
            share /= 2
    return np.nan, step, factor, work


def solved_columns(system: System, factor: Floats, table: Floats) -> Floats:
    """The inverse of the states' Hessian times `table`, as state x column, with 0 in the catches' rows."""
    solved = dense(table)
    thin.solve_columns(system.pattern, factor, solved)
    catch_rows = system.row[system.steps :: system.steps][: len(system.log_catch)] - 1
    solved[catch_rows] = 0.0
    return solved
