"""A user's estimator in a process of its own, where a hang or a crash can only fail one fit."""

import atexit
import contextlib
import copy
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import types
import uuid
from collections.abc import Callable, Mapping
from typing import IO, Any, NamedTuple

import cloudpickle
from numba.core import event

from estimators.contract import (
    Fits,
    Remark,
    StandIn,
    failed,
    fit_peel,
    fit_safely,
    prepared_for,
    remarks_of,
    traits_of,
)
from estimators.machine import Account, accounting, note
from estimators.plugins.fingerprint import Fingerprint, fingerprint
from estimators.plugins.guard import guarded, kill_tree
from estimators.plugins.loading import Adapted, SourceCode
from estimators.plugins.sending import pickled
from estimators.plugins.waiting import wait_in_spells
from stockcore.ageless import Data
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.errors import InputError, MachineFault
from stockcore.support.provenance import THIS_SEATRIAL

START_UP_SECONDS = 300.0  # for imports, and for compiling
MOST_TIMEOUTS = 3
_COMPILING, _COMPILED = b"compiling", b"compiled"
_PROCESS = uuid.uuid4()
_child: "_Child | None" = None


def portable(code: Any, known: Fingerprint | None = None) -> bytes:
    """A user's code, pickled for another process. `known` is its fingerprint, if that is at hand.

    Its own module travels with it. The user's other modules are imported there, and given the values that
    they have here.
    """
    inner = code.code if isinstance(code, Adapted) else code
    modules = [] if isinstance(inner, SourceCode) else (known or fingerprint(code)).modules
    home = modules[0] if modules else None
    values = {module.__name__: _values_in(module) for module in modules[1:] if module.__name__ != "__main__"}
    content = None
    if home and home.__name__ not in ("__main__", *cloudpickle.list_registry_pickle_by_value()):
        cloudpickle.register_pickle_by_value(home)
        try:
            content = pickled(code)
        except Exception:  # a module that holds what cannot be pickled has to be imported there
            values[home.__name__] = _values_in(home)
        finally:
            cloudpickle.unregister_pickle_by_value(home)
    content = content or pickled(code)
    return pickle.dumps(_WithValues(content, values, _PROCESS)) if values else content


def _values_in(module: types.ModuleType) -> dict[str, bytes]:
    """A module's variables by name, each pickled, less modules, its own definitions and the unpicklable."""
    values = {}
    for name, value in list(vars(module).items()):
        is_defined_there = (
            callable(value)
            and hasattr(value, "__qualname__")
            and getattr(value, "__module__", None) == module.__name__
        )
        if not (name.startswith("__") or is_defined_there or isinstance(value, types.ModuleType)):
            with contextlib.suppress(Exception):
                values[name] = pickled(value)
    return values


class _WithValues(NamedTuple):
    """Pickled code that, when unpickled, first gives the user's modules their values from `origin`."""

    content: bytes
    values: dict[str, dict[str, bytes]]
    origin: uuid.UUID

    def __reduce__(self) -> tuple[Any, ...]:
        """(`_restored`, its arguments), so that unpickling gives the content itself."""
        return _restored, tuple(self)


def _restored(content: bytes, values: dict[str, dict[str, bytes]], origin: uuid.UUID) -> Any:
    """The unpickled `content`. In a process other than `origin`, the modules are first given the `values`."""
    if origin == _PROCESS:
        return pickle.loads(content)
    for module_name, sent in values.items():
        with contextlib.suppress(ImportError):
            module = importlib.import_module(module_name)
            present = _values_in(module)
            vars(module).update(
                {name: pickle.loads(value) for name, value in sent.items() if present.get(name) != value}
            )
    return pickle.loads(content)


class Isolated(StandIn):
    """A method that fits in a child process, each time within `time_limit` seconds, less any spent compiling.

    After three timeouts in a row, the rest of this object's fits fail without being tried.
    """

    def __init__(self, estimator: Fits, time_limit: float, known: Fingerprint | None = None) -> None:
        self.payload = portable(estimator, known)
        self.traits = traits_of(estimator)
        self.time_limit = time_limit
        self.timeouts = 0
        self.built_in = estimator.built_in if isinstance(estimator, Adapted) else None
        self.changes: Mapping[str, Any] = {}
        # Starting a child takes seconds, so none is asked for what it does not have.
        self.overridden = {
            name
            for name in ("stock_to_assess", "remarks")
            if isinstance(estimator, Adapted) and estimator.overrides(name)
        }
        # A child of an earlier run may hold modules and files that have changed since.
        self.key = uuid.uuid4()

    def fit(self, data: Data, start: Assessment | None = None) -> Assessment:
        """The method's assessment, or a failed one if it raises, crashes or runs out of time."""
        return self.call(fit_safely, data, start)

    def fit_peel(self, data: Data, count: int) -> Assessment:
        """The method's assessment of data from which `count` years have been peeled, or a failed one."""
        return self.call(fit_peel, data, count)

    def with_settings(self, changes: Mapping[str, Any]) -> "Isolated":
        """A copy whose method has these settings changed. It shares the child process."""
        assert self.built_in
        changed = copy.copy(self)
        changed.changes = {**self.changes, **changes}
        changed.built_in = self.built_in.model_copy(update=changes)
        return changed

    def stock_to_assess(self, data: StockData) -> StockData:
        """The data as the method prepares them for its fit. It raises an `InputError` if that fails."""
        answer = self.call(_prepared_or_why_not, data) if "stock_to_assess" in self.overridden else data
        if isinstance(answer, StockData):
            return answer
        raise InputError(
            answer if isinstance(answer, str) else f"the method's `stock_to_assess`: {answer.message}"
        )

    def remarks(self, data: Data) -> list[Remark]:
        """The method's remarks on the data. If its process gives no answer, the one remark says why."""
        answer = self.call(remarks_of, data) if "remarks" in self.overridden else []
        if isinstance(answer, Assessment):
            return [Remark(f"the method's `remarks`: {answer.message}", is_doubt=False)]
        return answer

    def call(self, function: Any, *arguments: Any) -> Any:
        """`function(estimator, *arguments)` in the child, or a failed `Assessment` if no answer comes."""
        global _child
        if self.changes:
            arguments = (self.changes, function, *arguments)
            function = _after_changes
        if self.timeouts >= MOST_TIMEOUTS:
            return _unanswered(f"not tried, after {MOST_TIMEOUTS} fits in a row ran out of time")
        try:
            if _child is None or _child.key != self.key or _child.process.poll() is not None:
                _stop_child()
                _child = _Child(self.key)
                if problem := _child.ask((THIS_SEATRIAL, self.payload), START_UP_SECONDS):
                    return _unanswered(problem)
            answer = _child.ask((function, arguments), self.time_limit)
        except queue.Empty:
            self.timeouts += 1
            return _unanswered(f"gave no answer within the time limit of {self.time_limit:g} s")
        except (EOFError, OSError):
            return _unanswered("its process crashed")
        except KeyboardInterrupt:
            _stop_child()
            raise
        self.timeouts = 0
        return answer


def _after_changes(
    estimator: StandIn, changes: Mapping[str, Any], function: Callable[..., Any], *arguments: Any
) -> Any:
    """What `function(estimator, *arguments)` returns once the estimator's settings have these changes."""
    return function(estimator.with_settings(changes), *arguments)


def _prepared_or_why_not(estimator: Fits, data: StockData) -> StockData | str:
    """The data as the estimator prepares them, or the message of the `InputError` that it raises."""
    try:
        return prepared_for(estimator, data)
    except InputError as error:
        return str(error)


def _unanswered(reason: str) -> Assessment:
    """A failed assessment with this reason. It stops the child, and notes that the machine may be why."""
    _stop_child()
    note(Account(faults=1))
    return failed(reason)


class _Child:
    """A process that runs `serve` for the `Isolated` method with this `key`."""

    def __init__(self, key: uuid.UUID) -> None:
        self.key = key
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import seatrial; from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path} | guarded(),
        )
        self.answers: queue.Queue[bytes | None] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        """Put each message from the child on `answers`, and then None when its pipe closes."""
        assert self.process.stdout
        with self.process.stdout as pipe:
            while (message := _receive(pipe)) is not None:
                self.answers.put(message)
        self.answers.put(None)

    def ask(self, question: Any, seconds: float) -> Any:
        """The child's answer to a question, within `seconds` that do not count its compiling.

        It raises `queue.Empty` if the time runs out, and `EOFError` if the child ends.
        """
        assert self.process.stdin
        _send(self.process.stdin, cloudpickle.dumps(question))
        seconds_left = seconds
        compiling_left = START_UP_SECONDS
        is_compiling = False
        while True:
            began = time.monotonic()
            allowed = compiling_left if is_compiling else seconds_left
            message = wait_in_spells(self.answers.get, allowed, queue.Empty)
            if message is None:
                raise EOFError
            if message not in (_COMPILING, _COMPILED):
                break
            waited = time.monotonic() - began
            if is_compiling:
                compiling_left -= waited
            else:
                seconds_left -= waited
            is_compiling = message == _COMPILING
        answer, account = pickle.loads(message)
        note(account)
        if isinstance(answer, MachineFault):
            raise answer
        return answer


@atexit.register
def _stop_child() -> None:
    global _child
    if _child is not None:
        process = _child.process
        _child = None
        kill_tree(process)
        assert process.stdin
        with contextlib.suppress(OSError):
            process.stdin.close()


def _send(pipe: IO[bytes], message: bytes) -> None:
    """Write a message to the pipe, after its length in eight bytes."""
    pipe.write(len(message).to_bytes(8, "big") + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    """The next message that `_send` wrote, or None if the pipe closes first."""
    size = int.from_bytes(pipe.read(8), "big")
    message = pipe.read(size)
    return message if size and len(message) == size else None


class _CompileClock(event.Listener):
    """Tells the parent when numba is at work. Its events nest."""

    def __init__(self, answers: IO[bytes]) -> None:
        self.answers = answers
        self.depth = 0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            _send(self.answers, _COMPILING)

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            _send(self.answers, _COMPILED)


def serve() -> None:
    """Load the method in the child process, and answer the parent's questions until the pipe closes.

    What the user's code prints goes to standard error, clear of the answers.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    event.register("numba:compiler_lock", _CompileClock(answers))
    parents_seatrial, payload = pickle.loads(_receive(questions) or b"")
    problem: str | MachineFault | None = None
    with accounting() as account:
        try:
            estimator = pickle.loads(payload)
        except Exception as error:
            problem = f"could not be loaded: {error}"
    if parents_seatrial != THIS_SEATRIAL:
        problem = MachineFault(
            f"Seatrial has changed on disk from {parents_seatrial} to {THIS_SEATRIAL}. Start Python again"
        )
    _send(answers, cloudpickle.dumps((problem, account)))
    while not problem and (message := _receive(questions)) is not None:
        function, arguments = pickle.loads(message)
        with accounting() as account:
            try:
                answer = function(estimator, *arguments)
            except MachineFault as fault:
                answer = fault
        _send(answers, cloudpickle.dumps((answer, account)))
