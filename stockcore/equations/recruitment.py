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
_BEVERTON_HOLT, _RICKER, _HOCKEY_STICK, _CONSTANT = range(4)  # positions in CURVES, for the kernels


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
        """The recruits that the curve gives at each SSB."""
        return self.alpha * curve_shape(self.curve, np.asarray(ssb, dtype=float), self.beta)

    @classmethod
    def from_steepness(cls, curve: Curve, r0: float, steepness: float, unfished_spr: float) -> Self:
        """The curve with `r0` recruits when unfished, and slope enough for steepness x r0 at a fifth of the
        unfished SSB.

        A Beverton-Holt of steepness 1 comes back as `constant`.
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
        """The curve fitted to pairs of SSB and recruits by least squares on the logarithms, so it is the
        median.

        beta is sought where the data can bear on it: within the observed SSB for a hockey stick, and
        otherwise with 1 / beta from a thousandth to ten times the largest.
        """
        if curve not in CURVES:
            raise InputError(unknown("curve", curve, CURVES))
        s, r = np.asarray(ssb, dtype=float), np.asarray(recruits, dtype=float)
        is_positive = (s > 0) & (r > 0)
        s, r = s[is_positive], r[is_positive]
        if len(s) < 3:
            raise InputError("a stock-recruit curve needs at least three pairs above zero")
        alpha, beta, _ = fit_curve(CURVES.index(curve), s, r)
        return cls(curve, alpha, beta)

    def steepness(self, unfished_spr: float) -> float:
        """The curve's steepness, as `from_steepness` takes it: 1 if constant, and it may be above 1 for a
        Ricker or a hockey stick.
        """
        slope = self.alpha * unfished_spr
        by_curve = {"beverton-holt": slope / (4 + slope), "ricker": slope**0.8 / 5, "hockey-stick": slope / 5}
        return by_curve.get(self.curve, 1.0)

    def equilibrium(self, spr: float) -> float:
        """The recruits that replace themselves at this spawning biomass per recruit, or 0 if none can."""
        return equilibrium_recruits(CURVES.index(self.curve), self.alpha, self.beta, spr)


def curve_shape(curve: Curve, ssb: Floats, beta: Floats | float) -> Floats:
    """The recruits at each SSB, divided by the curve's alpha."""
    if curve == "beverton-holt":
        return ssb / (1 + beta * ssb)
    if curve == "ricker":
        return ssb * np.exp(-beta * ssb)
    return np.minimum(ssb, beta) if curve == "hockey-stick" else np.ones_like(ssb)


@kernel
def equilibrium_recruits(curve: int, alpha: float, beta: float, spr: float) -> float:
    """The recruits that replace themselves at this SSB per recruit, or 0. `curve` indexes `CURVES`."""
    if curve == _CONSTANT:
        return alpha
    if alpha * spr <= 1.0:
        return 0.0
    if curve == _HOCKEY_STICK:
        return alpha * beta
    if curve == _BEVERTON_HOLT:
        return (alpha * spr - 1.0) / (beta * spr)
    return math.log(alpha * spr) / (beta * spr)


@kernel
def shape_at(curve: int, ssb: float, beta: float) -> float:
    """The recruits at one SSB divided by alpha, inside a kernel. `curve` is a position in `CURVES`."""
    if curve == _BEVERTON_HOLT:
        return ssb / (1.0 + beta * ssb)
    if curve == _RICKER:
        return ssb * math.exp(-beta * ssb)
    return min(ssb, beta) if curve == _HOCKEY_STICK else 1.0


@kernel
def _fit_at(curve: int, ssb: Floats, log_recruits: Floats, beta: float) -> tuple[float, float]:
    """The mean square of the log residuals, and the best ln alpha, at this beta."""
    mean, squares = 0.0, 0.0
    for i in range(len(ssb)):
        gap = log_recruits[i] - math.log(shape_at(curve, ssb[i], beta)) - mean
        mean += gap / (i + 1)
        squares += gap * gap * i / (i + 1)
    return squares / len(ssb), mean


@kernel
def _best_break(ssb: Floats, log_recruits: Floats) -> float:
    """The SSB at the break of the hockey stick that fits best, which is its beta.

    Between two observed SSB, the best break joins the slope of those below to the rest's plateau.
    """
    count = len(ssb)
    order = np.argsort(ssb)
    x, y = np.log(ssb[order]), log_recruits[order]
    # The sums of ln(R / S) below the break and of ln R above it, and of the squares of them all.
    below, above = 0.0, y.sum()
    squares = (y * y).sum()
    least, best = np.inf, x[0]
    for k in range(1, count):
        slope = y[k - 1] - x[k - 1]
        below += slope
        above -= y[k - 1]
        squares = squares + slope * slope - y[k - 1] ** 2
        log_break = min(max(above / (count - k) - below / k, x[k - 1]), x[k])
        residual_squares = (
            squares
            - 2.0 * log_break * above
            + (count - k) * log_break * log_break
            - (below + above - (count - k) * log_break) ** 2 / count
        )
        if residual_squares < least:
            least, best = residual_squares, log_break
    return math.exp(best)


@kernel
def _best_crowding(ssb: Floats, log_recruits: Floats, low: float, high: float) -> float:
    """The Beverton-Holt beta between `low` and `high` that fits best, from a grid that closes in."""
    low, high = math.log(low), math.log(high)
    best = low
    for round_ in range(24):
        points = 40 if round_ == 0 else 5
        least = np.inf
        step = (high - low) / (points - 1)
        for k in range(points):
            square = _fit_at(_BEVERTON_HOLT, ssb, log_recruits, math.exp(low + k * step))[0]
            if square < least:
                least, best = square, low + k * step
        low, high = max(best - step, low), min(best + step, high)
    return math.exp(best)


@kernel
def fit_curve(curve: int, ssb: Floats, recruits: Floats) -> tuple[float, float, float]:
    """The fitted alpha and beta, and the root mean square of the log residuals, from pairs above zero."""
    log_recruits = np.log(recruits)
    low, high = 0.1 / ssb.max(), 1000.0 / ssb.max()
    beta = 0.0
    if curve == _BEVERTON_HOLT:
        beta = _best_crowding(ssb, log_recruits, low, high)
    elif curve == _RICKER:  # ln(R / S) is a straight line in S, of slope -beta
        centred = ssb - ssb.mean()
        beta = -(centred * (log_recruits - np.log(ssb))).sum() / max((centred * centred).sum(), 1e-300)
        beta = min(max(beta, low), high)
    elif curve == _HOCKEY_STICK:
        beta = _best_break(ssb, log_recruits)
    square, log_alpha = _fit_at(curve, ssb, log_recruits, beta)
    return math.exp(log_alpha), beta, math.sqrt(square)
