"""Self-tests and cross-tests: each method's fit to a real stock becomes the truth for every method.

Deroba, J. J. et al. 2015. Simulation testing the robustness of stock assessment models to error.
ICES J. Mar. Sci. 72: 19-30.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from estimators.contract import fit_safely, prepared_for
from experiments.methods import Method, method_label
from experiments.own_stock.conditioning.truth import condition
from experiments.own_stock.fitted_errors import fitted_process
from experiments.own_stock.settings import AssessmentSettings
from operating_model.settings.world import Scenario
from stockcore.data import StockData
from stockcore.files.read import Source, read_stock
from stockcore.support.errors import InputError, InputWarning

DEFAULT_METHODS = ("xsa", "ica", "kalman")


class CrossTest(NamedTuple):
    """A stock's name, the methods by label, and a true world from each one that could fit it."""

    stock: str
    methods: dict[str, Method]
    truths: dict[str, Scenario]


def _same(one: Any, other: Any) -> bool:
    """Whether two stocks, or two of their parts, are equal in every value. NaN equals NaN."""
    if type(one) is not type(other):
        return False
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    if is_dataclass(one):
        return all(_same(getattr(one, part.name), getattr(other, part.name)) for part in fields(one))
    if isinstance(one, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(one == other)


def _one_stock_for_all(data: StockData, methods: dict[str, Method]) -> StockData:
    """The stock once each method in turn has prepared it, with a warning if that changes it for the others.

    Every method assesses the data of every truth, so all need the same years and ages.
    """
    for label, method in methods.items():
        before = data
        data = prepared_for(method.estimator(), data)
        if len(methods) > 1 and not _same(data, before):
            warnings.warn(
                f"{label} changes the stock before it assesses it. A cross-test has one stock, so the other "
                "methods were given the changed one too, and their fits may differ from those of `assess`",
                InputWarning,
                stacklevel=2,
            )
    return data


def _truth(data: StockData, label: str, method: Method, redraw: bool) -> Scenario:
    """The world whose history is this method's fit. With `redraw`, replicates redraw its process errors."""
    fit = fit_safely(method.estimator(), data)
    # In open loop the curve hardly matters, and a constant one can always be fitted.
    world = condition(data, fit, "constant", draws=1)
    process = fitted_process(fit) if redraw else None
    return world.replace({"history.past.method": label, "history.past.process": process})


def _with_warnings(world: Scenario, messages: list[str]) -> Scenario:
    """The world with more warnings for its report to repeat."""
    assert world.history.past
    return world.replace({"history.past.doubts": (*world.history.past.doubts, *messages)})


def fit_truths(
    stock: "StockData | Source",
    methods: Sequence[Any] | None,
    settings: str | PathLike[str] | None,
    time_limit: float,
    redraw: bool = False,
) -> CrossTest:
    """The stock's name, the methods by label, and by label a true world from each method that could fit it.

    With `redraw`, only the fits that define a process give one.
    """
    file = None if settings is None else Path(settings)
    given = AssessmentSettings.load(file)
    data = stock if isinstance(stock, StockData) else read_stock(stock, given.data)
    resolved = {
        method_label(spec): given.method_for(spec, "", file, time_limit)
        for spec in methods or DEFAULT_METHODS
    }
    data = _one_stock_for_all(data, resolved)
    truths, reasons = {}, []
    for label, method in resolved.items():
        try:
            truths[label] = _truth(data, label, method, redraw)
        except InputError as error:
            reasons.append(f"{label} gives no truth: {error}")
    if not truths:
        raise InputError("; ".join(reasons))
    for reason in reasons:
        warnings.warn(reason, InputWarning, stacklevel=2)
    messages = [f"the method {reason}" for reason in reasons]
    truths = {label: _with_warnings(world, messages) for label, world in truths.items()}
    return CrossTest(data.name, resolved, truths)
