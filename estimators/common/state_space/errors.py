"""From a row's predictor z to its standardised error e, and the log s of its standard deviation.

A jet is (e, e', e'', s, s', s''), with derivatives by z, and the code writes e1 for e' and e2 for e''. Plain
rows have closed forms. For the rest, the jet is written once for complex numbers, and a step along the
imaginary axis differentiates it exactly (Squire and Trapp 1998).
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
from stockcore.support.arrays import Floats, Ints, inner_kernel, kernel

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
    """Row `i`'s parameter in this slot, or 0 if it has none, with the imaginary step if it is `nudged`."""
    value = theta[rows[i, slot]] if rows[i, slot] >= 0 else 0.0
    return complex(value, STEP if slot == nudged else 0.0)


@inner_kernel
def curved_jet(rows: Ints, i: int, observed: float, predictor: float, theta: Floats, nudged: int) -> Jet:
    """The jet (e, e', e'', s, s', s'') of row `i`, which is not plain, when `nudged` is -1.

    If `nudged` is a slot or `PREDICTOR`, it is the jet's derivative by that.
    """
    z = complex(predictor, STEP if nudged == PREDICTOR else 0.0)
    mean, log_sd = _argument(rows, i, theta, MEAN, nudged), _argument(rows, i, theta, SD, nudged)
    log_power = _argument(rows, i, theta, POWER, nudged)
    inverse_sd = cmath.exp(-log_sd)
    s = s1 = s2 = 0j
    if rows[i, KIND] == CURVED:
        power = cmath.exp(log_power)
        predicted = mean + power * z
        s = log_sd
        if rows[i, LINK] >= 0:  # the variance is ln(1 + alpha mu^(beta - 2))
            exponent = cmath.exp(_argument(rows, i, theta, LINK, nudged)) - 1.0
            variance, share = _softplus(log_sd + exponent * predicted)
            s = 0.5 * cmath.log(variance)
            rate = exponent * power
            inverse_sd = cmath.exp(-s)
            s1 = 0.5 * rate * _over(share, variance)
            s2 = rate * (1.0 - share) * s1 - 2.0 * s1 * s1
        e = (observed + _argument(rows, i, theta, SHIFT, nudged) - predicted) * inverse_sd
        e1 = -power * inverse_sd - e * s1
        e2 = 2.0 * power * inverse_sd * s1 + e * (s1 * s1 - s2)
        if math.isnan(observed):
            e = e1 = e2 = 0j
    elif rows[i, KIND] == RICKER:
        crowding = cmath.exp(log_power + z)
        e = (mean + z - crowding) * inverse_sd
        e1 = (1.0 - crowding) * inverse_sd
        e2 = -crowding * inverse_sd
    else:
        crowding, share = _softplus(log_power + z)
        e = (mean + z - crowding) * inverse_sd
        e1 = (1.0 - share) * inverse_sd
        e2 = -share * (1.0 - share) * inverse_sd
    if nudged < 0:
        return e.real, e1.real, e2.real, s.real, s1.real, s2.real
    return e.imag / STEP, e1.imag / STEP, e2.imag / STEP, s.imag / STEP, s1.imag / STEP, s2.imag / STEP


@kernel
def linear_slope(kind: int, slot: int, e: float, e1: float) -> Jet:
    """The derivative of a `PLAIN` or `ADDED` row's jet by a slot or the predictor."""
    if slot == SD:
        return -e, -e1, 0.0, 1.0 if kind == PLAIN else 0.0, 0.0, 0.0
    return -e1 if slot == SHIFT else e1, 0.0, 0.0, 0.0, 0.0, 0.0


@kernel
def is_linear(kind: int) -> bool:
    """Whether a row of this kind has an error that is linear in z, with a constant standard deviation."""
    return (kind == PLAIN) | (kind == ADDED)
