"""The landings as fishing trips, and a sampling scheme that measures and ages fish from some of them."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.simulation import Simulation
from operating_model.streams import Streams
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError
from stockcore.support.settings import Count, NonNegative, Positive, Settings

if TYPE_CHECKING:
    import pandas as pd


class Market(Settings):
    """A stratum is a nation, an area and a quarter. These areas divide the market, not the stock.

    Attributes:
        nations: each one's share of the landings.
        areas, quarters: how many there are.
        trips, sampled_trips: how many land in each stratum, and how many samples are taken. Each sample is
            from a trip picked in proportion to its numbers. One that is picked twice counts as two.
        measured, aged: fish from each sampled trip. The aged are a random part of the measured.
        clustering: how much trips differ. A trip's odds of an age go as exp(clustering x a standard normal
            draw x the age's standard score), so that old fish come together, and instead of young ones.
        stratum_effect: the same between strata.
        empty_share: the chance that a stratum is not sampled at all.
    """

    nations: Annotated[dict[str, Positive], Field(min_length=1)] = {"A": 0.5, "B": 0.3, "C": 0.2}
    areas: Annotated[int, Field(ge=1, le=50)] = 2
    quarters: Annotated[int, Field(ge=1, le=12)] = 4
    trips: Annotated[int, Field(ge=1, le=10_000)] = 400
    sampled_trips: Count = 10
    measured: Annotated[int, Field(ge=1, le=10_000)] = 100
    aged: Count = 25
    clustering: NonNegative = 0.7
    stratum_effect: NonNegative = 0.2
    empty_share: Annotated[float, Field(ge=0, lt=1)] = 0.0

    @model_validator(mode="after")
    def _parts_of_wholes(self) -> Self:
        if self.sampled_trips > self.trips or self.aged > self.measured:
            raise ValueError("cannot sample more trips than land, or age more fish than are measured")
        return self

    def sample(
        self, simulation: Simulation, years: Sequence[int], position: int = 0, repeat: int = 0
    ) -> tuple["pd.DataFrame", "pd.DataFrame"]:
        """The sampled fish, and the landings in tonnes by stratum, as `MarketSamples` takes them.

        All trips together land exactly the reported landings of the assessed areas, before any sampling
        error, at the stock's catch weights. Another `repeat` samples the same trips afresh.
        """
        import pandas as pd

        if not len(years):
            raise InputError("years: needs at least one")
        conditions = simulation.population.conditions
        streams, growth = (
            Streams(conditions.streams.seed, conditions.streams.replicates[[position]]),
            conditions.scenario.biology.growth,
        )
        edges = growth.classes()
        lengths = edges + (edges[1] - edges[0]) / 2
        key, by_curve = growth.key(conditions.ages + 0.5, edges), growth.a * lengths**growth.b
        strata = pd.DataFrame(
            itertools.product(self.nations, range(1, self.areas + 1), range(1, self.quarters + 1)),
            columns=["nation", "area", "quarter"],
        )
        fish, landings = [], []
        for year in years:
            if not 0 <= (y := year - conditions.years[0]) < simulation.observer.caught_until:
                raise InputError(f"years: {year} has not been fished")
            landed = simulation.observer.reported_numbers("landings", slice(y, y + 1))[position, 0]
            at_age = conditions.biology.catch_wt[position, y]
            # The curve's weights at age are not the stock's, since lengths vary and weights may be given.
            weights = np.outer(at_age / (key @ by_curve), by_curve)
            trips = self._trips(landed, at_age, strata["nation"].map(self.nations).to_numpy(), streams, year)
            landings.append(strata.assign(year=year, tonnes=(trips @ at_age).sum(axis=1)))
            stratum, trip, age, length, is_aged = self._fish(trips, key, streams, year, repeat)
            read = np.where(is_aged, conditions.ages[age], np.nan)
            fish.append(
                strata.iloc[stratum].assign(
                    year=year, trip=trip, length=lengths[length], weight=weights[age, length], age=read
                )
            )
        return pd.concat(fish, ignore_index=True), pd.concat(landings, ignore_index=True)

    def _trips(self, landed: Floats, weight: Floats, shares: Floats, streams: Streams, year: int) -> Floats:
        """Stratum x trip x age of numbers. Trips in a stratum land equal weights."""
        if not landed.any():
            return np.zeros((len(shares), self.trips, len(landed)))
        ages, when = np.arange(len(landed)), np.array([year])
        centred = ages - np.average(ages, weights=landed)
        score = np.clip(centred / max(np.sqrt(np.average(centred**2, weights=landed)), 1e-9), -2, 2)
        tilt = self.clustering * streams.normal("trips", when, len(shares) * self.trips).reshape(
            len(shares), -1
        )
        tilt += self.stratum_effect * streams.normal("strata", when, len(shares)).reshape(-1, 1)
        with np.errstate(all="ignore"):
            trips = np.exp(tilt[..., None] * score) * landed
            for _ in range(30):  # iterative proportional fitting, ending on the ages
                trips *= (shares[:, None] / (trips @ weight))[..., None]
                trips *= landed / np.maximum(trips.sum(axis=(0, 1)), 1e-300)
        if not np.allclose(trips.sum(axis=(0, 1)), landed):
            raise InputError("clustering or stratum_effect is too large for trips to make up the landings")
        return trips

    def _fish(
        self, trips: Floats, key: Floats, streams: Streams, year: int, repeat: int
    ) -> tuple[np.ndarray, ...]:
        """For each measured fish: its stratum, trip, age and length class, and whether it is aged."""

        def uniform(what: str, *shape: int) -> Floats:
            return streams.uniform(f"market {what} {repeat}", np.array([year]), int(np.prod(shape))).reshape(
                shape
            )

        count = len(trips)
        # A sampler who picks a fish at random from the quay picks a trip in proportion to its numbers.
        # Without replacement, the chances would level out as more are sampled, and favour trips of old fish.
        so_far = trips.sum(axis=2).cumsum(axis=1)
        # One draw for each trip, so that a larger sample holds the trips of a smaller one.
        picked = uniform("trips", count, self.trips)[:, : self.sampled_trips] * so_far[:, -1:]
        chosen = np.array([np.searchsorted(*stratum) for stratum in zip(so_far, picked, strict=True)])
        composition = np.take_along_axis(trips, chosen[..., None], axis=1).cumsum(axis=2)
        shape = count, self.sampled_trips, self.measured
        age = (
            uniform("ages", *shape)[..., None] * composition[:, :, None, -1:] > composition[:, :, None]
        ).sum(axis=-1)
        length = (uniform("lengths", *shape)[..., None] > key.cumsum(axis=1)[age, :-1]).sum(axis=-1)
        stratum, slot, number = np.indices(shape)
        visited = (uniform("empty", count) >= self.empty_share) & (so_far[:, -1] > 0)
        return tuple(x[visited].ravel() for x in (stratum, slot, age, length, number < self.aged))
