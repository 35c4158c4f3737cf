"""Seatrial finds out where fish stock assessment methods fail. These are its everyday names.

They load when first used, so that the command line starts at once.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments import Experiment, Results, break_methods
    from experiments.properties import PROPERTIES, check_estimator
    from seatrial.jobs import (
        analyse,
        assess,
        check_stock,
        compare,
        crosstest,
        refpoints,
        report,
        run,
        study,
        tune,
    )
    from seatrial.wording.tables import save_table
    from stockcore import Assessment, InputError, read_stock

__all__ = [
    "PROPERTIES",
    "Assessment",
    "Experiment",
    "InputError",
    "Results",
    "analyse",
    "assess",
    "break_methods",
    "check_estimator",
    "check_stock",
    "compare",
    "crosstest",
    "read_stock",
    "refpoints",
    "report",
    "run",
    "save_table",
    "study",
    "tune",
]


class _OwnPackages:
    """An import finder that puts our packages before a user's `estimators.py` or `experiments/`."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """The import spec of one of our four packages, from beside `seatrial`. None for any other name."""
        if name not in ("stockcore", "operating_model", "estimators", "experiments"):
            return None
        return PathFinder.find_spec(name, [os.path.dirname(os.path.dirname(__file__))])


sys.meta_path.insert(0, _OwnPackages)

# Only now is it sure that this name means our own package.
from stockcore.support.lazy import export_lazily  # noqa: E402

export_lazily(__name__)
