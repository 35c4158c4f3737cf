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
    """One row of the table of diagnostics: a statistic's name, what it is of, and its value."""

    diagnostic: str
    subject: str
    value: float


def _sources(data: Data) -> dict[str, Data | Index]:
    """The data under `catch`, and each index under `index:NAME`, as residuals are named."""
    return {"catch": data, **{f"index:{index.name}": index for index in data.indices}}


def _residuals(data: Data, fit: Assessment) -> Iterator[tuple[str, Data | Index, Floats]]:
    """(name, source, year x column of residuals) for the catch and each index that has them.

    Any that do not line up with a source, as a user's method may give, are left out.
    """
    sources = _sources(data)
    by_source = residuals(data, fit) if isinstance(data, StockData) and fit.n is not None else fit.residuals
    for name, table in by_source.items():
        if name in sources and len(table) == len(sources[name].years):
            yield name, sources[name], np.reshape(table, (len(table), -1))


def _age(source: Data | Index, column: int) -> int | None:
    """The age in this column of a source, or None if it has no ages."""
    return None if isinstance(source, AgelessData) or source.ages is None else source.ages.item(column)


def residual_table(data: Data, fit: Assessment) -> pd.DataFrame:
    """The table `series, year, age, residual`, with a row for each finite residual."""
    rows = [
        (name, source.years[y], _age(source, a), table[y, a])
        for name, source, table in _residuals(data, fit)
        for y, a in np.argwhere(np.isfinite(table))
    ]
    return pd.DataFrame(rows, columns=["series", "year", "age", "residual"]).astype({"age": "Int64"})


def residual_diagnostics(data: Data, fit: Assessment) -> Iterator[Diagnostic]:
    """Each source's root mean square residual, and the p of its tests for normality and outliers.

    A method that counts its parameters also has its residuals tested together, under `all`.
    """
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
    """Each source's residual mean square from the analysis of its log ratios, and the CV that it implies."""
    for name, source in _sources(data).items():
        assert not isinstance(source, AgelessData)
        values = source.values if isinstance(source, Index) else source.catch_n
        try:
            anova = log_ratio_anova(values[:, :-1] if source.plus_group else values)
        except InputError:  # too few ages or years for it
            continue
        yield Diagnostic("log_ratio_mean_square", name, anova.residual_mean_square)
        yield Diagnostic("log_ratio_cv", name, np.sqrt(anova.residual_mean_square / 2))


def peel_diagnostics(peeled: Retrospective, skill: Mapping[str, float]) -> Iterator[Diagnostic]:
    """Mohn's rho for each quantity, and the hindcast's mean absolute scaled error for each index."""
    for name, rho in peeled.rho.items():
        yield Diagnostic("mohns_rho", name, rho)
    for name, mase in skill.items():
        yield Diagnostic("mase", f"index:{name}", mase)


def retrospective_table(data: Data, peeled: Retrospective) -> pd.DataFrame:
    """The table of `peel`, `year` and each estimated series, over its years. Peel 0 is the full fit."""
    frames = []
    for peel in range(next(iter(peeled.series.values())).shape[1]):
        columns = {name: table[:, peel] for name, table in peeled.series.items()}
        frames.append(pd.DataFrame({"peel": peel, "year": data.years, **columns}))
    return pd.concat(frames, ignore_index=True).dropna()
