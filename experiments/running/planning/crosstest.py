"""A cross-test as an experiment."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.own_stock.conditioning.crosstest import fit_truths
from experiments.running.planning.experiment import Experiment
from stockcore.data import StockData
from stockcore.files.read import Source

CROSS_TEST = "Cross-test of"  # how the name of a cross-test starts


def crosstest_experiment(
    stock: "StockData | Source",
    methods: Sequence[Any] | None = None,
    settings: str | PathLike[str] | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    *,
    redraw: bool = False,
) -> Experiment:
    """An open-loop experiment with a scenario for each method that fits the stock, named after it.

    With `redraw`, each replicate's history is drawn afresh from the fitted model's own process. A method
    whose model has none is still tested, but gives no truth.
    """
    test = fit_truths(stock, methods, settings, time_limit, redraw)
    return Experiment(
        name=f"{CROSS_TEST} {test.stock}",
        scenario=dict(test.truths),
        methods=test.methods,
        years=0,
        replicates=100,
    )
