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
    """The samples of a batch so far, as replicate x year x age. They are NaN in years not yet sampled.

    Attributes:
        landings, discards, catch: the sampled numbers. The catch has the discards if the analyst sees them.
        indices, efforts: by survey, its values and, for `cpue`, replicate x year of its recorded effort.
        m: the natural mortality that the analyst assumes.
        assessed: by area, 1 if the assessment covers it and otherwise 0.
        reported: by year, the share of the catch that is not left unreported.
        seen_share: by age, the share of the catch that is not thrown back with no record.
        real: the real past, if the analyst is given its real data, and otherwise None.
        first: the position of the first year that the analyst has.
        caught_until, surveyed_until: how many years of the catch, and of each survey, have been sampled.
    """

    def __init__(self, population: Population) -> None:
        self.population = population
        self.conditions = population.conditions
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
            columns = 1 if ages is None else len(ages)
            self.indices[name] = np.full((*population.effort.shape, columns), np.nan)
            if survey.kind == "cpue":
                self.efforts[name] = np.full(population.effort.shape, np.nan)
        self.real = self.conditions.replay if scenario.analyst.past_data == "real" else None
        self._real_indices: dict[str, Floats] = {}
        self._lengths = CatchLengths(population)
        self.caught_until = 0
        self.surveyed_until = dict.fromkeys(scenario.surveys, 0)

    @property
    def seen_parts(self) -> tuple[str, ...]:
        """The names of the parts of the catch that the analyst sees: `landings`, and perhaps `discards`."""
        return ("landings", "discards") if self.scenario.analyst.sees_discards else ("landings",)

    def assessed_ssb(self, years: slice) -> Floats:
        """Replicate x year of the true SSB in the assessed areas."""
        return (self.population.ssb[:, years] * self.assessed).sum(axis=-1)

    def seen_weight(self, y: int) -> Floats:
        """The catch weight that the analyst records in year `y`, for a unit of effort and of mean numbers.

        It is replicate x area x age, and zero outside the assessed areas.
        """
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
        """Replicate x year x age of these numbers, moved between ages by any error in reading them."""
        cv = self.scenario.reporting.ageing_cv
        if not cv:
            return numbers
        # A fish deep in the plus group is seldom read as younger than it, so its true age matters.
        oldest = numbers[..., -1:] * self.population.plus_group_ages(self.assessed, years, OLDER_AGES)
        numbers = np.concatenate([numbers[..., :-1], oldest], axis=-1)
        return (numbers[..., None] * ageing_matrix(self.conditions.ages, cv, OLDER_AGES)).sum(axis=-2)

    def _from_lengths(
        self, numbers: Floats, errors: Errors, process: str, years: slice, time: float
    ) -> Floats:
        """Replicate x year x age of numbers, as the analyst works them out from a sample of their lengths."""
        analyst = self.scenario.analyst
        edges, at_length = sampled_at_length(self.population, numbers, errors, process, years, time)
        to_ages = slice_cohorts if analyst.ages_from == "slicing" else deconvolve
        assumed_growth = analyst.growth or self.scenario.biology.growth
        return to_ages(at_length, edges, self.conditions.ages + time, assumed_growth)

    def _sample(self, process: str, source: str, years: slice, columns: slice) -> Sample:
        """The `Sample` that gives the random draws of this `process`, in these years and columns of age.

        `source` is its key in the `error_scale` of a real stock's paths.
        """
        conditions, replay = self.conditions, self.conditions.replay
        scale = replay.factors(lambda path: path.error_scale.get(source))[..., columns] if replay else 1.0
        return Sample(conditions.ages[columns], conditions.streams, process, conditions.years[years], scale)

    def reported_numbers(self, part: str, years: slice) -> Floats:
        """Replicate x year x age of the true `landings` or `discards` in the assessed areas, less what goes
        unreported.
        """
        numbers = self.population.landings if part == "landings" else self.population.discards
        recorded = self.reported[years, None] * self.seen_share
        return (numbers[:, years] * self.assessed[:, None]).sum(axis=2) * recorded

    def record_catches(self, until: int) -> None:
        """Sample the catches of the years before `until` that have not been."""
        years = slice(self.caught_until, until)
        self.caught_until = until
        analyst = self.scenario.analyst
        self.landings[:, years], self.discards[:, years] = self._sampled_catches(years)
        self.catch[:, years] = self.landings[:, years]
        if analyst.sees_discards:
            self.catch[:, years] += self.discards[:, years]
        self.weights.add(years, self.landings[:, years], self.discards[:, years])
        self.m[:, years] = self._assumed_m(years) * analyst.m_factor

    def _sampled_catches(self, years: slice) -> tuple[Floats, Floats]:
        """The landings and the discards with their sampling errors, each replicate x year x age."""
        reporting = self.scenario.reporting
        landings = self.reported_numbers("landings", years)
        discards = self.reported_numbers("discards", years)
        if self.scenario.analyst.ages_from != "readings":
            return (
                self._from_lengths(landings, reporting.landings, "landings", years, 0.5),
                self._from_lengths(discards, reporting.discards, "discards", years, 0.5),
            )
        landings, discards = self._as_read(landings, years), self._as_read(discards, years)
        landings_sample = self._sample("landings", "catch", years, slice(None))
        discards_sample = self._sample("discards", "catch", years, slice(None))
        is_history = years.start == 0
        if self.real and is_history:
            landings, discards = real_catches(self.real, landings, discards)
        else:
            past = self.scenario.history.past
            multipliers = past.table("catch_multipliers") if past and is_history else None
            if multipliers is not None:
                landings, discards = landings / multipliers, discards / multipliers
            shared = landings_sample._replace(whole=landings + discards) if reporting.shared_errors else None
            landings = reporting.landings.with_error(landings, shared or landings_sample)
            discards = reporting.discards.with_error(discards, shared or discards_sample)
        return (
            reporting.landings.with_added_sample(landings, landings_sample),
            reporting.discards.with_added_sample(discards, discards_sample),
        )

    def _assumed_m(self, years: slice) -> Floats:
        """The M that the analyst assumes, before `m_factor`. It broadcasts to replicate x year x age."""
        conditions = self.conditions
        assumed = self.scenario.analyst.m
        if not isinstance(assumed, str):
            return at_age(assumed, conditions.ages)
        m = self.population.m
        if conditions.believed is not conditions.biology:
            m = m - conditions.biology.m + conditions.believed.m
        if assumed == "true":
            return m[:, years]
        if assumed == "first":
            return m[:, :1]
        return m[:, :1, -1:]  # the adult M: that of the oldest age in the first year

    def ages_of(self, survey: Survey) -> Ints | None:
        """The ages that a survey reports, or None for an index of biomass."""
        return reported_ages(survey, self.conditions.ages)

    def survey(self, name: str, until: int) -> None:
        """Run a survey in the years before `until` in which it has not been."""
        years = slice(self.surveyed_until[name], until)
        self.surveyed_until[name] = until
        conditions, survey = self.conditions, self.scenario.surveys[name]
        q = survey.q * survey.q_change.factor(conditions.time)[years]
        drift = q[:, None] / survey.q
        values = self._surveyed(name, self._visible(survey, years) * q[:, None], drift, years)
        values[:, ~survey.runs(conditions.time)[years]] = np.nan
        if survey.kind == "cpue":
            error = conditions.streams.lognormal(f"effort {name}", conditions.years[years], survey.effort_cv)
            effort = self.population.effort[:, years] * self.reported[years] / q
            self.efforts[name][:, years] = effort * error[..., 0]
            values = values / error
            values[self.population.effort[:, years] == 0] = np.nan
        self.indices[name][:, years] = values

    def _surveyed(self, name: str, visible: Floats, drift: Floats, years: slice) -> Floats:
        """Replicate x year x reported age of a survey's index, with its errors.

        `visible` is what it sees at its catchability, and `drift` is each year's catchability over the usual.
        """
        survey, ages, replay = self.scenario.surveys[name], self.conditions.ages, self.conditions.replay
        columns = reported_columns(survey, ages)
        by_age = survey.measure == "numbers"
        sample = self._sample(f"survey {name}", f"index:{name}", years, columns)
        if by_age and self.scenario.analyst.ages_from != "readings":
            midpoint = sum(survey.window) / 2
            from_lengths = self._from_lengths(visible, survey.errors, sample.process, years, midpoint)
            return as_reported(survey, from_lengths, ages)
        read = self._as_read(visible, years) if by_age else visible
        expected = with_power(survey, as_reported(survey, read, ages), drift)
        if self.real and years.start == 0 and name in self.real.past.indices:
            self._real_indices[name] = real_index(self.real, name, survey, expected)
        real = self._real_indices.get(name)
        if real is not None and years.stop <= real.shape[1]:
            return survey.errors.with_added_sample(real[:, years], sample)
        if replay:
            expected = expected * replay.factors(lambda path: path.catchability.get(name))[..., columns]
        return survey.errors.with_added_sample(survey.errors.with_error(expected, sample), sample)

    def _visible(self, survey: Survey, years: slice) -> Floats:
        """What the survey sees with a catchability of 1: replicate x year x every age, or x one biomass."""
        conditions, biology = self.conditions, self.conditions.biology
        covered = self.assessed if survey.coverage is None else self.scenario.areas.weights(survey.coverage)
        seen = covered[:, None] * at_age(survey.selection, conditions.ages)
        if survey.fleet is not None:
            fleet = conditions.fleets[survey.fleet]
            rates = fleet.landing[:, years]
            if self.scenario.analyst.sees_discards:
                rates = rates + fleet.discarding[:, years]
            seen = seen * self.seen_share * rates[:, :, None] * fleet.areas[years, :, None]
        population = self.population
        numbers = (population.mean_numbers(years, *survey.seen_between) * seen).sum(axis=2)
        ssb = (population.ssb[:, years] * covered).sum(axis=-1)
        _, f = population.within(self.assessed, years)
        visible = measured(survey, numbers, ssb, f, biology.map(lambda table: table[:, years]))
        if survey.exponent != 1:
            biomass, first_biomass = (
                (self.population.n[:, rows] * seen * biology.stock_wt[:, rows, None]).sum(axis=(2, 3))
                for rows in (years, slice(1))
            )
            depletion = np.maximum(biomass, 1e-300) / np.maximum(first_biomass, 1e-300)
            visible *= depletion[..., None] ** (survey.exponent - 1)
        return visible

    def observations(self, lag: int = 0, with_lengths: bool = False) -> Observations:
        """The batch's data as the analyst has them, if the catches take `lag` more years to come in.

        It holds the catches and biology as replicate x year x age, and the indices. Its `data(position)` is
        one replicate's `StockData`.
        """
        conditions, scenario = self.conditions, self.scenario
        rows = slice(self.first, self.caught_until - lag)
        biology = conditions.believed.map(lambda table: _detached_copy(table[:, rows]))
        sees_discards = scenario.analyst.sees_discards
        return Observations(
            years=read_only(conditions.years[rows]),
            ages=read_only(conditions.ages),
            fbar=scenario.biology.fbar,
            biology=biology._replace(
                m=self._for_analyst(self.m, rows), catch_wt=self._for_analyst(self.weights.catch, rows)
            ),
            recruitment_lag=conditions.recruitment_lag,
            catch_n=self._for_analyst(self.catch, rows),
            landings_n=self._for_analyst(self.landings, rows) if sees_discards else None,
            discards_n=self._for_analyst(self.discards, rows) if sees_discards else None,
            landings_wt=self._for_analyst(self.weights.landings, rows) if sees_discards else None,
            discards_wt=self._for_analyst(self.weights.discards, rows) if sees_discards else None,
            indices=tuple(self._index(name) for name in scenario.surveys),
            sam_config=scenario.analyst.sam_config,
            plus_group=scenario.biology.plus_group,
            ahead=self._biology_ahead(rows.stop) if scenario.analyst.biology == "mean" else None,
            sample_size=self._fish_aged(rows, *self._catch_errors()),
            lengths=self.lengths(rows) if with_lengths else None,
        )

    def lengths(self, rows: slice) -> Lengths | None:
        """The batch's lengths of the catch in these years, or None if the stock has no lengths.

        They are `numbers` as replicate x year x class, or else `mean` lengths as replicate x year.

        They are sampled only once they are asked for.
        """
        if not has_lengths(self.scenario):
            return None
        if self._lengths.sampled_until < self.caught_until:
            years = slice(self._lengths.sampled_until, self.caught_until)
            self._lengths.add({part: self.reported_numbers(part, years) for part in self.seen_parts}, years)
        return self._lengths.for_analyst(rows)

    def _catch_errors(self) -> list[Errors]:
        """The error settings of the landings, and then of any discards that are seen and sampled apart."""
        scenario, reporting = self.scenario, self.scenario.reporting
        sampled_apart = scenario.analyst.sees_discards and not reporting.shared_errors
        if sampled_apart and any(np.any(fleet.discards) for fleet in scenario.fleets.values()):
            return [reporting.landings, reporting.discards]
        return [reporting.landings]

    def _fish_aged(self, rows: slice, *errors: Errors) -> Floats | None:
        """The number of fish aged in each of these years, over all the sources with these `errors`.

        None if any of them does not come from a sample, or if ages come from lengths.
        """
        sizes = [each.fish_aged for each in errors]
        if not all(sizes) or self.scenario.analyst.ages_from != "readings":
            return None
        return read_only(np.full(rows.stop - rows.start, float(sum(filter(None, sizes)))))

    def _biology_ahead(self, y: int) -> BiologyAtAge | None:
        """Replicate x 1 x age of the biology that the analyst assumes for year `y`, or None past the last.

        Means are known before their year has been sampled.
        """
        if y == len(self.conditions.years):
            return None
        assumed, analyst = self.conditions.believed, self.scenario.analyst
        year_before = slice(y - 1, y)
        ahead = assumed.map(lambda table: _detached_copy(table[:, y : y + 1]))
        m = self.m[:, year_before].copy()
        if analyst.m == "true":
            m += (ahead.m - assumed.m[:, year_before]) * analyst.m_factor
        # Where small fish are discarded, the recorded catch does not have the biology's catch weight.
        relative_wt = ratio(self.weights.catch[:, year_before], assumed.catch_wt[:, year_before], 1.0)
        return ahead._replace(m=read_only(m), catch_wt=read_only(ahead.catch_wt * relative_wt))

    def _index(self, name: str) -> IndexObservations:
        """The batch's index from one survey, from the analyst's first year to the last that was surveyed.

        Its `values` are replicate x year x reported age. An index of biomass has one column, and no `ages`.
        A year with no survey is NaN.
        """
        survey, biology = self.scenario.surveys[name], self.scenario.biology
        rows = slice(self.first, self.surveyed_until[name])
        ages = self.ages_of(survey)
        ends_in_plus_group = ages is not None and biology.plus_group and ages[-1] == biology.last_age
        return IndexObservations(
            name=name,
            years=read_only(self.conditions.years[rows]),
            ages=None if ages is None else read_only(ages),
            values=self._for_analyst(self.indices[name], rows),
            effort=self._for_analyst(self.efforts[name], rows) if survey.fleet else None,
            start=survey.window[0],
            end=survey.window[1],
            model="absolute" if survey.kind == "acoustic" else "linear",
            plus_group=ages is not None and bool(survey.plus_group or ends_in_plus_group),
            measure=survey.measure,
            sample_size=None if ages is None else self._fish_aged(rows, survey.errors),
        )

    def _for_analyst(self, samples: Floats, rows: slice) -> Floats:
        """These years of the samples, read-only. They are copied if a view would lead to withheld years."""
        withheld = rows.start > 0 or rows.stop < self.caught_until
        return read_only(samples[:, rows].copy() if withheld else samples[:, rows])


def _detached_copy(table: Floats) -> Floats:
    """A read-only copy, which leads to no other year. Replicates that share their values still do."""
    shared = table.strides[0] == 0
    return np.broadcast_to((table[:1] if shared else table).copy(), table.shape)
