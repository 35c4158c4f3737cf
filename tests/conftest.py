import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from seatrial.cli import app


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line in this process, in an empty folder. Anything but an exit is raised."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
