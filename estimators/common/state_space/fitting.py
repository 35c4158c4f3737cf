"""Fitting the model: where the search starts, and when it has failed."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from estimators.common.cohorts import LOWEST_F
from estimators.common.starting_values import SECOND_START_F, first_guess, is_warm, projected
from estimators.common.state_space import system
from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.mode import ENTRY_VALUES, PREDICTION, ROW_VALUES, predict
from estimators.common.state_space.model import Model
from estimators.numerics.laplace import Optimum, is_sharp, minimise_marginal
from stockcore.assessment import Assessment
from stockcore.support.arrays import Floats, Ints

SPARSE = 1 / 3  # of the years with no catch at a fished age. Its F may then be high or low
FLAT_TOLERANCE = 2e-5  # along a flat ridge, many short steps add up
UNDETERMINED = 100.0  # the variance of a log state


class Fit(NamedTuple):
    """The end point of a search, with its likelihood and notes on what was assumed."""

    likelihood: Likelihood
    optimum: Optimum[Mode]
    notes: list[str]


def fit_model(model: Model, start: Assessment | None, *, exact: bool, with_hessian: bool = False) -> Fit:
    """The fit from the first search that converges, or the last failure once every start has failed.

    It is (the likelihood, the optimum with its `problem` or None, notes on what was assumed).

    The answer is the one from cold. So a warm start counts only if it ends at a sharp optimum, and is not
    tried where old ages are seldom caught.

    A first-year cohort that is never observed at any true age shows only in the plus group, if at all. Under
    a flat prior it runs to zero, or stays where it started. So it gets a wide prior, unless it is the only
    one and the data determine it.
    """
    unseen = model.unseen_cohorts()
    fit = None
    for with_prior in _prior_choices(unseen):
        likelihood = model.likelihood(exact, unseen if with_prior else unseen[:0])
        give_up = partial(trouble, model, unseen)
        search = partial(minimise_marginal, likelihood, give_up=give_up, with_hessian=with_hessian)
        for warm, (theta, states) in _starts(model, likelihood, start):
            optimum = search(theta, states)
            if optimum is None:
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


def _prior_choices(unseen: Ints) -> list[bool]:
    """Whether each attempt gives the `unseen` cohorts a prior: [False] for no such cohort, [False, True] for
    one, and [True] for more.
    """
    if len(unseen) == 0:
        return [False]
    if len(unseen) == 1:
        return [False, True]
    return [True]


def _prior_note(model: Model, unseen: Ints) -> str:
    """The note that the first year's `unseen` ages were given a prior."""
    ages = ", ".join(map(str, model.data.ages[unseen]))
    return (
        f"the fish of ages {ages} in {model.data.years[0]} were never observed by age, "
        "so each was taken to be near the survivors of the age below, and the early SSB is uncertain"
    )


def trouble(model: Model, unseen: Ints, at: Mode) -> str | None:
    """Why a search should give up at this point, or None if it may go on."""
    if np.exp(at.states.reshape(-1, model.width)[:, model.ages :]).mean() < LOWEST_F:
        return "F runs away towards zero"
    if len(unseen) and at.inverse[unseen, at.factor.shape[1] - 1].max() > UNDETERMINED:
        return "the first year's numbers are not determined"
    return None


def _starts(
    model: Model, likelihood: Likelihood, start: Assessment | None
) -> Iterator[tuple[bool, tuple[Floats, Floats]]]:
    """The starts to try in turn, as (whether it is warm, (theta, states)).

    They are last year's fit if that is usable, a rough VPA, and a VPA of heavier fishing.
    """
    data = model.data
    if start is not None and is_warm(start, data) and not _sparse_ages(model):
        n, f = start.stock()
        theta, states = start_at(model, likelihood, n, np.maximum(f, 1e-9))
        yield True, (model.parameters.theta(start.parameters, theta), states)
    yield False, start_at(model, likelihood, *first_guess(data))
    yield False, start_at(model, likelihood, *first_guess(data, SECOND_START_F))


def _sparse_ages(model: Model) -> list[int]:
    """The fished ages whose catch is zero or missing in over a third of the years."""
    missing = (~(model.data.catch_n > 0)).mean(axis=0)
    return model.data.ages[(missing > SPARSE) & (model.stock.f_state >= 0)].tolist()


def _sparse_notes(model: Model) -> list[str]:
    """A warning of several maxima, if the oldest age is seldom caught but the middle age often is."""
    ages = _sparse_ages(model)
    if model.data.ages[-1] not in ages or model.data.ages[model.ages // 2] in ages:
        return []
    return [
        f"ages {', '.join(map(str, ages))} have no catch in over a third of the years, so the likelihood "
        "may have several maxima, and peels may find different ones. A younger plus group avoids that"
    ]


def start_at(model: Model, likelihood: Likelihood, n: Floats, f: Floats) -> tuple[Floats, Floats]:
    """Theta and the states from which to start a search at this N and F.

    Each catchability, and the stock-recruit curve's height, is as this stock implies. The other parameters
    have their usual starts.
    """
    states = model.states(*projected(model.data, n, f, model.lead))
    theta = model.parameters.column("start")
    entries, constants, rows, observed = likelihood.system
    by_entry, by_row = np.empty((len(entries), ENTRY_VALUES)), np.empty((len(rows), ROW_VALUES))
    predict(entries, constants, rows, states, by_entry, by_row)
    gap = observed - by_row[:, PREDICTION]
    added = np.flatnonzero(rows[:, system.KIND] >= system.ADDED)
    gap[added - 1] += by_row[added, PREDICTION]
    gap[added] = -gap[added - 1]
    scaled = (rows[:, system.MEAN] >= 0) & np.isfinite(gap)
    totals = np.bincount(rows[scaled, system.MEAN], weights=gap[scaled], minlength=len(theta))
    counts = np.bincount(rows[scaled, system.MEAN], minlength=len(theta))
    unbounded = np.isinf(likelihood.lower)
    theta[unbounded] = totals[unbounded] / counts[unbounded]
    return theta, states
