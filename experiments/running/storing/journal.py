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
    """Runs tasks, keeps their results in `folder`, and reuses them. With no folder it keeps nothing.

    `faults` counts the fits that a fault of the machine may have failed.
    """

    def __init__(self, pool: Executor, folder: Path | None = None) -> None:
        self.pool = pool
        self.faults = 0
        self._search_folder = folder
        self._had_work = bool(folder and any(folder.glob(f"{WORK}/*/*")))
        self._explained: set[str] = set()
        code = digest([versions()[name] for name in NUMERICAL])
        self.folder = folder / WORK / code if folder else None
        self.describer = Describer(self.folder)
        if self.folder and not self.folder.exists():
            self.explain("has work that other code did")

    def explain(self, reason: str) -> None:
        """Say once why work is being done again, if the folder had any."""
        if self._had_work and reason not in self._explained:
            self._explained.add(reason)
            message = f"{self._search_folder}: {reason}, so that is being done again"
            warnings.warn(message, InputWarning, stacklevel=2)

    def run(
        self, function: Callable[[Task], bytes], tasks: Iterable[Task], key: Callable[[Task], Any]
    ) -> Iterator[tuple[Task, bytes]]:
        """Each task with its result, in any order.

        `key` gives all that the result depends on, as JSON. A `Path` in it is a folder of the user's code,
        which may move.
        """
        reused: list[tuple[Task, bytes]] = []

        def still_to_do() -> Iterator[tuple[Callable[[Task], bytes], Task, str, list[str]]]:
            """Yield (function, task, file name, folders of code) for each task that has no stored result."""
            for task in tasks:
                name, folders = _name_and_folders(key(task)) if self.folder else ("", [])
                if (content := self._read(name, folders)) is not None:
                    reused.append((task, content))
                else:
                    yield function, task, name, folders

        for (_, task, name, folders), (content, account) in self.pool.run(_accounted, still_to_do()):
            self.faults += account.faults
            if not account.faults:
                self._write(name, FilesRead.now(account, folders), content)
            yield task, content
        yield from reused

    def _write(self, name: str, read: FilesRead, content: bytes) -> None:
        """Store a piece: a checksum of four bytes, a line of the files that were `read`, and its content."""
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.describer.known.save()
            body = json.dumps(read).encode() + b"\n" + content
            write_whole(self.folder / name, zlib.crc32(body).to_bytes(4) + body)

    def _read(self, name: str, folders: list[str]) -> bytes | None:
        """A stored piece's content. None if it is absent or damaged, or a file that it read has changed."""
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
        """A warning about the fits that the machine may have failed, or an empty tuple if there were none."""
        if not self.faults:
            return ()
        return (
            f"{self.faults} fits ran out of time or failed through what may be a fault of the machine, "
            "and count as failed. They are tried again when the same command is",
        )


def _name_and_folders(key: Any) -> tuple[str, list[str]]:
    """The name of a piece's file, which is a hash of its key, and the folders that the hash leaves out."""
    folders: list[str] = []
    return digest(key, default=lambda folder: folders.append(os.fspath(folder))), folders


def _accounted(task: tuple[Callable[[Any], bytes], Any, str, list[str]]) -> tuple[bytes, Account]:
    """Run a (function, argument, name, folders). Return its result, and the files and faults it met."""
    function, argument, _, _ = task
    with accounting() as account:
        return function(argument), account
