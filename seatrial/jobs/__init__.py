"""What each command does, as one call. Each writes its report too, unless `report` is false.

A report's module is imported only when one is written, since the plotting libraries are slow to load.
"""

from typing import TYPE_CHECKING

from stockcore.support.lazy import export_lazily

if TYPE_CHECKING:
    from seatrial.jobs.assessing import assess, compare
    from seatrial.jobs.own_stock import analyse, check_stock, refpoints
    from seatrial.jobs.studies import study
    from seatrial.jobs.trials import crosstest, report, run, tune

__all__ = [
    "analyse",
    "assess",
    "check_stock",
    "compare",
    "crosstest",
    "refpoints",
    "report",
    "run",
    "study",
    "tune",
]

export_lazily(__name__)
