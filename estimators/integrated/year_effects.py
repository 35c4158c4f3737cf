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
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats, Ints

FIRST_SD, HIGHEST_SD = 0.2, 2.0
TOLERANCE, MOST_ROUNDS = 1e-3, 50  # relative, in a variance
LEAST_DEPARTURE, CHANCE = 0.2, 0.05  # of a line through the year effects from zero, and of its F test


class YearEffectModel(Model):
    """The integrated model with a year effect u for each index by age.

    An index of a single series has none, since that could not be told from its own error.

    Attributes:
        effects: the positions of the u in theta.
        shared: the observations that have one, with its number in `effect_of`.
        effect_group, effect_year: those of each u.
        variances: of u, by group.
        freedom_without: each group's degrees of freedom, before the u take any.
        names: under which each group's standard deviation of u is reported.
    """

    def __init__(self, data: StockData, settings: IntegratedSettings) -> None:
        super().__init__(data, settings)
        self.by_age = (self.fleets >= 0) & (np.unique(self.series.fleet, return_counts=True)[1] > 1)
        self.shared = np.flatnonzero(self.by_age[self.group])
        years = len(data.years)
        group_and_year = self.group * years + self.cells[:, 0]
        blocks, self.effect_of = np.unique(group_and_year[self.shared], return_inverse=True)
        self.effect_group, self.effect_year = np.divmod(blocks, years)
        self.effects = len(self.lower) + np.arange(len(blocks))
        self.lower = np.append(self.lower, [-20.0] * len(blocks))
        self.upper = np.append(self.upper, [20.0] * len(blocks))
        self.variances = np.full(len(self.fleets), FIRST_SD**2)
        self.freedom_without = self.freedom
        self.names = {
            g: f"sd year effect {data.indices[self.fleets[g]].name}"
            for g in np.flatnonzero(self.by_age).tolist()
        }

    def expected(self, theta: Floats) -> tuple[Floats, Rows]:
        """Each observation's expected value with its year effect, and the Jacobian of their logarithms."""
        values, (starts, columns, slopes) = super().expected(theta)
        positions = self.effects[self.effect_of]
        ends = starts[self.shared + 1]
        values[self.shared] *= np.exp(theta[positions])
        starts = starts + np.searchsorted(self.shared, np.arange(len(starts)))
        return values, Rows(starts, np.insert(columns, ends, positions), np.insert(slopes, ends, 1.0))

    def linearise(self, theta: Floats, observed: Floats) -> Linearised:
        """(the objective, the Jacobian of ln expected, residuals of observed / expected - 1, weights).

        Rows for the prior on each year effect u follow the observations', with a residual of -u.
        """
        objective, (starts, columns, slopes), residuals, weights = super().linearise(theta, observed)
        u = theta[self.effects]
        precision = 1 / self.variances[self.effect_group]
        used = starts[-1]
        jacobian = Rows(
            np.append(starts, used + 1 + np.arange(len(u))),
            np.append(columns[:used], self.effects),
            np.append(slopes[:used], np.ones(len(u))),
        )
        return Linearised(
            objective + precision @ u**2, jacobian, np.append(residuals, -u), np.append(weights, precision)
        )

    def descend(self, theta: Floats, observed: Floats) -> Minimum:
        """The minimum that a search from `theta` reaches, without the priors' residuals and weights."""
        best = super().descend(theta, observed)
        count = len(observed)
        return best._replace(
            fit=best.fit._replace(residuals=best.fit.residuals[:count], weights=best.fit.weights[:count])
        )

    def fit(self, start: Assessment | None) -> Minimum:
        """The best fit, repeated with new variances of u. It has converged only if those have settled."""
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
        """Take a step of Fisher's scoring in the variances of u, and return the largest relative change.

        That is the change in a variance or in a group's degrees of freedom, which are updated too.
        """
        root = covariance_root(best.hessian, (best.theta > self.lower) & (best.theta < self.upper))
        variances, freedom = self.variances.copy(), self.freedom_without.copy()
        for group in self.names:
            positions = self.effects[self.effect_group == group]
            learned = np.eye(len(positions)) - root[positions] @ root[positions].T / variances[group]
            excess = (best.theta[positions] ** 2).sum() - variances[group] * np.trace(learned)
            variances[group] += excess / max((learned**2).sum(), 1e-12)
            freedom[group] = max(freedom[group] - np.trace(learned), 0.5)
        variances = variances.clip(np.maximum(MIN_CV**2, self.variances / 10), HIGHEST_SD**2)
        change = max(np.abs(variances / self.variances - 1).max(), np.abs(freedom / self.freedom - 1).max())
        self.variances, self.freedom = variances, freedom
        return float(change)

    def notes(self, best: Minimum) -> list[str]:
        """Notes on the catches, the indices and M3, and on each index whose year effects have a trend or a
        level.
        """
        notes = super().notes(best)
        for group in self.names:
            in_group = self.effect_group == group
            index = self.data.indices[self.fleets[group]]
            effects = best.theta[self.effects[in_group]]
            if _is_systematic(effects, self.effect_year[in_group], index.model == "absolute"):
                notes.append(
                    f"the year effects of index '{index.name}' have a trend or a level, so the fit does not "
                    "follow that index and may be far out. If selection has changed, set `separable_years`"
                )
        return notes

    def resampled_means(self, theta: Floats, rng: np.random.Generator) -> Floats:
        """Each observation's expected value over its group's mean, with the year effects drawn anew."""
        theta = theta.copy()
        theta[self.effects] = rng.normal(0.0, np.sqrt(self.variances[self.effect_group]))
        return super().resampled_means(theta, rng)

    def parameters(self, best: Minimum) -> dict[str, float]:
        """The reported parameters by name, with the count of all that were estimated and each index's
        standard deviation of year effects, but no likelihood.
        """
        parameters = super().parameters(best)
        effective_count = round((self.freedom_without - self.freedom).sum())  # of the u
        parameters["estimated parameters"] += len(self.names) + effective_count
        parameters.pop(LIKELIHOOD, None)  # it would leave out the year effects' own density
        return parameters | {
            name: float(np.sqrt(self.variances[group])) for group, name in self.names.items()
        }


def _is_systematic(effects: Floats, years: Ints, absolute: bool) -> bool:
    """Whether year effects have a large and significant trend or, for an absolute index, trend or level."""
    if len(effects) < 4:
        return False
    line = np.polyval(np.polyfit(years, effects, 1), years)
    departure = line if absolute else line - effects.mean()
    terms = 2 if absolute else 1
    freedom = len(effects) - 2
    ratio = (departure @ departure / terms) / (((effects - line) ** 2).sum() / freedom)
    return bool(np.abs(departure).max() > LEAST_DEPARTURE and fdtrc(terms, freedom, ratio) < CHANCE)
