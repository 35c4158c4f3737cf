"""The finished pieces of a search or a study, each kept under a digest of all that it depends on.

A search decides what to do next from what it has found. So it resumes by starting again, and finding its
earlier pieces here.
"""

import json
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from estimators.machine import Account, accounting
from experiments.running.executors import Executor
from experiments.running.identity import NUMERICAL, changed_file, digest, versions
from stockcore.errors import InputWarning
from stockcore.text import write_whole

Task = TypeVar("Task")
WORK = "work"


class Journal:
    """With no `folder` it keeps nothing. `faults` counts the fits that a fault of the machine may have
    failed.
    """

    def __init__(self, pool: Executor, folder: Path | None = None) -> None:
        self.pool, self.faults = pool, 0
        self.folder = folder and folder / WORK / digest([versions()[name] for name in NUMERICAL])
        if self.folder and not self.folder.exists() and any(self.folder.parent.glob("*/*")):
            warnings.warn(
                f"{folder}: has work that other code did, so that is being done again",
                InputWarning,
                stacklevel=2,
            )

    def run(
        self, function: Callable[[Task], bytes], tasks: Iterable[Task], key: Callable[[Task], Any]
    ) -> Iterator[tuple[Task, bytes]]:
        """Each task with its result, in any order. `key` gives all that the result depends on, as JSON."""
        found: list[tuple[Task, Path]] = []

        def still_to_do() -> Iterator[tuple[Callable[[Task], bytes], Task, str]]:
            for task in tasks:
                name = digest(key(task)) if self.folder else ""
                path = self.folder and self.folder / name
                if path and _read(path) is not None:
                    found.append((task, path))
                else:
                    yield function, task, name

        for (_, task, name), (content, account) in self.pool.run(_accounted, still_to_do()):
            self.faults += account.faults
            if self.folder and not account.faults:
                path = self.folder / name
                path.parent.mkdir(parents=True, exist_ok=True)
                body = json.dumps(account.files).encode() + b"\n" + content
                write_whole(path, zlib.crc32(body).to_bytes(4) + body)
            yield task, content
        for task, path in found:
            yield task, path.read_bytes()[4:].partition(b"\n")[2]

    def caution(self) -> tuple[str, ...]:
        said = (
            f"{self.faults} fits ran out of time or failed through what may be a fault of the machine, and "
            "count as "
            "failed. They are tried again when the same command is"
        )
        return (said,) * bool(self.faults)


def _read(path: Path) -> bytes | None:
    """None if it is absent or damaged, or if a file that went into it has changed."""
    try:
        stored = path.read_bytes()
    except FileNotFoundError:
        return None
    files, _, content = stored[4:].partition(b"\n")
    is_whole = len(stored) > 4 and zlib.crc32(stored[4:]).to_bytes(4) == stored[:4]
    return content if is_whole and not changed_file(json.loads(files)) else None


def _accounted(task: tuple[Callable[[Any], bytes], Any, str]) -> tuple[bytes, Account]:
    with accounting() as account:
        return task[0](task[1]), account
