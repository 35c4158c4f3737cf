"""Multispecies VPA, as Skagen and Hauge (2002) describe it, in its usual form.

For prey group i and predator group j, with mean numbers N, prey weight w and ration R:

    food(j) = sum over i of S(i, j) N(i) w(i) + other food
    M2(i)   = sum over j of N(j) R(j) S(i, j) / food(j)

In the year with stomach data, S(i, j) is in proportion to the prey's share of the diet over N(i) w(i). It is
then held constant, as is the other food. The VPAs, M2 and S are iterated to a fixed point.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fits, ending, fit_safely
from estimators.numerics.fixed_point import accelerate, new_memory
from estimators.registry import by_name
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputError, unknown
from stockcore.support.frames import checked_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class MultispeciesFit(Tabled):
    """The result of a multispecies VPA. By species, it has the `assessments`, whose `m` is M1 + M2, and the
    predation mortality `m2` as year x age.

    `suitability` is the stomach table with that column added. A predator group's sum to 1.
    """

    assessments: dict[str, Assessment]
    m2: dict[str, Floats]
    suitability: "pd.DataFrame"

    def to_frames(self) -> Frames:
        """Three tables: each assessment's `summary`, and the predation mortality `m2` with a column for each
        age, both indexed by (species, year); and `suitability`, the stomach table with that column added.
        """
        import pandas as pd

        by_species = {name: fit.to_frames() for name, fit in self.assessments.items()}
        # Adding to a table of zeros gives M2 the labels of M.
        m2 = {name: 0 * by_species[name]["m"] + rates for name, rates in self.m2.items()}
        summaries = {name: frames["summary"] for name, frames in by_species.items()}
        tables = {
            "summary": pd.concat(summaries, names=["species"]),
            "m2": pd.concat(m2, names=["species"]).sort_index(axis=1),
        }
        return tables | {"suitability": self.suitability}


def multispecies_vpa(
    stocks: Mapping[str, StockData],
    methods: Mapping[str, Fits | str] | Fits | str,
    rations: Mapping[str, ArrayLike],
    stomachs: "pd.DataFrame",
    stomach_year: int,
) -> MultispeciesFit:
    """Assess stocks that eat each other together, and estimate their predation mortality M2.

    The result has the `assessments` and `m2` (year x age) by species, and `suitability`: the `stomachs` table
    with that column added, which sums to 1 for each predator age.

    Each stock's `m` is its M1, and its method is any VPA, tuned or not, or its name. One method may serve
    them all. All cover the same years.

    `rations` are kg a fish a year, by predator and age. `stomachs` has `predator, predator_age, prey,
    prey_age, share`, by weight; what a predator age's shares leave of 1 is other food.
    """
    years = next(iter(stocks.values())).years
    if any(not np.array_equal(data.years, years) for data in stocks.values()) or stomach_year not in years:
        raise InputError("all stocks must cover the same years, and stomach_year must be one of them")
    named = methods if isinstance(methods, Mapping) else dict.fromkeys(stocks, methods)
    estimators = {name: by_name(method) for name, method in named.items()}
    if absent := stocks.keys() - estimators.keys():
        raise InputError(f"methods: has none for '{min(absent)}'")
    stomachs = checked_frame(
        stomachs, "stomachs", ("predator", "predator_age", "prey", "prey_age"), ("share",), unique=True
    )
    species_and_ages = [(name, age) for name, data in stocks.items() for age in data.ages.tolist()]
    groups = {group: i for i, group in enumerate(species_and_ages)}
    cells = _positions(stomachs, "predator", groups), _positions(stomachs, "prey", groups)
    diet = np.zeros((len(groups), len(groups)))
    diet[cells] = stomachs["share"]
    assessed_share = diet.sum(axis=1)
    if (assessed_share > 1 + 1e-6).any():
        predator, age = species_and_ages[assessed_share.argmax()]
        raise InputError(f"stomachs: the shares of {predator} at age {age} sum to more than 1")
    other_food = np.maximum(1 - assessed_share, 1e-300)
    predators = set(stomachs["predator"])
    ration = np.concatenate([_ration(name, data, rations, predators) for name, data in stocks.items()])
    weight = np.hstack([data.stock_wt for data in stocks.values()])
    species_ends = np.cumsum([len(data.ages) for data in stocks.values()])
    m2 = np.zeros(weight.shape)
    memory, count = new_memory(weight.size), 0
    problem: str | None = "predation mortality did not settle"
    for _ in range(1000):
        parts = np.split(np.maximum(m2, 0.0), species_ends[:-1], axis=1)
        m2_of = dict(zip(stocks, parts, strict=True))
        fits = {name: _assess(name, estimators[name], data, m2_of[name]) for name, data in stocks.items()}
        mean_n = np.hstack([_mean_numbers(fit) for fit in fits.values()])
        biomass = mean_n * weight
        in_stomach_year = biomass[stomach_year - years[0]]
        suitability = diet / np.where(in_stomach_year > 0, in_stomach_year, np.inf)
        food = biomass @ suitability.T + other_food
        revised = (mean_n * ration / food) @ suitability
        if np.abs(revised - m2).max() < 1e-10:
            problem = None
            break
        damped = m2 + 0.7 * (np.minimum(revised, 10.0) - m2)
        count = accelerate(m2.reshape(-1), damped.ravel(), memory, count)
    relative = suitability / np.maximum(suitability.sum(axis=1, keepdims=True), 1e-300)
    fits = {name: replace(fit, **ending(problem))._remembering(stocks[name]) for name, fit in fits.items()}
    return MultispeciesFit(fits, m2_of, stomachs.assign(suitability=relative[cells]))


def _positions(stomachs: "pd.DataFrame", role: str, groups: dict[tuple[str, int], int]) -> list[int]:
    """The position in `groups` of the `predator` or `prey`, as `role` says, for each row of `stomachs`."""
    wanted = list(zip(stomachs[role], stomachs[f"{role}_age"], strict=True))
    for row, (name, age) in enumerate(wanted, 1):
        if (name, age) not in groups:
            choices = (f"{species} {its_age}" for species, its_age in groups)
            raise InputError(f"stomachs, row {row}: {unknown(role, f'{name} {age}', choices)}")
    return [groups[group] for group in wanted]


def _ration(name: str, data: StockData, rations: Mapping[str, ArrayLike], predators: set[str]) -> Floats:
    """One species' ration at age, in kg a fish a year. A predator needs one, and for the rest it is 0 by
    default.
    """
    values = np.asarray(rations.get(name, np.nan if name in predators else 0.0), dtype=float)
    if values.shape not in ((), data.ages.shape) or not (values >= 0).all():
        raise InputError(f"rations: '{name}' needs one, zero or more, for each of its {len(data.ages)} ages")
    return np.broadcast_to(values, data.ages.shape)


def _assess(name: str, method: Fits, data: StockData, m2: Floats) -> Assessment:
    """One species' assessment with `m2` added to its M. A fit that fails raises `InputError`."""
    fit = fit_safely(method, replace(data, m=data.m + m2))
    if not fit.converged or fit.n is None:
        raise InputError(f"the assessment of '{name}' failed: {fit.message or 'it gives no N'}")
    return replace(fit, m=data.m + m2)


def _mean_numbers(fit: Assessment) -> Floats:
    """The mean numbers over the year, as year x age."""
    n, f = fit.stock()
    assert fit.m is not None
    z = np.maximum(f + fit.m, 1e-300)
    return n * -np.expm1(-z) / z
