"""Stock-recruit curves."""

import math
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from stockcore.support.arrays import Floats, kernel
from stockcore.support.display import Shown
from stockcore.support.errors import InputError, unknown

Curve = Literal["beverton-holt", "ricker", "hockey-stick", "constant"]
CURVES: tuple[Curve, ...] = get_args(Curve)


@dataclass(frozen=True)
class StockRecruit(Shown):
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
        return self.alpha * curve_shape(self.curve, np.asarray(ssb, dtype=float), self.beta)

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
        if curve not in CURVES:
            raise InputError(unknown("curve", curve, CURVES))
        s, r = np.asarray(ssb, dtype=float), np.asarray(recruits, dtype=float)
        s, r = s[(s > 0) & (r > 0)], r[(s > 0) & (r > 0)]
        if len(s) < 3:
            raise InputError("a stock-recruit curve needs at least three pairs above zero")
        alpha, beta, _ = fit_curve(CURVES.index(curve), s, r)
        return cls(curve, alpha, beta)

    def steepness(self, unfished_spr: float) -> float:
        """As `from_steepness` takes it."""
        slope = self.alpha * unfished_spr
        by_curve = {"beverton-holt": slope / (4 + slope), "ricker": slope**0.8 / 5, "hockey-stick": slope / 5}
        return by_curve.get(self.curve, 1.0)

    def equilibrium(self, spr: float) -> float:
        """The recruits that replace themselves at this spawning biomass per recruit."""
        return equilibrium_recruits(CURVES.index(self.curve), self.alpha, self.beta, spr)


def curve_shape(curve: Curve, ssb: Floats, beta: Floats | float) -> Floats:
    """Recruits over alpha."""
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


@kernel
def shape_at(curve: int, ssb: float, beta: float) -> float:
    """`curve_shape` for one SSB, inside a kernel."""
    if curve == 0:
        return ssb / (1.0 + beta * ssb)
    if curve == 1:
        return ssb * math.exp(-beta * ssb)
    return min(ssb, beta) if curve == 2 else 1.0


@kernel
def _fit_at(curve: int, ssb: Floats, log_recruits: Floats, beta: float) -> tuple[float, float]:
    """The mean square of the residuals, and ln alpha."""
    mean, squares = 0.0, 0.0
    for i in range(len(ssb)):
        gap = log_recruits[i] - math.log(shape_at(curve, ssb[i], beta)) - mean
        mean += gap / (i + 1)
        squares += gap * gap * i / (i + 1)
    return squares / len(ssb), mean


@kernel
def _best_break(ssb: Floats, log_recruits: Floats) -> float:
    """Between two observed SSB, the best break joins the slope of those below to the rest's plateau."""
    order, count = np.argsort(ssb), len(ssb)
    x, y = np.log(ssb[order]), log_recruits[order]
    below, above, squares = 0.0, y.sum(), (y * y).sum()
    least, best = np.inf, x[0]
    for k in range(1, count):
        slope = y[k - 1] - x[k - 1]
        below, above, squares = below + slope, above - y[k - 1], squares + slope * slope - y[k - 1] ** 2
        at = min(max(above / (count - k) - below / k, x[k - 1]), x[k])
        total = (
            squares
            - 2.0 * at * above
            + (count - k) * at * at
            - (below + above - (count - k) * at) ** 2 / count
        )
        if total < least:
            least, best = total, at
    return math.exp(best)


@kernel
def _best_crowding(ssb: Floats, log_recruits: Floats, low: float, high: float) -> float:
    """Beverton-Holt's beta, on a grid that closes in."""
    low, high = math.log(low), math.log(high)
    best = low
    for round_ in range(24):
        points, least = 5 if round_ else 40, np.inf
        step = (high - low) / (points - 1)
        for k in range(points):
            square = _fit_at(0, ssb, log_recruits, math.exp(low + k * step))[0]
            if square < least:
                least, best = square, low + k * step
        low, high = max(best - step, low), min(best + step, high)
    return math.exp(best)


@kernel
def fit_curve(curve: int, ssb: Floats, recruits: Floats) -> tuple[float, float, float]:
    """alpha, beta and the root mean square of the log residuals, from pairs above zero."""
    logs, low, high, beta = np.log(recruits), 0.1 / ssb.max(), 1000.0 / ssb.max(), 0.0
    if curve == 0:
        beta = _best_crowding(ssb, logs, low, high)
    elif curve == 1:
        centred = ssb - ssb.mean()
        beta = min(
            max(-(centred * (logs - np.log(ssb))).sum() / max((centred * centred).sum(), 1e-300), low), high
        )
    elif curve == 2:
        beta = _best_break(ssb, logs)
    square, log_alpha = _fit_at(curve, ssb, logs, beta)
    return math.exp(log_alpha), beta, math.sqrt(square)
