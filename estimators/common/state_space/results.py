"""What a converged state-space fit says beyond N and F."""

from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from estimators.common.state_space import rows, system
from estimators.common.state_space.description import fitted_errors, latest_stock
from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.mode import SLOPE, Z, predict
from estimators.common.state_space.model import Model
from estimators.common.state_space.rows import Predictors, RowWriter
from estimators.contract import Details
from estimators.numerics import banded
from estimators.numerics.sparse import Rows
from stockcore.arrays import Floats, Ints, kernel
from stockcore.assessment import DERIVED, Z_95, JointDraw, lognormal_interval
from stockcore.equations import survivors_of

WIDEST_DRAW = 3.0  # on the log scale: keeps a state or parameter that the data hardly bear on finite


@dataclass(frozen=True)
class Uncertainty:
    """A normal approximation about the mode.

    Attributes:
        factor: of H, for the states given the parameters.
        theta_root, spread: how the parameters, and the states with them, change for one standard deviation
            of each of some independent errors, which are the columns.
    """

    model: Model
    theta: Floats
    states: Floats
    factor: Floats
    theta_root: Floats
    spread: Floats
    bounds: tuple[Floats, Floats]

    def joint_draw(self, rng: np.random.Generator) -> JointDraw:
        given, scores = rng.standard_normal((len(self.states), 1)), rng.standard_normal(self.spread.shape[1])
        banded.backward_columns(self.factor, given)
        # Each independent error is cut on its own, so parameters that trade off still move together.
        widest = WIDEST_DRAW / np.maximum(np.abs(self.theta_root).max(axis=0), 1e-12)
        scores = np.clip(scores, -widest, widest)
        error = np.clip(given[:, 0] + self.spread @ scores, -WIDEST_DRAW, WIDEST_DRAW)
        theta = np.clip(self.theta + self.theta_root @ scores, *self.bounds)
        return JointDraw(*self.model.numbers_and_f(self.states + error), self.model.parameters.values(theta))

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        n, f, _ = self.joint_draw(rng)
        return n[: len(self.model.data.years)], f[: len(self.model.data.years)]


def estimates(model: Model, likelihood: Likelihood, at: Mode) -> Details:
    """The survivors, and the parameters that were estimated."""
    values = compress(model.parameters.values(at.theta).items(), likelihood.lower < likelihood.upper)
    return Details(
        parameters=dict(values),
        survivors=_survivors(model, at.mode),
        error_model=partial(fitted_errors, model),
        latest=partial(latest_stock, model, at.mode, at.inverse, None),
    )


def errors(uncertainty: Uncertainty, inverse: Floats, sds: float = Z_95) -> Details:
    """Draws, and intervals of so many `sds` by the delta method. `inverse` is the band of H's."""
    model, (lower, upper) = uncertainty.model, uncertainty.bounds
    sd = zip(model.parameters.by_name, np.linalg.norm(uncertainty.theta_root, axis=1).tolist(), strict=True)
    series, log_sd = _derived(model, uncertainty.states, inverse, uncertainty.spread)
    return Details(
        intervals={
            name: lognormal_interval(series[i], sds / Z_95 * log_sd[i]) for i, name in enumerate(DERIVED)
        },
        parameter_sd=dict(compress(sd, lower < upper)),
        draw=uncertainty.draw,
        joint_draw=uncertainty.joint_draw,
        latest=partial(latest_stock, model, uncertainty.states, inverse, uncertainty.spread),
    )


def _derived(model: Model, states: Floats, inverse: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Each of `DERIVED` x year: its estimate, and the standard deviation of its log."""
    writer, years, fbar = RowWriter(model.stock), np.arange(len(model.data.years)), model.data.fbar_columns
    writer.add(len(years), Predictors(rows.WEIGHED, years, 0, model.ages - 1, table=rows.SPAWNING_WT))
    writer.add(len(years), Predictors(rows.SUMMED_F, years, fbar.start, fbar.stop - 1))
    writer.add(len(years), Predictors(rows.NUMBERS, years, 0, 0))
    entries, constants, table, _ = writer.system()
    some = table[:, system.TERMS] > 0  # SSB and Fbar can be zero
    by_entry, by_row = np.empty((len(entries), 5)), np.empty((some.sum(), 8))
    predict(entries, constants, table[some], states, by_entry, by_row)
    slopes = Rows(
        np.append(0, table[:, system.END_ENTRY]), entries[:, system.COLUMN].copy(), by_entry[:, SLOPE].copy()
    )
    values = np.zeros(len(table))
    values[some] = np.exp(by_row[:, Z])
    values = values.reshape(3, -1) / [[1], [fbar.stop - fbar.start], [1]]
    return values, np.sqrt(_variances(*slopes, inverse, spread)).reshape(3, -1)


@kernel
def _variances(starts: Ints, columns: Ints, values: Floats, inverse: Floats, spread: Floats) -> Floats:
    middle, variances = inverse.shape[1] // 2, np.zeros(len(starts) - 1)
    for row in range(len(variances)):
        for i in range(starts[row], starts[row + 1]):
            for j in range(starts[row], starts[row + 1]):
                variances[row] += (
                    values[i] * values[j] * inverse[columns[i], middle + columns[j] - columns[i]]
                )
        for error in range(spread.shape[1]):
            total = 0.0
            for i in range(starts[row], starts[row + 1]):
                total += values[i] * spread[columns[i], error]
            variances[row] += total * total
    return variances


def _survivors(model: Model, states: Floats) -> Floats:
    """By the last catch year's ages. A survey after that year has its say through next year's N."""
    (n, f), last = model.numbers_and_f(states), len(model.data.years) - 1
    survivors = n[last] * np.exp(-f[last] - model.m[last])
    return survivors_of(n[last + 1], survivors, model.data.plus_group) if model.lead else survivors
