"""The five stages of a managed year.

    observe -> assess -> forecast -> advise -> fish

Only these functions hold both the simulation and the analyst's work. Whatever of the truth is to be known,
by a yardstick or as known reference points, is handed over here.
"""

import numpy as np

from estimators.contract import Fits
from experiments.advice.estimates import Estimates, fit_each
from experiments.advice.forecast import project
from experiments.advice.projection import Projection
from experiments.advice.reference_points import estimated_points, given_points, relative_points
from experiments.advice.rules import RulePoints
from experiments.advice.settings import Management
from experiments.advice.tac import Advice, Request, advise_tac
from experiments.loop.true_biomass import true_status
from experiments.loop.yardsticks import ConstantCatch, Perfect, Yardstick
from operating_model.simulation import Simulation
from stockcore.assessment import Assessment
from stockcore.observations import Observations
from stockcore.support.arrays import Floats


def observe(simulation: Simulation, management: Management, with_lengths: bool = False) -> Observations:
    """The data that the analyst has today, for every replicate."""
    return simulation.observer.observations(management.data_lag - 1, with_lengths)


def assess(
    simulation: Simulation,
    method: Fits | Yardstick,
    observations: Observations,
    starts: list[Assessment | None],
) -> Estimates:
    """Every replicate's assessment. An estimator starts from, and updates, its last good fits in `starts`."""
    if isinstance(method, Yardstick):
        return method.estimates(simulation, observations)
    return fit_each(method, observations, starts)


def forecast(management: Management, estimates: Estimates) -> Projection:
    """Every replicate's assessed stock, ready to be carried forward at any F."""
    return project(estimates, management.forecast)


def advise(
    simulation: Simulation,
    management: Management,
    method: Fits | Yardstick,
    request: Request,
    estimates: Estimates,
    projection: Projection,
) -> Advice:
    """Every replicate's TAC in tonnes by the harvest rule, and the Fbar that is forecast to take it.

    `ConstantCatch` keeps the last TAC.
    """
    if isinstance(method, ConstantCatch):
        size = len(request.last_tac)
        return Advice(request.last_tac, intended_f=np.full(size, np.nan), given=np.full(size, True))
    return advise_tac(
        management, request, estimates, projection, _points(simulation, management, estimates, projection)
    )


def _points(
    simulation: Simulation, management: Management, estimates: Estimates, projection: Projection
) -> RulePoints:
    """Each replicate's target F, trigger and Blim: the true ones or estimates, as the management says."""
    if management.reference_points == "known":
        return _true_points(simulation, management, estimates.observations)
    return estimated_points(management, estimates, projection)


def perfect_advice(
    simulation: Simulation, management: Management, request: Request, real: Estimates
) -> Advice:
    """The advice that the same request would have got from `perfect`, to score the real advice against.

    A method that gives a biomass aims at its own Fmsy, so `perfect` then aims at the true one. If it aims at
    anything else, there is none to score it against.
    """
    estimates = Perfect().estimates(simulation, real.observations)
    projection = forecast(management, estimates)
    points = RulePoints(*map(np.copy, _points(simulation, management, estimates, projection)))
    fits = [(r, fit) for r, fit in real.of_biomass() if fit.n is None and fit.tac is None]
    if fits:
        last = simulation.population.conditions.rows(real.observations.years).stop - 1
        true = true_status(simulation, "ssb", last)
        target, trigger, blim = relative_points(management)
        for r, fit in fits:
            aims_at_msy = fit.b_bmsy is not None and (
                fit.biomass is None or management.target_harvest_rate is None
            )
            points.target_f[r] = target * true.fmsy[r] if aims_at_msy else np.nan
            points.trigger[r], points.blim[r] = trigger * true.ssb_msy[r], blim * true.ssb_msy[r]
    return advise_tac(management, request, estimates, projection, points)


def fish(simulation: Simulation, management: Management, y: int, tac: Floats | None) -> None:
    """Fish year `y`: the fleets aim at the TAC, with implementation error.

    With None, effort stays as it was.
    """
    population, conditions = simulation.population, simulation.population.conditions
    if tac is None:
        population.fish(y)
        return
    year = conditions.years[y : y + 1]
    noise = conditions.streams.lognormal("implementation", year, management.implementation_cv)[:, 0, 0]
    population.fish(y, tac * (1 + management.implementation_bias) * noise, simulation.observer.seen_weight(y))


def _true_points(simulation: Simulation, management: Management, observations: Observations) -> RulePoints:
    """Each replicate's target F, trigger and Blim, from the true selection, M, curve and unfished SSB."""
    conditions = simulation.population.conditions
    projection = forecast(management, Perfect().estimates(simulation, observations))
    return given_points(management, projection, conditions.curves.each, conditions.own_unfished_ssb)
