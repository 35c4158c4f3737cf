"""All that is settled before the first fish is caught, whichever method then manages the stock."""

from typing import NamedTuple

import numpy as np

from operating_model.replay import Replay
from operating_model.shapes import at_age
from operating_model.streams import Streams
from operating_model.world import Scenario
from operating_model.year_classes import Curves, own_recruitment, year_class_strength
from operating_model.yearly import discarded_fractions, past_effort, selection_factors, yearly_biology
from stockcore.arrays import Floats, Ints
from stockcore.dynamics import advance
from stockcore.errors import InputError
from stockcore.recruitment import StockRecruit


class FleetRates(NamedTuple):
    """Per unit of effort. The rates are replicate x year x age, and `areas` is year x area."""

    landing: Floats
    discarding: Floats  # the dead ones
    areas: Floats


class ProcessError(NamedTuple):
    """Replicate x year x age: the survivors become `factor` times as many, and so many are `added`.

    The part of the factor that is `unseen` does not bear on the effort or the catch of its own year.
    """

    factor: Floats
    added: Floats
    unseen: Floats


class Conditions:
    """A scenario laid out over replicates, years, areas and ages, with all of its process noise drawn.

    Attributes:
        years, time: the labels, and the years from the start of management.
        biology: replicate x year x age. `m` leaves out responsive predation.
        believed: the same, as the analyst knows it.
        landing, discarding: replicate x year x area x age of F for a unit of effort, over all fleets.
        effort: replicate x year over the history.
        curve, unfished_ssb: the stock's. Replicates of a real stock each have their own, in `curves`.
        recruit_multipliers: replicate x year of the recruits over those of the stock-recruit curve.
        process_error: None if there is none.
    """

    def __init__(self, scenario: Scenario, streams: Streams, future_years: int) -> None:
        self.scenario, self.streams = scenario, streams
        biology, history = scenario.biology, scenario.history
        self.time = np.arange(-history.years, future_years)
        self.years, self.ages = self.time + history.last_year + 1, biology.ages
        self.size, self.recruitment_lag = len(streams.replicates), biology.recruitment_lag
        self.movement, self.recruit_shares = scenario.areas.movement(self.ages), scenario.areas.shares()
        self.replay = replay = Replay(scenario, history.past, streams.replicates) if history.past else None
        self.biology, mean = yearly_biology(scenario, streams, self.years, self.time, replay)
        self.believed = mean if scenario.analyst.biology == "mean" else self.biology
        own = own_recruitment(scenario, replay, self.size)
        self.recruit_multipliers, score = year_class_strength(
            scenario, own, streams, self.years, self.time, replay
        )
        self.effort = past_effort(scenario, replay) if replay else self._simulated_effort()
        self.past_recruits = self._past_recruits()
        self.process_error = self._process_error()
        self.fleets = self._fleets(score)
        self.landing, self.discarding = (self._summed(part) for part in ("landing", "discarding"))
        self.predation = None
        if scenario.predators.present:
            self.predation = scenario.predators.predation(streams, self.years, self.time, self.ages)
        self._start()
        self.curves = Curves(scenario, own, self.first_m2)

    def rows(self, years: Ints) -> slice:
        """The positions of these consecutive years."""
        first = int(years[0] - self.years[0])
        return slice(first, first + len(years))

    def _simulated_effort(self) -> Floats:
        history = self.scenario.history
        noise = self.streams.lognormal("effort", self.years[: history.years], history.f_cv)[..., 0]
        noise[:, 0] = 1.0
        chances = self.streams.uniform("history", np.zeros(1, dtype=np.int64), history.draws)[:, 0]
        return self.scenario.past_effort(chances) * noise

    def _past_recruits(self) -> Floats:
        if self.replay is None:
            return np.empty((self.size, 0))
        recruits = self.replay.recruits[:, : len(self.years)]
        return recruits * self.scenario.biology.recruitment.change.factor(self.time)[: recruits.shape[1]]

    def _process_error(self) -> ProcessError | None:
        biology, replay = self.scenario.biology, self.replay
        sd = at_age(biology.process_sd, self.ages) * (
            replay.factors(lambda p: p.process_scale) if replay else 1.0
        )
        if not sd.any() and (replay is None or replay.n is None):
            return None
        factor = np.exp(sd * self.streams.normal("survival", self.years, len(self.ages)))
        added, real = np.zeros(factor.shape), 1
        if replay:
            real = replay.years
            factor[:, :real] = 1.0
        if replay and replay.n is not None:
            real = min(replay.n.shape[1], len(self.years))
            factor[:, 1:real], added[:, 1:real] = (part[:, : real - 1] for part in replay.process_error())
        factor[:, 0], factor[..., 0], added[..., 0] = 1.0, 1.0, 0.0
        late = (np.arange(len(self.years)) >= real)[:, None] & (biology.process_timing == "after-effort")
        return ProcessError(factor, added, np.where(late, factor, 1.0))

    def _fleets(self, year_class_score: Floats) -> dict[str, FleetRates]:
        match = selection_factors(self.scenario, self.streams, self.years, self.replay)
        areas, fleets = self.scenario.areas, {}
        for name, fleet in self.scenario.fleets.items():
            noise = self.streams.lognormal(
                f"selection {name}", self.years, fleet.selection_cv, len(self.ages)
            )
            capture = fleet.capture(self.ages, self.time) * match * noise
            usual = at_age(fleet.discards, self.ages)
            mean = discarded_fractions(usual, self.scenario, self.streams, self.years, self.replay)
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
        """Replicate x area, from numbers on 1 January and that year's rates."""
        biology, time = self.biology.map(lambda table: table[:, y, None]), self.scenario.biology.spawning_time
        if time or len(self.movement.times):
            n = advance(n, f + m, self.movement, time, time)[0]
        for share, rate in ((biology.f_before_spawning, f), (biology.m_before_spawning, m)):
            if (extra := share - time).any():
                n = n * np.exp(-extra * rate)
        return (n * (biology.stock_wt * biology.mat)).sum(axis=-1)

    def _start(self) -> None:
        """The first year's equilibrium. Where its effort is drawn, the curve is that of the middle of the
        range.
        """
        scenario = self.scenario
        middle = scenario.past_effort(np.full((1, scenario.history.draws), 0.5))[0, 0]
        n, self.first_m2, (self.curve, self.unfished_ssb) = self._equilibrium(middle)
        if self.replay:
            self.first_n = self.replay.first_n[:, None] * self.recruit_shares[:, None]
            return
        self.first_n = np.broadcast_to(n, (self.size, *n.shape))
        if (self.effort[:, 0] != middle).any():
            curve = self.curve, self.unfished_ssb
            self.first_n = np.array([self._equilibrium(effort, curve)[0] for effort in self.effort[:, 0]])
        if not self.first_n.any(axis=(1, 2)).all():
            raise InputError(
                f"the stock cannot sustain the first year's F, which is up to {self.effort[:, 0].max():.2g} "
                "at full selection: lower it under `history`, or raise the steepness"
            )

    def _equilibrium(
        self, effort: float, given: tuple[StockRecruit, float] | None = None
    ) -> tuple[Floats, Floats, tuple[StockRecruit, float]]:
        """N, M2, and the stock-recruit curve with its unfished SSB, which depend on each other through
        predation.
        """
        scenario, m2 = self.scenario, np.zeros(len(self.ages))
        f = effort * np.sum(
            [
                self.fleets[name].areas[0][:, None]
                * fleet.capture(self.ages, self.time)[0]
                * fleet.dead_share(self.ages)
                for name, fleet in scenario.fleets.items()
            ],
            axis=0,
        )
        for _ in range(1000):
            curve, unfished_ssb = given or scenario.stock_recruit([scenario.biology.recruitment], m2)[0]
            m = self.biology.m[0, 0] + m2
            n = self._per_recruit(f + m)
            n *= curve.equilibrium(self.spawning_biomass(n, f, m, 0)[0].sum())
            n *= scenario.biology.recruitment.change.factor(self.time)[0]
            if self.predation is None:
                break
            biomass = advance(n, f + m, self.movement)[1].sum(axis=0) * self.biology.stock_wt[0, 0]
            change = self.predation.m2(self.predation.first_demand, biomass) - m2
            m2 = m2 + change
            if np.abs(change).max() < 1e-13:
                break
        return n, m2, (curve, unfished_ssb)

    def _per_recruit(self, z: Floats) -> Floats:
        """Area x age at equilibrium, for one recruit a year."""
        areas, ages = z.shape
        unit = np.repeat(np.eye(areas)[:, :, None], ages, axis=2)
        survival = advance(unit, np.broadcast_to(z, unit.shape), self.movement)[0].T  # age x to x from
        n = np.empty((ages, areas))
        n[0] = self.recruit_shares
        for a in range(1, ages):
            n[a] = survival[a - 1] @ n[a - 1]
        if self.scenario.biology.plus_group:
            n[-1] = np.linalg.solve(np.eye(areas) - survival[-1], n[-1])
        return n.T.copy()
