"""An assessment's diagnostics, as rows of the tables that `assess` writes."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimators.diagnostics.residuals import log_ratio_anova, residual_tests, residuals
from estimators.diagnostics.retrospective import Retrospective
from stockcore.ageless import AgelessData, Data
from stockcore.assessment import Assessment
from stockcore.data import Index, StockData
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError


class Diagnostic(NamedTuple):
    diagnostic: str
    subject: str
    value: float


def _sources(data: Data) -> dict[str, Data | Index]:
    """By the names that residuals have."""
    return {"catch": data, **{f"index:{index.name}": index for index in data.indices}}


def _residuals(data: Data, fit: Assessment) -> Iterator[tuple[str, Data | Index, Floats]]:
    """Those that line up with a source. A user's method may give others."""
    sources = _sources(data)
    own = residuals(data, fit) if isinstance(data, StockData) and fit.n is not None else fit.residuals
    for name, table in own.items():
        if name in sources and len(table) == len(sources[name].years):
            yield name, sources[name], np.reshape(table, (len(table), -1))


def _age(source: Data | Index, column: int) -> int | None:
    return None if isinstance(source, AgelessData) or source.ages is None else source.ages.item(column)


def residual_table(data: Data, fit: Assessment) -> pd.DataFrame:
    rows = [
        (name, source.years[y], _age(source, a), table[y, a])
        for name, source, table in _residuals(data, fit)
        for y, a in np.argwhere(np.isfinite(table))
    ]
    return pd.DataFrame(rows, columns=["series", "year", "age", "residual"]).astype({"age": "Int64"})


def residual_diagnostics(data: Data, fit: Assessment) -> Iterator[Diagnostic]:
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
        assert not isinstance(source, AgelessData)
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


def retrospective_table(data: Data, peeled: Retrospective) -> pd.DataFrame:
    frames = []
    for peel in range(next(iter(peeled.series.values())).shape[1]):
        columns = {name: table[:, peel] for name, table in peeled.series.items()}
        frames.append(pd.DataFrame({"peel": peel, "year": data.years, **columns}))
    return pd.concat(frames, ignore_index=True).dropna()
