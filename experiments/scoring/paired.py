"""Scores and their paired differences, with a verdict on whether each is clear."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from experiments.running.storing.store import ScenarioAndMethod
from experiments.scoring.certainty import CLEAR, clear_margin, is_clear_majority
from experiments.scoring.comparisons import Shared
from experiments.scoring.results import Results
from experiments.scoring.scores import Key
from experiments.scoring.statistics import Score
from experiments.scoring.wording import percent


class Measured(NamedTuple):
    """A score or a paired difference, with its Monte Carlo error."""

    value: float = math.nan
    mcse: float = math.nan

    @classmethod
    def mean(cls, values: Any) -> "Measured":
        """The mean of one value for each independent replicate, leaving out those that are NaN."""
        series = pd.Series(values, dtype=float).dropna()
        return cls(float(series.mean()), float(series.sem()))

    @classmethod
    def rmse(cls, errors: pd.Series, less: pd.Series | None = None) -> "Measured":
        """The root mean square of one error for each replicate, minus that of the paired errors in `less`."""
        others = 0 * errors if less is None else less
        squares = pd.concat([errors, others], axis=1).dropna() ** 2
        roots = squares.mean() ** 0.5
        influences = (squares / (2 * roots.where(roots > 0, 1.0))).to_numpy()
        return cls(roots.iloc[0] - roots.iloc[1], cls.mean(influences[:, 0] - influences[:, 1]).mcse)

    @property
    def sign(self) -> int:
        """1 or -1 if it is more than two Monte Carlo errors from zero, and otherwise 0."""
        return int(math.copysign(1, self.value)) if abs(self.value) > CLEAR * self.mcse else 0

    def worded(self, above: str, below: str, neither: str) -> str:
        """The text `above` or `below` if it is clearly on that side of zero, or else `neither`."""
        return {1: above, -1: below, 0: neither}[self.sign]

    def percent(self, signed: bool = False) -> str:
        """The value and its error as a percentage, such as `12.0% ± 0.4`, or else `not scored`."""
        return percent(self.value, self.mcse, signed) or "not scored"

    def points(self) -> str:
        """A difference of two percentages, such as `+1.2 ± 0.4 points`."""
        return f"{self.percent(signed=True).replace('%', '')} points"


class Paired:
    """A run's scores and their differences between any methods and scenarios, on shared replicates.

    A `cell` is a (scenario, method), and a `key` is a (quantity, measure).
    """

    def __init__(self, results: Results) -> None:
        # Results keeps only tables, or a large run would not fit in memory. This keeps what it is asked for.
        self._performance = cache(results._performance)
        self._by_replicate = cache(self._replicate_scores)

    def _replicate_scores(self, key: Key, cell: ScenarioAndMethod) -> pd.Series:
        """Each replicate's own score or NaN, indexed by the replicate's number."""
        performance = self._performance(*cell)
        return pd.Series(performance.by_replicate(key), performance.replicates)

    def score(self, key: Key, cell: ScenarioAndMethod) -> Measured:
        """The score of one (scenario, method), which is NaN if it has none."""
        return _measured(self._performance(*cell).score(key))

    def gap(
        self, key: Key, cells: Sequence[ScenarioAndMethod], less: Sequence[ScenarioAndMethod]
    ) -> Measured:
        """The mean score of `cells`, minus that of those in `less`. It is NaN if any has no score."""
        shared = Shared.by([self._performance(*cell) for cell in (*cells, *less)])
        weighted = [(cell, 1 / len(cells)) for cell in cells] + [(cell, -1 / len(less)) for cell in less]
        total = None
        for cell, weight in weighted:
            score = shared.score(self._performance(*cell), key)
            if score is None:
                return Measured()
            value = weight * score.value
            influence = weight * score.influence
            if total is not None:
                value = total.value + value
                influence = total.influence + influence
            total = Score(value, influence, score.n)
        return _measured(total)

    def is_above(self, key: Key, cell: ScenarioAndMethod, other: ScenarioAndMethod) -> bool:
        """Whether the `cell`'s score is clearly above the `other`'s, as a whole or in most replicates."""
        gap = self.gap(key, [cell], [other])
        return gap.value > 0 and clearly_above(
            gap, self._by_replicate(key, cell) - self._by_replicate(key, other)
        )

    def failed(self, cell: ScenarioAndMethod) -> bool:
        """Whether most fits of a (scenario, method) failed, so that it is not to be ranked."""
        return self._performance(*cell).failed


def clearly_above(gap: Measured, by_replicate: pd.Series) -> bool:
    """Whether a gap is clearly above zero, by its Monte Carlo error or by the gaps `by_replicate`.

    One wild replicate gives an RMSE so large an error that no gap from it is clear. So a gap above zero also
    counts if clearly more than half of the replicates agree with it.
    """
    if gap.value > clear_margin(gap.mcse, by_replicate.count()):
        return True
    return gap.value > 0 and is_clear_majority((by_replicate > 0).sum(), (by_replicate < 0).sum())


def _measured(score: Score | None) -> Measured:
    """A score's value and Monte Carlo error, which are NaN for None."""
    return Measured(score.value, score.mcse) if score else Measured()
