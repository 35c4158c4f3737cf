"""The pieces of work that go to the workers."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from estimators.machine import Account, accounting
from experiments.loop.calendar import run_closed_loop
from experiments.loop.case import Case
from experiments.loop.records import Records
from experiments.methods import Method
from experiments.running.storing.identity import Describer, folders_of_code
from experiments.running.storing.journal import Journal
from experiments.running.storing.store import decoded, encoded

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

    def split(self) -> Iterator["Batch"]:
        """Into batches of a size that suits one worker."""
        size = batch_size(self.case, self.method, self.years)
        for start in range(0, len(self.replicates), size):
            yield replace(self, replicates=self.replicates[start : start + size])

    def key(self, describer: Describer) -> list[Any]:
        """All that its records depend on, but for Seatrial's own code."""
        method, replicates = (
            [self.method.identity, self.method.code],
            [self.replicates.start, self.replicates.stop],
        )
        return [
            describer.identity(self.case),
            describer.code(self.case),
            method,
            replicates,
            self.years,
            self.seed,
            [Path(folder) for folder in folders_of_code(self.case, self.method)],
        ]


def batch_size(case: Case, method: Method, years: int) -> int:
    world = case.scenario
    per_replicate = (world.history.years + years) * len(world.areas.recruits) * len(world.biology.ages)
    per_replicate = max(per_replicate, case.management.forecast.draws * len(world.biology.ages))
    return max(min(method.batch * (1 if years else 2), LARGEST_ARRAY // per_replicate), 1)


def run_batches(batches: Mapping[Name, Batch], journal: Journal) -> dict[Name, list[Records]]:
    """The records of each, in order of replicate."""
    tasks = ((name, part) for name, batch in batches.items() for part in batch.split())
    found = defaultdict(list)
    for (name, part), content in journal.run(_encoded, tasks, lambda task: task[1].key(journal.describer)):
        found[name].append(decoded(content, len(part.replicates)))
    return {name: sorted(found[name], key=lambda records: records.replicate[0, 0]) for name in batches}


def stored_form(task: tuple[str, str, Batch]) -> tuple[bytes, Account]:
    """The file of a batch's records, under its scenario and method, with an account of what the fits met."""
    scenario, method, batch = task
    with accounting() as account:
        return encoded(batch.records(), scenario, method), account


def _encoded(task: tuple[Hashable, Batch]) -> bytes:
    return encoded(task[1].records())
