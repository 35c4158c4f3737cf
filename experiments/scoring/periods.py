"""The scores of management over named periods."""

from collections.abc import Callable
from functools import partial

import numpy as np

from experiments.loop.records import Records
from experiments.running.objective import WHOLE, Periods
from experiments.scoring.scores import SCORES, Definition, Key, Values
from stockcore.arrays import Floats

MEASURES = ("median_catch", "median_ssb", "median_fbar", "catch_change", "yield", "prob1", "prob2", "prob3")


def period_key(period: str, measure: str) -> Key:
    return "management" if period == WHOLE else f"period {period}", measure


def period_scores(periods: Periods) -> dict[Key, Definition]:
    """A period's risks count the SSB of each of its years, whether or not a TAC could affect it."""
    scores = {}
    for name, (first, last) in periods.items():
        for measure in MEASURES:
            whole = SCORES["management", measure]
            values = partial(
                _within, _below_blim if measure.startswith("prob") else whole.values, first, last
            )
            scores[period_key(name, measure)] = whole._replace(
                values=partial(_ever, values) if measure == "prob2" else values
            )
    return scores


def _within(values: Values, first: int, last: int, records: Records) -> Floats:
    years = records.managed_years.year[0]
    return values(records)[:, (first <= years) & (years <= last)]


def _below_blim(records: Records) -> Floats:
    blim = records.blim[:, -1:]
    return np.where(np.isnan(blim), np.nan, records.managed_years.stock_ssb < blim)


def _ever(below: Callable[[Records], Floats], records: Records) -> Floats:
    return below(records).max(axis=1, keepdims=True, initial=-np.inf)
