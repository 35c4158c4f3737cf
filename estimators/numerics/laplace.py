"""Minimising a marginal likelihood whose random effects, the states, are integrated out at their mode.

The states and the parameters converge together: each step starts the states where their response to the
parameters says that they will be, so that one or two Newton steps find the mode again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

from estimators.numerics.least_squares import off_bounds
from stockcore.support.arrays import Bools, Floats

MOST_STEPS, MOST_DAMPINGS = 200, 20
LONGEST_STEP, SHORT_STEP = 1.0, 0.1  # over a short one, the curvature hardly changes
DAMPING = 1e-4  # added to the curvature, for a parameter that the data hardly bear on
TOLERANCE = 5e-4  # in the last step of any state, all of which are logarithms. That step is still taken
LOOSEST = 0.05  # the same, for the mode at a point on the way
NEAR = 0.02  # in the fall of the objective that a step promises
FINAL = 1e-4  # the same, where the Hessian is near enough to that at the optimum
LEAST_SHARPNESS, FIRM_SLOPE = 1.0, 0.1  # of the objective, by a parameter on the log scale
NUDGE = 1e-5
NEGLIGIBLE = 0.002  # a relative error in the curvature


@dataclass(frozen=True)
class Evaluation:
    """The negative log likelihood and its gradient at `theta`.

    `step` is what still lies between `states` and their mode.
    """

    theta: Floats
    value: float
    gradient: Floats
    states: Floats
    step: Floats

    @property
    def mode(self) -> Floats:
        """The states at their mode: `states` after the `step` that is left."""
        return self.states + self.step


class Curvature(NamedTuple):
    """The objective's Hessian or an approximation to it, and d(mode)/d(theta) as state x parameter."""

    matrix: Floats
    response: Floats


Point = TypeVar("Point", bound=Evaluation)


class Marginal(Protocol[Point]):
    """A negative log marginal likelihood, with bounds on its parameters.

    If the gradient is not the `exact` one of the value, its root is sought all the same.

    The `linear` parameters are those among which `curvature` is nearly the Hessian.
    """

    lower: Floats
    upper: Floats
    exact: bool
    linear: Bools

    def evaluate(self, theta: Floats, states: Floats, tolerance: float) -> Point | None:
        """The negative log marginal likelihood (`value`) and its `gradient` at `theta`, or None if the states
        have no mode. Its `states` are moved to within `tolerance` of that mode.
        """

    def curvature(self, at: Point) -> Curvature:
        """(an approximate Hessian as parameter x parameter, d(mode)/d(theta) as state x parameter)."""


class Tactics(NamedTuple):
    """How a search takes its steps and its Hessian.

    The rest are falls in the objective: those that a step promises when it is `near` and `final`, and that
    since the last Hessian which makes it `stale`.
    """

    step: Callable[[Any, Evaluation, Floats, float], Floats]
    hessian: Callable[[Any, Any], Curvature]
    near: float = NEAR
    final: float = FINAL
    stale: float = 10 * FINAL


@dataclass(frozen=True)
class Optimum(Generic[Point]):
    """The end point of the search. `problem` is None if it converged, and otherwise says why not.

    If it converged and the Hessian was wanted, `curvature` has it.
    """

    at: Point
    curvature: Curvature
    problem: str | None


def minimise_marginal(
    marginal: Marginal[Point],
    theta: Floats,
    states: Floats,
    give_up: Callable[[Point], str | None],
    with_hessian: bool,
    tolerance: float = TOLERANCE,
    tactics: Tactics | None = None,
) -> Optimum[Point] | None:
    """The minimum by Newton's method within bounds, or None if the start has no mode.

    The result has the last point `at`, its `curvature`, and the `problem`, which is None if it converged.
    That curvature is only approximate unless it converged `with_hessian`.

    `give_up` may end the search at a point, by saying what is wrong with it.

    Far from the optimum it takes the approximate curvature afresh at each step. Nearer, it corrects that from
    the change in the gradient. At the end it takes the Hessian, if that is wanted.
    """
    here = marginal.evaluate(np.clip(theta, marginal.lower, marginal.upper), states, LOOSEST)
    if here is None:
        return None
    stepping, exact_curvature, near, final, stale = tactics or Tactics(bounded_newton_step, hessian)
    curvature = marginal.curvature(here)
    matrix = _positive(curvature.matrix)
    radius = LONGEST_STEP
    hessian_at = None
    for _ in range(MOST_STEPS):
        if problem := give_up(here):
            return Optimum(here, curvature, problem)
        step = stepping(marginal, here, matrix, radius)
        if step @ here.gradient > 0:  # the corrections have led the matrix astray
            matrix = _positive(curvature.matrix)
            step = stepping(marginal, here, matrix, radius)
        state_step = curvature.response @ step
        promised_fall = float(-step @ here.gradient)
        longest = np.abs(step).max()
        if with_hessian and promised_fall < FINAL and _is_stale(hessian_at, here, curvature, stale):
            curvature = exact_curvature(marginal, here)
            hessian_at = here
            matrix = _positive(curvature.matrix)
            continue
        # A variance near zero can creep a long way, by steps that each hardly move the states.
        settled = promised_fall < final / 1000 or (
            promised_fall < final and longest < min(radius, SHORT_STEP / 10)
        )
        farthest = np.abs(state_step).max()
        if settled and max(farthest, 4 * np.abs(here.step).max()) < tolerance * (2 if hessian_at else 1):
            last = replace(
                here,
                theta=here.theta + step,
                value=here.value - promised_fall / 2,
                step=here.step + state_step,
            )
            return Optimum(last, curvature, None)
        mode_tolerance = min(max(farthest / 4, tolerance / 10), LOOSEST)
        there = marginal.evaluate(here.theta + step, here.mode + state_step, mode_tolerance)
        if there is None or not _is_better(marginal, here, there):
            radius = min(radius, longest) / 3
            if radius < 1e-7:
                break
            here = marginal.evaluate(here.theta, here.mode, min(radius / 30, 1e-3)) or here
            continue
        overshot = there.gradient @ step > promised_fall / 2
        if promised_fall > near and longest > SHORT_STEP and not (overshot and promised_fall < 1):
            curvature = marginal.curvature(there)
            matrix = _positive(curvature.matrix)
        else:
            matrix = _corrected(matrix, step, there.gradient - here.gradient, symmetric=marginal.exact)
        here = there
        radius = min(2 * radius, LONGEST_STEP)
    return Optimum(here, curvature, "the variances had not settled")


def is_sharp(marginal: Marginal[Point], optimum: Optimum[Point]) -> bool:
    """Whether each parameter is well determined, or firmly against a bound.

    If not, there may be other optima.
    """
    at = optimum.at
    free = (marginal.lower < at.theta) & (at.theta < marginal.upper)
    held = ~free & (marginal.lower < marginal.upper)
    if not (np.abs(at.gradient[held]) > FIRM_SLOPE).all():
        return False
    among_free = optimum.curvature.matrix[free][:, free]
    return is_positive_definite(among_free - LEAST_SHARPNESS * np.eye(free.sum()))


def is_positive_definite(matrix: Floats) -> bool:
    _, failed = lapack.dpotrf(matrix)
    return not failed


def _is_stale(hessian_at: Evaluation | None, here: Evaluation, curvature: Curvature, limit: float) -> bool:
    """Whether there is no Hessian yet, or the search has moved too far from where it was taken."""
    if hessian_at is None:
        return True
    moved = here.theta - hessian_at.theta
    return bool(abs(moved @ curvature.matrix @ moved) > limit)


def _is_better(marginal: Marginal[Point], here: Evaluation, there: Evaluation) -> bool:
    """Whether to accept the step from `here` to `there`.

    Each value is known only as well as its mode. Without an exact gradient, the slopes may vouch for a step.
    """
    rise = there.value - here.value
    step = there.theta - here.theta
    if rise < 1e-9 + 10 * (np.abs(here.step).max() ** 2 + np.abs(there.step).max() ** 2):
        return True
    downhill = (here.gradient + there.gradient) @ step < 0
    return bool(downhill and rise < (1e-4 if marginal.exact else 1.0))


def _positive(matrix: Floats) -> Floats:
    """The matrix made positive definite: damped, and with any negative curvature turned round."""
    damped = matrix + DAMPING * np.eye(len(matrix))
    if is_positive_definite(damped):
        return damped
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * (np.abs(values) + DAMPING)) @ vectors.T


def _corrected(matrix: Floats, step: Floats, change: Floats, symmetric: bool) -> Floats:
    """The curvature matrix, updated so that this step gives this change in the gradient.

    The update is BFGS if it is to be `symmetric`, and otherwise Broyden's in the matrix's own metric.
    """
    expected = matrix @ step
    along = step @ expected
    if not along > 1e-14:
        return matrix
    if step @ change < 0.2 * along:  # Powell's damping keeps the curvature positive
        share = 0.8 * along / (along - step @ change)
        change = share * change + (1 - share) * expected
    if symmetric:
        return matrix + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / along
    return matrix + np.outer(change - expected, expected) / along


def bounded_newton_step(marginal: Marginal[Point], at: Evaluation, matrix: Floats, radius: float) -> Floats:
    """Newton's step within a box. A parameter that leaves it stays at its edge while the rest go on."""
    low = np.maximum(marginal.lower - at.theta, -radius)
    high = np.minimum(marginal.upper - at.theta, radius)
    whole = lapack.dgesv(matrix, -at.gradient)[2]
    if ((low < whole) & (whole < high)).all():
        return whole
    free = off_bounds(at.theta, -at.gradient, marginal.lower, marginal.upper)
    step = np.zeros(len(at.theta))
    while free.any():
        direction = np.zeros(len(step))
        direction[free] = lapack.dgesv(matrix[free][:, free], -(at.gradient + matrix @ step)[free])[2]
        room = np.where(direction == 0, np.inf, (np.where(direction > 0, high, low) - step) / direction)
        first = np.argmin(room)
        step += min(room[first], 1.0) * direction
        if not room[first] < 1:
            break
        free[first] = False
    return np.clip(step, low, high)


def damped_newton_step(marginal: Marginal[Point], at: Evaluation, matrix: Floats, radius: float) -> Floats:
    """Newton's step, damped until it is within the radius, by Hebden's iteration.

    It costs less than the step within a box where many parameters would reach the edge, and it keeps to a
    narrow valley.
    """
    movable = marginal.lower < marginal.upper
    free = off_bounds(at.theta, -at.gradient, marginal.lower, marginal.upper) & movable
    among_free = matrix.compress(free, 0).compress(free, 1)
    downhill = -at.gradient[free]
    damping = 0.0
    for _ in range(MOST_DAMPINGS):
        damped = among_free + damping * np.eye(len(among_free)) if damping else among_free.T
        factor, free_step, _ = lapack.dposv(damped, downhill)
        excess = np.abs(free_step).max() / radius
        if not excess > 1:
            break
        damping += (
            (free_step @ free_step) / (free_step @ lapack.dpotrs(factor, free_step)[0]) * (1.2 * excess - 1)
        )
    step = np.zeros(len(free))
    step[free] = free_step
    return np.clip(step, marginal.lower - at.theta, marginal.upper - at.theta)


def hessian(marginal: Marginal[Point], at: Point) -> Curvature:
    """The objective's Hessian, from differences of the exact gradient, and the mode's response.

    That response is exact, so no state has to be sought.

    Among the `linear` parameters, the approximation is off only where it is softest, as when all
    catchabilities move together. So those directions are differenced in turn, until one needs no correction.
    """
    matrix, response = marginal.curvature(at)

    def column(direction: Floats) -> Floats:
        """The Hessian times `direction`, or the approximation's product if there is no mode that way."""
        theta = at.theta + NUDGE * direction
        states = at.states + NUDGE * (response @ direction)
        nudged = marginal.evaluate(theta, states, math.inf)
        return (nudged.gradient - at.gradient) / NUDGE if nudged else matrix @ direction

    free = marginal.lower < marginal.upper
    linear, others = free & marginal.linear, free & ~marginal.linear
    columns = np.array([column(direction) for direction in np.eye(len(free))[others]])
    values, vectors = np.linalg.eigh(matrix[linear][:, linear])
    rotated = np.diag(values)
    direction = np.zeros(len(free))
    for k, value in enumerate(values):
        direction[linear] = vectors[:, k]
        differenced = (column(direction)[linear] @ vectors)[k:]
        correction = (differenced - rotated[k, k:]) / np.sqrt(np.abs(value * values[k:]))
        rotated[k, k:] = rotated[k:, k] = differenced
        if np.linalg.norm(correction) < NEGLIGIBLE:
            break
    matrix[np.ix_(linear, linear)] = vectors @ rotated @ vectors.T
    matrix[:, others], matrix[others] = columns.T, columns
    return Curvature((matrix + matrix.T) / 2, response)


def covariance_root(matrix: Floats, free: Bools, least: float) -> Floats:
    """A square R such that R R' is the inverse over the free parameters, and zero elsewhere.

    Each eigenvalue of `matrix` counts by its absolute size, and as at least `least`.
    """
    weight = np.where(free, 1.0, 0.0)
    values, vectors = np.linalg.eigh(matrix * np.outer(weight, weight))
    # Their signs differ between processors, and so would seeded draws. No symmetry cancels in this sum.
    vectors *= np.copysign(1.0, np.exp(np.linspace(0, 1, len(values))) @ vectors)
    return weight[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), least))
