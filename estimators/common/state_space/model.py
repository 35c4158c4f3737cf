"""The state-space model set up for one data set."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from estimators.common import series as sees
from estimators.common.state_space import rows, system
from estimators.common.state_space.correlations import Family, Form
from estimators.common.state_space.likelihood import Likelihood
from estimators.common.state_space.parameters import Parameter, Parameters
from estimators.common.state_space.rows import Predictors, RowWriter, Stock
from estimators.common.state_space.structure import Source, Structure
from stockcore.arrays import Bools, Floats, Ints
from stockcore.data import StockData

HIGHEST_SD = 5.0
_FREE = Parameter("log", 0.0, -math.inf, math.inf, of_spread=False)
_POWER = Parameter("log", 0.0, -4.0, 3.0, of_spread=False)
_MULTIPLIER = Parameter("reciprocal", 0.0, -10.0, 10.0, of_spread=False)
_ALPHA = Parameter("log", -2.0, -60.0, 60.0, of_spread=True)
_BETA = Parameter("above-one", 0.0, -8.0, 3.0, of_spread=True)
_DISTANCE = Parameter("log", 0.5, -8.0, 4.0, of_spread=True)
_FACTOR = Parameter("plain", 0.0, -100.0, 100.0, of_spread=True)
_UNSEEN_SD = Parameter("log", math.log(2), math.log(2), math.log(2), of_spread=True)
# What each kind of series predicts, and with which weights.
_PREDICTS = {
    sees.NUMBERS: (rows.NUMBERS, 0),
    sees.CATCH: (rows.CATCH, 0),
    sees.SSB: (rows.WEIGHED, rows.SPAWNING_WT),
    sees.BIOMASS: (rows.WEIGHED, rows.STOCK_WT),
    sees.EXPLOITABLE: (rows.EXPLOITED, rows.CATCH_WT),
}


@cache
def _sd_parameter(start: float, lowest: float) -> Parameter:
    return Parameter("log", math.log(start), math.log(lowest), math.log(HIGHEST_SD), of_spread=True)


class Model:
    """Positions count from the first year and age. `years` includes those that an index leads by.

    Attributes:
        observed: series x year of whether there is a value.
        highest_correlation: a bound on each one.
    """

    def __init__(self, data: StockData, structure: Structure, highest_correlation: float) -> None:
        self.data, self.structure, self.series = data, structure, structure.series
        self.highest_correlation = highest_correlation
        self.years, self.ages = self.series.values.shape[1], len(data.ages)
        self.lead = self.years - len(data.years)
        self.f_members, positions = np.unique(np.append(structure.f_state, -1), return_inverse=True)
        self.f_members = self.f_members[1:]
        self.width = self.ages + len(self.f_members)
        self.stock = Stock(self._tables(), positions[:-1] - 1, self.width)
        self.observed = self.series.values > 0
        self.parameters = Parameters()

    def _tables(self) -> Floats:
        names = ("mat", "stock_wt", "catch_wt", "f_before_spawning", "m_before_spawning", "m")
        tables = np.array([self.data.extended(name, self.lead) for name in names])
        tables[rows.SPAWNING_WT] *= tables[rows.STOCK_WT]
        return tables

    @property
    def m(self) -> Floats:
        return self.stock.tables[rows.M]

    def numbers_and_f(self, states: Floats) -> tuple[Floats, Floats]:
        by_year, f_state = np.exp(states.reshape(-1, self.width)), self.stock.f_state
        return by_year[:, : self.ages].copy(), np.where(f_state >= 0, by_year[:, self.ages + f_state], 0.0)

    def states(self, n: Floats, f: Floats) -> Floats:
        first_ages = (self.stock.f_state == np.arange(len(self.f_members))[:, None]).argmax(axis=1)
        return np.log(np.hstack([n, f[:, first_ages]])).ravel()

    def unseen_cohorts(self) -> Ints:
        """The first year's ages whose fish are never observed apart from others. The recruits have their own
        law.
        """
        _, first, last = self.series.target.T
        series, year = np.nonzero(self.observed[first == last, : self.ages])
        age = first[first == last][series]
        own = ((age < self.data.true_ages) | (year == 0)) & (age >= year)
        return np.flatnonzero(np.bincount((age - year)[own], minlength=self.ages)[1:] == 0) + 1

    def likelihood(self, exact: bool, unseen: Ints) -> Likelihood:
        """With the `exact` Hessian of Laplace's approximation, or with that of the linearised model.

        Each of the first year's `unseen` ages has a prior about the survivors of the age below.
        """
        writer = self.write(self.observed, self.years)
        if len(unseen):
            below = Predictors(rows.NUMBERS, 0, unseen - 1, unseen - 1, time=1.0, own=unseen)
            writer.add(len(unseen), below)[:, system.SD] = self.parameters.position("sd unseen", _UNSEEN_SD)
        if (gaps := self.structure.gaps) is not None:
            for source, members in self.members():
                if gaps[members].any():
                    self._write_source(writer, replace(source, correlation="none"), members, gaps[members].T)
        return Likelihood(writer, self.parameters, self.years * self.width, exact)

    def write(self, observed: Bools, years: int) -> RowWriter:
        """The rows of the first so many years: these observations, by source, year and age, and then the
        rest.
        """
        writer = RowWriter(self.stock)
        for source, members in self.members():
            self._write_source(writer, source, members, observed[members, :years].T)
        self._write_numbers(writer, years)
        self._write_fishing(writer, years)
        return writer

    def members(self) -> Iterator[tuple[Source, slice]]:
        """Each source with its series."""
        end = 0
        for source in self.structure.sources:
            yield source, slice(end, end := end + len(source.sd))

    def _sd(self, name: str | None, start: float) -> int:
        return self.parameters.position(name, _sd_parameter(start, self.structure.min_sd))

    def _write_source(self, writer: RowWriter, source: Source, members: slice, present: Bools) -> None:
        target, time = self.series.target[members], self.series.midpoints[members, 0]
        what, table = _PREDICTS[target.item(0)]
        year, member = np.nonzero(present)
        logs = np.log(np.where(self.observed[members], self.series.values[members], np.nan)[member, year])
        slots, position = np.full((len(target), system.SLOTS), -1), self.parameters.position
        for s, (sd, q, power, link) in enumerate(
            zip(source.sd, source.q, source.power, source.link, strict=True)
        ):
            spread = position(sd, _ALPHA) if link else self._sd(sd, 0.4)
            slots[s, : system.SHIFT] = (
                position(q, _FREE),
                position(power, _POWER),
                spread,
                position(link, _BETA),
            )
        first, last = target[member, 1], target[member, 2]
        if what == rows.EXPLOITED:  # its sum over ages, less the log of the summed F
            both = Predictors(
                np.tile([what, rows.SUMMED_F], len(year)), year.repeat(2), 0, self.ages - 1, time[0], table
            )
            written = writer.add(2 * len(year), both, logs.repeat(2))
            written[::2, : system.SLOTS], written[1::2, system.SD] = slots[0], slots[0, system.SD]
            writer.pair(written, system.ADDED)
            return
        written = writer.add(len(year), Predictors(what, year, first, last, time[member], table), logs)
        written[:, : system.SLOTS] = slots[member]
        written[:, system.KIND] = system.CURVED * (written[:, [system.POWER, system.LINK]] >= 0).any(axis=1)
        if what == rows.CATCH and self.structure.multipliers:
            cells = zip(year.tolist(), member.tolist(), strict=True)
            written[:, system.MEAN] = [
                position(self.structure.multipliers.get(cell), _MULTIPLIER) for cell in cells
            ]
        if source.correlation != "none" and len(target) > 1:
            writer.correlate(written, self.family(source, len(target)), present)

    def family(self, source: Source, size: int) -> Family:
        kinds = {"equal": self._correlation("equal", size, 0.3), "distance": _DISTANCE, "any": _FACTOR}
        positions = [
            self.parameters.position(name, kinds[source.correlation]) for name in source.correlation_names
        ]
        return Family(source.correlation, size, np.array(positions))

    def _correlation(self, form: Form, size: int, start: float) -> Parameter:
        """Equal correlations can be only a little negative."""
        lowest = self.highest_correlation if form == "ar1" else 0.9 / max(size - 1, 1)
        return Parameter(
            "atanh", start, -math.atanh(lowest), math.atanh(self.highest_correlation), of_spread=True
        )

    def _write_numbers(self, writer: RowWriter, years: int) -> None:
        ages, structure = np.arange(self.ages), self.structure
        sd = np.array([self._sd(name, 0.15 if a else 0.7) for a, name in enumerate(structure.n_sd)])
        if structure.recruitment != "random-walk":
            self._write_recruits(writer, years, sd[0])
            ages = ages[1:]
        year, age = np.repeat(np.arange(years - 1), len(ages)), np.tile(ages, years - 1)
        source = np.maximum(age - 1, 0)
        gathers = self.data.plus_group & (age == self.ages - 1)
        survivors = Predictors(
            rows.NUMBERS, year, source, source + gathers, age > 0, own=(year + 1) * self.width + age
        )
        writer.add(len(year), survivors)[:, system.SD] = sd[age]

    def _write_recruits(self, writer: RowWriter, years: int, sd: int) -> None:
        year = np.arange(1, years)
        spawned = np.maximum(year - max(self.data.ages[0], 0), 0)
        pairs = Predictors(
            what=np.tile([rows.NUMBERS, rows.WEIGHED], len(year)),
            year=np.column_stack([year, spawned]).ravel(),
            first=0,
            last=np.tile([0, self.ages - 1], len(year)),
            table=rows.SPAWNING_WT,
        )
        written = writer.add(2 * len(year), pairs)
        written[:, system.SD] = sd
        # b is sought about the reciprocal of the catch, which is near enough to that of SSB in any units.
        catch = np.nansum(self.data.catch_n * self.data.catch_wt, axis=1).mean()
        log_b = -math.log(catch or np.nansum(self.data.catch_n, axis=1).mean())  # it may have no weights
        written[1::2, system.MEAN] = self.parameters.position("recruitment a", _FREE)
        crowding = Parameter("log", log_b - 2, log_b - 16, log_b + 12, of_spread=False)
        written[1::2, system.POWER] = self.parameters.position("recruitment b", crowding)
        writer.pair(
            written, system.RICKER if self.structure.recruitment == "ricker" else system.BEVERTON_HOLT
        )

    def _write_fishing(self, writer: RowWriter, years: int) -> None:
        structure, count = self.structure, len(self.f_members)
        sd = np.array([self._sd(name, 0.2) for name in structure.f_sd])
        year, state = np.repeat(np.arange(years - 1), count), np.tile(np.arange(count), years - 1)
        written = writer.add(
            len(year),
            Predictors(rows.LOG_F, year, state, state, own=(year + 1) * self.width + self.ages + state),
        )
        written[:, system.SD] = sd[self.f_members[state]]
        if structure.f_correlation != "none" and count > 1:
            rho = self.parameters.position(
                "f correlation", self._correlation(structure.f_correlation, len(sd), 1.0)
            )
            present = np.zeros((years - 1, len(sd)), dtype=bool)
            present[:, self.f_members] = True
            writer.correlate(written, Family(structure.f_correlation, len(sd), np.array([rho])), present)

    def observation_rows(self, observed: Bools) -> tuple[Ints, Ints, Ints]:
        """For each observation as `write` orders them: its series, its year and its row."""
        found, row = [], 0
        for _, members in self.members():
            year, member = np.nonzero(observed[members].T)
            each = 2 if self.series.target[members.start, 0] == sees.EXPLOITABLE else 1
            found.append([members.start + member, year, row + each * np.arange(len(year))])
            row += each * len(year)
        series, year, rows_of = np.concatenate(found, axis=1)
        return series, year, rows_of
