"""Fills in the records as the years go by."""

import numpy as np

from estimators.contract import BiomassMeasure
from experiments.advice.estimates import Estimates
from experiments.advice.projection import Projection
from experiments.advice.tac import Advice
from experiments.loop.records import Records
from experiments.loop.true_biomass import true_biomass, true_catch, true_status
from operating_model.simulation import Simulation
from stockcore.assessment import BIOMASS_SERIES, Assessment, Status
from stockcore.equations.catch import aged
from stockcore.equations.dynamics import advance
from stockcore.support.arrays import Floats

SERIES_REPLICATES = 3  # whole estimated histories are kept for the first few, to draw


class Recorder:
    """Writes a batch's estimates and truths into its records, from the first assessment to the last TAC.

    `y` is a position in the simulation's years, and `column` one in the records'.
    """

    def __init__(
        self, simulation: Simulation, managed: range, risk_after: int, measure: BiomassMeasure
    ) -> None:
        self.simulation, self.measure = simulation, measure
        self.population, self.observer = simulation.population, simulation.observer
        self.conditions = self.population.conditions
        self.managed, self.risk_after = managed, risk_after
        self.first = self.conditions.scenario.history.years
        years = self.conditions.years[self.first : managed.stop if managed else self.first + 1]
        self.records = Records.empty(self.conditions.streams.replicates, years)
        self.past_catch = self.observer.weights.recorded_tonnes[:, : self.first].mean(axis=1)
        self.last_data_years: dict[int, int] = {}  # y, by column

    def add(self, y: int, estimates: Estimates, projection: Projection) -> None:
        """Record the assessment made in year `y`, with its forecasts, beside the truth."""
        records, column = self.records, y - self.first
        rows = self.conditions.rows(estimates.observations.years)
        self.last_data_years[column] = rows.stop - 1
        records.status[:, column], records.message[:, column] = estimates.status, estimates.message
        records.data_year[:, column] = estimates.observations.years[-1]
        self._add_last_year(column, estimates, slice(rows.stop - 1, rows.stop))
        self._add_history(column, estimates, self.observer.assessed_ssb(rows))
        records.recruits_mean[:, column] = estimates.series.recruits.mean(axis=1)
        true_recruits = (self.population.n[:, rows, :, 0] * self.observer.assessed).sum(axis=-1)
        records.recruits_mean_true[:, column] = true_recruits.mean(axis=1)
        of_method, shared = estimates.own_forecast, projection.status_quo_catches()
        catches = np.where(np.isnan(of_method), shared, of_method)
        records.catch_next_year[:, column], records.catch_forecast[:, column] = catches.T
        records.tac_forecast[:, column] = np.where(np.isnan(shared), of_method, shared)[:, 1]
        if fits := estimates.of_biomass():
            self._add_biomass(column, fits, rows)

    def _add_biomass(self, column: int, fits: list[tuple[int, Assessment]], rows: slice) -> None:
        """Record the last data year's biomass, harvest rate and status of these `fits`, beside the truths."""
        simulation = self.simulation
        last = rows.stop - 1
        count = rows.stop - rows.start
        true = true_biomass(simulation, self.measure, self.observer.assessed, rows)
        status = true_status(simulation, self.measure, last)
        catch = true_catch(simulation, last)
        for r, fit in fits:
            truths = true[r, -1], catch[r] / true[r, -1], status.b_bmsy[r], status.f_fmsy[r]
            course = np.asarray(fit.b_bmsy if fit.biomass is None else fit.biomass)[:count]
            values = {
                "biomass_relative": course[-1] / course.mean(),
                "biomass_relative_true": true[r, -1] / true[r].mean(),
            }
            for name, truth in zip(BIOMASS_SERIES, truths, strict=True):
                series = getattr(fit, name)
                if series is None:
                    continue
                values |= {name: series[count - 1], f"{name}_true": truth}
                if name in fit.intervals and name != "harvest_rate":
                    low, high = fit.intervals[name]
                    values |= {f"{name}_low": low[count - 1], f"{name}_high": high[count - 1]}
            for name, value in values.items():
                getattr(self.records, name)[r, column] = value

    def add_advice(self, y: int, advice: Advice) -> None:
        """Record the TAC advised in year `y`, or NaN where none was given or the fit did not converge."""
        records, column = self.records, y - self.first
        is_given = advice.given & (records.status[:, column] == Status.CONVERGED.value)
        records.advised_tac[:, column] = np.where(is_given, advice.tac, np.nan)

    def add_perfect_advice(self, y: int, perfect: Advice) -> None:
        """Record the TAC from perfect knowledge that the advice of year `y` is scored against."""
        records, column = self.records, y - self.first
        scored = perfect.given & np.isfinite(records.advised_tac[:, column])
        records.perfect_tac[:, column] = np.where(scored, perfect.tac, np.nan)
        records.past_catch[:, column] = np.where(scored, self.past_catch, np.nan)

    def _add_last_year(self, column: int, estimates: Estimates, last: slice) -> None:
        """Record the last data year's SSB, Fbar and recruits: estimated, with intervals, and true."""
        records = self.records
        n, f = self.population.within(self.observer.assessed, last)
        records.ssb_true[:, column] = self.observer.assessed_ssb(last)[:, 0]
        records.fbar_true[:, column] = self._fbar(f)[:, 0]
        records.recruits_true[:, column] = n[:, 0, 0]
        for series, tables in (
            (estimates.series, (records.ssb, records.fbar, records.recruits)),
            (estimates.low, (records.ssb_low, records.fbar_low, records.recruits_low)),
            (estimates.high, (records.ssb_high, records.fbar_high, records.recruits_high)),
        ):
            for values, table in zip(series, tables, strict=True):
                table[:, column] = values[:, -1]

    def _add_history(self, column: int, estimates: Estimates, true_ssb: Floats) -> None:
        """Record the mean SSB over all years, and its errors and coverage in the years before the last."""
        records, ssb = self.records, estimates.series.ssb
        records.ssb_mean[:, column] = ssb.mean(axis=1)
        records.ssb_mean_true[:, column] = true_ssb.mean(axis=1)
        error = ssb[:, :-1] / true_ssb[:, :-1] - 1
        records.ssb_hindcast_error[:, column] = error.mean(axis=1)
        records.ssb_hindcast_square[:, column] = (error**2).mean(axis=1)
        low, high = estimates.low.ssb, estimates.high.ssb
        inside = ((low <= true_ssb) & (true_ssb <= high))[:, :-1].sum(axis=1)
        intervals = (~np.isnan(low[:, :-1])).sum(axis=1)
        records.ssb_hindcast_coverage[:, column] = inside / np.where(intervals, intervals, np.nan)
        for r in np.flatnonzero(records.replicate[:, 0] < SERIES_REPLICATES):
            records.ssb_series[r, column] = ssb[r].copy()
            records.ssb_series_true[r, column] = true_ssb[r].copy()

    def finish(self, tac: Floats, intended_f: Floats) -> Records:
        """The complete records, with what is known only at the end.

        The arguments are replicate x the simulation's years.
        """
        records = self.records
        for column, last in self.last_data_years.items():
            catches = self._true_status_quo_catches(last)
            records.catch_next_year_true[:, column], records.catch_forecast_true[:, column] = catches
        if self.managed:
            self._add_managed_years(tac, intended_f)
            self._add_risk()
        return records

    def _add_managed_years(self, tac: Floats, intended_f: Floats) -> None:
        """Record the TAC, and the true F, catch and SSB, of each year under a TAC."""
        records, population = self.records, self.population
        years = slice(self.managed.start, self.managed.stop)
        columns = slice(years.start - self.first, None)
        records.tac[:, columns], records.intended_f[:, columns] = tac[:, years], intended_f[:, years]
        records.realised_f[:, columns] = self._fbar(population.within(self.observer.assessed, years)[1])
        records.recorded_catch[:, columns] = self.observer.weights.recorded_tonnes[:, years]
        records.shortfall[:, columns] = population.shortfall[:, years]
        everywhere = np.ones(len(self.observer.assessed))
        records.landings[:, columns], records.discards[:, columns] = population.tonnes(everywhere, years)
        records.stock_ssb[:, columns] = population.ssb[:, years].sum(axis=-1)
        records.next_ssb[:, columns] = population.ssb[:, years.start + 1 : years.stop + 1].sum(axis=-1)

    def _add_risk(self) -> None:
        """Record Blim, and whether SSB is below it in each year that counts towards risk.

        Risk counts from the first SSB that follows some fishing under a TAC, to that of the year after the
        last.
        """
        records, conditions, managed = self.records, self.conditions, self.managed
        if self.risk_after > len(managed):
            return
        blim = conditions.scenario.blim(conditions.unfished_ssb)
        first_tac = managed.start - self.first
        records.blim[:, first_tac + min(self.risk_after, len(managed) - 1) :] = blim
        fished_before_spawning = conditions.biology.f_before_spawning[:, managed.start].any()
        counted = slice(first_tac + max(self.risk_after, 0 if fished_before_spawning else 1), None)
        records.below_blim[:, counted] = records.stock_ssb[:, counted] < blim
        records.next_below_blim[:, -1] = records.next_ssb[:, -1] < blim

    def _fbar(self, f: Floats) -> Floats:
        """The mean of `f` over the Fbar ages, which are on its last axis."""
        return f[..., self.conditions.scenario.biology.fbar_columns].mean(axis=-1)

    def _true_status_quo_catches(self, last: int) -> list[Floats]:
        """The tonnes that the analyst would record in the two years after `last`, at that year's true F.

        Each of the two is by replicate.
        """
        population, conditions = self.population, self.conditions
        n, f = population.n[:, last + 1], population.f[:, last]
        catches = []
        for y in (last + 1, last + 2):
            survivors, mean_n = advance(n, f + population.m[:, y, None], conditions.movement)
            pattern = conditions.landing[:, y] + conditions.discarding[:, y]
            weight = np.where(pattern > 0, self.observer.seen_weight(y) / pattern, 0.0)
            catches.append((f * mean_n * weight).sum(axis=(1, 2)))
            if y == last + 1:
                n = aged(survivors, population.n[:, y + 1, :, 0], conditions.scenario.biology.plus_group)
                n = population.with_process_error(n, y + 1)
        return catches
