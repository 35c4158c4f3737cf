"""Integrated catch-at-age analysis, as in FLICA.

Patterson, K. R. 1998. Integrated catch at age analysis, version 1.4. Marine Laboratory, Aberdeen.

In the last few years F(y, a) = f(y) s(a), and N follows backwards from each cohort's last cell. Earlier
years are an exact VPA. The objective is the weighted sum of squares of ln(observed / predicted) over the
separable years' catches, the indices and, if asked for, the recruits about a Beverton-Holt curve.

The answer is not the joint minimum. It is the point where the sum is least with the VPA held fixed,
and where the VPA is the one that those parameters give.
"""

from typing import ClassVar, Self

from estimators.common.catch_gaps import too_many_gaps
from estimators.common.reference_age import reference_age_objection
from estimators.contract import Traits, ending
from estimators.ica.model import Model
from estimators.ica.settings import ICASettings
from estimators.ica.weighting import solve_reweighted, weight_notes
from stockcore.assessment import Assessment
from stockcore.data import StockData


class ICA(ICASettings):
    __doc__ = ICASettings.__doc__

    traits: ClassVar[Traits] = Traits(needs="index", min_years=4, min_ages=3, recovery=0.02)

    def objection(self, data: StockData) -> str | None:
        """Why the weights, the reference age or the catches do not suit the model, or None if they do."""
        if self.age_weights and len(self.age_weights) not in (data.true_ages, len(data.ages)):
            return f"age_weights has {len(self.age_weights)} values for {data.true_ages} true ages"
        if self.year_weights and len(self.year_weights) != self.separable_years:
            return (
                f"year_weights has {len(self.year_weights)} values for {self.separable_years} separable years"
            )
        if not (data.catch_n[-self.separable_years :, data.true_ages - 1] > 0).any():
            oldest = data.ages[data.true_ages - 1]
            return f"age {oldest} has no catch in the separable years: lower the plus group"
        return reference_age_objection(data, self.reference_age) or too_many_gaps(data)

    def settings_for_peel(self, count: int) -> Self:
        """These settings for a peel of `count` years, with each year weight kept on its year.

        A year that now enters the separable period has a weight of 1.
        """
        if not self.year_weights:
            return self
        return self.replace(year_weights=((1.0,) * count + self.year_weights)[: len(self.year_weights)])

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by ICA, with residuals, parameters, intervals and draws if it converged."""
        model = Model(data, self)
        theta, problem = solve_reweighted(model) if self.reweight else model.solve()
        n, f = model.stock(theta)
        if problem:
            return Assessment(n=n, f=f, notes=tuple(model.notes), **ending(problem))
        details = model.details(theta)
        notes = model.notes if self.reweight else model.notes + weight_notes(model, theta)
        return Assessment(n=n, f=f, notes=tuple(notes), **details)
