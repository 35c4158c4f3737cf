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
from stockcore.support.arrays import Floats


def real_catches(replay: Replay, landings: Floats, discards: Floats) -> tuple[Floats, Floats]:
    """Over the history, from the numbers that would be recorded with no error."""
    assert replay.n is not None
    real = np.array(replay.past.catch, dtype=float)
    fitted = catch_numbers(replay.n[:, : replay.years], replay.f, replay.biology.m)
    thrown = np.array(replay.past.discards)
    return real * _over(landings, fitted, 1 - thrown), real * _over(discards, fitted, thrown)


def real_index(replay: Replay, name: str, survey: Survey, expected: Floats) -> Floats:
    """For as long as there are real values, from what is `expected` over the history."""
    assert replay.n is not None
    n, ages = replay.n[:, : replay.years], replay.scenario.biology.ages
    start, end = survey.seen_between
    later, integral = advance(n[:, :, None], (replay.f + replay.biology.m)[:, :, None], ONE_AREA, start, end)
    numbers = (integral / (end - start) if end > start else later)[:, :, 0] * at_age(survey.selection, ages)
    fitted = survey.q * measured(survey, numbers, replay.ssb(), replay.f, replay.biology)
    moved = _over(expected, with_power(survey, as_reported(survey, fitted, ages)), 1.0)
    real = np.array(replay.past.indices[name], dtype=float)[:, reported_columns(survey, ages)]
    return real * moved[:, np.minimum(np.arange(len(real)), replay.years - 1)]


def _over(expected: Floats, fitted: Floats, otherwise: Floats | float) -> Floats:
    return np.where(fitted > 0, expected / np.where(fitted > 0, fitted, 1.0), otherwise)
