"""The jobs that go on from a real stock's assessment, and the papers' other analyses."""

from pathlib import Path
from typing import Any

from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.own_stock.analyses import run_analysis
from experiments.own_stock.analyses.result import Analysis
from experiments.own_stock.assessing.reference_points import ReferencePoints, stock_reference_points
from experiments.own_stock.conditioning.checking import ConditioningCheck, check_conditioning
from experiments.running.planning.cases import stock_name
from experiments.running.planning.experiment import Experiment, as_experiment
from seatrial.folders import Where, check_folder, remove_report
from seatrial.saving import save_analysis, save_check
from stockcore.data import StockData
from stockcore.files.read import Source


def refpoints(
    stock: "StockData | Source",
    method: Any = None,
    *,
    settings: Where | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Where | None = None,
    report: bool = True,
    **changes: Any,
) -> ReferencePoints:
    """Find a real stock's stochastic Fmsy, its range and Fp05.

    The result has `values` by name, such as `f_msy`, `f_msy_lower`, `f_msy_upper`, `f_p05` and `blim`, with
    NaN for any that is not reached. Its `scan` is a table of the long-run risk, SSB and catch at each F.

    Given `out`, write the tables and `report.html` there. `method` is by default the `settings` file's; or
    else `given`, if the stock's files hold estimates; or else as for conditioning. `changes` are keys of
    `ReferencePointSettings`, and go over the file's `[reference_points]`.
    """
    if out is not None:
        check_folder(Path(out), "reference points")
    points = stock_reference_points(stock, method, settings, changes, time_limit)
    if out is None:
        return points
    points.save(out)
    if report:
        from seatrial.reports.own_stock import write_points_report

        write_points_report(points, Path(out))
    else:
        remove_report(Path(out))
    return points


def check_stock(
    experiment: Experiment | Where | None = None,
    *,
    out: Where | None = None,
    report: bool = True,
    **changes: Any,
) -> ConditioningCheck:
    """Set an experiment's conditioned stock against its fit and its real data.

    The result's tables set the median and 95% of the replicates beside the fit (`history`) and the real data
    (`data`), by year. `sources` sums up the match for the catch and each index.

    Given `out`, write `report.html` there. The stock has the changes under `world`. `changes` are keys of an
    `Experiment`, such as `stock="my-stock"`.
    """
    if out is not None:
        check_folder(Path(out), "the check of a conditioned stock")
    experiment = as_experiment(experiment, changes)
    check = check_conditioning(experiment.control())
    if out is None:
        return check
    if report:
        from seatrial.reports.own_stock import write_check_report

        write_check_report(check, stock_name(experiment.stock), Path(out))
    else:
        save_check(check, Path(out))
        remove_report(Path(out))
    return check


def analyse(
    name: str, *tables: Any, out: Where | None = None, report: bool = True, **options: Any
) -> Analysis:
    """Run one of the papers' other analyses on files or data frames.

    The result has `tables` of data frames by file name, with the main one first, a `summary` in words, and
    `warnings`.

    Given `out`, write its tables and `report.html` there. The names and options are those of `seatrial
    analyse`, with `_` for `-` in an option. One that the command takes as NAME=VALUE is a dictionary, and the
    species' files are `stocks`.
    """
    if out is not None:
        check_folder(Path(out), "one of the other analyses")
    analysis = run_analysis(name, *tables, **options)
    if out is None:
        return analysis
    if report:
        from seatrial.reports.analysis import write_analysis_report

        write_analysis_report(analysis, Path(out))
    else:
        save_analysis(analysis, Path(out))
        remove_report(Path(out))
    return analysis
