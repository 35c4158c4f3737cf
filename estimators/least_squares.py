"""Levenberg-Marquardt with bounds, for Jacobians that are mostly zeros."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from stockcore.arrays import Bools, Floats, kernel

LONGEST_STEP = 1.5
RIDGE = 1e-11  # holds a parameter that no observation bears on where it started


class Linearised(NamedTuple):
    """A fit at one point. Near it, `objective` changes as the weighted sum of squared residuals does."""

    objective: float
    jacobian: Floats  # of the predictions
    residuals: Floats  # observed - predicted
    weights: Floats


class Minimum(NamedTuple):
    theta: Floats
    fit: Linearised
    hessian: Floats  # J'WJ
    converged: bool


@kernel
def normal_equations(jacobian: Floats, residuals: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """J'WJ and J'Wr."""
    size = jacobian.shape[1]
    hessian, gradient = np.zeros((size, size)), np.zeros(size)
    columns, values = np.empty(size + 1, np.uint32), np.empty(size + 1)
    for row in range(len(jacobian)):
        count = 0
        for j in range(size):
            columns[count], values[count] = j, jacobian[row, j]
            count += jacobian[row, j] != 0.0
        for i in range(count):
            weighted, line = weights[row] * values[i], columns[i]
            gradient[line] += weighted * residuals[row]
            for j in range(i + 1):
                hessian[line, columns[j]] += weighted * values[j]
    for i in range(size):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
    return hessian, gradient


def _restricted(hessian: Floats, free: Bools, damping: float) -> Floats:
    """A copy with damping added, and with the parameters that are not free cut loose from the rest."""
    matrix, held = hessian.copy(), np.flatnonzero(~free)
    matrix[held], matrix[:, held] = 0.0, 0.0
    diagonal = np.einsum("ii->i", matrix)
    diagonal += damping * diagonal + RIDGE * diagonal.mean()
    diagonal[held] = 1.0
    return matrix.T


def newton_step(hessian: Floats, gradient: Floats, free: Bools, damping: float = 0.0) -> Floats:
    _, step, info = lapack.dposv(_restricted(hessian, free, damping), gradient * free, overwrite_a=True)
    if info:
        raise np.linalg.LinAlgError("singular normal equations")
    return step


def covariance_root(hessian: Floats, free: Bools) -> Floats:
    """R such that R R' is the inverse of the Hessian over the free parameters, and zero elsewhere."""
    factor, info = lapack.dpotrf(_restricted(hessian, free, 0.0), clean=True)
    if info:
        raise np.linalg.LinAlgError("singular Hessian")
    return lapack.dtrtri(factor)[0] * free


def off_bounds(theta: Floats, downhill: Floats, lower: Floats, upper: Floats) -> Bools:
    """The parameters that are not pressed against a bound."""
    return ~(((theta <= lower) & (downhill <= 0)) | ((theta >= upper) & (downhill >= 0)))


def minimise(
    linearise: Callable[[Floats], Linearised],
    theta: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    max_steps: int = 500,
) -> Minimum:
    """Descend until a full Gauss-Newton step would lower the objective by less than `tolerance`."""
    theta = np.clip(theta, lower, upper)
    fit, damping = linearise(theta), 0.0
    for _ in range(max_steps):
        hessian, gradient = normal_equations(fit.jacobian, fit.residuals, fit.weights)
        free = off_bounds(theta, gradient, lower, upper)
        step = newton_step(hessian, gradient, free, damping)
        if step @ gradient < tolerance and newton_step(hessian, gradient, free) @ gradient < tolerance:
            return Minimum(theta, fit, hessian, True)
        while True:
            moved = np.clip(theta + np.clip(step, -LONGEST_STEP, LONGEST_STEP), lower, upper)
            trial = linearise(moved)
            if trial.objective < fit.objective:
                break
            damping = max(10 * damping, 1e-5)
            if damping > 1e8:  # not even a short step down the gradient helps: this is the bottom
                return Minimum(theta, fit, hessian, bool(np.isfinite(fit.objective)))
            step = newton_step(hessian, gradient, free, damping)
        step = moved - theta
        delivered = (fit.objective - trial.objective) / (step @ (2 * gradient - hessian @ step))
        damping = max(3 * damping, 1e-5) if 0 < delivered < 0.25 else damping / 10 * (damping > 1e-7)
        theta, fit = moved, trial
    return Minimum(theta, fit, hessian, False)
