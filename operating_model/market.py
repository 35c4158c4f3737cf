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
    """A fish market: the trips that land in each stratum, and how they are sampled.

    A stratum is a nation, an area and a quarter. These areas divide the market, not the stock.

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

        The first has a row for each measured fish: `nation, area, quarter, year, trip`, `length` in cm,
        `weight` in kg, and `age`, which is NaN if it was not read. The second has `nation, area, quarter,
        year, tonnes`. Areas and quarters count from 1, and a stratum's sampled trips from 0.

        All trips together land exactly the reported landings of the assessed areas, before any sampling
        error, at the stock's catch weights. Another `repeat` samples the same trips afresh.
        """
        import pandas as pd

        if not len(years):
            raise InputError("years: needs at least one")
        conditions = simulation.population.conditions
        streams = Streams(conditions.streams.seed, conditions.streams.replicates[[position]])
        growth = conditions.scenario.biology.growth
        edges = growth.classes()
        lengths = edges + (edges[1] - edges[0]) / 2
        key = growth.key(conditions.ages + 0.5, edges)
        weight_at_length = growth.a * lengths**growth.b
        strata = pd.DataFrame(
            itertools.product(self.nations, range(1, self.areas + 1), range(1, self.quarters + 1)),
            columns=["nation", "area", "quarter"],
        )
        fish, landings = [], []
        for year in years:
            y = year - conditions.years[0]
            if not 0 <= y < simulation.observer.caught_until:
                raise InputError(f"years: {year} has not been fished")
            landed = simulation.observer.reported_numbers("landings", slice(y, y + 1))[position, 0]
            catch_wt = conditions.biology.catch_wt[position, y]
            # The curve's weights at age are not the stock's, since lengths vary and weights may be given.
            weights = np.outer(catch_wt / (key @ weight_at_length), weight_at_length)
            shares = strata["nation"].map(self.nations).to_numpy()
            trips = self._trips(landed, catch_wt, shares, streams, year)
            landings.append(strata.assign(year=year, tonnes=(trips @ catch_wt).sum(axis=1)))
            stratum, trip, age, length, is_aged = self._measured_fish(trips, key, streams, year, repeat)
            age_read = np.where(is_aged, conditions.ages[age], np.nan)
            fish.append(
                strata.iloc[stratum].assign(
                    year=year, trip=trip, length=lengths[length], weight=weights[age, length], age=age_read
                )
            )
        return pd.concat(fish, ignore_index=True), pd.concat(landings, ignore_index=True)

    def _trips(self, landed: Floats, weight: Floats, shares: Floats, streams: Streams, year: int) -> Floats:
        """Stratum x trip x age of the numbers landed, which add up to the numbers at age in `landed`.

        Strata land weights in proportion to their `shares`, and the trips in a stratum land equal weights.
        """
        if not landed.any():
            return np.zeros((len(shares), self.trips, len(landed)))
        strata = len(shares)
        ages = np.arange(len(landed))
        centred = ages - np.average(ages, weights=landed)
        age_sd = np.sqrt(np.average(centred**2, weights=landed))
        age_score = np.clip(centred / max(age_sd, 1e-9), -2, 2)
        years = np.array([year])
        trip_score = streams.normal("trips", years, strata * self.trips).reshape(strata, -1)
        stratum_score = streams.normal("strata", years, strata).reshape(-1, 1)
        tilt = self.clustering * trip_score + self.stratum_effect * stratum_score
        with np.errstate(all="ignore"):
            trips = np.exp(tilt[..., None] * age_score) * landed
            for _ in range(30):  # iterative proportional fitting, ending on the ages
                trips *= (shares[:, None] / (trips @ weight))[..., None]
                trips *= landed / np.maximum(trips.sum(axis=(0, 1)), 1e-300)
        if not np.allclose(trips.sum(axis=(0, 1)), landed):
            raise InputError("clustering or stratum_effect is too large for trips to make up the landings")
        return trips

    def _measured_fish(
        self, trips: Floats, key: Floats, streams: Streams, year: int, repeat: int
    ) -> tuple[np.ndarray, ...]:
        """Five arrays by measured fish: its stratum, sampled trip, age, length class, and whether it is aged.

        The first four are positions from 0. `key` is age x length class of each age's shares.
        """

        def uniform(process: str, *shape: int) -> Floats:
            """Uniform draws in this shape, for this year and repeat."""
            draws = streams.uniform(f"market {process} {repeat}", np.array([year]), int(np.prod(shape)))
            return draws.reshape(shape)

        strata = len(trips)
        # A sampler who picks a fish at random from the quay picks a trip in proportion to its numbers.
        # Without replacement, the chances would level out as more are sampled, and favour trips of old fish.
        up_to_trip = trips.sum(axis=2).cumsum(axis=1)
        # One draw for each trip, so that a larger sample holds the trips of a smaller one.
        picked = uniform("trips", strata, self.trips)[:, : self.sampled_trips] * up_to_trip[:, -1:]
        chosen = np.array([np.searchsorted(*stratum) for stratum in zip(up_to_trip, picked, strict=True)])

        # A fish's age, and then its length, is the number of cumulative sums that its draw is above.
        shape = strata, self.sampled_trips, self.measured
        up_to_age = np.take_along_axis(trips, chosen[..., None], axis=1).cumsum(axis=2)[:, :, None]
        age = (uniform("ages", *shape)[..., None] * up_to_age[..., -1:] > up_to_age).sum(axis=-1)
        up_to_length = key.cumsum(axis=1)[age, :-1]
        length = (uniform("lengths", *shape)[..., None] > up_to_length).sum(axis=-1)

        stratum, trip, fish = np.indices(shape)
        visited = (uniform("empty", strata) >= self.empty_share) & (up_to_trip[:, -1] > 0)
        return tuple(column[visited].ravel() for column in (stratum, trip, age, length, fish < self.aged))
