"""The years before management."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stockcore.arrays import Floats
from stockcore.limits import MAX_LABEL, MAX_YEARS
from stockcore.settings import Fraction, NonNegative, Settings

Effort = Annotated[float, Field(ge=0, le=20)]
Row = tuple[NonNegative, ...]


class Path(Settings):
    """One account of the past: N in the first year, the recruits in every year, and F as year x age."""

    first_n: Row
    recruits: Row
    f: tuple[Row, ...]


class Past(Settings):
    """A real stock's past, as year x age tables. `condition` makes one from an assessment.

    Attributes:
        paths: replicate r follows path r modulo their number.
    """

    paths: Annotated[tuple[Path, ...], Field(min_length=1)]
    m: tuple[Row, ...]
    stock_wt: tuple[Row, ...]
    catch_wt: tuple[Row, ...]
    mat: tuple[tuple[Fraction, ...], ...]
    discards: tuple[tuple[Fraction, ...], ...]

    def check_shape(self, years: int, ages: int) -> None:
        tables = [
            self.m,
            self.stock_wt,
            self.catch_wt,
            self.mat,
            self.discards,
            *(path.f for path in self.paths),
        ]
        fits = all(len(table) == years and all(len(row) == ages for row in table) for table in tables)
        if not fits or any((len(p.recruits), len(p.first_n)) != (years, ages) for p in self.paths):
            raise ValueError(
                f"history.past does not have {years} years of {ages} ages. To shorten the data, set "
                "analyst.years"
            )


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
