"""Stand-ins for an estimator, which the loop may tell the truth."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from estimators.catch_rules import TwoOverThree
from estimators.catch_rules.base import CatchRule
from estimators.contract import Traits, built_in_form
from experiments.advice.estimates import Estimates, Foreknowledge, by_rule
from operating_model.settings.shapes import Correlation
from operating_model.simulation import Simulation
from stockcore.observations import Observations
from stockcore.support.arrays import Bools
from stockcore.support.settings import Fraction, NonNegative, Settings


class Yardstick(Settings):
    """A stand-in for an estimator that exists only inside the loop."""

    traits: ClassVar[Traits] = Traits()

    def estimates(self, simulation: Simulation, observations: Observations) -> Estimates:
        """What stands for every replicate's assessment of these `observations`. It may draw on the truth."""
        raise NotImplementedError


class Perfect(Yardstick):
    """Knows the true N, F and M, and how much of the catch is recorded, but not the coming recruits.

    It forecasts movement as the recent net loss from the assessed areas, spread evenly over the year. That is
    approximate, and a net gain counts only as far as it offsets M.
    """

    def estimates(self, simulation: Simulation, observations: Observations) -> Estimates:
        """The true N, F and M in the assessed areas, as replicate x year x age, in place of estimates."""
        population, observer = simulation.population, simulation.observer
        rows = population.conditions.rows(observations.years)
        n, f = population.within(observer.assessed, rows)
        m = population.m[:, rows]
        survivors = (population.survivors[:, rows] * observer.assessed[:, None]).sum(axis=2)
        foreknowledge = Foreknowledge(observer.weights.per_fish_killed[:, rows])
        conditions = population.conditions
        moves = len(observer.assessed) > 1
        if moves:
            net_loss = np.log(n / survivors) - f - m
            emigration = np.where(np.isfinite(net_loss), np.maximum(net_loss, -0.999 * m), 0.0)
            foreknowledge = replace(foreknowledge, emigration=emigration)
        if moves or conditions.believed is not conditions.biology:
            assumed_ssb = observations.biology._replace(m=m).ssb(n, f)
            present = np.where(assumed_ssb > 0, observer.assessed_ssb(rows) / assumed_ssb, 1.0)
            foreknowledge = replace(foreknowledge, present_to_spawn=present)
        return replace(Estimates.of(observations, n, f, m, survivors[:, -1]), foreknowledge=foreknowledge)


class Shortcut(Perfect):
    """The truth with an error, in place of an assessment.

    The last year's N is multiplied by it, and its F divided. Earlier years stay true, as a real assessment's
    nearly do, so the error does not move the reference points with the stock.

    Attributes:
        sigma, autocorrelation: the log standard deviation of the error, and its correlation from year to
            year.
        bias: its median is 1 + bias.
    """

    sigma: NonNegative = 0.2
    autocorrelation: Correlation = 0.5
    bias: Annotated[float, Field(gt=-1)] = 0.0

    def estimates(self, simulation: Simulation, observations: Observations) -> Estimates:
        """The true N, F and M, with the last year's N multiplied by a random error and its F divided."""
        true = super().estimates(simulation, observations)
        conditions = simulation.population.conditions
        years = conditions.years[conditions.years <= observations.years[-1]]
        score = conditions.streams.autocorrelated("shortcut", years, self.autocorrelation)[:, -1:]
        error = (1 + self.bias) * np.exp(self.sigma * score)
        n, f = true.n.copy(), true.f.copy()
        n[:, -1], f[:, -1] = n[:, -1] * error, f[:, -1] / error
        return replace(true, n=n, f=f, survivors=true.survivors * error)


class ConstantCatch(Yardstick):
    """No assessment: it forecasts the last recorded catch, and keeps the first such as the TAC under any
    rule.
    """

    traits: ClassVar[Traits] = Traits(gives="forecast")

    def estimates(self, simulation: Simulation, observations: Observations) -> Estimates:
        """Estimates with no N or F, whose forecast for both years ahead is the last recorded catch."""
        estimates = Estimates.empty(observations)
        estimates.own_forecast[:] = observations.last_catch()[:, None]
        return estimates


class SeenStatus(Yardstick):
    """`2-over-3`, with its buffer in a year when the stock is not seen as good. This stands in for an
    assessment of its status, as in Fischer et al. (2021). It is truly good if SSB is above half of that at
    MSY, and F below Fmsy.

    Attributes:
        rule: the settings of `2-over-3`. The status is that of the last year of data that it uses.
        seen_good: the chances that it is seen as good [if it is, if it is not].
        pause_after: the buffer is worked out in every year, and pauses for the rule's `buffer_years` from its
            `last` use, or only from its `first`.
    """

    traits: ClassVar[Traits] = TwoOverThree.traits

    rule: TwoOverThree = TwoOverThree()
    seen_good: tuple[Fraction, Fraction] = (1.0, 0.0)
    pause_after: Literal["last", "first"] = "last"

    def estimates(self, simulation: Simulation, observations: Observations) -> Estimates:
        """Estimates that hold only the TACs of `2-over-3`, buffered where the stock is seen as poor."""
        is_due = self._buffer_is_due(simulation, observations)
        return by_rule(self.rule, observations, lambda data: self.rule.with_buffer(data, is_due))

    def _buffer_is_due(self, simulation: Simulation, observations: Observations) -> Bools:
        """By replicate, whether the buffer applies now: the stock is seen as poor, outside any pause."""
        population, conditions = simulation.population, simulation.population.conditions
        assert observations.advice and observations.advice.first_data_year is not None
        data_years = np.arange(observations.advice.first_data_year, observations.years[-1] + 1)
        years = data_years - (self.rule.lag or 0)
        rows = conditions.rows(years)
        true = conditions.scenario.reference_points()
        everywhere = np.ones(len(simulation.observer.assessed))
        fbar = population.within(everywhere, rows)[1][..., observations.fbar_columns].mean(axis=-1)
        is_good = (population.ssb[:, rows].sum(axis=-1) > true.ssb_msy / 2) & (fbar < true.fmsy)
        seen_poor = conditions.streams.uniform("status", years)[..., 0] >= np.where(is_good, *self.seen_good)
        pause_starts = np.full(len(observations), -np.inf)
        is_due = seen_poor[:, 0]
        for y in range(len(years)):
            is_due = seen_poor[:, y] & (y >= pause_starts + self.rule.buffer_years)
            pause_starts = np.where(
                is_due & (np.isinf(pause_starts) | (self.pause_after == "last")), y, pause_starts
            )
        return is_due


def catch_rule_of(method: object) -> CatchRule | None:
    """The rule with no assessment that a method is, derives from or stands for, or None."""
    rule = method.rule if isinstance(method, SeenStatus) else built_in_form(method)
    return rule if isinstance(rule, CatchRule) else None


YARDSTICKS: dict[str, tuple[type[Yardstick], str]] = {
    "perfect": (Perfect, "yardstick: knows today's stock, but not the coming recruits"),
    "constant-catch": (ConstantCatch, "yardstick: no assessment, and the TAC never changes"),
    "shortcut": (Shortcut, "yardstick: the truth with an autocorrelated error"),
    "2-over-3-status": (SeenStatus, "yardstick: `2-over-3`, with a buffer that follows the true status"),
}
