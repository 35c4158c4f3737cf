"""From the true stock to the data that an analyst is given."""

import numpy as np

from operating_model.dynamics.population import Population
from operating_model.observing.ageing import ageing_matrix
from operating_model.observing.catch_lengths import CatchLengths, has_lengths, sampled_at_length
from operating_model.observing.catch_weights import CatchWeights
from operating_model.real_past.real_data import real_catches, real_index
from operating_model.settings.error_models import Errors, Sample
from operating_model.settings.monitoring import Survey
from operating_model.settings.shapes import at_age
from operating_model.settings.visible import (
    as_reported,
    measured,
    reported_ages,
    reported_columns,
    with_power,
)
from stockcore.data import Lengths
from stockcore.equations.lengths import deconvolve, slice_cohorts
from stockcore.observations import BiologyAtAge, IndexObservations, Observations
from stockcore.support.arrays import Floats, Ints, ratio, read_only

OLDER_AGES = 15  # that are told apart inside the plus group


class Observer:
    """The samples of a batch so far, as replicate x year x age."""

    def __init__(self, population: Population) -> None:
        self.population, self.conditions = population, population.conditions
        self.scenario = scenario = self.conditions.scenario
        reporting, time = scenario.reporting, self.conditions.time
        self.assessed = scenario.areas.weights(scenario.analyst.areas)
        self.reported = reporting.recorded_share(time)
        self.seen_share = 1 - at_age(reporting.unseen_discards, self.conditions.ages)
        self.first = scenario.history.years - (scenario.analyst.years or scenario.history.years)
        self.landings, self.discards, self.catch, self.m = (
            np.full(population.m.shape, np.nan) for _ in range(4)
        )
        self.weights = CatchWeights(population, self.assessed, self.reported[:, None] * self.seen_share)
        self.indices, self.efforts = {}, {}
        for name, survey in scenario.surveys.items():
            ages = self.ages_of(survey)
            self.indices[name] = np.full((*population.effort.shape, 1 if ages is None else len(ages)), np.nan)
            if survey.kind == "cpue":
                self.efforts[name] = np.full(population.effort.shape, np.nan)
        self.real = self.conditions.replay if scenario.analyst.past_data == "real" else None
        self._real_indices: dict[str, Floats] = {}
        self._lengths = CatchLengths(population)
        self.caught_until, self.surveyed_until = 0, dict.fromkeys(scenario.surveys, 0)

    def assessed_ssb(self, years: slice) -> Floats:
        """Replicate x year of the true SSB in the assessed areas."""
        return (self.population.ssb[:, years] * self.assessed).sum(axis=-1)

    def seen_weight(self, y: int) -> Floats:
        """The catch weight that the analyst records in year `y`, for a unit of effort and of mean numbers."""
        rates = self.seen_rates(slice(y, y + 1))[:, 0]
        weight = self.conditions.biology.catch_wt[:, y, None]
        return rates * (self.assessed[:, None] * weight * self.reported[y])

    def seen_rates(self, years: slice) -> Floats:
        """Replicate x year x area x age of the F that is landed or is seen to be discarded, for a unit of
        effort. Each fish counts by its weight over the catch weight.
        """
        conditions = self.conditions
        rates = conditions.landing[:, years] * conditions.landed_wt[:, years]
        if self.scenario.analyst.sees_discards:
            rates = rates + conditions.discarding[:, years] * conditions.discarded_wt[:, years]
        return rates * self.seen_share

    def _as_read(self, numbers: Floats, years: slice) -> Floats:
        """At every age, with any error in reading them."""
        if not (cv := self.scenario.reporting.ageing_cv):
            return numbers
        # A fish deep in the plus group is seldom read as younger than it, so its true age matters.
        oldest = numbers[..., -1:] * self.population.plus_group_ages(self.assessed, years, OLDER_AGES)
        numbers = np.concatenate([numbers[..., :-1], oldest], axis=-1)
        return (numbers[..., None] * ageing_matrix(self.conditions.ages, cv, OLDER_AGES)).sum(axis=-2)

    def _from_lengths(
        self, numbers: Floats, errors: Errors, process: str, years: slice, time: float
    ) -> Floats:
        """At every age, as the analyst works them out from a sample of lengths."""
        analyst, (edges, at_length) = (
            self.scenario.analyst,
            sampled_at_length(self.population, numbers, errors, process, years, time),
        )
        convert = slice_cohorts if analyst.ages_from == "slicing" else deconvolve
        return convert(
            at_length, edges, self.conditions.ages + time, analyst.growth or self.scenario.biology.growth
        )

    def _sample(self, process: str, source: str, years: slice, columns: slice) -> Sample:
        """`source` is the name that a real stock's paths know it by."""
        conditions, replay = self.conditions, self.conditions.replay
        scale = replay.factors(lambda path: path.error_scale.get(source))[..., columns] if replay else 1.0
        return Sample(conditions.ages[columns], conditions.streams, process, conditions.years[years], scale)

    def reported_numbers(self, part: str, years: slice) -> Floats:
        """The true `landings` or `discards` at age in the assessed areas, less what goes unreported."""
        numbers = self.population.landings if part == "landings" else self.population.discards
        recorded = self.reported[years, None] * self.seen_share
        return (numbers[:, years] * self.assessed[:, None]).sum(axis=2) * recorded

    def record_catches(self, until: int) -> None:
        """Sample the catches of the years before `until` that have not been."""
        years, self.caught_until = slice(self.caught_until, until), until
        analyst = self.scenario.analyst
        self.landings[:, years], self.discards[:, years] = self._sampled_catches(years)
        self.catch[:, years] = self.landings[:, years] + analyst.sees_discards * self.discards[:, years]
        self.weights.add(years, self.landings[:, years], self.discards[:, years])
        self.m[:, years] = self._assumed_m(years) * analyst.m_factor

    def _sampled_catches(self, years: slice) -> list[Floats]:
        """The landings and the discards."""
        reporting, past = self.scenario.reporting, self.scenario.history.past
        errors = {"landings": reporting.landings, "discards": reporting.discards}
        true = [self.reported_numbers(part, years) for part in errors]
        if self.scenario.analyst.ages_from != "readings":
            return [
                self._from_lengths(numbers, errors[part], part, years, 0.5)
                for part, numbers in zip(errors, true, strict=True)
            ]
        read, is_history = [self._as_read(numbers, years) for numbers in true], years.start == 0
        samples = [self._sample(part, "catch", years, slice(None)) for part in errors]
        if self.real and is_history:
            observed = list(real_catches(self.real, *read))
        else:
            if is_history and past and (multipliers := past.table("catch_multipliers")) is not None:
                read = [numbers / multipliers for numbers in read]
            shared = samples[0]._replace(whole=read[0] + read[1]) if reporting.shared_errors else None
            observed = [
                errors[s.process].with_error(x, shared or s) for x, s in zip(read, samples, strict=True)
            ]
        return [errors[s.process].with_added_sample(x, s) for x, s in zip(observed, samples, strict=True)]

    def _assumed_m(self, years: slice) -> Floats:
        assumed, true, conditions = self.scenario.analyst.m, self.population.m, self.conditions
        if conditions.believed is not conditions.biology:
            true = true - conditions.biology.m + conditions.believed.m
        if not isinstance(assumed, str):
            return at_age(assumed, self.conditions.ages)
        if assumed == "true":
            return true[:, years]
        return true[:, :1] if assumed == "first" else true[:, :1, -1:]

    def ages_of(self, survey: Survey) -> Ints | None:
        return reported_ages(survey, self.conditions.ages)

    def survey(self, name: str, until: int) -> None:
        """Run a survey in the years before `until` in which it has not been."""
        years, self.surveyed_until[name] = slice(self.surveyed_until[name], until), until
        conditions, survey = self.conditions, self.scenario.surveys[name]
        q = survey.q * survey.q_change.factor(conditions.time)[years]
        values = self._surveyed(name, self._visible(survey, years) * q[:, None], q[:, None] / survey.q, years)
        values[:, ~survey.runs(conditions.time)[years]] = np.nan
        if survey.kind == "cpue":
            error = conditions.streams.lognormal(f"effort {name}", conditions.years[years], survey.effort_cv)
            effort = self.population.effort[:, years] * self.reported[years] / q
            self.efforts[name][:, years], values = effort * error[..., 0], values / error
            values[self.population.effort[:, years] == 0] = np.nan
        self.indices[name][:, years] = values

    def _surveyed(self, name: str, visible: Floats, drift: Floats, years: slice) -> Floats:
        """At the ages that it reports, with its errors."""
        survey, ages, replay = self.scenario.surveys[name], self.conditions.ages, self.conditions.replay
        columns, by_age = reported_columns(survey, ages), survey.measure == "numbers"
        sample = self._sample(f"survey {name}", f"index:{name}", years, columns)
        if by_age and self.scenario.analyst.ages_from != "readings":
            worked_out = self._from_lengths(
                visible, survey.errors, sample.process, years, sum(survey.window) / 2
            )
            return as_reported(survey, worked_out, ages)
        read = self._as_read(visible, years) if by_age else visible
        expected = with_power(survey, as_reported(survey, read, ages), drift)
        if self.real and years.start == 0 and name in self.real.past.indices:
            self._real_indices[name] = real_index(self.real, name, survey, expected)
        if (real := self._real_indices.get(name)) is not None and years.stop <= real.shape[1]:
            return survey.errors.with_added_sample(real[:, years], sample)
        if replay:
            expected = expected * replay.factors(lambda path: path.catchability.get(name))[..., columns]
        return survey.errors.with_added_sample(survey.errors.with_error(expected, sample), sample)

    def _visible(self, survey: Survey, years: slice) -> Floats:
        """What the survey sees with a catchability of 1: numbers at every age, or one biomass."""
        conditions, biology = self.conditions, self.conditions.biology
        covered = self.assessed if survey.coverage is None else self.scenario.areas.weights(survey.coverage)
        seen = covered[:, None] * at_age(survey.selection, conditions.ages)
        if survey.fleet is not None:
            fleet = conditions.fleets[survey.fleet]
            rates = fleet.landing[:, years] + self.scenario.analyst.sees_discards * fleet.discarding[:, years]
            seen = seen * self.seen_share * rates[:, :, None] * fleet.areas[years, :, None]
        population = self.population
        numbers = (population.mean_numbers(years, *survey.seen_between) * seen).sum(axis=2)
        ssb, f = (population.ssb[:, years] * covered).sum(axis=-1), population.within(self.assessed, years)[1]
        visible = measured(survey, numbers, ssb, f, biology.map(lambda table: table[:, years]))
        if survey.exponent != 1:
            now, at_first = (
                (self.population.n[:, rows] * seen * biology.stock_wt[:, rows, None]).sum(axis=(2, 3))
                for rows in (years, slice(1))
            )
            depletion = np.maximum(now, 1e-300) / np.maximum(at_first, 1e-300)
            visible *= depletion[..., None] ** (survey.exponent - 1)
        return visible

    def observations(self, lag: int = 0, with_lengths: bool = False) -> Observations:
        """The data that have been worked up, if the catches take `lag` more years to come in."""
        conditions, scenario = self.conditions, self.scenario
        rows = slice(self.first, self.caught_until - lag)
        biology = conditions.believed.map(lambda table: _own_copy(table[:, rows]))
        split = scenario.analyst.sees_discards
        return Observations(
            years=read_only(conditions.years[rows]),
            ages=read_only(conditions.ages),
            fbar=scenario.biology.fbar,
            biology=biology._replace(
                m=self._handed_over(self.m, rows), catch_wt=self._handed_over(self.weights.catch, rows)
            ),
            recruitment_lag=conditions.recruitment_lag,
            catch_n=self._handed_over(self.catch, rows),
            landings_n=self._handed_over(self.landings, rows) if split else None,
            discards_n=self._handed_over(self.discards, rows) if split else None,
            landings_wt=self._handed_over(self.weights.landings, rows) if split else None,
            discards_wt=self._handed_over(self.weights.discards, rows) if split else None,
            indices=tuple(self._index(name) for name in scenario.surveys),
            sam_config=scenario.analyst.sam_config,
            plus_group=scenario.biology.plus_group,
            ahead=self._biology_ahead(rows.stop) if scenario.analyst.biology == "mean" else None,
            sample_size=self._fish_aged(rows, *self._sampled_parts()),
            lengths=self.lengths(rows) if with_lengths else None,
        )

    def lengths(self, rows: slice) -> Lengths | None:
        """They are sampled only once they are asked for."""
        if not has_lengths(self.scenario):
            return None
        if (years := slice(self._lengths.sampled_until, self.caught_until)).start < years.stop:
            parts = ("landings", "discards")[: 1 + self.scenario.analyst.sees_discards]
            self._lengths.add({part: self.reported_numbers(part, years) for part in parts}, years)
        return self._lengths.handed_over(rows)

    def _sampled_parts(self) -> list[Errors]:
        reporting, seen = self.scenario.reporting, self.scenario.analyst.sees_discards
        apart = (
            seen
            and not reporting.shared_errors
            and any(np.any(f.discards) for f in self.scenario.fleets.values())
        )
        return [reporting.landings, reporting.discards][: 1 + apart]

    def _fish_aged(self, rows: slice, *errors: Errors) -> Floats | None:
        sizes = [each.fish_aged for each in errors]
        if not all(sizes) or self.scenario.analyst.ages_from != "readings":
            return None
        return read_only(np.full(rows.stop - rows.start, float(sum(filter(None, sizes)))))

    def _biology_ahead(self, y: int) -> BiologyAtAge | None:
        """Means are known before their year has been sampled."""
        believed, analyst, m = self.conditions.believed, self.scenario.analyst, self.m[:, y - 1 : y]
        if y == len(self.conditions.years):
            return None
        change = np.diff(believed.m[:, y - 1 : y + 1], axis=1) * analyst.m_factor * (analyst.m == "true")
        ahead = believed.map(lambda table: _own_copy(table[:, y : y + 1]))
        sorted_by_size = ratio(self.weights.catch[:, y - 1 : y], believed.catch_wt[:, y - 1 : y], 1.0)
        return ahead._replace(m=read_only(m + change), catch_wt=read_only(ahead.catch_wt * sorted_by_size))

    def _index(self, name: str) -> IndexObservations:
        survey, rows = self.scenario.surveys[name], slice(self.first, self.surveyed_until[name])
        ages, biology = self.ages_of(survey), self.scenario.biology
        ends_in_plus_group = ages is not None and biology.plus_group and ages[-1] == biology.last_age
        return IndexObservations(
            name=name,
            years=read_only(self.conditions.years[rows]),
            ages=None if ages is None else read_only(ages),
            values=self._handed_over(self.indices[name], rows),
            effort=self._handed_over(self.efforts[name], rows) if survey.fleet else None,
            start=survey.window[0],
            end=survey.window[1],
            model="absolute" if survey.kind == "acoustic" else "linear",
            plus_group=ages is not None and bool(survey.plus_group or ends_in_plus_group),
            measure=survey.measure,
            sample_size=None if ages is None else self._fish_aged(rows, survey.errors),
        )

    def _handed_over(self, samples: Floats, rows: slice) -> Floats:
        """A view would lead to any years that are withheld, so then it is a copy."""
        withheld = rows.start > 0 or rows.stop < self.caught_until
        return read_only(samples[:, rows].copy() if withheld else samples[:, rows])


def _own_copy(table: Floats) -> Floats:
    """Read-only, and leading to no other year. Replicates that share their values still do."""
    shared = table.strides[0] == 0
    return np.broadcast_to((table[:1] if shared else table).copy(), table.shape)
