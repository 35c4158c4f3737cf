"""The iteration between a VPA and the analysis of its catchabilities."""

import math
from typing import NamedTuple

import numpy as np

from estimators.common.cohorts import (
    FIRST_GUESS,
    LOWEST_F,
    back_calculate,
    has_run_away,
    positive_mean,
    recent_mean,
    starting_f,
)
from estimators.numerics.fixed_point import accelerate, largest_change, new_memory
from stockcore.equations.catch import survival_between
from stockcore.support.arrays import Floats, Ints, kernel

COMBINATIONS = ("pooled", "catch", "variance")
COVARIATES = ("constant", "time", "stock-size", "effort")
MAX_TUNED_F = 3.0  # an index can imply fewer fish than were caught
POOLED, BY_CATCH, BY_VARIANCE = range(3)
CONSTANT, TIME, STOCK_SIZE, EFFORT = range(4)


class Options(NamedTuple):
    """The settings as the kernels take them. `combine` and `covariate` are places in the tuples above."""

    true_ages: int
    oldest_ages: int
    recent_years: int
    pope: bool
    combine: int
    log: bool
    covariate: int
    min_se: float


@kernel
def _predict_q(
    q: Floats, n: Floats, effort: Floats, weights: Floats, options: Options, residuals: Floats
) -> tuple[float, float]:
    """q* for the last year, and its prediction variance on the scale of the analysis.

    The arrays are by year, for one series. `residuals` receives those of ln q, or of q over its mean.
    """
    last = len(q) - 1
    x = np.zeros(len(q))  # the covariate
    v = np.full(len(q), np.nan)  # q on the scale of the analysis
    total, count, x_mean, v_mean = 0.0, 0, 0.0, 0.0
    for y in range(last + 1):
        if weights[y] > 0.0 and (q[y] > 0.0 or (q[y] == 0.0 and not options.log)):
            v[y] = math.log(q[y]) if options.log else q[y]
            if options.covariate == TIME:
                x[y] = y
            elif options.covariate != CONSTANT:
                size = n[y] if options.covariate == STOCK_SIZE else effort[y]
                x[y] = math.log(size) if options.log else size
            if y < last:
                count += 1
                total += weights[y]
                x_mean += weights[y] * x[y]
                v_mean += weights[y] * v[y]
    x_mean, v_mean = x_mean / total, v_mean / total
    x_squares, products, weight_squares = 0.0, 0.0, 0.0
    for y in range(last):
        if not math.isnan(v[y]):
            x_squares += weights[y] * (x[y] - x_mean) ** 2
            products += weights[y] * (x[y] - x_mean) * (v[y] - v_mean)
            weight_squares += weights[y] ** 2
    sloped = count >= 3 and x_squares > 1e-14 * total * (1.0 if options.log else x_mean**2)
    squares = 0.0
    for y in range(last + 1):
        residuals[y] = v[y] - v_mean - (products / x_squares * (x[y] - x_mean) if sloped else 0.0)
        if y < last and not math.isnan(v[y]):
            squares += weights[y] * residuals[y] ** 2
    effective = total**2 / weight_squares  # the count of equally weighted years with the same precision
    variance = squares / total * effective / max(effective - (2.0 if sloped else 1.0), 0.5)
    variance = max(variance, (options.min_se * (1.0 if options.log else v_mean)) ** 2)
    extrapolation = total * (x[last] - x_mean) ** 2 / x_squares if sloped else 0.0
    variance *= 1.0 + (1.0 + extrapolation) / effective
    predicted = v[last] - residuals[last]
    if options.log:
        return math.exp(predicted), variance
    for y in range(last + 1):
        residuals[y] /= v_mean
    return max(predicted, 0.1 * v_mean), variance


@kernel
def _relative_q(index: Floats, n: Floats, z: Floats, start: float, end: float, q: Floats) -> float:
    """Fill `q` with catchability over its mean in the earlier years, and return that mean."""
    for y in range(len(q)):
        usable = n[y] > 0.0 and not math.isnan(index[y])
        q[y] = index[y] / (n[y] * survival_between(z[y], start, end)) if usable else np.nan
    mean = positive_mean(q[:-1])
    for y in range(len(q)):
        q[y] /= mean
    return mean


@kernel
def _correction(
    members: Ints, q: Floats, effort: Floats, n: Floats, weights: Floats, options: Options, residuals: Floats
) -> float:
    """F* / F at one age, from the series `members`, whose rows of `residuals` it fills. NaN if none gives
    one.

    `q` and `effort` are series x year. The effort is standardised, or NaN.
    """
    last = len(n) - 1
    by_effort = True
    for s in members:
        by_effort = by_effort and not math.isnan(effort[s, last])
    if options.combine == POOLED:
        pooled_q, pooled_effort = np.zeros(len(n)), np.zeros(len(n))
        for y in range(len(n)):
            shares = 0.0
            for s in members:
                if not math.isnan(q[s, y]):
                    share = effort[s, y] if by_effort else 1.0
                    pooled_q[y] += share * q[s, y]
                    shares += share
            pooled_q[y] /= shares
            for s in members:
                if not math.isnan(effort[s, last]) and not math.isnan(effort[s, y]):
                    pooled_effort[y] += effort[s, y]
        predicted = _predict_q(pooled_q, n, pooled_effort, weights, options, residuals[members[0]])[0]
        for s in members:
            for y in range(len(n)):
                residuals[s, y] = residuals[members[0], y]
        return predicted / pooled_q[last]
    is_geometric = options.log and options.combine == BY_VARIANCE
    weighted_sum, total_weight = 0.0, 0.0
    for s in members:
        predicted, variance = _predict_q(q[s], n, effort[s], weights, options, residuals[s])
        ratio = predicted / q[s, last]
        if options.combine == BY_CATCH:
            weight = q[s, last] * (effort[s, last] if by_effort else 1.0)
        else:
            weight = (1.0 if options.log else q[s, last] ** 2) / variance
        if weight > 0.0 and ratio > 0.0:
            weighted_sum += weight * (math.log(ratio) if is_geometric else ratio)
            total_weight += weight
    mean = weighted_sum / total_weight
    return math.exp(mean) if is_geometric else mean


@kernel
def tune(
    catch: Floats,
    m: Floats,
    index: Floats,
    effort: Floats,
    age: Ints,
    times: Floats,
    weights: Floats,
    options: Options,
    x: Floats,
    tolerance: float,
) -> tuple[Floats, Floats, Floats, Floats, bool]:
    """The tuned VPA: N, F, the residuals of q, terminal F and whether it settled.

    N and F are year x age, and the residuals series x year. Terminal F is for the ages below the last true
    one. The residuals are of ln q or, on the linear scale, of q over its mean.

    `x` holds the start, and then the solution: at each age ln F in the last year or, where nothing was
    caught, -ln(N / typical catch).
    """
    years, free = len(catch), options.true_ages - 1
    n, f = np.empty(catch.shape), np.empty(catch.shape)
    q, standard_effort, residuals = np.empty(index.shape), np.empty(index.shape), np.empty(index.shape)
    by_rule = np.full(years, np.nan)  # the oldest-age rule applies in every year
    uncaught_n = np.zeros(free + 1)
    last_f, proposal = np.empty(free), np.empty(free)
    n_at_age, z_at_age = np.empty(years), np.empty(years)
    members = np.empty(len(age), np.int64)
    typical = positive_mean(catch.ravel())
    memory, count = new_memory(free), 0
    for _ in range(3000):
        for a in range(free):
            last_f[a] = math.exp(x[a])
        for a in age:
            if catch[-1, a] == 0.0:
                uncaught_n[a] = typical * math.exp(-x[a])
                last_f[a] = FIRST_GUESS
        rules = options.true_ages, options.oldest_ages, options.pope
        back_calculate(catch, m, *rules, last_f, uncaught_n, by_rule, n, f)
        if has_run_away(last_f) or 0.0 < positive_mean(f[-1]) < LOWEST_F:
            break
        recent_f = FIRST_GUESS
        for a in range(free - 1, -1, -1):
            for y in range(years):
                n_at_age[y], z_at_age[y] = n[y, a], f[y, a] + m[y, a]
            fleets = 0
            for s in range(len(age)):
                if age[s] == a:
                    mean_q = _relative_q(index[s], n_at_age, z_at_age, times[s, 0], times[s, 1], q[s])
                    for y in range(years):
                        standard_effort[s, y] = effort[s, y] * mean_q
                    members[fleets] = s
                    fleets += 1
            ratio = np.nan
            if fleets:
                ratio = _correction(
                    members[:fleets], q, standard_effort, n_at_age, weights, options, residuals
                )
            recent_f = recent_mean(f, a, options.recent_years, recent_f)
            if ratio > 0.0:
                proposal[a] = x[a] + min(max(math.log(ratio), -1.0), 1.0)
                if catch[-1, a] > 0.0:
                    proposal[a] = min(proposal[a], math.log(MAX_TUNED_F))
            else:
                proposal[a] = math.log(starting_f(recent_f, m[-1, a], options.pope))
        if largest_change(x, proposal) < tolerance:
            return n, f, residuals, last_f, True
        count = accelerate(x, proposal, memory, count)
    return n, f, residuals, last_f, False
