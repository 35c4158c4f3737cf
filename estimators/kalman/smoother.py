"""One pass of the smoother on the linearised model, and the score that it gives for the variances."""

from functools import cached_property

import numpy as np

from estimators.kalman.information import add_equations, add_random_walk, row_variances, step_covariance
from estimators.kalman.model import Equations, Model
from estimators.numerics import banded
from stockcore.arrays import Floats, dense

RIDGE = 1e-7  # damps the step of a state that nothing bears on; it does not move the solution


class Smoother:
    """The normal equations for the states and ln q at `theta`, linearised at `states`.

    With `curved`, they also hold the equations' second derivatives, and so are the exact Hessian.
    """

    def __init__(
        self, model: Model, states: Floats, theta: Floats, equations: Equations, curved: bool = False
    ) -> None:
        self.model, self.states, self.equations = model, states, equations
        self.matrix = equations.slopes.matrix(len(states))
        self.weights = np.exp(-2 * theta)[model.group]
        covariance, self.covariance_slopes = model.f_covariance(theta)
        self.precision = np.linalg.inv(covariance)
        if model.settings.f_correlation != "equal":  # the exact inverse is tridiagonal
            self.precision = np.triu(np.tril(self.precision, 1), -1)
        self.factor = np.zeros((model.path_size, model.reach))
        self.factor[:, 0] = RIDGE
        count = len(states) - model.path_size
        border, corner = np.zeros((model.path_size, count)), np.full(count, RIDGE)
        add_equations(*equations.slopes, self.weights, self.factor, border, corner)
        add_random_walk(self.factor, self.precision, model.width)
        if curved:
            self._add_curvature()
        if not banded.factorise(self.factor):
            raise np.linalg.LinAlgError("the smoother's information is singular")
        self.border = border.T.copy()
        banded.forward(self.factor, self.border)
        self.q_covariance = np.linalg.inv(np.diag(corner) - self.border @ self.border.T)

    def _add_curvature(self) -> None:
        """By differences. An equation bends in one year's states only, so all years are nudged at once."""
        model, equations, nudge = self.model, self.equations, 1e-6
        multipliers = np.repeat(self.weights * equations.values, np.diff(equations.slopes.starts)) / nudge
        blocks = self.factor.reshape(model.years, model.width, -1)
        for j in range(model.width):
            states = self.states.copy()
            states[j : model.path_size : model.width] += nudge
            change = multipliers * (model.equations(states).slopes.values - equations.slopes.values)
            column = np.bincount(equations.slopes.columns, change, len(states))[: model.path_size]
            blocks[:, j, : model.width - j] += column.reshape(model.years, -1)[:, j:]

    def misfit(self, states: Floats, equations: Equations) -> float:
        """The weighted sum of squared errors, which the smoothed path minimises."""
        steps = np.diff(self.model.log_f(states), axis=0)
        return float(self.weights @ equations.values**2 + ((steps @ self.precision) * steps).sum())

    def explain(self, errors: Floats, f_steps: Floats) -> tuple[Floats, Floats]:
        """For each of a stack of errors: A'W errors, and the change of states that best accounts for them."""
        pull = np.ascontiguousarray((errors * self.weights) @ self.matrix)
        weighted, on_f = f_steps @ self.precision, self.model.log_f(pull)
        on_f[:, 1:] += weighted
        on_f[:, :-1] -= weighted
        size = self.model.path_size
        path = pull[:, :size].copy()
        banded.forward(self.factor, path)
        log_q = (pull[:, size:] - path @ self.border.T) @ self.q_covariance
        path -= log_q @ self.border
        banded.backward(self.factor, path)
        return pull, np.hstack([path, log_q])

    @cached_property
    def step(self) -> Floats:
        """From `states` to the smoothed path."""
        steps = np.diff(self.model.log_f(self.states), axis=0)
        return -self.explain(self.equations.values[None], steps[None])[1][0]

    @cached_property
    def inverse(self) -> Floats:
        return banded.inverse_band(self.factor)

    def score(self) -> tuple[Floats, Floats, Floats]:
        """The gradient of ln likelihood by theta, its average information, and d(smoothed states)/d(theta).

        Gilmour, A. R., Thompson, R. and Cullis, B. R. 1995. Average information REML. Biometrics 51.
        """
        model, count = self.model, len(self.covariance_slopes)
        errors = self.equations.values + self.matrix @ self.step
        f_steps = np.diff(model.log_f(self.states + self.step), axis=0)
        expected_squares = errors**2 + row_variances(*self.equations.slopes, self.inverse)
        gradient = dense(np.bincount(model.group, self.weights * expected_squares - 1, count))
        f_squares = f_steps.T @ f_steps + step_covariance(self.inverse, model.f_states, model.width)
        scaled = self.precision @ self.covariance_slopes
        gradient += 0.5 * ((scaled @ self.precision) * f_squares).sum(axis=(1, 2))
        gradient -= 0.5 * len(f_steps) * np.trace(scaled, axis1=1, axis2=2)
        working = 2 * errors * (model.group == np.arange(count)[:, None])
        f_working = f_steps @ scaled
        pull, response = self.explain(working, f_working)
        total = (f_working @ self.precision).reshape(count, -1) @ f_working.reshape(count, -1).T
        total += np.diag(np.bincount(model.group, 4 * self.weights * errors**2, count))
        return gradient, 0.5 * (total - pull @ response.T), response
