"""One way to run many tasks: in this process, on this machine's cores, or on a Dask cluster."""

import concurrent.futures as futures
import itertools
import pickle
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, Protocol, TypeVar

import cloudpickle
from threadpoolctl import ThreadpoolController

from estimators.plugins.guard import guarded
from stockcore.errors import InputError, WorkersLost
from stockcore.provenance import THIS_SEATRIAL

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS, MOST_CRASHES = 1024, 3
_NO_CTRL_C = (signal.SIGINT, signal.SIG_IGN)  # in a worker: the parent decides what it means
_KEPT: ContextVar[tuple[int | None, "_Pool"] | None] = ContextVar("kept", default=None)
_ONE_AT_A_TIME = threading.RLock()
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Executor(Protocol):
    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish. Only a few are in hand at once."""


@contextmanager
def executor(workers: int | None = None, scheduler: Any = None, keep: bool = False) -> Iterator[Executor]:
    """`workers` processes, by default one a core; or a Dask `scheduler`, as its address or a client.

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
    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        for task in tasks:
            yield task, _on_one_thread(function, task)


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    """Threads in the linear algebra would only fight the other workers, and could change the last digits."""
    with _thread_pools().limit(limits=1):
        return function(task)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _opened(parcel: bytes) -> Any:
    with _ONE_AT_A_TIME:  # fits hold the interpreter, and a user's method has one child process to a worker
        return _on_one_thread(*pickle.loads(parcel))


def _sent(function: Callable[[Task], Result], task: Task) -> Callable[[], Any]:
    """A call that checks the worker's Seatrial before anything of ours is unpickled there. It travels by
    value, so it may use nothing from outside itself.
    """
    parcel, wanted, module = cloudpickle.dumps((function, task)), THIS_SEATRIAL, __name__

    def checked() -> tuple[str, Any]:
        from importlib import import_module, metadata

        try:
            import_module("seatrial")  # which keeps a user's modules from hiding ours
            found = import_module("stockcore.provenance").THIS_SEATRIAL
        except ImportError:
            found = next((own.version for own in metadata.distributions(name="seatrial")), "not installed")
        return found, import_module(module)._opened(parcel) if found == wanted else None

    return checked


def _accepted(answer: tuple[str, Result]) -> Result:
    found, result = answer
    if found != THIS_SEATRIAL:
        raise InputError(
            f"a worker's Seatrial is {found}, and this one is {THIS_SEATRIAL}. Install the same one "
            "everywhere, "
            "and start the workers and Python again"
        )
    return result


class _Pool:
    """Started when first needed, and again if a worker is killed."""

    def __init__(self, workers: int | None) -> None:
        import loky

        self.loky, self.workers = loky, workers or loky.cpu_count()
        self.pool: Any = None

    def close(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(wait=True, kill_workers=True)
            self.pool = None

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        waiting, crashes = iter(tasks), 0
        running: dict[futures.Future[tuple[str, Result]], Task] = {}
        in_hand: list[Task] = []
        while True:
            try:
                in_hand += itertools.islice(waiting, 2 * self.workers - len(running) - len(in_hand))
                while in_hand:
                    self.pool = self.pool or self.loky.ProcessPoolExecutor(
                        self.workers,
                        initializer=signal.signal,
                        initargs=_NO_CTRL_C,
                        env=_ONE_THREAD | guarded(),
                    )
                    running[self.pool.submit(_sent(function, in_hand[0]))] = in_hand[0]
                    del in_hand[0]
                if not running:
                    return
                for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    result, crashes = _accepted(done.result()), 0
                    yield running.pop(done), result
            except futures.BrokenExecutor as error:
                if (crashes := crashes + 1) >= MOST_CRASHES:
                    raise WorkersLost(
                        f"workers died {crashes} times in a row: {str(error).splitlines()[0]}"
                    ) from None
                in_hand, running = [*running.values(), *in_hand], {}
                self.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install Seatrial with its extra, [cluster]") from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


class _Cluster:
    """Tasks and results travel through the scheduler, which gives a lost worker's tasks to the others."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        from distributed import KilledWorker, wait

        waiting = iter(tasks)
        running: dict[Any, Task] = {}
        try:
            while True:
                room = 3 * max(sum(self.client.nthreads().values()), 2) - len(running)
                for task in itertools.islice(waiting, max(room, 0)):
                    running[self.client.submit(_sent(function, task), pure=False)] = task
                if not running:
                    return
                with self.client.as_current():
                    finished = wait(list(running), return_when="FIRST_COMPLETED").done
                for done in finished:
                    result = _accepted(done.result())
                    yield running.pop(done), result
        except (KilledWorker, futures.CancelledError) as error:
            raise WorkersLost(f"the cluster could not finish a task: {error}") from None
        finally:
            for future in running:
                future.release()
