"""The stochastic integrated model.

Sparholt, H. 1990. A stochastic integrated VPA for herring in the Baltic Sea using acoustic estimates
as auxiliary information for estimating natural mortality. J. Cons. int. Explor. Mer 46: 325-332.

    F(a, y) = S(a) F(y)
    M(a)    = M1 + M2 exp(-M3 (a - 1))         if M is estimated, with a counted from 1 at the first age
    E[C]    = F x mean N                        (1)
    E[NA]   = q N exp(-t Z)                     (2), with q = 1 for an absolute survey

The stock is projected forwards from its recruits and its first year's numbers. Catches and indices have
independent normal errors, in one of two forms:

    observed:  var C = mu C, var NA = 10 mu NA  (3, 4), by maximum likelihood, as published
    expected:  var = phi (E + floor)^p, with a phi for the catch and for each fleet

The second is solved as quasi-likelihood, so that the variance only weights the residuals. The full
normal likelihood would shrink small expected values to make their variances fit.
"""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from estimators.contract import Estimator, Traits, age_objection, ending
from estimators.integrated.model import Model
from estimators.integrated.uncertainty import bootstrap, delta_method
from estimators.series import index_series, unused_notes
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.settings import Count, Positive


class Integrated(Estimator):
    """Sparholt's model, for any catches and indices.

    Missing values are left out. Zeros are observations, except under `observed` variance, where they would
    have infinite weight. A plus group gathers survivors. Index years past the last catch are not used.
    A year whose catches stop dead after a well-caught age had a younger plus group, and those cells are left
    out.

    Attributes:
        estimate_m: estimate M1, M2 and M3, all at least zero, instead of taking M from the data. This needs
            an absolute index.
        variance: `expected`, or the paper's `observed`, which needs every index to be absolute.
        variance_power: p, for `expected` variance: 1 is the paper's, and 2 a constant CV. The default is what
            Simmonds et al. measured in herring catches. With 1, the largest cells of a long series decide the
            fit.
        variance_floor: the floor, as a share of the mean of the catch or the index.
        variance_ratio: the paper's 10, for `observed` variance.
        underseen_ages: how many of the stock's youngest ages have a catchability of their own in an absolute
            index: the paper's A.
        selection_plateau_age: ages from here on share one selection. By default the last true age if an
            index is absolute. Otherwise a dome could hide any number of fish, so the oldest six true ages
            share one, or as many of them as come after the Fbar ages.
        intervals: `delta` method, parametric `bootstrap`, or `none`. `auto` takes the bootstrap when M is
            estimated, since the Hessian says nothing valid about a parameter on its bound.
        bootstrap_fits: the size of that bootstrap.
    """

    traits: ClassVar[Traits] = Traits(needs="index", min_years=4, min_ages=3, recovery=0.02)

    estimate_m: bool = False
    variance: Literal["expected", "observed"] = "expected"
    variance_power: Annotated[float, Field(ge=0, le=3)] = 1.7
    variance_floor: Positive = 1e-3
    variance_ratio: Positive = 10.0
    underseen_ages: Annotated[int, Field(ge=0)] = 1
    selection_plateau_age: int | None = None
    intervals: Literal["auto", "delta", "bootstrap", "none"] = "auto"
    bootstrap_fits: Count = 200

    def objection(self, data: StockData) -> str | None:
        absolute = index_series(data).follows(data, "absolute")
        if self.estimate_m and not absolute.any():
            return "M can be estimated only with an absolute index"
        if self.variance == "observed" and not absolute.all():
            return "variance in proportion to the observations needs every index to be absolute"
        return age_objection(data, selection_plateau_age=self.selection_plateau_age)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        model = Model(data, self)
        if len(model.observed) <= model.free.sum():
            return Assessment(**ending("there are no more observations than parameters"))
        best = model.fit(start)
        n, f, m = model.stock(best.theta)
        problem = model.problem_with(best)
        method = self.intervals if self.intervals != "auto" else "bootstrap" if self.estimate_m else "delta"
        uncertainty = {}
        if not problem and method != "none":
            uncertainty = delta_method(model, best) if method == "delta" else bootstrap(model, best)
        return Assessment(
            n=n,
            f=f,
            m=m if self.estimate_m else None,
            notes=(
                *unused_notes(data, model.series, zeros_used=self.variance == "expected"),
                *model.notes(best),
            ),
            residuals=model.residuals(best),
            parameters=model.parameters(best),
            **uncertainty,
            **ending(problem),
        )
