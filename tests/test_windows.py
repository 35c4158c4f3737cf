"""What Windows does otherwise, by imitation. Nothing here has been run on Windows itself."""

import concurrent.futures
import errno
import os
import queue
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from estimators import Program
from experiments.methods import resolve_method
from experiments.running.workers.executors import executor
from tests.support import simulated

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it imitates Windows with a shell")


@pytest.fixture
def windows(monkeypatch):
    """Every file is executable, and `which` tries a program's endings."""
    which = shutil.which
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.setenv("PATHEXT", ".COM;.EXE;.BAT")
    monkeypatch.setattr(os, "access", lambda path, mode: os.path.exists(path))
    monkeypatch.setattr(shutil, "which", lambda name: which(name) or which(f"{name}.bat"))


def in_a_pool():
    with executor(2) as pool:
        list(pool.run(time.sleep, [600]))


def in_a_method():
    resolve_method(lambda data: time.sleep(600), time_limit=600).estimator().fit(simulated().data())


def in_a_program():
    Program(command=("sleep", "600"), time_limit=600).fit(simulated().data())


@pytest.mark.parametrize(
    ("work", "owner", "name"),
    [
        (in_a_pool, concurrent.futures, "wait"),
        (in_a_method, queue.Queue, "get"),
        (in_a_program, subprocess.Popen, "wait"),
    ],
    ids=["pool", "method", "program"],
)
def test_no_wait_is_long_since_ctrl_c_acts_only_after_it(work, owner, name, monkeypatch):
    real, asked = getattr(owner, name), []

    def interrupted(waited_for, timeout=None, **options):
        monkeypatch.setattr(owner, name, real)
        asked.append(timeout)
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, name, interrupted)
    with pytest.raises(KeyboardInterrupt):
        work()
    assert asked[0] is not None and asked[0] <= 1


def test_a_programs_log_is_not_its_input_but_a_program_is(tmp_path, windows):
    def code():
        return resolve_method({"command": ["sh", "run.sh"]}, tmp_path).code

    (tmp_path / "run.sh").write_text(f"{tmp_path}/model.exe >> {tmp_path}/fits.log")
    (tmp_path / "model.exe").write_text("one")
    (tmp_path / "fits.log").write_text("one")
    before = code()
    (tmp_path / "fits.log").write_text("one, two")
    assert code() == before
    (tmp_path / "model.exe").write_text("rebuilt")
    assert code() != before


@pytest.mark.parametrize("is_on_path", [True, False], ids=["on the path", "beside the experiment"])
def test_a_batch_file_is_run_by_its_bare_name(tmp_path, windows, monkeypatch, is_on_path):
    (tmp_path / "model.bat").write_text("#!/bin/sh\necho it ran; exit 1")
    (tmp_path / "model.bat").chmod(0o755)
    if is_on_path:
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    method = resolve_method({"command": ["model"]}, Path() if is_on_path else tmp_path)
    assert "it ran" in method.estimator().fit(simulated().data()).message


def test_a_table_that_is_held_open_is_reported_by_its_own_name(cli, monkeypatch):
    replace = Path.replace

    def held_open(source, target):
        if target.name == "scores.csv":
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held_open)
    options = ("--methods", "perfect", "--scenarios", "control", "--replicates", 2, "--workers", 1)
    said = cli("run", *options, "--years", 0, "--out", "r").output
    assert "error: r/scores.csv: Access is denied. If a program such as Excel has it open, close it" in said
