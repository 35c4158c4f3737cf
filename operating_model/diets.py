"""The data that a multispecies assessment is given on an age-structured predator, without error."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from operating_model.simulation import Simulation
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import catch_numbers
from stockcore.support.arrays import Floats
from stockcore.support.display import tabled
from stockcore.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@tabled
class PredatorSample(NamedTuple):
    """The predator's catches and biology, its true N and F, its `ration` in kg a fish by age, and its
    `stomachs`.

    The stomachs have the columns `predator, predator_age, prey, prey_age, share`, with the names `predator`
    and `prey`.
    """

    data: StockData
    truth: Assessment
    ration: Floats
    stomachs: "pd.DataFrame"


def sample_predator(simulation: Simulation, stomach_year: int, position: int = 0) -> PredatorSample:
    """(data, truth, ration, stomachs) of one replicate's predator stock, over the history.

    `data` has its exact catches and biology, and `truth` its N and F. The others are for `stomach_year`:
    `ration` in kg a fish by age, and a table of `predator, predator_age, prey, prey_age, share` by weight.
    A predator age's shares add to less than 1: the rest is other food.
    """
    import pandas as pd

    conditions = simulation.population.conditions
    years_fished = simulation.observer.caught_until
    predators, predation = conditions.scenario.predators, conditions.predation
    years = conditions.years[:years_fished]
    if predators.stock is None or predation is None:
        raise InputError("this scenario has no predators.stock")
    if stomach_year not in years:
        raise InputError(f"stomach_year: {stomach_year} is not within {years[0]}-{years[-1]}")
    biology = predators.stock.biology
    y = stomach_year - years[0]
    n, z = predators.stock.numbers(conditions.streams, conditions.years, conditions.time)
    n, z = n[position, :years_fished], z[position, :years_fished]
    f = np.broadcast_to(predators.stock.fishing(), n.shape)
    tables = biology.tables()._replace(m=z - f)
    data = StockData(
        name="predator",
        years=years,
        ages=biology.ages,
        fbar=biology.fbar,
        catch_n=catch_numbers(n, f, z - f),
        **tables._asdict(),
    )
    eaten = (
        predation.suitability
        * simulation.population.mean_n[position, y].sum(axis=0)
        * conditions.biology.stock_wt[position, y]
    )
    shares = eaten / (eaten.sum(axis=1, keepdims=True) + predation.other_food)
    stomachs = pd.DataFrame(
        [
            ("predator", biology.ages[j], "prey", conditions.ages[i], share)
            for (j, i), share in np.ndenumerate(shares)
        ],
        columns=["predator", "predator_age", "prey", "prey_age", "share"],
    )
    ration = predation.demand[position, y] * z[y] / (n[y] * -np.expm1(-z[y]))
    return PredatorSample(data, Assessment(n=n, f=f), ration, stomachs)
