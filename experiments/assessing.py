"""One real stock, one method, and all of its diagnostics."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.contract import Fits, fit_safely
from estimators.diagnostics.residuals import log_ratio_anova, residual_tests, residuals
from estimators.diagnostics.retrospective import hindcast_skill, retrospective
from experiments.conditioning import AssessmentSettings
from experiments.outlook import forecast
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.errors import InputError
from stockcore.files.read import Source, read_stock
from stockcore.text import write_csv

DEFAULT_METHOD, DEFAULT_PEELS = "kalman", 5
TABLES = ("summary", "at_age", "forecast", "parameters", "residuals", "retrospective", "diagnostics")


@dataclass(frozen=True)
class Assessed:
    """A stock with its assessment.

    Attributes:
        method: its name and settings.
        tables: by file name, those of `TABLES` that the method gives. A fit that did not converge gives none.
        notes: the fit's own, and any peels that failed.
    """

    data: StockData
    assessment: Assessment
    method: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables as CSV, in place of all those of an earlier assessment there."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name in TABLES:
            if name in self.tables:
                write_csv(self.tables[name], Path(folder) / f"{name}.csv")
            else:
                (Path(folder) / f"{name}.csv").unlink(missing_ok=True)


def assess_stock(
    stock: "StockData | Source",
    method: Any = None,
    settings: str | PathLike[str] | None = None,
    retro: int | None = None,
) -> Assessed:
    file = None if settings is None else Path(settings)
    given = AssessmentSettings.load(file)
    resolved = given.method_for(method, DEFAULT_METHOD, file)
    data = stock if isinstance(stock, StockData) else read_stock(stock, given.data)
    estimator = resolved.estimator()
    peels = (
        min(DEFAULT_PEELS, max(len(data.years) - resolved.traits.min_years, 0)) if retro is None else retro
    )
    fit = fit_safely(estimator, data)
    tables, notes = {}, list(fit.notes)
    if fit.converged and fit.n is not None:
        tables = {"summary": fit.summary(data), "at_age": fit.at_age(data), "forecast": forecast(data, fit)}
        tables |= _diagnostics(estimator, data, fit, peels, notes)
    if fit.converged and fit.catch_forecast is not None:
        table = tables.setdefault("forecast", pd.DataFrame({"year": data.years[-1] + np.arange(1, 3)}))
        table["catch" if fit.n is None else "own_catch"] = fit.catch_forecast
    if fit.converged and fit.parameters:
        tables["parameters"] = _parameters(fit)
    return Assessed(data, fit, resolved.description, tables, tuple(notes))


def _parameters(fit: Assessment) -> pd.DataFrame:
    rows = [
        (name, value, fit.parameter_sd.get(name, np.nan), *fit.intervals.get(name, (np.nan, np.nan)))
        for name, value in fit.parameters.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "sd", "low", "high"]).dropna(axis=1, how="all")


def _diagnostics(
    estimator: Fits, data: StockData, fit: Assessment, peels: int, notes: list[str]
) -> dict[str, pd.DataFrame]:
    sources: dict[str, Any] = {"catch": data} | {f"index:{index.name}": index for index in data.indices}
    cells, rows = [], []
    for name, table in residuals(data, fit).items():
        if (source := sources.get(name)) is None or table.shape[0] != len(source.years):
            continue
        for y, a in np.argwhere(np.isfinite(table)):
            cells.append(
                (name, source.years[y], None if source.ages is None else source.ages[a], table[y, a])
            )
        if (spread := np.sqrt(np.nanmean(table**2))) > 0:
            tests = residual_tests(table / spread)
            rows += [
                ("residual_rms", name, spread),
                ("normality_p", name, tests.normality_p),
                ("outliers_p", name, tests.outliers_p),
            ]
    if count := int(fit.parameters.get("estimated parameters", 0)):  # its residuals are standardised
        tests = residual_tests(np.concatenate([table.ravel() for table in fit.residuals.values()]), count)
        rows += [(name, "all", value) for name, value in vars(tests).items()]
    for name, source in sources.items():
        values = data.catch_n if source is data else source.values
        try:
            anova = log_ratio_anova(values[:, : values.shape[1] - source.plus_group])
        except InputError:  # too few ages or years for it
            continue
        rows += [
            ("log_ratio_mean_square", name, anova.residual_mean_square),
            ("log_ratio_cv", name, np.sqrt(anova.residual_mean_square / 2)),
        ]
    tables = {
        "residuals": pd.DataFrame(cells, columns=["series", "year", "age", "residual"]).astype(
            {"age": "Int64"}
        )
    }
    if peels:
        peeled = retrospective(estimator, data, peels)
        notes += [f"the peel to {year} was left out: {reason}" for year, reason in peeled.failures.items()]
        rows += [("mohns_rho", name, rho) for name, rho in peeled.rho.items()]
        rows += [
            ("mase", f"index:{name}", skill) for name, skill in hindcast_skill(estimator, data, peels).items()
        ]
        frames = [
            pd.DataFrame({"peel": k, "year": data.years, **{q: t[:, k] for q, t in peeled.series.items()}})
            for k in range(peels + 1)
        ]
        tables["retrospective"] = pd.concat(frames, ignore_index=True).dropna()
    return tables | {"diagnostics": pd.DataFrame(rows, columns=["diagnostic", "subject", "value"])}
