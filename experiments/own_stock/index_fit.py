"""Each index beside what the assessment says that it should have been."""

import numpy as np
import pandas as pd

from estimators.common.predictions import predict
from experiments.own_stock.fitted_errors import ErrorsOfFit
from stockcore.ageless import Data
from stockcore.arrays import Floats, dense
from stockcore.assessment import Assessment
from stockcore.data import StockData


def index_fit_table(data: Data, fit: Assessment) -> pd.DataFrame:
    """`index, year, age, observed, fitted`, at the method's catchability or, if it gives no constant one, at
    the mean.
    """
    with np.errstate(all="ignore"):
        fitted = (
            _from_stock(data, fit)
            if isinstance(data, StockData) and fit.n is not None
            else _from_residuals(data, fit)
        )
    rows = [
        (
            index.name,
            index.years[y],
            None if index.ages is None else index.ages[a],
            index.values[y, a],
            table[y, a],
        )
        for index in data.indices
        if (table := fitted.get(f"index:{index.name}")) is not None
        for y, a in np.argwhere(np.isfinite(index.values) & np.isfinite(table).any(axis=0))
    ]
    return pd.DataFrame(rows, columns=["index", "year", "age", "observed", "fitted"]).astype({"age": "Int64"})


def _from_stock(data: StockData, fit: Assessment) -> dict[str, Floats]:
    errors, (n, f) = ErrorsOfFit(data, fit), map(dense, fit.stock())
    series = errors.series
    fitted = np.full((len(series), len(n)), np.nan)
    for k, index in enumerate(data.indices):
        if source := errors.sources.get(f"index:{index.name}"):
            own, model = series.fleet == k, source.errors
            times = series.midpoints if model.at_midpoint else series.times
            seen = predict(series.target[own], times[own], n, f, errors.m, errors.biology)
            fitted[own] = np.where(model.q > 0, model.q, np.nan)[:, None] * seen ** model.power[:, None]
    return series.by_source(fitted, data)


def _from_residuals(data: Data, fit: Assessment) -> dict[str, Floats]:
    """Those of a biomass are on the log scale."""
    return {
        name: index.values / np.exp(fit.residuals[name])
        for index in data.indices
        if np.shape(fit.residuals.get(name := f"index:{index.name}", ())) == index.values.shape
    }
