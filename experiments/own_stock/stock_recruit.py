"""The stock-recruit curve of a real stock, and whether it can be believed."""

import math
from typing import NamedTuple

import numpy as np

from operating_model.settings.biology import Recruitment
from stockcore.equations.recruitment import Curve, StockRecruit
from stockcore.support.arrays import Floats
from stockcore.support.display import tabled
from stockcore.support.errors import InputError

USUAL_CURVE: Curve = "beverton-holt"
CAUTIOUS_CURVE: Curve = "hockey-stick"  # which never rises beyond the SSB that has been seen
FURTHEST_RISE = 2.0  # in recruitment, from the highest SSB that was seen to the unfished one


@tabled
class Pairs(NamedTuple):
    """Each year class, with the SSB that spawned it."""

    years: np.ndarray
    ssb: Floats
    recruits: Floats

    @classmethod
    def of(cls, first_year: int, ssb: Floats, recruits: Floats, lag: int, since: int | None) -> "Pairs":
        """The pairs of recruits and the SSB of `lag` years before, where both are above zero.

        `recruits` may go on for longer than `ssb`. `since` is the first year of recruitment to keep.
        """
        count = max(min(len(recruits) - lag, len(ssb)), 0)
        years = first_year + lag + np.arange(count)
        spawners, young = ssb[:count], recruits[lag : lag + count]
        kept = (spawners > 0) & (young > 0) & (years >= (first_year if since is None else since))
        return cls(years[kept], spawners[kept], young[kept])

    def fit(self, curve: Curve) -> StockRecruit:
        """The stock-recruit curve of this kind, fitted to the pairs."""
        return StockRecruit.fit(curve, self.ssb, self.recruits)


def chosen_curve(pairs: Pairs, wanted: Curve | None, unfished_spr: float) -> tuple[StockRecruit, list[str]]:
    """The fitted curve, and a list with any warning about it.

    With none `wanted` it is Beverton-Holt, or a hockey stick if that cannot be believed.
    """
    fitted = pairs.fit(wanted or USUAL_CURVE)
    objection = objection_to(fitted, pairs, unfished_spr)
    if not objection:
        return fitted, []
    if wanted is None:
        fitted = pairs.fit(CAUTIOUS_CURVE)
    if not fitted.equilibrium(unfished_spr):
        raise InputError(
            f"the fitted {fitted.curve} curve cannot sustain the stock even unfished: choose another `curve`"
        )
    remedy = "Choose another `curve`" if wanted else f"So a {CAUTIOUS_CURVE} was taken in its place"
    return fitted, [f"the fitted {wanted or USUAL_CURVE} curve {objection}. {remedy}"]


def drawn_curve(
    pairs: Pairs, estimate: StockRecruit, unfished_spr: float, estimate_is_credible: bool
) -> StockRecruit:
    """A draw's own fitted curve or, if that alone cannot be believed, one of the estimate's shape."""
    fitted = pairs.fit(estimate.curve)
    if fitted.equilibrium(unfished_spr) and not (
        estimate_is_credible and objection_to(fitted, pairs, unfished_spr)
    ):
        return fitted
    height = math.exp(np.log(pairs.recruits / estimate(pairs.ssb)).mean())
    rescaled = StockRecruit(estimate.curve, estimate.alpha * height, estimate.beta)
    return rescaled if rescaled.equilibrium(unfished_spr) else estimate


def objection_to(curve: StockRecruit, pairs: Pairs, unfished_spr: float) -> str | None:
    """Why the curve cannot be believed, in words that follow its name, or None if it can."""
    r0 = curve.equilibrium(unfished_spr)
    if not r0:
        return "cannot sustain the stock even unfished"
    highest = pairs.ssb.max()
    peak = max(r0, float(curve(np.geomspace(highest, max(r0 * unfished_spr, highest), 20)).max()))
    rise = peak / float(curve(highest))
    if rise <= FURTHEST_RISE:
        return None
    return (
        f"has not levelled off in the data. It rises {rise:.1f}-fold beyond the highest SSB that they have, "
        f"of {highest:,.0f} t, and gives an unfished SSB of {r0 * unfished_spr:,.0f} t"
    )


def recruitment_about(curve: StockRecruit, pairs: Pairs, unfished_spr: float) -> Recruitment:
    """The operating model's recruitment on this curve, with the residuals' spread and autocorrelation."""
    residuals = np.log(pairs.recruits / curve(pairs.ssb))
    parameters = 1 if curve.curve == "constant" else 2
    return Recruitment(
        curve=curve.curve,
        r0=curve.equilibrium(unfished_spr),
        steepness=curve.steepness(unfished_spr),
        sigma=float(residuals.std(ddof=parameters)),
        autocorrelation=float(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300)),
        centre="median",
    )
