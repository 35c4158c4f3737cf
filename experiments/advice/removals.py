"""A fit's removals, where they are on another scale than the recorded catch.

All that follows from N and F is in removals: the forecast, the catch options and the long-term yield.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import catch_numbers
from stockcore.support.arrays import Floats, Ints

RECENT_YEARS = 3
FAR_OFF = 1.25  # removals this far to one side in each of the recent years are hardly noise


class CatchScale(NamedTuple):
    """A fit's removals over the recorded catch, in tonnes, in each of the `years`.

    Attributes:
        factors: NaN in a year with no recorded catch.
        is_estimated: whether the model has catch multipliers. If not, its N and F only imply these factors.
    """

    years: Ints
    factors: Floats
    is_estimated: bool

    @property
    def latest(self) -> float:
        """The factor of the last year that has one."""
        return float(self.factors[np.isfinite(self.factors)][-1])

    def note(self, results: str, settings: Sequence[str] = ()) -> str:
        """The note that these `results` are removals, and that these `settings` are taken to be."""
        known = np.isfinite(self.factors)
        if self.latest == 1:
            scaled = self.years[known & (self.factors != 1)]
            return (
                f"the fit scales the recorded catch between {scaled[0]} and {scaled[-1]}, but not since. So "
                f"{results} are removals, and take all of the catch to be recorded"
            )
        cause = "by its catch multipliers" if self.is_estimated else "by its N and F"
        text = (
            f"{results} are removals, and not on the scale of the recorded catch: {cause}, the fit removes "
            f"{self.latest:.2f} times the catch recorded in {self.years[known][-1]}"
        )
        if not settings:
            return text
        return (
            f"{text}. What you give as {' or '.join(settings)} is taken as removals too, so multiply it by "
            f"{self.latest:.2f} if it is on the recorded scale"
        )


def catch_multipliers(fit: Assessment) -> Floats | None:
    """Year x age of the removals over the recorded catch, or None if the model has no such parameters."""
    return fit.error_model(fit.parameters).catch_multipliers if fit.error_model else None


def catch_scale(data: StockData, fit: Assessment) -> CatchScale | None:
    """A fit's removals over the recorded catch, by year. None if they agree, or it has no N and F.

    Without multipliers, as for a working group's N and F, only a large and lasting gap in the last years
    counts.
    """
    if fit.n is None or fit.f is None:
        return None
    multipliers = catch_multipliers(fit)
    if multipliers is None:
        removed = catch_numbers(fit.n, fit.f, fit.biology(data).m)
    else:
        removed = data.catch_n * multipliers
    weights = np.where(np.isfinite(data.catch_n), data.catch_wt, 0.0)
    recorded = np.nansum(data.catch_n * weights, axis=1)
    factors = np.nansum(removed * weights, axis=1) / np.where(recorded > 0, recorded, np.nan)
    known = factors[np.isfinite(factors)]
    if multipliers is None:
        recent = known[-RECENT_YEARS:]
        differs = len(recent) > 0 and (recent.min() > FAR_OFF or recent.max() < 1 / FAR_OFF)
    else:
        differs = (known != 1).any()
    return CatchScale(data.years, factors, multipliers is not None) if differs else None
