"""From a projection to a TAC: the intermediate years, the harvest rule, and the limits on change."""

from typing import NamedTuple

import numpy as np

from experiments.advice.biomass import BiomassForecast, RelativeForecast, biomass_forecast
from experiments.advice.estimates import Estimates
from experiments.advice.own_rule import ask
from experiments.advice.projection import ForecastInTonnes, Projection, Stocks
from experiments.advice.reference_points import relative_points
from experiments.advice.rules import RULES, Basis, Forecast, Proposal, RulePoints
from experiments.advice.settings import Management
from stockcore.ageless import without_ages
from stockcore.support.arrays import Bools, Floats


class Request(NamedTuple):
    """What the managers ask for, and what they have decided already.

    Attributes:
        year: the one that the TAC is for.
        last_tac: by replicate. Before there is one, it is the last recorded catch.
        intermediate_tacs: replicate x year, from the end of the data to `year`. NaN is before the first.
            They allow for banking and borrowing.
    """

    year: int
    last_tac: Floats
    intermediate_tacs: Floats


class Advice(NamedTuple):
    """Each replicate's TAC in tonnes, and the Fbar that is forecast to take it.

    Unless advice was `given`, the last TAC stands. `intended_f` is NaN then, and where there is no stock by
    age.
    """

    tac: Floats
    intended_f: Floats
    given: Bools
    below_trigger: Bools | bool = False


def advise_tac(
    management: Management,
    request: Request,
    estimates: Estimates,
    projection: Projection,
    points: RulePoints,
) -> Advice:
    """Each replicate's TAC in tonnes and the Fbar forecast to take it, by the harvest rule and its limits.

    A method's own TAC takes the rule's place, unless the rule is a user's, which is shown it.
    Where there is no advice, `given` is false, the last TAC stands and the Fbar is NaN.
    """
    in_tonnes = ForecastInTonnes(
        projection,
        stocks=_through_intermediate_years(projection, request, management),
        has_stock=~np.isnan(estimates.survivors[:, 0]),
        own_catch=estimates.own_forecast[:, min(request.intermediate_tacs.shape[1], 1)],
    )
    forecast, points = _on_the_methods_scale(management, request, estimates, in_tonnes, points)
    basis = Basis(
        settings=management,
        year=request.year,
        last_tac=request.last_tac,
        estimates=estimates,
        forecast=forecast,
        points=points,
        ssb=forecast.ssb_at(points.target_f),
    )
    rule = management.rule
    if callable(rule):
        proposal = ask(rule, basis)
    else:
        proposal = RULES[rule].propose(basis)
        has_own = np.isfinite(estimates.own_tac)
        proposal = Proposal(np.where(has_own, estimates.own_tac, proposal.tac), has_own | proposal.limited)
    tac = _within_limits(proposal, request.last_tac, management)
    given = np.isfinite(tac)
    tac = np.where(given, tac, request.last_tac)
    intended_f = np.full(len(tac), np.nan)
    aims_at_f = given & in_tonnes.has_stock & ~np.isnan(basis.ssb)
    if aims_at_f.any():
        intended_f[aims_at_f] = projection.f_for(in_tonnes.stocks, tac)[aims_at_f]
    return Advice(tac, intended_f, given, basis.below_trigger)


def _on_the_methods_scale(
    management: Management,
    request: Request,
    estimates: Estimates,
    in_tonnes: Forecast,
    points: RulePoints,
) -> tuple[Forecast, RulePoints]:
    """The forecast and its reference points: over Bmsy and Fmsy for a fit with a biomass and no N."""
    relative = [r for r, fit in estimates.of_biomass() if fit.n is None]
    if not relative:
        return in_tonnes, points
    forecasts = {r: _biomass_forecast(management, request, estimates, r) for r in relative}
    points = RulePoints(*map(np.copy, points))
    points.target_f[relative], points.trigger[relative], points.blim[relative] = relative_points(management)
    return RelativeForecast(forecasts, others=in_tonnes), points


def _biomass_forecast(
    management: Management, request: Request, estimates: Estimates, r: int
) -> BiomassForecast:
    """Replicate `r`'s forecast over its own Bmsy and Fmsy, for the year of the `request`."""
    tacs = request.intermediate_tacs[r]
    if management.forecast.intermediate != "tac":
        tacs = np.full(len(tacs), np.nan)
    data = without_ages(estimates.observations.data(r))
    return biomass_forecast(estimates.assessments[r], data, tacs, management.target_harvest_rate)


def _through_intermediate_years(projection: Projection, request: Request, management: Management) -> Stocks:
    """The stocks on 1 January of the TAC's year, after the TACs or status-quo F of the years before it."""
    stocks = projection.first_year()
    if np.isnan(projection.survivors).all():
        return stocks
    for tac in request.intermediate_tacs.T:
        fbar = projection.status_quo_f
        if management.forecast.intermediate == "tac":
            fbar = np.where(np.isfinite(tac), projection.f_for(stocks, tac), fbar)
        stocks = projection.next_year(stocks, fbar)
    return stocks


def _within_limits(proposal: Proposal, last_tac: Floats, management: Management) -> Floats:
    """Each replicate's proposed TAC, held to the limits on its change from the last where it is `limited`.

    After a closure there is no TAC to take a share of, so the limits lapse.
    """
    lowest = last_tac * (1 - management.max_decrease)
    highest = np.inf if management.max_increase is None else last_tac * (1 + management.max_increase)
    return np.where(proposal.limited & (last_tac > 0), np.clip(proposal.tac, lowest, highest), proposal.tac)


class Quota(NamedTuple):
    """By replicate, the tonnes that the fleets may take in a year, and those that they then owe.

    What they have banked is a negative debt.
    """

    tonnes: Floats
    owed: Floats


def after_banking(management: Management, advice: Advice, owed: Floats, managed_year: int) -> Quota:
    """By replicate, the tonnes that the fleets may take in a year, and the tonnes that they then owe.

    The first is the TAC, with what is banked or borrowed, less what is `owed` from the year before.
    `managed_year` counts from 0. A debt that this year's TAC cannot pay is carried on.
    What is banked is owed as a negative amount.
    """
    suspended = np.logical_and(advice.below_trigger, not management.banking_below_trigger)
    direction = 1 if managed_year % 2 else -1  # they bank first, and borrow in the year after
    borrowed = management.banking * advice.tac * np.where(suspended, 0.0, direction)
    tonnes = advice.tac + borrowed - owed
    return Quota(np.maximum(tonnes, 0.0), borrowed + np.maximum(-tonnes, 0.0))
