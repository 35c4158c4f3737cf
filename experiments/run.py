"""Running an experiment: compute what its folder does not hold yet, and score it."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice, zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

from experiments.running.batches import Batch, Progress, stored_form
from experiments.running.planning.experiment import Experiment, as_experiment
from experiments.running.planning.plan import Plan
from experiments.running.storing.borrowing import borrow
from experiments.running.storing.claiming import AnotherExperiment, claim
from experiments.running.storing.file_names import REPORT
from experiments.running.storing.files_read import FilesRead
from experiments.running.storing.identity import folders_of_code
from experiments.running.storing.manifest import MANIFEST, default_folder
from experiments.running.storing.store import RecordStore
from experiments.running.workers.executors import Executor, executor
from experiments.scoring.results import TABLES, Results
from stockcore.support.display import full_repr

# Thousands of scenarios take minutes to check. With more than this, one batch is run before the rest are.
MOST_CHECKED_FIRST = 50
_Task = tuple[str, str, Batch]  # a scenario's label, a method's label, and a batch of theirs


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

    The result has tables such as `scores`, `differences` and `risks`, by scenario and method.
    """
    experiment = as_experiment(experiment, changes)
    plans = experiment._plans(MOST_CHECKED_FIRST)
    plan = next(plans)
    with executor(workers, scheduler) as pool:
        if plan.planned_cases is None:
            folder = borrow(default_folder(plan), plan) if out is None else Path(out)
            return run_plan(plan, folder, pool, progress)
        # So far only the first scenario has been checked.
        labels = list(experiment._scenario_points())
        folder = default_folder(plan, labels, full_repr(experiment.scenario)) if out is None else Path(out)
        if not (folder / MANIFEST).exists():  # only the whole plan can tell whether a stored run is this one
            with claim(borrow(folder, plan) if out is None else folder, plan):
                compute(plan, folder, pool, progress, most_batches=1)
        plan = next(plans)
        if out is None:
            try:
                borrow(folder, plan)
            except AnotherExperiment:  # a later scenario has changed, which the folder's name does not show
                folder = borrow(default_folder(plan), plan)
        return run_plan(plan, folder, pool, progress)


def run_plan(
    plan: Plan, folder: Path, pool: Executor, progress: Progress | None = None, retry: bool = True
) -> Results:
    """The results of a plan in `folder`, once what it lacks is computed and its tables are written."""
    with claim(folder, plan):
        compute(plan, folder, pool, progress, retry=retry)
        results = Results(folder)
        results.write_tables()
    return results


def compute(
    plan: Plan,
    folder: Path,
    pool: Executor,
    progress: Progress | None = None,
    *,
    retry: bool = True,
    most_batches: int | None = None,
) -> None:
    """Store the records that a folder, which has been claimed, does not hold yet.

    With `retry`, those include any that a fault of the machine may have spoilt. It stops after
    `most_batches`, if that is given.
    """
    report = progress or (lambda done, total: None)
    stores = (RecordStore(folder, scenario, method) for scenario in plan.cases for method in plan.methods)
    gaps = [(store, gap) for store in stores for gap in store.gaps(plan.replicates, retry)]
    total = (plan.planned_cases or len(plan.cases)) * len(plan.methods) * plan.replicates
    done = len(plan.cases) * len(plan.methods) * plan.replicates - sum(len(gap) for _, gap in gaps)
    if gaps:
        for name in (*(f"{table}.csv" for table in TABLES), REPORT):
            (folder / name).unlink(missing_ok=True)  # it would pass for that of this experiment
    report(done, total)
    tasks = islice(_tasks(plan, gaps), most_batches)
    for (scenario, method, batch), (content, account) in pool.run(stored_form, tasks):
        read = FilesRead.now(account, folders_of_code(batch.case, batch.method))
        store = RecordStore(folder, scenario, method)
        store.write(batch.replicates, content, [read], retry=account.faults > 0)
        done += len(batch.replicates)
        report(done, total)


def _tasks(plan: Plan, gaps: Sequence[tuple[RecordStore, range]]) -> Iterator[_Task]:
    """Each (scenario, method, batch) that fills these gaps, scenario by scenario.

    Within a scenario the methods take turns. On a first run, the workers then compile different methods, and
    each finds the others' on disk.
    """
    for scenario, within in groupby(gaps, lambda gap: gap[0].scenario):
        queues = (_tasks_in_gap(plan, scenario, store.method, gap) for store, gap in within)
        yield from filter(None, chain.from_iterable(zip_longest(*queues)))


def _tasks_in_gap(plan: Plan, scenario: str, method: str, gap: range) -> Iterator[_Task]:
    """Each (scenario, method, batch) that covers these replicates, in order."""
    whole = Batch(plan.cases[scenario], plan.methods[method], gap, plan.years, plan.seed)
    for batch in whole.split():
        yield scenario, method, batch
