"""Analysis of variance for a two-way table with one value in a cell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from stockcore.support.arrays import Floats
from stockcore.support.display import (
    Tabled,
)
from stockcore.support.errors import InputError


@dataclass(frozen=True)
class TwoWay(Tabled):
    """value = mean + row effect + column effect + residual.

    Attributes:
        mean, rows, columns: the effects sum to zero, and are NaN for a row or column with no values.
        residuals, residual_mean_square, degrees_of_freedom: what is left.
        total_mean_square: the variance of the values.
        row_share, column_share: each factor's sum of squares, given the other, over the total.
        row_p, column_p: their F tests.
    """

    mean: float
    rows: Floats
    columns: Floats
    residuals: Floats
    residual_mean_square: float
    degrees_of_freedom: int
    total_mean_square: float
    row_share: float
    column_share: float
    row_p: float
    column_p: float


def two_way_anova(table: ArrayLike) -> TwoWay:
    """Least squares on the cells that are not NaN."""
    values = np.asarray(table, dtype=float)
    known = np.isfinite(values)
    if values.ndim != 2 or min(known.any(axis=0).sum(), known.any(axis=-1).sum()) < 2:
        raise InputError("a two-way analysis needs values in at least two rows and two columns")
    observed = values[known]
    designs = [np.eye(size)[labels] for size, labels in zip(values.shape, np.nonzero(known), strict=True)]
    fits = []
    for design in (np.hstack(designs), *designs):
        theta, _, rank, _ = np.linalg.lstsq(design, observed, rcond=1e-10)
        fits.append((theta, observed - design @ theta, int(rank)))
    theta, left, rank = fits[0]
    if (freedom := len(observed) - rank) < 1:
        raise InputError("a two-way analysis needs more values than effects")
    error, total = float(left @ left), float(observed.var() * len(observed)) or np.nan
    shares, chances = [], []
    for _, without, smaller_rank in (fits[2], fits[1]):
        explained, spent = max(without @ without - error, 0.0), max(rank - smaller_rank, 1)
        shares.append(float(explained / total))
        chances.append(float(fdtrc(spent, freedom, explained / spent / max(error / freedom, 1e-300))))
    rows = np.where(known.any(axis=1), theta[: len(values)], np.nan)
    columns = np.where(known.any(axis=0), theta[len(values) :], np.nan)
    residuals = np.full(values.shape, np.nan)
    residuals[known] = left
    return TwoWay(
        mean=float(np.nanmean(rows) + np.nanmean(columns)),
        rows=rows - np.nanmean(rows),
        columns=columns - np.nanmean(columns),
        residuals=residuals,
        residual_mean_square=error / freedom,
        degrees_of_freedom=freedom,
        total_mean_square=total / (len(observed) - 1),
        row_share=shares[0],
        column_share=shares[1],
        row_p=chances[0],
        column_p=chances[1],
    )
