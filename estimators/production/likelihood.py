"""The marginal likelihood with its priors, in the form that Laplace's search takes."""

from dataclasses import dataclass

import numpy as np

from estimators.numerics.laplace import NUDGE, Curvature, Evaluation
from estimators.production import joint
from estimators.production.gradient import differenced_hessian, laplace_gradient
from estimators.production.joint import FIRST_INDEX, MSY, SD_BIOMASS, SD_CATCH, SD_F, SHAPE, K, System
from estimators.production.settings import ProductionSettings
from stockcore.ageless import AgelessData
from stockcore.arrays import Floats, dense
from stockcore.data import Index

LEAST_CATCH = 1e-3  # of the largest. ln F cannot follow a closure all the way down
COARSE_STEPS = 4
LOWEST_SD = 1e-3  # below it, rounding in the stiff random walks swamps the gradient
HIGHEST_SD, SHAPES = 10.0, (0.01, 30.0)
CLOSE = 1e-6  # to the mode. The surface is so flat that any error in the determinant misleads the search
WIDEST = 1e4  # the most that K or MSY may be above the largest catch, or below it


@dataclass(frozen=True)
class Mode(Evaluation):
    factor: Floats
    work: Floats
    mixed: Floats
    inverse: Floats


def observed_steps(index: Index, data: AgelessData, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Which of its years are used, and the step that each of those falls in."""
    since = index.years - data.years[0]
    used = (index.values[:, 0] > 0) & (since >= 0) & (since <= len(data.years) + 1)
    return used, since[used] * steps + int((index.start + index.end) / 2 * steps)


class Likelihood:
    """`indices` are those of the data that are used."""

    exact = True

    def __init__(
        self, data: AgelessData, indices: list[Index], settings: ProductionSettings, steps: int
    ) -> None:
        self.largest = np.nanmax(data.catch)
        used, at = zip(*(observed_steps(index, data, steps) for index in indices), strict=True)
        self.highest_index = np.array(
            [index.values[kept].max() for index, kept in zip(indices, used, strict=True)]
        )
        index_step, years = np.concatenate(at), len(data.years)
        self.system = System(
            steps,
            *joint.layout(max(years * steps, int(index_step.max())) + 1, steps, years),
            dense(np.log(np.maximum(data.catch, LEAST_CATCH * self.largest))),
            index_step,
            np.repeat(np.arange(len(indices)), [len(own) for own in at]),
            np.log(
                np.concatenate([index.values[kept, 0] for index, kept in zip(indices, used, strict=True)])
            ),
        )
        self.coarse = Likelihood(data, indices, settings, COARSE_STEPS) if steps > COARSE_STEPS else None
        self.lower, self.upper = self._bounds(settings.shape)
        self.linear = np.zeros(len(self.lower), dtype=bool)
        self.prior_rows, self.prior_means = self._priors(settings)

    def _bounds(self, shape: float | None) -> Floats:
        bounds = np.tile([LOWEST_SD, HIGHEST_SD], (FIRST_INDEX + 2 * len(self.highest_index), 1))
        bounds[[MSY, K]] = self.largest / WIDEST, self.largest * WIDEST
        bounds[SHAPE], bounds[FIRST_INDEX::2] = shape or SHAPES, (1e-300, 1e300)
        return np.log(bounds).T.copy()

    def _priors(self, settings: ProductionSettings) -> tuple[Floats, Floats]:
        """Their standard scores are rows @ theta - means."""
        unit = np.eye(len(self.lower))
        priors = [(unit[SD_CATCH] - unit[SD_F], settings.beta_prior)]
        priors += [(own - unit[SD_BIOMASS], settings.alpha_prior) for own in unit[FIRST_INDEX + 1 :: 2]]
        priors += [(unit[SHAPE], settings.shape_prior)] * (settings.shape is None)
        rows = [row / sd for row, (_, sd) in priors]
        return np.array(rows), np.array([np.log(median) / sd for _, (median, sd) in priors])

    def start(self, k_over_catch: float) -> tuple[Floats, Floats]:
        """SPiCT's, with a biomass of half of K and the F that takes the catch from it."""
        theta, system, k = np.full(len(self.lower), np.log(0.2)), self.system, k_over_catch * self.largest
        theta[[MSY, K, SHAPE]] = np.nanmean(system.log_catch), np.log(k), np.log(2.0)
        theta[FIRST_INDEX::2] = np.log(self.highest_index / k)
        known, states = np.flatnonzero(np.isfinite(system.log_catch)), np.zeros(system.row[-1] + 2)
        catch = np.interp(np.arange(len(system.row)) / system.steps, known + 0.5, system.log_catch[known])
        states[system.row], states[system.row + 1] = np.log(k / 2), catch - np.log(k / 2)
        return theta, states

    def regridded(self, source: "Likelihood", states: Floats) -> Floats:
        """States on this grid, from those on another."""
        own, other, moved = self.system, source.system, np.zeros(self.system.row[-1] + 2)
        times, known = np.arange(len(own.row)) / own.steps, np.arange(len(other.row)) / other.steps
        moved[own.row] = np.interp(times, known, states[other.row])
        moved[own.row + 1] = np.interp(
            times + 0.5 / own.steps, known + 0.5 / other.steps, states[other.row + 1]
        )
        return moved

    def evaluate(self, theta: Floats, states: Floats, tolerance: float) -> Mode | None:
        states = states.copy()
        value, step, factor, work = joint.find_mode(
            self.system, theta, states, tolerance if tolerance == np.inf else CLOSE
        )
        if np.isnan(value):
            return None
        gradient, mixed, inverse = laplace_gradient(self.system, theta, states, step, factor, work)
        scores = self.prior_rows @ theta - self.prior_means
        value, gradient = value + float(scores @ scores) / 2, gradient + scores @ self.prior_rows
        return Mode(theta, value, gradient, states, step, factor, work, mixed, inverse)

    def curvature(self, at: Mode) -> Curvature:
        """The Hessian of the `coarse` grid, where there is one and it has a mode."""
        if self.coarse and (
            rough := self.coarse.evaluate(at.theta, self.coarse.regridded(self, at.mode), CLOSE)
        ):
            return Curvature(self.coarse.curvature(rough).matrix, self.response(at))
        return self.hessian(at)

    def hessian(self, at: Mode) -> Curvature:
        response, priors = self.response(at), self.prior_rows.T @ self.prior_rows
        own = at.gradient - (self.prior_rows @ at.theta - self.prior_means) @ self.prior_rows
        matrix = differenced_hessian(self.system, at.theta, at.states, own, response, NUDGE)
        return Curvature((matrix + matrix.T) / 2 + priors, response)

    def response(self, at: Mode) -> Floats:
        return -joint.solved_columns(self.system, at.factor, at.mixed.T)
