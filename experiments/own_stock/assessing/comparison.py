"""Several methods' assessments of one real stock, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.advice.removals import catch_scale
from experiments.methods import method_label
from experiments.own_stock.assessing.assessment import Assessed, assess_data
from experiments.own_stock.settings import AssessmentSettings
from stockcore.ageless import Data
from stockcore.data import StockData
from stockcore.files.read import Source, read_any
from stockcore.support.display import Frames, Tabled, listed, span
from stockcore.support.errors import InputError
from stockcore.support.text import write_csv

COMPARISON = "comparison.csv"
_SHOWN = ("ssb", "ssb_low", "ssb_high", "fbar", "recruits", "total_biomass", "biomass", "b_bmsy", "f_fmsy")


@dataclass(frozen=True)
class Compared(Tabled):
    """A stock with each method's assessment, which is the one that the method gives alone.

    Attributes:
        assessed: by label.
        table: a row for each method: its `status`, its estimates in the last `year`, Mohn's rho, any `tac`,
            and the `message` of a fit that failed.
        series: every converged method's summary, with its label under `method`.
        warnings: about the files, and about estimates that cannot be compared as they stand.
    """

    data: Data
    assessed: dict[str, Assessed]
    table: pd.DataFrame
    series: pd.DataFrame
    warnings: tuple[str, ...]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `comparison.csv` and `series.csv`."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        write_csv(self.table, Path(folder) / COMPARISON)
        write_csv(self.series, Path(folder) / "series.csv")

    def _facts(self) -> dict[str, Any]:
        """What its `repr` shows, by label: the stock, the methods, why any fit failed, and warnings."""
        fits = {label: one.assessment for label, one in self.assessed.items()}
        failed = {label: fit.message for label, fit in fits.items() if not fit.converged}
        warnings = {f"warning {i}": warning for i, warning in enumerate(self.warnings, 1)}
        return {"stock": self.data.name, "methods": listed(self.assessed), **failed, **warnings}

    def to_frames(self) -> Frames:
        """The `comparison` of the last year's estimates, by method, and converged fits' yearly `series`."""
        return {"comparison": self.table.set_index("method"), "series": self.series}


def compare_methods(
    stock: "Data | Source",
    methods: Sequence[Any],
    settings: str | PathLike[str] | None,
    retro: int | None,
    time_limit: float,
) -> Compared:
    """Each of the `methods`' assessments of one stock, with the tables that set them side by side."""
    file = None if settings is None else Path(settings)
    labels = list(map(method_label, methods))
    if isinstance(methods, str) or not methods:
        raise InputError("methods: needs a list of them")
    labels = [
        label if labels.count(label) == 1 else f"{label} {labels[: i + 1].count(label)}"
        for i, label in enumerate(labels)
    ]
    given = AssessmentSettings.load(file)
    # All are resolved first, so that a slip shows before any fit.
    resolved = [given.method_for(method, "", file, time_limit) for method in methods]
    data = read_any(stock, given.data)
    given.warn_if_unused(methods, file)
    assessed = {}
    for label, method in zip(labels, resolved, strict=True):
        has_peels = method.traits.refits and method.traits.gives != "tac"
        one = assess_data(
            data, method, given.model_copy(update={"method": {}}), file, retro if has_peels else 0
        )
        assessed[label] = replace(one, method=method.description)
    summaries = {label: one.tables["summary"] for label, one in assessed.items() if "summary" in one.tables}
    series = (
        pd.concat(summaries, names=["method", "row"]).reset_index("method").reset_index(drop=True)
        if summaries
        else pd.DataFrame(columns=["method", "year"])
    )
    table = pd.DataFrame([{"method": label, **_last_year(one)} for label, one in assessed.items()])
    table = table[[*table.columns.drop("message"), "message"]].dropna(axis=1, how="all")
    return Compared(
        data,
        assessed,
        table,
        series,
        (*data.warnings, *_age_warnings(assessed), *_removal_warnings(assessed)),
    )


def _last_year(one: Assessed) -> dict[str, Any]:
    """A method's row of the comparison: `status`, `year`, that year's estimates by name, `tac` and `message`.

    An estimate that it lacks is NaN. Any Mohn's rho is under `rho_ssb` and so on, and a fit with no N adds
    any `catch_forecast`.
    """
    fit, year = one.assessment, one.data.years.item(-1)
    row = {"status": str(fit.status), "year": year, **dict.fromkeys(_SHOWN, np.nan)}
    if "summary" in one.tables:
        last = one.tables["summary"].set_index("year").loc[year]
        row |= {name: last[name] for name in _SHOWN if name in last}
    if "diagnostics" in one.tables:
        rho = one.tables["diagnostics"].query("diagnostic == 'mohns_rho'").set_index("subject")["value"]
        row |= {f"rho_{name}": rho[name] for name in ("ssb", "fbar", "b_bmsy") if name in rho}
    if fit.n is None and fit.catch_forecast is not None:
        row["catch_forecast"] = fit.catch_forecast[-1]
    return row | {"tac": np.nan if fit.tac is None else fit.tac, "message": fit.message or None}


def _age_warnings(assessed: dict[str, Assessed]) -> list[str]:
    """A warning if the methods' Fbar ages differ, and one if their ages do.

    A method's own file, such as SAM's `model.cfg`, may give it other ages.
    """
    stocks = {
        label: one.data for label, one in assessed.items() if isinstance(one.data, StockData) and one.tables
    }
    ways = {
        "Fbar is not over the same ages": {label: span(data.fbar) for label, data in stocks.items()},
        "the ages are not the same": {label: span(data.ages) for label, data in stocks.items()},
    }
    return [
        f"{what}: {', '.join(f'{ages} for {label}' for label, ages in by_label.items())}. Set fbar and "
        "plus_group under [data] to compare like with like"
        for what, by_label in ways.items()
        if len(set(by_label.values())) > 1
    ]


def _removal_warnings(assessed: dict[str, Assessed]) -> list[str]:
    """A warning for each method whose stock is sized by other removals than the recorded catch."""
    messages = []
    for label, one in assessed.items():
        if not one.tables or not isinstance(one.data, StockData):
            continue
        if scale := catch_scale(one.data, one.assessment):
            messages.append(
                f"the removals of {label} are {np.nanmin(scale.factors):.2f} to "
                f"{np.nanmax(scale.factors):.2f} times the recorded catch, so its stock and its catch "
                "options are not on the scale of a method that takes the catch as recorded"
            )
    return messages
