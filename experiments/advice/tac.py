"""From a projection to a TAC: the intermediate years, the harvest rule, and the limits on change."""

from typing import NamedTuple

import numpy as np

from experiments.advice.estimates import Estimates
from experiments.advice.own_rule import ask
from experiments.advice.projection import Projection
from experiments.advice.rules import RULES, Basis, Proposal, ReferencePoints
from experiments.advice.settings import Management
from stockcore.arrays import Bools, Floats


class Request(NamedTuple):
    """What the managers ask for, and what they have decided already.

    Attributes:
        year: the one that the TAC is for.
        last_tac: by replicate. Before there is one, it is the last recorded catch.
        intermediate_tacs: replicate x year, from the end of the data to `year`. NaN is before the first.
    """

    year: int
    last_tac: Floats
    intermediate_tacs: Floats


class Advice(NamedTuple):
    """By replicate. Unless advice was `given`, the last TAC stands and `intended_f` is NaN."""

    tac: Floats
    intended_f: Floats
    given: Bools


def advise_tac(
    management: Management,
    request: Request,
    estimates: Estimates,
    projection: Projection,
    points: ReferencePoints,
) -> Advice:
    n = _through_intermediate_years(projection, request, management)
    basis = Basis(
        settings=management,
        year=request.year,
        last_tac=request.last_tac,
        estimates=estimates,
        projection=projection,
        points=points,
        n=n,
        ssb=projection.ssb(n, points.target_f),
        own_catch=estimates.own_forecast[:, min(request.intermediate_tacs.shape[1], 1)],
    )
    rule = management.rule
    proposal = ask(rule, basis) if callable(rule) else RULES[rule].propose(basis)
    tac = _within_limits(proposal, request.last_tac, management)
    given = np.isfinite(tac)
    tac = np.where(given, tac, request.last_tac)
    return Advice(tac, np.where(given & ~np.isnan(basis.ssb), projection.f_for(n, tac), np.nan), given)


def _through_intermediate_years(projection: Projection, request: Request, management: Management) -> Floats:
    n = projection.first_year()
    for tac in request.intermediate_tacs.T:
        constrained = np.isfinite(tac) & (management.forecast.intermediate == "tac")
        n = projection.next_year(n, np.where(constrained, projection.f_for(n, tac), projection.status_quo_f))
    return n


def _within_limits(proposal: Proposal, last_tac: Floats, management: Management) -> Floats:
    """After a closure there is no TAC to take a share of, so the limits lapse."""
    lowest = last_tac * (1 - management.max_decrease)
    highest = np.inf if management.max_increase is None else last_tac * (1 + management.max_increase)
    return np.where(proposal.limited & (last_tac > 0), np.clip(proposal.tac, lowest, highest), proposal.tac)
