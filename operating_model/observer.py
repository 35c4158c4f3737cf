"""From the true stock to the data that an analyst is given."""

from typing import Any

import numpy as np

from operating_model.monitoring import Survey
from operating_model.sampling import ageing_matrix
from operating_model.sea import Sea
from operating_model.shapes import at_age
from stockcore.arrays import Floats, Ints, read_only
from stockcore.data import Index, StockData, unchecked


class Observer:
    """The samples of a batch so far, as replicate x year x age."""

    def __init__(self, sea: Sea) -> None:
        self.sea, self.conditions = sea, sea.conditions
        self.scenario = scenario = self.conditions.scenario
        reporting, time = scenario.reporting, self.conditions.time
        self.assessed = scenario.areas.weights(scenario.analyst.areas)
        hidden = time >= (time[0] if reporting.unreported_from is None else reporting.unreported_from)
        self.reported = 1 - reporting.unreported * hidden
        self.first = scenario.history.years - (scenario.analyst.years or scenario.history.years)
        self.landings, self.discards, self.catch, self.m = (np.full(sea.m.shape, np.nan) for _ in range(4))
        self.indices, self.efforts = {}, {}
        for name, survey in scenario.surveys.items():
            ages = self.ages_of(survey)
            self.indices[name] = np.full((*sea.effort.shape, 1 if ages is None else len(ages)), np.nan)
            if survey.kind == "cpue":
                self.efforts[name] = np.full(sea.effort.shape, np.nan)
        self.caught_until, self.surveyed_until = 0, dict.fromkeys(scenario.surveys, 0)

    def seen_weight(self, y: int) -> Floats:
        """The catch weight that the analyst records in year `y`, for a unit of effort and of mean numbers."""
        conditions = self.conditions
        rates = conditions.landing[:, y] + self.scenario.analyst.sees_discards * conditions.discarding[:, y]
        return rates * (self.assessed[:, None] * conditions.tables["catch_wt"][y] * self.reported[y])

    def recorded_weight(self, years: slice) -> Floats:
        """Replicate x year x age: the weight that is recorded for each fish killed in the assessed areas."""
        share = np.ones(self.m[:, years].shape)
        if not self.scenario.analyst.sees_discards:
            landed, thrown = (
                (x[:, years] * self.assessed[:, None]).sum(axis=2)
                for x in (self.sea.landings, self.sea.discards)
            )
            np.divide(landed, landed + thrown, out=share, where=thrown > 0)
        return share * (self.conditions.tables["catch_wt"][years] * self.reported[years, None])

    def _misread(self, numbers: Floats) -> Floats:
        if not (cv := self.scenario.reporting.ageing_cv):
            return numbers
        return (numbers[..., None] * ageing_matrix(self.conditions.ages, cv)).sum(axis=-2)

    def record_catches(self, until: int) -> None:
        """Sample the catches of the years before `until` that have not been."""
        years, self.caught_until = slice(self.caught_until, until), until
        conditions, analyst = self.conditions, self.scenario.analyst
        for part in ("landings", "discards"):
            true = (getattr(self.sea, part)[:, years] * self.assessed[:, None]).sum(axis=2)
            expected = self._misread(true * self.reported[years, None])
            errors = getattr(self.scenario.reporting, part)
            getattr(self, part)[:, years] = errors.observe(
                expected, conditions.ages, conditions.streams, part, conditions.years[years]
            )
        self.catch[:, years] = self.landings[:, years] + analyst.sees_discards * self.discards[:, years]
        if isinstance(analyst.m, str):
            m = {"true": self.sea.m[:, years], "first": self.sea.m[:, :1], "adult": self.sea.m[:, :1, -1:]}[
                analyst.m
            ]
        else:
            m = at_age(analyst.m, conditions.ages)
        self.m[:, years] = m * analyst.m_factor

    def ages_of(self, survey: Survey) -> Ints | None:
        if survey.measure != "numbers":
            return None
        return self.conditions.ages if survey.ages is None else np.arange(survey.ages[0], survey.ages[1] + 1)

    def survey(self, name: str, until: int) -> None:
        """Run a survey in the years before `until` in which it has not been."""
        years, self.surveyed_until[name] = slice(self.surveyed_until[name], until), until
        conditions, survey, ages = (
            self.conditions,
            self.scenario.surveys[name],
            self.ages_of(self.scenario.surveys[name]),
        )
        q = survey.q * survey.q_change.factor(conditions.time)[years]
        expected = self._visible(survey, years) * q[:, None]
        labels = conditions.years[years]
        columns = np.zeros(1, dtype=np.int64) if ages is None else ages
        values = survey.errors.observe(expected, columns, conditions.streams, f"survey {name}", labels)
        values[:, ~self._runs(survey)[years]] = np.nan
        if survey.kind == "cpue":
            self.efforts[name][:, years] = self.sea.effort[:, years] * self.reported[years] / q
            values[self.sea.effort[:, years] == 0] = np.nan
        self.indices[name][:, years] = values

    def _runs(self, survey: Survey) -> np.ndarray:
        time = self.conditions.time
        first = time[0] if survey.first_year is None else survey.first_year
        last = time[-1] if survey.last_year is None else survey.last_year
        due = (time >= first) & (time <= last) & ((time - first) % survey.every == 0)
        return due & ~np.isin(time, survey.missing_years) if survey.missing_years else due

    def _visible(self, survey: Survey, years: slice) -> Floats:
        """What the survey would report with no error and a catchability of 1."""
        conditions, tables = self.conditions, self.conditions.tables
        covered = self.assessed if survey.coverage is None else self.scenario.areas.weights(survey.coverage)
        seen = covered[:, None] * at_age(survey.selection, conditions.ages)
        if survey.fleet is not None:
            fleet = conditions.fleets[survey.fleet]
            rates = fleet.landing[:, years] + self.scenario.analyst.sees_discards * fleet.discarding[:, years]
            seen = seen * rates[:, :, None] * fleet.areas[years, :, None]
        numbers = (self.sea.mean_numbers(years, *survey.window) * seen).sum(axis=2)
        if survey.measure == "ssb":
            visible = (self.sea.ssb[:, years] * covered).sum(axis=-1, keepdims=True)
        elif survey.measure == "biomass":
            visible = (numbers * tables["stock_wt"][years]).sum(axis=-1, keepdims=True)
        elif survey.measure == "exploitable":
            f = self.sea.within(self.assessed, years)[1]
            share = f / np.maximum(f.sum(axis=-1, keepdims=True), 1e-300)
            visible = (numbers * share * tables["catch_wt"][years]).sum(axis=-1, keepdims=True)
        else:
            first, last = np.subtract(survey.ages or conditions.ages[[0, -1]], conditions.ages[0])
            read = self._misread(numbers)
            visible = read[..., first : last + 1].copy()
            visible[..., -1] += survey.plus_group * read[..., last + 1 :].sum(axis=-1)
        if survey.exponent != 1:
            now, at_first = (
                (self.sea.n[:, rows] * seen * tables["stock_wt"][rows, None]).sum(axis=(2, 3))
                for rows in (years, slice(1))
            )
            visible *= (np.maximum(now, 1e-300) / np.maximum(at_first, 1e-300))[..., None] ** (
                survey.exponent - 1
            )
        return visible

    def snapshot(self, lag: int = 0) -> "Snapshot":
        """The data that have been worked up, if each source takes `lag` more years to come in."""
        return Snapshot(self, lag)


class Snapshot:
    """What the analyst has at one moment. `data` gives one replicate's, as views that cannot be written to."""

    def __init__(self, observer: Observer, lag: int) -> None:
        conditions, scenario = observer.conditions, observer.scenario
        self.rows = rows = slice(observer.first, observer.caught_until - lag)
        self.shared: dict[str, Any] = {
            name: read_only(table[rows]) for name, table in conditions.tables.items()
        }
        self.shared |= {"years": read_only(conditions.years[rows]), "ages": read_only(conditions.ages)}
        self.shared |= {"plus_group": True, "fbar": scenario.biology.fbar, "ahead": {}, "name": "simulated"}
        self.own = {"catch_n": observer.catch, "m": observer.m}
        self.shared |= dict.fromkeys(("landings_n", "landings_wt", "discards_n", "discards_wt"))
        if scenario.analyst.sees_discards:
            self.own |= {"landings_n": observer.landings, "discards_n": observer.discards}
            self.shared |= dict.fromkeys(("landings_wt", "discards_wt"), self.shared["catch_wt"])
        self.own = {name: read_only(table[:, rows]) for name, table in self.own.items()}
        self.indices = []
        for name, survey in scenario.surveys.items():
            years, ages = slice(observer.first, observer.surveyed_until[name] - lag), observer.ages_of(survey)
            fields = {
                "name": name,
                "years": read_only(conditions.years[years]),
                "ages": None if ages is None else read_only(ages),
                "start": survey.window[0],
                "end": survey.window[1],
                "effort": None,
                "weight": None,
                "model": "absolute" if survey.kind == "acoustic" else "linear",
                "plus_group": ages is not None and bool(survey.plus_group or ages[-1] == conditions.ages[-1]),
                "measure": survey.measure,
            }
            own = {"values": observer.indices[name]} | (
                {"effort": observer.efforts[name]} if survey.fleet else {}
            )
            self.indices.append((fields, {key: read_only(table[:, years]) for key, table in own.items()}))

    def last_catch(self) -> Floats:
        """In tonnes, by replicate."""
        return (self.own["catch_n"][:, -1] * self.shared["catch_wt"][-1]).sum(axis=-1)

    def data(self, position: int) -> StockData:
        indices = tuple(
            unchecked(Index, fields | {key: table[position] for key, table in own.items()})
            for fields, own in self.indices
        )
        own = {name: table[position] for name, table in self.own.items()}
        return unchecked(StockData, self.shared | own | {"indices": indices})
