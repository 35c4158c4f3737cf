"""Surplus production, and a biomass carried through a year by it."""

import math
from typing import NamedTuple

from stockcore.support.arrays import inner_kernel, kernel
from stockcore.support.limits import HIGHEST_F

STEPS = 16  # in a year
NEAREST_FOX = 1e-5  # the shape is kept so far from 1, where the curve's formula is 0 / 0


class ProductionCurve(NamedTuple):
    """Pella and Tomlinson's curve of surplus production, in the form of SPiCT.

    With n the `shape`, and g = n^(n / (n - 1)) / (n - 1), ln B grows at the rate
    g (msy / k) (1 - (B / k)^(n - 1)) - variance / 2 - F.

    Attributes:
        k, msy: the unfished biomass, and the highest production, in tonnes.
        shape: 2 is Schaefer's curve.
        variance: of a year's process error in ln B.
        fmsy: the F that advice takes for Fmsy.
    """

    k: float
    msy: float
    fmsy: float
    shape: float = 2.0
    variance: float = 0.0


@inner_kernel
def curve_terms(k: float, msy: float, shape: float) -> tuple[float, float]:
    """(r, p) such that production per unit of biomass is -r expm1(p ln(B / k)) / p."""
    power = shape - 1.0 if abs(shape - 1.0) > NEAREST_FOX else NEAREST_FOX
    return msy / k * math.exp((power + 1.0) / power * math.log1p(power)), power


@kernel
def fished(curve: ProductionCurve, biomass: float, f: float) -> tuple[float, float]:
    """(The biomass after a year at this F, the catch in that year), with growth less half the `variance`."""
    rate, power = curve_terms(curve.k, curve.msy, curve.shape)
    catch = 0.0
    for _ in range(STEPS):
        catch += f * biomass / STEPS
        growth = -rate * math.expm1(power * math.log(biomass / curve.k)) / power
        biomass *= math.exp((growth - curve.variance / 2 - f) / STEPS)
    return biomass, catch


@kernel
def f_for_catch(curve: ProductionCurve, biomass: float, catch: float) -> float:
    """The F that takes this catch from this biomass in a year, or 5 if none does."""
    low, high = 0.0, HIGHEST_F
    for _ in range(45):
        middle = (low + high) / 2
        if fished(curve, biomass, middle)[1] < catch:
            low = middle
        else:
            high = middle
    return low
