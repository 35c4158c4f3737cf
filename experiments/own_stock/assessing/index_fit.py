"""Each index beside what the assessment says that it should have been."""

import numpy as np
import pandas as pd

from estimators.common.predictions import predict
from estimators.contract import built_in_form
from estimators.ica import ICA
from estimators.tuning import TunedVPA
from estimators.xsa import XSA
from experiments.own_stock.fitted_errors import ErrorsOfFit
from stockcore.ageless import Data
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats, dense


def index_fit_table(data: Data, fit: Assessment, estimator: object = None) -> pd.DataFrame:
    """The table `index, year, age, observed, fitted`, with a row for each observation of a fitted index.

    Where the method's own fitted values are not known, they are its stock at each age's mean catchability.
    """
    estimator = built_in_form(estimator) if fit.residuals else None
    with np.errstate(all="ignore"):
        if not isinstance(data, StockData) or fit.n is None or _has_log_residuals(estimator):
            fitted = _from_residuals(data, fit, on_stock_scale=isinstance(estimator, XSA))
        else:
            fitted = _from_stock(data, fit)
    rows = []
    for index in data.indices:
        table = fitted.get(f"index:{index.name}")
        if table is None:
            continue
        for y, a in np.argwhere(np.isfinite(index.values) & np.isfinite(table).any(axis=0)):
            age = None if index.ages is None else index.ages[a]
            rows.append((index.name, index.years[y], age, index.values[y, a], table[y, a]))
    return pd.DataFrame(rows, columns=["index", "year", "age", "observed", "fitted"]).astype({"age": "Int64"})


def _from_stock(data: StockData, fit: Assessment) -> dict[str, Floats]:
    """The fitted values by source, as year x age: the fit's N and F through its q. The catch's are NaN."""
    errors = ErrorsOfFit(data, fit)
    n, f = map(dense, fit.stock())
    series = errors.series
    fitted = np.full((len(series), len(n)), np.nan)
    for k, index in enumerate(data.indices):
        if source := errors.sources.get(f"index:{index.name}"):
            rows = series.fleet == k
            model = source.errors
            times = series.midpoints if model.at_midpoint else series.times
            seen = predict(series.target[rows], times[rows], n, f, errors.m, errors.biology)
            fitted[rows] = np.where(model.q > 0, model.q, np.nan)[:, None] * seen ** model.power[:, None]
    return series.by_source(fitted, data)


def _has_log_residuals(estimator: object) -> bool:
    """Whether the estimator is one of ours whose residuals are plain differences of logarithms."""
    if isinstance(estimator, TunedVPA):
        return estimator.transform == "log" and estimator.combine != "pooled"
    return isinstance(estimator, XSA | ICA)


def _from_residuals(data: Data, fit: Assessment, on_stock_scale: bool) -> dict[str, Floats]:
    """The fitted values under `index:NAME`, as year x age: the observations less their log residuals.

    XSA's residuals are `on_stock_scale`, in ln N, so its power model turns them into ln index.
    """
    fitted: dict[str, Floats] = {}
    for index in data.indices:
        name = f"index:{index.name}"
        residuals = fit.residuals.get(name, ())
        if np.shape(residuals) == index.values.shape:
            ages = index.ages if on_stock_scale and index.ages is not None else [None]
            powers = [fit.parameters.get(f"power {index.name} age {age}", 1.0) for age in ages]
            fitted[name] = index.values / np.exp(np.multiply(residuals, powers))
    return fitted
