"""The scores of management over named periods."""

from functools import partial

import numpy as np

from experiments.loop.records import Records
from experiments.running.planning.objective import WHOLE, Periods
from experiments.scoring.scores import SCORES, Definition, Key, Values
from stockcore.support.arrays import Floats

MEASURES = ("median_catch", "median_ssb", "median_fbar", "catch_change", "yield", "prob1", "prob2", "prob3")


def period_key(period: str, measure: str) -> Key:
    """The (quantity, measure) under which `Performance` has a measure of management in this period."""
    quantity = "management" if period == WHOLE else f"period {period}"
    return quantity, measure


def period_scores(periods: Periods) -> dict[Key, Definition]:
    """The definition of each of the `MEASURES` in each period, by its `period_key`.

    A period's risks are over those of its years that count for risk. One that ends with the last TAC counts
    the SSB after it too, as the whole run does.
    """
    scores = {}
    for name, (first, last) in periods.items():
        risks = {"prob1": _below_blim, "prob2": _ever_below_blim, "prob3": _below_blim}
        for measure in MEASURES:
            whole = SCORES["management", measure]
            values = risks.get(measure) or partial(_within, whole.values)
            scores[period_key(name, measure)] = whole._replace(values=partial(values, first, last))
    return scores


def _within(values: Values, first: int, last: int, records: Records) -> Floats:
    """The `values` of the managed years from `first` to `last`, as replicate x year."""
    years = records.managed_years.year[0]
    return values(records)[:, (first <= years) & (years <= last)]


def _below_blim(first: int, last: int, records: Records) -> Floats:
    """1 where SSB is below Blim and 0 elsewhere, as replicate x the period's years that count for risk."""
    parts = (lambda r: r.managed_years.below_blim, lambda r: r.managed_years.next_below_blim)
    below = np.hstack([_within(part, first, last, records) for part in parts])
    return below[:, np.isfinite(below[0])]


def _ever_below_blim(first: int, last: int, records: Records) -> Floats:
    """A column by replicate: 1 if SSB is ever below Blim in the period, or 0. -inf if no year counts."""
    return _below_blim(first, last, records).max(axis=1, keepdims=True, initial=-np.inf)
