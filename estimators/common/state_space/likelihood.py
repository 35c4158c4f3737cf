"""The marginal likelihood of a `System`, as the optimiser asks for it."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.common.state_space import system
from estimators.common.state_space.curvature import information, sensitivities
from estimators.common.state_space.gradient import laplace_gradient
from estimators.common.state_space.mode import find_mode
from estimators.common.state_space.parameters import Parameters
from estimators.common.state_space.rows import RowWriter, band_reach
from estimators.numerics import banded
from estimators.numerics.laplace import Curvature, Evaluation, is_positive_definite
from stockcore.support.arrays import Floats


@dataclass(frozen=True)
class Mode(Evaluation):
    """The likelihood at one theta, with what was found at the states' mode.

    That is H's Cholesky `factor`, the band of its `inverse`, and what `mode.py` keeps of the entries and
    rows.
    """

    factor: Floats
    inverse: Floats
    by_entry: Floats
    by_row: Floats


class Likelihood:
    """The negative log marginal likelihood of the written rows, by Laplace's approximation.

    A parameter that no row has is held where it starts.

    Attributes:
        exact: whether H is the exact Hessian. Otherwise the gradient is the linearised model's score.
        linear: the parameters that only shift plain rows.
    """

    def __init__(self, writer: RowWriter, parameters: Parameters, states: int, exact: bool) -> None:
        self.system = writer.system()
        self.correlations = writer.correlations
        self.states = states
        self.exact = exact
        rows = self.system.rows
        if not rows[:, system.TERMS].all():
            raise np.linalg.LinAlgError(
                "a catch or an index of fish that the model does not have, or SSB of zero"
            )
        self.reach = band_reach(self.system.entries, rows)
        self.of_spread = parameters.column("of_spread")
        # These masks have a spare last place, which takes the -1 of an empty slot.
        used = np.zeros(len(self.of_spread) + 1, dtype=bool)
        used[rows[:, : system.SLOTS]] = used[self.correlations.parameters] = True
        linear = np.append(~self.of_spread, False)
        linear[rows[rows[:, system.KIND] != system.PLAIN, : system.SLOTS]] = False
        self.linear = linear[:-1]
        start = parameters.column("start")
        self.lower = np.where(used[:-1], parameters.column("lower"), start)
        self.upper = np.where(used[:-1], parameters.column("upper"), start)
        errors = ((rows[:, system.KIND] <= system.CURVED) & np.isfinite(self.system.observed)).sum()
        self.constant = (errors - states) * math.log(2 * math.pi) / 2

    def evaluate(self, theta: Floats, states: Floats, tolerance: float) -> Mode | None:
        """The negative log marginal likelihood (`value`) and its `gradient` at `theta`, or None if the states
        have no mode. Its `states` are moved to within `tolerance` of that mode.
        """
        entries, constants, rows, observed = self.system
        matrices = self.correlations.at(theta)
        value, states, step, factor, by_entry, by_row = find_mode(
            entries,
            constants,
            rows,
            observed,
            theta,
            matrices.precision,
            states,
            self.reach,
            self.exact,
            tolerance,
        )
        if not math.isfinite(value):
            return None
        gradient, by_precision, drift, inverse = laplace_gradient(
            entries, rows, observed, theta, matrices.precision, step, factor, by_entry, by_row, self.exact
        )
        gradient[self.correlations.parameters] += (
            matrices.precision_slopes @ by_precision + matrices.half_log_det_slopes
        )
        value += drift + matrices.half_log_det + self.constant
        return Mode(theta, value, gradient, states, step, factor, inverse, by_entry, by_row)

    def curvature(self, at: Mode) -> Curvature:
        """(the average information as parameter x parameter, d(mode)/d(theta) as state x parameter)."""
        cross, products = self._sensitivities(at)
        banded.forward_columns(at.factor, cross)
        matrix = information(products, cross.T @ cross, self.of_spread)
        banded.backward_columns(at.factor, cross)
        return Curvature(matrix, np.negative(cross, out=cross))

    def curved(self, at: Mode) -> tuple[Mode, Curvature] | None:
        """The mode found again with the exact Hessian, and J's curvature in the parameters of the mean alone.

        It is None if either is not positive definite. The mode keeps the `value` and `gradient` of `at`.
        """
        precision = self.correlations.at(at.theta).precision
        means = ~self.of_spread
        value, states, step, factor, by_entry, by_row = find_mode(
            *self.system, at.theta, precision, at.mode, self.reach, True, 0.01
        )
        if not math.isfinite(value):
            return None
        inverse = banded.inverse_band(factor)
        at = Mode(at.theta, at.value, at.gradient, states, step, factor, inverse, by_entry, by_row)
        cross, products = self._sensitivities(at)
        cross = cross.compress(means, axis=1)
        banded.forward_columns(factor, cross)
        matrix = products[means][:, means] - cross.T @ cross
        banded.backward_columns(factor, cross)
        if len(matrix) and not is_positive_definite(matrix):
            return None
        return at, Curvature(matrix, -cross)

    def _sensitivities(self, at: Mode) -> tuple[Floats, Floats]:
        """d2J/dx dtheta as state x parameter, and the products w' P w of `curvature.py`."""
        entries, _, rows, observed = self.system
        matrices = self.correlations.at(at.theta)
        return sensitivities(
            entries,
            rows,
            observed,
            at.theta,
            matrices.precision,
            matrices.correlation,
            matrices.precision_slopes,
            self.correlations.parameters,
            at.by_entry,
            at.by_row,
            self.states,
        )
