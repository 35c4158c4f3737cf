"""Running an experiment: only the units that its folder does not hold yet."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from experiments.executors import Executor, executor
from experiments.experiment import Experiment, Plan
from experiments.loop import Case, steer
from experiments.methods import Method
from experiments.records import Records
from experiments.results import Results
from experiments.store import Cell, claim, manifest_of

Progress = Callable[[int, int], None]  # so much done, of so much
BATCH_CELLS = 1_000_000  # replicates x years x areas x ages in one batch, which bounds a worker's memory


@dataclass(frozen=True)
class Work:
    """Some replicates of one case and method."""

    case: Case
    method: Method
    replicates: range
    years: int
    seed: int

    def records(self) -> Records:
        return steer(self.case, self.method.build(), self.replicates, self.years, self.seed)


def batch_size(case: Case, method: Method, years: int) -> int:
    world = case.scenario
    cells = (world.history.years + years) * len(world.areas.recruits) * len(world.biology.ages)
    return max(min(method.batch * (1 if years else 2), BATCH_CELLS // cells), 1)


def _encoded(task: tuple[Cell, Work]) -> bytes:
    return task[0].encode(task[1].records())


def default_folder(plan: Plan) -> Path:
    """Under `runs/`, and the same for the same experiment, so that running it again resumes."""
    manifest = manifest_of(plan)
    key = json.dumps([plan.seed, plan.years, manifest["fingerprints"]], sort_keys=True)
    name = re.sub(r"[^A-Za-z0-9]+", "-", plan.name).strip("-")[:40] or "experiment"
    return Path("runs") / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:8]}"


def run_plan(plan: Plan, folder: Path, pool: Executor, progress: Progress | None = None) -> Results:
    with claim(folder, plan):
        tasks = [
            (cell, Work(case, method, replicates, plan.years, plan.seed))
            for scenario, case in plan.cases.items()
            for label, method in plan.methods.items()
            for cell in [Cell(folder, scenario, label)]
            for replicates in cell.missing(plan.replicates, batch_size(case, method, plan.years))
        ]
        total = len(plan.cases) * len(plan.methods) * plan.replicates
        done = total - sum(len(work.replicates) for _, work in tasks)
        if tasks:
            (folder / "scores.csv").unlink(missing_ok=True)  # it would pass for the scores of this experiment
        report = progress or (lambda done, total: None)
        report(done, total)
        for (cell, work), content in pool.run(_encoded, tasks):
            cell.write(work.replicates, content)
            report(done := done + len(work.replicates), total)
        results = Results(folder)
        results.write_tables()
    return results


def as_experiment(experiment: Experiment | str | PathLike[str] | None, changes: dict[str, Any]) -> Experiment:
    if not isinstance(experiment, Experiment):
        experiment = Experiment() if experiment is None else Experiment.load(experiment)
    return experiment.replace(changes)


def run_experiment(
    experiment: Experiment | str | PathLike[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Results:
    """Run an experiment or its file, with `changes` such as `replicates=100`, and score it.

    `out` is the folder: by default one under `runs/`. `workers` defaults to all cores. `scheduler` is a Dask
    scheduler's address, or a client. `progress` is called with the replicates done and planned.
    """
    plan = as_experiment(experiment, changes).plan()
    with executor(workers, scheduler) as pool:
        return run_plan(plan, default_folder(plan) if out is None else Path(out), pool, progress)
