"""The Kalman estimator's intervals, parameters and residuals."""

import numpy as np

from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.mode import ERROR
from estimators.common.state_space.model import Model
from estimators.common.state_space.results import Uncertainty, errors, estimates
from estimators.common.state_space.system import ADDED, KIND
from estimators.contract import LIKELIHOOD, Details
from estimators.numerics.laplace import covariance_root
from stockcore.support.arrays import Floats

# A log standard deviation near its floor has almost no information, and the states hardly respond to it.
# This caps its variance at 1, so that the product of the two stays meaningful.
LEAST_INFORMATION = 1.0


def kalman_details(model: Model, likelihood: Likelihood, at: Mode) -> tuple[Floats, Details]:
    """The flat log states after a last step with the exact Hessian, and the `Assessment`'s fields for
    parameters, uncertainty and residuals. "f correlation" is always a parameter: 0 if it was not estimated.

    The variances' errors come from the linearised model. Those of the states and of q come from the curved
    one, since the linearised model understates the error in old fish, by up to a tenth on North Sea cod.
    """
    of_spread, of_q = likelihood.of_spread, ~likelihood.of_spread
    information, response = likelihood.curvature(at)
    if exact := likelihood.curved(at):
        curved, (q_information, q_response) = exact
    else:
        curved = at
        q_information, q_response = information[of_q][:, of_q], response[:, of_q]

    # The variances' errors, with q profiled out and then following them.
    q_follows = -np.linalg.solve(information[of_q][:, of_q], information[of_q][:, of_spread])
    profiled = information[of_spread][:, of_spread] + information[of_spread][:, of_q] @ q_follows
    free = (at.theta > likelihood.lower) & (at.theta < likelihood.upper)
    spread_root = np.zeros((len(at.theta), of_spread.sum()))
    spread_root[of_spread] = covariance_root(profiled, free[of_spread], LEAST_INFORMATION)
    spread_root[of_q] = q_follows @ spread_root[of_spread]

    # The errors of q, given the variances.
    q_root = np.zeros((len(at.theta), of_q.sum()))
    q_root[of_q] = np.linalg.cholesky(np.linalg.inv(q_information))

    theta_root = np.hstack([spread_root, q_root])
    state_root = np.hstack([response @ spread_root, q_response @ q_root[of_q]])
    bounds = likelihood.lower, likelihood.upper
    uncertainty = Uncertainty(model, at.theta, curved.mode, curved.factor, theta_root, state_root, bounds)
    details = estimates(model, likelihood, curved) | errors(uncertainty, curved.inverse)
    details["parameters"] = {"f correlation": 0.0} | details["parameters"] | {LIKELIHOOD: at.value}
    details["parameter_sd"].setdefault("f correlation", 0.0)
    details["residuals"] = model.series.by_source(_standardised_errors(model, likelihood, curved), model.data)
    return curved.mode, details


def _standardised_errors(model: Model, likelihood: Likelihood, at: Mode) -> Floats:
    """Each log observation's error over its sd, as series x year, with NaN where there is none."""
    series, year, row = model.observation_rows(model.observed)
    e = at.by_row[:, ERROR]
    rows = likelihood.system.rows
    table = np.full(model.observed.shape, np.nan)
    table[series, year] = e[row] + np.where(rows[row + 1, KIND] == ADDED, e[row + 1], 0.0)
    return table
