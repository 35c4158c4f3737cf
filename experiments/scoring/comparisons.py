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
        stored = reduce(np.intersect1d, [method.replicates for method in methods])
        return cls(stored, reduce(np.intersect1d, [method.converged for method in methods]))

    def score(self, method: Performance, key: Key) -> Score | None:
        return method.score(key, self.stored if SCORES[key].every_replicate else self.converged)


def common_scores(
    methods: Mapping[str, Performance], keys: Collection[Key]
) -> Iterator[tuple[str, Key, Score]]:
    """On the replicates that all share. A method that failed is left out, or it would leave the rest none."""
    sound = {label: performance for label, performance in methods.items() if not performance.failed}
    if not sound:
        return
    # One that can never have a score, as a production model has no SSB, does not cut the others' replicates.
    rivals = {key: [own for own in sound.values() if own.score(key)] for key in keys}
    shared = {key: Shared.by(own) for key, own in rivals.items() if own}
    for (label, performance), key in itertools.product(sound.items(), shared):
        if score := shared[key].score(performance, key):
            yield label, key, score


def paired_differences(
    methods: Mapping[str, Performance], keys: Collection[Key]
) -> Iterator[tuple[str, str, Key, Score]]:
    """Each method minus each later one, on the replicates that the two share."""
    labels = [label for label, performance in methods.items() if performance.failure_rate < 1]
    pairs = itertools.combinations(labels, 2)
    most = None if len(labels) <= MOST_COMPARED else len(labels) - 1
    for method, other in itertools.islice(pairs, most):
        shared = Shared.by([methods[method], methods[other]])
        for key in (key for key in keys if SCORES[key].paired):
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
