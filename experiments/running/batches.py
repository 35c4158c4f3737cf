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
        """The estimates, advice and truths of these replicates' closed loop, each as replicate x year."""
        return run_closed_loop(self.case, self.method.build(), self.replicates, self.years, self.seed)

    def split(self) -> Iterator["Batch"]:
        """The same replicates in order, as batches of a size that suits one worker."""
        size = batch_size(self.case, self.method, self.years)
        for start in range(0, len(self.replicates), size):
            yield replace(self, replicates=self.replicates[start : start + size])

    def key(self, describer: Describer) -> list[Any]:
        """All that its records depend on, but for Seatrial's own code, as a key for `Journal.run`.

        It is [case's hash, case's code, [method's hash, code], [start, stop], years, seed, folders of code].
        """
        return [
            describer.identity(self.case),
            describer.code(self.case),
            [self.method.identity, self.method.code],
            [self.replicates.start, self.replicates.stop],
            self.years,
            self.seed,
            [Path(folder) for folder in folders_of_code(self.case, self.method)],
        ]


def batch_size(case: Case, method: Method, years: int) -> int:
    """The number of replicates in one worker's batch: the method's usual, or fewer if memory needs it."""
    world = case.scenario
    per_replicate = (world.history.years + years) * len(world.areas.recruits) * len(world.biology.ages)
    per_replicate = max(per_replicate, case.management.forecast.draws * len(world.biology.ages))
    usual = method.batch if years else 2 * method.batch
    return max(min(usual, LARGEST_ARRAY // per_replicate), 1)


def run_batches(batches: Mapping[Name, Batch], journal: Journal) -> dict[Name, list[Records]]:
    """By name, each batch's records as a list of parts in order of replicate. Stored parts are reused."""
    tasks = ((name, part) for name, batch in batches.items() for part in batch.split())
    parts = defaultdict(list)
    for (name, part), content in journal.run(
        _encoded_records, tasks, lambda task: task[1].key(journal.describer)
    ):
        parts[name].append(decoded(content, len(part.replicates)))
    return {name: sorted(parts[name], key=lambda records: records.replicate[0, 0]) for name in batches}


def stored_form(task: tuple[str, str, Batch]) -> tuple[bytes, Account]:
    """Run a (scenario, method, batch). Return its records as a Parquet file, and what its fits met.

    The account has the files that the fits read, and the faults of the machine.
    """
    scenario, method, batch = task
    with accounting() as account:
        return encoded(batch.records(), scenario, method), account


def _encoded_records(task: tuple[Hashable, Batch]) -> bytes:
    """Run a (name, batch), and return its records as a Parquet file."""
    return encoded(task[1].records())
