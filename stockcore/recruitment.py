"""Stock-recruit curves."""

import math
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from stockcore.arrays import Floats, kernel
from stockcore.errors import InputError, unknown

Curve = Literal["beverton-holt", "ricker", "hockey-stick", "constant"]
CURVES: tuple[Curve, ...] = get_args(Curve)


@dataclass(frozen=True)
class StockRecruit:
    """Recruits as a function of spawning biomass S.

    beverton-holt:  alpha S / (1 + beta S)       hockey-stick:  alpha min(S, beta)
    ricker:         alpha S exp(-beta S)         constant:      alpha
    """

    curve: Curve
    alpha: float
    beta: float = 0.0

    def __post_init__(self) -> None:
        if self.curve not in CURVES:
            raise InputError(unknown("curve", self.curve, CURVES))

    def __call__(self, ssb: ArrayLike) -> Floats:
        return self.alpha * _shape(self.curve, np.asarray(ssb, dtype=float), self.beta)

    @classmethod
    def from_steepness(cls, curve: Curve, r0: float, steepness: float, unfished_spr: float) -> Self:
        """The curve with `r0` recruits when unfished, and slope enough for steepness x r0 at a fifth of that
        SSB.
        """
        s0 = r0 * unfished_spr
        if curve == "constant" or (curve == "beverton-holt" and steepness == 1):
            return cls("constant", r0)
        if curve == "beverton-holt":
            return cls(
                curve,
                4 * steepness / (unfished_spr * (1 - steepness)),
                (5 * steepness - 1) / (s0 * (1 - steepness)),
            )
        if curve == "ricker":
            return cls(curve, (5 * steepness) ** 1.25 / unfished_spr, 1.25 * math.log(5 * steepness) / s0)
        return cls(curve, 5 * steepness / unfished_spr, s0 / (5 * steepness))

    @classmethod
    def fit(cls, curve: Curve, ssb: ArrayLike, recruits: ArrayLike) -> Self:
        """Least squares on the logarithms, so the curve is the median.

        beta is sought where the data can bear on it: within the observed SSB for a hockey stick, and
        otherwise with 1 / beta from a thousandth to ten times the largest.
        """
        s, r = np.asarray(ssb, dtype=float), np.asarray(recruits, dtype=float)
        s, r = s[(s > 0) & (r > 0)], r[(s > 0) & (r > 0)]
        if len(s) < 3:
            raise InputError("a stock-recruit curve needs at least three pairs above zero")
        low, high = (s.min(), s.max()) if curve == "hockey-stick" else (0.1 / s.max(), 1000 / s.max())
        for _ in range(6):  # a grid that closes in, since a hockey stick's fit has many local minima
            betas = np.geomspace(low, high, 60)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                residuals = np.log(r) - np.log(_shape(curve, s, betas[:, None]) * np.ones((60, 1)))
                best = int(np.nanargmin(residuals.var(axis=1)))
            low, high = betas[max(best - 1, 0)], betas[min(best + 1, 59)]
        return cls(
            curve, math.exp(residuals[best].mean()), 0.0 if curve == "constant" else float(betas[best])
        )

    def equilibrium(self, spr: float) -> float:
        """The recruits that replace themselves at this spawning biomass per recruit."""
        return equilibrium_recruits(CURVES.index(self.curve), self.alpha, self.beta, spr)


def _shape(curve: Curve, ssb: Floats, beta: Floats | float) -> Floats:
    if curve == "beverton-holt":
        return ssb / (1 + beta * ssb)
    if curve == "ricker":
        return ssb * np.exp(-beta * ssb)
    return np.minimum(ssb, beta) if curve == "hockey-stick" else np.ones_like(ssb)


@kernel
def equilibrium_recruits(curve: int, alpha: float, beta: float, spr: float) -> float:
    """`curve` is a position in `CURVES`."""
    if curve == 3:
        return alpha
    if alpha * spr <= 1.0:
        return 0.0
    if curve == 2:
        return alpha * beta
    return (alpha * spr - 1.0 if curve == 0 else math.log(alpha * spr)) / (beta * spr)
