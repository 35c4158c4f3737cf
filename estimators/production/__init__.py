"""The state-space surplus-production model of SPiCT (Pedersen and Berg 2017), in Euler steps of dt years.

    d ln B = [g (m / K) (1 - (B / K)^(n - 1)) - F - sd_B^2 / 2] dt + sd_B dW,    g = n^(n / (n - 1)) / (n - 1)
    d ln F = sd_F dV

A year's catch is the sum of F B dt, and an index is q B. Both have lognormal errors. ln B and ln F at every
step are integrated out by Laplace's approximation.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from estimators.contract import long_enough
from estimators.numerics.laplace import Optimum, Tactics, damped_newton_step, minimise_marginal
from estimators.production.joint import FIRST_INDEX, MSY, K
from estimators.production.likelihood import LEAST_CATCH, Likelihood, Mode, observed_steps
from estimators.production.results import assessment_of
from estimators.production.settings import ProductionSettings
from stockcore.ageless import AgelessData
from stockcore.assessment import Z_95, Assessment, Status
from stockcore.data import Index

STARTS = (4.0, 20.0)  # K over the largest catch. The first is SPiCT's
CLOSELY = Tactics(damped_newton_step, Likelihood.hessian, near=0.3, stale=2e-5)
ROUGHLY = CLOSELY._replace(near=0.1, final=2.0)  # on the coarse grid
WIDEST_MSY = np.log(100) / Z_95  # the log standard deviation at which its interval spans a factor of 10,000
SINGULAR = 2.0  # the variance of ln B over that of an index which sees it. A valid one is below 1


class Production(ProductionSettings):
    """SPiCT's production model, with its default priors. It uses no ages, and always starts cold.

    An index is taken at the middle of its time. Zeros in it are missing. A catch under a thousandth of the
    largest is raised to that. Its Bmsy, Fmsy and MSY allow for the process error, and its `f_fmsy` is the
    mean over the year.

    Attributes:
        shape: fixes n. 2 is Schaefer's curve.
        shape_prior, alpha_prior, beta_prior: the [median, log standard deviation] of n, of an index's error
            over sd_B, and of the catch's error over sd_F.
        steps: in a year.
    """

    def estimate(self, data: AgelessData, start: Assessment | None) -> Assessment:
        """The biomass, harvest rate, B / Bmsy and F / Fmsy by year, with Bmsy, MSY, a catch forecast and
        intervals. It has no N or F at age, and only a message and notes if the fit did not converge.

        The biomass and B / Bmsy are on 1 January, and run one year past the catch.
        """
        indices = [index for index in data.indices if long_enough(observed_steps(index, data, 1)[0])]
        likelihood = Likelihood(data, indices, self, self.steps)
        notes = tuple(_notes(data, indices))
        problem = "the states have no mode at any start"
        for k_over_catch in STARTS:
            optimum = _search(likelihood, k_over_catch)
            if optimum is None:
                continue
            if optimum.problem:
                problem = optimum.problem
                continue
            fit = assessment_of(likelihood, optimum, data, indices, notes)
            if fit.parameter_sd.get("m", 0.0) < WIDEST_MSY:
                return fit
            problem = (
                "the interval for MSY spans a factor of 10,000: the data do not tell the size of the stock"
            )
            break
        return Assessment(status=Status.NOT_CONVERGED, message=problem, notes=notes)


def _search(likelihood: Likelihood, k_over_catch: float) -> Optimum[Mode] | None:
    """The optimum found from a K of so many times the largest catch, or None if the start has no mode.

    It goes most of its way on a coarse grid, where a step costs little. If it meets a problem there, the
    result is that grid's.
    """
    start = None
    if coarse := likelihood.coarse:
        theta, states = coarse.start(k_over_catch)
        near = minimise_marginal(coarse, theta, states, partial(_trouble, coarse), False, np.inf, ROUGHLY)
        if near is not None:
            if near.problem:
                return near
            start = near.at.theta, likelihood.regridded(coarse, near.at.mode)
    if start is None:
        start = likelihood.start(k_over_catch)
    return minimise_marginal(likelihood, *start, partial(_trouble, likelihood), True, tactics=CLOSELY)


def _trouble(likelihood: Likelihood, at: Mode) -> str | None:
    """The reason to give up the search at this point, as a message, or None to go on."""
    for position, name in ((K, "K"), (MSY, "MSY")):
        if not likelihood.lower[position] < at.theta[position] < likelihood.upper[position]:
            return f"{name} runs away: the catches and indices do not tell the size of the stock"
    if at.theta[MSY] > at.theta[K]:
        return "MSY runs away past K: the indices do not respond to the catches"
    system = likelihood.system
    index_variances = np.exp(2 * at.theta[FIRST_INDEX + 1 + 2 * system.index_number])
    if (at.inverse[system.row[system.index_step], 0] > SINGULAR * index_variances).any():
        return "the biomass is not determined, so Laplace's approximation breaks down. Try shape = 2"
    return None


def _notes(data: AgelessData, indices: list[Index]) -> Iterator[str]:
    """Notes on catches that were raised, and on what was not used of each index. `indices` are those used."""
    if small := (data.catch < LEAST_CATCH * np.nanmax(data.catch)).sum():
        yield f"{small} catches were raised to a thousandth of the largest"
    for index in data.indices:
        if not any(index is used for used in indices):
            yield (
                f"index '{index.name}' was not used: "
                "it has too few values above zero in the years of the catch"
            )
            continue
        unused = np.isfinite(index.values).sum() - observed_steps(index, data, 1)[0].sum()
        if unused:
            yield (
                f"index '{index.name}': "
                f"{unused} values that are zero or outside the catch's years were not used"
            )
        if index.model != "linear":
            yield f"index '{index.name}': its {index.model} model was not applied"
