"""The catch equation and its inverses, for one cell at a time inside kernels.

With Z = F + M, of N fish alive on 1 January, N exp(-Z) survive the year and
C = N (F / Z) (1 - exp(-Z)) are caught (Baranov 1918).
"""

import math

import numpy as np

from stockcore.support.arrays import Floats, kernel


@kernel
def mean_survival(z: float) -> float:
    """(1 - exp(-Z)) / Z: mean numbers over a year, for each fish at its start."""
    return -math.expm1(-z) / z if abs(z) > 1e-12 else 1.0


@kernel
def mean_survival_slope(z: float) -> float:
    """The derivative of ln `mean_survival` by Z."""
    return 1.0 / math.expm1(z) - 1.0 / z if abs(z) > 1e-4 else z / 12.0 - 0.5


@kernel
def caught_fraction(f: float, m: float) -> float:
    """C / N: the share of the fish alive on 1 January that are caught in the year."""
    return f * mean_survival(f + m)


@kernel
def survival_between(z: float, start: float, end: float) -> float:
    """Mean numbers between two times of the year, for each fish on 1 January."""
    return math.exp(-start * z) * mean_survival((end - start) * z)


@kernel
def f_from_survivors(catch: float, survivors: float, m: float) -> float:
    """The F that takes this catch and leaves these survivors at the year's end, or 0 with no catch.

    It solves C = N' (F / Z) (exp(Z) - 1) by Newton's method, from Pope's approximation.
    """
    if catch <= 0.0:
        return 0.0
    ratio = catch / survivors
    f = math.log1p(ratio * math.exp(-0.5 * m))
    for _ in range(50):
        z = f + m
        grown = math.expm1(z)
        step = (f * grown - ratio * z) / (f * (grown + 1.0) + grown * m / z)
        f -= step
        if abs(step) <= 1e-8 * f:  # the error that is left is about the square of this
            break
    return f


@kernel
def f_from_numbers(catch: float, n: float, m: float, max_f: float) -> float:
    """Solve the catch equation for F given N. A catch that N cannot yield gives `max_f`."""
    if catch <= 0.0:
        return 0.0
    if n * caught_fraction(max_f, m) <= catch:
        return max_f
    f = catch / n
    for _ in range(100):  # the curve is concave, so Newton's method climbs to the root from below
        slope = mean_survival(f + m) * (1.0 + f * mean_survival_slope(f + m))
        step = (catch / n - caught_fraction(f, m)) / slope
        f += step
        if abs(step) <= 1e-10 * f:
            break
    return f


def catch_numbers(n: Floats, f: Floats, m: Floats) -> Floats:
    """The numbers caught in a year from N on 1 January, cell by cell: the catch equation for arrays."""
    z = np.maximum(f + m, 1e-300)
    return n * f * (-np.expm1(-z) / z)


def aged(survivors: Floats, recruits: Floats | float, plus_group: bool) -> Floats:
    """Next year's numbers from this year's survivors. Age is the last axis."""
    n = np.empty_like(survivors)
    n[..., 1:] = survivors[..., :-1]
    n[..., 0] = recruits
    if plus_group:
        n[..., -1] += survivors[..., -1]
    return n


def survivors_of(next_n: Floats, projected: Floats, plus_group: bool) -> Floats:
    """A year's survivors by their age in that year, from next year's numbers: the inverse of `aged`.

    The oldest ages, which `next_n` cannot tell apart, follow the `projected` survivors.
    """
    survivors = projected.copy()
    apart = len(projected) - 2 if plus_group else len(projected) - 1  # how many ages can be told apart
    survivors[:apart] = next_n[1 : apart + 1]
    if plus_group:
        survivors[apart:] *= next_n[-1] / survivors[apart:].sum()
    return survivors
