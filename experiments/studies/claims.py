"""The scores that the studies quote, and the wording that they share."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from experiments.scoring.paired import Paired

# A study's risk is the mean over years, and not the worst year's.
BIAS, RISK, YIELD = ("ssb", "median_bias"), ("management", "prob1"), ("management", "yield")


BY_MOST = (
    "One wild fit can make an RMSE too uncertain for any difference from it to be clear. So a higher error "
    "also "
    "counts as clearly worse if it is higher in clearly more than half of the replicates."
)


def yield_share(run: Paired, scenario: str, method: str) -> float:
    """Of the yield with perfect knowledge."""
    return run.score(YIELD, (scenario, method)).value / run.score(YIELD, (scenario, "perfect")).value


def in_words(items: Iterable[object], none: str = "none") -> str:
    """As `a, b and c`."""
    *first, last = [str(item) for item in items] or [none]
    return f"{', '.join(first)} and {last}" if first else last


def named(names: Iterable[object], none: str = "none") -> str:
    return in_words((f"`{name}`" for name in names), none)


def ranged(values: Any, signed: bool = False) -> str:
    """As `4% to 12%`."""
    series = pd.Series(values, dtype=float).dropna()
    ends = dict.fromkeys(
        f"{round(value, 2) + 0.0:{'+' * signed}.0%}" for value in (series.min(), series.max())
    )
    return " to ".join(ends) if len(series) else "not scored"
