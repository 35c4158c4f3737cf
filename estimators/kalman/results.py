"""What a converged state-space fit says beyond N and F."""

from functools import partial

import numpy as np

from estimators.common.series import derived_series
from estimators.contract import Details
from estimators.kalman.estimation import Fit
from estimators.kalman.information import row_variances
from estimators.kalman.model import Model
from estimators.kalman.smoother import Smoother
from estimators.numerics import banded
from stockcore.arrays import Floats
from stockcore.assessment import DERIVED, lognormal_interval

# A log standard deviation near its floor has almost no information, and the states hardly respond to it.
# This caps its variance at 1, so that the product of the two stays meaningful.
LEAST_INFORMATION = 1.0


def details(model: Model, fit: Fit) -> Details:
    """Intervals, parameters, residuals and survivors, as fields of an `Assessment`."""
    data, smoother = model.data, _exact_smoother(model, fit)
    free = (fit.theta > model.lower) & (fit.theta < model.upper)
    values, vectors = np.linalg.eigh(fit.information * np.outer(free, free))
    theta_root = free[:, None] * vectors / np.sqrt(np.maximum(values, LEAST_INFORMATION))
    q_root = np.linalg.cholesky(smoother.q_covariance)
    q_response = -smoother.border.copy()
    banded.backward(smoother.factor, q_response)
    # Each row is the change in the states for one standard deviation of an independent parameter error.
    spread = np.vstack([theta_root.T @ fit.response, q_root.T @ np.hstack([q_response, np.eye(len(q_root))])])

    derived = model.predictions(fit.states, derived_series(data, lead=model.lead))
    variance = row_variances(*derived.slopes, smoother.inverse)
    log_sd = np.sqrt(variance + ((derived.slopes.matrix(len(fit.states)) @ spread.T) ** 2).sum(axis=1))
    estimates = np.exp(derived.values)

    names = model.names + [f"q {model.series.label(s, data)}" for s in np.flatnonzero(model.has_q).tolist()]
    parameters = [np.exp(fit.theta[:-1]), np.tanh(fit.theta[-1:]), np.exp(fit.states[model.path_size :])]
    squares = np.append((theta_root**2).sum(axis=1), (spread[:, model.path_size :] ** 2).sum(axis=0))
    residuals = np.full(model.series.values.shape, np.nan)
    standardised = -smoother.equations.values * np.sqrt(smoother.weights)
    residuals[model.cells[:, 1], model.cells[:, 0]] = standardised[: len(model.cells)]
    return {
        "intervals": {
            name: lognormal_interval(estimates[i::3], log_sd[i::3]) for i, name in enumerate(DERIVED)
        },
        "parameters": dict(zip(names, np.concatenate(parameters).tolist(), strict=True)),
        "parameter_sd": dict(zip(names, np.sqrt(squares).tolist(), strict=True)),
        "residuals": model.series.by_source(residuals, data),
        "survivors": _survivors(model, fit.states),
        "draw": partial(_draw, model, fit.states, smoother.factor, spread),
    }


def _exact_smoother(model: Model, fit: Fit) -> Smoother:
    """The linearised model understates the error in old fish, by up to a tenth on North Sea cod."""
    try:
        smoother = Smoother(model, fit.states, fit.theta, model.equations(fit.states), curved=True)
        np.linalg.cholesky(smoother.q_covariance)
    except np.linalg.LinAlgError:
        return fit.smoother
    return smoother


def _survivors(model: Model, states: Floats) -> Floats:
    """By the last catch year's ages. A survey after that year has its say through next year's N."""
    (n, f), last = model.stock(states), len(model.data.years) - 1
    survivors = n[last] * np.exp(-f[last] - model.m[last])
    if model.lead:
        pooled = len(survivors) - 1 - model.data.plus_group
        survivors[:pooled] = n[last + 1, 1 : pooled + 1]
        if model.data.plus_group:
            survivors[pooled:] *= n[last + 1, -1] / survivors[pooled:].sum()
    return survivors


def _draw(
    model: Model, states: Floats, factor: Floats, spread: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    path = rng.standard_normal((1, model.path_size))
    banded.backward(factor, path)
    error = path[0] + (rng.standard_normal(len(spread)) @ spread)[: model.path_size]
    n, f = model.stock(states[: model.path_size] + np.clip(error, -3.0, 3.0))
    return n[: len(model.data.years)], f[: len(model.data.years)]
