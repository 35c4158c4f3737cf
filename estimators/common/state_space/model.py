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
from estimators.common.state_space.structure import FleetParameters, Structure
from stockcore.data import StockData
from stockcore.support.arrays import Bools, Floats, Ints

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
    """The parameter of a log standard deviation, from its start and its floor on the natural scale."""
    return Parameter("log", math.log(start), math.log(lowest), math.log(HIGHEST_SD), of_spread=True)


class Model:
    """A `Structure` set up for one data set, which writes its equations as rows.

    Positions count from the first year and age. `years` includes those that an index leads by.

    Attributes:
        observed: series x year of whether there is a value.
        highest_correlation: a bound on each one.
        f_members: the structure's F states that some age has.
        width: how many states a year has: ln N at each age, and then ln F for each of `f_members`.
    """

    def __init__(self, data: StockData, structure: Structure, highest_correlation: float) -> None:
        self.data = data
        self.structure = structure
        self.series = structure.series
        self.highest_correlation = highest_correlation
        self.years, self.ages = self.series.values.shape[1], len(data.ages)
        self.lead = self.years - len(data.years)
        # With -1 always among them, it comes first, and the states that are in use follow.
        f_states, positions = np.unique(np.append(structure.f_state, -1), return_inverse=True)
        self.f_members = f_states[1:]
        self.width = self.ages + len(self.f_members)
        self.stock = Stock(self._tables(), positions[:-1] - 1, self.width)
        self.observed = self.series.values > 0
        self.parameters = Parameters()

    def _tables(self) -> Floats:
        """The biology as `Stock.tables`: quantity x year x age."""
        names = ("mat", "stock_wt", "catch_wt", "f_before_spawning", "m_before_spawning", "m")
        tables = np.array([self.data.extended(name, self.lead) for name in names])
        tables[rows.SPAWNING_WT] *= tables[rows.STOCK_WT]
        return tables

    @property
    def m(self) -> Floats:
        """Natural mortality, year x age, over all the model's years."""
        return self.stock.tables[rows.M]

    def numbers_and_f(self, states: Floats) -> tuple[Floats, Floats]:
        """N and F, each year x age, from the flat vector of log states. F is 0 at an age with no F state."""
        by_year = np.exp(states.reshape(-1, self.width))
        f_state = self.stock.f_state
        return by_year[:, : self.ages].copy(), np.where(f_state >= 0, by_year[:, self.ages + f_state], 0.0)

    def states(self, n: Floats, f: Floats) -> Floats:
        """The flat vector of states: each year's ln N by age, then its ln F at each F state's first age."""
        first_ages = (self.stock.f_state == np.arange(len(self.f_members))[:, None]).argmax(axis=1)
        return np.log(np.hstack([n, f[:, first_ages]])).ravel()

    def unseen_cohorts(self) -> Ints:
        """The positions of the first year's ages whose fish are never observed apart from others.

        The recruits are never among them, since they have their own law.
        """
        _, first, last = self.series.target.T
        series, year = np.nonzero(self.observed[first == last, : self.ages])
        age = first[first == last][series]
        apart = (age < self.data.true_ages) | (year == 0)
        first_year_ages = (age - year)[apart & (age >= year)]
        sightings = np.bincount(first_year_ages, minlength=self.ages)
        return np.flatnonzero(sightings[1:] == 0) + 1

    def likelihood(self, exact: bool, unseen: Ints) -> Likelihood:
        """The model's likelihood, with Laplace's `exact` Hessian or with that of the linearised model.

        Each of the first year's `unseen` ages has a prior about the survivors of the age below.
        """
        writer = self.write(self.observed, self.years)
        if len(unseen):
            below = Predictors(rows.NUMBERS, 0, unseen - 1, unseen - 1, time=1.0, subtracted=unseen)
            writer.add(len(unseen), below)[:, system.SD] = self.parameters.position("sd unseen", _UNSEEN_SD)
        gaps = self.structure.gaps
        if gaps is not None:
            for source, members in self.members():
                if gaps[members].any():
                    self._write_source(writer, replace(source, correlation="none"), members, gaps[members].T)
        return Likelihood(writer, self.parameters, self.years * self.width, exact)

    def write(self, observed: Bools, years: int) -> RowWriter:
        """A writer that holds the rows of the first so many years.

        The `observed` values come first, by source, year and age. The equations of N and of F follow.
        """
        writer = RowWriter(self.stock)
        for source, members in self.members():
            self._write_source(writer, source, members, observed[members, :years].T)
        self._write_numbers(writer, years)
        self._write_fishing(writer, years)
        return writer

    def members(self) -> Iterator[tuple[FleetParameters, slice]]:
        """Each source, with the slice of `series` that belongs to it."""
        start = 0
        for source in self.structure.sources:
            end = start + len(source.sd)
            yield source, slice(start, end)
            start = end

    def _sd(self, name: str | None, start: float) -> int:
        """This standard deviation's position in theta, or -1 for no name. It is added if it is new."""
        return self.parameters.position(name, _sd_parameter(start, self.structure.min_sd))

    def _slots(self, source: FleetParameters) -> Ints:
        """The positions in theta of a source's parameters, as series x slot, with -1 for none."""
        position = self.parameters.position
        slots = np.full((len(source.sd), system.SLOTS), -1)
        names = zip(source.sd, source.q, source.power, source.link, strict=True)
        for s, (sd, q, power, link) in enumerate(names):
            slots[s, system.SD] = position(sd, _ALPHA) if link else self._sd(sd, 0.4)
            slots[s, system.MEAN] = position(q, _FREE)
            slots[s, system.POWER] = position(power, _POWER)
            slots[s, system.LINK] = position(link, _BETA)
        return slots

    def _write_source(
        self, writer: RowWriter, source: FleetParameters, members: slice, present: Bools
    ) -> None:
        """Write the observation equation of each of a source's cells that is `present`, year x series."""
        target = self.series.target[members]
        time = self.series.midpoints[members, 0]
        what, table = _PREDICTS[target.item(0)]
        year, member = np.nonzero(present)
        logs = np.log(np.where(self.observed[members], self.series.values[members], np.nan)[member, year])
        slots = self._slots(source)
        first, last = target[member, 1], target[member, 2]
        if what == rows.EXPLOITED:  # its sum over ages, less the log of the summed F
            both = Predictors(
                np.tile([what, rows.SUMMED_F], len(year)), year.repeat(2), 0, self.ages - 1, time[0], table
            )
            written = writer.add(2 * len(year), both, logs.repeat(2))
            written[::2, : system.SLOTS] = slots[0]
            written[1::2, system.SD] = slots[0, system.SD]
            writer.pair(written, system.ADDED)
            return
        written = writer.add(len(year), Predictors(what, year, first, last, time[member], table), logs)
        written[:, : system.SLOTS] = slots[member]
        is_curved = (written[:, [system.POWER, system.LINK]] >= 0).any(axis=1)
        written[:, system.KIND] = np.where(is_curved, system.CURVED, system.PLAIN)
        if what == rows.CATCH and self.structure.multipliers:
            cells = zip(year.tolist(), member.tolist(), strict=True)
            written[:, system.MEAN] = [
                self.parameters.position(self.structure.multipliers.get(cell), _MULTIPLIER) for cell in cells
            ]
        if source.correlation != "none" and len(target) > 1:
            writer.correlate(written, self.family(source, len(target)), present)

    def family(self, source: FleetParameters, size: int) -> Family:
        """The correlations among a source's `size` series. Their parameters are added if they are new."""
        kinds = {"equal": self._correlation("equal", size, 0.3), "distance": _DISTANCE, "any": _FACTOR}
        positions = [
            self.parameters.position(name, kinds[source.correlation]) for name in source.correlation_names
        ]
        return Family(source.correlation, size, np.array(positions))

    def _correlation(self, form: Form, size: int, start: float) -> Parameter:
        """The parameter of a correlation among `size` members. Equal ones can be only a little negative."""
        lowest = self.highest_correlation if form == "ar1" else 0.9 / max(size - 1, 1)
        return Parameter(
            "atanh", start, -math.atanh(lowest), math.atanh(self.highest_correlation), of_spread=True
        )

    def _write_numbers(self, writer: RowWriter, years: int) -> None:
        """Write the equations of ln N, from each year to the next."""
        structure = self.structure
        ages = np.arange(self.ages)
        sd = np.array([self._sd(name, 0.15 if a else 0.7) for a, name in enumerate(structure.n_sd)])
        if structure.recruitment != "random-walk":
            self._write_recruits(writer, years, sd[0])
            ages = ages[1:]
        year, age = np.repeat(np.arange(years - 1), len(ages)), np.tile(ages, years - 1)
        # Recruits follow last year's recruits, with no mortality. A plus group keeps its own survivors too.
        first = np.maximum(age - 1, 0)
        last = np.where(self.data.plus_group & (age == self.ages - 1), first + 1, first)
        time = np.where(age > 0, 1.0, 0.0)
        next_n = (year + 1) * self.width + age
        survivors = Predictors(rows.NUMBERS, year, first, last, time, subtracted=next_n)
        writer.add(len(year), survivors)[:, system.SD] = sd[age]

    def _write_recruits(self, writer: RowWriter, years: int, sd: int) -> None:
        """Write each year's recruits about the stock-recruit curve. `sd` is a position in theta."""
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
        if catch == 0:  # it may have no weights
            catch = np.nansum(self.data.catch_n, axis=1).mean()
        log_b = -math.log(catch)
        written[1::2, system.MEAN] = self.parameters.position("recruitment a", _FREE)
        crowding = Parameter("log", log_b - 2, log_b - 16, log_b + 12, of_spread=False)
        written[1::2, system.POWER] = self.parameters.position("recruitment b", crowding)
        writer.pair(
            written, system.RICKER if self.structure.recruitment == "ricker" else system.BEVERTON_HOLT
        )

    def _write_fishing(self, writer: RowWriter, years: int) -> None:
        """Write the random walk of ln F, whose steps may be correlated across the F states."""
        structure = self.structure
        count = len(self.f_members)
        sd = np.array([self._sd(name, 0.2) for name in structure.f_sd])
        year, state = np.repeat(np.arange(years - 1), count), np.tile(np.arange(count), years - 1)
        next_f = (year + 1) * self.width + self.ages + state
        written = writer.add(len(year), Predictors(rows.LOG_F, year, state, state, subtracted=next_f))
        written[:, system.SD] = sd[self.f_members[state]]
        if structure.f_correlation != "none" and count > 1:
            rho = self.parameters.position(
                "f correlation", self._correlation(structure.f_correlation, len(sd), 1.0)
            )
            present = np.zeros((years - 1, len(sd)), dtype=bool)
            present[:, self.f_members] = True
            writer.correlate(written, Family(structure.f_correlation, len(sd), np.array([rho])), present)

    def observation_rows(self, observed: Bools) -> tuple[Ints, Ints, Ints]:
        """Three arrays of positions: each observation's series, year and row, in the order of `write`."""
        by_source = []
        row = 0
        for _, members in self.members():
            year, member = np.nonzero(observed[members].T)
            rows_each = 2 if self.series.target[members.start, 0] == sees.EXPLOITABLE else 1
            by_source.append([members.start + member, year, row + rows_each * np.arange(len(year))])
            row += rows_each * len(year)
        series, year, rows_of = np.concatenate(by_source, axis=1)
        return series, year, rows_of
