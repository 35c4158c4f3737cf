"""All that is settled before the first fish is caught, whichever method then manages the stock."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_model.dynamics.year_classes import Curves, recruitment_by_replicate, year_class_strength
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
        landing, discarding: the F of the fish that are landed, and of those that are thrown back dead.
        landed_wt, discarded_wt: the weights of those fish, over the biology's catch weight.
    """

    landing: Floats
    discarding: Floats
    areas: Floats
    landed_wt: Floats
    discarded_wt: Floats


class ProcessError(NamedTuple):
    """The error in the numbers that reach each age, as replicate x year x age.

    The survivors become `factor` times as many, and so many are `added`. The part of the factor that is
    `unseen` does not bear on the effort or the catch of its own year.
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
        past_recruits: replicate x year of the recruits that a real past fixes. With none, it has no years.
        first_n: replicate x area x age on 1 January of the first year.
        process_error, predation, replay: None if there is no such error, no predator, or no real past.
    """

    def __init__(self, scenario: Scenario, streams: Streams, future_years: int) -> None:
        self.scenario, self.streams = scenario, streams
        biology, history = scenario.biology, scenario.history
        self.time = np.arange(-history.years, future_years)
        self.years = self.time + history.last_year + 1
        self.ages = biology.ages
        self.size = len(streams.replicates)
        self.recruitment_lag = biology.recruitment_lag
        self.movement = scenario.areas.movement(self.ages)
        self.recruit_shares = scenario.areas.shares()
        self.replay = replay = Replay(scenario, history.past, streams) if history.past else None

        self.biology, mean_biology = yearly_biology(scenario, streams, self.years, self.time, replay)
        self.believed = mean_biology if scenario.analyst.biology == "mean" else self.biology
        recruitments = recruitment_by_replicate(scenario, replay, self.size)
        self.recruit_multipliers, year_class_score = year_class_strength(
            scenario, recruitments, streams, self.years, self.time, replay
        )
        self.effort = past_effort(scenario, replay) if replay else self._simulated_effort()
        self.past_recruits = self._past_recruits()
        self.process_error = self._process_error()

        self.fleets = self._fleets(year_class_score)
        self.landing = self._sum_over_fleets(lambda fleet: fleet.landing)
        self.discarding = self._sum_over_fleets(lambda fleet: fleet.discarding)
        weighted_landing = self._sum_over_fleets(lambda fleet: fleet.landing * fleet.landed_wt)
        weighted_discarding = self._sum_over_fleets(lambda fleet: fleet.discarding * fleet.discarded_wt)
        self.landed_wt = ratio(weighted_landing, self.landing, 1.0)
        self.discarded_wt = ratio(weighted_discarding, self.discarding, 1.0)

        self.predation = None
        if scenario.predators.present:
            self.predation = scenario.predators.predation(streams, self.years, self.time, self.ages)

        usual = scenario.steady_stock()
        m2 = scenario.curve_m2()
        self.curves = Curves(scenario, recruitments, m2)
        self.curve, _ = scenario.stock_recruit([biology.recruitment], m2)[0]
        self.unfished_ssb = usual.at(0.0, self.curve).ssb
        self.own_unfished_ssb = self.curves.unfished_ssb if replay else np.full(self.size, self.unfished_ssb)
        self.first_n = self._first_numbers(usual)

    def rows(self, years: Ints) -> slice:
        """The positions on the year axis of these consecutive years, which are given by their labels."""
        first = int(years[0] - self.years[0])
        return slice(first, first + len(years))

    def _simulated_effort(self) -> Floats:
        """Replicate x year of effort over the history, with noise in every year but the first."""
        history = self.scenario.history
        noise = self.streams.lognormal("effort", self.years[: history.years], history.f_cv)[..., 0]
        noise[:, 0] = 1.0
        chances = self.streams.uniform("history", np.zeros(1, dtype=np.int64), history.draws)[:, 0]
        return self.scenario.past_effort(chances) * noise

    def _past_recruits(self) -> Floats:
        """Replicate x year of a real past's recruits, with any change to recruitment. With no real past, it
        has no years.
        """
        if self.replay is None:
            return np.empty((self.size, 0))
        recruits = self.replay.recruits[:, : len(self.years)]
        return recruits * self.scenario.biology.recruitment.change.factor(self.time)[: recruits.shape[1]]

    def _process_error(self) -> ProcessError | None:
        """The process error: a real past's where it has numbers, and drawn after. None if there is none.

        It is (factor, added, unseen), each replicate x year x age: the factor on the survivors, the numbers
        added to them, and the part of the factor that does not bear on its own year's effort or catch.
        """
        biology, replay = self.scenario.biology, self.replay
        sd = at_age(biology.process_sd, self.ages)
        if replay:
            sd = sd * replay.factors(lambda path: path.process_scale)
        if not sd.any() and (replay is None or replay.n is None):
            return None
        factor = np.exp(sd * self.streams.normal("survival", self.years, len(self.ages)))
        added = np.zeros(factor.shape)
        first_drawn = 1
        if replay:
            first_drawn = replay.years
            factor[:, :first_drawn] = 1.0
        if replay and replay.n is not None:
            first_drawn = min(replay.n.shape[1], len(self.years))
            real_factor, real_added = replay.process_error()
            factor[:, 1:first_drawn] = real_factor[:, : first_drawn - 1]
            added[:, 1:first_drawn] = real_added[:, : first_drawn - 1]
        # Neither the first year's fish nor the recruits are survivors of an earlier year.
        factor[:, 0] = 1.0
        factor[..., 0] = 1.0
        added[..., 0] = 0.0
        unseen = np.ones(factor.shape)
        if biology.process_timing == "after-effort":
            unseen[:, first_drawn:] = factor[:, first_drawn:]
        return ProcessError(factor, added, unseen)

    def _fleets(self, year_class_score: Floats) -> dict[str, FleetRates]:
        """Each fleet's rates, by name. `year_class_score` is replicate x year of standard scores.

        `landing` and `discarding` are replicate x year x age of F for a unit of effort, and `landed_wt` and
        `discarded_wt` are weights over the catch weight. `areas` is year x area of relative effort.
        """
        scenario, areas = self.scenario, self.scenario.areas
        captures = capture_rates(scenario, self.streams, self.years, self.time, self.replay)
        fleets = {}
        for name, capture in captures.items():
            discards = yearly_discarding(
                scenario, name, year_class_score, self.streams, self.years, self.replay
            )
            fleets[name] = FleetRates(
                landing=capture * (1 - discards.fraction),
                discarding=capture * discards.fraction * (1 - discards.survival),
                areas=areas.weights(scenario.fleets[name].areas) * areas.open_share(self.time),
                landed_wt=discards.landed_wt(),
                discarded_wt=discards.discarded_wt(),
            )
        return fleets

    def _sum_over_fleets(self, of_fleet: Callable[[FleetRates], Floats]) -> Floats:
        """Replicate x year x area x age of a rate, summed by the fleets' efforts in each area."""
        first, *others = (
            of_fleet(fleet)[:, :, None] * fleet.areas[:, :, None] for fleet in self.fleets.values()
        )
        return sum(others, first)

    def spawning_biomass(self, n: Floats, f: Floats, m: Floats, y: int) -> Floats:
        """Replicate x area of SSB in tonnes in year `y`, from numbers on 1 January and that year's rates."""
        biology = self.biology.map(lambda table: table[:, y, None])
        return spawning_biomass(n, f, m, biology, self.movement, self.scenario.biology.spawning_time)

    def _first_numbers(self, usual: SteadyStock) -> Floats:
        """Replicate x area x age of the numbers on 1 January of the first year.

        They are a real past's, or else the equilibrium of the first year's conditions.
        """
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
