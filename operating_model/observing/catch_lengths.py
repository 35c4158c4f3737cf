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
    """The lower edges of the length classes in cm, and replicate x year x class of the numbers observed.

    `numbers` are the true ones at age, and their lengths are those at this `time` of year.
    """
    conditions = population.conditions
    growth = conditions.scenario.biology.growth
    edges = growth.classes()
    true = (numbers[..., None] * growth.key(conditions.ages + time, edges)).sum(axis=-2)
    classes = np.arange(len(edges))
    observed = errors.observe(
        true, classes, conditions.streams, f"{process} lengths", conditions.years[years]
    )
    return edges, observed


def has_lengths(scenario: Scenario) -> bool:
    """Whether the analyst can be given the lengths of the catch.

    False only for a stock that has its own `stock_wt`, the default growth curve and no `mean_length`.
    """
    biology = scenario.biology
    return biology.stock_wt is None or biology.growth != Growth() or bool(scenario.reporting.mean_length)


class CatchLengths:
    """A batch's length samples of the catch so far.

    The landings and discards have their own errors, unless those are defined by age: then the default sample
    is taken.

    Attributes:
        samples: for each run of years, replicate x year x length class, or replicate x year of mean lengths.
        lc: by replicate, the length at first capture, from which mean lengths are taken.
    """

    def __init__(self, population: Population) -> None:
        self.population = population
        self.scenario = population.conditions.scenario
        self.samples: list[Floats] = []
        self.lc: Floats = np.empty(0)
        self.sampled_until = 0

    def add(self, parts: dict[str, Floats], years: slice) -> None:
        """Sample these years, from the reported numbers at age of the `landings` and any seen `discards`."""
        self.sampled_until = years.stop
        reporting = self.scenario.reporting
        if reporting.mean_length:
            catch = np.sum(list(parts.values()), axis=0)
            self.samples.append(self._mean_length(reporting.mean_length, catch, years))
            return
        sampled = []
        for part, numbers in parts.items():
            errors = getattr(reporting, part)
            if errors.needs_ages:
                errors = Errors(added_sample=errors.added_sample)
            _, at_length = sampled_at_length(self.population, numbers, errors, part, years, 0.5)
            sampled.append(at_length)
        self.samples.append(np.sum(sampled, axis=0))

    def _mean_length(self, settings: MeanLength, numbers: Floats, years: slice) -> Floats:
        """Replicate x year of the observed mean length in cm, from Lc up. The history also sets `lc`."""
        conditions = self.population.conditions
        if settings.at_age is None:
            length = self.scenario.biology.growth.length(conditions.ages + 0.5)
        else:
            length = at_age(settings.at_age, conditions.ages)
        if years.start == 0:
            from_catch = first_capture(length, numbers[:, -LC_YEARS:].sum(axis=1))
            self.lc = from_catch if settings.lc is None else np.full(len(from_catch), settings.lc)
        counted = np.where(length >= self.lc[:, None, None], numbers, 0.0)
        score = conditions.streams.normal("mean length", conditions.years[years])[..., 0]
        return (counted * length).sum(axis=-1) / counted.sum(axis=-1) * np.exp(settings.sd * score)

    def for_analyst(self, rows: slice) -> Lengths:
        """The batch's samples in these years, with the growth that the analyst assumes.

        They are `numbers` as replicate x year x class, with the midpoints in cm as `classes`. If only mean
        lengths are reported, they are `mean` as replicate x year, with `lc`.
        """
        scenario = self.scenario
        samples = read_only(np.concatenate(self.samples, axis=1)[:, rows].copy())
        assumed_growth = scenario.analyst.growth or scenario.biology.growth
        fields = {
            "years": read_only(self.population.conditions.years[rows]),
            "l_inf": assumed_growth.l_inf,
            "k": assumed_growth.k,
        }
        if scenario.reporting.mean_length:
            fields |= {"classes": None, "numbers": None, "mean": samples, "lc": self.lc.copy()}
        else:
            edges = scenario.biology.growth.classes()
            fields |= {"classes": edges + edges[1] / 2, "numbers": samples, "mean": None, "lc": None}
        return unchecked(Lengths, fields)
