"""Whether a change to a world makes any difference, to the truth or to what the analyst is given."""

import hashlib
from dataclasses import astuple

import numpy as np

from estimators.contract import Traits
from experiments.loop.calendar import run_closed_loop
from experiments.loop.case import Case
from experiments.loop.records import NUMBERS
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.observations import BiologyAtAge

MOST_REPLICATES = 100
SWINGS = (0.3, 20.0, 1.0)  # of the mean catch: a cut, and then more than the fleets can take


class _Probe:
    """Remembers all that it is shown, and swings the TAC so that the fleets' limits come into play."""

    traits = Traits(gives="forecast", min_years=1, min_ages=1)

    def __init__(self, first_swing: int) -> None:
        self.first_swing, self.seen = first_swing, hashlib.sha256()

    def fit(self, data: StockData, start: Assessment | None = None) -> Assessment:
        index_fields = [field for index in data.indices for field in astuple(index)]
        for value in (data.catch_n, data.landed_wt(), *BiologyAtAge.of(data), data.fbar, *index_fields):
            self.seen.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        catch = np.nansum(data.catch_n * data.catch_wt, axis=1).mean()
        swing = SWINGS[(self.first_swing + len(data.years)) % len(SWINGS)]
        return Assessment(catch_forecast=np.full(2, catch * swing))


def same_in_effect(one: Case, other: Case, replicates: int, years: int, seed: int) -> bool:
    """Found by running both, since settings can differ and still do nothing on this stock."""
    if one == other:
        return True
    if one.management != other.management:
        return False
    # Most differ at once. A run with few assessments meets only some swings, so each has a turn to start.
    trials = [
        (1, 0, 0),
        *((min(replicates, MOST_REPLICATES), years, first) for first in range(len(SWINGS) if years else 1)),
    ]
    for size, length, first_swing in trials:
        (seen, truth), (other_seen, other_truth) = (
            _probed(case, _Probe(first_swing), size, length, seed) for case in (one, other)
        )
        if seen != other_seen or not np.allclose(truth, other_truth, rtol=1e-9, atol=0, equal_nan=True):
            return False
    return True


def _probed(case: Case, probe: _Probe, replicates: int, years: int, seed: int) -> tuple[bytes, Floats]:
    management = case.management.model_copy(update={"rule": "constant-f"})
    records = run_closed_loop(Case(case.scenario, management), probe, range(replicates), years, seed)
    return probe.seen.digest(), np.array([getattr(records, name) for name in NUMBERS])
