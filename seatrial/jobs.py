"""What each command does, as one call that also writes its report."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.own_stock.analyses import run_analysis
from experiments.own_stock.analyses.result import Analysis
from experiments.own_stock.assessment import Assessed, assess_stock
from experiments.own_stock.checking import ConditioningCheck, check_conditioning
from experiments.own_stock.comparison import Compared, compare_methods
from experiments.own_stock.reference_points import ReferencePoints, stock_reference_points
from experiments.run import run_experiment
from experiments.running.batches import Progress
from experiments.running.cases import stock_name
from experiments.running.crosstest import crosstest_experiment
from experiments.running.experiment import Experiment, as_experiment
from experiments.scoring.results import Results
from experiments.stress.breakdown import Breakdown
from experiments.studies import Findings, run_study
from experiments.tuning.tune import Tuned, tune_rule
from seatrial.folders import check_folder, opened
from seatrial.reports.analysis import write_analysis_report
from seatrial.reports.assessment import write_assessment_report
from seatrial.reports.breakdown import write_breakdown_report, write_safe_f_report
from seatrial.reports.comparison import write_comparison_report
from seatrial.reports.own_stock import write_check_report, write_points_report
from seatrial.reports.run import write_run_report
from seatrial.reports.study import write_study_page
from stockcore.ageless import Data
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
    time_limit: float = DEFAULT_TIME_LIMIT,
    redraw: bool = False,
    **options: Any,
) -> Results:
    """Make each method's fit to a real stock the truth for every method. The options are those of `run`.

    Every replicate has the fitted history, unless `redraw` draws each one's afresh from the fitted model's
    own process. A method whose model has none is then still tested, but gives no truth.
    """
    return run(crosstest_experiment(stock, methods, settings, time_limit, redraw=redraw), **options)


def assess(
    stock: "Data | Source",
    method: Any = None,
    *,
    settings: Where | None = None,
    retro: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Where | None = None,
) -> Assessed:
    """Assess a real stock, with diagnostics. Given `out`, write the tables, figures and `report.html` there.

    `method` is a name or an estimator: by default the one in the `settings` file, or else `kalman`, or
    `production` for data with no ages. `retro` is the number of peels, by default 5, and `time_limit` is as
    in an `Experiment`. A fit that does not converge writes nothing. One that does replaces any earlier
    assessment in `out`.
    """
    if out is not None:
        check_folder(Path(out), "an assessment")
    assessed = assess_stock(stock, method, settings, retro, time_limit)
    if out is not None and assessed.assessment.converged:
        assessed.save(out)
        write_assessment_report(assessed, Path(out))
    return assessed


def compare(
    stock: "Data | Source",
    methods: Sequence[Any],
    *,
    settings: Where | None = None,
    retro: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Where | None = None,
) -> Compared:
    """Assess a real stock by several methods, for one figure and one table. The options are those of
    `assess`.

    Given `out`, write them there with `report.html`, and each method's own assessment in a folder of its
    name.
    """
    if out is not None:
        check_folder(Path(out), "a comparison of methods")
    compared = compare_methods(stock, methods, settings, retro, time_limit)
    if out is not None and any(one.assessment.converged for one in compared.assessed.values()):
        compared.save(out)
        write_comparison_report(compared, Path(out))
    return compared


def refpoints(
    stock: "StockData | Source",
    method: Any = None,
    *,
    settings: Where | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Where | None = None,
    **changes: Any,
) -> ReferencePoints:
    """Stochastic Fmsy, its range and Fp05. Given `out`, write the tables and `report.html` there.

    `method` is by default the `settings` file's; or else `given`, if the stock's files hold estimates; or
    else as for conditioning. `changes` are keys of `ReferencePointSettings`, and go over the file's
    `[reference_points]`.
    """
    if out is not None:
        check_folder(Path(out), "reference points")
    points = stock_reference_points(stock, method, settings, changes, time_limit)
    if out is not None:
        points.save(out)
        write_points_report(points, Path(out))
    return points


def analyse(name: str, *tables: Any, out: Where | None = None, **options: Any) -> Analysis:
    """Run one of the papers' other analyses on files or data frames. Given `out`, write its tables and
    `report.html` there.

    The names and options are those of `seatrial analyse`, with `_` for `-` in an option. One that the command
    takes as NAME=VALUE is a dictionary, and the species' files are `stocks`.
    """
    if out is not None:
        check_folder(Path(out), "one of the other analyses")
    analysis = run_analysis(name, *tables, **options)
    if out is not None:
        write_analysis_report(analysis, Path(out))
    return analysis


def check_stock(
    experiment: Experiment | Where | None = None, *, out: Where | None = None, **changes: Any
) -> ConditioningCheck:
    """Set an experiment's conditioned stock against its fit and its real data. Given `out`, write
    `report.html` there.

    The stock has the changes under `world`. `changes` are keys of an `Experiment`, such as
    `stock="my-stock"`.
    """
    if out is not None:
        check_folder(Path(out), "the check of a conditioned stock")
    experiment = as_experiment(experiment, changes)
    check = check_conditioning(experiment.control())
    if out is not None:
        write_check_report(check, stock_name(experiment.stock), Path(out))
    return check


def tune(experiment: Experiment | Where, **options: Any) -> Tuned:
    """`experiments.tune_rule`, with its options, and a `report.html` of the rules that it ran."""
    tuned = tune_rule(experiment, **options)
    write_run_report(tuned.results)
    return tuned


def report(
    source: Results | Breakdown | Where,
    out: Where | None = None,
    *,
    figures: str | None = None,
    tables: str | None = None,
) -> Path:
    """Write `report.html` for a run, finished or not, for a `Breakdown`, or for the folder of a search, with
    their CSV tables. Gives its path.

    `figures` (`pdf`, `svg` or `png`) and `tables` (`csv`, `md` or `tex`) also save each as a file of its own.
    `out` is by default the run's own folder.
    """
    if figures not in (None, "pdf", "svg", "png") or tables not in (None, "csv", "md", "tex"):
        raise InputError("figures can be pdf, svg or png, and tables csv, md or tex")
    if isinstance(source, Breakdown) and out is None:
        raise InputError("a breakdown's report needs a folder, `out`")
    stored = source if isinstance(source, Results | Breakdown) else opened(Path(source))
    own = (
        source.folder
        if isinstance(source, Results)
        else None
        if isinstance(source, Breakdown)
        else Path(source)
    )
    folder = Path(out or own or "")
    if isinstance(stored, Results):
        check_folder(folder, "a run")
        stored.write_tables(folder)
        return write_run_report(stored, folder, figures, tables)
    if not isinstance(stored, Breakdown):
        check_folder(folder, "a search for a safe F")
        return write_safe_f_report(stored, folder, tables)
    check_folder(folder, "a destructive test")
    if folder != own:
        stored.save(folder)
    return write_breakdown_report(stored, folder, figures, tables)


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
    write_study_page(findings, Path(out), replicates)
    return findings
