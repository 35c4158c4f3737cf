import json
import os
import signal
import subprocess
import sys

import pytest

from experiments import run_experiment
from stockcore import InputError
from tests.experiments.running.support import scores, units, wait_for
from tests.support import command, seatrial

LONGER = ("run", "--scenarios", "control", "--methods", "xsa,integrated", "--replicates", 150, "--years", 5)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory):
    out = tmp_path_factory.mktemp("one")
    assert seatrial(*LONGER, "--workers", 1, "--out", out).returncode == 0
    return scores(out)


@posix_only
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_a_stopped_run_resumes_to_the_same_scores(stop, one_worker, tmp_path):
    arguments = (*LONGER, "--workers", 2, "--out", tmp_path)
    with subprocess.Popen(
        command(*arguments),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits SIG_IGN
    ) as process:
        wait_for(lambda: len(units(tmp_path)) >= 2)
        os.killpg(process.pid, stop)
        message = process.communicate(timeout=30)[1]
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "again to resume" in message and "Traceback" not in message
    assert "This run is partial" in seatrial("report", tmp_path).stdout
    assert "This run is partial" in (tmp_path / "report.html").read_text()
    assert seatrial(*arguments).returncode == 0
    assert scores(tmp_path) == one_worker


@posix_only
def test_a_killed_worker_is_replaced(one_worker, tmp_path):
    psutil = pytest.importorskip("psutil")
    with subprocess.Popen(
        command(*LONGER, "--workers", 2, "--out", tmp_path), stdout=subprocess.DEVNULL
    ) as process:
        wait_for(lambda: len(units(tmp_path)) >= 2)
        next(
            child
            for child in psutil.Process(process.pid).children()
            if "popen_loky" in " ".join(child.cmdline())
        ).kill()
    assert process.returncode == 0
    assert scores(tmp_path) == one_worker


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_scores(one_worker, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    dask, local = (
        [sys.executable, "-m", "dask"],
        [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "scheduler.json",
        ],
    )
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    processes += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], **quiet)
        for _ in range(2)
    ]
    try:
        wait_for(
            lambda: (
                (tmp_path / "scheduler.json").exists() and "}" in (tmp_path / "scheduler.json").read_text()
            )
        )
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2)
            with (
                monkeypatch.context() as patch,
                pytest.raises(InputError, match=r"Seatrial is 0\.\d.*this one is 9\.9"),
            ):
                patch.setattr("experiments.running.workers.executors.THIS_SEATRIAL", "9.9")
                run_experiment(
                    out=tmp_path / "refused", scheduler=client, methods=["vpa"], scenarios=["control"]
                )
            whole = run_experiment(
                out=tmp_path / "whole",
                scheduler=client,
                scenarios=["control"],
                methods=["xsa", "integrated"],
                replicates=150,
                years=5,
            )
        with subprocess.Popen(command(*LONGER, "--scheduler", address, "--out", tmp_path / "lost"), **quiet):
            wait_for(lambda: len(units(tmp_path / "lost")) >= 2)
            processes[1].kill()
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert scores(whole.folder) == scores(tmp_path / "lost") == one_worker
