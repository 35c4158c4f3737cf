"""Stand-ins for an estimator, which the loop may tell the truth."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from estimators.contract import Traits
from experiments.advice.estimates import Estimates, Foreknowledge
from operating_model.shapes import Correlation
from operating_model.simulation import Simulation
from stockcore.observations import Observations
from stockcore.settings import NonNegative, Settings


class Yardstick(Settings):
    """A stand-in for an estimator that exists only inside the loop."""

    traits: ClassVar[Traits] = Traits()

    def estimates(self, simulation: Simulation, observations: Observations) -> Estimates:
        raise NotImplementedError


class Perfect(Yardstick):
    """Knows the true N, F and M, and how much of the catch is recorded, but not the coming recruits.

    It forecasts movement as the recent net loss from the assessed areas, spread evenly over the year. That is
    approximate, and a net gain counts only as far as it offsets M.
    """

    def estimates(self, simulation: Simulation, observations: Observations) -> Estimates:
        population, observer = simulation.population, simulation.observer
        rows = population.conditions.rows(observations.years)
        (n, f), m = population.within(observer.assessed, rows), population.m[:, rows]
        survivors = (population.survivors[:, rows] * observer.assessed[:, None]).sum(axis=2)
        told = Foreknowledge(observer.recorded_weight(rows))
        moves, conditions = len(observer.assessed) > 1, population.conditions
        if moves:
            net_loss = np.log(n / survivors) - f - m
            told = replace(
                told, emigration=np.where(np.isfinite(net_loss), np.maximum(net_loss, -0.999 * m), 0.0)
            )
        if moves or conditions.believed is not conditions.biology:
            believed = observations.biology._replace(m=m).ssb(n, f)
            told = replace(
                told, present_to_spawn=np.where(believed > 0, observer.assessed_ssb(rows) / believed, 1.0)
            )
        return replace(Estimates.of(observations, n, f, m, survivors[:, -1]), foreknowledge=told)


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
        true, conditions = super().estimates(simulation, observations), simulation.population.conditions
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
        estimates = Estimates.empty(observations)
        estimates.own_forecast[:] = observations.last_catch()[:, None]
        return estimates


YARDSTICKS: dict[str, tuple[type[Yardstick], str]] = {
    "perfect": (Perfect, "yardstick: knows today's stock, but not the coming recruits"),
    "constant-catch": (ConstantCatch, "yardstick: no assessment, and the TAC never changes"),
    "shortcut": (Shortcut, "yardstick: the truth with an autocorrelated error"),
}
