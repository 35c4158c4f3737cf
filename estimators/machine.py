"""What a fit depends on besides its data and its code: the files that it reads, and a machine that works.

A stored result is reused only if those files are as they were, and if no fit failed through a fault of the
machine. So each process keeps an account of both, which whoever stores a result reads.
"""

import errno
import glob
import hashlib
import os
import pickle
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from stockcore.support.errors import MachineFault

ABSENT, CHANGING = "absent", "changing"
_MAY_PASS = (OSError, MemoryError, ImportError, EOFError, pickle.UnpicklingError, subprocess.TimeoutExpired)
_DISK_FULL = (errno.ENOSPC, getattr(errno, "EDQUOT", errno.ENOSPC))


@dataclass
class Account:
    """What some fits depended on, besides their data and their code.

    Attributes:
        faults: the number of fits that another try might mend.
        files: the digest of each file that was read, by path.
    """

    faults: int = 0
    files: dict[str, str] = field(default_factory=dict)

    def add(self, other: "Account") -> None:
        """Take in another account. A file that the two saw with different digests becomes `CHANGING`."""
        self.faults += other.faults
        for path, digest in other.files.items():
            self.files[path] = digest if self.files.get(path, digest) == digest else CHANGING


_state = threading.local()


@contextmanager
def accounting() -> Iterator[Account]:
    """A context that gives a new account of all that this thread notes inside it. No outer one sees that."""
    outer = getattr(_state, "account", None)
    _state.account = Account()
    try:
        yield _state.account
    finally:
        _state.account = outer


def note(account: Account) -> None:
    """Add `account` to the one that this thread is keeping, if any."""
    if (current := getattr(_state, "account", None)) is not None:
        current.add(account)


def note_error(error: BaseException) -> None:
    """Count an error as a fault of the machine, if another try might mend it.

    A full disk would fail every later fit too, so it raises `MachineFault`, which stops the work.
    """
    if isinstance(error, MachineFault):
        raise error
    if isinstance(error, OSError) and error.errno in _DISK_FULL:
        raise MachineFault(f"a fit could not write its files: {error.strerror}") from None
    if isinstance(error, _MAY_PASS):
        note(Account(faults=1))


def from_here(name: str) -> str:
    """A relative path as a whole one, which still shows where it began: `/working/folder/./name`."""
    return os.path.join(os.getcwd(), os.curdir, name)


def file_digest(path: str | Path) -> str:
    """A hash of a file's contents, in 16 hex digits, or `ABSENT` if there is no such file to read.

    A path that ends in a separator stands for the names in a folder, and one with `*` for those that match.
    """
    try:
        if "*" in str(path):
            top = os.path.dirname(str(path).partition("*")[0])
            matches = glob.glob(str(path), recursive=True)
            names = [name.removeprefix(top).lstrip(os.sep) for name in matches]
            return _names_digest(names) if names else ABSENT
        if str(path).endswith(os.sep):
            return _names_digest(os.listdir(path))
        state = os.stat(path)
        if not os.path.isfile(path):
            return ABSENT
        return _contents(str(path), state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns)
    except (OSError, ValueError):
        return ABSENT


def _names_digest(names: list[str]) -> str:
    """A hash of these names, whatever their order, in 16 hex digits."""
    return hashlib.sha256(repr(sorted(names)).encode()).hexdigest()[:16]


@lru_cache(4096)
def _contents(path: str, *state: int) -> str:
    """A hash of the file's bytes, in 16 hex digits. `state` is only a key, so that a change is read anew."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
