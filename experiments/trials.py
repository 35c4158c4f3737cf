"""Batches of replicates that are scored at once and not stored, for the searches."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import TypeVar

from experiments.executors import Executor
from experiments.records import Records
from experiments.running import Work, batch_size

Name = TypeVar("Name", bound=Hashable)


def _records(task: tuple[Hashable, Work]) -> Records:
    return task[1].records()


def run_trials(trials: Mapping[Name, Work], pool: Executor) -> dict[Name, list[Records]]:
    """Each trial's records, in order of replicate."""
    tasks = [
        (name, Work(work.case, work.method, work.replicates[i : i + size], work.years, work.seed))
        for name, work in trials.items()
        for size in [batch_size(work.case, work.method, work.years)]
        for i in range(0, len(work.replicates), size)
    ]
    found = defaultdict(list)
    for (name, _), records in pool.run(_records, tasks):
        found[name].append(records)
    return {name: sorted(found[name], key=lambda records: records["replicate"][0, 0]) for name in trials}
