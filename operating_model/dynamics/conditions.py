"""All that is settled before the first fish is caught, whichever method then manages the stock."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_model.dynamics.year_classes import Curves, own_recruitment, year_class_strength
from operating_model.dynamics.yearly import capture_rates, past_effort, yearly_biology, yearly_discarding
from operating_model.equilibrium import SteadyStock, spawning_biomass
from operating_model.real_past.replay import Replay
from operating_model.settings.shapes import at_age
from operating_model.settings.world import Scenario
from operating_model.streams import Streams
from stockcore.support.arrays import Floats, Ints, ratio
from stockcore.support.errors import InputError


class FleetRates(NamedTuple):
    """One fleet's rates for a unit of effort, as replicate x year x age.

    Attributes:
        areas: year x area of its relative effort.
        landed_wt, discarded_wt: the weights of those fish, over the biology's catch weight.
    """

    landing: Floats
    discarding: Floats  # the dead ones
    areas: Floats
    landed_wt: Floats
    discarded_wt: Floats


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
        landed_wt, discarded_wt: the mean weights of those fish, over the biology's catch weight.
        effort: replicate x year over the history.
        curve, unfished_ssb: the stock's. Replicates of a real stock each have their own, in `curves` and
            `own_unfished_ssb`.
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
        self.replay = replay = Replay(scenario, history.past, streams) if history.past else None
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
        self.landing = self._summed(lambda fleet: fleet.landing)
        self.discarding = self._summed(lambda fleet: fleet.discarding)
        self.landed_wt = ratio(self._summed(lambda f: f.landing * f.landed_wt), self.landing, 1.0)
        self.discarded_wt = ratio(self._summed(lambda f: f.discarding * f.discarded_wt), self.discarding, 1.0)
        self.predation = None
        if scenario.predators.present:
            self.predation = scenario.predators.predation(streams, self.years, self.time, self.ages)
        usual, m2 = scenario.steady_stock(), scenario.curve_m2()
        self.curves = Curves(scenario, own, m2)
        self.curve = scenario.stock_recruit([biology.recruitment], m2)[0][0]
        self.unfished_ssb = usual.at(0.0, self.curve).ssb
        self.own_unfished_ssb = self.curves.unfished_ssb if replay else np.full(self.size, self.unfished_ssb)
        self.first_n = self._first_numbers(usual)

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
        scenario, areas = self.scenario, self.scenario.areas
        fleets = {}
        for name, capture in capture_rates(
            scenario, self.streams, self.years, self.time, self.replay
        ).items():
            thrown = yearly_discarding(
                scenario, name, year_class_score, self.streams, self.years, self.replay
            )
            fleets[name] = FleetRates(
                landing=capture * (1 - thrown.fraction),
                discarding=capture * thrown.fraction * (1 - thrown.survival),
                areas=areas.weights(scenario.fleets[name].areas) * areas.open_share(self.time),
                landed_wt=thrown.landed_wt(),
                discarded_wt=thrown.discarded_wt(),
            )
        return fleets

    def _summed(self, of_fleet: Callable[[FleetRates], Floats]) -> Floats:
        """Replicate x year x area x age of a rate, over all fleets."""
        first, *others = (of_fleet(f)[:, :, None] * f.areas[:, :, None] for f in self.fleets.values())
        return sum(others, first)

    def spawning_biomass(self, n: Floats, f: Floats, m: Floats, y: int) -> Floats:
        """Replicate x area, from numbers on 1 January and that year's rates."""
        biology = self.biology.map(lambda table: table[:, y, None])
        return spawning_biomass(n, f, m, biology, self.movement, self.scenario.biology.spawning_time)

    def _first_numbers(self, usual: SteadyStock) -> Floats:
        """Replicate x area x age: a real past's, or else the equilibrium of the first year's conditions."""
        if self.replay:
            return self.replay.first_n[:, None] * self.recruit_shares[:, None]
        f = sum(
            self.fleets[name].areas[0][:, None]
            * fleet.capture(self.ages, self.time)[0]
            * fleet.dead_share(self.ages)
            for name, fleet in self.scenario.fleets.items()
        )
        biology = self.biology.map(lambda table: table[0, 0])
        predation = self.predation.first_m2 if self.predation else None
        stock = replace(usual, biology=biology, f=np.asarray(f), predation=predation)
        efforts, positions = np.unique(self.effort[:, 0], return_inverse=True)
        n = np.array([stock.at(effort, self.curve).n for effort in efforts])[positions]
        if not n.any(axis=(1, 2)).all():
            raise InputError(
                f"the stock cannot sustain the first year's F, which is up to {efforts.max():.2g} "
                "at full selection: lower it under `history`, or raise the steepness"
            )
        return n * self.scenario.biology.recruitment.change.factor(self.time)[0]
