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
from stockcore.assessment import DERIVED, Assessment
from stockcore.data import StockData
from stockcore.equations.catch import aged, f_from_numbers
from stockcore.reshape import select_years
from stockcore.support.arrays import Floats, Ints, dense
from stockcore.support.display import Frames, Tabled, by_year_and_age
from stockcore.support.errors import InputError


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
        """What to display: each rho under "Mohn's rho of NAME", and each failure under "the peel to YEAR"."""
        failed = {f"the peel to {year}": why for year, why in self.failures.items()}
        return {**{f"Mohn's rho of {name}": rho for name, rho in self.rho.items()}, **failed}

    def to_frames(self) -> Frames:
        """A year x peel table for each series, by its name (such as `ssb`, `fbar` and `recruits`).

        Peel 0 is the full fit. A peel is NaN past its last year, or throughout if it failed.
        """
        frames = {}
        for name, table in self.series.items():
            years = range(len(table)) if self.years is None else self.years
            frames[name] = by_year_and_age(table, years, range(table.shape[1]), "peel")
        return frames


def mohns_rho(table: ArrayLike) -> float:
    """The mean of (peel - full) / full in each peel's last year (Mohn 1999), or NaN if no peel has a value.
    `table` is year x (1 + peels), as in `Retrospective`.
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
        peeled = [select_years(data, data.years[0], data.years[-1 - k]) for k in range(1, count + 1)]
        self.stocks = [data, *peeled]
        self._fits = {} if full is None else {0: full}

    def fit(self, peel: int) -> Assessment:
        """The assessment with the last `peel` years left out, so that 0 is the full fit."""
        if peel not in self._fits:
            self._fits[peel] = fit_peel(self.estimator, self.stocks[peel], peel)
        return self._fits[peel]

    def blind_fit(self, peel: int) -> Assessment:
        """A peel's assessment without any index values past its last catch, since a hindcast must predict
        those.
        """
        stock = self.stocks[peel]
        if all(index.years[-1] <= stock.years[-1] for index in stock.indices):
            return self.fit(peel)
        shortened = (index.between(stock.years[0], stock.years[-1]) for index in stock.indices)
        indices = tuple(index for index in shortened if index)
        return fit_peel(self.estimator, replace(stock, indices=indices), peel)

    def retrospective(self) -> Retrospective:
        """The `series` by name as year x peel (0 is the full fit), Mohn's `rho` for each, and the `failures`'
        messages by each such peel's last year.
        """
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
        if not series:  # every fit failed, so the usual series are all NaN
            series = {name: series[name] for name in DERIVED}
        rho = {name: mohns_rho(table) for name, table in series.items()}
        return Retrospective(dict(series), rho, failures, self.data.years)

    def hindcast_skill(self) -> dict[str, float]:
        """The mean absolute scaled error (MASE) of each index that could be predicted, by name. Data with no
        ages give none.
        """
        data = self.data
        if not isinstance(data, StockData):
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
    """The series of a fit and of fits with one year less, two years less and so on, with Mohn's rho. No peel
    starts from the full fit.

    By name (such as `ssb`), its `series` are year x peel with the full fit first, and its `rho` are numbers.
    Its `failures` say why any peel failed, by that peel's last year.
    """
    return Peels(by_name(estimator), data, peels).retrospective()


def hindcast_skill(estimator: Fits | str, data: StockData, peels: int = 5) -> dict[str, float]:
    """The mean absolute scaled error (MASE) of each index's predictions one year ahead, by its name.

    Each peel is projected through the next year's known catch, and its prediction of the index is set against
    the guess that the index stays as it was. Above 1, the method did worse than that guess. An index by age
    is first summed to a biomass, without the recruits, whom nobody could have predicted. An index that cannot
    be scored is left out.

    Kell, L. T. et al. 2021. Validation of stock assessment methods: is it me or my model talking?
    ICES J. Mar. Sci. 78: 2244-2255.
    """
    return Peels(by_name(estimator), data, peels).hindcast_skill()


def _prediction_errors(fit: Assessment, data: StockData, series: Series) -> Floats:
    """The absolute log errors in predicting each index in the year after a peel, as (the fit's, the naive
    guess's) x index. Both are 0 for an index that cannot be scored.
    """
    y = len(fit.stock()[0])
    with np.errstate(all="ignore"):
        n, f, m = _one_year_on(fit, data)
        predicted = predict(series.target, series.times, n, f, m, biology_table(data)[: y + 1])
        log_q = centred_log_ratios(series.values[:, :y], predicted[:, :y])[1]
        observed, naive = series.values[:, y], series.values[:, y - 1]
        rows = np.array([observed, predicted[:, y] * np.exp(log_q), naive])
    by_age = series.target[:, 0] == NUMBERS
    weight_past_recruits = np.where(series.age > 0, data.stock_wt[y, series.age], 0.0)
    weight = np.where(by_age, weight_past_recruits, 1.0)
    usable = np.isfinite(rows).all(axis=0)
    totals = np.array(
        [np.bincount(series.fleet[usable], (weight * row)[usable], len(data.indices)) for row in rows]
    )
    scored = (totals > 0).all(axis=0)
    errors = np.zeros((2, len(data.indices)))
    errors[:, scored] = np.abs(np.log(totals[1:, scored] / totals[0, scored]))
    return errors


def _one_year_on(fit: Assessment, data: StockData) -> tuple[Floats, Floats, Floats]:
    """A peel's N, F and M, each year x age, with one more year that has mean recruits and the F that takes
    its known catch.
    """
    n, f = fit.stock()
    y = len(n)
    m = dense(data.m[: y + 1] if fit.m is None else np.vstack([fit.m, fit.m[-1]]))
    assert fit.survivors is not None
    next_n = aged(fit.survivors, n[:, 0].mean(), data.plus_group)
    next_f = [f_from_numbers(*cell, 3.0) for cell in zip(data.catch_n[y], next_n, m[y], strict=True)]
    return np.vstack([n, next_n]), np.vstack([f, next_f]), m
