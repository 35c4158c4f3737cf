import gc

import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from seatrial.cli import app

gc.set_threshold(20_000)  # at the default of 700, the collector keeps walking all that has been imported


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line in this process, in an empty folder. Anything but an exit is raised."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def unrendered(monkeypatch):
    """A report's figures are made but not rendered, which is most of the time that a small report takes."""
    monkeypatch.setattr("seatrial.reports.page.rendered", lambda figure, kind: b"")
