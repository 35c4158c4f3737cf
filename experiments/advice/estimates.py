"""One year's assessments of a batch."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from estimators.catch_rules.base import CatchRule, Steps
from estimators.contract import Fits, fit_safely, unmet_need
from stockcore.ageless import AgelessData, without_ages
from stockcore.assessment import DERIVED, Assessment, Status
from stockcore.observations import BiologyAtAge, Observations
from stockcore.support.arrays import Floats


class StockSeries(NamedTuple):
    """SSB in tonnes, Fbar, and recruits in thousands, each as replicate x year."""

    ssb: Floats
    fbar: Floats
    recruits: Floats


@dataclass(frozen=True)
class Foreknowledge:
    """What the loop tells a yardstick beyond N, F and M. No real method has it.

    Attributes:
        catch_wt: the weight that is recorded for each fish killed, in place of the data's.
        emigration: the net yearly rate.
        present_to_spawn: SSB over what it would be with the analyst's biology, and if no fish moved.
    """

    catch_wt: Floats
    emigration: Floats | float = 0.0
    present_to_spawn: Floats | float = 1.0


@dataclass
class Estimates:
    """One year's assessments of a batch.

    Arrays have the replicate first, and are NaN for a fit that failed or does not give them.

    Attributes:
        own_forecast: the method's own status-quo catches in the next two years.
        low, high: the ends of the 95% intervals.
        own_tac: the method's own advice.
        own_biology: by name, any other tables than M that some fit has in place of the data's.
    """

    observations: Observations
    n: Floats
    f: Floats
    m: Floats
    survivors: Floats
    own_forecast: Floats
    low: StockSeries
    high: StockSeries
    status: list[str]
    message: list[str]
    own_tac: Floats
    assessments: list[Assessment] = field(default_factory=list)
    foreknowledge: Foreknowledge | None = None
    own_biology: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def empty(cls, observations: Observations) -> Self:
        """Estimates with the data's M, and NaN for N and F, which `append` can fill in."""
        n, f = np.full((2, *observations.catch_n.shape), np.nan)
        return cls.of(observations, n, f, observations.biology.m.copy(), survivors=n[:, -1].copy())

    @classmethod
    def of_rule(cls, observations: Observations, tacs: Floats, status: Status, why_none: str) -> Self:
        """Estimates that hold only the `tacs` of a rule that took the whole batch at once.

        Where a TAC is not finite, the replicate has this `status`, and `why_none` as its message.
        """
        unknown = np.broadcast_to(np.nan, observations.catch_n.shape)
        estimates = cls.of(observations, unknown, unknown, observations.biology.m, unknown[:, -1])
        estimates.own_tac[:] = tacs
        for r in np.flatnonzero(~np.isfinite(tacs)):
            estimates.status[r], estimates.message[r] = status.value, why_none
            estimates.own_tac[r] = np.nan
        return estimates

    @classmethod
    def of(cls, observations: Observations, n: Floats, f: Floats, m: Floats, survivors: Floats) -> Self:
        """Estimates with this N, F and M: all converged, with no intervals, forecast or TAC of their own."""
        size, years, _ = n.shape
        return cls(
            observations,
            n,
            f,
            m,
            survivors,
            own_forecast=np.full((size, 2), np.nan),
            low=StockSeries(*np.full((len(DERIVED), size, years), np.nan)),
            high=StockSeries(*np.full((len(DERIVED), size, years), np.nan)),
            status=[Status.CONVERGED.value] * size,
            message=[""] * size,
            own_tac=np.full(size, np.nan),
        )

    @property
    def biology(self) -> BiologyAtAge:
        """The weights, maturity and M that go with each replicate's N and F."""
        return self.observations.biology._replace(m=self.m, **self.own_biology)

    @cached_property
    def series(self) -> StockSeries:
        """The estimated SSB, Fbar and recruits, as replicate x year.

        They are NaN where a fit gave no stock.
        """
        if np.isnan(self.survivors).all():
            return StockSeries(*np.full((len(DERIVED), *self.n.shape[:2]), np.nan))
        series = StockSeries(**self.biology.series(self.n, self.f, self.observations.fbar_columns))
        if self.foreknowledge is None:
            return series
        return series._replace(ssb=series.ssb * self.foreknowledge.present_to_spawn)

    def assessment(self, r: int) -> Assessment:
        """Replicate `r`'s fit. For a yardstick or a rule, it is made up from the batch's arrays."""
        if self.assessments:
            return self.assessments[r]
        if self.status[r] != Status.CONVERGED:
            return Assessment(status=Status(self.status[r]), message=self.message[r])
        if np.isfinite(self.own_tac[r]):
            return Assessment(tac=float(self.own_tac[r]))
        if np.isnan(self.n[r, 0, 0]):
            return Assessment(catch_forecast=self.own_forecast[r])
        return Assessment(n=self.n[r], f=self.f[r], m=self.m[r], survivors=self.survivors[r])

    def of_biomass(self) -> list[tuple[int, Assessment]]:
        """(replicate, fit) for each converged fit that has a biomass."""
        return [(r, fit) for r, fit in enumerate(self.assessments) if fit.converged and fit.has_biomass]

    def append(self, fit: Assessment) -> None:
        """Take in the next replicate's fit."""
        r = len(self.assessments)
        self.assessments.append(fit)
        if not fit.converged:
            self.status[r], self.message[r] = str(fit.status), fit.message
            return
        for table, values in (
            (self.n, fit.n),
            (self.f, fit.f),
            (self.m, fit.m),
            (self.survivors, fit.survivors),
            (self.own_forecast, fit.catch_forecast),
            (self.own_tac, fit.tac),
        ):
            if values is not None:
                table[r] = values
        for name, of_data in self.observations.biology._asdict().items():
            of_fit = getattr(fit, name)
            if name != "m" and of_fit is not None:
                if name not in self.own_biology:
                    self.own_biology[name] = of_data.copy()
                self.own_biology[name][r] = of_fit
        for name, low, high in zip(DERIVED, self.low, self.high, strict=True):
            if name in fit.intervals:
                low[r], high[r] = fit.intervals[name]


def by_rule(rule: CatchRule, observations: Observations, steps: Callable[[AgelessData], Steps]) -> Estimates:
    """Estimates that hold a catch rule's TACs, from its `steps`.

    All are skipped if the data do not suit it.
    """
    first = without_ages(observations.data(0))
    if reason := unmet_need(rule.traits, first) or rule.objection(first):
        return Estimates.of_rule(observations, np.full(len(observations), np.nan), Status.SKIPPED, reason)
    return Estimates.of_rule(
        observations, steps(observations.ageless)["advice"], Status.FAILED, rule.no_advice
    )


def fit_each(estimator: Fits, observations: Observations, starts: list[Assessment | None]) -> Estimates:
    """Every replicate's fit, with its N, F, M and status in arrays that have the replicate first.

    Each starts from its last good fit in `starts`, which is brought up to date.
    """
    if isinstance(estimator, CatchRule) and type(estimator).estimate is CatchRule.estimate:
        return by_rule(estimator, observations, estimator.steps)
    estimates = Estimates.empty(observations)
    for r, start in enumerate(starts):
        fit = fit_safely(estimator, observations.data(r), start)
        estimates.append(fit)
        if fit.converged:
            starts[r] = fit
    return estimates
