"""When each stage happens. One SimPy calendar takes a whole batch of replicates through the managed years."""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np
import simpy
from simpy.events import EventPriority

from estimators.contract import Fits, StandIn, traits_of
from experiments.advice.settings import Management, with_interval_of_at_least
from experiments.advice.tac import Request, after_banking
from experiments.loop.case import Case, followed_index
from experiments.loop.recorder import Recorder
from experiments.loop.records import Records
from experiments.loop.stages import advise, assess, fish, forecast, observe, perfect_advice
from experiments.loop.yardsticks import Perfect, SeenStatus, Yardstick, catch_rule_of
from operating_model.simulation import run_history
from stockcore.assessment import Assessment
from stockcore.data import PastAdvice
from stockcore.observations import Observations
from stockcore.support.arrays import Floats

DATE_DECIMALS = 7  # of a year, so that times which differ by a rounding error share a date


class _Turn(IntEnum):
    """The order of the events that share a date."""

    NEW_YEAR_ADVICE = 0  # with no management lag, the TAC must be set before the fishery opens
    FISHERY = 1
    SPAWNING = 2
    SURVEY = 3
    ADVICE = 4
    YEAR_END_SURVEY = 5  # too late for that year's advice, however late it is given
    CATCHES = 6


class _Appointment(simpy.Event):
    """An event that calls `action` after a `delay`: SimPy's `Timeout`, with a choice of priority."""

    def __init__(
        self, clock: simpy.Environment, delay: float, priority: int, action: Callable[[], None]
    ) -> None:
        super().__init__(clock)
        self._ok, self._value = True, None  # how SimPy's own events mark themselves as triggered
        self.callbacks.append(lambda _: action())
        clock.schedule(self, EventPriority(priority), delay)


def run_closed_loop(
    case: Case, method: Fits | Yardstick, replicates: range, years: int, seed: int
) -> Records:
    """The estimates, advice and truths, as replicate x year, when `method` sets `years` TACs.

    With no years, it assesses the history once.
    """
    with np.errstate(all="ignore"):  # a failed fit is NaN all the way through the advice
        return _Calendar(case, method, replicates, years, seed).run()


def in_force(case: Case, method: Fits | Yardstick) -> tuple[Management, Fits | Yardstick]:
    """The management and the method, once they agree on the index to follow and on the years between advice.

    A rule with no assessment has an interval of its own, and the longer of the two applies. A user's rule
    keeps the management's.
    """
    management = case.management.model_copy(update={"index": followed_index(case)})
    rule = catch_rule_of(method)
    if rule is None:
        if harvest_rule := management.catch_rule():
            management = management.model_copy(update={"interval": harvest_rule.interval})
        return management, method
    agreed = {
        "index": rule.index or management.index,
        "interval": 1 if callable(management.rule) else rule.interval,
    }
    rule = with_interval_of_at_least(rule.model_copy(update=agreed), management.interval)
    if isinstance(method, StandIn):
        method = method.with_settings({key: getattr(rule, key) for key in agreed})
    elif isinstance(method, SeenStatus):
        method = method.model_copy(update={"rule": rule})
    else:
        method = rule
    return management.model_copy(update={"interval": rule.interval}), method


class _Calendar:
    """The managed years of one batch, with its TACs, quotas, debts and last fits.

    `y` is a position in the simulation's years. The first assessment is made in `self.first`.
    """

    def __init__(
        self, case: Case, method: Fits | Yardstick, replicates: range, years: int, seed: int
    ) -> None:
        self.scenario = case.scenario
        self.management, self.method = in_force(case, method)
        in_charge = (self.method, self.management.catch_rule())
        self.needs_lengths = any(traits_of(each).needs == "lengths" for each in in_charge)
        self.first = case.scenario.history.years
        lag = case.management.management_lag
        # Risk needs the SSB after the last TAC, and a forecast needs two years to be scored against.
        future = max(years + lag + 1, 2)
        self.simulation = run_history(case.scenario, replicates, seed, future)
        self.managed = range(self.first + lag, self.first + lag + years)
        self.tac, self.quota, self.intended_f = np.full((3, len(replicates), self.first + future), np.nan)
        if (last_tac := case.management.last_tac) is not None:
            self.quota[:, self.first : self.managed.start] = last_tac
        self.owed: Floats = np.zeros(len(replicates))
        self.starts: list[Assessment | None] = [None] * len(replicates)
        self.recorder = Recorder(
            self.simulation, self.managed, case.management.risk_after, traits_of(method).biomass
        )
        self.clock = simpy.Environment(self.first)

    def run(self) -> Records:
        """The estimates, advice and truths as replicate x year, once every year's events have taken place."""
        management, observer = self.management, self.simulation.observer
        every_year = range(self.first, self.tac.shape[1])
        sampled = range(self.first, max(self.managed.stop, self.first + 1))
        assessed = range(self.first, self.first + max(len(self.managed), 1), management.interval)
        spawning = self.scenario.biology.spawning_time
        self._every(every_year, 0.0, _Turn.FISHERY, self._open_fishery)
        self._every(every_year, spawning, _Turn.SPAWNING, self.simulation.population.spawn)
        for name, survey in self.scenario.surveys.items():
            ends = round(survey.result_time(spawning), DATE_DECIMALS)
            turn = _Turn.SURVEY if ends < 1 else _Turn.YEAR_END_SURVEY
            self._every(sampled, ends, turn, partial(self._survey, name))
        if management.management_lag:
            self._every(assessed, management.assessment_time, _Turn.ADVICE, self._working_group)
        else:
            self._every(assessed, 0.0, _Turn.NEW_YEAR_ADVICE, self._working_group)
        self._every(sampled, 1.0, _Turn.CATCHES, lambda y: observer.record_catches(y + 1))
        self.clock.run()
        return self.recorder.finish(self.tac, self.intended_f)

    def _working_group(self, y: int) -> None:
        """Observe, assess, forecast and advise in year `y`. Fishing follows when the TAC's year opens."""
        simulation, management, method = self.simulation, self.management, self.method
        observations = observe(simulation, management, self.needs_lengths)
        due = y + management.management_lag
        request = self._request(due, observations)
        first_data_year = observations.years.item(-1) - (y - self.first)
        past = PastAdvice(request.last_tac.copy(), first_data_year=first_data_year)  # type: ignore[arg-type]  # by replicate
        observations = replace(observations, advice=past)
        estimates = assess(simulation, method, observations, self.starts)
        projection = forecast(management, estimates)
        self.recorder.add(y, estimates, projection)
        own_rule = callable(management.rule)  # a user's code is asked only for TACs that will apply
        if own_rule and not self.managed:
            return
        advice = advise(simulation, management, method, request, estimates, projection)
        for year in range(due, min(due + management.interval, self.managed.stop)):
            self.tac[:, year] = advice.tac
            self.quota[:, year], self.owed = after_banking(
                management, advice, self.owed, year - self.managed.start
            )
        self.intended_f[:, due] = advice.intended_f
        self.recorder.add_advice(y, advice)
        if not own_rule:  # a user's code is never shown the truth
            is_perfect = type(method) is Perfect
            perfect = advice if is_perfect else perfect_advice(simulation, management, request, estimates)
            self.recorder.add_perfect_advice(y, perfect)

    def _open_fishery(self, y: int) -> None:
        """Add year `y`'s recruits and fish it: under its quota or, with none, at the last effort."""
        self.simulation.population.recruit(y)
        quota = self.quota[:, y] if np.isfinite(self.quota[0, y]) else None
        fish(self.simulation, self.management, y, quota)

    def _request(self, due: int, observations: Observations) -> Request:
        """The request for the TAC of year `due`, with the last TAC and the quotas since the data end."""
        conditions = self.simulation.population.conditions
        if due > self.managed.start:
            last_tac = self.tac[:, due - 1]
        elif self.management.last_tac is None:
            last_tac = observations.last_catch()
        else:
            last_tac = np.full(len(observations), self.management.last_tac)
        return Request(
            year=int(conditions.years[due]),
            last_tac=last_tac,
            intermediate_tacs=self.quota[:, conditions.rows(observations.years).stop : due],
        )

    def _survey(self, name: str, y: int) -> None:
        """Make the survey's result for year `y` known to the analyst."""
        self.simulation.observer.survey(name, y + 1)

    def _every(self, years: range, time: float, turn: _Turn, action: Callable[[int], None]) -> None:
        """Schedule `action(y)` in each of the `years`, at a `time` of year from 0 to 1."""
        for y in years:
            date = y + round(time, DATE_DECIMALS)
            # One year's end is the next one's start, so all of its turns rank before any of the next's.
            priority = y * len(_Turn) + turn
            _Appointment(self.clock, date - self.clock.now, priority, partial(action, y))
