import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock

from experiments import Experiment, Results, run_experiment
from stockcore import InputError
from tests.support import ROOT, command, seatrial

SMALL = {
    "scenarios": ["control", "migration"],
    "methods": ["xsa", "integrated"],
    "replicates": 12,
    "years": 2,
    "workers": 1,
}
LONGER = ("run", "--scenarios", "control", "--methods", "xsa,integrated", "--replicates", 150, "--years", 5)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def units(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("records/*/*.parquet")}


def scores(folder):
    return (Path(folder) / "scores.csv").read_bytes()


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_experiment(out=tmp_path_factory.mktemp("run"), **SMALL).folder


@pytest.fixture
def folder(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "run"))


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory):
    out = tmp_path_factory.mktemp("one")
    assert seatrial(*LONGER, "--workers", 1, "--out", out).returncode == 0
    return scores(out)


def test_more_replicates_or_methods_compute_only_what_is_new(folder, tmp_path):
    before, more = units(folder), SMALL | {"replicates": 25, "methods": ["vpa", "xsa", "integrated"]}
    results = run_experiment(out=folder, **more)
    assert before.items() < units(folder).items()
    assert scores(folder) == scores(run_experiment(out=tmp_path / "fresh", **more).folder)
    alone = run_experiment(out=tmp_path / "alone", **more | {"methods": ["xsa"]})
    pd.testing.assert_frame_equal(
        alone.scores, results.scores.query("method == 'xsa'").reset_index(drop=True), check_exact=True
    )


def test_fewer_replicates_are_scored_from_what_is_stored(folder, tmp_path):
    before = units(folder)
    run_experiment(out=folder, **SMALL | {"replicates": 7})
    assert units(folder) == before
    assert scores(folder) == scores(
        run_experiment(out=tmp_path / "fresh", **SMALL | {"replicates": 7}).folder
    )


def test_a_damaged_unit_makes_the_run_partial_and_is_done_again(folder, finished):
    first, second = sorted(units(folder))[:2]
    first.write_bytes(first.read_bytes()[:-1])
    second.write_bytes(second.read_bytes().replace(b"\0", b"\1", 1))
    assert 0 < Results(folder).completed < 1
    run_experiment(out=folder, **SMALL)
    assert scores(folder) == scores(finished)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"years": 3},
        {"world": {"biology.m": 0.3}},
        {"method": {"xsa": {"min_se": 0.1}}},
        {"management.spr": 0.5},
    ],
)
def test_a_folder_with_another_experiment_is_left_untouched(folder, change):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="holds a different experiment"):
        run_experiment(out=folder, **SMALL | change)
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_in_use_or_with_other_files_or_from_a_later_release_is_refused(folder, tmp_path):
    with FileLock(folder / ".lock"), pytest.raises(InputError, match="in use by another run"):
        run_experiment(out=folder, **SMALL)
    with pytest.raises(InputError, match="is not empty, and holds no run"):
        run_experiment(out=tmp_path, **SMALL)
    (folder / "manifest.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match=r"has format 2.*Upgrade"):
        Results(folder)


def test_a_full_disk_loses_no_finished_work(tmp_path, finished, monkeypatch):
    def fills_up(descriptor):
        if len(units(tmp_path)) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", fills_up)
        run_experiment(out=tmp_path, **SMALL)
    saved = units(tmp_path)
    run_experiment(out=tmp_path, **SMALL)
    assert len(saved) == 3 and saved.items() < units(tmp_path).items()
    assert scores(tmp_path) == scores(finished)


@posix_only
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_a_stopped_run_resumes_to_the_same_scores(stop, one_worker, tmp_path):
    arguments = (*LONGER, "--workers", 2, "--out", tmp_path)
    with subprocess.Popen(
        command(*arguments), stderr=subprocess.PIPE, text=True, start_new_session=True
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


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_scores(one_worker, tmp_path):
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


def test_a_grid_crosses_world_management_and_method_settings():
    grid = {
        "analyst": {"m_factor": [0.5, 1.5]},
        "management.target_f": [0.1, 0.2, 0.3],
        "method.xsa.min_se": [0.1, 0.5],
        "stock": ["cod"],
    }
    plan = Experiment(scenarios=("control", "discards"), methods=["xsa", "vpa"], grid=grid).plan()
    case = plan.cases["discards analyst.m_factor=1.5 management.target_f=0.2 stock=cod"]
    assert (len(plan.cases), list(plan.methods)) == (12, ["xsa min_se=0.1", "xsa min_se=0.5", "vpa"])
    assert (
        case.scenario.analyst.m_factor,
        case.scenario.analyst.sees_discards,
        case.management.target_f,
        case.scenario.biology.first_age,
    ) == (1.5, False, 0.2, 1)
    assert plan.methods["xsa min_se=0.5"].build().min_se == 0.5


def test_a_run_stored_in_format_1_opens_and_resumes(tmp_path):
    """The folder was written by release 0.1.0, and must never be made again."""
    folder = Path(shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "run"))
    pd.testing.assert_frame_equal(
        Results(folder).scores, pd.read_csv(folder / "scores.csv"), check_dtype=False
    )
    before = units(folder)
    assert (
        run_experiment(
            out=folder, scenarios=["migration"], methods=["xsa"], replicates=3, years=2, workers=1
        ).completed
        == 1
    )
    assert before.items() < units(folder).items()
