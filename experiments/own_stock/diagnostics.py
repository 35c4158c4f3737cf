"""An assessment's diagnostics, as rows of the tables that `assess` writes."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimators.diagnostics.residuals import log_ratio_anova, residual_tests, residuals
from estimators.diagnostics.retrospective import Retrospective
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import Index, StockData
from stockcore.errors import InputError


class Diagnostic(NamedTuple):
    diagnostic: str
    subject: str
    value: float


def _sources(data: StockData) -> dict[str, StockData | Index]:
    """By the names that residuals have."""
    return {"catch": data, **{f"index:{index.name}": index for index in data.indices}}


def _residuals(data: StockData, fit: Assessment) -> Iterator[tuple[str, StockData | Index, Floats]]:
    """Those that line up with a source. A user's method may give others."""
    sources = _sources(data)
    for name, table in residuals(data, fit).items():
        if name in sources and len(table) == len(sources[name].years):
            yield name, sources[name], table


def residual_table(data: StockData, fit: Assessment) -> pd.DataFrame:
    rows = [
        (name, source.years[y], None if source.ages is None else source.ages[a], table[y, a])
        for name, source, table in _residuals(data, fit)
        for y, a in np.argwhere(np.isfinite(table))
    ]
    return pd.DataFrame(rows, columns=["series", "year", "age", "residual"]).astype({"age": "Int64"})


def residual_diagnostics(data: StockData, fit: Assessment) -> Iterator[Diagnostic]:
    for name, _, table in _residuals(data, fit):
        spread = np.sqrt(np.nanmean(table**2))
        if spread > 0:
            tests = residual_tests(table / spread)
            yield Diagnostic("residual_rms", name, spread)
            yield Diagnostic("normality_p", name, tests.normality_p)
            yield Diagnostic("outliers_p", name, tests.outliers_p)
    parameters = int(fit.parameters.get("estimated parameters", 0))
    if parameters:  # a method that counts them has standardised its residuals
        together = np.concatenate([table.ravel() for table in fit.residuals.values()])
        for name, value in vars(residual_tests(together, parameters)).items():
            yield Diagnostic(name, "all", value)


def log_ratio_diagnostics(data: StockData) -> Iterator[Diagnostic]:
    for name, source in _sources(data).items():
        values = source.values if isinstance(source, Index) else source.catch_n
        try:
            anova = log_ratio_anova(values[:, : values.shape[1] - source.plus_group])
        except InputError:  # too few ages or years for it
            continue
        yield Diagnostic("log_ratio_mean_square", name, anova.residual_mean_square)
        yield Diagnostic("log_ratio_cv", name, np.sqrt(anova.residual_mean_square / 2))


def peel_diagnostics(peeled: Retrospective, skill: Mapping[str, float]) -> Iterator[Diagnostic]:
    for name, rho in peeled.rho.items():
        yield Diagnostic("mohns_rho", name, rho)
    for name, mase in skill.items():
        yield Diagnostic("mase", f"index:{name}", mase)


def retrospective_table(data: StockData, peeled: Retrospective) -> pd.DataFrame:
    frames = []
    for peel in range(peeled.series["ssb"].shape[1]):
        columns = {name: table[:, peel] for name, table in peeled.series.items()}
        frames.append(pd.DataFrame({"peel": peel, "year": data.years, **columns}))
    return pd.concat(frames, ignore_index=True).dropna()
