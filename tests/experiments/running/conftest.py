import shutil
from pathlib import Path

import pytest

from experiments import run_experiment
from experiments.running.workers.executors import InProcess
from tests.experiments.running.support import SMALL


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_experiment(out=tmp_path_factory.mktemp("run"), **SMALL).folder


@pytest.fixture
def folder(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "run"))


@pytest.fixture
def computed(monkeypatch):
    """The tasks that have been run in this process."""
    tasks, run = [], InProcess.run

    def counted(self, function, waiting):
        for task, result in run(self, function, waiting):
            tasks.append(task)
            yield task, result

    monkeypatch.setattr(InProcess, "run", counted)
    return tasks
