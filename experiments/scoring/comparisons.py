"""Methods against each other in one scenario, on the replicates that they share."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.scoring.certainty import CLEAR as CLEAR  # users' copies of a study import it from here
from experiments.scoring.certainty import clear_margin
from experiments.scoring.performance import Performance
from experiments.scoring.scores import SCORES, Key
from experiments.scoring.statistics import Score
from stockcore.support.arrays import Ints

MOST_COMPARED = 40  # methods; beyond that, each is compared with the first only


class Shared(NamedTuple):
    """The replicates that some methods all have, and those of them where their every fit converged."""

    stored: Ints
    converged: Ints

    @classmethod
    def by(cls, methods: Sequence[Performance]) -> "Shared":
        """The numbers of the replicates that all these methods have `stored`, and have `converged` in."""
        stored = reduce(np.intersect1d, [method.replicates for method in methods])
        return cls(stored, reduce(np.intersect1d, [method.converged for method in methods]))

    def score(self, method: Performance, key: Key) -> Score | None:
        """A method's score on the shared replicates, or None. An error uses only those that converged."""
        return method.score(key, self.stored if SCORES[key].every_replicate else self.converged)


def common_scores(
    methods: Mapping[str, Performance], keys: Collection[Key]
) -> Iterator[tuple[str, Key, Score]]:
    """Each (method, key, score), on the replicates shared by all the methods that have that score.

    A method that failed is left out, or it would leave the rest none.
    """
    ranked = {label: performance for label, performance in methods.items() if not performance.failed}
    if not ranked:
        return
    # One that can never have a score, as a production model has no SSB, does not cut the others' replicates.
    rivals = {key: [method for method in ranked.values() if method.score(key)] for key in keys}
    shared = {key: Shared.by(scored) for key, scored in rivals.items() if scored}
    for (label, performance), key in itertools.product(ranked.items(), shared):
        if score := shared[key].score(performance, key):
            yield label, key, score


def paired_differences(
    methods: Mapping[str, Performance], keys: Collection[Key]
) -> Iterator[tuple[str, str, Key, Score]]:
    """Each (method, later method, key, the first's score minus the second's), on their shared replicates.

    One whose every fit failed is left out. With over `MOST_COMPARED`, only the first is set against the rest.
    """
    labels = [label for label, performance in methods.items() if performance.failure_rate < 1]
    pairs = itertools.combinations(labels, 2)
    most = None if len(labels) <= MOST_COMPARED else len(labels) - 1
    paired_keys = [key for key in keys if SCORES[key].paired]
    for method, other in itertools.islice(pairs, most):
        shared = Shared.by([methods[method], methods[other]])
        for key in paired_keys:
            first, second = shared.score(methods[method], key), shared.score(methods[other], key)
            if first and second:
                yield method, other, key, first.minus(second)


def clearly_beaten(differences: pd.DataFrame, by: str, higher_is_better: bool = False) -> set[str]:
    """The methods that are clearly worse than the method `by`.

    `differences` is the rows of `Results.differences` for one scenario and one score.
    """
    margin = clear_margin(differences["mcse"], differences.get("n", np.inf))
    clear = differences[differences["value"].abs() > margin]
    first_is_better = (clear["value"] > 0) == higher_is_better
    winner = clear["method"].where(first_is_better, clear["other"])
    loser = clear["other"].where(first_is_better, clear["method"])
    return set(loser[winner == by])
