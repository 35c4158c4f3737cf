"""Analysis of variance for a two-way table with one value in a cell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from stockcore.support.arrays import Floats
from stockcore.support.display import Tabled
from stockcore.support.errors import InputError


@dataclass(frozen=True)
class TwoWay(Tabled):
    """A two-way analysis of variance: value = mean + row effect + column effect + residual.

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
    """The row and column effects of a table, with their F tests, by least squares on its finite cells.

    The result has the `mean`, the effects `rows` and `columns`, the `residuals`, each factor's share of the
    sum of squares (`row_share`, `column_share`) and its p-value (`row_p`, `column_p`). The effects sum to
    zero, and are NaN for an empty row or column.
    """
    values = np.asarray(table, dtype=float)
    known = np.isfinite(values)
    if values.ndim != 2 or min(known.any(axis=0).sum(), known.any(axis=-1).sum()) < 2:
        raise InputError("a two-way analysis needs values in at least two rows and two columns")
    observed = values[known]
    row_design, column_design = (
        np.eye(size)[labels] for size, labels in zip(values.shape, np.nonzero(known), strict=True)
    )
    effects, errors, rank = _least_squares(np.hstack([row_design, column_design]), observed)
    freedom = len(observed) - rank
    if freedom < 1:
        raise InputError("a two-way analysis needs more values than effects")
    error_squares = float(errors @ errors)
    total_squares = float(observed.var() * len(observed))
    if total_squares == 0:  # equal values have no variance to share out
        total_squares = np.nan
    shares, p_values = [], []
    for other_design in (column_design, row_design):  # leave out the rows, and then the columns
        _, errors_without, rank_without = _least_squares(other_design, observed)
        explained = max(float(errors_without @ errors_without) - error_squares, 0.0)
        factor_freedom = max(rank - rank_without, 1)
        f_ratio = explained / factor_freedom / max(error_squares / freedom, 1e-300)
        shares.append(float(explained / total_squares))
        p_values.append(float(fdtrc(factor_freedom, freedom, f_ratio)))
    rows = np.where(known.any(axis=1), effects[: len(values)], np.nan)
    columns = np.where(known.any(axis=0), effects[len(values) :], np.nan)
    residuals = np.full(values.shape, np.nan)
    residuals[known] = errors
    return TwoWay(
        mean=float(np.nanmean(rows) + np.nanmean(columns)),
        rows=rows - np.nanmean(rows),
        columns=columns - np.nanmean(columns),
        residuals=residuals,
        residual_mean_square=error_squares / freedom,
        degrees_of_freedom=freedom,
        total_mean_square=total_squares / (len(observed) - 1),
        row_share=shares[0],
        column_share=shares[1],
        row_p=p_values[0],
        column_p=p_values[1],
    )


def _least_squares(design: Floats, observed: Floats) -> tuple[Floats, Floats, int]:
    """The fitted effects, the residuals and the rank of the design."""
    effects, _, rank, _ = np.linalg.lstsq(design, observed, rcond=1e-10)
    return effects, observed - design @ effects, int(rank)
