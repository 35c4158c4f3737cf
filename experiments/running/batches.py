"""The pieces of work that go to the workers."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from experiments.loop.calendar import run_closed_loop
from experiments.loop.case import Case
from experiments.loop.records import Records
from experiments.methods import Method
from experiments.running.executors import Executor

Name = TypeVar("Name", bound=Hashable)
Progress = Callable[[int, int], None]  # so much done, of so much
LARGEST_ARRAY = 1_000_000  # replicates x years x areas x ages in one batch, which bounds a worker's memory


@dataclass(frozen=True)
class Batch:
    """Some replicates of one case and method."""

    case: Case
    method: Method
    replicates: range
    years: int
    seed: int

    def records(self) -> Records:
        return run_closed_loop(self.case, self.method.build(), self.replicates, self.years, self.seed)

    def split(self) -> list["Batch"]:
        """Into batches of a size that suits one worker."""
        size = batch_size(self.case, self.method, self.years)
        starts = range(0, len(self.replicates), size)
        return [replace(self, replicates=self.replicates[i : i + size]) for i in starts]


def batch_size(case: Case, method: Method, years: int) -> int:
    world = case.scenario
    per_replicate = (world.history.years + years) * len(world.areas.recruits) * len(world.biology.ages)
    per_replicate = max(per_replicate, case.management.forecast.draws * len(world.biology.ages))
    return max(min(method.batch * (1 if years else 2), LARGEST_ARRAY // per_replicate), 1)


def run_batches(batches: Mapping[Name, Batch], pool: Executor) -> dict[Name, list[Records]]:
    """The records of each in order of replicate, without storing them."""
    tasks = [(name, part) for name, batch in batches.items() for part in batch.split()]
    found = defaultdict(list)
    for (name, _), records in pool.run(_records, tasks):
        found[name].append(records)
    return {name: sorted(found[name], key=lambda records: records.replicate[0, 0]) for name in batches}


def _records(task: tuple[Hashable, Batch]) -> Records:
    return task[1].records()
