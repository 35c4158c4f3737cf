"""The lengths of the catch, as the analyst has them."""

import numpy as np

from operating_model.dynamics.population import Population
from operating_model.settings.error_models import Errors
from operating_model.settings.monitoring import MeanLength
from operating_model.settings.shapes import at_age
from operating_model.settings.world import Scenario
from stockcore.data import Lengths, unchecked
from stockcore.equations.lengths import LC_YEARS, Growth, first_capture
from stockcore.support.arrays import Floats, read_only


def sampled_at_length(
    population: Population, numbers: Floats, errors: Errors, process: str, years: slice, time: float
) -> tuple[Floats, Floats]:
    """The lower edges of the length classes, and the numbers observed in them at this time of year."""
    conditions, growth = population.conditions, population.conditions.scenario.biology.growth
    edges = growth.classes()
    true = (numbers[..., None] * growth.key(conditions.ages + time, edges)).sum(axis=-2)
    classes = np.arange(len(edges))
    return edges, errors.observe(
        true, classes, conditions.streams, f"{process} lengths", conditions.years[years]
    )


def has_lengths(scenario: Scenario) -> bool:
    """A stock that is given by its weights alone has a growth curve only by default."""
    biology = scenario.biology
    return biology.stock_wt is None or biology.growth != Growth() or bool(scenario.reporting.mean_length)


class CatchLengths:
    """A batch's samples so far. The landings and discards have their own errors, unless those are defined by
    age: then the default sample is taken.
    """

    def __init__(self, population: Population) -> None:
        self.population, self.scenario = population, population.conditions.scenario
        self.samples: list[Floats] = []
        self.lc: Floats = np.empty(0)
        self.sampled_until = 0

    def add(self, parts: dict[str, Floats], years: slice) -> None:
        """From the numbers at age that are reported of the `landings` and of any `discards` that are seen."""
        self.sampled_until, reporting = years.stop, self.scenario.reporting
        if reporting.mean_length:
            self.samples.append(
                self._mean(reporting.mean_length, np.sum(list(parts.values()), axis=0), years)
            )
            return
        found = []
        for part, numbers in parts.items():
            own = getattr(reporting, part)
            errors = Errors(added_sample=own.added_sample) if own.needs_ages else own
            found.append(sampled_at_length(self.population, numbers, errors, part, years, 0.5)[1])
        self.samples.append(np.sum(found, axis=0))

    def _mean(self, settings: MeanLength, numbers: Floats, years: slice) -> Floats:
        conditions, growth = self.population.conditions, self.scenario.biology.growth
        length = (
            growth.length(conditions.ages + 0.5)
            if settings.at_age is None
            else at_age(settings.at_age, conditions.ages)
        )
        if years.start == 0:
            own = first_capture(length, numbers[:, -LC_YEARS:].sum(axis=1))
            self.lc = own if settings.lc is None else np.full(len(own), settings.lc)
        counted = numbers * (length >= self.lc[:, None, None])
        error = np.exp(
            settings.sd * conditions.streams.normal("mean length", conditions.years[years])[..., 0]
        )
        return (counted * length).sum(axis=-1) / counted.sum(axis=-1) * error

    def handed_over(self, rows: slice) -> Lengths:
        scenario, found = self.scenario, read_only(np.concatenate(self.samples, axis=1)[:, rows].copy())
        believed, edges = (
            scenario.analyst.growth or scenario.biology.growth,
            scenario.biology.growth.classes(),
        )
        fields = {
            "years": read_only(self.population.conditions.years[rows]),
            "l_inf": believed.l_inf,
            "k": believed.k,
        }
        if scenario.reporting.mean_length:
            return unchecked(
                Lengths, fields | {"classes": None, "numbers": None, "mean": found, "lc": self.lc.copy()}
            )
        return unchecked(
            Lengths, fields | {"classes": edges + edges[1] / 2, "numbers": found, "mean": None, "lc": None}
        )
