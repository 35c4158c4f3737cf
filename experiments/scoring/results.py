"""A stored run: its scores, comparisons and records."""

import itertools
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from experiments.running.manifest import read_manifest
from experiments.running.store import SCHEMA, RecordStore
from experiments.scoring.comparisons import converged_in_all, paired_differences
from experiments.scoring.performance import Performance
from experiments.scoring.scores import SCORES
from stockcore.arrays import Ints
from stockcore.text import write_csv

_SCORE_COLUMNS = ["quantity", "measure", "value", "mcse", "n"]
Row = tuple[Any, ...]


class _Scored(NamedTuple):
    scores: pd.DataFrame
    common_scores: pd.DataFrame
    differences: pd.DataFrame
    failures: pd.DataFrame
    stored_replicates: int


class Results:
    """The run in `folder`, finished or not. Every table is a pandas frame.

    Attributes:
        scenarios, methods: the labels, in the experiment's order.
        manifest: the resolved experiment, its seed and the package versions.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.manifest = read_manifest(self.folder)
        self.scenarios, self.methods = list(self.manifest["scenarios"]), list(self.manifest["methods"])

    @property
    def scores(self) -> pd.DataFrame:
        """`scenario, method, quantity, measure, value, mcse, n`. No method's rows depend on another."""
        return self._scored.scores

    @property
    def common_scores(self) -> pd.DataFrame:
        """The same, on the replicates of each scenario where every method's every fit converged."""
        return self._scored.common_scores

    @property
    def differences(self) -> pd.DataFrame:
        """`method` minus `other`, paired, on the replicates where both always converged."""
        return self._scored.differences

    @property
    def failures(self) -> pd.DataFrame:
        """How many fits failed with each message. A method that never applied to a scenario is `skipped`."""
        return self._scored.failures

    @property
    def completed(self) -> float:
        """The share of the planned replicates that are stored."""
        planned = len(self.scenarios) * len(self.methods) * self.manifest["replicates"]
        return float(self._scored.stored_replicates / planned)

    def records(
        self, scenario: str | None = None, method: str | None = None, replicates: int | None = None
    ) -> pd.DataFrame:
        """A row for each replicate and year: of one scenario or all, one method or all, and the first
        `replicates`.
        """
        count = min(replicates or self.manifest["replicates"], self.manifest["replicates"])
        pairs = itertools.product(
            [scenario] if scenario else self.scenarios, [method] if method else self.methods
        )
        tables = [table for pair in pairs for _, table in RecordStore(self.folder, *pair).tables(count)]
        return pa.concat_tables(tables or [SCHEMA.empty_table()]).to_pandas()

    def write_tables(self, folder: str | PathLike[str] | None = None) -> None:
        """Write the scores, common scores, differences and failures as CSV, by default beside the run."""
        folder = Path(folder or self.folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("scores", "common_scores", "differences", "failures"):
            write_csv(getattr(self, name), folder / f"{name}.csv")

    @cached_property
    def _scored(self) -> _Scored:
        scores, common_scores, differences, failures, stored = [], [], [], [], 0
        for scenario in self.scenarios:
            methods = {method: self._performance(scenario, method) for method in self.methods}
            common = converged_in_all(methods)
            for method, performance in methods.items():
                stored += len(performance.replicates)
                scores += [(scenario, method, *row) for row in _score_rows(performance)]
                common_scores += [(scenario, method, *row) for row in _score_rows(performance, common)]
                failures += [(scenario, method, *row) for row in _failure_rows(performance)]
            differences += [
                (scenario, method, other, *key, score.value, score.mcse, score.n)
                for method, other, key, score in paired_differences(methods)
            ]
        return _Scored(
            pd.DataFrame(scores, columns=["scenario", "method", *_SCORE_COLUMNS]),
            pd.DataFrame(common_scores, columns=["scenario", "method", *_SCORE_COLUMNS]),
            pd.DataFrame(differences, columns=["scenario", "method", "other", *_SCORE_COLUMNS]),
            pd.DataFrame(failures, columns=["scenario", "method", "skipped", "message", "fits"]),
            stored,
        )

    def _performance(self, scenario: str, method: str) -> Performance:
        return Performance(RecordStore(self.folder, scenario, method).records(self.manifest["replicates"]))


def _score_rows(performance: Performance, among: Ints | None = None) -> list[Row]:
    scores = {key: performance.score(key, among) for key in SCORES}
    return [(*key, score.value, score.mcse, score.n) for key, score in scores.items() if score]


def _failure_rows(performance: Performance) -> list[Row]:
    commonest_first = sorted(performance.messages.items(), key=lambda item: (-item[1], item[0]))
    return [(performance.skipped, message, count) for message, count in commonest_first]
