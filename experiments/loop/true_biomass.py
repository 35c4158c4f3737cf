"""The truths that a method which gives a biomass is scored against."""

from typing import NamedTuple

import numpy as np

from estimators.contract import BiomassMeasure
from operating_model.simulation import Simulation
from stockcore.equations.recruitment import StockRecruit
from stockcore.per_recruit import HIGHEST_F, PerRecruit
from stockcore.support.arrays import Floats

RECENT_YEARS = 3


class TrueStatus(NamedTuple):
    """The whole stock's true B / Bmsy, F / Fmsy, Fmsy and SSB at MSY, by replicate. NaN is for no Fmsy."""

    b_bmsy: Floats
    f_fmsy: Floats
    fmsy: Floats
    ssb_msy: Floats


def _mean_over_areas(simulation: Simulation, rates: Floats, areas: Floats, rows: slice) -> Floats:
    """Replicate x year x age of the `rates` in the years of `rows`, as a mean for the fish in `areas`."""
    fish = (simulation.population.mean_n[:, rows] + 1e-300) * areas[:, None]
    return (rates * fish).sum(axis=2) / fish.sum(axis=2)


def _selection(simulation: Simulation, areas: Floats, rows: slice) -> Floats:
    """Replicate x year x age of the true F for a unit of effort, landed and discarded, in these `areas`."""
    conditions = simulation.population.conditions
    return _mean_over_areas(
        simulation, conditions.landing[:, rows] + conditions.discarding[:, rows], areas, rows
    )


def true_biomass(simulation: Simulation, measure: BiomassMeasure, areas: Floats, rows: slice) -> Floats:
    """Replicate x year of the true biomass in these `areas`, in tonnes.

    Unless it is SSB, it is on 1 January.
    """
    population = simulation.population
    if measure == "ssb":
        return (population.ssb[:, rows] * areas).sum(axis=-1)
    biomass = population.within(areas, rows)[0] * population.conditions.biology.stock_wt[:, rows]
    if measure == "total":
        return biomass.sum(axis=-1)
    selection = _selection(simulation, areas, rows)
    return (biomass * selection).sum(axis=-1) / selection.max(axis=-1)


def true_catch(simulation: Simulation, y: int) -> Floats:
    """Each replicate's tonnes killed in the assessed areas in year `y`."""
    landed, discarded = simulation.population.tonnes(simulation.observer.assessed, slice(y, y + 1))
    return (landed + discarded)[:, 0]


def true_status(simulation: Simulation, measure: BiomassMeasure, y: int) -> TrueStatus:
    """By replicate, the true B / Bmsy and F / Fmsy in year `y`, Fmsy, and SSB at MSY. NaN is for no Fmsy.

    MSY is on the true curve, with the last three years' biology and selection, and is of the catch that the
    analyst sees.
    """
    population, conditions = simulation.population, simulation.population.conditions
    world = conditions.scenario
    everywhere = np.ones(len(simulation.observer.assessed))
    recent, now = slice(max(y + 1 - RECENT_YEARS, 0), y + 1), slice(y, y + 1)
    selection = _selection(simulation, everywhere, recent).mean(axis=1)
    biology = conditions.biology._replace(m=population.m).map(lambda table: table[:, recent].mean(axis=1))
    seen = _mean_over_areas(simulation, simulation.observer.seen_rates(recent), everywhere, recent).mean(
        axis=1
    )
    biology = biology._replace(catch_wt=biology.catch_wt * seen / np.maximum(selection, 1e-300))
    selection /= selection[:, world.biology.fbar_columns].mean(axis=1, keepdims=True)
    regime = world.biology.recruitment.change.factor(conditions.time)[y]
    points = []
    for r, curve in enumerate(conditions.curves.each):
        at_age = {name: table[r] for name, table in biology._asdict().items()}
        stock = PerRecruit(selection=selection[r], plus_group=world.biology.plus_group, **at_age)
        msy = stock.msy(StockRecruit(curve.curve, curve.alpha * regime, curve.beta))
        per_recruit = stock.ssb_at(msy.f)
        if measure != "ssb":
            per_recruit = stock.biomass_at(
                msy.f, selection[r] / selection[r].max() if measure == "exploitable" else 1.0
            )
        points.append((msy.f, msy.ssb, msy.ssb * per_recruit / stock.ssb_at(msy.f)))
    at_msy = np.array(points)
    fmsy, ssb_msy, bmsy = np.where((at_msy > 0) & (at_msy[:, :1] < HIGHEST_F), at_msy, np.nan).T
    fbar = population.within(everywhere, now)[1][:, 0, world.biology.fbar_columns].mean(axis=1)
    return TrueStatus(
        true_biomass(simulation, measure, everywhere, now)[:, 0] / bmsy, fbar / fmsy, fmsy, ssb_msy
    )
