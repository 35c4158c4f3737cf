"""The search for the variances, interleaved with linearising again around the smoothed path."""

from typing import NamedTuple

import numpy as np

from estimators.common.cohorts import LOWEST_F
from estimators.common.starting_values import is_warm
from estimators.kalman.model import Equations, Model
from estimators.kalman.smoother import Smoother
from estimators.numerics.fixed_point import accelerate, new_memory
from estimators.numerics.least_squares import off_bounds
from stockcore.arrays import Floats
from stockcore.assessment import Assessment

MAX_PASSES = 300
FAR = 0.7  # a step in the states this long says that the linearisation is not to be trusted yet
LONGEST_STEP = 0.8
DAMPING = 1e-3  # added to the information, for a variance that the data hardly bear on
TOLERANCE = 1e-4  # in any state or parameter, all of which are logarithms


class Fit(NamedTuple):
    states: Floats
    theta: Floats
    smoother: Smoother
    information: Floats
    response: Floats
    problem: str | None


def maximise_likelihood(model: Model, start: Assessment | None) -> Fit:
    if is_warm(start, model.data):
        try:
            if not (fit := _iterate(model, *model.starting_values(start))).problem:
                return fit
        except np.linalg.LinAlgError:
            pass  # a warm start must not fail where a cold one would not
    return _iterate(model, *model.starting_values(None))


def _iterate(model: Model, states: Floats, theta: Floats) -> Fit:
    count = len(theta)
    memory, remembered = new_memory(count + len(states)), 0
    information: Floats = np.eye(count)
    response: Floats = np.zeros((count, len(states)))
    previous, length = np.zeros_like(theta), 1.0
    equations, problem = model.equations(states), "the variances had not settled"
    for _ in range(MAX_PASSES):
        smoother = Smoother(model, states, theta, equations)
        if model.stock(states)[1].mean() < LOWEST_F:
            problem = "F runs away towards zero"
            break
        if not np.abs(smoother.step).max() < FAR:
            (states, equations), remembered = _descend(smoother), 0
            continue
        gradient, information, response = smoother.score()
        step = _bounded_newton_step(model, theta, gradient, information)
        if max(np.abs(smoother.step).max(), np.abs(step @ response).max(), step @ gradient) < TOLERANCE / 10:
            return Fit(states + smoother.step, theta, smoother, information, response, None)
        if step @ information @ previous < -0.7 * (previous @ information @ previous) < -1e-12:
            length, remembered = max(length / 2, 0.05), 0
        previous = step
        point = np.concatenate([theta, states])
        moved = point + length * np.concatenate([step, smoother.step + step @ response])
        remembered = accelerate(point, moved, memory, remembered)
        theta, states = np.clip(point[:count], model.lower, model.upper), point[count:]
        equations = model.equations(states)
    return Fit(states, theta, smoother, information, response, problem)


def _descend(smoother: Smoother) -> tuple[Floats, Equations]:
    """As much of the smoother's step as lowers the misfit."""
    before = smoother.misfit(smoother.states, smoother.equations)
    step = smoother.step * min(1.0, 3.0 / np.abs(smoother.step).max())
    for _ in range(20):
        states = smoother.states + step
        equations = smoother.model.equations(states)
        if smoother.misfit(states, equations) < before:
            break
        step /= 2
    return states, equations


def _bounded_newton_step(model: Model, theta: Floats, gradient: Floats, information: Floats) -> Floats:
    """Newton's step within a box. A parameter that leaves it stays at its edge while the rest go on."""
    low, high = np.maximum(model.lower - theta, -LONGEST_STEP), np.minimum(model.upper - theta, LONGEST_STEP)
    matrix = information + DAMPING * np.eye(len(theta))
    free, step = off_bounds(theta, gradient, model.lower, model.upper), np.zeros(len(theta))
    while free.any():
        direction = np.zeros(len(theta))
        direction[free] = np.linalg.solve(matrix[free][:, free], (gradient - matrix @ step)[free])
        room = np.where(direction == 0, np.inf, (np.where(direction > 0, high, low) - step) / direction)
        first = np.argmin(room)
        step += min(room[first], 1.0) * direction
        if not room[first] < 1:
            break
        free[first] = False
    return step
