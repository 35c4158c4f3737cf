"""The age-structured state-space model that SAM fits by default, by an iterated Kalman smoother.

Nielsen, A. and Berg, C. W. 2014. Estimation of time-varying selectivity in stock assessments using
state-space models. Fisheries Research 158: 96-101.

`common/state_space` has the equations. Here they are linearised around the smoothed path, again and again,
and the variances maximise the likelihood of the linearised model. The smoother is in information form: the
Cholesky factorisation of the banded information is the filter's forward pass, and back-substitution is the
smoother. SAM's Laplace approximation also has the curvature of the equations, which is why the two differ by
a few percent.
"""

from typing import ClassVar

from estimators.common.state_space.fitting import fit_model
from estimators.common.state_space.model import Model
from estimators.common.state_space.rivals import rival_notes
from estimators.contract import Details, Remark, Traits, ending
from estimators.kalman.settings import KalmanSettings
from estimators.kalman.structure import structure_of
from estimators.kalman.uncertainty import kalman_details
from stockcore.assessment import Assessment
from stockcore.data import StockData

HIGHEST_CORRELATION = 0.995


class Kalman(KalmanSettings):
    __doc__ = KalmanSettings.__doc__

    traits: ClassVar[Traits] = Traits(needs="index", min_years=5, recovery=0.02)

    def objection(self, data: StockData) -> str | None:
        """The complaint that `f_plateau_age` is not among the stock's ages, or else None."""
        if self.f_plateau_age is not None and self.f_plateau_age not in data.ages:
            return f"f_plateau_age = {self.f_plateau_age} is not among ages {data.ages[0]}-{data.ages[-1]}"
        return None

    def remarks(self, data: StockData) -> list[Remark]:
        """A warning if scattered starts reach another maximum that rivals the fit's, or else none."""
        structure, _ = structure_of(self, data)
        model = Model(data, structure, HIGHEST_CORRELATION)
        return rival_notes(model, exact=False)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """The smoothed N and F (year x age) and, if it converged, intervals, residuals and parameters."""
        structure, notes = structure_of(self, data)
        model = Model(data, structure, HIGHEST_CORRELATION)
        likelihood, optimum, assumed = fit_model(model, start, exact=False)
        if optimum.problem:
            states, details = optimum.at.mode, Details()
        else:
            states, details = kalman_details(model, likelihood, optimum.at)
        n, f = model.numbers_and_f(states)
        years = len(data.years)
        return Assessment(
            n=n[:years], f=f[:years], notes=(*notes, *assumed), **details, **ending(optimum.problem)
        )
