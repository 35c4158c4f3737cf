"""Finding out which files a user's code reads or runs, from Python's audit events and from its scripts."""

import os
import platform
import re
import sys
import sysconfig
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from shutil import which
from typing import Any

from estimators.machine import Account, note
from estimators.plugins.file_digests import file_digest, from_here
from stockcore.support.provenance import OWN_PACKAGES, ROOT

_LISTINGS = ("os.listdir", "os.scandir")
_EVENTS = {
    "open",
    "os.mkdir",
    "os.remove",
    "ctypes.dlopen",
    "subprocess.Popen",
    "os.system",
    *_LISTINGS,
    "glob.glob",
    "pathlib.Path.glob",
    "sqlite3.connect",
}
_SCRIPTS = (".r", ".sh", ".py", ".jl", ".bat", ".cmd", ".ps1", ".m", ".pl")
_CLOCK_TICK = 0.02  # seconds by which a file's time may lag
_LOGS = ("", ".log", ".out", ".txt", ".pid")

_state = threading.local()
_watching: list[tuple["Watch", list[threading.Thread]]] = []  # each with the threads that are not its own


@cache
def library_folders() -> tuple[str, ...]:
    """The folders of Python's own library and of installed packages, each ending in a separator."""
    folders = {sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib", "platstdlib")}
    folders |= {
        folder for folder in sys.path if os.path.basename(folder) in ("site-packages", "dist-packages")
    }
    return tuple(os.path.join(folder, "") for folder in folders)


class Watch:
    """The files that some code has read or run, in this process, less any that it or its programs wrote."""

    def __init__(self) -> None:
        self.read: dict[str, str] = {}
        self._written: set[str] = set()
        self._spellings: dict[str, set[str]] = {}  # of each path: whole, or `from_here`, or both
        self._ran_at: float | None = None
        self._times_before: dict[str, float] = {}  # of the files that were known when a program started

    def _starts_a_program(self) -> None:
        """Note the time, and when each known file last changed, to tell later what the program wrote."""
        self._ran_at = self._ran_at or time.time()
        self._times_before = {path: _modified(path) for path in self.read} | self._times_before

    def _made_by_programs(self, ran_at: float) -> set[str]:
        """The paths among those read that have changed since a program was started at the time `ran_at`."""

        def has_changed(path: str) -> bool:
            """Whether the file's time differs from that noted before or, with none noted, is `ran_at` or
            later.
            """
            if path in self._times_before:
                return _modified(path) != self._times_before[path]
            return _modified(path) >= ran_at - _CLOCK_TICK

        return {path for path in list(self.read) if has_changed(path)}

    def forget_changed(self) -> bool:
        """Forget each file that has changed since it was read, or whose relative path now leads elsewhere,
        and return whether there was any.
        """
        changed = [
            path
            for path, digest in self.read.items()
            if path not in self._written and (file_digest(path) != digest or self._was_from_elsewhere(path))
        ]
        for path in changed:
            del self.read[path], self._spellings[path]
        return bool(changed)

    def _was_from_elsewhere(self, path: str) -> bool:
        """Whether the file was named by a path relative to another working folder than the present one."""
        return any(name != path and not name.startswith(from_here("")) for name in self._spellings[path])

    @contextmanager
    def watching(self) -> Iterator[None]:
        """A context whose reading of files is recorded here and, when it ends, in the open `Account`."""
        _listen()
        outer = getattr(_state, "watch", None)
        _state.watch = self
        entry = (self, threading.enumerate())
        _watching.append(entry)
        try:
            yield
        finally:
            _state.watch = outer
            _watching.remove(entry)
            if (ran_at := self._ran_at) is not None:
                self._written |= self._made_by_programs(ran_at)
                self._ran_at = None
                self._times_before = {}
            read = [(path, digest) for path, digest in list(self.read.items()) if path not in self._written]
            files = {name: digest for path, digest in read for name in list(self._spellings[path])}
            note(Account(files=files))

    def _saw(self, name: Any, is_written: bool = False) -> None:
        """Record a path as written, or as read unless it is the system's or in a folder the code made."""
        path = os.path.abspath(os.fsdecode(name))
        if path.endswith(".pyc"):
            with suppress(ValueError):
                path = source_from_cache(path)
        if is_written:
            self._written |= {path, os.path.join(os.path.dirname(path), ""), os.path.join(path, "")}
        elif not _is_of_the_system(path) and self._written.isdisjoint(map(str, Path(path).parents)):
            path = os.path.join(path, "") if os.path.isdir(path) else path
            spelling = path
            if not os.path.isabs(name):
                ending = os.sep if path.endswith(os.sep) else ""
                spelling = from_here(os.path.relpath(path) + ending)
            self._spellings.setdefault(path, set()).add(spelling)
            self.read[path] = file_digest(path)

    def _heard(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Record the files that one of Python's audit events reads, writes or runs."""
        if event == "open" and not isinstance(arguments[0], int):
            if not os.path.isdir(arguments[0]):
                self._saw(arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event in ("os.mkdir", "os.remove"):
            if event == "os.remove" or not os.path.exists(arguments[0]):
                self._saw(arguments[0], is_written=True)
        elif event in ("ctypes.dlopen", "sqlite3.connect"):
            if arguments[0] and os.path.isfile(arguments[0]):
                self._saw(arguments[0])
                if event == "sqlite3.connect":  # it writes unseen too
                    self._starts_a_program()
        elif event.endswith(".glob"):
            pattern = os.path.join(*map(str, arguments)) if "Path" in event else str(arguments[0])
            if "*" in pattern:
                self._saw(pattern)
        elif event in _LISTINGS:
            # Python lists the folders of its path, and a run may be stored in those.
            listed = os.path.abspath(arguments[0] or "")
            if listed not in (os.getcwd(), *map(os.path.abspath, sys.path)) and not _is_importing():
                self._saw(arguments[0])
        elif event in ("subprocess.Popen", "os.system"):
            if event == "subprocess.Popen":
                command, folder = arguments[1:3]
            else:
                command, folder = arguments[0], None
            words = [command] if isinstance(command, str | bytes | os.PathLike) else command
            texts = [os.fsdecode(word) for word in words]
            for path in files_named(texts, Path(folder or ""), logs=("", ".log", ".pid")):
                self._saw(path)
            self._starts_a_program()


def _is_importing() -> bool:
    """Whether the caller is running inside an import."""
    return any("importlib" in frame.f_code.co_filename for frame, _ in traceback.walk_stack(None))


def _modified(path: str) -> float:
    """The time of the file's last change, in seconds since the epoch, or 0 if that cannot be told."""
    try:
        return os.stat(path).st_mtime
    except OSError:
        return 0.0


def files_named(texts: list[str], folder: Path, logs: tuple[str, ...] = _LOGS) -> list[str]:
    """The absolute paths of the programs and files that a command names, and that its scripts do in turn.

    A file that is no program is left out if its ending is among `logs`, since it may be the command's log.
    """
    paths = list(dict.fromkeys(_named_in(texts, folder, logs, on_path=True)))
    for path in paths:  # it grows
        if _is_of_the_system(path) or path.startswith(("/usr/", "/bin/", os.path.join(sys.prefix, ""))):
            continue
        script = _script(path)
        named = list(_named_in([script], folder, logs, on_path=False))
        if script or is_program(path):
            named += [file for file in _named_beside(path) if _is_input(file, logs)]
        paths += [new for new in dict.fromkeys(named) if new not in paths]
    return paths


def _script(path: str) -> str:
    """The first megabyte of a script's text. Empty if the file is no script, or cannot be read."""
    with suppress(OSError), open(path, "rb") as file:
        if file.read(2) == b"#!" or Path(path).suffix.lower() in _SCRIPTS:
            file.seek(0)
            return file.read(2**20).decode(errors="replace")
    return ""


def _named_beside(program: str) -> Iterator[str]:
    """The files in or below a program's folder that it names, since it can find them from there."""
    words = _words_in(program, file_digest(program))
    for folder, inner, files in os.walk(os.path.dirname(program)):
        inner[:] = sorted(words.intersection(inner))
        yield from (os.path.join(folder, name) for name in sorted(words.intersection(files)))


@lru_cache(16)
def _words_in(program: str, digest: str) -> frozenset[str]:
    """The words in a program's file that could be names of files. `digest` only keeps the cache fresh."""
    with suppress(OSError), open(program, "rb") as file:
        text = file.read(2**24).decode(errors="replace").replace("%~dp0", " ")  # a .bat's own folder
        return frozenset(re.findall(r"[\w.-]+", text))
    return frozenset()


def _is_input(path: str, logs: tuple[str, ...]) -> bool:
    """Whether the path is a program, or a file whose ending is not among `logs`."""
    return is_program(path) or (os.path.isfile(path) and Path(path).suffix.lower() not in logs)


def _named_in(texts: list[str], folder: Path, logs: tuple[str, ...], on_path: bool) -> Iterator[str]:
    """The absolute paths of the inputs that the texts' words name, in `folder` or, if `on_path`, on PATH."""
    words: list[str] = []
    for text in texts:
        quoted = re.findall(r"[\"']([^\"'\n]+)[\"']", text)
        bare = re.split(r"[\s\"';|&()<>=,]+", text)
        words += [text, *quoted, *bare]
    for position, word in enumerate(dict.fromkeys(words)):
        if not 0 < len(word) < 1000 or "\0" in word:
            continue
        path = os.path.join(folder, word)
        may_be_command = not os.path.dirname(word) and (position == 0 or word.isidentifier())
        if on_path and may_be_command and not os.path.isfile(path):
            path = which(word) or path
        if _is_input(path, logs):
            yield os.path.abspath(path)


def program_endings() -> list[str]:
    """The endings that mark a program on Windows, and that a command may leave out. Elsewhere, none."""
    if platform.system() != "Windows":
        return []
    return os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().strip(";").split(";")


def is_program(path: str) -> bool:
    """Whether the system can run a file."""
    if not os.path.isfile(path):
        return False
    if endings := program_endings():  # Windows calls every file executable
        return Path(path).suffix.lower() in endings
    return os.access(path, os.X_OK)


def _is_of_the_system(path: str) -> bool:
    """Whether the path belongs to Python, an installed package, Seatrial, numba's cache or the system."""
    own = (os.path.join(ROOT, package, "") for package in OWN_PACKAGES)
    return (
        path.startswith((*library_folders(), *own, "/proc/", "/sys/", "/dev/", "/etc/"))
        or path.endswith((".nbi", ".nbc"))
        or ".dist-info" in path
        or ".egg-info" in path
    )


def _active_watch() -> Watch | None:
    """This thread's watch, or else the latest if the thread was started under it, or else None."""
    if watch := getattr(_state, "watch", None):
        return watch
    for latest, older_threads in _watching[-1:]:  # a slice, since another thread may empty the list
        if threading.current_thread() not in older_threads:
            return latest
    return None


@cache
def _listen() -> None:
    """Install, once, the audit hook that passes events to the active `Watch`."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS:
            return
        watch = _active_watch()
        if watch and not getattr(_state, "is_hearing", False):
            _state.is_hearing = True  # its own reading is none of the user's
            try:
                with suppress(OSError, ValueError, TypeError):
                    watch._heard(event, arguments)
            finally:
                _state.is_hearing = False

    sys.addaudithook(hear)
