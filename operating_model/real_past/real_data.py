"""The real data of a stock's past, in the place of simulated ones.

Each is handed over in proportion to what it measures: as it is where the truth is the fit, and moved by as
much as a stress, such as misreporting, has moved that.
"""

import numpy as np

from operating_model.real_past.replay import Replay
from operating_model.settings.monitoring import Survey
from operating_model.settings.shapes import at_age
from operating_model.settings.visible import as_reported, measured, reported_columns, with_power
from stockcore.equations.catch import catch_numbers
from stockcore.equations.dynamics import ONE_AREA, advance
from stockcore.support.arrays import Floats, ratio


def real_catches(replay: Replay, landings: Floats, discards: Floats) -> tuple[Floats, Floats]:
    """The real landings and discards over the history, as replicate x year x age. NaN is missing.

    They are moved by as much as `landings` and `discards`, the numbers that would be recorded with no error,
    differ from the fit's.
    """
    assert replay.n is not None
    real = np.array(replay.past.catch, dtype=float)
    fitted = catch_numbers(replay.n[:, : replay.years], replay.f, replay.biology.m)
    discarded = np.array(replay.past.discards)
    return real * ratio(landings, fitted, 1 - discarded), real * ratio(discards, fitted, discarded)


def real_index(replay: Replay, name: str, survey: Survey, expected: Floats) -> Floats:
    """A survey's real index as replicate x year x reported age, for as long as it goes. NaN is missing.

    It is moved by as much as the index that is `expected` over the history differs from the fit's.
    """
    assert replay.n is not None
    ages = replay.scenario.biology.ages
    n = replay.n[:, : replay.years]
    z = replay.f + replay.biology.m
    start, end = survey.seen_between
    at_end, integral = advance(n[:, :, None], z[:, :, None], ONE_AREA, start, end)
    mean_n = integral / (end - start) if end > start else at_end
    selected = mean_n[:, :, 0] * at_age(survey.selection, ages)
    visible = survey.q * measured(survey, selected, replay.ssb(), replay.f, replay.biology)
    fitted = with_power(survey, as_reported(survey, visible, ages))
    moved = ratio(expected, fitted, 1.0)
    real = np.array(replay.past.indices[name], dtype=float)[:, reported_columns(survey, ages)]
    return real * moved[:, np.minimum(np.arange(len(real)), replay.years - 1)]
