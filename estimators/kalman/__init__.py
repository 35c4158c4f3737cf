"""The age-structured state-space model that SAM fits by default, by an iterated Kalman smoother.

Nielsen, A. and Berg, C. W. 2014. Estimation of time-varying selectivity in stock assessments using
state-space models. Fisheries Research 158: 96-101.

    ln F(y)          = ln F(y-1) + a step that is correlated across ages
    ln N(y, first)   = ln N(y-1, first) + noise
    ln N(y, a)       = ln N(y-1, a-1) - Z(y-1, a-1) + noise, with the two oldest summed in a plus group
    ln C(y, a)       = ln[N (F / Z) (1 - exp(-Z))] + noise
    ln U(y, a)       = ln q + ln N - t Z + noise, at the midpoint t of the survey

The first year has a flat prior. The model is linearised around the smoothed path, again and again,
and the variances maximise the likelihood of the linearised model. SAM's Laplace approximation also has
the curvature of the equations, which is why the two differ by a few percent.
"""

from typing import ClassVar

from estimators.contract import Details, Traits, ending
from estimators.kalman.estimation import maximise_likelihood
from estimators.kalman.model import Model
from estimators.kalman.results import details
from estimators.kalman.settings import KalmanSettings
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.moved import keep_old_paths


class Kalman(KalmanSettings):
    __doc__ = KalmanSettings.__doc__

    traits: ClassVar[Traits] = Traits(needs="index", min_years=5, recovery=0.02)

    def objection(self, data: StockData) -> str | None:
        if self.f_plateau_age is not None and self.f_plateau_age not in data.ages:
            return f"f_plateau_age = {self.f_plateau_age} is not among ages {data.ages[0]}-{data.ages[-1]}"
        return None

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        model = Model(data, self)
        fit = maximise_likelihood(model, start)
        n, f = model.stock(fit.states)
        years = len(data.years)
        extra = Details() if fit.problem else details(model, fit)
        return Assessment(n=n[:years], f=f[:years], notes=tuple(model.notes), **extra, **ending(fit.problem))


keep_old_paths(__name__)
