"""Levenberg-Marquardt with bounds, for Jacobians that are mostly zeros."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from estimators.numerics.sparse import Rows, normal_equations
from stockcore.support.arrays import Bools, Floats, kernel

LONGEST_STEP = 1.5
RIDGE = 1e-11  # holds a parameter that no observation bears on where it started


class Linearised(NamedTuple):
    """A fit at one point. Near it, `objective` changes as the weighted sum of squared residuals does."""

    objective: float
    jacobian: Rows  # of the predictions
    residuals: Floats  # observed - predicted
    weights: Floats


class Minimum(NamedTuple):
    """The end point of a descent, with the fit there."""

    theta: Floats
    fit: Linearised
    hessian: Floats  # J'WJ
    converged: bool


@kernel
def _restricted(hessian: Floats, free: Bools, damping: float) -> Floats:
    """A copy of the Hessian with damping added, and the identity's rows for parameters that are not free."""
    matrix = hessian.copy()
    typical = 0.0
    for i in range(len(free)):
        weight = 1.0 if free[i] else 0.0
        typical += weight * hessian[i, i] / len(free)
    for i in range(len(free)):
        matrix[i, i] += damping * matrix[i, i] + RIDGE * typical
        if not free[i]:
            for j in range(len(free)):
                matrix[i, j] = matrix[j, i] = 1.0 if i == j else 0.0
    return matrix


def newton_step(hessian: Floats, gradient: Floats, free: Bools, damping: float = 0.0) -> Floats:
    """The damped Gauss-Newton step from J'WJ and J'Wr. It is zero for the parameters that are not free."""
    matrix = _restricted(hessian, free, damping)
    downhill = gradient * np.where(free, 1.0, 0.0)
    _, step, info = lapack.dposv(matrix.T, downhill, lower=True, overwrite_a=True)
    if info:
        raise np.linalg.LinAlgError("singular normal equations")
    return step


def covariance_root(hessian: Floats, free: Bools) -> Floats:
    """R such that R R' is the inverse of the Hessian over the free parameters, and zero elsewhere."""
    factor, info = lapack.dpotrf(_restricted(hessian, free, 0.0).T, overwrite_a=True, clean=True)
    if info:
        raise np.linalg.LinAlgError("singular Hessian")
    return lapack.dtrtri(factor)[0] * np.where(free, 1.0, 0.0)


@kernel
def off_bounds(theta: Floats, downhill: Floats, lower: Floats, upper: Floats) -> Bools:
    """A mask of the parameters that are not pressed against a bound."""
    free = np.empty(len(theta), np.bool_)
    for i in range(len(theta)):
        free[i] = not (
            (theta[i] <= lower[i] and downhill[i] <= 0) or (theta[i] >= upper[i] and downhill[i] >= 0)
        )
    return free


def minimise(
    linearise: Callable[[Floats], Linearised],
    theta: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    max_steps: int = 500,
) -> Minimum:
    """The least-squares minimum within bounds, from the start `theta`.

    The result has its `theta`, the objective and residuals there as `fit`, the `hessian`, and `converged`.

    It descends until a full Gauss-Newton step would lower the objective by less than `tolerance`.
    """
    theta = np.clip(theta, lower, upper)
    fit = linearise(theta)
    damping = 0.0
    for _ in range(max_steps):
        hessian, gradient = normal_equations(fit.jacobian, fit.residuals, fit.weights, len(theta))
        free = off_bounds(theta, gradient, lower, upper)
        step = newton_step(hessian, gradient, free, damping)
        if step @ gradient < tolerance and (
            not damping or newton_step(hessian, gradient, free) @ gradient < tolerance
        ):
            return Minimum(theta, fit, hessian, True)
        while True:
            moved = (theta + step.clip(-LONGEST_STEP, LONGEST_STEP)).clip(lower, upper)
            trial = linearise(moved)
            if trial.objective < fit.objective:
                break
            damping = max(10 * damping, 1e-5)
            if damping > 1e8:  # not even a short step down the gradient helps: this is the bottom
                return Minimum(theta, fit, hessian, bool(np.isfinite(fit.objective)))
            step = newton_step(hessian, gradient, free, damping)
        step = moved - theta
        delivered = (fit.objective - trial.objective) / (step @ (2 * gradient - hessian @ step))
        if 0 < delivered < 0.25:
            damping = max(3 * damping, 1e-5)
        else:
            damping = damping / 10 if damping > 1e-7 else 0.0
        theta, fit = moved, trial
    return Minimum(theta, fit, hessian, False)
