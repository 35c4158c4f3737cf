"""The model laid out on a stock's data, and its objective in the form that Newton's search takes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.catch_at_age import population
from estimators.catch_at_age.parameters import Parameters, Selection
from estimators.catch_at_age.recruits import Curve, Deviations
from estimators.catch_at_age.samples import Terms, source_terms
from estimators.catch_at_age.settings import CatchAtAgeSettings
from estimators.common.catch_gaps import lumped_cells
from estimators.common.predictions import biology_table
from estimators.common.series import catch_series, derived_series, index_series
from estimators.contract import long_enough
from estimators.numerics.laplace import Curvature, Evaluation
from stockcore.ageless import on_years
from stockcore.data import Index, StockData
from stockcore.support.arrays import Floats, dense

UNKNOWN_SIZE = {"scaled-multinomial": 10_000.0, "multinomial": 200.0, "dirichlet-multinomial": 200.0}
CLOSED = -25.0  # ln F in a year with no catch
HIGHEST_F = 10.0
SD_BOUNDS = (0.02, 3.0)  # on the standard deviation of an index's log total
THETA_BOUNDS = (1e-4, 100.0)
FIRST_SIZE = 100.0  # theta starts where theta x the mean sample size is at most this
USUAL_F, F_STEP_SD = 0.3, 0.5  # in the priors on the first year's N, and on F where the catch is missing


class FleetObservations(NamedTuple):
    """The catch or an index, with its observations.

    Attributes:
        series: its rows among the model's series.
        observed, unit: year x series. A year's total is the sum of their product.
        sizes: the sample size in each year.
        q, sd, theta: the positions of their logarithms among the parameters, or None if it has no such one.
    """

    name: str
    series: slice
    observed: Floats
    unit: Floats
    sizes: Floats
    is_size_known: bool
    selection: Selection
    q: int | None
    sd: int
    theta: int | None

    def log_q(self, theta: Floats) -> tuple[Floats, Floats]:
        """ln(q x selection) by series, and its slopes as series x the selection's parameters."""
        values, slopes = self.selection.log_values(theta)
        if self.q is not None:
            values = values + theta[self.q]
        return values, slopes

    def slopes(self, theta: Floats) -> Floats:
        """The derivatives of `log_q`, as series x every parameter."""
        slopes = self.selection.slopes(theta)
        if self.q is not None:
            slopes[:, self.q] = 1.0
        return slopes


@dataclass(frozen=True)
class Point(Evaluation):
    """The model evaluated at some parameters. It has no random effects, so its `states` are those too."""

    stock: population.Stock
    terms: list[Terms]
    deviations: Deviations


class Model:
    """The model on one stock's data. Its series are those of `DERIVED`, the catch at age, and the indices."""

    exact = True

    def __init__(self, data: StockData, settings: CatchAtAgeSettings) -> None:
        self.data, self.settings = data, settings
        self.parameters = Parameters()
        self.m = dense(data.m)
        self.biology = biology_table(data)
        indices = index_series(data)
        surveyed = [
            k
            for k in set(indices.fleet.tolist())
            if long_enough((indices.values[indices.fleet == k] > 0).any(axis=0))
        ]
        self.index_series = indices.subset(np.isin(indices.fleet, surveyed))
        self.series = derived_series(data).then(catch_series(data)).then(self.index_series)
        self.clumped = settings.ages == "dirichlet-multinomial"
        self.flat_from = data.fbar[1] if settings.flat_from is None else settings.flat_from
        # Where the sample sizes are known, zeros at old ages are what the samples found.
        has_sizes = data.sample_size is not None or settings.sample_size is not None
        self.lumped = np.zeros(data.catch_n.shape, dtype=bool) if has_sizes else lumped_cells(data.catch_n)
        self._add_stock()
        firsts = [data.years.item(0), *settings.blocks]
        self.block = np.searchsorted(firsts, data.years, side="right") - 1
        labels = ["catch", *(f"catch from {year}" for year in settings.blocks)]
        self.selections = [
            Selection.added(self.parameters, label, data.ages, settings.selection, self.flat_from)
            for label in labels
        ]
        self.sources = [self._catch(), *map(self._index, dict.fromkeys(self.index_series.fleet.tolist()))]
        self.curve = Curve(self.parameters, data, settings)
        self.lower, self.upper = np.array(self.parameters.bounds).T.copy()
        self.linear = np.zeros(len(self.lower), dtype=bool)
        self.prior_rows, self.prior_means = self.parameters.prior_table()

    def _add_stock(self) -> None:
        """Add the parameters ln recruits, ln N at the first year's older ages and ln f(y), with priors."""
        data, parameters = self.data, self.parameters
        years = len(data.years)
        for _ in range(years + len(data.ages) - 1):
            parameters.add("")
        for a in range(1, len(data.ages)):
            this_age = years + a - 1
            age_before = this_age - 1 if a > 1 else 0
            parameters.add_prior({this_age: 1.0, age_before: -1.0}, -data.m[0, a - 1] - USUAL_F)
        self.first_f = len(parameters.names)
        known = np.isfinite(data.catch_n).sum(axis=1) > 0
        closed = known & ~(data.catch_n * data.catch_wt > 0).any(axis=1)
        for y in range(years):
            parameters.add("", 0.0, CLOSED, CLOSED if closed[y] else np.log(HIGHEST_F))
            if y > 0 and not (known[y] and known[y - 1]) and not closed[y - 1 : y + 1].any():
                parameters.add_prior({self.first_f + y: 1.0, self.first_f + y - 1: -1.0}, sd=F_STEP_SD)

    def _catch(self) -> FleetObservations:
        """The catch as a source: numbers at age, NaN where lumped, with a total in tonnes.

        This adds its parameters.
        """
        data = self.data
        series = slice(3, 3 + len(data.ages))
        sd = self.parameters.add_fixed("sd catch", _log_sd(self.settings.catch_cv))
        sizes, known, theta = self._samples("catch", data.sample_size, len(data.ages))
        observed = np.where(self.lumped, np.nan, data.catch_n)
        unit = dense(data.catch_wt)
        selection = Selection.flat(data.ages)
        return FleetObservations("catch", series, observed, unit, sizes, known, selection, None, sd, theta)

    def _index(self, fleet: int) -> FleetObservations:
        """The index at this position in the data, as a source. This adds its parameters."""
        data, parameters = self.data, self.parameters
        index = data.indices[fleet]
        label = f"index {index.name}"
        rows = np.flatnonzero(self.series.fleet == fleet)
        ages = data.ages[self.series.age[rows]]
        if index.model == "absolute":
            selection = Selection.flat(ages)
            q = None
        else:
            selection = Selection.added(
                parameters, label, ages, self.settings.index_selection, self.flat_from
            )
            q = parameters.add(f"q {index.name}")
        if cv := self._index_cv(index):
            sd = parameters.add_fixed(f"sd {label}", _log_sd(cv))
        else:
            sd = parameters.add(f"sd {label}", np.log(0.3), *np.log(SD_BOUNDS))
        given = None if index.sample_size is None else on_years(index.sample_size, index.years, data.years)
        sizes, known, theta = self._samples(label, given, len(rows))
        series = slice(rows[0], rows[-1] + 1)
        observed = dense(self.series.values[rows].T)
        unit = np.ones(observed.shape)
        return FleetObservations(
            f"index:{index.name}", series, observed, unit, sizes, known, selection, q, sd, theta
        )

    def _index_cv(self, index: Index) -> float | None:
        """The CV that the settings give this index's total, or None if it is to be estimated."""
        given = self.settings.index_cv
        return given.get(index.name) if isinstance(given, dict) else given

    def _samples(self, label: str, given: Floats | None, ages: int) -> tuple[Floats, bool, int | None]:
        """A source's sample size by year, whether it is known, and the position of its new ln theta or None.

        A year whose size is missing takes the median of the others, and with none known all are
        `UNKNOWN_SIZE`. A source of one age needs no size, and counts as known.
        """
        settings = self.settings
        if settings.sample_size is not None:
            given = np.full(len(self.data.years), settings.sample_size)
        is_known = given is not None and bool((given > 0).any())
        sizes = np.full(len(self.data.years), UNKNOWN_SIZE[settings.ages])
        if given is not None and is_known:
            sizes = np.where(np.isnan(given), np.median(given[given > 0]), given)
        if ages == 1 or settings.ages == "multinomial":
            return sizes, is_known or ages == 1, None
        start = np.log(min(FIRST_SIZE / sizes.mean(), 1.0))
        highest = THETA_BOUNDS[1] if self.clumped else 1.0
        theta = self.parameters.add(f"theta {label}", start, *np.log([THETA_BOUNDS[0], highest]))
        return sizes, is_known, theta

    def stock(self, theta: Floats) -> population.Stock:
        """The stock at these parameters: `n` and `f` as year x age, and what each series has `seen` of it, as
        year x series.
        """
        selection = np.array([each.log_values(theta)[0] for each in self.selections])
        f = np.exp(theta[self.first_f : self.first_f + len(self.block), None] + selection[self.block])
        series = self.series
        return population.stock_at(
            theta, f, self.m, self.data.plus_group, series.target, series.times, self.biology
        )

    def evaluate(self, theta: Floats, states: Floats, tolerance: float) -> Point | None:
        """The penalised negative log likelihood and its gradient, or None if either is not finite.

        `states` and `tolerance` are not used, since there are no random effects. The value leaves out the
        densities' constants.
        """
        stock = self.stock(theta)
        years = len(self.block)
        all_terms = []
        scores = self.prior_rows @ theta - self.prior_means
        by_seen = np.zeros(stock.seen.shape)
        deviations = self.curve.deviations(theta, stock.seen[:, 0])
        value = (scores @ scores + deviations.scores @ deviations.scores) / 2
        gradient = scores @ self.prior_rows + deviations.scores @ deviations.by_theta
        by_seen[:, 0] = np.bincount(self.curve.spawned, deviations.scores * deviations.by_ssb, years)
        for source in self.sources:
            log_q, slopes = source.log_q(theta)
            worth = 1.0 if source.theta is None else np.exp(theta[source.theta])
            predicted = stock.seen[:, source.series] * np.exp(log_q)
            sd = np.exp(theta[source.sd])
            terms = source_terms(
                predicted, source.observed, source.unit, source.sizes, sd, worth, self.clumped
            )
            all_terms.append(terms)
            value += terms.value
            by_seen[:, source.series] = terms.slopes
            if source.q is not None:
                by_series = terms.slopes.sum(axis=0)
                gradient[source.selection.positions] += by_series @ slopes
                gradient[source.q] += by_series.sum()
            gradient[source.sd] += terms.variance_slopes[0]
            if source.theta is not None:
                gradient[source.theta] += terms.variance_slopes[1]
        by_n, by_f = population.pulled_back(stock, self.series.target, by_seen)
        gradient[: self.first_f + years] += np.concatenate([by_n[:, 0], by_n[0, 1:], by_f.sum(axis=1)])
        for block, selection in enumerate(self.selections):
            gradient[selection.positions] += (
                by_f[self.block == block].sum(axis=0) @ selection.log_values(theta)[1]
            )
        if not np.isfinite(value + gradient.sum()):
            return None
        return Point(theta, float(value), gradient, theta, np.zeros(len(theta)), stock, all_terms, deviations)

    def jacobian(self, at: Point) -> Floats:
        """The derivatives of ln `seen`, as year x series x parameter."""
        slopes = np.array([each.slopes(at.theta) for each in self.selections])
        return population.jacobian(at.stock, self.series.target, self.first_f, self.block, slopes)

    def curvature(self, at: Point) -> Curvature:
        """(the approximate Hessian by the parameters, an identity matrix in place of a mode's response)."""
        return Curvature(self.information(at, self.jacobian(at)), np.eye(len(at.theta)))

    def information(self, at: Point, rows: Floats) -> Floats:
        """The Hessian, without the second derivatives of the log predictions. `rows` is their Jacobian."""
        deviations = at.deviations
        diagonal = np.zeros(len(at.theta))
        roots = [
            self.prior_rows,
            deviations.by_theta + deviations.by_ssb[:, None] * rows[self.curve.spawned, 0],
        ]
        for source, terms in zip(self.sources, at.terms, strict=True):
            slopes = source.slopes(at.theta)
            sd = np.exp(at.theta[source.sd])
            roots.append(
                population.weighted_rows(
                    rows, source.series.start, slopes, terms.in_total, terms.in_sample, terms.weights, sd
                )
            )
            diagonal[source.sd] = terms.variance_curvatures[0]
            if source.theta is not None:
                diagonal[source.theta] = terms.variance_curvatures[1]
        return sum((root.T @ root for root in roots), np.diag(diagonal))


def _log_sd(cv: float) -> float:
    """The logarithm of sigma, where sigma is the log standard deviation of a lognormal with this CV."""
    return float(np.log(np.log1p(cv**2)) / 2)
