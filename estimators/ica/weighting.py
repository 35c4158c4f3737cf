"""ICA's iterative reweighting, and the check of fixed weights against the residuals.

A source is the catch, or one index. Its variance is its sum of squares over the degrees of freedom that
the fit leaves it: its count of residuals, less their leverages.
"""

import numpy as np

from estimators.common.series import NO_FLEET
from estimators.ica.model import MIN_SD, Model
from estimators.numerics.least_squares import covariance_root
from estimators.numerics.sparse import normal_equations
from stockcore.support.arrays import Floats

MOST_ROUNDS = 200
DISAGREEMENT = 10.0  # the ratio of two sources' weights, for their precision, that earns a note
FEWEST_FREEDOM = 5.0  # to judge a variance by


def solve_reweighted(model: Model) -> tuple[Floats, str | None]:
    """The parameters once the indices' weights have settled, and the problem if any, or None.

    Each index's weights are scaled by the catches' variance over its own, the model is fitted again, and so
    on. The model keeps the last weights.
    """
    given = model.weights
    factors = np.ones(1 + len(model.data.indices))
    theta, problem = model.solve()
    for _ in range(MOST_ROUNDS):
        if problem:
            return theta, problem
        variance = _variances(model, theta, given)[0]
        previous = factors
        factors = np.nan_to_num(variance[0] / variance, nan=1.0)
        if np.abs(np.log(factors / previous)).max() < 1e-6:
            return theta, None
        model.weights = given * factors[_sources(model)]
        theta, problem = model.solve(theta)
    return theta, problem or "the weights did not settle"


def weight_notes(model: Model, theta: Floats) -> list[str]:
    """A note if two sources' weights disagree with their residuals, and otherwise none.

    With valid weights, the weighted residuals of every source are about as large.
    """
    variance, freedom = _variances(model, theta, model.weights)
    judged = np.flatnonzero((freedom >= FEWEST_FREEDOM) & (variance > MIN_SD**2))
    if not len(judged) or variance[judged].max() < DISAGREEMENT * variance[judged].min():
        return []
    noisy, precise = judged[variance[judged].argmax()], judged[variance[judged].argmin()]
    names = ["the catch", *(f"index '{index.name}'" for index in model.data.indices)]
    return [
        f"the weights disagree with the residuals: for its precision, {names[noisy]} counts "
        f"{variance[noisy] / variance[precise]:.0f} times as much as {names[precise]}. Consider `reweight`"
    ]


def _sources(model: Model) -> np.ndarray:
    """The source of each observation: 0 for the catch, and 1, 2 and so on for the indices."""
    return model.series.fleet[model.cells[:, 1]] - NO_FLEET


def _variances(model: Model, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Two arrays by source: the variance of its residuals under `weights`, and its degrees of freedom.

    The catch comes first. A source with almost no degrees of freedom has a variance of NaN.
    """
    fit = model.linearise(theta)
    count = len(model.cells)
    hessian = normal_equations(fit.jacobian, fit.residuals, fit.weights, model.size)[0]
    root = covariance_root(hessian, model.free(theta, hessian))
    leverage = fit.weights * ((fit.jacobian.matrix(model.size) @ root) ** 2).sum(axis=1)
    sources = _sources(model)
    size = 1 + len(model.data.indices)
    counted = np.where(fit.weights > 0, 1.0, 0.0)
    freedom = np.bincount(sources, (counted - leverage)[:count], size).astype(float)
    squares = np.bincount(sources, weights * fit.residuals[:count] ** 2, size)
    return np.maximum(squares / np.where(freedom > 0.5, freedom, np.nan), MIN_SD**2), freedom
