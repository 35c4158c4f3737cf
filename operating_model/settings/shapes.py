"""Settings that describe something over ages or over years."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from stockcore.support.arrays import Floats, Ints
from stockcore.support.settings import Fraction, NonNegative, Positive, Settings

# One number, or one for each age from the first. A short list repeats its last value.
ByAge = NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=1)]
FractionByAge = Fraction | Annotated[tuple[Fraction, ...], Field(min_length=1)]
Levels = Positive | Annotated[tuple[Positive, ...], Field(min_length=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]


class Ogive(Settings):
    """A logistic curve in age, which may fall again to make a dome.

    Attributes:
        a50, width: the age at one half, and the years from there to 0.95.
        dome_age, dome_rate: past this age it falls by exp(-rate) a year.
    """

    a50: float
    width: Positive = 1.0
    dome_age: float = 0.0
    dome_rate: NonNegative = 0.0

    def at(self, ages: Ints) -> Floats:
        """The curve's value at each age, from 0 to 1."""
        rising = 0.5 + 0.5 * np.tanh(0.5 * np.log(19) * (ages - self.a50) / self.width)
        return rising * np.exp(-self.dome_rate * np.maximum(ages - self.dome_age, 0))


class MortalityCurve(Settings):
    """M1 + M2 exp(-M3 (a - 1)) at age a, after Sparholt (1990): other causes, plus predation on the young."""

    m1: NonNegative
    m2: NonNegative = 0.0
    m3: NonNegative = 0.0

    def at(self, ages: Ints) -> Floats:
        """The yearly natural mortality at each age."""
        return self.m1 + self.m2 * np.exp(-self.m3 * (ages - 1))


def at_age(
    shape: float | tuple[float, ...] | Ogive | MortalityCurve, ages: Ints, what: str = "a list"
) -> Floats:
    """A setting's value at each age, from one number, a list or a curve.

    A short list repeats its last value. One that is too long is a `ValueError` that calls it `what`.
    """
    if isinstance(shape, Settings):
        return shape.at(ages)
    values = np.atleast_1d(np.array(shape, dtype=float))
    if len(values) > len(ages):
        raise ValueError(f"{what} has {len(values)} values for the {len(ages)} ages {ages[0]}-{ages[-1]}")
    return values[np.minimum(np.arange(len(ages)), len(values) - 1)]


class SingleChange(Settings):
    """A trend or a step. Years count from the start of management: 0 is its first year, -1 the one before.

    Attributes:
        rate: the change each year after `start`. In a factor it compounds: 0.03 is 3% a year.
        step: the change at `start`. In a factor, 0.5 is half as much again.
        start: by default, the first year.
        end: the year in which a trend stops, and stays where it has got to. With no trend, it is the last
            year of the step.
    """

    rate: Annotated[float, Field(gt=-1, le=1)] = 0.0
    step: float = 0.0
    start: int | None = None
    end: int | None = None

    def _progress(self, time: Ints) -> tuple[Floats, Floats]:
        """How many years the trend has run, and the step that is in force, each by year."""
        start = time[0] if self.start is None else self.start
        until = time if self.end is None else np.minimum(time, self.end)
        has_stepped = time >= start
        if self.end is not None and not self.rate:
            has_stepped &= time <= self.end
        return np.maximum(until - start, 0.0), np.where(has_stepped, self.step, 0.0)

    def factor(self, time: Ints) -> Floats:
        """The change as a multiplier in each year of `time`: 1 before it starts."""
        years, step = self._progress(time)
        return (1 + self.rate) ** years * (1 + step)

    def shift(self, time: Ints) -> Floats:
        """The change as an amount to add in each year of `time`: 0 before it starts."""
        years, step = self._progress(time)
        return self.rate * years + step


class Change(SingleChange):
    """A `SingleChange`, with any others on top of it.

    Attributes:
        also: those others. A stress goes here if the world has a change of its own.
    """

    also: tuple[SingleChange, ...] = ()

    def factor(self, time: Ints) -> Floats:
        """The product of this change's multiplier and the others', in each year of `time`."""
        return math.prod((other.factor(time) for other in self.also), start=super().factor(time))

    def shift(self, time: Ints) -> Floats:
        """The sum of this change's amount and the others', in each year of `time`."""
        return sum((other.shift(time) for other in self.also), start=super().shift(time))

    def compounded(self, **other: float | None) -> Self:
        """This change with another on top of it, which is given by its keys."""
        if self.rate or self.step:
            return self.replace(also=(*self.also, other))
        return self.replace(other)


class Factor(Change):
    """A `Change` that multiplies something which must stay positive."""

    step: Annotated[float, Field(gt=-1)] = 0.0

    @model_validator(mode="after")
    def _stays_positive(self) -> Self:
        if any(other.step <= -1 for other in self.also):
            raise ValueError("also: a step should be greater than -1")
        return self
