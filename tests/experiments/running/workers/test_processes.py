"""Nothing is left running, and the processes find the right Seatrial."""

import os
import subprocess
import sys

import psutil
import pytest

from tests.experiments.running.support import wait_for
from tests.support import command, seatrial

STUBBORN = """
import os, re, subprocess, sys

def fit(data):
    open(os.environ["STARTED"], "w").close()
    re.match("(a+)+b", "a" * 99)  # holds the interpreter

def with_children(data):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    if hasattr(os, "fork") and not os.fork():
        fit(data)
    re.match("(a+)+b", "a" * 99)

if __name__ == "__main__":
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True, env={})
    fit(None)
"""
OPEN_LOOP = ("--scenarios", "control", "--years", 0, "--replicates", 2)


@pytest.mark.parametrize(
    ("options", "stop", "is_early"),
    [
        (("--methods", "mine.py:fit", "--workers", 1), "terminate", False),
        (("--methods", "mine.py:fit", "--workers", 2, "--time-limit", 0), "kill", False),
        (("--methods", "mine.py:with_children", "--workers", 1, "--time-limit", 0), "kill", False),
        (("program.toml", "--workers", 2), "kill", False),
        (("--methods", "xsa", "--workers", 2), "kill", True),
    ],
    ids=["plug-in", "plug-in in a worker", "its children", "program", "workers that are starting"],
)
def test_nothing_outlives_a_killed_run(tmp_path, options, stop, is_early):
    (tmp_path / "mine.py").write_text(STUBBORN)
    (tmp_path / "program.toml").write_text(f"method.mine.command = [{sys.executable!r}, 'mine.py']")
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"STARTED": str(tmp_path / "started"), "TMPDIR": str(scratch)}
    run = psutil.Popen(
        command("run", *options, *OPEN_LOOP), cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL
    )
    wait_for(lambda: len(run.children()) > 3 if is_early else (tmp_path / "started").exists())
    family = run.children(recursive=True)
    getattr(run, stop)()
    run.wait()
    try:
        wait_for(lambda: not any(map(is_running, family)), 20)
    finally:
        for process in filter(is_running, family):
            process.kill()
    assert len(family) >= 2 and not list(scratch.glob("seatrial-*"))


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_users_modules_with_our_names_hide_nothing(tmp_path):
    (tmp_path / "estimators.py").write_text(
        "from estimators import VPA\n\ndef mine(data):\n    return VPA().fit(data)\n"
    )
    (tmp_path / "experiments").mkdir()
    (tmp_path / "experiments/__init__.py").write_text("raise SystemExit('the wrong one')")
    done = seatrial("run", "--methods", "estimators.py:mine", *OPEN_LOOP, "--workers", 2, cwd=tmp_path)
    assert done.returncode == 0 and "mine" in done.stdout and "fits failed" not in done.stdout, done.stderr
