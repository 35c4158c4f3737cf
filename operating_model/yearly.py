"""A stock's biology, selection and discarding in each year: real where it has a past, and otherwise usual or
resampled. Arrays are replicate x year x age.
"""

from typing import NamedTuple

import numpy as np

from operating_model.past import recent_mean, selection_of
from operating_model.replay import Replay
from operating_model.resampling import BIOLOGY_ROWS, drawn_years, in_proportion
from operating_model.streams import Streams
from operating_model.world import Scenario
from stockcore.arrays import Floats, Ints
from stockcore.observations import BiologyAtAge


class YearlyBiology(NamedTuple):
    """The `mean` has each resampled year at the mean of those that it was drawn from."""

    true: BiologyAtAge
    mean: BiologyAtAge


def yearly_biology(
    scenario: Scenario, streams: Streams, years: Ints, time: Ints, replay: Replay | None
) -> YearlyBiology:
    settings, pool = scenario.biology, _biology_pool(scenario, replay)
    growth = settings.growth_change.factor(time)[:, None]
    trends = {"m": settings.m_change.factor(time)[:, None], "stock_wt": growth, "catch_wt": growth}
    drawn = drawn_years(streams, "biology", years, len(next(iter(pool.values())))) if pool else None
    true, mean = [], []
    for name, usual in settings.tables()._asdict().items():
        average = np.tile(pool[name].mean(axis=0) if name in pool else usual, (1, len(years), 1))
        actual = pool[name][drawn] if name in pool else average.copy()
        actual[:, 0] = average[:, 0]
        if replay and (real := replay.past.table(name)) is not None:
            actual[:, : len(real)], average[:, : replay.years] = real[: len(years)], real[: replay.years]
        shape = len(streams.replicates), len(years), len(usual)
        true.append(np.broadcast_to(actual * trends.get(name, 1.0), shape))
        mean.append(np.broadcast_to(average * trends.get(name, 1.0), shape))
    return YearlyBiology(BiologyAtAge(*true), BiologyAtAge(*mean))


def _biology_pool(scenario: Scenario, replay: Replay | None) -> dict[str, Floats]:
    """By name, known year x age."""
    resampling, usual, pool = scenario.resampling, scenario.biology.tables(), {}
    for key, name in BIOLOGY_ROWS.items():
        if resampling.biology_years and replay:
            real = getattr(replay.biology, name)
            pool[name] = in_proportion(
                real[-resampling.biology_years :], recent_mean(real), getattr(usual, name)
            )
        elif (rows := resampling.rows(key, scenario.biology.ages)) is not None:
            pool[name] = rows
    if "mat" in pool:
        pool["mat"] = np.minimum(pool["mat"], 1.0)
    if "stock_wt" in pool and "catch_wt" not in pool:
        pool["catch_wt"] = in_proportion(pool["stock_wt"], usual.stock_wt, usual.catch_wt)
    return pool


def past_effort(scenario: Scenario, replay: Replay) -> Floats:
    """Replicate x year: the effort that gives each path's Fbar."""
    fbar = scenario.biology.fbar_columns
    return np.maximum(replay.f[..., fbar].mean(axis=-1) / scenario.selection()[fbar].mean(), 1e-9)


def selection_factors(scenario: Scenario, streams: Streams, years: Ints, replay: Replay | None) -> Floats:
    """What multiplies every fleet's selection."""
    resampling, selection = scenario.resampling, scenario.selection()
    given, selected = (
        resampling.rows("selection", scenario.biology.ages),
        np.where(selection > 0, selection, np.inf),
    )
    if given is None and replay is None:
        return np.ones((1, 1, 1))
    factors = np.ones((len(streams.replicates), len(years), len(selection)))
    if given is not None:
        factors[:, 1:] = given[drawn_years(streams, "selection", years[1:], len(given))] / selected
    elif replay:
        factors[:] = _own_selection(scenario, streams, years, replay)
    if replay:
        factors[:, : replay.years] = replay.f / (past_effort(scenario, replay)[..., None] * selected)
    return factors


def _own_selection(scenario: Scenario, streams: Streams, years: Ints, replay: Replay) -> Floats:
    """Each path's recent or resampled selection, over that of the estimate."""
    fbar, count, estimate = (
        scenario.biology.fbar_columns,
        scenario.resampling.selection_years,
        replay.past.estimate,
    )
    own = selection_of(recent_mean(replay.f), fbar)[:, None]
    fitted = selection_of(recent_mean(np.array(estimate.f)), fbar) if estimate else own
    if count:
        drawn = drawn_years(streams, "selection", years, count)[..., None]
        own = np.take_along_axis(selection_of(replay.f[:, -count:], fbar), drawn, axis=1)
    return np.where(fitted > 0, own / np.where(fitted > 0, fitted, 1.0), 1.0)


def discarded_fractions(
    usual: Floats, scenario: Scenario, streams: Streams, years: Ints, replay: Replay | None
) -> Floats:
    """Those of a fleet that usually discards so much at each age, before any regime's noise."""
    fractions = np.tile(usual, (1, len(years), 1))
    if replay is None:
        return fractions
    real = np.array(replay.past.discards)
    if count := scenario.resampling.selection_years:
        pool = np.minimum(in_proportion(real[-count:], recent_mean(real), usual), 1.0)
        fractions = pool[drawn_years(streams, "selection", years, count)]
    fractions[:, : replay.years] = real
    return fractions
