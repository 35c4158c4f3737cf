"""Where the fish live, and how they move."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.settings.shapes import ByAge, FractionByAge, at_age
from stockcore.equations.dynamics import Movement
from stockcore.support.arrays import Floats, Ints
from stockcore.support.errors import unknown
from stockcore.support.settings import Fraction, NonNegative, Settings

MAX_AREAS = 100
MAX_FLOW_RATE = 100.0  # a year


class Flow(Settings):
    """Continuous movement from `source` to `destination`, at an instantaneous yearly `rate` by age."""

    source: str
    destination: str
    rate: ByAge


class Journey(Settings):
    """A seasonal migration: at `time` of year, this `fraction` of each age goes from `source` to
    `destination`.
    """

    source: str
    destination: str
    time: Annotated[float, Field(ge=0, lt=1)]
    fraction: FractionByAge


class Closure(Settings):
    """No fishing in `area` from `start` to `end`, in years from the start of management.

    Attributes:
        fraction: the share of the fishing there that stops.
    """

    area: str
    start: int = 0
    end: int | None = None
    fraction: Fraction = 1.0


class Areas(Settings):
    """The areas, and all that is tied to them.

    Attributes:
        recruits: each area's name, and its share of the recruits. In a change, two or more shares that add to
            1 are the whole list of areas. Any others join those that the stock has, as relative shares.
        flows, journeys, closures: by any names.
    """

    recruits: Annotated[dict[str, NonNegative], Field(min_length=1, max_length=MAX_AREAS)] = {"home": 1.0}
    flows: dict[str, Flow] = {}
    journeys: dict[str, Journey] = {}
    closures: dict[str, Closure] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not sum(self.recruits.values()):
            raise ValueError("no area gets any recruits")
        moves: list[Flow | Journey] = [*self.flows.values(), *self.journeys.values()]
        for move in moves:
            if self.position(move.source) == self.position(move.destination):
                raise ValueError("a source and its destination are the same")
        if any(np.max(flow.rate) > MAX_FLOW_RATE for flow in self.flows.values()):
            raise ValueError(f"a rate is above the limit of {MAX_FLOW_RATE:g} a year")
        for closure in self.closures.values():
            self.position(closure.area)
        return self

    def position(self, name: str) -> int:
        """The position of this area on the area axis. An unknown name is a `ValueError`."""
        if name not in self.recruits:
            raise ValueError(unknown("area", name, self.recruits))
        return list(self.recruits).index(name)

    def weights(self, chosen: dict[str, float] | tuple[str, ...] | None) -> Floats:
        """A weight for each area: 1 for those listed or the values given, and 0 elsewhere. None is all 1."""
        if chosen is None:
            return np.ones(len(self.recruits))
        weights = np.zeros(len(self.recruits))
        for name in chosen:
            weights[self.position(name)] = chosen[name] if isinstance(chosen, dict) else 1.0
        return weights

    def shares(self) -> Floats:
        """Each area's share of the recruits. They add to 1."""
        return self.weights(self.recruits) / sum(self.recruits.values())

    def open_share(self, time: Ints) -> Floats:
        """Year x area of the share of the fishing that the closures leave."""
        share = np.ones((len(time), len(self.recruits)))
        for closure in self.closures.values():
            closed = time >= closure.start
            if closure.end is not None:
                closed &= time <= closure.end
            share[closed, self.position(closure.area)] *= 1 - closure.fraction
        return share

    def movement(self, ages: Ints) -> Movement:
        """(flows, times, journeys): the matrices that move fish of these ages, as destination x source.

        `flows` is age x area x area of yearly rates. `journeys` is time x age x area x area of shares, at the
        `times`, which are fractions of the year. The diagonal of `flows` is minus the rate of leaving, and
        that of `journeys` is the share that stays.
        """
        count = len(self.recruits)

        def transfer(move: Flow | Journey, amount: Floats) -> Floats:
            """Age x destination x source: `amount` is added to the destination, and taken from the source."""
            source, destination = self.position(move.source), self.position(move.destination)
            matrix = np.zeros((len(ages), count, count))
            matrix[:, destination, source] = amount
            matrix[:, source, source] = -amount
            return matrix

        flows = np.zeros((len(ages), count, count))
        for flow in self.flows.values():
            flows += transfer(flow, at_age(flow.rate, ages, "a flow's rate"))
        times = sorted({journey.time for journey in self.journeys.values()})
        journeys = np.zeros((len(times), len(ages), count, count)) + np.eye(count)
        for journey in self.journeys.values():
            fraction = at_age(journey.fraction, ages, "a journey's fraction")
            journeys[times.index(journey.time)] += transfer(journey, fraction)
        if (journeys < -1e-12).any():
            raise ValueError("journeys at one time take more than all of an area's fish")
        return Movement(flows, np.array(times, dtype=float), np.maximum(journeys, 0.0))
