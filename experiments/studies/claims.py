"""The scores that the studies quote, and the wording that they share."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from experiments.scoring.paired import Paired

BIAS = ("ssb", "median_bias")
# The chance of SSB below Blim as a mean over years. Elsewhere, risk is that of the worst year (`prob3`).
MEAN_RISK = ("management", "prob1")
RISK = MEAN_RISK  # only for users' copies of the studies of 0.2.0, which import it by this name
YIELD = ("management", "yield")

BY_MOST = (
    "One wild fit can make an RMSE too uncertain for any difference from it to be clear. So a higher error "
    "also counts as clearly worse if it is higher in clearly more than half of the replicates."
)


def yield_share(run: Paired, scenario: str, method: str) -> float:
    """A method's yield in a scenario, as a share of the yield with perfect knowledge."""
    return run.score(YIELD, (scenario, method)).value / run.score(YIELD, (scenario, "perfect")).value


def in_words(items: Iterable[object], none: str = "none") -> str:
    """The items as text, such as `a, b and c`, or the text `none` if there are none."""
    *first, last = [str(item) for item in items] or [none]
    return f"{', '.join(first)} and {last}" if first else last


def named(names: Iterable[object], none: str = "none") -> str:
    """The names as `in_words` lists them, each in backticks."""
    return in_words((f"`{name}`" for name in names), none)


def ranged(values: Any, signed: bool = False) -> str:
    """The range of some fractions as text, such as `4% to 12%`. It is one figure if both ends round alike,
    and `not scored` if all are NaN.
    """
    series = pd.Series(values, dtype=float).dropna()
    if series.empty:
        return "not scored"
    style = "+.0%" if signed else ".0%"
    # Adding 0.0 turns -0.0 into 0.0.
    low, high = (format(round(value, 2) + 0.0, style) for value in (series.min(), series.max()))
    return low if low == high else f"{low} to {high}"
