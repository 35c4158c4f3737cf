"""A stored run: its scores, comparisons and records."""

import itertools
from collections.abc import Iterator
from functools import cached_property, reduce
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from experiments.scoring import KEYS, Tally
from experiments.store import SCHEMA, Cell, read_manifest
from stockcore.text import write_csv

SCORE_COLUMNS = ["scenario", "method", "quantity", "measure", "value", "mcse", "n"]
_COLUMNS = {
    "scores": SCORE_COLUMNS,
    "common_scores": SCORE_COLUMNS,
    "differences": ["scenario", "method", "other", *SCORE_COLUMNS[2:]],
    "failures": ["scenario", "method", "skipped", "message", "fits"],
    "progress": ["scenario", "method", "replicates"],
}
_COMPARED = [key for key in KEYS if key[1] not in ("median_bias", "coverage", "failure_rate")]
MOST_COMPARED = 40  # methods; beyond that, each is compared with the first only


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
        return self._tables["scores"]

    @property
    def common_scores(self) -> pd.DataFrame:
        """The same, on the replicates of each scenario where every method's every fit converged."""
        return self._tables["common_scores"]

    @property
    def differences(self) -> pd.DataFrame:
        """`method` minus `other`, paired, on the replicates where both always converged."""
        return self._tables["differences"]

    @property
    def failures(self) -> pd.DataFrame:
        """How many fits failed with each message. A method that never applied to a scenario is `skipped`."""
        return self._tables["failures"]

    @property
    def completed(self) -> float:
        """The share of the planned replicates that are stored."""
        return float(self._tables["progress"]["replicates"].mean() / self.manifest["replicates"])

    def records(
        self, scenario: str | None = None, method: str | None = None, replicates: int | None = None
    ) -> pd.DataFrame:
        """A row for each replicate and year: of one scenario or all, one method or all, and the first
        `replicates`.
        """
        count = min(replicates or self.manifest["replicates"], self.manifest["replicates"])
        cells = itertools.product(
            [scenario] if scenario else self.scenarios, [method] if method else self.methods
        )
        tables = [table for cell in cells for _, table in Cell(self.folder, *cell).tables(count)]
        return pa.concat_tables(tables or [SCHEMA.empty_table()]).to_pandas()

    def write_tables(self, folder: str | PathLike[str] | None = None) -> None:
        """Write the scores, common scores, differences and failures as CSV, by default beside the run."""
        folder = Path(folder or self.folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("scores", "common_scores", "differences", "failures"):
            write_csv(self._tables[name], folder / f"{name}.csv")

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
        for scenario in self.scenarios:
            tallies = {
                m: Tally(Cell(self.folder, scenario, m).records(self.manifest["replicates"]))
                for m in self.methods
            }
            for name, row in _rows(tallies):
                rows[name].append((scenario, *row))
        return {name: pd.DataFrame(rows[name], columns=columns) for name, columns in _COLUMNS.items()}


def _rows(tallies: dict[str, Tally]) -> Iterator[tuple[str, tuple[Any, ...]]]:
    good = {
        method: tally.replicates[tally.succeeded] for method, tally in tallies.items() if not tally.skipped
    }
    common = reduce(np.intersect1d, good.values()) if good else np.empty(0)
    for method, tally in tallies.items():
        yield "progress", (method, len(tally.replicates))
        for message, count in sorted(tally.messages.items(), key=lambda item: (-item[1], item[0])):
            yield "failures", (method, tally.skipped, message, count)
        for name, among in (("scores", None), ("common_scores", np.isin(tally.replicates, common))):
            for key in KEYS:
                if score := tally.score(key, among):
                    yield name, (method, *key, score.value, score.mcse, score.n)
    pairs = itertools.combinations(good, 2)
    for method, other in pairs if len(good) <= MOST_COMPARED else itertools.islice(pairs, len(good) - 1):
        both = np.intersect1d(good[method], good[other])
        masks = [(tallies[name], np.isin(tallies[name].replicates, both)) for name in (method, other)]
        for key in _COMPARED:
            first, second = (tally.score(key, among) for tally, among in masks)
            if first and second:
                difference = first.minus(second)
                yield "differences", (method, other, *key, difference.value, difference.mcse, difference.n)
