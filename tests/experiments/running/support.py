import time
from pathlib import Path

SMALL = {
    "scenarios": ["control", "migration"],
    "methods": ["xsa", "integrated"],
    "replicates": 12,
    "years": 2,
    "workers": 1,
}


def units(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("records/*/*.parquet")}


def scores(folder):
    return (Path(folder) / "scores.csv").read_bytes()


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
