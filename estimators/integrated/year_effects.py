"""The integrated model with an error that all ages of an index share in each year.

    E[index] = q N exp(-t Z) exp(u),   with u normal about zero, and a variance for each index

The u are parameters with that prior. Their variances solve the equations of restricted maximum likelihood
(Schall, R. 1991. Estimation in generalized linear models with random effects. Biometrika 78: 719-727).
"""

import numpy as np
from scipy.special import fdtrc

from estimators.common.starting_values import is_warm
from estimators.contract import LIKELIHOOD
from estimators.integrated.model import MIN_CV, Model
from estimators.integrated.settings import IntegratedSettings
from estimators.numerics.least_squares import Linearised, Minimum, covariance_root
from estimators.numerics.sparse import Rows
from stockcore.arrays import Floats, Ints
from stockcore.assessment import Assessment
from stockcore.data import StockData

FIRST_SD, HIGHEST_SD = 0.2, 2.0
TOLERANCE, MOST_ROUNDS = 1e-3, 50  # relative, in a variance
LEAST_DEPARTURE, CHANCE = 0.2, 0.05  # of a line through the year effects from zero, and of its F test


class YearEffectModel(Model):
    """An index of a single series has no year effect, since that could not be told from its own error.

    Attributes:
        effects: the positions of the u in theta.
        shared: the observations that have one, with its number in `effect_of`.
        effect_group, effect_year: those of each u.
        variances: of u, by group.
    """

    def __init__(self, data: StockData, settings: IntegratedSettings) -> None:
        super().__init__(data, settings)
        self.by_age = (self.fleets >= 0) & (np.unique(self.series.fleet, return_counts=True)[1] > 1)
        self.shared, years = np.flatnonzero(self.by_age[self.group]), len(data.years)
        blocks, self.effect_of = np.unique(
            (self.group * years + self.cells[:, 0])[self.shared], return_inverse=True
        )
        self.effect_group, self.effects = blocks // years, len(self.lower) + np.arange(len(blocks))
        self.effect_year = blocks % years
        self.lower, self.upper = (
            np.append(self.lower, [-20.0] * len(blocks)),
            np.append(self.upper, [20.0] * len(blocks)),
        )
        self.variances, self.freedom_without = np.full(len(self.fleets), FIRST_SD**2), self.freedom
        self.names = {
            g: f"sd year effect {data.indices[self.fleets[g]].name}"
            for g in np.flatnonzero(self.by_age).tolist()
        }

    def expected(self, theta: Floats) -> tuple[Floats, Rows]:
        values, (starts, columns, slopes) = super().expected(theta)
        own, ends = self.effects[self.effect_of], starts[self.shared + 1]
        values[self.shared] *= np.exp(theta[own])
        starts = starts + np.searchsorted(self.shared, np.arange(len(starts)))
        return values, Rows(starts, np.insert(columns, ends, own), np.insert(slopes, ends, 1.0))

    def linearise(self, theta: Floats, observed: Floats) -> Linearised:
        """The prior on each u is one more row."""
        objective, (starts, columns, slopes), residuals, weights = super().linearise(theta, observed)
        u, precision, used = theta[self.effects], 1 / self.variances[self.effect_group], starts[-1]
        jacobian = Rows(
            np.append(starts, used + 1 + np.arange(len(u))),
            np.append(columns[:used], self.effects),
            np.append(slopes[:used], np.ones(len(u))),
        )
        return Linearised(
            objective + precision @ u**2, jacobian, np.append(residuals, -u), np.append(weights, precision)
        )

    def descend(self, theta: Floats, observed: Floats) -> Minimum:
        best, count = super().descend(theta, observed), len(observed)
        return best._replace(
            fit=best.fit._replace(residuals=best.fit.residuals[:count], weights=best.fit.weights[:count])
        )

    def fit(self, start: Assessment | None) -> Minimum:
        known = start.parameters if start and is_warm(start, self.data) else {}
        for group, name in self.names.items():
            self.variances[group] = known.get(name, FIRST_SD) ** 2
        self.freedom = self.freedom_without
        best = super().fit(start)
        for _ in range(MOST_ROUNDS):
            if not best.converged or self._update_variances(best) < TOLERANCE:
                return best
            best = self.descend(best.theta, self.observed)
        return best._replace(converged=False)

    def _update_variances(self, best: Minimum) -> float:
        """A step of Fisher's scoring. It gives the largest relative change, in them or in the degrees of
        freedom.
        """
        root = covariance_root(best.hessian, (best.theta > self.lower) & (best.theta < self.upper))
        variances, freedom = self.variances.copy(), self.freedom_without.copy()
        for group in self.names:
            own = self.effects[self.effect_group == group]
            learned = np.eye(len(own)) - root[own] @ root[own].T / variances[group]
            excess = (best.theta[own] ** 2).sum() - variances[group] * np.trace(learned)
            variances[group] += excess / max((learned**2).sum(), 1e-12)
            freedom[group] = max(freedom[group] - np.trace(learned), 0.5)
        variances = variances.clip(np.maximum(MIN_CV**2, self.variances / 10), HIGHEST_SD**2)
        change = max(np.abs(variances / self.variances - 1).max(), np.abs(freedom / self.freedom - 1).max())
        self.variances, self.freedom = variances, freedom
        return float(change)

    def notes(self, best: Minimum) -> list[str]:
        notes = super().notes(best)
        for group in self.names:
            own, index = self.effect_group == group, self.data.indices[self.fleets[group]]
            if _is_systematic(
                best.theta[self.effects[own]], self.effect_year[own], index.model == "absolute"
            ):
                notes.append(
                    f"the year effects of index '{index.name}' have a trend or a level, so the fit does not "
                    "follow that index and may be far out. If selection has changed, set `separable_years`"
                )
        return notes

    def resampled_means(self, theta: Floats, rng: np.random.Generator) -> Floats:
        theta = theta.copy()
        theta[self.effects] = rng.normal(0.0, np.sqrt(self.variances[self.effect_group]))
        return super().resampled_means(theta, rng)

    def parameters(self, best: Minimum) -> dict[str, float]:
        parameters = super().parameters(best)
        parameters["estimated parameters"] += len(self.names) + round(
            (self.freedom_without - self.freedom).sum()
        )
        parameters.pop(LIKELIHOOD, None)  # it would leave out the year effects' own density
        return parameters | {
            name: float(np.sqrt(self.variances[group])) for group, name in self.names.items()
        }


def _is_systematic(effects: Floats, years: Ints, absolute: bool) -> bool:
    """Whether they have a trend or, for an absolute index, a level as well."""
    if len(effects) < 4:
        return False
    line = np.polyval(np.polyfit(years, effects, 1), years)
    departure, terms, freedom = line - (not absolute) * effects.mean(), 1 + absolute, len(effects) - 2
    ratio = (departure @ departure / terms) / (((effects - line) ** 2).sum() / freedom)
    return bool(np.abs(departure).max() > LEAST_DEPARTURE and fdtrc(terms, freedom, ratio) < CHANCE)
