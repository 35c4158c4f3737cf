"""ICA set up for one data set: its residuals, their solution and its uncertainty."""

from functools import partial

import numpy as np

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import HIGHEST_F, LOWEST_F, runaway
from estimators.common.predictions import biology_table
from estimators.common.reference_age import reference_column
from estimators.common.series import catch_series, derived_series, index_series, unused_notes
from estimators.common.starting_values import first_guess
from estimators.contract import Details
from estimators.ica.population import Layout, population, predictions
from estimators.ica.settings import ICASettings
from estimators.numerics.fixed_point import accelerate, new_memory
from estimators.numerics.least_squares import Linearised, covariance_root, newton_step, off_bounds
from estimators.numerics.sparse import compressed, normal_equations
from stockcore.assessment import lognormal_interval, stock_series
from stockcore.data import StockData
from stockcore.support.arrays import Bools, Floats, Ints

NO_CATCH = 1e-6  # of the mean catch: about the original's 0.1 thousand fish, but free of units
LONGEST_STEP = 0.7
MIN_SD = 1e-3


class Model:
    """ICA on one stock's data.

    The parameters are the stock's, as in `Layout`, then ln q and the powers of the indices, and last ln alpha
    and ln beta.
    """

    def __init__(self, data: StockData, settings: ICASettings) -> None:
        self.data, self.settings = data, settings
        self.catch, self.notes = complete_catch(data)
        self.m, self.biology = data.extended("m", 1), biology_table(data, 1)
        count = min(settings.separable_years, len(data.years))
        true_ages = data.true_ages
        self.layout = Layout(
            selection=count,
            last_year=count + true_ages,
            last_age=count + 2 * true_ages,
            recruits=2 * count + 2 * true_ages - 1,
            true_ages=true_ages,
            reference=reference_column(data, settings.reference_age, last_free=true_ages - 2),
            no_catch=NO_CATCH * float(self.catch.mean()),
        )
        self._gather_observations()
        self._pair_recruits()

    def _gather_observations(self) -> None:
        """Set the log observations, their (year, series) cells and weights, and where q and powers go."""
        data, settings, layout = self.data, self.settings, self.layout
        catches = catch_series(data, lead=1).subset(np.arange(layout.true_ages))
        by_age = np.resize(settings.age_weights or 1.0, layout.true_ages)
        by_year = np.array(settings.year_weights or (1.0,))[-layout.selection :]
        catches.weights[:, -layout.selection - 1 : -1] = by_age[:, None] * by_year
        indices = index_series(data, lead=1)
        indices = indices.without_short(counted=indices.weights != 0)
        ages = np.bincount(indices.fleet)[indices.fleet, None]
        default = (1 + (1 - settings.index_correlation) * (ages - 1)) / ages
        np.copyto(indices.weights, default, where=np.isnan(indices.weights))
        self.notes += unused_notes(data, indices, zeros_used=False, power_used=True)
        self.series = series = catches.then(indices)
        self.times = series.midpoints
        self.cells = np.argwhere((series.values.T > 0) & (series.weights.T > 0)).copy()
        years, owners = self.cells.T
        self.observed = np.log(series.values[owners, years])
        self.weights = series.weights[owners, years]
        self.has_q = (series.fleet >= 0) & ~series.follows(data, "absolute")
        self.has_power = series.follows(data, "power")
        self.q_position = layout.recruits + np.cumsum(self.has_q)
        self.power_position = self.q_position[-1] + np.cumsum(self.has_power)
        self.size = int(self.power_position[-1]) + 3
        self.q_rows = np.flatnonzero(self.has_q[owners])
        self.power_rows = np.flatnonzero(self.has_power[owners])

    def _pair_recruits(self) -> None:
        """Set `pairs`, the cells that the stock-recruit term compares: each SSB, and then its recruits."""
        lag = self.settings.recruitment_lag
        if lag is None:
            lag = max(int(self.data.ages[0]), 0)
        born = range(len(self.data.years) - lag if self.settings.recruitment_weight else 0)
        self.derived = derived_series(self.data)
        self.pairs = np.array([[(y, 0), (y + lag, 2)] for y in born], dtype=np.int64).reshape(-1, 2)

    def stock(self, theta: Floats) -> tuple[Floats, Floats]:
        """N and F at these parameters, each catch year x age."""
        n, f = population(theta, self.layout, self.catch, self.m)
        return n[:-1], f[:-1]

    def _predict(self, theta: Floats, target: Ints, times: Floats, cells: Ints) -> tuple[Floats, Floats]:
        """ln of what each (year, series) in `cells` sees before q, and its slopes as cell x parameter."""
        return predictions(theta, self.layout, self.catch, self.m, self.biology, target, times, cells)

    def linearise(self, theta: Floats) -> Linearised:
        """(the weighted sum of squares, the Jacobian of ln predicted with the VPA held fixed, residuals of
        ln(observed / predicted), weights).

        The observations come first, and then any stock-recruit residuals.
        """
        predicted, jacobian = self._predict(theta, self.series.target, self.times, self.cells)
        owners = self.cells[:, 1]
        rows, columns = self.power_rows, self.power_position[owners[self.power_rows]]
        jacobian[rows] *= theta[columns, None]
        jacobian[rows, columns] = predicted[rows]
        predicted[rows] *= theta[columns]
        rows, columns = self.q_rows, self.q_position[owners[self.q_rows]]
        jacobian[rows, columns] = 1.0
        predicted[rows] += theta[columns]
        residuals, weights = self.observed - predicted, self.weights
        if len(self.pairs):
            extra, slopes = self._recruit_residuals(theta)
            residuals, jacobian = np.concatenate([residuals, extra]), np.vstack([jacobian, slopes])
            weights = np.concatenate([weights, np.full(len(extra), self.settings.recruitment_weight)])
        empty = np.isinf(residuals)  # an index of a cohort that was never caught
        if empty.any():
            residuals[empty] = 0.0
            jacobian[empty] = 0.0
            weights = np.where(empty, 0.0, weights)
        return Linearised(float(weights @ residuals**2), compressed(jacobian), residuals, weights)

    def _recruit_residuals(self, theta: Floats) -> tuple[Floats, Floats]:
        """ln recruits less the Beverton-Holt curve's, by year class, and their dense Jacobian.

        As for the observations, that is the derivative of predicted less observed.
        """
        seen, slopes = self._predict(theta, self.derived.target, self.derived.times, self.pairs)
        log_ssb, log_recruits = seen[::2], seen[1::2]
        log_sum = np.logaddexp(theta[-1], log_ssb)
        unsaturated = np.exp(theta[-1] - log_sum)
        jacobian = unsaturated[:, None] * slopes[::2] - slopes[1::2]
        jacobian[:, -2], jacobian[:, -1] = 1.0, -unsaturated
        return log_recruits - (theta[-2] + log_ssb - log_sum), jacobian

    def _starting_values(self) -> Floats:
        """Parameters from a rough VPA, with each ln q at its series' mean log ratio to that."""
        layout = self.layout
        n, f = first_guess(self.data)
        count, true_ages = layout.selection, layout.true_ages
        recent = f[-count:, :true_ages]
        selection = recent.sum(axis=0) / recent[:, layout.reference].sum()
        by_year = recent.sum(axis=1) / selection.sum()
        selection[-1] = self.settings.last_selection
        typical = np.exp(np.log(n[:, 0]).mean())
        last_n = np.where(self.catch[-1] > 0, n[-1], np.exp(np.log(n).mean(axis=0)))[:true_ages]
        theta = np.zeros(self.size)
        stock = np.concatenate([by_year, selection, last_n, n[-count:-1, true_ages - 1], [typical]])
        theta[: len(stock)] = np.log(stock)
        theta[self.power_position[self.has_power]] = 1.0
        ssb = stock_series(self.data, n, f, self.data.m)["ssb"].mean()
        theta[-2:] = np.log([1.5 * typical, 0.5 * ssb]) if len(self.pairs) else 0.0
        fit = self.linearise(theta)
        owners = self.cells[:, 1]
        sums = np.bincount(owners, fit.residuals[: len(owners)], len(self.series))
        counts = np.bincount(owners, fit.weights[: len(owners)] > 0, len(self.series))
        theta[self.q_position[self.has_q]] = (sums / np.maximum(counts, 1))[self.has_q]
        return theta

    def _bounds(self, theta: Floats) -> tuple[Floats, Floats]:
        """Lower and upper bounds. They hold s at the reference and last true ages as `theta` has them."""
        layout = self.layout
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        lower[-2:], upper[-2:] = theta[-2:] - 15, theta[-2:] + 15  # the curve may be flat, or a straight line
        for held in (layout.selection + layout.reference, layout.last_year - 1):
            lower[held] = upper[held] = theta[held]
        return lower, upper

    def solve(self, start: Floats | None = None) -> tuple[Floats, str | None]:
        """The parameters where J'e = 0, and the problem if they were not found, or None.

        It takes Gauss-Newton steps, with the VPA refreshed after each.
        """
        if start is None:
            start = self._starting_values()
            self.lower, self.upper = self._bounds(start)
        theta = start.copy()
        longest = np.full(self.size, LONGEST_STEP)
        longest[self.layout.recruits + 1 : -2] = np.inf  # the residuals are linear in these
        memory, count = new_memory(self.size), 0
        previous = np.zeros_like(theta)
        length = 1.0
        for _ in range(1000):
            fit = self.linearise(theta)
            hessian, gradient = normal_equations(fit.jacobian, fit.residuals, fit.weights, self.size)
            step = newton_step(hessian, gradient, off_bounds(theta, gradient, self.lower, self.upper))
            last_f = np.exp(theta[self.layout.selection - 1 : self.layout.selection])
            if not LOWEST_F < last_f[0] < 2 * HIGHEST_F or not np.isfinite(step).all():
                break
            if step @ gradient < 1e-14 * max(fit.objective, 1e-4):
                return theta, None
            overshot = step @ hessian @ previous < -0.8 * (previous @ hessian @ previous)
            if overshot:
                length = max(length / 2, 0.02)
                count = 0
            previous = step
            moved = np.clip(theta + np.clip(length * step, -longest, longest), self.lower, self.upper)
            count = accelerate(theta, moved, memory, count)
            theta = np.clip(theta, self.lower, self.upper)
        return theta, runaway(last_f)

    def _names(self) -> dict[int, str]:
        """The name of each parameter, by its position."""
        data, layout = self.data, self.layout
        years, ages = data.years[-layout.selection :], data.ages[: layout.true_ages]
        stock = [f"f {y}" for y in years] + [f"selection {a}" for a in ages]
        stock += [f"n {years[-1]} age {a}" for a in ages] + [f"n {y} age {ages[-1]}" for y in years[:-1]]
        names = dict(enumerate([*stock, f"n {years[-1] + 1} age {ages[0]}"]))
        for kind, has, position in (
            ("q", self.has_q, self.q_position),
            ("power", self.has_power, self.power_position),
        ):
            for s in np.flatnonzero(has).tolist():
                names[int(position[s])] = f"{kind} {self.series.label(s, data)}"
        return names | {self.size - 2: "alpha", self.size - 1: "beta"}

    def free(self, theta: Floats, hessian: Floats) -> Bools:
        """A mask of the parameters that some observation bears on, and that are not on a bound."""
        return (np.diag(hessian) > 0) & (theta > self.lower) & (theta < self.upper)

    def details(self, theta: Floats) -> Details:
        """Fields of an `Assessment`: log `residuals` by source, `parameters`, `parameter_sd`, `intervals` and
        `draw`.

        Only the `free` parameters are given. Their values are not logged, but their sds are of the
        logarithms, except a power's.
        """
        fit = self.linearise(theta)
        names = self._names()
        hessian = normal_equations(fit.jacobian, fit.residuals, fit.weights, self.size)[0]
        observed = np.diag(hessian) > 0
        free = self.free(theta, hessian)
        unobserved = (~observed & (self.lower < self.upper))[: self.layout.recruits]
        if unseen := [names[i] for i in np.flatnonzero(unobserved).tolist()]:
            self.notes.append(f"no observation bears on {', '.join(unseen)}, left at typical values")
        variance = max(fit.objective / max((fit.weights > 0).sum() - free.sum(), 1), MIN_SD**2)
        root = np.sqrt(variance) * covariance_root(hessian, free)
        sd = np.sqrt((root**2).sum(axis=1))
        values = np.exp(theta)
        values[self.power_position[self.has_power]] = theta[self.power_position[self.has_power]]
        table = np.full(self.series.values.shape, np.nan)
        residuals = np.where(fit.weights > 0, fit.residuals, np.nan)
        table[self.cells[:, 1], self.cells[:, 0]] = residuals[: len(self.cells)]
        return {
            "residuals": self.series.by_source(table, self.data),
            "parameters": {names[i]: float(values[i]) for i in np.flatnonzero(free).tolist()},
            "parameter_sd": {names[i]: float(sd[i]) for i in np.flatnonzero(free).tolist()},
            "intervals": self._intervals(theta, root),
            "draw": partial(self._draw, theta, root),
        }

    def _intervals(self, theta: Floats, root: Floats) -> dict[str, tuple[Floats, Floats]]:
        """The 95% (low, high) limits by year of each series that follows from N and F, by its name.

        They are by the delta method, with the VPA now responding to the parameters.
        """
        count = self.layout.recruits
        nudge = 1e-6
        nudged = theta + nudge * np.eye(count + 1, self.size, -1)
        n, f = (np.array(arrays) for arrays in zip(*map(self.stock, nudged), strict=True))
        intervals = {}
        for name, values in stock_series(self.data, n, f, self.data.m).items():
            slopes = np.nan_to_num(np.log(values[1:] / values[0])) / nudge
            log_sd = np.sqrt(((slopes.T @ root[:count]) ** 2).sum(axis=1))
            intervals[name] = lognormal_interval(values[0], log_sd)
        return intervals

    def _draw(self, theta: Floats, root: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """N and F, each year x age, at one normal draw about `theta`. No parameter moves by more than 3."""
        return self.stock(theta + np.clip(root @ rng.standard_normal(self.size), -3.0, 3.0))
