"""What each command does, as one call that also writes its report."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from experiments.own_stock.assessment import Assessed, assess_stock
from experiments.run import run_experiment
from experiments.running.batches import Progress
from experiments.running.crosstest import crosstest_experiment
from experiments.running.experiment import Experiment
from experiments.scoring.results import Results
from experiments.stress.breakdown import Breakdown
from experiments.studies import Findings, run_study
from seatrial.folders import check_folder
from seatrial.reports.assessment import write_assessment_report
from seatrial.reports.breakdown import write_breakdown_report
from seatrial.reports.run import write_run_report
from seatrial.reports.study import write_study_page
from stockcore.data import StockData
from stockcore.errors import InputError
from stockcore.files.read import Source

Where = str | PathLike[str]


def run(experiment: Experiment | Where | None = None, **options: Any) -> Results:
    """Run an experiment or its file, and write its scores and `report.html`.

    The options are `out`, `workers`, `scheduler`, `progress`, and any key of an `Experiment`, such as
    `methods=["xsa", MyMethod()]`. Running it again resumes.
    """
    results = run_experiment(experiment, **options)
    write_run_report(results)
    return results


def crosstest(
    stock: "StockData | Source",
    methods: Sequence[Any] | None = None,
    *,
    settings: Where | None = None,
    **options: Any,
) -> Results:
    """Make each method's fit to a real stock the truth for every method. The options are those of `run`."""
    return run(crosstest_experiment(stock, methods, settings), **options)


def assess(
    stock: "StockData | Source",
    method: Any = None,
    *,
    settings: Where | None = None,
    retro: int | None = None,
    out: Where | None = None,
) -> Assessed:
    """Assess a real stock, with diagnostics. Given `out`, write the tables, figures and `report.html` there.

    `method` is a name or an estimator: by default the one in the `settings` file, or else `kalman`. `retro`
    is the number of peels, by default 5. A fit that does not converge writes nothing. One that does replaces
    any earlier assessment in `out`.
    """
    if out is not None:
        check_folder(Path(out), "an assessment")
    assessed = assess_stock(stock, method, settings, retro)
    if out is not None and assessed.assessment.converged:
        assessed.save(out)
        write_assessment_report(assessed, Path(out))
    return assessed


def report(
    source: Results | Breakdown | Where,
    out: Where | None = None,
    *,
    figures: str | None = None,
    tables: str | None = None,
) -> Path:
    """Write `report.html` for a run, finished or not, or for a `Breakdown`, with their CSV tables. Gives its
    path.

    `figures` (`pdf`, `svg` or `png`) and `tables` (`csv`, `md` or `tex`) also save each as a file of its own.
    `out` is by default the run's own folder.
    """
    if figures not in (None, "pdf", "svg", "png") or tables not in (None, "csv", "md", "tex"):
        raise InputError("figures can be pdf, svg or png, and tables csv, md or tex")
    if isinstance(source, Breakdown):
        if out is None:
            raise InputError("a breakdown's report needs a folder, `out`")
        check_folder(Path(out), "a destructive test")
        source.save(out)
        return write_breakdown_report(source, Path(out), figures, tables)
    results = source if isinstance(source, Results) else Results(source)
    folder = results.folder if out is None else Path(out)
    check_folder(folder, "a run")
    results.write_tables(folder)
    return write_run_report(results, folder, figures, tables)


def study(
    name: str,
    out: Where,
    *,
    runs: Where | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Findings:
    """Run a published study, or your own as `FILE.py`, and write its tables, figures and `README.md` in
    `out`.

    `replicates` gives a quick version. Its runs are kept under `runs`, by default `out/runs`, so that it
    resumes.
    """
    findings = run_study(name, Path(runs or Path(out) / "runs"), replicates, workers, scheduler, progress)
    write_study_page(findings, Path(out))
    return findings
