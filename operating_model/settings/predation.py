"""Predation that responds to the predators and to the prey, as in multispecies VPA.

With mean numbers N and weight w of the prey at age i, and predator group j eating D(j) tonnes a year:

    food(j) = sum over i of S(i, j) N(i) w(i) + other food
    M2(i)   = sum over j of D(j) S(i, j) / food(j)
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from operating_model.equilibrium import PredationRate
from operating_model.settings.biology import Biology
from operating_model.settings.shapes import ByAge, Correlation, Factor, Ogive, at_age
from operating_model.settling import settle_recruits
from operating_model.streams import Streams
from stockcore.equations.catch import aged
from stockcore.support.arrays import Floats, Ints
from stockcore.support.settings import NonNegative, Positive, Settings


class PredatorStock(Settings):
    """A second age-structured stock, fished at a constant `f` x `selection`. The prey do not affect it."""

    biology: Biology = Biology()
    selection: ByAge | Ogive = Ogive(a50=2.0)
    f: NonNegative = 0.4

    @model_validator(mode="after")
    def _simple(self) -> Self:
        biology = self.biology
        if np.any(biology.process_sd) or biology.recruitment.noise != "lognormal" or not biology.plus_group:
            raise ValueError("a predator has a plus group, lognormal recruitment and no process_sd")
        return self

    def fishing(self) -> Floats:
        """F at age, which is the same in every year."""
        return self.f * at_age(self.selection, self.biology.ages, "selection")

    def mean_biomass(self, n: Floats, z: Floats) -> Floats:
        """The mean biomass at age over a year in tonnes, from N on 1 January and Z, at the usual weights."""
        return n * -np.expm1(-z) / np.maximum(z, 1e-300) * self.biology.tables().stock_wt

    def usual_biomass(self) -> Floats:
        """The `mean_biomass` at age at equilibrium, before any change."""
        unchanged = self.replace(biology={"m_change": Factor(), "growth_change": Factor()})
        one_year = np.zeros(1, dtype=np.int64)
        return self.mean_biomass(*unchanged.numbers(Streams.first(0), one_year, one_year))[0, 0]

    def numbers(self, streams: Streams, years: Ints, time: Ints) -> tuple[Floats, Floats]:
        """N on 1 January and Z, each replicate x year x age, from an equilibrium."""
        biology = self.biology
        tables = biology.tables()
        f = self.fishing()
        m = tables.m * biology.m_change.factor(time)[:, None]
        ssb_per_fish = tables.stock_wt * tables.mat * biology.growth_change.factor(time)[:, None]
        ssb_per_fish *= np.exp(-tables.f_before_spawning * f - tables.m_before_spawning * m)
        survival = np.exp(-f - m)
        curve, _ = biology.stock_recruit()
        per_recruit = np.cumprod(np.append(1.0, survival[0, :-1]))
        per_recruit[-1] /= 1 - survival[0, -1]
        multipliers, _ = biology.recruitment.multipliers(streams, "predator recruitment", years, time)
        lag = biology.recruitment_lag
        n = np.empty((len(multipliers), len(years), len(f)))
        n[:, 0] = per_recruit * curve.equilibrium(per_recruit @ ssb_per_fish[0])

        def implied_recruits(y: int, recruits: Floats) -> Floats:
            """Put these recruits in year `y`, and return those that its spawners then give."""
            n[:, y, 0] = recruits
            born = max(y - lag, 0)
            return curve((n[:, born] * ssb_per_fish[born]).sum(axis=-1)) * multipliers[:, y]

        for y in range(1, len(years)):
            n[:, y] = aged(n[:, y - 1] * survival[y - 1], 0.0, plus_group=True)
            settle_recruits(partial(implied_recruits, y), implied_recruits(y, n[:, y - 1, 0]))
        return n, np.broadcast_to(f + m, n.shape)


class Predators(Settings):
    """Predators whose M2 is added to the biology's M. With no biomass and no stock there are none.

    A real stock's M already holds what they ate. So its history stays, and its future M rises and falls
    with their M2, from the mean of the last three years.

    Attributes:
        biomass: in tonnes: one number, or a series from the first year whose last value goes on.
        stock: an age-structured predator, in place of `biomass`.
        sigma, autocorrelation: lognormal noise in the biomass that feeds here, with a mean of 1.
        change: a trend or step in that biomass.
        ration: what they eat in a year, as a multiple of their own weight; by predator age for a `stock`.
        suitability: by prey age. For a `stock` it may be a list of those, by predator age.
        other_food: in tonnes, already weighted by its suitability.
    """

    biomass: ByAge = 0.0
    sigma: NonNegative = 0.0
    autocorrelation: Correlation = 0.0
    change: Factor = Factor()
    stock: PredatorStock | None = None
    ration: ByAge = 3.0
    suitability: ByAge | tuple[tuple[NonNegative, ...], ...] = (1.0, 0.5, 0.1, 0.0)
    other_food: Positive = 1e6

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.stock and np.any(self.biomass):
            raise ValueError("give a biomass or a stock, not both")
        at_age(self.ration, self._groups(), "ration")
        return self

    @property
    def present(self) -> bool:
        """Whether there are any predators, as a biomass or as a stock."""
        return self.stock is not None or bool(np.any(self.biomass))

    def _groups(self) -> Ints:
        """The labels of the predator groups: a stock's ages, or one 0 for a biomass."""
        return self.stock.biology.ages if self.stock else np.zeros(1, dtype=np.int64)

    def suitabilities(self, prey_ages: Ints) -> Floats:
        """Predator group x prey age of the suitability S. Groups past the last row given repeat it."""
        given: Any = self.suitability
        nested = isinstance(given, tuple) and any(isinstance(row, tuple) for row in given)
        rows = [at_age(row, prey_ages, "suitability") for row in (given if nested else [given])]
        groups = len(self._groups())
        if len(rows) > groups:
            raise ValueError(f"suitability has {len(rows)} rows for {groups} predator ages")
        return np.array(rows)[np.minimum(np.arange(groups), len(rows) - 1)]

    def predation(self, streams: Streams, years: Ints, time: Ints, prey_ages: Ints) -> "Predation":
        """The `Predation` of a batch over these years: what the predators eat, with its change and noise.

        Its `demand` is replicate x year x predator group in tonnes, and its `m2` gives the mortality of prey.
        """
        if self.stock:
            growth = self.stock.biology.growth_change.factor(time)[:, None]
            biomass = self.stock.mean_biomass(*self.stock.numbers(streams, years, time)) * growth
        else:
            series = np.atleast_1d(self.biomass)
            biomass = series[np.minimum(np.arange(len(years)), len(series) - 1)][None, :, None]
        biomass = biomass * self.change.factor(time)[:, None]
        score = streams.autocorrelated("predators", years, self.autocorrelation)
        noise = np.exp(self.sigma * score - self.sigma**2 / 2)
        ration = at_age(self.ration, self._groups())
        demand = biomass * noise[..., None] * ration
        return Predation(demand, biomass[0, 0] * ration, self.suitabilities(prey_ages), self.other_food)

    def usual_m2(self, prey_ages: Ints) -> PredationRate | None:
        """The function from prey biomass to M2 by age, before any change or noise. None with no predators.

        A series of biomass is at its last value.
        """
        if not self.present:
            return None
        biomass = self.stock.usual_biomass() if self.stock else np.atleast_1d(self.biomass)[-1:]
        demand = biomass * at_age(self.ration, self._groups())
        return Predation(demand, demand, self.suitabilities(prey_ages), self.other_food).first_m2

    def first_m2(self, time: int, prey_ages: Ints) -> PredationRate:
        """The function from prey biomass to M2 by age in the first year, which is at this `time`."""
        first = np.array([time])
        return self.predation(Streams.first(0), first, first, prey_ages).first_m2


@dataclass(frozen=True)
class Predation:
    """The predators' demand D, suitability S and other food, from which M2 follows."""

    demand: Floats  # replicate x year x predator group, in tonnes
    first_demand: Floats  # by group, at the first year's equilibrium
    suitability: Floats  # predator group x prey age
    other_food: float  # in tonnes

    def m2(self, demand: Floats, prey_biomass: Floats) -> Floats:
        """The predation mortality by prey age, from demand by group and mean biomass by prey age."""
        food = (self.suitability * prey_biomass[..., None, :]).sum(axis=-1) + self.other_food
        return ((demand / food)[..., None] * self.suitability).sum(axis=-2)

    def first_m2(self, prey_biomass: Floats) -> Floats:
        """The predation mortality by prey age at the first year's demand, from mean biomass by prey age."""
        return self.m2(self.first_demand, prey_biomass)
