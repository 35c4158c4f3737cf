"""Starting processes so that none outlives this one, however this one ends.

Each is given a mark in its environment, which its own children inherit. A small guard process waits on a pipe
from this one. The system closes that pipe when this process ends, even by `kill -9`, and the guard then kills
all that bear the mark. That needs no thread in a process that may hold the interpreter, no parent id, and no
moment at which a process is running but not yet known.
"""

import atexit
import os
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

MARK = "SEATRIAL_GUARD_"
_OWN_GROUP_AND_NO_WINDOW = 0x00000200 | 0x08000000  # on Windows
_lock = threading.Lock()
_guard: "tuple[str, subprocess.Popen[bytes]] | None" = None


def guarded() -> dict[str, str]:
    """What to add to the environment of a process that must end with this one."""
    return {MARK + _token(): "1"}


@contextmanager
def children_guarded() -> Iterator[None]:
    """A context in which any process that is started ends with this one.

    It is for a user's code that runs in a process which nothing guards.
    """
    mark = {} if any(name.startswith(MARK) for name in os.environ) else guarded()
    os.environ.update(mark)
    try:
        yield
    finally:
        for name in mark:
            os.environ.pop(name, None)


def scratch_prefix() -> str:
    """The prefix for the name of a temporary folder that the guard removes when this process ends."""
    return f"seatrial-{_token()}-"


def _token() -> str:
    """The random text in this process's mark and scratch folders. It starts the guard if none is running."""
    global _guard
    with _lock:
        if _guard is None or _guard[1].poll() is not None:
            token = _guard[0] if _guard else uuid.uuid4().hex[:12].upper()
            script = Path(__file__).with_name("guard_process.py")
            libraries = Path(psutil.__file__).parents[1]
            apart: dict[str, Any] = (
                {"creationflags": _OWN_GROUP_AND_NO_WINDOW}
                if os.name == "nt"
                else {"start_new_session": True}
            )
            scratch = Path(tempfile.gettempdir()) / f"seatrial-{token}-"
            process = subprocess.Popen(
                [sys.executable, "-I", "-S", script, MARK + token, libraries, scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={name: value for name, value in os.environ.items() if not name.startswith(MARK)},
                **apart,
            )
            _guard = token, process
        return _guard[0]


def kill_tree(process: "subprocess.Popen[bytes]") -> None:
    """Kill a process and any that it started, other than a guard, and wait for it to end."""
    if process.poll() is None:
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    if "guard_process.py" not in " ".join(child.cmdline()):
                        child.kill()
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(OSError):
        process.kill()
    process.wait()


@atexit.register
def _dismiss(wait: bool = True) -> None:
    """Close the pipe to the guard, which then cleans up unless another process holds the pipe too."""
    global _guard
    if _guard is not None:
        _, process = _guard
        _guard = None
        assert process.stdin
        process.stdin.close()
        if wait:
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)


def _after_fork() -> None:
    """Tell the guard this forked process's id and start time, and let go of the guard's pipe.

    The system shows a fork with its parent's first environment, which has no mark.
    """
    if _guard is not None and _guard[1].stdin and MARK + _guard[0] in os.environ:
        with suppress(OSError, psutil.Error):
            os.write(_guard[1].stdin.fileno(), f"{os.getpid()}:{psutil.Process().create_time()} ".encode())
    _dismiss(wait=False)  # or the pipe would stay open


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
