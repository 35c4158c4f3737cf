"""The jobs that put methods and rules on trial, and report on them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.run import run_experiment
from experiments.running.planning.crosstest import crosstest_experiment
from experiments.running.planning.experiment import Experiment
from experiments.scoring.results import Results
from experiments.stress.breakdown import Breakdown
from experiments.tuning.tune import Tuned, tune_rule
from seatrial.folders import Where, check_folder, opened, remove_report
from stockcore.data import StockData
from stockcore.files.read import Source
from stockcore.support.errors import InputError


def run(experiment: Experiment | Where | None = None, *, report: bool = True, **options: Any) -> Results:
    """Run an experiment or its file, and write its scores and, unless `report` is false, `report.html`.

    The result holds the run's tables. `scores` has `scenario, method, quantity, measure, value, mcse, n`.

    The options are `out`, `workers`, `scheduler`, `progress`, and any key of an `Experiment`, such as
    `methods=["xsa", MyMethod()]`. Running it again resumes.
    """
    results = run_experiment(experiment, **options)
    _renew_report(results, report)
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

    The result is that of `run`, with each scenario named for the method whose fit is its truth.

    Every replicate has the fitted history, unless `redraw` draws each one's afresh from the fitted model's
    own process. A method whose model has none is then still tested, but gives no truth.
    """
    return run(crosstest_experiment(stock, methods, settings, time_limit, redraw=redraw), **options)


def tune(experiment: Experiment | Where, *, report: bool = True, **options: Any) -> Tuned:
    """Search a grid for the best harvest rule, and write a `report.html` of the rules that were run.

    The result has the best rule's `settings` (None if every rule tried was too risky), a `table` of each
    rule's `score` and `risk`, and the run's `results`.

    The options are those of `experiments.tune_rule`.
    """
    tuned = tune_rule(experiment, **options)
    _renew_report(tuned.results, report)
    return tuned


def _renew_report(results: Results, is_wanted: bool) -> None:
    """Write a run's report if it is wanted, and otherwise delete any earlier one."""
    if is_wanted:
        from seatrial.reports.run import write_run_report

        write_run_report(results)
    else:
        remove_report(results.folder)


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
    from seatrial.reports.breakdown import write_breakdown_report, write_safe_f_report
    from seatrial.reports.run import write_run_report

    if figures not in (None, "pdf", "svg", "png") or tables not in (None, "csv", "md", "tex"):
        raise InputError("figures can be pdf, svg or png, and tables csv, md or tex")
    if isinstance(source, Breakdown) and out is None:
        raise InputError("a breakdown's report needs a folder, `out`")
    stored = source if isinstance(source, Results | Breakdown) else opened(Path(source))
    source_folder = None
    if isinstance(source, Results):
        source_folder = source.folder
    elif not isinstance(source, Breakdown):
        source_folder = Path(source)
    folder = Path(out or source_folder or "")
    if isinstance(stored, Results):
        check_folder(folder, "a run")
        stored.write_tables(folder)
        return write_run_report(stored, folder, figures, tables)
    if not isinstance(stored, Breakdown):
        check_folder(folder, "a search for a safe F")
        return write_safe_f_report(stored, folder, tables)
    check_folder(folder, "a destructive test")
    if folder != source_folder:
        stored.save(folder)
    return write_breakdown_report(stored, folder, figures, tables)
