"""Seatrial finds out where fish stock assessment methods fail. These are its everyday names.

They load when first used, so that the command line starts at once.
"""

import os
import sys
from importlib import import_module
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
    from seatrial.tables import save_table
    from stockcore import Assessment, InputError, read_stock

_HOMES = {
    "experiments": ("Experiment", "Results", "break_methods"),
    "experiments.properties": ("PROPERTIES", "check_estimator"),
    "seatrial.jobs": (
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
    ),
    "seatrial.tables": ("save_table",),
    "stockcore": ("Assessment", "InputError", "read_stock"),
}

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
    """Ours have everyday names, which a user's `estimators.py` or `experiments/` would otherwise hide."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in ("stockcore", "operating_model", "estimators", "experiments"):
            return None
        return PathFinder.find_spec(name, [os.path.dirname(os.path.dirname(__file__))])


sys.meta_path.insert(0, _OwnPackages)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'seatrial' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
