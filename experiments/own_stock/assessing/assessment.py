"""One real stock, one method, and all of its diagnostics."""

import warnings
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.contract import Fits, as_taken, fit_safely, prepared_for, remarks_of
from estimators.diagnostics.retrospective import Peels
from experiments.advice.removals import catch_scale
from experiments.advice.targets import forecast_table
from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.own_stock.assessing.catch_options import biomass_options, catch_options, unused_settings
from experiments.own_stock.assessing.diagnostics import (
    Diagnostic,
    log_ratio_diagnostics,
    peel_diagnostics,
    residual_diagnostics,
    residual_table,
    retrospective_table,
)
from experiments.own_stock.assessing.flquants import FLR_NAMES, flquants
from experiments.own_stock.assessing.index_fit import index_fit_table
from experiments.own_stock.settings import AssessmentSettings
from stockcore.ageless import Data, lost_in_summing
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.files.read import Source, read_any
from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.text import write_csv

DEFAULT_METHOD = "kalman"
AGELESS_METHOD = "production"
DEFAULT_PEELS = 5
TABLES = (
    "summary",
    "at_age",
    "forecast",
    "catch_options",
    "advice",
    "parameters",
    "residuals",
    "index_fit",
    "retrospective",
    "diagnostics",
)


@dataclass(frozen=True)
class Assessed(Tabled):
    """A stock with its assessment.

    Attributes:
        method: its name and settings.
        tables: by file name, those of `TABLES` that the method gives. A fit that did not converge gives none.
        notes: the fit's own, and any peels that failed.
    """

    data: Data
    assessment: Assessment
    method: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables as CSV, and those for FLR under `flr`, in place of all those of an earlier
        assessment there.
        """
        for place, names, tables in (
            (Path(folder), TABLES, self.tables),
            (Path(folder) / "flr", FLR_NAMES, self.as_flquants()),
        ):
            if tables or place == Path(folder):
                place.mkdir(parents=True, exist_ok=True)
            for name in names:
                if name in tables:
                    write_csv(tables[name], place / f"{name}.csv")
                else:
                    (place / f"{name}.csv").unlink(missing_ok=True)

    def as_flquants(self) -> dict[str, pd.DataFrame]:
        """`stock.n`, `harvest`, `ssb`, `fbar`, `rec`, `catch` and `stock`, as tables that FLR's `as.FLQuant`
        reads.
        """
        return flquants(self.tables)

    def _facts(self) -> dict[str, Any]:
        """What its `repr` shows, by label: the stock, the method, the fit's own facts and each note."""
        fit = {name: fact for name, fact in self.assessment._facts().items() if not name.startswith("note")}
        notes = {f"note {i}": note for i, note in enumerate((*self.data.warnings, *self.notes), 1)}
        return {"stock": self.data.name, "method": self.method["name"], **fit, **notes}

    def to_frames(self) -> Frames:
        """Its tables by name, such as `summary`, `at_age`, `forecast`, `catch_options` and `diagnostics`.

        It has only those that the method gives, and none if the fit did not converge.
        """
        return dict(self.tables)


def assess_stock(
    stock: "Data | Source",
    method: Any = None,
    settings: str | PathLike[str] | None = None,
    retro: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Assessed:
    """A stock's assessment, with its tables and diagnostics. It reads the stock and the `settings` file.

    `retro` is the number of peels: by default five, or as many as the years allow.
    """
    file = None if settings is None else Path(settings)
    given = AssessmentSettings.load(file)
    data = read_any(stock, given.data)
    given.warn_if_unused([method], file)
    return assess_data(data, method, given, file, retro, time_limit)


def assess_data(
    data: Data,
    method: Any,
    given: AssessmentSettings,
    file: Path | None,
    retro: int | None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Assessed:
    """The assessment of `data`, with its tables and diagnostics, under the settings `given` in `file`.

    `retro` is the number of peels: by default five, or as many as the years allow.
    """
    resolved = given.method_for(
        method, DEFAULT_METHOD if isinstance(data, StockData) else AGELESS_METHOD, file, time_limit
    )
    estimator = resolved.estimator()
    if isinstance(data, StockData):
        if method is None and not given.method:
            _warn_of_the_stocks_own_method(data)
        by_age = data
        data = as_taken(resolved.traits, prepared_for(estimator, by_age))
        if not resolved.traits.uses_ages:
            for loss in lost_in_summing(by_age):
                warnings.warn(loss, InputWarning, stacklevel=2)
                data = replace(data, warnings=(*data.warnings, loss))
    if not resolved.traits.refits or resolved.traits.gives == "tac":
        if retro:
            raise InputError(f"retro: {resolved.description['name']} fits nothing, so it has no peels")
        retro = 0
    if retro is None:
        retro = min(DEFAULT_PEELS, max(len(data.years) - resolved.traits.min_years, 0))
    if retro and not 0 < retro < len(data.years) - 1:
        raise InputError(
            f"retro: {len(data.years)} years of catches leave room for 0 to {len(data.years) - 2} peels"
        )
    fit = fit_safely(estimator, data)
    if not fit.converged:
        return Assessed(data, fit, resolved.description, {}, fit.notes)
    tables = {}
    notes = [*fit.notes, *(remark.text for remark in remarks_of(estimator, data))]
    if fit.n is not None and isinstance(data, StockData):
        tables = _tables_by_age(data, fit, given, notes)
    elif fit.has_biomass:
        tables = {"summary": fit.summary(data), "catch_options": biomass_options(data, fit, given, notes)}
    if "summary" in tables:
        tables |= _diagnostics(estimator, retro, data, fit, notes)
    if fit.catch_forecast is not None:
        table = tables.setdefault("forecast", pd.DataFrame({"year": data.years[-1] + np.arange(1, 3)}))
        table["catch" if fit.n is None else "own_catch"] = fit.catch_forecast
    if fit.tac is not None:
        tables["advice"] = pd.DataFrame({"tac": [fit.tac]})
    if fit.parameters:
        tables["parameters"] = _parameters(fit)
    if fit.n is None:
        notes += unused_settings(given, fit)
    return Assessed(data, fit, resolved.description, tables, tuple(notes))


def _tables_by_age(
    data: StockData, fit: Assessment, given: AssessmentSettings, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """The tables `summary`, `at_age`, `forecast` and `catch_options`, by name. It adds to the `notes`."""
    intermediate = given.catch_options.intermediate_catch
    catches = None if intermediate is None else [intermediate, np.nan]
    status_quo = forecast_table(data, fit, given.forecast, catch=catches)
    options, assumed = catch_options(data, fit, given)
    summary = fit.summary(data)
    if scale := catch_scale(data, fit):
        summary.insert(summary.columns.get_loc("catch") + 1, "scaled_catch", summary["catch"] * scale.factors)
        note = scale.note("the forecast and the catch options", given.catch_options.catches_given())
        notes.append(f"{note}. The summary has the removals as scaled_catch")
    notes += assumed
    if status_quo["discards"].isna().all():
        notes.append("the data do not tell landings from discards, so the forecast takes the catch as landed")
    return {"summary": summary, "at_age": fit.at_age(data), "forecast": status_quo, "catch_options": options}


def _diagnostics(
    estimator: Fits, retro: int | None, data: Data, fit: Assessment, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """The tables `residuals` and `diagnostics`, and any `index_fit` and `retrospective`, by name.

    It adds to the `notes` each peel that failed.
    """
    tables = {"residuals": residual_table(data, fit)}
    rows = list(residual_diagnostics(data, fit))
    index_fit = index_fit_table(data, fit, estimator)
    if len(index_fit):
        tables["index_fit"] = index_fit
    if isinstance(data, StockData):
        rows += log_ratio_diagnostics(data)
    if retro:
        peels = Peels(estimator, data, retro, full=fit)
        peeled = peels.retrospective()
        tables["retrospective"] = retrospective_table(data, peeled)
        rows += peel_diagnostics(peeled, peels.hindcast_skill())
        notes += [f"the peel to {year} was left out: {why}" for year, why in peeled.failures.items()]
    return tables | {"diagnostics": pd.DataFrame(rows, columns=Diagnostic._fields)}


def _warn_of_the_stocks_own_method(data: StockData) -> None:
    """Warn that the default method ignores the stock's own N and F, or its `model.cfg`, if it has either.

    `refpoints` would take them, and an Fmsy is of no use with another fit's F.
    """
    if data.given or data.sam_config:
        unused, name = ("own N and F", "given") if data.given else ("model.cfg", "sam")
        warnings.warn(
            f"{DEFAULT_METHOD} was fitted, which does not use the stock's {unused}. To match refpoints, name "
            f"the method {name}",
            InputWarning,
            stacklevel=3,
        )


def _parameters(fit: Assessment) -> pd.DataFrame:
    """The table `parameter, value, sd, low, high`, without any column that is empty."""
    rows = [
        (name, value, fit.parameter_sd.get(name, np.nan), *fit.intervals.get(name, (np.nan, np.nan)))
        for name, value in fit.parameters.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "sd", "low", "high"]).dropna(axis=1, how="all")
