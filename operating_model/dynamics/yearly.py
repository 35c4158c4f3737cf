"""A stock's biology, selection and discarding in each year: real where it has a past, and otherwise usual or
resampled. Arrays are replicate x year x age.
"""

from typing import NamedTuple

import numpy as np

from operating_model.real_past.replay import Replay
from operating_model.settings.fleets import Discarding
from operating_model.settings.past import recent_mean, selection_of
from operating_model.settings.resampling import BIOLOGY_ROWS, drawn_years, in_proportion
from operating_model.settings.world import Scenario
from operating_model.streams import Streams
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats, Ints, ratio

LEAST_CAPTURE = 1e-100  # so that a real past's F can be shared out at an age that no fleet selects any more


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
    resampling, usual = scenario.resampling, scenario.biology.tables()
    if not (resampling.biology_years and replay):
        return resampling.given_biology(usual, scenario.biology.ages)
    pool = {}
    for name in BIOLOGY_ROWS.values():
        real = getattr(replay.biology, name)
        pool[name] = in_proportion(real[-resampling.biology_years :], recent_mean(real), getattr(usual, name))
    pool["mat"] = np.minimum(pool["mat"], 1.0)
    return pool


def _usual_capture(scenario: Scenario) -> Floats:
    """By age, the rate at which all fleets capture fish for a unit of effort, where they fish."""
    ages = scenario.biology.ages
    return scenario.where_fished(lambda fleet: np.maximum(fleet.usual_capture(ages), LEAST_CAPTURE))


def past_effort(scenario: Scenario, replay: Replay) -> Floats:
    """Replicate x year: the effort that gives each path's Fbar."""
    fbar = scenario.biology.fbar_columns
    return np.maximum(replay.f[..., fbar].mean(axis=-1) / _usual_capture(scenario)[fbar].mean(), 1e-9)


def capture_rates(
    scenario: Scenario, streams: Streams, years: Ints, time: Ints, replay: Replay | None
) -> dict[str, Floats]:
    """By fleet, the rate at which it captures fish for a unit of effort. In a real past, the fleets share out
    each path's F.
    """
    ages, factors = scenario.biology.ages, _selection_factors(scenario, streams, years, replay)
    rates: dict[str, Floats] = {}
    for name, fleet in scenario.fleets.items():
        capture = fleet.capture(ages, time)
        noise = streams.lognormal(f"selection {name}", years, fleet.selection_cv, len(ages))
        rates[name] = capture * factors * noise
        if replay:
            real = replay.f / (past_effort(scenario, replay)[..., None] * _usual_capture(scenario))
            rates[name][:, : replay.years] = np.maximum(capture[: replay.years], LEAST_CAPTURE) * real
    return rates


def _selection_factors(scenario: Scenario, streams: Streams, years: Ints, replay: Replay | None) -> Floats:
    """What multiplies every fleet's selection in the years that are not real."""
    given = scenario.resampling.rows("selection", scenario.biology.ages)
    if given is None:
        return _own_selection(scenario, streams, years, replay) if replay else np.ones((1, 1, 1))
    factors = np.ones((len(streams.replicates), len(years), given.shape[1]))
    drawn = given[drawn_years(streams, "selection", years[1:], len(given))]
    factors[:, 1:] = ratio(drawn, scenario.selection(), 0.0)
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


def yearly_discarding(
    scenario: Scenario,
    name: str,
    year_class_score: Floats,
    streams: Streams,
    years: Ints,
    replay: Replay | None,
) -> Discarding:
    """One fleet's discarding. In a real past it is as the fit took it, whatever the fleet's settings."""
    fleet, ages = scenario.fleets[name], scenario.biology.ages
    usual = fleet.usual_discarding(ages)
    fraction, weight = (np.tile(row, (1, len(years), 1)) for row in (usual.fraction, usual.weight))
    if replay and (count := scenario.resampling.selection_years):
        real, recent = replay.discarding, replay.recent_discarding
        drawn = drawn_years(streams, "selection", years, count)
        fraction = np.minimum(in_proportion(real.fraction[-count:], recent.fraction, usual.fraction), 1.0)[
            drawn
        ]
        weight = in_proportion(real.weight[-count:], recent.weight, usual.weight)[drawn]
    fraction = fleet.discarded(fraction, year_class_score, streams, name, years, ages)
    survival = np.full((len(years), 1), fleet.discard_survival)
    if replay:
        fraction[:, : replay.years] = replay.discarding.fraction
        weight[:, : replay.years] = replay.discarding.weight
        survival[: replay.years] = replay.discarding.survival
    return Discarding(fraction, weight, survival)
