"""Whether a change to a world makes any difference, to the truth or to what the analyst is given."""

import hashlib
from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from estimators.contract import Needs, Traits
from experiments.loop.calendar import run_closed_loop
from experiments.loop.case import Case
from experiments.loop.records import NUMBERS
from operating_model.catch_lengths import has_lengths
from stockcore.ageless import without_ages
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.observations import BiologyAtAge

MOST_REPLICATES = 100
SWINGS = (0.3, 20.0, 1.0)  # of the mean catch: a cut, and then more than the fleets can take


class _Probe:
    """Remembers all that these methods would be shown, and swings the TAC so that the fleets' limits come
    into play.
    """

    def __init__(self, first_swing: int, methods: Sequence[Traits]) -> None:
        self.first_swing, self.seen = first_swing, hashlib.sha256()
        self.uses_ages = not methods or any(traits.uses_ages for traits in methods)
        needs: Needs = "lengths" if any(traits.needs == "lengths" for traits in methods) else "catches"
        self.traits = Traits(needs=needs, gives="forecast", min_years=1, min_ages=1)

    def fit(self, data: StockData, start: Assessment | None = None) -> Assessment:
        shown = data if self.uses_ages else without_ages(data)
        values = [field for part in (*shown.indices, data.lengths) if part for field in astuple(part)]
        if isinstance(shown, StockData):
            values += [data.catch_n, data.landed_wt(), *BiologyAtAge.of(data), data.fbar, data.sample_size]
        else:
            values += [shown.catch, shown.discards]
        for value in values:
            self.seen.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        catch = np.nansum(data.catch_n * data.catch_wt, axis=1).mean()
        swing = SWINGS[(self.first_swing + len(data.years)) % len(SWINGS)]
        return Assessment(catch_forecast=np.full(2, catch * swing))


def same_in_effect(
    one: Case, other: Case, replicates: int, years: int, seed: int, methods: Sequence[Traits] = ()
) -> bool:
    """Found by running both, since settings can differ and still do nothing on this stock."""
    if one == other:
        return True
    if one.management != other.management:
        return False
    if not all(has_lengths(case.scenario) and case.scenario.surveys for case in (one, other)):
        methods = [replace(traits, needs="catches") for traits in methods]
    # Most differ at once. A run with few assessments meets only some swings, so each has a turn to start.
    trials = [
        (1, 0, 0),
        *((min(replicates, MOST_REPLICATES), years, first) for first in range(len(SWINGS) if years else 1)),
    ]
    for size, length, first_swing in trials:
        (seen, truth), (other_seen, other_truth) = (
            _probed(case, _Probe(first_swing, methods), size, length, seed) for case in (one, other)
        )
        if seen != other_seen or not np.allclose(truth, other_truth, rtol=1e-9, atol=0, equal_nan=True):
            return False
    return True


def _probed(case: Case, probe: _Probe, replicates: int, years: int, seed: int) -> tuple[bytes, Floats]:
    management = case.management.model_copy(update={"rule": "constant-f"})
    records = run_closed_loop(Case(case.scenario, management), probe, range(replicates), years, seed)
    return probe.seen.digest(), np.array([getattr(records, name) for name in NUMBERS])
