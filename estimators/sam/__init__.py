"""SAM, the state-space assessment model.

Nielsen, A. and Berg, C. W. 2014. Estimation of time-varying selectivity in stock assessments using
state-space models. Fisheries Research 158: 96-101.

Berg, C. W. and Nielsen, A. 2016. Accounting for correlated observations in an age-based state-space stock
assessment model. ICES J. Mar. Sci. 73: 1788-1797.

`common/state_space` has the equations and the likelihood.
"""

from typing import ClassVar

from estimators.common.state_space.fitting import fit_model
from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.model import Model
from estimators.common.state_space.results import Uncertainty, errors, estimates
from estimators.common.state_space.rivals import rival_notes
from estimators.contract import LIKELIHOOD, Details, Remark, Traits, ending, skipped
from estimators.numerics.laplace import Optimum, covariance_root
from estimators.sam.residuals import OneStepAhead
from estimators.sam.settings import SAMErrors, SAMIndex, SAMSettings
from estimators.sam.stock import config_for, configured, misfit, prepared_stock
from estimators.sam.structure import structure_of
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.errors import InputError

__all__ = ["SAM", "SAMErrors", "SAMIndex"]

HIGHEST_CORRELATION = 0.9999
INTERVAL_SDS = 2.0  # SAM's intervals, where others have 1.96
LEAST_CURVATURE = 1e-4  # of a parameter that the data hardly bear on


class SAM(SAMSettings):
    __doc__ = SAMSettings.__doc__

    traits: ClassVar[Traits] = Traits(needs="index", min_years=5, recovery=0.02)

    def stock_to_assess(self, data: StockData) -> StockData:
        """The stock on SAM's own years and ages, with the indices as any `model.cfg` describes them."""
        return prepared_stock(self, data)

    def objection(self, data: StockData) -> str | None:
        """The complaint about the first setting that names an index or an age that is not there, or None."""
        return misfit(self, data)

    def remarks(self, data: StockData) -> list[Remark]:
        """Always a note of which `model.cfg` or default was used, then a warning of any rival maximum."""
        file = config_for(self, data)
        data, config, rows, _ = configured(self, data)
        structure, _ = structure_of(self, data, config, rows)
        model = Model(data, structure, HIGHEST_CORRELATION)
        basis = f"that of {file.source}" if file else "SAM's default, since no model.cfg was used"
        return [Remark(f"the model is {basis}", is_doubt=False), *rival_notes(model, exact=True)]

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """SAM's N and F (catch year x age) and, if it converged, parameters, one-step-ahead residuals and any
        intervals. It is skipped if the configuration does not go with the stock.
        """
        try:
            data, config, rows, notes = configured(self, data)
            structure, left_out = structure_of(self, data, config, rows)
        except InputError as error:
            return skipped(str(error))
        model = Model(data, structure, HIGHEST_CORRELATION)
        likelihood, optimum, assumed = fit_model(model, start, exact=True, with_hessian=self.intervals)
        n, f = model.numbers_and_f(optimum.at.mode)
        years = len(data.years)
        details = Details() if optimum.problem else self._details(model, likelihood, optimum)
        return Assessment(
            n=n[:years],
            f=f[:years],
            notes=(*notes, *left_out, *assumed),
            **details,
            **ending(optimum.problem),
        )

    def _details(self, model: Model, likelihood: Likelihood, optimum: Optimum[Mode]) -> Details:
        """A converged fit's parameters, residuals and survivors, and with `intervals` its uncertainty."""
        at = optimum.at
        details = estimates(model, likelihood, at)
        details["parameters"] |= {LIKELIHOOD: at.value, "AIC": 2 * (at.value + len(details["parameters"]))}
        details["residuals"] = OneStepAhead(model, at.theta, at.mode)
        if not self.intervals:
            return details
        hessian, response = optimum.curvature
        free = (at.theta > likelihood.lower) & (at.theta < likelihood.upper)
        root = covariance_root(hessian, free, LEAST_CURVATURE)
        bounds = likelihood.lower, likelihood.upper
        uncertainty = Uncertainty(model, at.theta, at.mode, at.factor, root, response @ root, bounds)
        return details | errors(uncertainty, at.inverse, INTERVAL_SDS)
