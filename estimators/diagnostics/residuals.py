"""Residuals, Sparholt's tests of them, and the two-way analysis of log ratios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimators.common.predictions import biology_table, centred_log_ratios, predict
from estimators.common.series import index_series
from stockcore.assessment import Z_95, Assessment
from stockcore.data import StockData
from stockcore.equations.two_way import TwoWay, two_way_anova
from stockcore.support.arrays import Floats, dense
from stockcore.support.display import Tabled
from stockcore.support.errors import InputError


def residuals(data: StockData, assessment: Assessment) -> dict[str, Floats]:
    """The residuals of a fit under `catch` or `index:NAME`, each laid out as those data are. They are the
    method's own and, for any other index, ln(index / stock) about its mean. A source with none is left out.
    """
    data = assessment.data_as_assumed(data)
    series = index_series(data)
    with np.errstate(all="ignore"):
        n, f = map(dense, assessment.stock())
        predicted = predict(series.target, series.times, n, f, dense(data.m), biology_table(data))
        general = series.by_source(centred_log_ratios(series.values, predicted)[0], data)
    tables = general | dict(assessment.residuals)
    return {name: table for name, table in tables.items() if np.isfinite(table).any()}


@dataclass(frozen=True)
class ResidualTests(Tabled):
    """Whether standardised residuals look standard normal.

    Attributes:
        count: how many residuals there are.
        normality_p: Kolmogorov's test against the standard normal.
        outliers, outliers_p: how many lie beyond 1.96, and the binomial test of that against 5%.
        chi_square, chi_square_p: their sum of squares, and its test on count - parameters degrees of freedom.
            Where the variance was estimated from the same residuals, the sum is fixed by that and says
            nothing.
    """

    count: int
    normality_p: float
    outliers: int
    outliers_p: float
    chi_square: float
    chi_square_p: float


def residual_tests(standardised: ArrayLike, parameters: int = 0) -> ResidualTests:
    """The three tests of Sparholt (1990), on residuals divided by their standard deviations.

    The result has the `count` of residuals, Kolmogorov's `normality_p`, the `outliers` beyond 1.96 with
    `outliers_p`, and the sum of squares `chi_square` with `chi_square_p`.
    """
    from scipy import stats

    values = np.asarray(standardised, dtype=float).ravel()
    values = values[np.isfinite(values)]
    if len(values) <= parameters:
        raise InputError(f"{len(values)} residuals are too few to test a fit of {parameters} parameters")
    outliers = int((np.abs(values) > Z_95).sum())
    squares = float(values @ values)
    return ResidualTests(
        count=len(values),
        normality_p=float(stats.kstest(values, "norm").pvalue),
        outliers=outliers,
        outliers_p=float(stats.binomtest(outliers, len(values), 0.05).pvalue),
        chi_square=squares,
        chi_square_p=float(stats.chi2.sf(squares, len(values) - parameters)),
    )


def log_ratio_anova(table: ArrayLike) -> TwoWay:
    """Year (row) and age (column) effects in ln[C(y+1, a+1) / C(y, a)], for a year x age table with no plus
    group.

    Each ratio has two errors in it, so the data's CV is about the square root of half the residual mean
    square (Pope and Shepherd 1982).
    """
    values = np.asarray(table, dtype=float)
    logs = np.log(np.where(values > 0, values, np.nan))
    return two_way_anova(logs[1:, 1:] - logs[:-1, :-1])
