"""The exact gradient of Laplace's approximation."""

import math

import numpy as np

from estimators.numerics import thin
from estimators.production.joint import (
    CATCH_RESIDUAL,
    CATCH_SHARE,
    ERROR,
    FIRST_INDEX,
    FISHING,
    GROWTH,
    GROWTH_SLOPE,
    MSY,
    SD_BIOMASS,
    SD_CATCH,
    SD_F,
    SHAPE,
    START,
    START_SD,
    K,
    System,
    catch_places,
    find_mode,
    step_places,
)
from stockcore.equations.production import curve_terms
from stockcore.support.arrays import Floats, inner_kernel, kernel, reordering_kernel


@reordering_kernel
def laplace_gradient(
    system: System, theta: Floats, x: Floats, step: Floats, factor: Floats, work: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gradient of Laplace's approximation by the parameters, without their priors, and two tables.

    Those are the joint likelihood's second derivatives, as parameter x state, and the entries of the inverse
    Hessian by the states.

    With S that inverse held still, the log determinant changes as the trace of S H does. `direct` gathers the
    derivatives of the joint likelihood and half that trace by the parameters, and `by_states` those of half
    the trace by the states.
    """
    inverse = thin.inverse_entries(system.pattern, factor)
    row = system.row
    dt = 1.0 / system.steps
    direct, by_states, mixed = np.zeros(len(theta)), np.zeros(len(x)), np.zeros((len(theta), len(x)))
    _, power = curve_terms(1.0, 1.0, math.exp(theta[SHAPE]))
    shape = power + 1.0
    variance = math.exp(2 * theta[SD_BIOMASS])
    weight, f_weight = 1.0 / (variance * dt), math.exp(-2 * theta[SD_F]) / dt
    rate_by_shape = (power - math.log1p(power)) / power**2
    direct[K] = -(x[0] - theta[K] - START) / START_SD**2
    mixed[K, 0] = -1.0 / START_SD**2
    for k in range(len(row) - 1):
        b, f, ahead = row[k], row[k] + 1, row[k + 1]
        b_next_b, f_next_b, f_next_f = step_places(system, k)
        error, growth, slope = work[k, ERROR], work[k, GROWTH], work[k, GROWTH_SLOPE]
        by_f = work[k, FISHING] * dt
        by_b = -1.0 - slope * dt
        bend = slope * power
        depletion = x[b] - theta[K]
        of_b = inverse[b, 0] * by_b + inverse[b, 1] * by_f + inverse[b, b_next_b]
        of_f = inverse[b, 1] * by_b + inverse[f, 0] * by_f + inverse[f, f_next_b]
        of_next = inverse[b, b_next_b] * by_b + inverse[f, f_next_b] * by_f + inverse[ahead, 0]
        curvature = -inverse[b, 0] * bend * dt + inverse[f, 0] * by_f
        # What multiplies a change in the error, in its slope by b, and in its second derivative by b.
        first = weight * (error + curvature / 2)
        second = weight * of_b
        third = weight * error * inverse[b, 0] / 2
        by_states[b] += weight * curvature / 2 * by_b - (second + third * power) * bend * dt
        by_states[f] += weight * (curvature / 2 + of_f + error * inverse[f, 0] / 2) * by_f
        by_states[ahead] += weight * curvature / 2
        turn = rate_by_shape + depletion
        growth_by_shape = growth * (rate_by_shape - 1.0 / power) + slope * depletion / power
        for i, in_growth, in_slope, in_bend in (
            (MSY, growth, slope, bend),
            (K, -growth - slope, -slope - bend, -bend * shape),
            (SHAPE, shape * growth_by_shape, shape * slope * turn, shape * (bend * turn + slope)),
            (SD_BIOMASS, -variance, 0.0, 0.0),
        ):
            direct[i] -= dt * (first * in_growth + second * in_slope + third * in_bend)
            log_sd_slope = 1.0 if i == SD_BIOMASS else 0.0  # of ln sd_B, which moves `weight` too
            change = -weight * (dt * in_growth + 2.0 * error * log_sd_slope)
            mixed[i, b] += change * by_b - weight * error * dt * in_slope
            mixed[i, f] += change * by_f
            mixed[i, ahead] += change
        direct[SD_BIOMASS] += 1.0 - weight * (
            error * (error + curvature) + of_b * by_b + of_f * by_f + of_next
        )
        walk = x[ahead + 1] - x[f]
        spread = inverse[f, 0] - 2.0 * inverse[f, f_next_f] + inverse[ahead + 1, 0]
        direct[SD_F] += 1.0 - f_weight * (walk**2 + spread)
        mixed[SD_F, f] += 2.0 * f_weight * walk
        mixed[SD_F, ahead + 1] -= 2.0 * f_weight * walk
    for i in range(len(system.log_index)):
        b = row[system.index_step[i]]
        q = FIRST_INDEX + 2 * system.index_number[i]
        residual = theta[q] + x[b] - system.log_index[i]
        precision = math.exp(-2 * theta[q + 1])
        direct[q] += precision * residual
        direct[q + 1] += 1.0 - precision * (residual**2 + inverse[b, 0])
        mixed[q, b] += precision
        mixed[q + 1, b] -= 2.0 * precision * residual
    _catch_gradient(system, theta, inverse, work, direct, by_states, mixed)
    thin.solve(system.pattern, factor, by_states)
    for i in range(len(theta)):
        total = 0.0
        for j in range(len(x)):
            total += mixed[i, j] * (step[j] - by_states[j])
        direct[i] += total
    return direct, mixed, inverse


@inner_kernel
def _catch_gradient(
    system: System,
    theta: Floats,
    inverse: Floats,
    work: Floats,
    direct: Floats,
    by_states: Floats,
    mixed: Floats,
) -> None:
    """Add the catches' terms to the `direct`, `by_states` and `mixed` of `laplace_gradient`."""
    steps = system.steps
    precision = math.exp(-2 * theta[SD_CATCH])
    for year in range(len(system.log_catch)):
        if math.isnan(system.log_catch[year]):
            continue
        first = year * steps
        residual = work[first, CATCH_RESIDUAL]
        c = precision * (1.0 - residual)
        scale = math.copysign(1.0 / math.sqrt(abs(c)), c)
        whole, parts = 0.0, 0.0
        for sweep in range(2):  # the first finds the variance of the log catch, and the mean of its parts'
            for k in range(first, first + steps):
                b = system.row[k]
                share = work[k, CATCH_SHARE]
                in_b, in_f = catch_places(system, k)
                with_whole = scale * (inverse[b, in_b] + inverse[b + 1, in_f])
                part = inverse[b, 0] + 2.0 * inverse[b, 1] + inverse[b + 1, 0]
                if sweep == 0:
                    whole += share * with_whole
                    parts += share * part
                    continue
                change = (
                    parts - whole + 2.0 * (1.0 - residual) * (with_whole - whole) + residual * (part - parts)
                )
                for j in (b, b + 1):
                    by_states[j] += precision * share * change / 2
                    mixed[SD_CATCH, j] = -2.0 * precision * residual * share
        direct[SD_CATCH] += 1.0 - precision * (residual**2 + (1.0 - residual) * whole + residual * parts)


@kernel
def differenced_hessian(
    system: System, theta: Floats, x: Floats, gradient: Floats, response: Floats, nudge: float
) -> Floats:
    """The Hessian of Laplace's approximation by the parameters, from forward differences of its `gradient`.

    As each parameter moves by `nudge`, the mode moves by its `response`. A row is that of the identity if no
    mode is found there.
    """
    matrix = np.eye(len(theta))
    moved = theta.copy()
    states = np.empty(len(x))
    for i in range(len(theta)):
        moved[i] += nudge
        for j in range(len(x)):
            states[j] = x[j] + nudge * response[j, i]
        value, step, factor, work = find_mode(system, moved, states, np.inf)
        if not math.isnan(value):
            there = laplace_gradient(system, moved, states, step, factor, work)[0]
            for j in range(len(theta)):
                matrix[i, j] = (there[j] - gradient[j]) / nudge
        moved[i] = theta[i]
    return matrix
