"""Workers that differ from the client, or that are not there."""

import io
import pickle
import socket
import threading
import warnings
from functools import partial
from pathlib import Path

import cloudpickle
import pandas as pd
import pytest

from estimators import VPA
from experiments import assess_replicates, break_methods, find_safe_f, run_experiment
from experiments.running.workers import executors
from experiments.studies import Bench
from stockcore import InputError, InputWarning
from stockcore.support.errors import WorkersLost
from tests.support import simulated

distributed = pytest.importorskip("distributed")
TINY = {"scenarios": ["control"], "methods": ["perfect"], "replicates": 2, "years": 2}


@pytest.fixture
def client():
    """Of a cluster within this process, which has no workers yet."""
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=0, dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("name", ["NumPy", "SciPy", "Numba", "SimPy", "Python"])
def test_a_worker_with_other_software_is_refused_before_it_works(name, tmp_path, monkeypatch):
    call = executors._sent(Path.touch, tmp_path / "worked")
    with monkeypatch.context() as worker:
        if name == "Python":
            worker.setattr("sys.version_info", type("Version", (), {"major": 1, "minor": 0}))
        else:
            worker.setattr(f"{name.lower()}.__version__", "1.0")
        answer = call()
    with pytest.raises(InputError, match=rf"a worker's {name} is 1\.0, and this one is \d"):
        executors._accepted(answer)
    assert not (tmp_path / "worked").exists()


def test_the_check_travels_with_no_compiled_code_and_needs_nothing_of_ours():
    class OnlyPython(pickle.Unpickler):
        def find_class(self, module, name):
            assert (module, name) in {("functools", "partial"), ("builtins", "eval")}
            return super().find_class(module, name)

    call = OnlyPython(io.BytesIO(cloudpickle.dumps(executors._sent(abs, -1)))).load()
    assert executors._accepted(call()) == 1


def test_a_cluster_with_no_workers_says_so_each_time_and_goes_on_when_one_comes(client):
    said = []

    def start_a_worker(message, category, *place):
        if category is InputWarning:
            said.append(str(message))
            client.cluster.scale(1)

    found = []
    giving_up = threading.Timer(120, client.close)  # or a silent wait would never end
    giving_up.daemon = True
    giving_up.start()
    with warnings.catch_warnings(), executors.executor(scheduler=client) as pool:
        warnings.simplefilter("always")
        warnings.showwarning = start_a_worker
        for _, result in pool.run(abs, range(-20, 0)):
            found.append(result)
            if len(found) == 1:  # its job expires
                client.cluster.scale(0)
                client.cluster.sync(client.cluster._correct_state)
    giving_up.cancel()
    assert sorted(found) == list(range(1, 21))
    assert len(said) == 2 and all("has no workers" in message for message in said)


def test_a_scheduler_that_ends_during_the_wait_stops_the_run(client):
    closing = threading.Thread(target=client.close)
    with warnings.catch_warnings(), executors.executor(scheduler=client) as pool:
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda *arguments: closing.start()
        with pytest.raises(WorkersLost):
            list(pool.run(abs, [1]))
    closing.join()


def test_tls_with_no_certificates_is_explained(cli):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{own.getsockname()[1]}"
        done = cli("run", "--methods", "perfect", "--scenarios", "control", "--scheduler", address)
    assert done.exit_code == 2 and "TLS needs the files of your certificates" in done.output


def fit(data, folder):
    assert folder.is_dir()
    return VPA().fit(data)


def rule(situation, folder):
    return 1000.0 if folder.is_dir() else None


def table(folder):
    return pd.DataFrame({"found": [folder.is_dir()]})


def users(out):
    return TINY | {"methods": {"mine": partial(fit, folder=out.parent)}, "time_limit": 0}


WORK = {
    "run": lambda out: run_experiment(out=out, **TINY),
    "method": lambda out: run_experiment(out=out, **users(out)),
    "rule": lambda out: run_experiment(
        out=out, management={"rule": partial(rule, folder=out.parent)}, **TINY
    ),
    "safe-f": lambda out: find_safe_f(out=out, **TINY),
    "break": lambda out: break_methods(out=out, methods=["xsa"], stressors=["q-drift"], replicates=4),
    "study": lambda out: Bench(out).each(table, [(out.parent,)]),
    "sampling": lambda out: assess_replicates(
        simulated().data(), [simulated().data()] * 2, partial(fit, folder=out.parent)
    ),
}


class Checked(Exception):
    pass


@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
def test_no_task_holds_a_path_that_only_this_system_can_unpickle(work, tmp_path, monkeypatch):
    def first_task(self, function, tasks):
        raise Checked(executors._sent(function, next(iter(tasks))))

    monkeypatch.setattr(executors._Pool, "run", first_task)
    monkeypatch.setattr(
        "experiments.running.workers.sampling_share.fit_safely", lambda _, data: VPA().fit(data)
    )
    with pytest.raises(Checked) as sent:
        work(tmp_path / "out")
    assert type(tmp_path).__name__.encode() not in cloudpickle.dumps(sent.value.args[0])
