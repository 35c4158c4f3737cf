"""One real stock, one method, and all of its diagnostics."""

import warnings
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.contract import fit_safely, prepared_for, remarks_of
from estimators.diagnostics.retrospective import Peels
from experiments.advice.targets import forecast
from experiments.own_stock.catch_options import catch_options
from experiments.own_stock.diagnostics import (
    Diagnostic,
    log_ratio_diagnostics,
    peel_diagnostics,
    residual_diagnostics,
    residual_table,
    retrospective_table,
)
from experiments.own_stock.settings import AssessmentSettings
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.errors import InputError, InputWarning
from stockcore.files.read import Source, read_stock
from stockcore.text import write_csv

DEFAULT_METHOD, DEFAULT_PEELS = "kalman", 5
TABLES = (
    "summary",
    "at_age",
    "forecast",
    "catch_options",
    "parameters",
    "residuals",
    "retrospective",
    "diagnostics",
)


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
    data = prepared_for(estimator, data)
    if not resolved.traits.refits:
        if retro:
            raise InputError(f"retro: {resolved.description['name']} fits nothing, so it has no peels")
        retro = 0
    if retro is None:
        retro = min(DEFAULT_PEELS, max(len(data.years) - resolved.traits.min_years, 0))
    if method is None and not given.method:
        _warn_of_the_stocks_own_method(data)
    fit = fit_safely(estimator, data)
    remarks = remarks_of(estimator, data) if fit.converged else []
    tables, notes = {}, [*fit.notes, *(remark.text for remark in remarks)]
    if fit.converged and fit.n is not None:
        intermediate = given.catch_options.intermediate_catch
        catches = None if intermediate is None else [intermediate, np.nan]
        tables = {
            "summary": fit.summary(data),
            "at_age": fit.at_age(data),
            "forecast": forecast(data, fit, settings=given.forecast, catch=catches),
        }
        tables["catch_options"], assumed = catch_options(data, fit, given)
        notes += assumed
        if tables["forecast"]["discards"].isna().all():
            notes.append(
                "the data do not tell landings from discards, so the forecast takes the catch as landed"
            )
        tables["residuals"] = residual_table(data, fit)
        diagnostics = [*residual_diagnostics(data, fit), *log_ratio_diagnostics(data)]
        if retro:
            peels = Peels(estimator, data, retro, full=fit)
            peeled = peels.retrospective()
            tables["retrospective"] = retrospective_table(data, peeled)
            diagnostics += peel_diagnostics(peeled, peels.hindcast_skill())
            notes += [f"the peel to {year} was left out: {why}" for year, why in peeled.failures.items()]
        tables["diagnostics"] = pd.DataFrame(diagnostics, columns=Diagnostic._fields)
    if fit.converged and fit.catch_forecast is not None:
        table = tables.setdefault("forecast", pd.DataFrame({"year": data.years[-1] + np.arange(1, 3)}))
        table["catch" if fit.n is None else "own_catch"] = fit.catch_forecast
    if fit.converged and fit.parameters:
        tables["parameters"] = _parameters(fit)
    return Assessed(data, fit, resolved.description, tables, tuple(notes))


def _warn_of_the_stocks_own_method(data: StockData) -> None:
    """`refpoints` would take it, and an Fmsy is of no use with another fit's F."""
    if data.given or data.sam_config:
        unused, name = ("own N and F", "given") if data.given else ("model.cfg", "sam")
        warnings.warn(
            f"{DEFAULT_METHOD} was fitted, which does not use the stock's {unused}. To match refpoints, name "
            f"the method {name}",
            InputWarning,
            stacklevel=3,
        )


def _parameters(fit: Assessment) -> pd.DataFrame:
    rows = [
        (name, value, fit.parameter_sd.get(name, np.nan), *fit.intervals.get(name, (np.nan, np.nan)))
        for name, value in fit.parameters.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "sd", "low", "high"]).dropna(axis=1, how="all")
