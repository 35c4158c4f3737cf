"""The marginal likelihood with its priors, in the form that Laplace's search takes."""

from dataclasses import dataclass

import numpy as np

from estimators.numerics.laplace import NUDGE, Curvature, Evaluation
from estimators.production import joint
from estimators.production.gradient import differenced_hessian, laplace_gradient
from estimators.production.joint import FIRST_INDEX, MSY, SD_BIOMASS, SD_CATCH, SD_F, SHAPE, K, System
from estimators.production.settings import ProductionSettings
from stockcore.ageless import AgelessData
from stockcore.data import Index
from stockcore.support.arrays import Floats, dense

LEAST_CATCH = 1e-3  # of the largest. ln F cannot follow a closure all the way down
COARSE_STEPS = 4
LOWEST_SD = 1e-3  # below it, rounding in the stiff random walks swamps the gradient
HIGHEST_SD = 10.0
SHAPE_BOUNDS = (0.01, 30.0)
CLOSE = 1e-6  # to the mode. The surface is so flat that any error in the determinant misleads the search
WIDEST = 1e4  # the most that K or MSY may be above the largest catch, or below it


@dataclass(frozen=True)
class Mode(Evaluation):
    """The likelihood evaluated at the states' mode, with what its curvature is worked out from.

    Attributes:
        factor, inverse: the factor of the states' Hessian, and the entries of its inverse on that pattern.
        work: as `joint.assemble` leaves it.
        mixed: the joint likelihood's second derivatives, as parameter x state.
    """

    factor: Floats
    work: Floats
    mixed: Floats
    inverse: Floats


def observed_steps(index: Index, data: AgelessData, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the index's years that are used, and the step of the grid that each of those falls in."""
    since = index.years - data.years[0]
    used = (index.values[:, 0] > 0) & (since >= 0) & (since <= len(data.years) + 1)
    return used, since[used] * steps + int((index.start + index.end) / 2 * steps)


class Likelihood:
    """The marginal likelihood on a grid of so many `steps` in a year. `indices` are those that are used."""

    exact = True

    def __init__(
        self, data: AgelessData, indices: list[Index], settings: ProductionSettings, steps: int
    ) -> None:
        self.largest = np.nanmax(data.catch)
        values, steps_by_index = [], []
        for index in indices:
            used, at = observed_steps(index, data, steps)
            values.append(index.values[used, 0])
            steps_by_index.append(at)
        self.highest_index = np.array([each.max() for each in values])
        index_step = np.concatenate(steps_by_index)
        years = len(data.years)
        row, pattern = joint.layout(max(years * steps, int(index_step.max())) + 1, steps, years)
        self.system = System(
            steps=steps,
            row=row,
            pattern=pattern,
            log_catch=dense(np.log(np.maximum(data.catch, LEAST_CATCH * self.largest))),
            index_step=index_step,
            index_number=np.repeat(np.arange(len(indices)), [len(each) for each in values]),
            log_index=np.log(np.concatenate(values)),
        )
        self.coarse = Likelihood(data, indices, settings, COARSE_STEPS) if steps > COARSE_STEPS else None
        self.lower, self.upper = self._bounds(settings.shape)
        self.linear = np.zeros(len(self.lower), dtype=bool)
        self.prior_rows, self.prior_means = self._priors(settings)

    def _bounds(self, shape: float | None) -> Floats:
        """The bounds on the log parameters, as (lower, upper) x parameter. A `shape` holds n at that."""
        bounds = np.tile([LOWEST_SD, HIGHEST_SD], (FIRST_INDEX + 2 * len(self.highest_index), 1))
        bounds[[MSY, K]] = self.largest / WIDEST, self.largest * WIDEST
        bounds[SHAPE] = SHAPE_BOUNDS if shape is None else shape
        bounds[FIRST_INDEX::2] = 1e-300, 1e300
        return np.log(bounds).T.copy()

    def _priors(self, settings: ProductionSettings) -> tuple[Floats, Floats]:
        """The priors as (rows, means), such that their standard scores are rows @ theta - means."""
        unit = np.eye(len(self.lower))
        priors = [(unit[SD_CATCH] - unit[SD_F], settings.beta_prior)]
        priors += [
            (sd_index - unit[SD_BIOMASS], settings.alpha_prior) for sd_index in unit[FIRST_INDEX + 1 :: 2]
        ]
        if settings.shape is None:
            priors.append((unit[SHAPE], settings.shape_prior))
        rows = [row / sd for row, (_, sd) in priors]
        return np.array(rows), np.array([np.log(median) / sd for _, (median, sd) in priors])

    def start(self, k_over_catch: float) -> tuple[Floats, Floats]:
        """The starting log parameters and log states, for a K of so many times the largest catch.

        The parameters are SPiCT's. The biomass is half of K, and F is what takes the catch from it.
        """
        system = self.system
        k = k_over_catch * self.largest
        theta = np.full(len(self.lower), np.log(0.2))
        theta[[MSY, K, SHAPE]] = np.nanmean(system.log_catch), np.log(k), np.log(2.0)
        theta[FIRST_INDEX::2] = np.log(self.highest_index / k)
        known = np.flatnonzero(np.isfinite(system.log_catch))
        times = np.arange(len(system.row)) / system.steps
        log_catch = np.interp(times, known + 0.5, system.log_catch[known])
        states = np.zeros(system.row[-1] + 2)
        states[system.row] = np.log(k / 2)
        states[system.row + 1] = log_catch - np.log(k / 2)
        return theta, states

    def regridded(self, source: "Likelihood", states: Floats) -> Floats:
        """The states on this grid, interpolated from `states` on the grid of `source`."""
        new, old = self.system, source.system
        moved = np.zeros(new.row[-1] + 2)
        new_times, old_times = np.arange(len(new.row)) / new.steps, np.arange(len(old.row)) / old.steps
        moved[new.row] = np.interp(new_times, old_times, states[old.row])
        moved[new.row + 1] = np.interp(
            new_times + 0.5 / new.steps, old_times + 0.5 / old.steps, states[old.row + 1]
        )
        return moved

    def evaluate(self, theta: Floats, states: Floats, tolerance: float) -> Mode | None:
        """The negative log marginal likelihood with its priors and gradient, or None if there is no mode.

        The mode is sought from `states` to within `CLOSE`, unless `tolerance` is infinite. The value leaves
        out the densities' constants.
        """
        states = states.copy()
        value, step, factor, work = joint.find_mode(
            self.system, theta, states, tolerance if tolerance == np.inf else CLOSE
        )
        if np.isnan(value):
            return None
        gradient, mixed, inverse = laplace_gradient(self.system, theta, states, step, factor, work)
        scores = self.prior_rows @ theta - self.prior_means
        value += float(scores @ scores) / 2
        gradient += scores @ self.prior_rows
        return Mode(theta, value, gradient, states, step, factor, work, mixed, inverse)

    def curvature(self, at: Mode) -> Curvature:
        """(a cheap Hessian by the parameters, this grid's `response` as state x parameter).

        The Hessian is the `coarse` grid's if there is one with a mode, and else this grid's.
        """
        if self.coarse:
            rough = self.coarse.evaluate(at.theta, self.coarse.regridded(self, at.mode), CLOSE)
            if rough is not None:
                return Curvature(self.coarse.curvature(rough).matrix, self.response(at))
        return self.hessian(at)

    def hessian(self, at: Mode) -> Curvature:
        """The Hessian by the parameters, from differences of the gradient, and the mode's `response`."""
        response = self.response(at)
        priors = self.prior_rows.T @ self.prior_rows
        without_priors = at.gradient - (self.prior_rows @ at.theta - self.prior_means) @ self.prior_rows
        matrix = differenced_hessian(self.system, at.theta, at.states, without_priors, response, NUDGE)
        return Curvature((matrix + matrix.T) / 2 + priors, response)

    def response(self, at: Mode) -> Floats:
        """The derivatives of the states' mode, as state x parameter."""
        return -joint.solved_columns(self.system, at.factor, at.mixed.T)
