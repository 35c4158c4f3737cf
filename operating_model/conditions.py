"""All that is settled before the first fish is caught, whichever method then manages the stock."""

from typing import NamedTuple

import numpy as np

from operating_model.shapes import at_age
from operating_model.streams import Streams
from operating_model.world import Scenario
from stockcore.arrays import Floats, Ints
from stockcore.dynamics import advance
from stockcore.errors import InputError
from stockcore.observations import BiologyAtAge


class FleetRates(NamedTuple):
    """Per unit of effort. The rates are replicate x year x age, and `areas` is year x area."""

    landing: Floats
    discarding: Floats  # the dead ones
    areas: Floats


class Conditions:
    """A scenario laid out over replicates, years, areas and ages, with all of its process noise drawn.

    Attributes:
        years, time: the labels, and the years from the start of management.
        biology: year x age. `m` leaves out responsive predation.
        landing, discarding: replicate x year x area x age of F for a unit of effort, over all fleets.
        effort: replicate x year over the history.
        recruit_multipliers: replicate x year of the recruits over those of the stock-recruit `curve`.
    """

    def __init__(self, scenario: Scenario, streams: Streams, future_years: int) -> None:
        self.scenario, self.streams = scenario, streams
        biology, history = scenario.biology, scenario.history
        self.time = np.arange(-history.years, future_years)
        self.years, self.ages = self.time + history.last_year + 1, biology.ages
        self.size, self.recruitment_lag = len(streams.replicates), biology.recruitment_lag
        self.movement, self.recruit_shares = scenario.areas.movement(self.ages), scenario.areas.shares()
        self.biology = self._biology()
        self.recruit_multipliers, score = biology.recruitment.multipliers(
            streams, "recruitment", self.years, self.time
        )
        self.effort = (
            history.effort() * streams.lognormal("effort", self.years[: history.years], history.f_cv)[..., 0]
        )
        self.effort[:, 0] = history.effort()[0]
        self.past_recruits = np.empty((self.size, 0))
        self.fleets = self._fleets(score, self._follow_past())
        self.landing, self.discarding = (self._summed(part) for part in ("landing", "discarding"))
        self.predation = None
        if scenario.predators.present:
            self.predation = scenario.predators.predation(streams, self.years, self.time, self.ages)
        self._start()

    def rows(self, years: Ints) -> slice:
        """The positions of these consecutive years."""
        first = int(years[0] - self.years[0])
        return slice(first, first + len(years))

    def _with_past(self, name: str, by_age: Floats) -> Floats:
        table = np.tile(by_age, (len(self.years), 1))
        if (rows := getattr(self.scenario.history.past, name, None)) is not None:
            table[: len(rows)] = rows
        return table

    def _biology(self) -> BiologyAtAge:
        biology = self.scenario.biology
        tables = BiologyAtAge(*map(self._with_past, BiologyAtAge._fields, biology.tables()))
        growth = biology.growth_change.factor(self.time)[:, None]
        return tables._replace(
            m=tables.m * biology.m_change.factor(self.time)[:, None],
            stock_wt=tables.stock_wt * growth,
            catch_wt=tables.catch_wt * growth,
        )

    def _follow_past(self) -> Floats:
        """Take effort and recruits from a real past. Gives what multiplies selection to match its F."""
        if (past := self.scenario.history.past) is None:
            return np.ones((1, 1, 1))
        paths = [past.paths[r % len(past.paths)] for r in self.streams.replicates]
        f = np.array([path.f for path in paths])
        selection, fbar = self.scenario.selection(), self.scenario.biology.fbar_columns
        self.effort = np.maximum(f[..., fbar].mean(axis=-1) / selection[fbar].mean(), 1e-9)
        self.past_recruits = np.array([p.recruits for p in paths])
        self.past_recruits *= self.scenario.biology.recruitment.change.factor(self.time)[: f.shape[1]]
        self.first_n = np.array([p.first_n for p in paths])[:, None] * self.recruit_shares[:, None]
        match = np.ones((self.size, len(self.years), len(self.ages)))
        match[:, : f.shape[1]] = f / (self.effort[..., None] * np.where(selection > 0, selection, np.inf))
        return match

    def _fleets(self, year_class_score: Floats, match: Floats) -> dict[str, FleetRates]:
        areas, fleets = self.scenario.areas, {}
        for name, fleet in self.scenario.fleets.items():
            noise = self.streams.lognormal(
                f"selection {name}", self.years, fleet.selection_cv, len(self.ages)
            )
            capture = fleet.capture(self.ages, self.time) * match * noise
            mean = self._with_past("discards", at_age(fleet.discards, self.ages))
            thrown = fleet.discarded(mean, year_class_score, self.streams, name, self.years, self.ages)
            where = areas.weights(fleet.areas) * areas.open_share(self.time)
            fleets[name] = FleetRates(
                capture * (1 - thrown), capture * thrown * (1 - fleet.discard_survival), where
            )
        return fleets

    def _summed(self, part: str) -> Floats:
        first, *others = (getattr(f, part)[:, :, None] * f.areas[:, :, None] for f in self.fleets.values())
        return sum(others, first)

    def spawning_biomass(self, n: Floats, f: Floats, m: Floats, y: int) -> Floats:
        """By area, from numbers on 1 January and that year's rates."""
        biology, time = self.biology, self.scenario.biology.spawning_time
        if time or len(self.movement.times):
            n = advance(n, f + m, self.movement, time, time)[0]
        if (extra := biology.f_before_spawning[y, 0] - time) != 0:
            n = n * np.exp(-extra * f)
        return (n * (biology.stock_wt[y] * biology.mat[y])).sum(axis=-1)

    def _start(self) -> None:
        """The stock-recruit curve and the first year's equilibrium, which depend on each other through
        predation.
        """
        scenario, m2 = self.scenario, np.zeros(len(self.ages))
        f = scenario.history.effort()[0] * np.sum(
            [
                self.fleets[name].areas[0][:, None]
                * fleet.capture(self.ages, self.time)[0]
                * fleet.dead_share(self.ages)
                for name, fleet in scenario.fleets.items()
            ],
            axis=0,
        )
        for _ in range(1000):
            self.curve, self.unfished_ssb = scenario.biology.stock_recruit(m2)
            m = self.biology.m[0] + m2
            n = self._per_recruit(f + m)
            n *= self.curve.equilibrium(self.spawning_biomass(n, f, m, 0).sum())
            n *= scenario.biology.recruitment.change.factor(self.time)[0]
            if self.predation is None:
                break
            biomass = advance(n, f + m, self.movement)[1].sum(axis=0) * self.biology.stock_wt[0]
            change = self.predation.m2(self.predation.first_demand, biomass) - m2
            m2 = m2 + change
            if np.abs(change).max() < 1e-13:
                break
        self.first_m2 = m2
        if scenario.history.past is None:
            if not n.any():
                raise InputError(
                    "the stock cannot sustain the first year's F: lower history.f_start or raise the "
                    "steepness"
                )
            self.first_n = np.broadcast_to(n, (self.size, *n.shape))

    def _per_recruit(self, z: Floats) -> Floats:
        """Area x age at equilibrium, for one recruit a year."""
        areas, ages = z.shape
        unit = np.repeat(np.eye(areas)[:, :, None], ages, axis=2)
        survival = advance(unit, np.broadcast_to(z, unit.shape), self.movement)[0].T  # age x to x from
        n = np.empty((ages, areas))
        n[0] = self.recruit_shares
        for a in range(1, ages):
            n[a] = survival[a - 1] @ n[a - 1]
        n[-1] = np.linalg.solve(np.eye(areas) - survival[-1], n[-1])
        return n.T.copy()
