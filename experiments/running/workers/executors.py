"""One way to run many tasks: in this process, on this machine's cores, or on a Dask cluster."""

import asyncio
import concurrent.futures as futures
import inspect
import itertools
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from estimators.plugins.guard import guarded
from estimators.plugins.sending import pickled
from estimators.plugins.waiting import SPELL
from experiments.running.workers import worker_check
from stockcore.support.errors import InputError, InputWarning, WorkersLost
from stockcore.support.garbage import collect_recent
from stockcore.support.provenance import LIBRARIES, THIS_SEATRIAL

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 1024
MOST_CRASHES = 3  # in a row
_KEPT: ContextVar[tuple[int | None, "_Pool"] | None] = ContextVar("kept", default=None)
_ONE_AT_A_TIME = threading.RLock()
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# As text, since a user's modules could hide ours until `seatrial` is imported.
_START_WORKER = """
import signal
signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
import seatrial
from stockcore.support.garbage import collect_seldom
collect_seldom()
"""
_CHECK = inspect.getsource(worker_check)
_TLS_HINT = (
    "TLS needs the files of your certificates, under distributed.comm.tls in Dask's configuration. In Python "
    "you can instead pass a Client that has its `security`"
)


class Executor(Protocol):
    """Something that runs a function on many tasks."""

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        """Yield each (task, result) as it finishes. Only a few tasks are drawn ahead of their results."""


@contextmanager
def executor(workers: int | None = None, scheduler: Any = None, keep: bool = False) -> Iterator[Executor]:
    """An executor on `workers` processes, by default one a core, or on a Dask `scheduler` or client.

    Within one that is to `keep` its processes, a call for as many gets the same ones.
    """
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers: must be from 1 to {MAX_WORKERS} (got {workers})")
    if isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield _Cluster(client)
    elif scheduler is not None:
        yield _Cluster(scheduler)
    elif workers == 1:
        yield InProcess()
    elif (kept := _KEPT.get()) and kept[0] == workers:
        yield kept[1]
    else:
        pool = _Pool(workers)
        token = _KEPT.set((workers, pool) if keep else kept)
        try:
            yield pool
        finally:
            _KEPT.reset(token)
            pool.close()


class InProcess:
    """An executor that runs the tasks in order, in this process."""

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        for task in tasks:
            yield task, _on_one_thread(function, task)


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    """The result of `function(task)`, with the linear algebra held to one thread.

    More would only fight the other workers, and could change the last digits.
    """
    with _thread_pools().limit(limits=1):
        result = function(task)
    collect_recent()
    return result


@cache
def _thread_pools() -> ThreadpoolController:
    """The controller of the threads of NumPy's and SciPy's linear algebra."""
    import scipy.linalg  # noqa: F401  # it has its own BLAS, which must be loaded to be limited

    return ThreadpoolController()


def _opened(parcel: bytes) -> Any:
    """Run a pickled (function, task) in a worker, and return its result."""
    with _ONE_AT_A_TIME:  # fits hold the interpreter, and a user's method has one child process to a worker
        return _on_one_thread(*pickle.loads(parcel))


def _software() -> dict[str, str]:
    """The versions, by name, that a worker must share, since the manifest records only this process's."""
    return worker_check.software(("Python", *LIBRARIES)) | {"Seatrial": THIS_SEATRIAL}


def _sent(function: Callable[[Task], Result], task: Task) -> Callable[[], Any]:
    """A call that any Python can unpickle, and that checks the worker before it opens the task.

    It gives (the worker's software, the task's result).
    """
    names = {"check": _CHECK, "arguments": (_software(), __name__, pickled((function, task)))}
    return partial(eval, "exec(check, globals()) or checked(*arguments)", names)


def _accepted(answer: tuple[dict[str, str], Result]) -> Result:
    """The result in a worker's (software, result). Raises if its software is not this process's."""
    software, result = answer
    for name, version in _software().items():
        if software[name] != version:
            raise InputError(
                f"a worker's {name} is {software[name]}, and this one is {version}. Install the same one "
                "everywhere, and start the workers and Python again"
            )
    return result


def _finished(running: Iterable[futures.Future[Any]]) -> set[futures.Future[Any]]:
    """The futures that are done, after waiting for one for at most `SPELL` seconds. There may be none."""
    return futures.wait(running, timeout=SPELL, return_when=futures.FIRST_COMPLETED).done


class _Pool:
    """An executor on this machine's cores. It starts when first needed, and again if a worker is killed."""

    def __init__(self, workers: int | None) -> None:
        import loky

        self.loky = loky
        self.workers = workers or loky.cpu_count()
        self.pool: Any = None

    def _started(self) -> Any:
        """The loky pool, which is started if none is running."""
        if self.pool is None:
            self.pool = self.loky.ProcessPoolExecutor(
                self.workers, initializer=exec, initargs=(_START_WORKER, {}), env=_ONE_THREAD | guarded()
            )
        return self.pool

    def close(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(wait=True, kill_workers=True)
            self.pool = None

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        waiting = iter(tasks)
        crashes = 0
        running: dict[futures.Future[Any], Task] = {}
        in_hand: list[Task] = []
        while True:
            try:
                in_hand += itertools.islice(waiting, 2 * self.workers - len(running) - len(in_hand))
                while in_hand:
                    future = self._started().submit(_sent(function, in_hand[0]))
                    running[future] = in_hand[0]
                    del in_hand[0]
                if not running:
                    return
                for done in _finished(running):
                    result = _accepted(done.result())
                    crashes = 0
                    yield running.pop(done), result
            except futures.BrokenExecutor as error:
                crashes += 1
                if crashes >= MOST_CRASHES:
                    raise WorkersLost(
                        f"workers died {crashes} times in a row: {str(error).splitlines()[0]}"
                    ) from None
                in_hand = [*running.values(), *in_hand]
                running = {}
                self.close()


def _connect(address: str) -> Any:
    """A Dask client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install Seatrial with its extra, [cluster]") from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except Exception as error:  # Dask raises many kinds
        hint = f" {_TLS_HINT}" if address.startswith("tls://") else ""
        cause = str(error).rstrip(".")
        raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}.{hint}") from None


class _Cluster:
    """An executor on a Dask cluster.

    Tasks and results travel through the scheduler, which gives a lost worker's tasks to the others.
    """

    def __init__(self, client: Any) -> None:
        self.client = client
        self.is_waiting = False

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        from distributed import KilledWorker

        waiting = iter(tasks)
        running: dict[futures.Future[Any], Task] = {}
        try:
            while True:
                threads = self._threads()
                room = 3 * max(threads, 2) - len(running)
                for task in itertools.islice(waiting, max(room, 0)):
                    running[self._submit(_sent(function, task))] = task
                if not running:
                    return
                finished = _finished(running)
                self._warn_once(is_waiting=threads == 0 and not finished)
                for done in finished:
                    result = _accepted(done.result())
                    yield running.pop(done), result
        except (KilledWorker, futures.CancelledError) as error:
            raise WorkersLost(f"the cluster could not finish a task: {error}") from None
        finally:
            for future in running:
                future.cancel()

    def _threads(self) -> int:
        """The number of threads that the cluster's workers now have in all."""
        try:
            return int(sum(self.client.nthreads().values()))
        except Exception as error:  # its kind depends on how far the client has closed
            raise WorkersLost(f"the scheduler no longer answers: {error}") from None

    def _submit(self, call: Callable[[], Any]) -> futures.Future[Any]:
        """A future that is done once the result is here. Until then it can be lost with its worker."""
        remote = self.client.submit(call, pure=False)

        async def fetched() -> Any:
            try:
                return await self.client.gather(remote, asynchronous=True)
            finally:
                remote.release()

        return asyncio.run_coroutine_threadsafe(fetched(), self.client.loop.asyncio_loop)

    def _warn_once(self, is_waiting: bool) -> None:
        """Warn that the cluster has no workers, once at the start of each such wait."""
        if is_waiting and not self.is_waiting:
            warnings.warn(
                f"the cluster has no workers at {time.strftime('%H:%M:%S')}, so this is waiting for one. If "
                "its jobs have expired, start more, or stop with Ctrl-C and resume later",
                InputWarning,
                stacklevel=2,
            )
        self.is_waiting = is_waiting
