"""What the assessment would have said in earlier years, and how well it would have predicted."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from estimators.common.predictions import biology_table, centred_log_ratios, predict
from estimators.common.series import NUMBERS, Series, index_series
from estimators.contract import Fits, fit_peel
from estimators.registry import by_name
from stockcore.ageless import Data
from stockcore.arrays import Floats, Ints, dense
from stockcore.assessment import DERIVED, Assessment
from stockcore.data import StockData
from stockcore.display import (
    Frames,
    Tabled,
    by_year_and_age,
)
from stockcore.equations import aged, f_from_numbers
from stockcore.errors import InputError
from stockcore.reshape import select_years


@dataclass(frozen=True)
class Retrospective(Tabled):
    """The fits with the last years peeled off.

    Attributes:
        series: for each of the assessment's, a year x (1 + peels) table. The full fit comes first, and a
            peel is NaN past its last year, or throughout if it failed.
        rho: Mohn's rho for each, over the peels that converged.
        failures: why each other peel did not, by its last year.
    """

    series: dict[str, Floats]
    rho: dict[str, float]
    failures: dict[int, str]
    years: Ints | None = None

    def _facts(self) -> dict[str, object]:
        failed = {f"the peel to {year}": why for year, why in self.failures.items()}
        return {**{f"Mohn's rho of {name}": rho for name, rho in self.rho.items()}, **failed}

    def to_frames(self) -> Frames:
        """Each series as year x peel."""
        return {
            name: by_year_and_age(
                table, range(len(table)) if self.years is None else self.years, range(table.shape[1]), "peel"
            )
            for name, table in self.series.items()
        }


def mohns_rho(table: ArrayLike) -> float:
    """The mean of (peel - full) / full in each peel's last year (Mohn 1999). Columns are as in
    `Retrospective`.
    """
    values = np.asarray(table, dtype=float)
    pairs = [values[-1 - k, [k, 0]] for k in range(1, values.shape[1])]
    errors = [peel / full - 1 for peel, full in pairs if np.isfinite(peel) and full > 0]
    return float(np.mean(errors)) if errors else float("nan")


class Peels:
    """A stock with up to `count` years peeled off. Each is fitted once, from cold, for both diagnostics."""

    def __init__(self, estimator: Fits, data: Data, count: int, full: Assessment | None = None) -> None:
        if not 0 <= count < len(data.years) - 1:
            raise InputError(
                f"{len(data.years)} years of catches leave room for 0 to {len(data.years) - 2} peels, "
                f"not {count}"
            )
        self.estimator, self.data = estimator, data
        self.stocks = [
            data,
            *(select_years(data, data.years[0], data.years[-1 - k]) for k in range(1, count + 1)),
        ]
        self._fits = {} if full is None else {0: full}

    def fit(self, peel: int) -> Assessment:
        if peel not in self._fits:
            self._fits[peel] = fit_peel(self.estimator, self.stocks[peel], peel)
        return self._fits[peel]

    def blind_fit(self, peel: int) -> Assessment:
        """Without the index values that lead the catch, since a hindcast must predict those."""
        stock = self.stocks[peel]
        if all(index.years[-1] <= stock.years[-1] for index in stock.indices):
            return self.fit(peel)
        known = (index.between(stock.years[0], stock.years[-1]) for index in stock.indices)
        return fit_peel(
            self.estimator, replace(stock, indices=tuple(index for index in known if index)), peel
        )

    def retrospective(self) -> Retrospective:
        series: dict[str, Floats] = defaultdict(
            partial(np.full, (len(self.data.years), len(self.stocks)), np.nan)
        )
        failures = {}
        for peel, stock in enumerate(self.stocks):
            fit = self.fit(peel)
            if not fit.converged or (fit.n is None and not fit.has_biomass):
                failures[int(stock.years[-1])] = fit.message or "the method gives no stock"
                continue
            for name, values in fit.series(stock).items():
                series[name][: len(values), peel] = values
        series = dict(series) or {name: series[name] for name in DERIVED}
        return Retrospective(
            series, {name: mohns_rho(table) for name, table in series.items()}, failures, self.data.years
        )

    def hindcast_skill(self) -> dict[str, float]:
        if not isinstance(data := self.data, StockData):
            return {}
        series = index_series(data)
        errors = np.zeros((2, len(data.indices)))
        for peel in range(1, len(self.stocks)):
            fit = self.blind_fit(peel)
            if fit.converged and fit.n is not None and not np.isnan(data.catch_n[-peel]).any():
                errors += _prediction_errors(fit, data, series)
        return {
            index.name: float(model / naive)
            for index, (model, naive) in zip(data.indices, errors.T, strict=True)
            if naive > 0
        }


def retrospective(estimator: Fits | str, data: Data, peels: int = 5) -> Retrospective:
    """Fit again with one year less, two years less and so on. No peel starts from the full fit."""
    return Peels(by_name(estimator), data, peels).retrospective()


def hindcast_skill(estimator: Fits | str, data: StockData, peels: int = 5) -> dict[str, float]:
    """The mean absolute scaled error (MASE) of each index's predictions one year ahead.

    Each peel is projected through the next year's known catch, and its prediction of the index is set
    against the guess that the index stays as it was. Above 1, the method did worse than that guess. An
    index by age is first summed to a biomass, without the recruits, whom nobody could have predicted.

    Kell, L. T. et al. 2021. Validation of stock assessment methods: is it me or my model talking?
    ICES J. Mar. Sci. 78: 2244-2255.
    """
    return Peels(by_name(estimator), data, peels).hindcast_skill()


def _prediction_errors(fit: Assessment, data: StockData, series: Series) -> Floats:
    """(The fit's, the naive guess's) x index: absolute log errors in the year after a peel, or else 0."""
    y = len(fit.stock()[0])
    with np.errstate(all="ignore"):
        seen = predict(series.target, series.times, *_one_year_on(fit, data), biology_table(data)[: y + 1])
        log_q = centred_log_ratios(series.values[:, :y], seen[:, :y])[1]
        rows = np.array([series.values[:, y], seen[:, y] * np.exp(log_q), series.values[:, y - 1]])
    by_age = series.target[:, 0] == NUMBERS
    weight = np.where(by_age, data.stock_wt[y, series.age] * (series.age > 0), 1.0)
    usable = np.isfinite(rows).all(axis=0)
    totals = np.array(
        [np.bincount(series.fleet[usable], (weight * row)[usable], len(data.indices)) for row in rows]
    )
    scored = (totals > 0).all(axis=0)
    errors = np.zeros((2, len(data.indices)))
    errors[:, scored] = np.abs(np.log(totals[1:, scored] / totals[0, scored]))
    return errors


def _one_year_on(fit: Assessment, data: StockData) -> tuple[Floats, Floats, Floats]:
    (n, f), y = fit.stock(), len(fit.stock()[0])
    m = dense(data.m[: y + 1] if fit.m is None else np.vstack([fit.m, fit.m[-1]]))
    assert fit.survivors is not None
    next_n = aged(fit.survivors, n[:, 0].mean(), data.plus_group)
    next_f = [f_from_numbers(*cell, 3.0) for cell in zip(data.catch_n[y], next_n, m[y], strict=True)]
    return np.vstack([n, next_n]), np.vstack([f, next_f]), m
