"""Our times on one core beside the peers', and how they grow with the size of the problem.

    python benchmarks/speed.py [REFERENCE_FOLDER]

The real stocks are read from the reference folder, by default ../shared/reference, and left out without it.
"""

import os
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from experiments.advice.settings import Management
from experiments.loop.case import Case
from experiments.methods import resolve_method
from experiments.running.batches import Batch, batch_size
from operating_model import Scenario, scenario
from stockcore import read_stock

# What, the reference folder or method, the peer and its milliseconds, and our target.
FITS = [
    ("XSA, plaice", "xsa-plaice", None, "FLXSA, batch", 110, 5),
    ("VPA, plaice", "xsa-plaice", "vpa", "FLAssess, batch", 23, 0.3),
    ("ICA, North Sea herring", "ica-north-sea-herring", None, "", None, 20),
]
LOOPS = [
    ("integrated", "openMSE", 620, 12),
    ("xsa", "", None, 3),
    ("kalman", "openMSE", 620, 15),
    ("sam", "openMSE", 620, 100),
    ("perfect", "openMSE", 9.5, 0.2),
]


def cpu_ms(work: Callable[[], object], seconds: float = 2.0) -> float:
    """The best of as many tries as fit in `seconds`, after one that compiles."""
    work()
    times, began = [], time.process_time()
    while not times or time.process_time() - began < seconds:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1000 * min(times)


def world(years: int = 50, ages: int = 16, areas: int = 1) -> Scenario:
    names = ["home", *(f"area {i}" for i in range(1, areas))]
    ring = {
        name: {"source": name, "destination": names[i - 1], "rate": 0.2}
        for i, name in enumerate(names)
        if areas > 1
    }
    return scenario().replace(
        {
            "biology.last_age": ages - 1,
            "history.years": years,
            "surveys.cpue": False,
            "surveys.trawl.ages": (0, ages - 2),
        },
        areas={"recruits": dict.fromkeys(names, 1.0), "flows": ring},
    )


def replicate_year_ms(stock: Scenario, name: str, years: int = 10, most: int = 250) -> float:
    """One batch, with its history, forecasts and records, over its replicates and managed years."""
    case, method = Case(stock, Management()), resolve_method(name)
    size = min(batch_size(case, method, years), most)
    return cpu_ms(Batch(case, method, range(size), years, 1).records) / (size * years)


def row(what: str, ours: float, target: float, peer: str, theirs: float | None) -> None:
    ratio = f"{theirs / ours:.0f}x" if theirs else ""
    print(
        f"| {what} | {ours:.3g} | {target:g} | {f'{peer}: {theirs:g}' if theirs else ''} | {ratio} |",
        flush=True,
    )


def main(reference: Path) -> None:
    print("| work | ours, ms | target, ms | peer, ms | times faster |\n|---|---|---|---|---|")
    for what, folder, name, peer, theirs, target in FITS if reference.is_dir() else ():
        settings = tomllib.loads((reference / folder / "settings.toml").read_text())
        data, estimator = (
            read_stock(reference / folder, **settings["data"]),
            resolve_method(name or settings["method"]).estimator(),
        )
        if not estimator.fit(data).converged:
            raise SystemExit(f"{what} did not converge")
        row(what, cpu_ms(lambda e=estimator, d=data: e.fit(d)), target, peer, theirs)
    for name, peer, theirs, target in LOOPS:
        row(f"a replicate-year with `{name}`", replicate_year_ms(world(), name), target, peer, theirs)

    print(
        "\n| method | ms at 25 years, 10 ages, 2 areas | 10 x years | 10 x ages | 10 x areas "
        "|\n|---|---|---|---|---|"
    )
    for name, most in (
        ("perfect", 20),
        ("vpa", 20),
        ("xsa", 20),
        ("ica", 2),
        ("integrated", 2),
        ("kalman", 2),
        ("sam", 2),
    ):
        sizes = (25, 10, 2), (250, 10, 2), (25, 100, 2), (25, 10, 20)
        # Long-lived and lightly fished, so that a hundred ages all hold fish.
        slow = {"biology.m": 0.03, "history.f_start": 0.02, "history.f_peak": 0.04}
        base, *larger = (
            replicate_year_ms(world(*size).replace(slow if size[1] > 10 else {}), name, 3, most)
            for size in sizes
        )
        print(
            f"| `{name}` | {base:.2g} | " + " | ".join(f"{ms / base:.1f}x" for ms in larger) + " |",
            flush=True,
        )


if __name__ == "__main__":
    main(
        Path(sys.argv[1])
        if len(sys.argv) > 1
        else Path(__file__).resolve().parents[2] / "shared" / "reference"
    )
