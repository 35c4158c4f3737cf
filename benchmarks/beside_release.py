"""The statistical methods beside `kalman` of release 0.1.0, which was itself timed beside SAM.

    python benchmarks/beside_release.py [REFERENCE_FOLDER]

The release comes from this repository's history. Each version runs in a process of its own, and the two take
turns, so that a machine whose pace varies slows both alike.
"""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

ROOT, RELEASE = Path(__file__).resolve().parents[1], "13b7bd5"
# As in the model.cfg of both cod stocks.
COD = {"f_plateau_age": 6, "f_sd_groups": (1, 2), "catch_sd_groups": (1, 2, 3), "index_sd_groups": (1, 2)}


class Race(NamedTuple):
    """`target` is the most that our time may be, over the release's."""

    what: str
    task: str
    method: str
    turns: int
    target: float | None


RACES = [
    Race("`sam`, cold, with intervals, North Sea cod", "cold", "sam", 100, 2),
    Race("`sam`, from the year before's fit, with intervals", "warm", "sam", 100, 1),
    Race("the same with `intervals = false`", "warm", "sam-without-intervals", 100, 1),
    Race("`kalman`, cold, with intervals", "cold", "kalman", 100, None),
    Race("a replicate-year in closed loop with `kalman`", "loop", "kalman", 15, 0.5),
    Race("the same with `catch-at-age`", "loop", "catch-at-age", 15, 1),
    Race("the same with `production`", "loop", "production", 15, 1),
    Race("a replicate-year on haddock with `catch-at-age`", "haddock", "catch-at-age", 7, 1),
    Race("a replicate-year on haddock with `production`", "haddock", "production", 7, 1),
]


def work(task: str, method: str, reference: Path) -> Callable[[], float]:
    """Something that gives its own CPU milliseconds. It must run under either version."""
    import speed

    import estimators
    from experiments.methods import resolve_method
    from operating_model import scenario
    from stockcore import read_stock, select_years

    if task in ("loop", "haddock"):
        world, count = (speed.world(), 3) if task == "loop" else (scenario(), 20)
        case, years = speed.Case(world, speed.Management()), 10
        batch: Any = getattr(speed, "Batch", None) or speed.Work  # type: ignore[attr-defined]
        loop = batch(case, resolve_method(method), range(count), years, 1).records
        return lambda: _cpu_ms(loop) / (count * years)
    estimator = estimators.Kalman(**COD) if method == "kalman" else estimators.SAM(intervals=method == "sam")
    data = read_stock(reference / ("sam/cod-plain" if task == "cold" else "mse-north-sea-cod"), fbar=(2, 4))
    start = None if task == "cold" else estimator.fit(select_years(data, data.years[0], data.years[-2]))
    if not estimator.fit(data, start).converged:
        raise SystemExit(f"{method} did not converge")
    return partial(_cpu_ms, partial(estimator.fit, data, start))


def _cpu_ms(call: Callable[[], object]) -> float:
    began = time.process_time()
    call()
    return 1000 * (time.process_time() - began)


def serve(reference: Path) -> None:
    """Answer each line, a task and a method, with a time."""
    known: dict[str, Callable[[], float]] = {}
    for line in sys.stdin:
        if line not in known:
            task, method = line.split()
            known[line] = work(task, method, reference)
            known[line]()
        print(known[line](), flush=True)


@contextlib.contextmanager
def version(tree: Path, reference: Path) -> Iterator[Callable[[str, str], float]]:
    paths = os.pathsep.join(map(str, (tree / "benchmarks", tree)))
    environment = os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", __file__, "--serve", str(reference)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True
    ) as process:

        def timed(task: str, method: str) -> float:
            assert process.stdin and process.stdout
            print(task, method, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield timed


@contextlib.contextmanager
def released(commit: str) -> Iterator[Path]:
    """A temporary folder that holds the code of a release."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def main(reference: Path) -> None:
    with released(RELEASE) as tree, version(tree, reference) as old, version(ROOT, reference) as new:
        print("| work | ours, ms | release, ms | ratio | target |\n|---|---|---|---|---|")
        for what, task, method, turns, target in RACES:
            if task in ("loop", "haddock") or reference.is_dir():
                times = [(new(task, method), old(task, "kalman")) for _ in range(turns)]
                ours, theirs = map(min, zip(*times, strict=True))
                ratio = statistics.median(one / other for one, other in times)
                print(f"| {what} | {ours:.3g} | {theirs:.3g} | {ratio:.2f} | {target or ''} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(Path(sys.argv[2]))
    else:
        main(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT.parent / "shared" / "reference")
