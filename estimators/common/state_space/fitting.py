"""Fitting the model: where the search starts, and when it has failed."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from estimators.common.cohorts import LOWEST_F
from estimators.common.starting_values import SECOND_START_F, first_guess, is_warm, projected
from estimators.common.state_space import system
from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.mode import Z, predict
from estimators.common.state_space.model import Model
from estimators.numerics.laplace import Optimum, is_sharp, minimise_marginal
from stockcore.arrays import Floats, Ints
from stockcore.assessment import Assessment

SPARSE = 1 / 3  # of the years with no catch at a fished age. Its F may then be high or low
FLAT_TOLERANCE = 2e-5  # along a flat ridge, many short steps add up
UNDETERMINED = 100.0  # the variance of a log state


class Fit(NamedTuple):
    likelihood: Likelihood
    optimum: Optimum[Mode]
    notes: list[str]


def fit_model(model: Model, start: Assessment | None, *, exact: bool, with_hessian: bool = False) -> Fit:
    """The first search that converges. A failure is reported only once every start has failed.

    The answer is the one from cold. So a warm start counts only if it ends at a sharp optimum, and is not
    tried where old ages are seldom caught.

    A first-year cohort that is never observed at any true age shows only in the plus group, if at all. Under
    a flat prior it runs to zero, or stays where it started. So it gets a wide prior, unless it is the only
    one and the data determine it.
    """
    unseen, fit = model.unseen_cohorts(), None
    for with_prior in [False] * (len(unseen) < 2) + [True] * (len(unseen) > 0):
        likelihood = model.likelihood(exact, unseen if with_prior else unseen[:0])
        for warm, (theta, states) in _starts(model, likelihood, start):
            search = partial(
                minimise_marginal,
                likelihood,
                give_up=partial(trouble, model, unseen),
                with_hessian=with_hessian,
            )
            if not (optimum := search(theta, states)):
                continue
            notes = [_prior_note(model, unseen)] if with_prior else []
            fit = Fit(likelihood, optimum, notes + _sparse_notes(model))
            if not optimum.problem and is_sharp(likelihood, optimum):
                return fit
            if not optimum.problem and not warm:
                finer = search(optimum.at.theta, optimum.at.mode, tolerance=FLAT_TOLERANCE)
                return fit._replace(optimum=finer) if finer and not finer.problem else fit
    if not fit:
        raise np.linalg.LinAlgError("the states have no mode at any start")
    return fit


def _prior_note(model: Model, unseen: Ints) -> str:
    data = model.data
    return (
        f"the fish of ages {', '.join(map(str, data.ages[unseen]))} in {data.years[0]} were never observed "
        "by age, "
        "so each was taken to be near the survivors of the age below, and the early SSB is uncertain"
    )


def trouble(model: Model, unseen: Ints, at: Mode) -> str | None:
    if np.exp(at.states.reshape(-1, model.width)[:, model.ages :]).mean() < LOWEST_F:
        return "F runs away towards zero"
    if len(unseen) and at.inverse[unseen, at.factor.shape[1] - 1].max() > UNDETERMINED:
        return "the first year's numbers are not determined"
    return None


def _starts(
    model: Model, likelihood: Likelihood, start: Assessment | None
) -> Iterator[tuple[bool, tuple[Floats, Floats]]]:
    """Last year's fit, a rough VPA, and a VPA of heavier fishing. Each comes with whether it is warm."""
    data = model.data
    if start is not None and is_warm(start, data) and not _sparse_ages(model):
        n, f = start.stock()
        theta, states = start_at(model, likelihood, n, np.maximum(f, 1e-9))
        yield True, (model.parameters.theta(start.parameters, theta), states)
    yield False, start_at(model, likelihood, *first_guess(data))
    yield False, start_at(model, likelihood, *first_guess(data, SECOND_START_F))


def _sparse_ages(model: Model) -> list[int]:
    missing = (~(model.data.catch_n > 0)).mean(axis=0)
    return model.data.ages[(missing > SPARSE) & (model.stock.f_state >= 0)].tolist()


def _sparse_notes(model: Model) -> list[str]:
    ages = _sparse_ages(model)
    if model.data.ages[-1] not in ages or model.data.ages[model.ages // 2] in ages:
        return []
    return [
        f"ages {', '.join(map(str, ages))} have no catch in over a third of the years, so the "
        "likelihood may have several maxima, and peels may find different ones. A younger plus "
        "group avoids that"
    ]


def start_at(model: Model, likelihood: Likelihood, n: Floats, f: Floats) -> tuple[Floats, Floats]:
    """With each catchability, and the stock-recruit curve's height, as this stock implies."""
    states, theta = model.states(*projected(model.data, n, f, model.lead)), model.parameters.column("start")
    entries, constants, rows, observed = likelihood.system
    by_row = np.empty((len(rows), 8))
    predict(entries, constants, rows, states, np.empty((len(entries), 5)), by_row)
    gap, added = observed - by_row[:, Z], np.flatnonzero(rows[:, system.KIND] >= system.ADDED)
    gap[added - 1] += by_row[added, Z]
    gap[added] = -gap[added - 1]
    scaled = (rows[:, system.MEAN] >= 0) & np.isfinite(gap)
    totals, counts = (np.bincount(rows[scaled, system.MEAN], x, len(theta)) for x in (gap[scaled], None))
    unbounded = np.isinf(likelihood.lower)
    theta[unbounded] = totals[unbounded] / counts[unbounded]
    return theta, states
