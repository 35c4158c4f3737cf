"""Which cells of the model share a parameter. A parameter is known by its name, and None means none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from estimators.common.series import Series, catch_series, index_series, unused_notes
from estimators.common.state_space.correlations import Form
from stockcore.data import StockData
from stockcore.support.arrays import Bools, Ints

LONGEST_LEAD = 5  # years of survey past the last catch

Curve = Literal["random-walk", "ricker", "beverton-holt"]
Names = Sequence[str | None]


@dataclass(frozen=True, kw_only=True)
class FleetParameters:
    """The names of the parameters of the catch or of one index. The lists have one for each of its series.

    Attributes:
        sd: with a `link`, it is alpha of the variance, and the link is beta.
        correlation_names: one for `equal`, and for `distance` one from each series to the next.
    """

    sd: Names
    q: Names
    power: Names
    link: Names
    correlation: Form = "none"
    correlation_names: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Structure:
    """A model's observations, and the names of the parameters that each of its cells has.

    Attributes:
        series: the catches and then the indices, over the catch years and any that an index leads by.
        sources: in the order of the series.
        f_state: by age, counted from 0, or -1 where F = 0.
        f_sd: by F state. A state that no age has is left out of the model, but keeps its place among the
            rest.
        gaps: series x year of the missing values within a series' own years, if it has a variance link.
        multipliers: by the positions of a year and an age.
    """

    series: Series
    sources: Sequence[FleetParameters]
    f_state: Ints
    f_sd: Sequence[str]
    f_correlation: Form
    n_sd: Sequence[str]
    min_sd: float
    recruitment: Curve = "random-walk"
    gaps: Bools | None = None
    multipliers: Mapping[tuple[int, int], str] = field(default_factory=dict)


def surveyed_series(data: StockData, short_too: bool = False) -> Series:
    """The indices' series over the catch years, and on to their last positive value up to 5 years later.

    Those with too few values are left out, unless `short_too`.
    """
    indices = index_series(data, lead=LONGEST_LEAD)
    if not short_too:
        indices = indices.without_short()
    years = len(data.years)
    surveyed_years = np.flatnonzero((indices.values > 0).any(axis=0))
    if len(surveyed_years):
        years = max(years, surveyed_years[-1] + 1)
    return replace(indices, values=indices.values[:, :years], weights=indices.weights[:, :years])


def with_catches(data: StockData, indices: Series) -> Series:
    """The catches' series followed by these `indices`, all over the indices' years."""
    return catch_series(data, lead=indices.values.shape[1] - len(data.years)).then(indices)


def caught_states(data: StockData, f_state: Ints) -> Ints:
    """`f_state` by age, not renumbered, with -1 for any state whose ages have never had a catch."""
    return np.where(np.isin(f_state, f_state[(data.catch_n > 0).any(axis=0)]), f_state, -1)


def left_out_notes(data: StockData, indices: Series, f_state: Ints, power_used: bool = False) -> list[str]:
    """Notes on the data that the model leaves out: of the indices, their weights and the catches."""
    notes = unused_notes(data, indices, zeros_used=False, power_used=power_used)
    notes += [f"index '{i.name}': its weights were not used" for i in data.indices if i.weight is not None]
    if unusable := (~(data.catch_n > 0)).sum():
        notes.append(f"{unusable} zero or missing catches were left out")
    ages = data.ages[(f_state < 0) & ~(data.catch_n > 0).any(axis=0)]
    if len(ages):
        notes.append(f"ages {', '.join(map(str, ages))} were never caught, so have F = 0")
    return notes
