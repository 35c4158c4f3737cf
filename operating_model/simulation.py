"""A batch of replicates at the end of their history."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from operating_model.dynamics.conditions import Conditions
from operating_model.dynamics.population import Population
from operating_model.observing.catch_lengths import sampled_at_length
from operating_model.observing.departures import departures
from operating_model.observing.observer import Observer
from operating_model.settings.world import Scenario
from operating_model.streams import Streams
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputError, InputWarning

MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class Simulation(Tabled):
    """The true stocks in `population`, and their samples in `observer`. A `position` counts within the batch.

    `sea` is another name for `population`.
    """

    sea: Population
    observer: Observer

    @property
    def population(self) -> Population:
        """The batch's true stocks, with N and F as replicate x year x area x age. It is the same as `sea`."""
        return self.sea

    def data(self, position: int = 0, *, lengths: bool = False) -> StockData:
        """The data that the analyst has of one replicate, with the `lengths` of the catch if asked for."""
        return self.observer.observations(0, lengths).data(position)

    def truth(self, position: int = 0) -> Assessment:
        """One replicate's true `n`, `f` and `m` in the assessed areas, as year x age to match `data`."""
        rows = slice(self.observer.first, self.observer.caught_until)
        n, f = (array[position].copy() for array in self.population.within(self.observer.assessed, rows))
        m = self.population.m[position, rows].copy()
        truth = Assessment(n=n, f=f, m=m, survivors=n[-1] * np.exp(-f[-1] - m[-1]))
        return truth._remembering(partial(self.data, position))

    def lengths(self, position: int = 0) -> tuple[Floats, Floats]:
        """The lower edges of the length classes in cm, and the catch as sampled in them: year x class."""
        observer = self.observer
        rows = slice(observer.first, observer.caught_until)
        samples = []
        for part in observer.seen_parts:
            errors = getattr(observer.scenario.reporting, part)
            reported = observer.reported_numbers(part, rows)
            edges, at_length = sampled_at_length(self.population, reported, errors, part, rows, 0.5)
            samples.append(at_length[position])
        return edges, np.sum(samples, axis=0)

    def _facts(self) -> dict[str, object]:
        """For display: the number of `replicates`, and the `years`, `ages` and `indices` of their data."""
        data = self.data()._facts()
        return {
            "replicates": len(self.population.m),
            **{name: data[name] for name in ("years", "ages", "indices")},
        }

    def to_frames(self) -> Frames:
        """One table, `truth`, indexed by the replicate's `position` and the `year`.

        It has `ssb`, `total_biomass` and the recorded `catch` in tonnes, `fbar`, and `recruits` in thousands.
        """
        import pandas as pd

        positions = range(len(self.population.m))
        summaries = {i: self.truth(i).summary(self.data(i)).set_index("year") for i in positions}
        return {"truth": pd.concat(summaries, names=["position"])}


def simulate(
    scenario: Scenario, replicates: int | Iterable[int] = 1, seed: int = 1, future_years: int = 0
) -> Simulation:
    """A batch of histories, fished and sampled, which gives each replicate's `truth` and its `data`.

    `replicates` is how many, or which by number. `future_years` leaves room for a management loop to go
    on. If the settings have moved a real stock's history away from its fit, a warning says how far.
    """
    simulation = run_history(scenario, replicates, seed, future_years)
    for departure in departures(simulation.observer):
        warnings.warn(departure, InputWarning, stacklevel=2)
    return simulation


def run_history(
    scenario: Scenario, replicates: int | Iterable[int], seed: int, future_years: int = 0
) -> Simulation:
    """The simulation that `simulate` gives, with no warning. An experiment warns once, not for each batch."""
    numbers = np.array(range(replicates) if isinstance(replicates, int) else list(replicates), dtype=np.int64)
    if not len(numbers) or not 0 <= seed <= MAX_SEED:
        raise InputError("a simulation needs at least one replicate, and a seed from 0 to 2^63 - 1")
    population = Population(Conditions(scenario, Streams(seed, numbers), future_years))
    years = scenario.history.years
    for y in range(years):
        population.recruit(y)
        population.fish(y)
        population.spawn(y)
    observer = Observer(population)
    observer.record_catches(years)
    for name in scenario.surveys:
        observer.survey(name, years)
    return Simulation(population, observer)
