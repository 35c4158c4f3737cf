"""The Kalman estimator's intervals, parameters and residuals."""

import numpy as np

from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.mode import E
from estimators.common.state_space.model import Model
from estimators.common.state_space.results import Uncertainty, errors, estimates
from estimators.common.state_space.system import ADDED, KIND
from estimators.contract import LIKELIHOOD, Details
from estimators.numerics.laplace import covariance_root
from stockcore.arrays import Floats

# A log standard deviation near its floor has almost no information, and the states hardly respond to it.
# This caps its variance at 1, so that the product of the two stays meaningful.
LEAST_INFORMATION = 1.0


def kalman_details(model: Model, likelihood: Likelihood, at: Mode) -> tuple[Floats, Details]:
    """The states, after a last step with the exact Hessian, and the rest.

    The variances' errors come from the linearised model. Those of the states and of q come from the curved
    one, since the linearised model understates the error in old fish, by up to a tenth on North Sea cod.
    """
    spread, q = likelihood.of_spread, ~likelihood.of_spread
    information, response = likelihood.curvature(at)
    curved, (q_information, q_response) = likelihood.curved(at) or (
        at,
        (information[q][:, q], response[:, q]),
    )
    q_follows = -np.linalg.solve(information[q][:, q], information[q][:, spread])
    profiled = information[spread][:, spread] + information[spread][:, q] @ q_follows
    free = ((at.theta > likelihood.lower) & (at.theta < likelihood.upper))[spread]
    by_spread, by_q = np.zeros((len(q), spread.sum())), np.zeros((len(q), q.sum()))
    by_spread[spread] = covariance_root(profiled, free, LEAST_INFORMATION)
    by_spread[q], by_q[q] = q_follows @ by_spread[spread], np.linalg.cholesky(np.linalg.inv(q_information))
    changes = np.hstack([response @ by_spread, q_response @ by_q[q]])
    root, bounds = np.hstack([by_spread, by_q]), (likelihood.lower, likelihood.upper)
    uncertainty = Uncertainty(model, at.theta, curved.mode, curved.factor, root, changes, bounds)
    found = estimates(model, likelihood, curved) | errors(uncertainty, curved.inverse)
    found["parameters"] = {"f correlation": 0.0} | found["parameters"] | {LIKELIHOOD: at.value}
    found["parameter_sd"].setdefault("f correlation", 0.0)
    found["residuals"] = model.series.by_source(_standardised_errors(model, likelihood, curved), model.data)
    return curved.mode, found


def _standardised_errors(model: Model, likelihood: Likelihood, at: Mode) -> Floats:
    series, year, row = model.observation_rows(model.observed)
    e, rows = at.by_row[:, E], likelihood.system.rows
    table = np.full(model.observed.shape, np.nan)
    table[series, year] = e[row] + np.where(rows[row + 1, KIND] == ADDED, e[row + 1], 0.0)
    return table
