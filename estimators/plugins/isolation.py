"""A user's estimator in a process of its own, where a hang or a crash can only fail one fit."""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import sysconfig
import threading
import time
from typing import IO, Any

import cloudpickle

from estimators.contract import Fits, failed, fit_safely, traits_of
from estimators.plugins.loading import Adapted, SourceCode
from stockcore.ageless import Data
from stockcore.assessment import Assessment
from stockcore.kernel_cache import OWN_PACKAGES

START_UP_SECONDS = 300.0  # for imports, and for compiling any of Seatrial's own kernels
MOST_TIMEOUTS = 3
_child: "_Child | None" = None


def portable(code: Any) -> bytes:
    """Pickled for another process, with the definitions from a user's own script or notebook included."""
    inner = code.code if isinstance(code, Adapted) else code
    module = sys.modules.get(getattr(inner, "__module__", None) or "")
    file = getattr(module, "__file__", None)
    libraries = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib"))
    by_value = (
        module
        and file
        and not file.startswith(libraries)
        and module.__name__.split(".")[0] not in OWN_PACKAGES
    )
    if not by_value or isinstance(inner, SourceCode):
        return cloudpickle.dumps(code)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(code)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class Isolated:
    """Fits in a child process, each within `time_limit` seconds.

    After three timeouts in a row, the rest of this object's fits fail without being tried.
    """

    def __init__(self, estimator: Fits, time_limit: float) -> None:
        self.payload, self.traits = portable(estimator), traits_of(estimator)
        self.time_limit, self.timeouts = time_limit, 0

    def fit(self, data: Data, start: Assessment | None = None) -> Assessment:
        return self.call(fit_safely, data, start)

    def call(self, function: Any, *arguments: Any) -> Any:
        """`function(estimator, *arguments)` in the child, or a failed `Assessment` if no answer comes."""
        global _child
        if self.timeouts >= MOST_TIMEOUTS:
            return failed(f"not tried, after {MOST_TIMEOUTS} fits in a row ran out of time")
        try:
            if _child is None or _child.payload != self.payload or _child.process.poll() is not None:
                _stop_child()
                _child = _Child(self.payload)
                if problem := _child.ask(self.payload, START_UP_SECONDS):
                    _stop_child()
                    return failed(problem)
            answer = _child.ask((function, arguments), self.time_limit)
        except queue.Empty:
            _stop_child()
            self.timeouts += 1
            return failed(f"gave no answer within the time limit of {self.time_limit:g} s")
        except (EOFError, OSError):
            _stop_child()
            return failed("its process crashed")
        except KeyboardInterrupt:
            _stop_child()
            raise
        self.timeouts = 0
        return answer


class _Child:
    def __init__(self, payload: bytes) -> None:
        self.payload = payload
        self.process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self.answers: queue.Queue[bytes | None] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe:
            while (message := _receive(pipe)) is not None:
                self.answers.put(message)
        self.answers.put(None)

    def ask(self, question: Any, seconds: float) -> Any:
        assert self.process.stdin
        _send(self.process.stdin, question)
        if (answer := self.answers.get(timeout=seconds)) is None:
            raise EOFError
        return pickle.loads(answer)


@atexit.register
def _stop_child() -> None:
    global _child
    if _child is not None:
        process, _child = _child.process, None
        process.kill()
        process.wait()
        assert process.stdin
        with contextlib.suppress(OSError):
            process.stdin.close()


def _send(pipe: IO[bytes], value: Any) -> None:
    message = cloudpickle.dumps(value)
    pipe.write(len(message).to_bytes(8, "big") + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    size = int.from_bytes(pipe.read(8), "big")
    message = pipe.read(size)
    return message if size and len(message) == size else None


def die_with_parent() -> None:
    """Leave no orphan behind a parent that was killed."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def serve() -> None:
    """The child's side. What the user's code prints goes to standard error, clear of the answers."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent()
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        estimator = pickle.loads(pickle.loads(_receive(questions) or b""))
    except Exception as error:
        _send(answers, f"could not be loaded: {error}")
        return
    _send(answers, None)
    while (message := _receive(questions)) is not None:
        function, arguments = pickle.loads(message)
        _send(answers, function(estimator, *arguments))
