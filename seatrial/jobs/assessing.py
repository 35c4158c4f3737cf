"""The jobs that assess a real stock."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.own_stock.assessing.assessment import Assessed, assess_stock
from experiments.own_stock.assessing.comparison import Compared, compare_methods
from seatrial.folders import Where, check_folder, remove_report
from seatrial.saving import save_each_method
from stockcore.ageless import Data
from stockcore.files.read import Source
from stockcore.support.errors import InputWarning


def assess(
    stock: "Data | Source",
    method: Any = None,
    *,
    settings: Where | None = None,
    retro: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Where | None = None,
    report: bool = True,
) -> Assessed:
    """A real stock's fit and diagnostics. Given `out`, write the tables, figures and `report.html` there.

    The result has the `data`, the `assessment`, and `tables` by name, such as `summary` and `residuals`.

    `method` is a name or an estimator: by default the one in the `settings` file, or else `kalman`, or
    `production` for data with no ages. `retro` is the number of peels, by default 5, and `time_limit` is as
    in an `Experiment`. A fit that does not converge is returned, but not written. One that does replaces any
    earlier assessment in `out`. With `report=False` it writes only the tables.
    """
    if out is not None:
        check_folder(Path(out), "an assessment")
    assessed = assess_stock(stock, method, settings, retro, time_limit)
    if out is None or not assessed.assessment.converged:
        return assessed
    assessed.save(out)
    if report:
        from seatrial.reports.assessment import write_assessment_report

        write_assessment_report(assessed, Path(out))
    else:
        remove_report(Path(out))
    return assessed


def compare(
    stock: "Data | Source",
    methods: Sequence[Any],
    *,
    settings: Where | None = None,
    retro: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Where | None = None,
    report: bool = True,
) -> Compared:
    """Assess a real stock by several methods, for one figure and one table.

    The result has each fit in `assessed` by label, a `table` with a row for each method's last year, and the
    `series` of those that converged.

    The options are those of `assess`. Given `out`, write the figure and the table there with `report.html`,
    and each method's own assessment in a folder of its name.
    """
    if out is not None:
        check_folder(Path(out), "a comparison of methods")
    compared = compare_methods(stock, methods, settings, retro, time_limit)
    if out is None or not any(one.assessment.converged for one in compared.assessed.values()):
        return compared
    compared.save(out)
    if report:
        from seatrial.reports.comparison import write_comparison_report

        write_comparison_report(compared, Path(out))
    else:
        _save_without_reports(compared, Path(out))
    return compared


def _save_without_reports(compared: Compared, out: Path) -> None:
    """Write each method's tables, and warn of any folder that still holds an earlier fit."""
    remove_report(out)
    for label, folder in save_each_method(compared, out).items():
        if compared.assessed[label].assessment.converged:
            remove_report(folder)
        elif folder.is_dir():
            message = f"{folder}: holds an earlier fit of {label}, which is no part of this comparison"
            warnings.warn(message, InputWarning, stacklevel=3)
