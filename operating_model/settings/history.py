"""The years before management."""

import itertools
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.settings.past import Past
from stockcore.support.arrays import Floats, Ints
from stockcore.support.limits import MAX_LABEL, MAX_YEARS
from stockcore.support.settings import NonNegative, Settings

Effort = Annotated[float, Field(ge=0, le=20)]
Level = Effort | tuple[Effort, Effort]
Reference = Literal["fmsy", "fcrash"]


class Turn(Settings):
    """A corner in the course of effort. Before the first and after the last, it is constant.

    Attributes:
        year: from the start of management: -1 is the last year of the history.
        f: as `f_peak`.
        relative_to: in place of the history's.
        geometric: whether effort comes to it by a constant factor a year, and not by a constant amount.
    """

    year: Annotated[int, Field(le=-1)]
    f: Level
    relative_to: Reference | None = None
    geometric: bool = False


class History(Settings):
    """Effort before management, as the F of fish whose selection is 1. The first year is an equilibrium.

    Attributes:
        years, last_year: how many years of data the first assessment has, and the label of the last.
        shape: `constant` at `f_peak`; a `one-way-trip` from `f_start` to it; or a `rise-and-fall`, which
            reaches it two thirds of the way through and falls half way back.
        f_start, f_peak: each is a number, or a [low, high] that every replicate draws its own from.
        f, turns: the effort in each year, or the corners of its course, in place of a shape.
        relative_to: makes all those multiples of the effort at the stock's deterministic `fmsy` or `fcrash`.
        f_cv: independent yearly noise in effort, with a mean of 1.
        past: a real stock's history, in place of all those.
    """

    years: Annotated[int, Field(ge=3, le=MAX_YEARS)] = 30
    last_year: Annotated[int, Field(ge=0, le=MAX_LABEL - MAX_YEARS)] = 2025
    shape: Literal["constant", "one-way-trip", "rise-and-fall"] = "rise-and-fall"
    f_start: Level = 0.2
    f_peak: Level = 0.6
    f: tuple[Effort, ...] | None = None
    f_cv: NonNegative = 0.0
    past: Past | None = None
    relative_to: Reference | None = None
    turns: Annotated[tuple[Turn, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.f is not None and len(self.f) != self.years:
            raise ValueError(f"f has {len(self.f)} values for {self.years} years")
        if self.f is not None and self.turns:
            raise ValueError("has both f and turns")
        for before, turn in itertools.pairwise(self.turns or ()):
            if turn.year <= before.year:
                raise ValueError("turns: their years must rise")
            if turn.geometric and not min(np.min(before.f), np.min(turn.f)):
                raise ValueError("turns: effort cannot go to or from zero by a constant factor")
        return self

    @property
    def draws(self) -> int:
        """How many uniform numbers a replicate takes: one a turn, or else two, for the start and peak."""
        return len(self.turns) if self.turns else 2

    @property
    def is_relative(self) -> bool:
        """Whether any of its efforts is a multiple of that at a reference point."""
        return bool(self.relative_to or any(turn.relative_to for turn in self.turns or ()))

    def effort(
        self, unit: Callable[[Reference], float] | None = None, chances: Floats | None = None
    ) -> Floats:
        """The effort in each year of the history, with no noise.

        `unit` gives the effort at a reference point, and `chances` says how far along each range is: by
        default half way. With no `unit`, relative efforts are left as multiples.
        """
        shares = np.full(self.draws, 0.5) if chances is None else chances

        def level(given: Level, share: float, reference: Reference | None) -> float:
            """The effort at this `share` of the way along a range, times that at any reference point."""
            value = given[0] + share * (given[1] - given[0]) if isinstance(given, tuple) else given
            return value * unit(reference) if reference and unit else value

        if self.f is not None:
            return np.array(self.f) * level(1.0, 0.0, self.relative_to)
        if self.turns:
            levels = [
                level(turn.f, share, turn.relative_to or self.relative_to)
                for turn, share in zip(self.turns, shares, strict=True)
            ]
            return _effort_through_turns(self.turns, levels, np.arange(-self.years, 0))
        start, peak = (
            level(f, share, self.relative_to)
            for f, share in zip((self.f_start, self.f_peak), shares, strict=True)
        )
        corners: dict[str, tuple[list[float], list[float]]] = {
            "constant": ([0, 1], [peak, peak]),
            "one-way-trip": ([0, 1], [start, peak]),
            "rise-and-fall": ([0, 2 / 3, 1], [start, peak, (start + peak) / 2]),
        }
        return np.interp(np.linspace(0, 1, self.years), *corners[self.shape])


def _effort_through_turns(turns: tuple[Turn, ...], levels: list[float], time: Ints) -> Floats:
    """The effort in each year of `time`, interpolated between the `levels` that it has at the turns."""
    years = [turn.year for turn in turns]
    effort = np.interp(time, years, levels)
    for i, turn in enumerate(turns[1:]):
        if turn.geometric:
            leg = (years[i] < time) & (time < turn.year)
            effort[leg] = np.exp(np.interp(time[leg], years[i : i + 2], np.log(levels[i : i + 2])))
    return effort
