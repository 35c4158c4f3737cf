"""The finished pieces of a search or a study, each kept under a digest of all that it depends on.

A search decides what to do next from what it has found. So it resumes by starting again, and finding its
earlier pieces here.
"""

import json
import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from estimators.machine import Account, accounting
from experiments.running.storing.files_read import FilesRead
from experiments.running.storing.identity import NUMERICAL, Describer, digest, versions
from experiments.running.workers.executors import Executor
from stockcore.support.errors import InputWarning
from stockcore.support.text import write_whole

Task = TypeVar("Task")
WORK = "work"


class Journal:
    """With no `folder` it keeps nothing. `faults` counts the fits that a fault of the machine may have
    failed.
    """

    def __init__(self, pool: Executor, folder: Path | None = None) -> None:
        self.pool, self.faults = pool, 0
        self._top = folder
        self._had_work = bool(folder and any(folder.glob(f"{WORK}/*/*")))
        self._said: set[str] = set()
        self.folder = folder and folder / WORK / digest([versions()[name] for name in NUMERICAL])
        self.describer = Describer(self.folder)
        if self.folder and not self.folder.exists():
            self.explain("has work that other code did")

    def explain(self, reason: str) -> None:
        """Say once why work is being done again, if the folder had any."""
        if self._had_work and reason not in self._said:
            self._said.add(reason)
            warnings.warn(f"{self._top}: {reason}, so that is being done again", InputWarning, stacklevel=2)

    def run(
        self, function: Callable[[Task], bytes], tasks: Iterable[Task], key: Callable[[Task], Any]
    ) -> Iterator[tuple[Task, bytes]]:
        """Each task with its result, in any order.

        `key` gives all that the result depends on, as JSON. A `Path` in it is a folder of the user's code,
        which may move.
        """
        found: list[tuple[Task, bytes]] = []

        def still_to_do() -> Iterator[tuple[Callable[[Task], bytes], Task, str, list[str]]]:
            for task in tasks:
                name, folders = _name_and_folders(key(task)) if self.folder else ("", [])
                if (content := self._read(name, folders)) is not None:
                    found.append((task, content))
                else:
                    yield function, task, name, folders

        for (_, task, name, folders), (content, account) in self.pool.run(_accounted, still_to_do()):
            self.faults += account.faults
            if not account.faults:
                self._write(name, FilesRead.now(account, folders), content)
            yield task, content
        yield from found

    def _write(self, name: str, read: FilesRead, content: bytes) -> None:
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.describer.known.save()
            body = json.dumps(read).encode() + b"\n" + content
            write_whole(self.folder / name, zlib.crc32(body).to_bytes(4) + body)

    def _read(self, name: str, folders: list[str]) -> bytes | None:
        """A piece, unless it is absent or damaged, or a file that went into it has changed."""
        if not (self.folder and (self.folder / name).is_file()):
            return None
        stored = (self.folder / name).read_bytes()
        if len(stored) <= 4 or zlib.crc32(stored[4:]).to_bytes(4) != stored[:4]:
            return None
        read, _, content = stored[4:].partition(b"\n")
        if file := FilesRead(*json.loads(read)).changed(folders):
            self.explain(f"{file} has changed since it was read")
            return None
        return content

    def caution(self) -> tuple[str, ...]:
        said = (
            f"{self.faults} fits ran out of time or failed through what may be a fault of the machine, and "
            "count as "
            "failed. They are tried again when the same command is"
        )
        return (said,) * bool(self.faults)


def _name_and_folders(key: Any) -> tuple[str, list[str]]:
    folders: list[str] = []
    return digest(key, default=lambda folder: folders.append(os.fspath(folder))), folders


def _accounted(task: tuple[Callable[[Any], bytes], Any, str, list[str]]) -> tuple[bytes, Account]:
    with accounting() as account:
        return task[0](task[1]), account
