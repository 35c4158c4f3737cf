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
        """Over independent replicates, without those that are NaN."""
        series = pd.Series(values, dtype=float).dropna()
        return cls(float(series.mean()), float(series.sem()))

    @classmethod
    def rmse(cls, errors: pd.Series, less: pd.Series | None = None) -> "Measured":
        """Of one error for each replicate. Given others as `less`, it is the paired difference of the two."""
        both = pd.concat([errors, 0 * errors if less is None else less], axis=1).dropna() ** 2
        roots = both.mean() ** 0.5
        influences = (both / (2 * roots.where(roots > 0, 1.0))).to_numpy()
        return cls(roots.iloc[0] - roots.iloc[1], cls.mean(influences[:, 0] - influences[:, 1]).mcse)

    @property
    def sign(self) -> int:
        """1 or -1 if it is more than two Monte Carlo errors from zero, and otherwise 0."""
        return int(math.copysign(1, self.value)) if abs(self.value) > CLEAR * self.mcse else 0

    def worded(self, above: str, below: str, neither: str) -> str:
        """Whichever follows from its `sign`."""
        return (neither, above, below)[self.sign]

    def percent(self, signed: bool = False) -> str:
        """Such as `12.0% ± 0.4`."""
        return percent(self.value, self.mcse, signed) or "not scored"

    def points(self) -> str:
        """A difference of two percentages, such as `+1.2 ± 0.4 points`."""
        return f"{self.percent(signed=True).replace('%', '')} points"


class Paired:
    """A run's scores and their differences, between any methods and scenarios, on the replicates that they
    share.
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
        """Of one (scenario, method)."""
        return _measured(self._performance(*cell).score(key))

    def gap(
        self, key: Key, cells: Sequence[ScenarioAndMethod], less: Sequence[ScenarioAndMethod]
    ) -> Measured:
        """The mean score of `cells`, less that of the others."""
        shared, total = Shared.by([self._performance(*cell) for cell in (*cells, *less)]), None
        for cell, weight in (*((c, 1 / len(cells)) for c in cells), *((c, -1 / len(less)) for c in less)):
            if (own := shared.score(self._performance(*cell), key)) is None:
                return Measured()
            part = Score(weight * own.value, weight * own.influence, own.n)
            total = (
                part
                if total is None
                else Score(total.value + part.value, total.influence + part.influence, own.n)
            )
        return _measured(total)

    def is_above(self, key: Key, cell: ScenarioAndMethod, other: ScenarioAndMethod) -> bool:
        """Whether its score is clearly the higher, as a whole or in most replicates."""
        gap = self.gap(key, [cell], [other])
        return gap.value > 0 and clearly_above(
            gap, self._by_replicate(key, cell) - self._by_replicate(key, other)
        )

    def failed(self, cell: ScenarioAndMethod) -> bool:
        """Whether most of its fits failed, so that it is not to be ranked."""
        return self._performance(*cell).failed


def clearly_above(gap: Measured, by_replicate: pd.Series) -> bool:
    """One wild replicate gives an RMSE so large an error that no gap from it is clear. So a gap above zero
    also counts if clearly more than half of the replicates agree with it.
    """
    if gap.value > clear_margin(gap.mcse, by_replicate.count()):
        return True
    return gap.value > 0 and is_clear_majority((by_replicate > 0).sum(), (by_replicate < 0).sum())


def _measured(score: Score | None) -> Measured:
    return Measured(score.value, score.mcse) if score else Measured()
