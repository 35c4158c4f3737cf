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
    """The `true` biology, and the `mean`, in which each resampled year is the mean of those drawn from."""

    true: BiologyAtAge
    mean: BiologyAtAge


def yearly_biology(
    scenario: Scenario, streams: Streams, years: Ints, time: Ints, replay: Replay | None
) -> YearlyBiology:
    """(true, mean): two `BiologyAtAge` of replicate x year x age, both with any trends in M and growth.

    In `mean`, each resampled year is the mean of the years that it is drawn from.
    """
    settings = scenario.biology
    pool = _biology_pool(scenario, replay)
    growth = settings.growth_change.factor(time)[:, None]
    trends = {"m": settings.m_change.factor(time)[:, None], "stock_wt": growth, "catch_wt": growth}
    pool_years = max(map(len, pool.values()), default=0)  # every table has as many
    drawn = drawn_years(streams, "biology", years, pool_years) if pool else None
    true, mean = [], []
    for name, usual in settings.tables()._asdict().items():
        average = np.tile(pool[name].mean(axis=0) if name in pool else usual, (1, len(years), 1))
        actual = pool[name][drawn] if name in pool else average.copy()
        actual[:, 0] = average[:, 0]
        real = replay.past.table(name) if replay else None
        if replay and real is not None:
            actual[:, : len(real)] = real[: len(years)]
            average[:, : replay.years] = real[: replay.years]
        shape = len(streams.replicates), len(years), len(usual)
        true.append(np.broadcast_to(actual * trends.get(name, 1.0), shape))
        mean.append(np.broadcast_to(average * trends.get(name, 1.0), shape))
    return YearlyBiology(BiologyAtAge(*true), BiologyAtAge(*mean))


def _biology_pool(scenario: Scenario, replay: Replay | None) -> dict[str, Floats]:
    """The years of biology to resample, as known year x age by table name. Empty if there are none.

    The names are among `stock_wt`, `catch_wt`, `mat` and `m`.
    """
    resampling = scenario.resampling
    usual = scenario.biology.tables()
    if not (resampling.biology_years and replay):
        return resampling.given_biology(usual, scenario.biology.ages)
    pool = {}
    for name in BIOLOGY_ROWS.values():
        real = getattr(replay.biology, name)
        pool[name] = in_proportion(real[-resampling.biology_years :], recent_mean(real), getattr(usual, name))
    pool["mat"] = np.minimum(pool["mat"], 1.0)
    return pool


def _usual_capture(scenario: Scenario) -> Floats:
    """The rate at age at which all fleets capture fish for a unit of effort, where they fish."""
    ages = scenario.biology.ages
    return scenario.where_fished(lambda fleet: np.maximum(fleet.usual_capture(ages), LEAST_CAPTURE))


def past_effort(scenario: Scenario, replay: Replay) -> Floats:
    """Replicate x year of the effort that gives the Fbar of each path of a real past."""
    fbar = scenario.biology.fbar_columns
    return np.maximum(replay.f[..., fbar].mean(axis=-1) / _usual_capture(scenario)[fbar].mean(), 1e-9)


def capture_rates(
    scenario: Scenario, streams: Streams, years: Ints, time: Ints, replay: Replay | None
) -> dict[str, Floats]:
    """Each fleet's rate of capture for a unit of effort, as replicate x year x age by its name.

    In a real past, the fleets share out each path's F.
    """
    ages = scenario.biology.ages
    factors = _selection_factors(scenario, streams, years, replay)
    rates: dict[str, Floats] = {}
    for name, fleet in scenario.fleets.items():
        capture = fleet.capture(ages, time)
        noise = streams.lognormal(f"selection {name}", years, fleet.selection_cv, len(ages))
        rates[name] = capture * factors * noise
        if replay:
            usual_f = past_effort(scenario, replay)[..., None] * _usual_capture(scenario)
            real_factors = replay.f / usual_f
            rates[name][:, : replay.years] = np.maximum(capture[: replay.years], LEAST_CAPTURE) * real_factors
    return rates


def _selection_factors(scenario: Scenario, streams: Streams, years: Ints, replay: Replay | None) -> Floats:
    """The factors on every fleet's selection in the years that are not real.

    They broadcast to replicate x year x age.
    """
    given = scenario.resampling.rows("selection", scenario.biology.ages)
    if given is None:
        return _path_selection_factors(scenario, streams, years, replay) if replay else np.ones((1, 1, 1))
    factors = np.ones((len(streams.replicates), len(years), given.shape[1]))
    drawn = given[drawn_years(streams, "selection", years[1:], len(given))]
    factors[:, 1:] = ratio(drawn, scenario.selection(), 0.0)
    return factors


def _path_selection_factors(scenario: Scenario, streams: Streams, years: Ints, replay: Replay) -> Floats:
    """Each path's recent or resampled selection over that of the estimate, as replicate x year x age.

    Without resampling, the year axis has length 1.
    """
    fbar = scenario.biology.fbar_columns
    estimate = replay.past.estimate
    selection = selection_of(recent_mean(replay.f), fbar)[:, None]
    fitted = selection_of(recent_mean(np.array(estimate.f)), fbar) if estimate else selection
    if pool_years := scenario.resampling.selection_years:
        drawn = drawn_years(streams, "selection", years, pool_years)[..., None]
        selection = np.take_along_axis(selection_of(replay.f[:, -pool_years:], fbar), drawn, axis=1)
    return ratio(selection, fitted, 1.0)


def yearly_discarding(
    scenario: Scenario,
    name: str,
    year_class_score: Floats,
    streams: Streams,
    years: Ints,
    replay: Replay | None,
) -> Discarding:
    """One fleet's discarding, in arrays that broadcast to replicate x year x age.

    It has the `fraction` thrown back, its `weight` a fish over a landed one's, and its `survival`.

    In a real past it is as the fit took it, whatever the fleet's settings.
    """
    fleet, ages = scenario.fleets[name], scenario.biology.ages
    usual = fleet.usual_discarding(ages)
    fraction, weight = (np.tile(row, (1, len(years), 1)) for row in (usual.fraction, usual.weight))
    pool_years = scenario.resampling.selection_years
    if replay and pool_years:
        real, recent = replay.discarding, replay.recent_discarding
        fraction_pool = in_proportion(real.fraction[-pool_years:], recent.fraction, usual.fraction)
        weight_pool = in_proportion(real.weight[-pool_years:], recent.weight, usual.weight)
        drawn = drawn_years(streams, "selection", years, pool_years)
        fraction = np.minimum(fraction_pool, 1.0)[drawn]
        weight = weight_pool[drawn]
    fraction = fleet.discarded(fraction, year_class_score, streams, name, years, ages)
    survival = np.full((len(years), 1), fleet.discard_survival)
    if replay:
        fraction[:, : replay.years] = replay.discarding.fraction
        weight[:, : replay.years] = replay.discarding.weight
        survival[: replay.years] = replay.discarding.survival
    return Discarding(fraction, weight, survival)
