"""The integrated model set up for one data set: its parameters, objective and fit."""

import numpy as np

from estimators.common.catch_gaps import lumped_cells
from estimators.common.cohorts import LOWEST_F
from estimators.common.predictions import biology_table, predict
from estimators.common.reference_age import reference_column
from estimators.common.series import NUMBERS, Series, catch_series, index_series
from estimators.common.starting_values import is_warm, starting_stock
from estimators.contract import LIKELIHOOD
from estimators.integrated.projection import Layout, expectations, project
from estimators.integrated.settings import IntegratedSettings
from estimators.numerics.least_squares import Linearised, Minimum, minimise
from estimators.numerics.sparse import Rows
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats, Ints, dense

MIN_CV = 0.005  # the floor on each variance, as the CV of a value of mean size
TOLERANCE = 1e-7  # in units of -2 ln likelihood
HIGHEST_LOG_F = np.log(10.0)
M3_STARTS = (0.3, 2.0)  # at M2 = 0 the fit cannot move M3, so a single start could miss a better fit


class Model:
    """The integrated model on one stock's data.

    Observations are held in units of the mean of their group: the catch, or one fleet. `cells` has the (year,
    series) of each.
    """

    def __init__(self, data: StockData, settings: IntegratedSettings) -> None:
        self.data, self.settings = data, settings
        self.known_m, self.biology = dense(data.m), biology_table(data)
        self.series = catch_series(data).then(index_series(data).without_short())
        self.lumped = lumped_cells(data.catch_n)
        self.series.values[: len(data.ages)][self.lumped.T] = np.nan
        values = self.series.values.T
        self.cells = np.argwhere(values > 0 if settings.variance == "observed" else values >= 0).copy()
        self.fleets, by_series = np.unique(self.series.fleet, return_inverse=True)
        self.group = by_series[self.cells[:, 1]]
        observed = values[tuple(self.cells.T)]
        counts = np.bincount(self.group)
        self.unit = (np.bincount(self.group, observed) / counts)[self.group]
        self.observed = observed / self.unit
        self._lay_out_parameters()
        # A group's degrees of freedom: its values, less its own q's and its share of the other parameters.
        q_counts = np.bincount(by_series, self.has_q)
        shared = (self.free.sum() - q_counts.sum()) / (len(observed) - q_counts.sum())
        self.freedom = np.maximum((counts - q_counts) * (1 - shared), 0.5)

    def _lay_out_parameters(self) -> None:
        """Set the `layout` of the parameters, the position of each series' ln q, and the bounds."""
        data, series, settings = self.data, self.series, self.settings
        years, ages = self.known_m.shape
        absolute = series.follows(data, "absolute")
        young = (series.target[:, 0] == NUMBERS) & (series.age < settings.underseen_ages)
        self.has_q = (series.fleet >= 0) & (~absolute | young)
        if settings.selection_plateau_age is None:
            flat_from = min(max(data.fbar_columns.stop, data.true_ages - 5), data.true_ages - 1)
            selections = data.true_ages if absolute.any() else flat_from
        else:
            selections = int(settings.selection_plateau_age - data.ages[0]) + 1
        first_f = years + ages - 1
        first_selection = first_f + years
        first_m = first_selection + selections
        first_q = first_m + 3
        self.layout = Layout(first_f, first_selection, first_m, first_q, data.plus_group, settings.estimate_m)
        self.q_position = np.where(self.has_q, first_q - 1 + np.cumsum(self.has_q), -1)
        size = first_q + self.has_q.sum()
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.lower[:first_f] = np.log(1e-9 * np.nanmean(data.catch_n))
        self.lower[first_f:first_m], self.upper[first_f:first_m] = -20.0, HIGHEST_LOG_F
        self.reference = reference_column(data, None, last_free=selections - 1)
        self.lower[first_selection + self.reference] = self.upper[first_selection + self.reference] = 0.0
        self.lower[first_m:first_q] = 0.0
        self.upper[first_m:first_q] = 5.0 if settings.estimate_m else 0.0
        self.free = self.lower < self.upper

    def stock(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """N, F and M at these parameters, each year x age."""
        return project(theta, self.layout, self.known_m)

    def predict(self, theta: Floats, series: Series, q_position: Ints, cells: Ints) -> tuple[Floats, Rows]:
        """The expected value of each (year, series) in `cells`, and the Jacobian of their logarithms."""
        return expectations(
            theta, self.layout, self.known_m, self.biology, series.target, series.times, q_position, cells
        )

    def expected(self, theta: Floats) -> tuple[Floats, Rows]:
        """Each observation's expected value in the data's units, and the Jacobian of their logarithms."""
        return self.predict(theta, self.series, self.q_position, self.cells)

    def resampled_means(self, theta: Floats, rng: np.random.Generator) -> Floats:
        """Each observation's expected value over its group's mean. Nothing is drawn: `rng` is not used."""
        return self.expected(theta)[0] / self.unit

    def linearise(self, theta: Floats, observed: Floats) -> Linearised:
        """(-2 ln likelihood up to a constant, the Jacobian of ln expected, residuals of
        observed / expected - 1, weights of 1 / CV^2).
        """
        expected, jacobian = self.expected(theta)
        expected = np.maximum(expected / self.unit, 1e-150)
        objective, variance = self._likelihood(observed, expected)
        return Linearised(objective, jacobian, observed / expected - 1, expected**2 / variance)

    def _likelihood(self, observed: Floats, expected: Floats) -> tuple[float, Floats]:
        """-2 ln likelihood up to a constant, at the best variance scales, and each observation's variance."""
        if self.settings.variance == "observed":
            shape = self._published_variance()
            count = len(observed)
            mu = ((observed - expected) ** 2 / shape).sum() / count + MIN_CV**2 * self.unit[0] / 100
            return count * np.log(mu), mu * shape
        floor, power = self.settings.variance_floor, self.settings.variance_power
        deviance = np.bincount(self.group, _deviance(observed + floor, expected + floor, power))
        phi = np.maximum(deviance, 0.0) / self.freedom + MIN_CV**2
        return self.freedom @ np.log(phi), phi[self.group] * (expected + floor) ** power

    def _published_variance(self) -> Floats:
        """Each observation's variance over mu, by equations 3 and 4, in the units that it is held in."""
        return self.observed / self.unit * np.where(self.group == 0, 1.0, self.settings.variance_ratio)

    def fit(self, start: Assessment | None) -> Minimum:
        """The best fit to the observations. It starts from `start` if that is usable and M is known.

        It has the parameters `theta`, the objective and residuals as `fit`, the `hessian`, and `converged`.
        """
        if not self.settings.estimate_m:
            best = self.descend(self._starting_values(start), self.observed)
            if is_warm(start, self.data) and self.problem_with(best):
                return self.fit(None)
            return best
        theta, fits = self._starting_values(None), []
        for m3 in M3_STARTS:
            theta[self.layout.m : self.layout.q] = self.known_m[:, -1].mean(), 0.05, m3
            fits.append(self.descend(theta, self.observed))
        return min(fits, key=lambda best: (not best.converged, best.fit.objective))

    def descend(self, theta: Floats, observed: Floats) -> Minimum:
        """The minimum that a search from `theta` reaches for these `observed` values: its `theta`, its
        objective and residuals as `fit`, its `hessian`, and whether it `converged`.
        """
        best = minimise(lambda t: self.linearise(t, observed), theta, self.lower, self.upper, TOLERANCE)
        rates = best.theta[self.layout.m : self.layout.q]
        m1, m2, m3 = rates
        if m2 * m3 == 0:  # a flat M can be written in many ways, so always write it as M1
            rates[:] = m1 + m2, 0.0, 0.0
        return best

    def _starting_values(self, start: Assessment | None) -> Floats:
        """Parameters from `start` if it is usable or else a rough VPA, with each q matched to that stock."""
        n, f = starting_stock(self.data, start)
        layout = self.layout
        theta = np.zeros(len(self.lower))
        by_year = f[:, : self.data.true_ages].mean(axis=1)
        selection = f.sum(axis=0) / by_year.sum()
        theta[: layout.f] = np.log(np.concatenate([n[:, 0], n[0, 1:]]))
        theta[layout.f : layout.selection] = np.log(by_year * selection[self.reference])
        log_selection = np.log(selection / selection[self.reference])
        theta[layout.selection : layout.m] = log_selection[: layout.m - layout.selection]
        theta[layout.m] = self.known_m.mean()
        predicted = predict(self.series.target, self.series.times, *self.stock(theta), self.biology)
        years, owners = self.cells.T
        observed_totals = np.bincount(owners, self.observed * self.unit, len(self.series))
        predicted_totals = np.bincount(owners, predicted[owners, years], len(self.series))
        theta[self.q_position[self.has_q]] = np.log(observed_totals / predicted_totals)[self.has_q]
        return theta

    def problem_with(self, best: Minimum) -> str | None:
        """Why this fit does not count as converged, as a message, or None if it does."""
        n, f = (table[:, self.data.fbar_columns] for table in self.stock(best.theta)[:2])
        # After a closure F is truly near zero. A runaway is a stock that even the usual catch would not dent.
        usual_harvest = np.nanmean(self.data.catch_n[:, self.data.fbar_columns]) / n[-1].mean()
        if f.mean() < LOWEST_F or max(f[-1].mean(), usual_harvest) < LOWEST_F:
            return "terminal F runs away towards zero"
        if best.theta[self.layout.selection - 1] >= HIGHEST_LOG_F:
            return "terminal F runs away upwards"
        if not best.converged:
            return "the likelihood had not reached its maximum"
        if len(self._at_odds(best)) == (self.fleets >= 0).sum():
            return "the fit is at odds with every index. If selection has changed, set `separable_years`"
        return None

    def _at_odds(self, best: Minimum) -> list[str]:
        """The names of indices whose errors are as large as their values, and so have almost no weight.

        There are never any under `observed` variance.
        """
        if self.settings.variance == "observed":  # their weights are then fixed, however ill they fit
            return []
        squares = np.bincount(self.group, best.fit.residuals**2 * self.observed)
        rejected = squares > np.bincount(self.group, self.observed)
        return [self.data.indices[fleet].name for fleet in self.fleets[rejected & (self.fleets >= 0)]]

    def notes(self, best: Minimum) -> list[str]:
        """Notes on the catches that were missing or zero, on indices at odds with the fit, and on M3."""
        notes = []
        if missing := np.isnan(self.data.catch_n).sum():
            notes.append(f"{missing} missing catches were left out")
        if self.lumped.any():
            notes.append(
                f"{self.lumped.any(axis=1).sum()} years seem to have a younger plus group, which was left out"
            )
        if zeros := ((self.data.catch_n == 0) & ~self.lumped).sum():
            treatment = "left out" if self.settings.variance == "observed" else "fitted"
            notes.append(f"{zeros} zero catches were {treatment}")
        notes += [
            f"index '{name}' is at odds with the fit, and has little say in it"
            for name in self._at_odds(best)
        ]
        if self.settings.estimate_m and best.theta[self.layout.m + 1] == 0:
            notes.append("M2 is on its bound at zero, so M3 is not identified")
        return notes

    def residuals(self, best: Minimum) -> dict[str, Floats]:
        """(observed - expected) / standard deviation, as year x age for each source. NaN where unused."""
        table = np.full(self.series.values.shape, np.nan)
        table[self.cells[:, 1], self.cells[:, 0]] = best.fit.residuals * np.sqrt(best.fit.weights)
        return self.series.by_source(table, self.data)

    def positions(self) -> dict[str, int]:
        """The position in theta of each parameter that is reported, by its name."""
        layout = self.layout
        named = {
            f"selection {self.data.ages[a]}": layout.selection + a for a in range(layout.m - layout.selection)
        }
        if self.settings.estimate_m:
            named |= {f"m{i + 1}": layout.m + i for i in range(3)}
        labels = {s: self.series.label(s, self.data) for s in np.flatnonzero(self.has_q).tolist()}
        return named | {f"q {label}": int(self.q_position[s]) for s, label in labels.items()}

    def natural(self, theta: Floats) -> Floats:
        """The parameters off the log scale, which M1, M2 and M3 are never on. Parameter is the last axis."""
        values = np.exp(theta)
        values[..., self.layout.m : self.layout.q] = theta[..., self.layout.m : self.layout.q]
        return values

    def parameters(self, best: Minimum) -> dict[str, float]:
        """The reported parameters by name, with the count of all that were estimated.

        Under `observed` variance, mu and the negative log likelihood are there too.
        """
        values = self.natural(best.theta).tolist()
        parameters = {name: values[position] for name, position in self.positions().items()}
        variance_scales = 1 if self.settings.variance == "observed" else len(self.fleets)
        parameters["estimated parameters"] = int(self.free.sum()) + variance_scales
        if self.settings.variance == "observed":
            expected = self.observed / (1 + best.fit.residuals)
            shape = self._published_variance()
            mu = float(np.mean((self.observed - expected) ** 2 / shape))
            parameters["mu"] = mu
            parameters[LIKELIHOOD] = float((np.log(2 * np.pi * mu * shape * self.unit**2) + 1).sum() / 2)
        return parameters


def _deviance(y: Floats, mean: Floats, p: float) -> Floats:
    """The deviance of each y for a variance of mean^p: twice the integral of (y - t) / t^p from mean to y."""
    if p == 1:
        return 2 * (y * np.log(y / mean) - y + mean)
    if p == 2:
        return 2 * (y / mean - 1 - np.log(y / mean))
    from_y, from_mean = y ** (1 - p), mean ** (1 - p)
    return 2 * (y * (from_y - from_mean) / (1 - p) - (y * from_y - mean * from_mean) / (2 - p))
