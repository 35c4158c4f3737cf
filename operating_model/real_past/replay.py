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
    """The real past of a batch: for each replicate, the path of F and numbers that it follows.

    Arrays are replicate x year x age, or the part of that which applies.

    Attributes:
        years: how many the history has.
        n: None if the paths leave the numbers to the model's own equations.
    """

    def __init__(self, scenario: Scenario, past: Past, streams: Streams) -> None:
        self.scenario, self.past = scenario, past
        self.years = scenario.history.years
        self.paths = [past.paths[r % len(past.paths)] for r in streams.replicates]
        if past.process:
            self.paths = Redrawing(scenario, past.process, self.paths, self.biology, streams).paths()
        self.f = np.array([path.f for path in self.paths])
        self.recruits = np.array([path.recruits for path in self.paths])
        self.first_n = np.array([path.first_n for path in self.paths])
        self.n = None if self.paths[0].n is None else np.array([path.n for path in self.paths])

    @cached_property
    def biology(self) -> BiologyAtAge:
        """The weights, maturity, M and spawning times that the fit took, as year x age over the history."""
        tables = []
        for name, usual in self.scenario.biology.tables()._asdict().items():
            table = self.past.table(name)
            tables.append(np.tile(usual, (self.years, 1)) if table is None else table[: self.years])
        return BiologyAtAge(*tables)

    @cached_property
    def discarding(self) -> Discarding:
        """The discarding that the fit took, as year x age over the history. No discard survives."""
        fraction = np.array(self.past.discards)
        weight = self.past.table("discard_weight")
        return Discarding(fraction, np.ones(fraction.shape) if weight is None else weight, survival=0.0)

    @cached_property
    def recent_discarding(self) -> Discarding:
        """The discarding at age of the last years, which goes on into the future unless it is changed."""
        return recent_discarding(self.discarding, self.biology.catch_wt)

    def ssb(self) -> Floats:
        """Replicate x year of the paths' SSB in tonnes, over the history. The paths must have numbers."""
        assert self.n is not None
        return self.biology.ssb(self.n[:, : self.years], self.f)

    def process_error(self) -> tuple[Floats, Floats]:
        """The factor from the survivors to the paths' numbers, and the numbers added where none survive.

        Each is replicate x year x age, from the second year. At the first age they are 1 and the recruits.
        """
        assert self.n is not None
        n = self.n[:, 1:]
        survivors = self.n[:, : self.years] * np.exp(-self.f - self.biology.m)
        expected = aged(survivors, 0.0, self.scenario.biology.plus_group)[:, : n.shape[1]]
        factor = np.divide(n, expected, out=np.ones_like(n), where=expected > 0)
        added = np.where(expected == 0, n, 0.0)
        return factor, added

    def factors(self, of_path: Callable[[Path], Row | None]) -> Floats:
        """Replicate x 1 x age of the factors that `of_path` picks from each path, or 1 where it has none."""
        ones = (1.0,) * self.f.shape[2]
        return np.array([of_path(path) or ones for path in self.paths])[:, None]
