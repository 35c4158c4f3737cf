"""What a fit depends on besides its data and its code: the files that it reads, and a machine that works.

A stored result is reused only if those files are as they were, and if no fit failed through a fault of the
machine. So each process keeps an account of both, which whoever stores a result reads.
"""

import errno
import hashlib
import os
import pickle
import re
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from shutil import which
from typing import Any

from stockcore.errors import MachineFault
from stockcore.provenance import OWN_PACKAGES, ROOT

ABSENT = "absent"
_MAY_PASS = (OSError, MemoryError, ImportError, EOFError, pickle.UnpicklingError, subprocess.TimeoutExpired)
_EVENTS = {"open", "os.mkdir", "os.remove", "ctypes.dlopen", "subprocess.Popen", "os.system"}
_LOGS = ("", ".log", ".out", ".txt", ".pid")
_DISK_FULL = (errno.ENOSPC, getattr(errno, "EDQUOT", errno.ENOSPC))


@dataclass
class Account:
    """`faults` counts the fits that another try might mend. `files` has the digest of each that was read."""

    faults: int = 0
    files: dict[str, str] = field(default_factory=dict)

    def add(self, other: "Account") -> None:
        self.faults += other.faults
        self.files = other.files | self.files


_state = threading.local()


@contextmanager
def accounting() -> Iterator[Account]:
    outer, _state.account = getattr(_state, "account", None), Account()
    try:
        yield _state.account
    finally:
        _state.account = outer


def note(account: Account) -> None:
    if (current := getattr(_state, "account", None)) is not None:
        current.add(account)


def note_error(error: BaseException) -> None:
    """A full disk would fail every later fit too, so it stops the work."""
    if isinstance(error, MachineFault):
        raise error
    if isinstance(error, OSError) and error.errno in _DISK_FULL:
        raise MachineFault(f"a fit could not write its files: {error.strerror}") from None
    if isinstance(error, _MAY_PASS):
        note(Account(faults=1))


def file_digest(path: str | Path) -> str:
    try:
        state = os.stat(path)
        return (
            _contents(str(path), state.st_size, state.st_mtime_ns, state.st_ctime_ns)
            if os.path.isfile(path)
            else ABSENT
        )
    except (OSError, ValueError):
        return ABSENT


@lru_cache(4096)
def _contents(path: str, *state: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def library_folders() -> tuple[str, ...]:
    folders = {sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib", "platstdlib")}
    folders |= {
        folder for folder in sys.path if os.path.basename(folder) in ("site-packages", "dist-packages")
    }
    return tuple(os.path.join(folder, "") for folder in folders)


class Watch:
    """The files that some code has read or run, in this process, less any that it wrote itself."""

    def __init__(self) -> None:
        self._read: dict[str, str] = {}
        self._written: set[str] = set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        _listen()
        outer, _state.watch = getattr(_state, "watch", None), self
        try:
            yield
        finally:
            _state.watch = outer
            note(
                Account(
                    files={path: digest for path, digest in self._read.items() if path not in self._written}
                )
            )

    def _saw(self, name: Any, is_written: bool = False) -> None:
        path = os.path.abspath(os.fsdecode(name))
        if path.endswith(".pyc"):
            with suppress(ValueError):
                path = source_from_cache(path)
        if is_written:
            self._written.add(path)
        elif not _is_of_the_system(path) and not any(
            map(self._written.__contains__, map(str, Path(path).parents))
        ):
            self._read[path] = file_digest(path)

    def _heard(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            if not os.path.isdir(arguments[0]):
                self._saw(arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event in ("os.mkdir", "os.remove"):
            if event == "os.remove" or not os.path.exists(arguments[0]):
                self._saw(arguments[0], is_written=True)
        elif event == "ctypes.dlopen":
            if arguments[0] and os.path.isfile(arguments[0]):
                self._saw(arguments[0])
        elif event in ("subprocess.Popen", "os.system"):
            command, folder = (
                (arguments[1], arguments[2]) if event == "subprocess.Popen" else (arguments[0], None)
            )
            words = [command] if isinstance(command, str | bytes | os.PathLike) else command
            for path in files_named([os.fsdecode(word) for word in words], Path(folder or "")):
                self._saw(path)


def files_named(texts: list[str], folder: Path) -> Iterator[str]:
    """The programs and files that a command or a script names, less any that may be its log."""
    words = dict.fromkeys(
        word
        for text in texts
        for word in (text, *re.findall(r"[\"']([^\"'\n]+)[\"']", text), *re.split(r"[\s\"';|&()<>=,]+", text))
    )
    for position, word in enumerate(words):
        if not 0 < len(word) < 1000 or "\0" in word:
            continue
        path = os.path.join(folder, word)
        if not os.path.isfile(path) and not os.path.dirname(word) and (position == 0 or word.isidentifier()):
            path = which(word) or path
        if os.path.isfile(path) and (os.access(path, os.X_OK) or Path(path).suffix.lower() not in _LOGS):
            yield os.path.abspath(path)


def _is_of_the_system(path: str) -> bool:
    own = (os.path.join(ROOT, package, "") for package in OWN_PACKAGES)
    return (
        path.startswith((*library_folders(), *own, "/proc/", "/sys/", "/dev/", "/etc/"))
        or path.endswith((".nbi", ".nbc"))
        or ".dist-info" in path
        or ".egg-info" in path
    )


@cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and (watch := getattr(_state, "watch", None)) is not None:
            _state.watch = None  # its own reading is none of the user's
            try:
                with suppress(OSError, ValueError, TypeError):
                    watch._heard(event, arguments)
            finally:
                _state.watch = watch

    sys.addaudithook(hear)
