"""One way to run many tasks: in this process, on this machine's cores, or on a Dask cluster."""

import concurrent.futures as futures
import itertools
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from estimators.plugins.isolation import die_with_parent
from stockcore.errors import InputError, WorkersLost

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS, MOST_CRASHES = 1024, 3
_ONE_AT_A_TIME = threading.Lock()
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Executor(Protocol):
    def run(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish. Only a few are in hand at once."""


@contextmanager
def executor(workers: int | None = None, scheduler: Any = None) -> Iterator[Executor]:
    """`workers` processes, by default one a core; or a Dask `scheduler`, as its address or a client."""
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers: must be from 1 to {MAX_WORKERS} (got {workers})")
    if isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield _Cluster(client)
    elif scheduler is not None:
        yield _Cluster(scheduler)
    elif workers == 1:
        yield InProcess()
    else:
        pool = _Pool(workers)
        try:
            yield pool
        finally:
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


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    die_with_parent()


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
        running: dict[futures.Future[Result], Task] = {}
        in_hand: list[Task] = []
        while True:
            try:
                in_hand += itertools.islice(waiting, 2 * self.workers - len(running) - len(in_hand))
                while in_hand:
                    self.pool = self.pool or self.loky.ProcessPoolExecutor(
                        self.workers, initializer=_prepare_worker, env=_ONE_THREAD
                    )
                    running[self.pool.submit(_on_one_thread, function, in_hand[0])] = in_hand[0]
                    del in_hand[0]
                if not running:
                    return
                for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    result, crashes = done.result(), 0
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
                    running[self.client.submit(_Parcel(function, task), pure=False)] = task
                if not running:
                    return
                with self.client.as_current():
                    finished = wait(list(running), return_when="FIRST_COMPLETED").done
                for done in finished:
                    result = done.result()
                    yield running.pop(done), result
        except (KilledWorker, futures.CancelledError) as error:
            raise WorkersLost(f"the cluster could not finish a task: {error}") from None
        finally:
            for future in running:
                future.release()


class _Parcel:
    """Keeps Dask from looking inside a task's arguments."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function, self.task = function, task

    def __call__(self) -> Any:
        with (
            _ONE_AT_A_TIME
        ):  # fits hold the interpreter, and a user's method has one child process to a worker
            return _on_one_thread(self.function, self.task)
