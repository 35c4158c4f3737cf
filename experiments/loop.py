"""The closed loop. One SimPy calendar takes a whole batch of replicates through the managed years."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial

import numpy as np
import simpy

from estimators.contract import Fits
from experiments.advice import Adviser
from experiments.assessors import ConstantCatch, Yardstick, fit_each
from experiments.management import Management
from experiments.records import Recorder, Records
from operating_model.simulation import simulate
from operating_model.world import Scenario
from stockcore.assessment import Assessment

MOMENT = 1e-7  # of a year: orders the events that share a date


@dataclass(frozen=True)
class Case:
    """A world and its management."""

    scenario: Scenario
    management: Management


def steer(case: Case, method: Fits | Yardstick, replicates: range, years: int, seed: int) -> Records:
    """Let `method` set `years` TACs for each replicate. With none, it assesses the history once."""
    with np.errstate(all="ignore"):  # a failed fit is NaN all the way through the advice
        return _Loop(case, method, replicates, years, seed).run()


class _Loop:
    """`y` is a position in the simulation's years. Management starts at `self.first`."""

    def __init__(
        self, case: Case, method: Fits | Yardstick, replicates: range, years: int, seed: int
    ) -> None:
        self.case, self.method, self.years = case, method, years
        self.first, lag = case.scenario.history.years, case.management.management_lag
        future = max(years + max(lag, 1), 2)  # every forecast needs two more years to be scored against
        self.simulation = simulate(case.scenario, replicates, seed, future)
        self.sea, self.observer = self.simulation.sea, self.simulation.observer
        self.managed = range(self.first + lag, self.first + lag + years)
        self.tac, self.intended_f = np.full((2, len(replicates), self.first + future), np.nan)
        self.starts: list[Assessment | None] = [None] * len(replicates)
        self.adviser = Adviser(case.management, self.simulation)
        self.recorder = Recorder(self.simulation, self.managed, case.management.risk_after)
        self.calendar = simpy.Environment(self.first)

    def run(self) -> Records:
        """The order of events in a year."""
        scenario, management = self.case.scenario, self.case.management
        every_year = range(self.first, self.tac.shape[1])
        spawning = scenario.biology.spawning_time
        self._every(every_year, MOMENT, self._open_fishery)
        self._every(every_year, min(spawning + 2 * MOMENT, 1 - 3 * MOMENT), self.sea.spawn)
        for name, survey in scenario.surveys.items():
            ends = max(survey.window[1], spawning if survey.measure == "ssb" else 0.0)
            self._every(every_year, min(ends + 3 * MOMENT, 1 - 2 * MOMENT), partial(self._survey, name))
        assessed = range(self.first, self.first + max(self.years, 1), management.interval)
        in_year = min(management.assessment_time + 4 * MOMENT, 1 - 2.5 * MOMENT)
        self._every(assessed, in_year if management.management_lag else 0.0, self._assess_and_advise)
        self._every(every_year, 1 - MOMENT, lambda y: self.observer.record_catches(y + 1))
        self.calendar.run()
        return self.recorder.finish(self.tac, self.intended_f)

    def _every(self, years: range, time: float, event: Callable[[int], None]) -> None:
        def process() -> Generator[simpy.Event, None, None]:
            for y in years:
                yield self.calendar.timeout(y + time - self.calendar.now)
                event(y)

        self.calendar.process(process())

    def _open_fishery(self, y: int) -> None:
        self.sea.recruit(y)
        if y not in self.managed:
            self.sea.fish(y)
            return
        management, conditions = self.case.management, self.sea.conditions
        noise = conditions.streams.lognormal(
            "implementation", conditions.years[y : y + 1], management.implementation_cv
        )
        self.sea.fish(
            y,
            self.tac[:, y] * (1 + management.implementation_bias) * noise[:, 0, 0],
            self.observer.seen_weight(y),
        )

    def _survey(self, name: str, y: int) -> None:
        self.observer.survey(name, y + 1)

    def _assess_and_advise(self, y: int) -> None:
        management = self.case.management
        snapshot = self.observer.snapshot(management.data_lag - 1)
        if isinstance(self.method, Yardstick):
            estimates = self.method.estimates(self.simulation, snapshot)
        else:
            estimates = fit_each(self.method, snapshot, self.starts)
        outlook = estimates.outlook(management.forecast)
        self.recorder.add(y, estimates, outlook)
        if not self.years:
            return
        due = y + management.management_lag
        last_tac = self.tac[:, due - 1] if due > self.managed.start else snapshot.last_catch()
        if isinstance(self.method, ConstantCatch):
            estimates.own_forecast[:] = last_tac[:, None]
        year = int(self.sea.conditions.years[due])
        tac, self.intended_f[:, due] = self.adviser.advise(
            estimates, outlook, self.tac[:, snapshot.rows.stop : due], last_tac, year
        )
        self.tac[:, due : due + management.interval] = np.where(np.isnan(tac), last_tac, tac)[:, None]
