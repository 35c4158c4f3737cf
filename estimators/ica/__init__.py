"""Integrated catch-at-age analysis, as in FLICA.

Patterson, K. R. 1998. Integrated catch at age analysis, version 1.4. Marine Laboratory, Aberdeen.

In the last few years F(y, a) = f(y) s(a), and N follows backwards from each cohort's last cell. Earlier
years are an exact VPA. The objective is the weighted sum of squares of ln(observed / predicted) over the
separable years' catches, the indices and, if asked for, the recruits about a Beverton-Holt curve.

The answer is not the joint minimum. It is the point where the sum is least with the VPA held fixed,
and where the VPA is the one that those parameters give.
"""

from typing import Annotated, ClassVar

from pydantic import Field

from estimators.cohorts import too_many_gaps
from estimators.contract import Estimator, Traits, age_objection, ending
from estimators.ica.model import Model
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.settings import Fraction, NonNegative, Positive


class ICA(Estimator):
    """ICA. Indices may be by age or of biomass, absolute, linear or a power, and run one year past the catch.

    Zeros and missing values in the indices and the separable years' catches are left out. An earlier
    missing catch is filled from its cohort. A cohort whose catches end early starts at its last catch. The
    plus group has the F of the last true age and N from its own catch, which has no residual.

    Attributes:
        separable_years: the length of the separable period, cut to the data if need be.
        reference_age: where s = 1. By default, the middle of the Fbar ages.
        last_selection: s at the last true age.
        age_weights, year_weights: a catch's weight is their product. One for each true age, and one for each
            separable year. By default all are 1.
        index_correlation: for an index with no weights of its own, each of its m ages has weight
            (1 + (1 - correlation)(m - 1)) / m.
        recruitment_weight: the weight of the stock-recruit residuals.
        recruitment_lag: years from spawning to recruitment. By default, the first age.
    """

    traits: ClassVar[Traits] = Traits(needs="index", min_years=4, min_ages=3, recovery=0.02)

    separable_years: Annotated[int, Field(ge=2)] = 6
    reference_age: int | None = None
    last_selection: Positive = 1.0
    age_weights: tuple[NonNegative, ...] | None = None
    year_weights: tuple[NonNegative, ...] | None = None
    index_correlation: Fraction = 1.0
    recruitment_weight: NonNegative = 0.0
    recruitment_lag: Annotated[int, Field(ge=0)] | None = None

    def objection(self, data: StockData) -> str | None:
        if self.age_weights and len(self.age_weights) not in (data.true_ages, len(data.ages)):
            return f"age_weights has {len(self.age_weights)} values for {data.true_ages} true ages"
        if self.year_weights and len(self.year_weights) != self.separable_years:
            return (
                f"year_weights has {len(self.year_weights)} values for {self.separable_years} separable years"
            )
        if self.reference_age == data.ages[data.true_ages - 1]:
            return "reference_age must be below the last true age"
        if not (data.catch_n[-self.separable_years :, data.true_ages - 1] > 0).any():
            return (
                f"age {data.ages[data.true_ages - 1]} has no catch in the separable years: lower the plus "
                "group"
            )
        return age_objection(data, reference_age=self.reference_age) or too_many_gaps(data)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        model = Model(data, self)
        theta, problem = model.solve()
        n, f = model.stock(theta)
        details = {} if problem else model.details(theta)
        return Assessment(n=n, f=f, notes=tuple(model.notes), **details, **ending(problem))
