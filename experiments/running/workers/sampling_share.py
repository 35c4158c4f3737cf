"""How much of an assessment's uncertainty comes from sampling the catch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.contract import fit_safely
from experiments.methods import Method, resolve_method
from experiments.running.workers.executors import executor
from stockcore.assessment import DERIVED, Z_95
from stockcore.data import StockData
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError

FITS_PER_TASK = 25


def _log_series(task: tuple[int, Method, Sequence[StockData]]) -> Floats:
    """The log estimates from a (position, method, stocks), as stock x `DERIVED` quantity x year.

    NaN marks a fit that did not converge, or an estimate that is not above zero.
    """
    _, method, stocks = task
    estimator = method.estimator()
    logs = np.full((len(stocks), len(DERIVED), len(stocks[0].years)), np.nan)
    for i, data in enumerate(stocks):
        fit = fit_safely(estimator, data)
        if fit.converged:
            values = np.array(list(fit.series(data).values()))
            logs[i] = np.log(np.where(values > 0, values, np.nan))
    return logs


def assess_replicates(
    data: StockData,
    replicates: Sequence[StockData],
    method: Any = "ica",
    *,
    workers: int | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """Assess the stock and each replicate of it, as `CatchReplicates.scaled` gives them.

    The columns are `year, quantity, sampling_sd, assessment_sd, share, n`: the log standard deviation over
    the `n` replicates that converged, that of the method's own interval, and the ratio of their variances.
    """
    resolved = resolve_method(method)
    fit = fit_safely(resolved.estimator(), data)
    if not fit.converged or fit.n is None or len(replicates) < 2:
        raise InputError(fit.message or "needs a method that gives N and F, and two replicates or more")
    tasks = [
        (i, resolved, replicates[i : i + FITS_PER_TASK]) for i in range(0, len(replicates), FITS_PER_TASK)
    ]
    with executor(workers, scheduler) as pool:
        by_start = {task[0]: part for task, part in pool.run(_log_series, tasks)}
    logs = np.concatenate([by_start[start] for start in sorted(by_start)])
    frames = []
    for i, name in enumerate(DERIVED):
        low, high = fit.intervals.get(name, np.full((2, len(data.years)), np.nan))
        sampled = pd.DataFrame(logs[:, i])
        columns = {"sampling_sd": sampled.std(), "assessment_sd": np.log(pd.Series(high) / low) / (2 * Z_95)}
        share = (columns["sampling_sd"] / columns["assessment_sd"]) ** 2
        frames.append(
            pd.DataFrame(
                {"year": data.years, "quantity": name, **columns, "share": share, "n": sampled.count()}
            )
        )
    return pd.concat(frames, ignore_index=True)
