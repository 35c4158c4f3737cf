"""Running an experiment: compute what its folder does not hold yet, and score it."""

from os import PathLike
from pathlib import Path
from typing import Any

from experiments.running.batches import Batch, Progress, batch_size
from experiments.running.executors import Executor, executor
from experiments.running.experiment import Experiment, as_experiment
from experiments.running.manifest import claim, default_folder
from experiments.running.plan import Plan
from experiments.running.store import RecordStore
from experiments.scoring.results import Results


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


def run_plan(plan: Plan, folder: Path, pool: Executor, progress: Progress | None = None) -> Results:
    with claim(folder, plan):
        compute(plan, folder, pool, progress)
        results = Results(folder)
        results.write_tables()
    return results


def compute(plan: Plan, folder: Path, pool: Executor, progress: Progress | None = None) -> None:
    """Store the records that a folder, which has been claimed, does not hold yet."""
    report, tasks = progress or (lambda done, total: None), _missing(plan, folder)
    total = len(plan.cases) * len(plan.methods) * plan.replicates
    done = total - sum(len(batch.replicates) for _, batch in tasks)
    if tasks:
        (folder / "scores.csv").unlink(missing_ok=True)  # it would pass for the scores of this experiment
    report(done, total)
    for (store, batch), content in pool.run(_encoded, tasks):
        store.write(batch.replicates, content)
        done += len(batch.replicates)
        report(done, total)


def _missing(plan: Plan, folder: Path) -> list[tuple[RecordStore, Batch]]:
    tasks = []
    for scenario, case in plan.cases.items():
        for label, method in plan.methods.items():
            store = RecordStore(folder, scenario, label)
            for replicates in store.missing(plan.replicates, batch_size(case, method, plan.years)):
                tasks.append((store, Batch(case, method, replicates, plan.years, plan.seed)))
    return tasks


def _encoded(task: tuple[RecordStore, Batch]) -> bytes:
    store, batch = task
    return store.encode(batch.records())
