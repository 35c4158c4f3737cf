import shutil
from pathlib import Path

import pytest

from experiments import run_experiment
from tests.experiments.running.support import SMALL


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_experiment(out=tmp_path_factory.mktemp("run"), **SMALL).folder


@pytest.fixture
def folder(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "run"))
