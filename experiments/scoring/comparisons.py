"""Methods against each other in one scenario, on the replicates that they share."""

import itertools
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np
import pandas as pd

from experiments.scoring.performance import Performance
from experiments.scoring.scores import SCORES, Key
from experiments.scoring.statistics import Score
from stockcore.arrays import Ints

CLEAR = 2.0  # a difference of more Monte Carlo errors than this is taken as real
MOST_COMPARED = 40  # methods; beyond that, each is compared with the first only


def converged_in_all(methods: Mapping[str, Performance]) -> Ints:
    """The replicates where every fit of every method converged. A skipped method does not count."""
    converged = [performance.converged for performance in methods.values() if not performance.skipped]
    return reduce(np.intersect1d, converged) if converged else np.empty(0, dtype=np.int64)


def paired_differences(methods: Mapping[str, Performance]) -> Iterator[tuple[str, str, Key, Score]]:
    """Each method minus each later one, on the replicates where both always converged."""
    labels = [label for label, performance in methods.items() if not performance.skipped]
    pairs = itertools.combinations(labels, 2)
    most = None if len(labels) <= MOST_COMPARED else len(labels) - 1
    for method, other in itertools.islice(pairs, most):
        both = np.intersect1d(methods[method].converged, methods[other].converged)
        for key in (key for key, definition in SCORES.items() if definition.paired):
            first, second = methods[method].score(key, both), methods[other].score(key, both)
            if first and second:
                yield method, other, key, first.minus(second)


def clearly_beaten(differences: pd.DataFrame, by: str, higher_is_better: bool = False) -> set[str]:
    """The methods that are worse than the method `by`, by more than two Monte Carlo errors.

    `differences` is the rows of `Results.differences` for one scenario and one score.
    """
    clear = differences[differences["value"].abs() > CLEAR * differences["mcse"]]
    first_is_better = (clear["value"] > 0) == higher_is_better
    winner = clear["method"].where(first_is_better, clear["other"])
    loser = clear["other"].where(first_is_better, clear["method"])
    return set(loser[winner == by])
