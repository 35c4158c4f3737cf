"""Self-tests and cross-tests: each method's fit to a real stock becomes the truth for every method.

Deroba, J. J. et al. 2015. Simulation testing the robustness of stock assessment models to error.
ICES J. Mar. Sci. 72: 19-30.
"""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from estimators.contract import fit_safely
from experiments.conditioning import AssessmentSettings, condition
from experiments.experiment import Experiment
from experiments.methods import method_label
from stockcore.data import StockData
from stockcore.errors import InputError, InputWarning
from stockcore.files.read import Source, read_stock

DEFAULT_METHODS = ("xsa", "ica", "kalman")
CROSS_TEST = "Cross-test of"  # how its name starts


def crosstest_experiment(
    stock: "StockData | Source",
    methods: Sequence[Any] | None = None,
    settings: str | PathLike[str] | None = None,
) -> Experiment:
    """An open-loop experiment with a scenario for each method that fits the stock, named after it."""
    file = None if settings is None else Path(settings)
    given = AssessmentSettings.load(file)
    data = stock if isinstance(stock, StockData) else read_stock(stock, given.data)
    resolved = {method_label(spec): given.method_for(spec, "", file) for spec in methods or DEFAULT_METHODS}
    truths, reasons = {}, []
    for label, method in resolved.items():
        try:
            # In open loop the curve hardly matters, and a constant one can always be fitted.
            truths[label] = condition(data, fit_safely(method.estimator(), data), "constant", draws=1)
        except InputError as error:
            reasons.append(f"{label} gives no truth: {error}")
    if not truths:
        raise InputError("; ".join(reasons))
    for reason in reasons:
        warnings.warn(reason, InputWarning, stacklevel=2)
    return Experiment(
        name=f"{CROSS_TEST} {data.name}", scenario=dict(truths), methods=resolved, years=0, replicates=100
    )
