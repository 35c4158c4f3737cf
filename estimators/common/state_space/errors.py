"""From a row's predictor z to its standardised error e, and the log s of its standard deviation.

A jet is (e, e', e'', s, s', s''), with derivatives by z. Plain rows have closed forms. For the rest, the jet
is written once for complex numbers, and a step along the imaginary axis differentiates it exactly (Squire and
Trapp 1998).
"""

import cmath
import math

from estimators.common.state_space.system import (
    ADDED,
    CURVED,
    KIND,
    LINK,
    MEAN,
    PLAIN,
    POWER,
    PREDICTOR,
    RICKER,
    SD,
    SHIFT,
)
from stockcore.arrays import Floats, Ints, inner_kernel, kernel

Jet = tuple[float, float, float, float, float, float]
STEP = 1e-30


@kernel
def _over(top: complex, bottom: complex) -> complex:
    """top / bottom, or inf or NaN if bottom is zero, where numba's complex division would raise an error.

    Imaginary parts are only `STEP` times a derivative, so this is the quotient rule.
    """
    value = top.real / bottom.real
    return complex(value, (top.imag - value * bottom.imag) / bottom.real)


@kernel
def _softplus(x: complex) -> tuple[complex, complex]:
    """ln(1 + exp(x)) and its slope."""
    if x.real > 0.0:
        small = cmath.exp(-x)
        return x + cmath.log(1.0 + small), _over(1 + 0j, 1.0 + small)
    small = cmath.exp(x)
    value = small * (1.0 - small * (0.5 - small * (1 / 3))) if x.real < -9.0 else cmath.log(1.0 + small)
    return value, _over(small, 1.0 + small)


@inner_kernel
def _argument(rows: Ints, i: int, theta: Floats, slot: int, nudged: int) -> complex:
    return complex(theta[rows[i, slot]] if rows[i, slot] >= 0 else 0.0, STEP * (slot == nudged))


@inner_kernel
def curved_jet(rows: Ints, i: int, observed: float, predictor: float, theta: Floats, nudged: int) -> Jet:
    """The jet of a row that is not plain or, if `nudged` is a slot or `PREDICTOR`, its derivative by that."""
    z, zero = complex(predictor, STEP * (nudged == PREDICTOR)), 0j
    mean, log_sd = _argument(rows, i, theta, MEAN, nudged), _argument(rows, i, theta, SD, nudged)
    log_power = _argument(rows, i, theta, POWER, nudged)
    w, s, s1, s2 = cmath.exp(-log_sd), zero, zero, zero
    if rows[i, KIND] == CURVED:
        power = cmath.exp(log_power)
        predicted, s = mean + power * z, log_sd
        if rows[i, LINK] >= 0:  # the variance is ln(1 + alpha mu^(beta - 2))
            exponent = cmath.exp(_argument(rows, i, theta, LINK, nudged)) - 1.0
            variance, share = _softplus(log_sd + exponent * predicted)
            s, rate = 0.5 * cmath.log(variance), exponent * power
            w = cmath.exp(-s)
            s1 = 0.5 * rate * _over(share, variance)
            s2 = rate * (1.0 - share) * s1 - 2.0 * s1 * s1
        e = (observed + _argument(rows, i, theta, SHIFT, nudged) - predicted) * w
        e1, e2 = -power * w - e * s1, 2.0 * power * w * s1 + e * (s1 * s1 - s2)
        if math.isnan(observed):
            e = e1 = e2 = zero
    elif rows[i, KIND] == RICKER:
        crowding = cmath.exp(log_power + z)
        e, e1, e2 = (mean + z - crowding) * w, (1.0 - crowding) * w, -crowding * w
    else:
        crowding, share = _softplus(log_power + z)
        e, e1, e2 = (mean + z - crowding) * w, (1.0 - share) * w, -share * (1.0 - share) * w
    if nudged < 0:
        return e.real, e1.real, e2.real, s.real, s1.real, s2.real
    return e.imag / STEP, e1.imag / STEP, e2.imag / STEP, s.imag / STEP, s1.imag / STEP, s2.imag / STEP


@kernel
def linear_slope(kind: int, slot: int, e: float, e1: float) -> Jet:
    """The derivative of a `PLAIN` or `ADDED` row's jet by a slot or the predictor."""
    if slot == SD:
        return -e, -e1, 0.0, 1.0 * (kind == PLAIN), 0.0, 0.0
    return -e1 if slot == SHIFT else e1, 0.0, 0.0, 0.0, 0.0, 0.0


@kernel
def is_linear(kind: int) -> bool:
    return (kind == PLAIN) | (kind == ADDED)
