"""The performance statistics of one method in one scenario."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from experiments.loop.records import Records
from experiments.running.planning.objective import WHOLE, Periods
from experiments.scoring.certainty import Risk
from experiments.scoring.periods import period_key, period_scores
from experiments.scoring.scores import FAILURE_RATE, RISK, SCORES, Key
from experiments.scoring.statistics import Score
from stockcore.assessment import Status
from stockcore.support.arrays import Floats, Ints
from stockcore.support.text import visible

MOSTLY = 0.5  # a method that fails more than this share of its fits has failed


class Performance:
    """The scores of one method in one scenario.

    It keeps only what they need of each batch, so that a large run is never in memory at once.

    Attributes:
        replicates: the numbers of the replicates that it holds.
        converged: the numbers of those whose every fit converged.
        messages: how many fits ended with each message.
        skipped: whether the method never applied.
        blim: in tonnes, or NaN if no year counts for risk.
    """

    def __init__(self, batches: Iterable[Records], periods: Periods | None = None) -> None:
        self.definitions = SCORES | period_scores(periods or {})
        condensed: dict[Key, list[Floats]] = {key: [] for key in self.definitions}
        numbers: list[int] = []
        self.messages: Counter[str] = Counter()
        self.skipped = True
        self.blim = math.nan
        self._whole_scores: dict[Key, Score | None] = {}
        for records in batches:
            with np.errstate(all="ignore"):
                for key, definition in self.definitions.items():
                    condensed[key].append(definition.statistic.condense(definition.values(records)))
            self.blim = float(records.blim[0, -1])
            numbers += records.replicate[:, 0].tolist()
            self.messages.update(filter(None, records.message.ravel().tolist()))
            self.skipped &= set(records.status.ravel().tolist()) <= {None, Status.SKIPPED}
        self.replicates = self.converged = np.array(numbers, dtype=np.int64)
        if numbers:
            self._condensed = {key: np.concatenate(condensed.pop(key)) for key in self.definitions}
            failed_fits = self._condensed[FAILURE_RATE][:, 0]
            self.converged = self.replicates[failed_fits == 0]

    @property
    def failure_rate(self) -> float:
        """The share of its fits that failed. It is 1 if the method was skipped, or has no records."""
        rate = self.score(FAILURE_RATE)
        return rate.value if rate else 1.0

    @property
    def failed(self) -> bool:
        """Whether it was skipped or failed most of its fits. It is then not ranked."""
        return self.failure_rate > MOSTLY

    @property
    def failure_reason(self) -> str:
        """The commonest message of its fits, or words to say that there was none."""
        return self.failures()[0][0] if self.messages else "it gave no reason"

    def failures(self) -> list[tuple[str, int]]:
        """Each message with its count of fits, the commonest first."""
        return sorted(
            ((visible(text), count) for text, count in self.messages.items()),
            key=lambda item: (-item[1], item[0]),
        )

    def risk(self, period: str = WHOLE) -> Risk | None:
        """The risk in a period, with what its interval rests on. None if no year of it counts for risk."""
        key = period_key(period, RISK[1])
        score = self.score(key)
        return Risk(score.value, score.n, years=self._condensed[key].shape[1]) if score else None

    def by_replicate(self, key: Key) -> Floats:
        """The score of each replicate alone, in the order of `replicates`. NaN where there is none."""
        scores = (self.definitions[key].statistic.score(row[None]) for row in self._condensed[key])
        return np.array([score.value if score else np.nan for score in scores])

    def score(self, key: Key, among: Ints | None = None) -> Score | None:
        """A score over all replicates, or those numbered in `among`. None if there is nothing to score."""
        if self.skipped:
            return None
        statistic, condensed = self.definitions[key].statistic, self._condensed[key]
        if among is not None and not np.array_equal(among, self.replicates):
            return statistic.score(condensed[np.isin(self.replicates, among)])
        if key not in self._whole_scores:  # every pair that shares all the replicates asks for it again
            self._whole_scores[key] = statistic.score(condensed)
        return self._whole_scores[key]
