"""The years before management."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.past import Past
from stockcore.arrays import Floats
from stockcore.limits import MAX_LABEL, MAX_YEARS
from stockcore.settings import NonNegative, Settings

Effort = Annotated[float, Field(ge=0, le=20)]


class History(Settings):
    """Effort before management, as the F of fish whose selection is 1. The first year is an equilibrium.

    Attributes:
        years, last_year: how many years of data the first assessment has, and the label of the last.
        shape: `constant` at `f_peak`; a `one-way-trip` from `f_start` to it; or a `rise-and-fall`, which
            reaches it two thirds of the way through and falls half way back.
        f: the effort in each year, in place of a shape.
        f_cv: independent yearly noise in effort, with a mean of 1.
        past: a real stock's history, in place of all those.
    """

    years: Annotated[int, Field(ge=3, le=MAX_YEARS)] = 30
    last_year: Annotated[int, Field(ge=0, le=MAX_LABEL - MAX_YEARS)] = 2025
    shape: Literal["constant", "one-way-trip", "rise-and-fall"] = "rise-and-fall"
    f_start: Effort = 0.2
    f_peak: Effort = 0.6
    f: tuple[Effort, ...] | None = None
    f_cv: NonNegative = 0.0
    past: Past | None = None

    @model_validator(mode="after")
    def _one_f_a_year(self) -> Self:
        if self.f is not None and len(self.f) != self.years:
            raise ValueError(f"f has {len(self.f)} values for {self.years} years")
        return self

    def effort(self) -> Floats:
        """By year, with no noise."""
        if self.f is not None:
            return np.array(self.f)
        low, high = self.f_start, self.f_peak
        corners: dict[str, tuple[list[float], list[float]]] = {
            "constant": ([0, 1], [high, high]),
            "one-way-trip": ([0, 1], [low, high]),
            "rise-and-fall": ([0, 2 / 3, 1], [low, high, (low + high) / 2]),
        }
        return np.interp(np.linspace(0, 1, self.years), *corners[self.shape])
