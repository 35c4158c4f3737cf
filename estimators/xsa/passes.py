"""XSA's iteration. Cohort k is at age column a in year row k + a - (last true age column)."""

import math
from typing import NamedTuple

import numpy as np

from estimators.common.cohorts import one_year_back, positive_mean, recent_mean
from estimators.numerics.fixed_point import accelerate, largest_change, new_memory
from stockcore.equations.catch import caught_fraction, mean_survival
from stockcore.support.arrays import Bools, Floats, Ints, kernel

PROPORTIONAL_PASSES = 5  # the first ones, in which no catchability has a power model
VANISHING_F, RUNAWAY_F = 1e-5, 15.0  # a highest F outside this range has run away
NO_SURVIVORS = -1e4  # the logarithm of no survivors


class Options(NamedTuple):
    """XSA's settings as the kernels take them. Population shrinkage ends at column `last_shrunk_age`."""

    true_ages: int
    pope: bool
    min_se: float
    shrinkage_weight: float
    shrinkage_years: int
    shrinkage_ages: int
    last_shrunk_age: int
    tolerance: float
    max_passes: int
    follow_back: bool = False  # shrink a cohort whose last cell has no catch at its last catch instead


@kernel
def _last_cell(k: int, years: int, oldest: int) -> tuple[int, int]:
    """The year row and age column where cohort `k` ends: in the last year, or at the column `oldest`."""
    return (k, oldest) if k < years else (years - 1, oldest - (k - years + 1))


@kernel
def _step_back(catch: float, later: float, m: float, pope: bool) -> tuple[float, float]:
    """N and F in a cell, from its survivors `later`. With none, F is 0 and N is the catch x exp(M / 2)."""
    return one_year_back(catch, later, m, pope) if later > 0.0 else (catch * math.exp(0.5 * m), 0.0)


@kernel
def _back_calculate(
    catch: Floats, m: Floats, log_s: Floats, options: Options, n: Floats, f: Floats, summed_f: Floats
) -> None:
    """Fill in N, F, and F summed from each cell to the end of its cohort, from the cohorts' ln survivors."""
    years, oldest = len(catch), options.true_ages - 1
    for y in range(years - 1, -1, -1):
        for a in range(oldest + 1):
            last = y == years - 1 or a == oldest
            later = math.exp(log_s[y - a + oldest]) if last else n[y + 1, a + 1]
            n[y, a], f[y, a] = _step_back(catch[y, a], later, m[y, a], options.pope)
            summed_f[y, a] = f[y, a] + (0.0 if last else summed_f[y + 1, a + 1])


@kernel
def _shrunk_survivors(
    catch: Floats, m: Floats, f: Floats, y: int, a: int, options: Options, follow_back: bool
) -> float:
    """F shrinkage's ln survivors for a cohort that ends in this cell, or `NO_SURVIVORS` if it has no term.

    They are those that its catch leaves at the mean F of the recent years, or of the younger ages. With
    `follow_back`, a cohort with no catch in this cell is taken at its last catch.
    """
    still_alive = a < options.true_ages - 1
    m_since_catch = 0.0
    while follow_back and catch[y, a] == 0.0 and y > 0 and a > 0:
        m_since_catch += m[y, a]
        y, a = y - 1, a - 1
    if still_alive and m_since_catch == 0.0:
        mean_f = recent_mean(f, a, min(options.shrinkage_years, len(f) - 1), 0.0)
    else:
        mean_f = positive_mean(f[y, max(a - options.shrinkage_ages, 0) : a])
    if not (options.shrinkage_weight > 0.0 and mean_f > 0.0 and catch[y, a] > 0.0):
        return NO_SURVIVORS
    return math.log(catch[y, a] / caught_fraction(mean_f, m[y, a])) - mean_f - m[y, a] - m_since_catch


@kernel
def complete(
    catch: Floats, m: Floats, recent_n: Floats, recent_f: Floats, options: Options
) -> tuple[Floats, Floats]:
    """N and F for every year and age, from those that `converge` gave for the recent years.

    This adds the plus group, and the years before the taper, which have no say in the later ones and so need
    no passes.
    """
    n, f = np.zeros(catch.shape), np.zeros(catch.shape)
    early = len(catch) - len(recent_n)
    oldest = options.true_ages - 1
    for y in range(len(catch) - 1, -1, -1):
        for a in range(oldest + 1):
            if y >= early:
                n[y, a], f[y, a] = recent_n[y - early, a], recent_f[y - early, a]
            else:
                if a < oldest:
                    later = n[y + 1, a + 1]
                else:
                    later = math.exp(_shrunk_survivors(catch, m, f, y, a, options, False))
                n[y, a], f[y, a] = _step_back(catch[y, a], later, m[y, a], options.pope)
    if catch.shape[1] > options.true_ages:
        _fill_plus_group(catch, m, n, f)
    return n, f


@kernel
def _regress(u: Floats, log_n: Floats, taper: Floats, power: bool) -> tuple[float, float, float, float]:
    """The intercept and slope of u on ln N, then u's mean and sum of squares about it, weighted by the taper.

    `u` is the log index on 1 January, by year, with NaN where it is missing. Without `power`, or if u or ln N
    does not vary, the slope is 1 and the sum of squares is given as 0.
    """
    total, u_mean, n_mean = 0.0, 0.0, 0.0
    for y in range(len(u)):
        if not math.isnan(u[y]):
            total += taper[y]
            u_mean += taper[y] * u[y]
            n_mean += taper[y] * log_n[y]
    u_mean, n_mean = u_mean / total, n_mean / total
    u_squares, products, n_squares = 0.0, 0.0, 0.0
    for y in range(len(u)):
        if power and not math.isnan(u[y]):
            du, dn = u[y] - u_mean, log_n[y] - n_mean
            u_squares += taper[y] * du * du
            products += taper[y] * du * dn
            n_squares += taper[y] * dn * dn
    if power and min(u_squares, n_squares) > 1e-12:
        slope = products / n_squares
        return u_mean - slope * n_mean, slope, u_mean, u_squares
    return u_mean - n_mean, 1.0, u_mean, 0.0


@kernel
def _add_shrinkage(
    catch: Floats, m: Floats, n: Floats, f: Floats, taper: Floats, options: Options, terms: Floats
) -> None:
    """Add F shrinkage and population shrinkage to `terms`, which is (weighted ln S, weight) x cohort."""
    years, oldest = len(catch), options.true_ages - 1
    for k in range(terms.shape[1]):
        y, a = _last_cell(k, years, oldest)
        value = _shrunk_survivors(catch, m, f, y, a, options, options.follow_back)
        if value != NO_SURVIVORS:
            terms[0, k] += options.shrinkage_weight * value
            terms[1, k] += options.shrinkage_weight
        if a < oldest and a <= options.last_shrunk_age:
            total, mean, squares = 0.0, 0.0, 0.0
            for i in range(years):
                if taper[i] > 0.0 and n[i, a + 1] > 0.0:
                    total += taper[i]
                    gap = math.log(n[i, a + 1]) - mean
                    mean += gap * taper[i] / total
                    squares += taper[i] * gap * gap * (1.0 - taper[i] / total)
            if total > 1.0:
                weight = (total - 1.0) / max(squares, 1e-6 * total)
                terms[0, k] += weight * mean
                terms[1, k] += weight


@kernel
def _fill_plus_group(catch: Floats, m: Floats, n: Floats, f: Floats) -> None:
    """Give the plus group the F of the oldest true age that has any, and the N that yields its catch."""
    for y in range(len(catch)):
        a = catch.shape[1] - 2
        while a > 0 and f[y, a] == 0.0:
            a -= 1
        f[y, -1] = f[y, a]
        # M is that of the last true age, as in FLXSA.
        n[y, -1] = catch[y, -1] / caught_fraction(f[y, a], m[y, -2]) if f[y, a] > 0.0 else 0.0


@kernel
def _is_in_range(f: Floats) -> bool:
    """Whether the highest F has run away neither towards zero nor upwards."""
    return bool(VANISHING_F < f.max() < RUNAWAY_F)


@kernel
def converge(
    catch: Floats,
    m: Floats,
    log_index: Floats,
    age: Ints,
    times: Floats,
    q_source: Ints,
    power: Bools,
    taper: Floats,
    options: Options,
) -> tuple[Floats, Floats, Floats, Floats, int]:
    """N, F, the residuals, each series' ln q and power, and the number of passes: negative if unsettled.

    N and F are year x age, with zeros in any plus group. The residuals are of ln N, as series x year, and NaN
    where `log_index` is. ln q and the power are the columns of one table, with a power of 1 if none is
    fitted.
    """
    years, oldest = len(catch), options.true_ages - 1
    cohorts = years + oldest
    n, f, summed_f = np.zeros(catch.shape), np.zeros(catch.shape), np.zeros(catch.shape)
    log_s, proposal = np.empty(cohorts), np.empty(cohorts)
    terms = np.empty((2, cohorts))  # the sums of weight x ln S, and of the weights
    u, log_n = np.empty(years), np.empty(years)
    residuals = np.full(log_index.shape, np.nan)
    calibration = np.zeros((len(age), 2))
    variances = np.zeros(len(age))
    lent_q = np.zeros(len(age))  # ln q with no power, for the ages that borrow it
    typical = positive_mean(catch.ravel())
    for k in range(cohorts):
        y, a = _last_cell(k, years, oldest)
        log_s[k] = math.log(max(catch[y, a], 1e-4 * typical))
    memory, count = new_memory(cohorts), 0
    passes = 0
    settled = False
    while not settled and passes < options.max_passes:
        passes += 1
        _back_calculate(catch, m, log_s, options, n, f, summed_f)
        terms.fill(0.0)
        for s in range(len(age)):
            a = age[s]
            for y in range(years):
                u[y] = log_index[s, y]
                if not math.isnan(u[y]):
                    z = f[y, a] + m[y, a]
                    width = times[s, 1] - times[s, 0]
                    u[y] += times[s, 0] * z - (math.log(mean_survival(width * z)) if width else 0.0)
                    log_n[y] = math.log(n[y, a])
            has_power = power[s] and passes > PROPORTIONAL_PASSES
            log_q, slope, u_mean, u_squares = _regress(u, log_n, taper, has_power)
            lent_q[s] = _regress(u, log_n, taper, False)[0] if has_power else log_q
            calibration[s, 0] = log_q if q_source[s] == s else lent_q[q_source[s]]
            calibration[s, 1] = slope
            total, squares = 0.0, 0.0
            for y in range(years):
                if not math.isnan(u[y]):
                    residuals[s, y] = (u[y] - calibration[s, 0]) / calibration[s, 1] - log_n[y]
                    total += taper[y]
                    squares += taper[y] * residuals[s, y] ** 2
            fitted = 2.0 if has_power else 1.0
            variances[s] = squares / (total - fitted) if total > fitted else variances[q_source[s]]
            for y in range(years):
                if not math.isnan(u[y]):
                    leverage = 1.0 / total + ((u[y] - u_mean) ** 2 / u_squares if u_squares > 0.0 else 0.0)
                    variance = max(variances[s] * (1.0 + leverage), options.min_se**2)
                    weight = taper[y] * math.exp(-summed_f[y, a]) / variance
                    terms[0, y - a + oldest] += weight * (log_s[y - a + oldest] + residuals[s, y])
                    terms[1, y - a + oldest] += weight
        _add_shrinkage(catch, m, n, f, taper, options, terms)
        for k in range(cohorts):
            proposal[k] = terms[0, k] / terms[1, k] if terms[1, k] != 0.0 else NO_SURVIVORS
        change = largest_change(log_s, proposal)
        if math.isnan(change) or (passes > 50 and not _is_in_range(f)):
            break
        settled = change < options.tolerance and passes > PROPORTIONAL_PASSES and _is_in_range(f)
        if passes <= PROPORTIONAL_PASSES + 1:
            count = 0  # the passes with no power model are no guide to the later ones
        count = accelerate(log_s, proposal, memory, count)
    return n, f, residuals, calibration, passes if settled else -passes
