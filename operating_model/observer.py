"""From the true stock to the data that an analyst is given."""

import numpy as np

from operating_model.ageing import ageing_matrix
from operating_model.error_models import Errors
from operating_model.monitoring import Survey
from operating_model.population import Population
from operating_model.shapes import at_age
from stockcore.arrays import Floats, Ints, read_only
from stockcore.lengths import deconvolve, slice_cohorts
from stockcore.observations import IndexObservations, Observations

OLDER_AGES = 15  # that are told apart inside the plus group


class Observer:
    """The samples of a batch so far, as replicate x year x age."""

    def __init__(self, population: Population) -> None:
        self.population, self.conditions = population, population.conditions
        self.scenario = scenario = self.conditions.scenario
        reporting, time = scenario.reporting, self.conditions.time
        self.assessed = scenario.areas.weights(scenario.analyst.areas)
        hidden = time >= (time[0] if reporting.unreported_from is None else reporting.unreported_from)
        self.reported = 1 - reporting.unreported * hidden
        self.first = scenario.history.years - (scenario.analyst.years or scenario.history.years)
        self.landings, self.discards, self.catch, self.m = (
            np.full(population.m.shape, np.nan) for _ in range(4)
        )
        self.indices, self.efforts = {}, {}
        for name, survey in scenario.surveys.items():
            ages = self.ages_of(survey)
            self.indices[name] = np.full((*population.effort.shape, 1 if ages is None else len(ages)), np.nan)
            if survey.kind == "cpue":
                self.efforts[name] = np.full(population.effort.shape, np.nan)
        self.caught_until, self.surveyed_until = 0, dict.fromkeys(scenario.surveys, 0)

    def assessed_ssb(self, years: slice) -> Floats:
        """Replicate x year of the true SSB in the assessed areas."""
        return (self.population.ssb[:, years] * self.assessed).sum(axis=-1)

    def seen_weight(self, y: int) -> Floats:
        """The catch weight that the analyst records in year `y`, for a unit of effort and of mean numbers."""
        conditions = self.conditions
        rates = conditions.landing[:, y] + self.scenario.analyst.sees_discards * conditions.discarding[:, y]
        return rates * (self.assessed[:, None] * conditions.biology.catch_wt[y] * self.reported[y])

    def recorded_weight(self, years: slice) -> Floats:
        """Replicate x year x age: the weight that is recorded for each fish killed in the assessed areas."""
        share = np.ones(self.m[:, years].shape)
        if not self.scenario.analyst.sees_discards:
            closed = self.population.effort[:, years, None] == 0  # then it is the share that would have been
            landing, discarding = (
                (rate[:, years] * self.assessed[:, None]).sum(axis=2)
                for rate in (self.conditions.landing, self.conditions.discarding)
            )
            landed = np.where(closed, landing, self.reported_numbers("landings", years))
            thrown = np.where(closed, discarding, self.reported_numbers("discards", years))
            np.divide(landed, landed + thrown, out=share, where=thrown > 0)
        return share * (self.conditions.biology.catch_wt[years] * self.reported[years, None])

    def _sample(
        self, numbers: Floats, errors: Errors, process: str, years: slice, survey: Survey | None = None
    ) -> Floats:
        """Numbers at age as they are observed in the catch, or at the ages that a survey reports."""
        conditions, analyst = self.conditions, self.scenario.analyst
        ages = None if survey is None else self.ages_of(survey)

        def reported(table: Floats) -> Floats:
            if survey is None or ages is None:
                return table
            first, last = ages[[0, -1]] - conditions.ages[0]
            part = table[..., first : last + 1].copy()
            part[..., -1] += survey.plus_group * table[..., last + 1 :].sum(axis=-1)
            return part

        if analyst.ages_from != "readings":
            time = 0.5 if survey is None else sum(survey.window) / 2
            edges, at_length = self.measure(numbers, errors, process, years, time)
            convert = slice_cohorts if analyst.ages_from == "slicing" else deconvolve
            return reported(
                convert(
                    at_length, edges, conditions.ages + time, analyst.growth or self.scenario.biology.growth
                )
            )
        if cv := self.scenario.reporting.ageing_cv:
            # A fish deep in the plus group is seldom read as younger than it, so its true age matters.
            oldest = numbers[..., -1:] * self.population.plus_group_ages(self.assessed, years, OLDER_AGES)
            numbers = np.concatenate([numbers[..., :-1], oldest], axis=-1)
            numbers = (numbers[..., None] * ageing_matrix(conditions.ages, cv, OLDER_AGES)).sum(axis=-2)
        labels = conditions.ages if ages is None else ages
        return errors.observe(reported(numbers), labels, conditions.streams, process, conditions.years[years])

    def measure(
        self, numbers: Floats, errors: Errors, process: str, years: slice, time: float
    ) -> tuple[Floats, Floats]:
        """The lower edges of the length classes, and the numbers observed in them at this time of year."""
        conditions, growth = self.conditions, self.scenario.biology.growth
        edges = growth.classes()
        true = (numbers[..., None] * growth.key(conditions.ages + time, edges)).sum(axis=-2)
        classes = np.arange(len(edges))
        return edges, errors.observe(
            true, classes, conditions.streams, f"{process} lengths", conditions.years[years]
        )

    def reported_numbers(self, part: str, years: slice) -> Floats:
        """The true `landings` or `discards` at age in the assessed areas, less what goes unreported."""
        numbers = self.population.landings if part == "landings" else self.population.discards
        return (numbers[:, years] * self.assessed[:, None]).sum(axis=2) * self.reported[years, None]

    def record_catches(self, until: int) -> None:
        """Sample the catches of the years before `until` that have not been."""
        years, self.caught_until = slice(self.caught_until, until), until
        analyst = self.scenario.analyst
        for part in ("landings", "discards"):
            errors = getattr(self.scenario.reporting, part)
            getattr(self, part)[:, years] = self._sample(
                self.reported_numbers(part, years), errors, part, years
            )
        self.catch[:, years] = self.landings[:, years] + analyst.sees_discards * self.discards[:, years]
        self.m[:, years] = self._assumed_m(years) * analyst.m_factor

    def _assumed_m(self, years: slice) -> Floats:
        assumed, true = self.scenario.analyst.m, self.population.m
        if not isinstance(assumed, str):
            return at_age(assumed, self.conditions.ages)
        if assumed == "true":
            return true[:, years]
        return true[:, :1] if assumed == "first" else true[:, :1, -1:]

    def ages_of(self, survey: Survey) -> Ints | None:
        if survey.measure != "numbers":
            return None
        return self.conditions.ages if survey.ages is None else np.arange(survey.ages[0], survey.ages[1] + 1)

    def survey(self, name: str, until: int) -> None:
        """Run a survey in the years before `until` in which it has not been."""
        years, self.surveyed_until[name] = slice(self.surveyed_until[name], until), until
        conditions, survey, process = self.conditions, self.scenario.surveys[name], f"survey {name}"
        q = survey.q * survey.q_change.factor(conditions.time)[years]
        expected = self._visible(survey, years) * q[:, None]
        if survey.measure == "numbers":
            values = self._sample(expected, survey.errors, process, years, survey)
        else:
            values = survey.errors.observe(
                expected, conditions.ages[:1], conditions.streams, process, conditions.years[years]
            )
        values[:, ~self._runs(survey)[years]] = np.nan
        if survey.kind == "cpue":
            error = conditions.streams.lognormal(f"effort {name}", conditions.years[years], survey.effort_cv)
            effort = self.population.effort[:, years] * self.reported[years] / q
            self.efforts[name][:, years], values = effort * error[..., 0], values / error
            values[self.population.effort[:, years] == 0] = np.nan
        self.indices[name][:, years] = values

    def _runs(self, survey: Survey) -> np.ndarray:
        time = self.conditions.time
        first = time[0] if survey.first_year is None else survey.first_year
        last = time[-1] if survey.last_year is None else survey.last_year
        due = (time >= first) & (time <= last) & ((time - first) % survey.every == 0)
        return due & ~np.isin(time, survey.missing_years) if survey.missing_years else due

    def _visible(self, survey: Survey, years: slice) -> Floats:
        """What the survey sees with a catchability of 1: numbers at every age, or one biomass."""
        conditions, biology = self.conditions, self.conditions.biology
        covered = self.assessed if survey.coverage is None else self.scenario.areas.weights(survey.coverage)
        seen = covered[:, None] * at_age(survey.selection, conditions.ages)
        if survey.fleet is not None:
            fleet = conditions.fleets[survey.fleet]
            rates = fleet.landing[:, years] + self.scenario.analyst.sees_discards * fleet.discarding[:, years]
            seen = seen * rates[:, :, None] * fleet.areas[years, :, None]
        numbers = (self.population.mean_numbers(years, *survey.window) * seen).sum(axis=2)
        if survey.measure == "ssb":
            visible = (self.population.ssb[:, years] * covered).sum(axis=-1, keepdims=True)
        elif survey.measure == "biomass":
            visible = (numbers * biology.stock_wt[years]).sum(axis=-1, keepdims=True)
        elif survey.measure == "exploitable":
            f = self.population.within(self.assessed, years)[1]
            share = f / np.maximum(f.sum(axis=-1, keepdims=True), 1e-300)
            visible = (numbers * share * biology.catch_wt[years]).sum(axis=-1, keepdims=True)
        else:
            visible = numbers
        if survey.exponent != 1:
            now, at_first = (
                (self.population.n[:, rows] * seen * biology.stock_wt[rows, None]).sum(axis=(2, 3))
                for rows in (years, slice(1))
            )
            depletion = np.maximum(now, 1e-300) / np.maximum(at_first, 1e-300)
            visible *= depletion[..., None] ** (survey.exponent - 1)
        return visible

    def observations(self, lag: int = 0) -> Observations:
        """The data that have been worked up, if the catches take `lag` more years to come in."""
        conditions, scenario = self.conditions, self.scenario
        rows = slice(self.first, self.caught_until - lag)
        biology = conditions.biology.map(lambda table: read_only(table[rows].copy()))
        split = scenario.analyst.sees_discards
        return Observations(
            years=read_only(conditions.years[rows]),
            ages=read_only(conditions.ages),
            fbar=scenario.biology.fbar,
            biology=biology._replace(m=self._handed_over(self.m, rows)),
            recruitment_lag=conditions.recruitment_lag,
            catch_n=self._handed_over(self.catch, rows),
            landings_n=self._handed_over(self.landings, rows) if split else None,
            discards_n=self._handed_over(self.discards, rows) if split else None,
            indices=tuple(self._index(name) for name in scenario.surveys),
            sam_config=scenario.analyst.sam_config,
        )

    def _index(self, name: str) -> IndexObservations:
        survey, rows = self.scenario.surveys[name], slice(self.first, self.surveyed_until[name])
        ages = self.ages_of(survey)
        return IndexObservations(
            name=name,
            years=read_only(self.conditions.years[rows]),
            ages=None if ages is None else read_only(ages),
            values=self._handed_over(self.indices[name], rows),
            effort=self._handed_over(self.efforts[name], rows) if survey.fleet else None,
            start=survey.window[0],
            end=survey.window[1],
            model="absolute" if survey.kind == "acoustic" else "linear",
            plus_group=ages is not None and bool(survey.plus_group or ages[-1] == self.conditions.ages[-1]),
            measure=survey.measure,
        )

    def _handed_over(self, samples: Floats, rows: slice) -> Floats:
        """A view would lead to any years that are withheld, so then it is a copy."""
        withheld = rows.start > 0 or rows.stop < self.caught_until
        return read_only(samples[:, rows].copy() if withheld else samples[:, rows])
