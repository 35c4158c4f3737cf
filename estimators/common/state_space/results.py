"""What a converged state-space fit says beyond N and F."""

from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from estimators.common.state_space import rows, system
from estimators.common.state_space.description import fitted_errors, latest_stock
from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.mode import ENTRY_VALUES, PREDICTION, ROW_VALUES, SLOPE, predict
from estimators.common.state_space.model import Model
from estimators.common.state_space.rows import Predictors, RowWriter
from estimators.contract import Details
from estimators.numerics import banded
from estimators.numerics.sparse import Rows
from stockcore.assessment import DERIVED, Z_95, JointDraw, lognormal_interval
from stockcore.equations.catch import survivors_of
from stockcore.support.arrays import Floats, Ints, kernel

WIDEST_DRAW = 3.0  # on the log scale: keeps a state or parameter that the data hardly bear on finite


@dataclass(frozen=True)
class Uncertainty:
    """A normal approximation to the errors of the parameters and states, about the mode.

    Attributes:
        factor: of H, for the states given the parameters.
        theta_root, state_root: how the parameters, and the states with them, change for one standard
            deviation of each of some independent errors, which are the columns.
    """

    model: Model
    theta: Floats
    states: Floats
    factor: Floats
    theta_root: Floats
    state_root: Floats
    bounds: tuple[Floats, Floats]

    def joint_draw(self, rng: np.random.Generator) -> JointDraw:
        """One draw of N and F over all the model's years, with the parameters that go with it."""
        given_theta = rng.standard_normal((len(self.states), 1))
        scores = rng.standard_normal(self.state_root.shape[1])
        banded.backward_columns(self.factor, given_theta)
        # Each independent error is cut on its own, so parameters that trade off still move together.
        widest = WIDEST_DRAW / np.maximum(np.abs(self.theta_root).max(axis=0), 1e-12)
        scores = np.clip(scores, -widest, widest)
        error = np.clip(given_theta[:, 0] + self.state_root @ scores, -WIDEST_DRAW, WIDEST_DRAW)
        theta = np.clip(self.theta + self.theta_root @ scores, *self.bounds)
        return JointDraw(*self.model.numbers_and_f(self.states + error), self.model.parameters.values(theta))

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """One draw of N and F, each year x age over the catch years."""
        n, f, _ = self.joint_draw(rng)
        return n[: len(self.model.data.years)], f[: len(self.model.data.years)]


def estimates(model: Model, likelihood: Likelihood, at: Mode) -> Details:
    """The fields of an `Assessment` that need no Hessian: the estimated `parameters`, `survivors`, and the
    functions `error_model` and `latest`.
    """
    values = compress(model.parameters.values(at.theta).items(), likelihood.lower < likelihood.upper)
    return Details(
        parameters=dict(values),
        survivors=_survivors(model, at.mode),
        error_model=partial(fitted_errors, model),
        latest=partial(latest_stock, model, at.mode, at.inverse, None),
    )


def errors(uncertainty: Uncertainty, inverse: Floats, sds: float = Z_95) -> Details:
    """The fields of an `Assessment` on uncertainty: `intervals` of SSB, Fbar and recruits by the delta
    method, `parameter_sd` on the scale of theta, and the functions `draw`, `joint_draw` and `latest`.

    The intervals reach so many `sds` each way. `inverse` is the band of H's inverse.
    """
    model = uncertainty.model
    lower, upper = uncertainty.bounds
    sd = zip(model.parameters.by_name, np.linalg.norm(uncertainty.theta_root, axis=1).tolist(), strict=True)
    series, log_sd = _derived(model, uncertainty.states, inverse, uncertainty.state_root)
    return Details(
        intervals={
            name: lognormal_interval(series[i], sds / Z_95 * log_sd[i]) for i, name in enumerate(DERIVED)
        },
        parameter_sd=dict(compress(sd, lower < upper)),
        draw=uncertainty.draw,
        joint_draw=uncertainty.joint_draw,
        latest=partial(latest_stock, model, uncertainty.states, inverse, uncertainty.state_root),
    )


def _derived(model: Model, states: Floats, inverse: Floats, state_root: Floats) -> tuple[Floats, Floats]:
    """The estimates of SSB, Fbar and recruits, and the sds of their logs, each as those three x year."""
    writer = RowWriter(model.stock)
    years = np.arange(len(model.data.years))
    fbar = model.data.fbar_columns
    writer.add(len(years), Predictors(rows.WEIGHED, years, 0, model.ages - 1, table=rows.SPAWNING_WT))
    writer.add(len(years), Predictors(rows.SUMMED_F, years, fbar.start, fbar.stop - 1))
    writer.add(len(years), Predictors(rows.NUMBERS, years, 0, 0))
    entries, constants, table, _ = writer.system()
    positive = table[:, system.TERMS] > 0  # SSB and Fbar can be zero
    by_entry, by_row = np.empty((len(entries), ENTRY_VALUES)), np.empty((positive.sum(), ROW_VALUES))
    predict(entries, constants, table[positive], states, by_entry, by_row)
    slopes = Rows(
        np.append(0, table[:, system.END_ENTRY]), entries[:, system.COLUMN].copy(), by_entry[:, SLOPE].copy()
    )
    values = np.zeros(len(table))
    values[positive] = np.exp(by_row[:, PREDICTION])
    values = values.reshape(3, -1) / [[1], [fbar.stop - fbar.start], [1]]
    return values, np.sqrt(_variances(*slopes, inverse, state_root)).reshape(3, -1)


@kernel
def _variances(starts: Ints, columns: Ints, values: Floats, inverse: Floats, state_root: Floats) -> Floats:
    """The variance of each row of a sparse linear map of the states, from H and from the parameters."""
    middle = inverse.shape[1] // 2
    variances = np.zeros(len(starts) - 1)
    for row in range(len(variances)):
        for i in range(starts[row], starts[row + 1]):
            for j in range(starts[row], starts[row + 1]):
                variances[row] += (
                    values[i] * values[j] * inverse[columns[i], middle + columns[j] - columns[i]]
                )
        for error in range(state_root.shape[1]):
            total = 0.0
            for i in range(starts[row], starts[row + 1]):
                total += values[i] * state_root[columns[i], error]
            variances[row] += total * total
    return variances


def _survivors(model: Model, states: Floats) -> Floats:
    """The numbers alive at the end of the last catch year, by their age in that year.

    A survey after that year has its say through next year's N.
    """
    n, f = model.numbers_and_f(states)
    last = len(model.data.years) - 1
    survivors = n[last] * np.exp(-f[last] - model.m[last])
    return survivors_of(n[last + 1], survivors, model.data.plus_group) if model.lead else survivors
