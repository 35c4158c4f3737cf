"""The paths of a real past that a batch of replicates follows, as arrays."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from operating_model.real_past.redrawing import Redrawing
from operating_model.settings.fleets import Discarding
from operating_model.settings.past import Past, Path, Row, recent_discarding
from operating_model.settings.world import Scenario
from operating_model.streams import Streams
from stockcore.equations.catch import aged
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats


class Replay:
    """Arrays are replicate x year x age, or the part of that which applies.

    Attributes:
        n: None if the paths leave the numbers to the model's own equations.
    """

    def __init__(self, scenario: Scenario, past: Past, streams: Streams) -> None:
        self.scenario, self.past, self.years = scenario, past, scenario.history.years
        self.paths = [past.paths[r % len(past.paths)] for r in streams.replicates]
        if past.process:
            self.paths = Redrawing(scenario, past.process, self.paths, self.biology, streams).paths()
        self.f, self.recruits, self.first_n = (
            np.array([getattr(path, name) for path in self.paths]) for name in ("f", "recruits", "first_n")
        )
        self.n = None if self.paths[0].n is None else np.array([path.n for path in self.paths])

    @cached_property
    def biology(self) -> BiologyAtAge:
        """Year x age over the history, as the fit took it."""
        tables = []
        for name, usual in self.scenario.biology.tables()._asdict().items():
            table = self.past.table(name)
            tables.append(np.tile(usual, (self.years, 1)) if table is None else table[: self.years])
        return BiologyAtAge(*tables)

    @cached_property
    def discarding(self) -> Discarding:
        """Year x age over the history."""
        fraction, weight = np.array(self.past.discards), self.past.table("discard_weight")
        return Discarding(fraction, np.ones(fraction.shape) if weight is None else weight, survival=0.0)

    @cached_property
    def recent_discarding(self) -> Discarding:
        """By age, that which goes on into the future unless it is changed."""
        return recent_discarding(self.discarding, self.biology.catch_wt)

    def ssb(self) -> Floats:
        assert self.n is not None
        return self.biology.ssb(self.n[:, : self.years], self.f)

    def process_error(self) -> tuple[Floats, Floats]:
        """From the second year: the factor that takes the survivors to the paths' numbers, and what is added
        where there were none.
        """
        assert self.n is not None
        found, survivors = self.n[:, 1:], self.n[:, : self.years] * np.exp(-self.f - self.biology.m)
        expected = aged(survivors, 0.0, self.scenario.biology.plus_group)[:, : found.shape[1]]
        return np.divide(found, expected, out=np.ones_like(found), where=expected > 0), found * (
            expected == 0
        )

    def factors(self, of_path: Callable[[Path], Row | None]) -> Floats:
        """Replicate x 1 x age, with 1 where a path has none."""
        ones = (1.0,) * self.f.shape[2]
        return np.array([of_path(path) or ones for path in self.paths])[:, None]
