"""What a study works with, and what it gives back."""

import io
import pickle
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from estimators.plugins.fingerprint import fingerprint
from estimators.plugins.isolation import portable
from estimators.plugins.loading import watch_of
from experiments.run import run_plan
from experiments.running.batches import Progress
from experiments.running.planning.experiment import Experiment
from experiments.running.storing.borrowing import borrow, borrow_pieces
from experiments.running.storing.identity import digest
from experiments.running.storing.journal import Journal
from experiments.running.storing.manifest import default_folder
from experiments.running.workers.executors import executor
from experiments.scoring.paired import Measured
from experiments.scoring.results import Results
from experiments.scoring.wording import percent
from experiments.stress.breakdown import Breakdown
from experiments.stress.campaign import break_methods
from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputWarning

PIECE = 50  # replicates


@dataclass(frozen=True)
class Chart(Tabled):
    """A study's plot of the column `y` against `x` for each `by`: lines if `x` is a number, else dots. Bars
    are two of `error`.
    """

    title: str
    table: pd.DataFrame
    x: str
    y: str
    by: str
    y_label: str
    x_label: str = ""
    error: str | None = None
    percent: bool = True
    log_x: bool = False


@dataclass(frozen=True)
class ErrorMap(Tabled):
    """A study's heat map of median errors or, if it `is_risk`, of chances of SSB below Blim. The table has
    the methods as its index.
    """

    title: str
    table: pd.DataFrame
    is_risk: bool = False


@dataclass(frozen=True, kw_only=True)
class Findings(Tabled):
    """A study's page. `finding` is its paragraphs, `tables` and `charts` are by file name, and `shown` by
    caption.
    """

    title: str
    question: str
    design: str
    finding: list[str]
    limits: list[str]
    tables: dict[str, pd.DataFrame]
    charts: dict[str, Chart | ErrorMap | Breakdown] = field(default_factory=dict)
    shown: dict[str, pd.DataFrame] = field(default_factory=dict)

    def _facts(self) -> dict[str, object]:
        """What its `repr` shows, by label: the title, the question, each paragraph found and the charts."""
        paragraphs = {f"finding {i}": text for i, text in enumerate(self.finding, 1)}
        return {"title": self.title, "question": self.question, **paragraphs, "charts": self.charts}

    def to_frames(self) -> Frames:
        """The study's tables, by file name."""
        return dict(self.tables)


@dataclass(frozen=True)
class Bench:
    """Where a study's runs are kept, and what runs them."""

    folder: Path
    quick: int | None = None
    workers: int | None = None
    scheduler: Any = None
    progress: Progress | None = None

    def replicates(self, full: int) -> int:
        """How many replicates to run: `full`, or no more than a quick version asked for."""
        return min(full, self.quick or full)

    def run(self, name: str, **experiment: Any) -> Results:
        """Run an `Experiment` with these keys, or resume it."""
        plan = Experiment.parse({"name": name, **experiment}).plan()
        with executor(self.workers, self.scheduler) as pool:
            return run_plan(plan, borrow(default_folder(plan, within=self.folder), plan), pool, self.progress)

    def break_methods(self, **options: Any) -> Breakdown:
        """Run a destructive test with the options of `break_methods`, or resume it.

        The result's `limits` have the dose of each stressor that breaks each method.
        """
        identity = fingerprint(options)
        folder = self.folder / f"break-{digest(None if identity.doubt else identity.digest)[:8]}"
        borrow_pieces(folder)
        break_methods(
            out=folder, workers=self.workers, scheduler=self.scheduler, progress=self.progress, **options
        )
        return Breakdown.load(folder)

    def each(
        self, function: Callable[..., pd.DataFrame], tasks: Iterable[tuple[Any, ...]]
    ) -> list[pd.DataFrame]:
        """The table that `function(*task)` gives for each task, in order. They run on all the workers, and
        each is kept, so that the study resumes.
        """
        code = fingerprint(function)
        listed_tasks = list(enumerate(tasks))
        payload = portable(function, code)
        tables = {}
        with executor(self.workers, self.scheduler) as pool:
            journal = Journal(pool, self.folder)

            def key(task: tuple[int, tuple[Any, ...]]) -> list[Any]:
                """What a task's table is kept under: the digest and folders of the function, and of its
                arguments.
                """
                parts = code, fingerprint(task[1])
                for part in parts:
                    if part.doubt:
                        journal.explain(f"a part of the study may have changed: {part.doubt}")
                return [(part.digest, [Path(folder) for folder in part.folders]) for part in parts]

            for (position, _), content in journal.run(partial(_table, payload), listed_tasks, key):
                tables[position] = pd.read_parquet(io.BytesIO(content))
                if self.progress:
                    self.progress(len(tables), len(listed_tasks))
        for caution in journal.caution():
            warnings.warn(caution, InputWarning, stacklevel=2)
        return [tables[position] for position, _ in listed_tasks]

    def by_replicate(
        self, function: Callable[..., pd.DataFrame], replicates: int, *arguments: Any
    ) -> pd.DataFrame:
        """The rows that `function(range of replicates, *arguments)` gives for all the replicates, as one
        table, renumbered from 0. The ranges run and are kept as in `each`.
        """
        tasks = (
            (range(start, min(start + PIECE, replicates)), *arguments)
            for start in range(0, replicates, PIECE)
        )
        return pd.concat(self.each(function, tasks), ignore_index=True)


def _table(payload: bytes, task: tuple[int, tuple[Any, ...]]) -> bytes:
    """The table that the pickled function gives for one (position, arguments), as Parquet."""
    function = pickle.loads(payload)
    with watch_of(function).watching():
        table = function(*task[1])
    return table.to_parquet()


def pick(table: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """The rows that have these values."""
    for column, value in keys.items():
        table = table[table[column] == value]
    return table


def quoted(table: pd.DataFrame, signed: bool = False, **keys: Any) -> str:
    """The first score with these `keys`, as a percentage with its Monte Carlo error, or "not scored"."""
    rows = pick(table, **keys)
    return percent(rows["value"].iloc[0], rows["mcse"].iloc[0], signed) if len(rows) else "not scored"


def mean_with_error(values: Any) -> tuple[float, float]:
    """The mean of independent replicates and its Monte Carlo error, without those that are NaN."""
    return Measured.mean(values)
