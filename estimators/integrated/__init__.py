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

from dataclasses import replace
from functools import partial
from typing import ClassVar

from estimators.common.series import index_series, unused_notes
from estimators.contract import Details, Traits, age_objection, ending, skipped, unmet_need
from estimators.integrated.errors import fitted_errors
from estimators.integrated.model import Model
from estimators.integrated.settings import IntegratedSettings
from estimators.integrated.uncertainty import bootstrap, delta_method
from estimators.integrated.window import Window
from estimators.integrated.year_effects import YearEffectModel
from stockcore.assessment import Assessment
from stockcore.data import StockData


class Integrated(IntegratedSettings):
    __doc__ = IntegratedSettings.__doc__

    traits: ClassVar[Traits] = Traits(needs="index", min_years=4, min_ages=3, recovery=0.02)

    def objection(self, data: StockData) -> str | None:
        """Why the settings need an absolute index or an age that the data lack, or None if they do not."""
        absolute = index_series(data).follows(data, "absolute")
        if self.estimate_m and not absolute.any():
            return "M can be estimated only with an absolute index"
        if self.variance == "observed" and not absolute.all():
            return "variance in proportion to the observations needs every index to be absolute"
        return age_objection(data, selection_plateau_age=self.selection_plateau_age)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) of the separable fit to catches and indices, with a VPA of any earlier years.

        It has residuals and parameters, and M and intervals where the settings ask for them.
        """
        earlier = len(data.years) - (self.separable_years or len(data.years))
        if earlier <= 0:
            return self._fit_all_years(data, start)
        window = Window(data, earlier)
        recent = window.recent_data()
        reason = unmet_need(self.traits, recent) or self.objection(recent)
        if reason:
            return skipped(f"in the separable years: {reason}")
        fit = window.whole(self._fit_all_years(recent, window.recent_start(start)), recent)
        ended = [index.name for index in data.indices if index.years[-1] < recent.years[0]]
        notes = [f"index '{name}' was not used: it ends before the separable years" for name in ended]
        return replace(fit, notes=(*fit.notes, *notes))

    def _fit_all_years(self, data: StockData, start: Assessment | None) -> Assessment:
        """The assessment with every year of `data` separable, and so with no VPA."""
        model = YearEffectModel(data, self) if self.year_effects else Model(data, self)
        if len(model.observed) <= model.free.sum():
            return Assessment(**ending("there are no more observations than parameters"))
        best = model.fit(start)
        n, f, m = model.stock(best.theta)
        problem = model.problem_with(best)
        details = Details(residuals=model.residuals(best), parameters=model.parameters(best))
        details["error_model"] = partial(fitted_errors, model, best)
        if not problem and self.intervals != "none":
            resampled = self.intervals == "bootstrap" or (self.intervals == "auto" and self.estimate_m)
            details |= bootstrap(model, best) if resampled else delta_method(model, best)
        notes = unused_notes(data, model.series, zeros_used=self.variance == "expected") + model.notes(best)
        return Assessment(
            n=n, f=f, m=m if self.estimate_m else None, notes=tuple(notes), **details, **ending(problem)
        )
