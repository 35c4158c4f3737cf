"""One year's assessments of a batch: by a real estimator, or by a yardstick that the loop gives the truth."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from estimators.contract import Fits, Traits, fit_safely
from estimators.series import DERIVED
from experiments.management import ForecastSettings
from experiments.outlook import Outlook
from operating_model.shapes import Correlation
from operating_model.simulation import Simulation
from operating_model.snapshot import Snapshot
from stockcore.arrays import Floats
from stockcore.assessment import Assessment, Status, stock_series
from stockcore.data import BIOLOGY
from stockcore.settings import NonNegative, Settings


@dataclass
class Estimates:
    """Arrays have the replicate first, and are NaN for a fit that failed or does not give them."""

    snapshot: Snapshot
    n: Floats
    f: Floats
    m: Floats
    survivors: Floats
    own_forecast: Floats
    status: list[str]
    message: list[str]
    intervals: dict[str, Floats] = field(default_factory=dict)  # replicate x (low, high) x year
    catch_wt: Floats | None = None  # in place of the data's
    assessments: list[Assessment] | None = None
    from_truth: bool = False
    emigration: Floats | float = 0.0  # the net yearly rate, which only a yardstick knows
    present_to_spawn: Floats | float = 1.0  # SSB over what it would be if no fish moved

    @classmethod
    def empty(cls, snapshot: Snapshot) -> "Estimates":
        size, _, ages = shape = snapshot.own["m"].shape
        n, f, survivors, own = (np.full(s, np.nan) for s in (shape, shape, (size, ages), (size, 2)))
        return cls(
            snapshot,
            n,
            f,
            snapshot.own["m"].copy(),
            survivors,
            own,
            [Status.CONVERGED.value] * size,
            [""] * size,
        )

    @cached_property
    def series(self) -> dict[str, Floats]:
        series = stock_series(self.snapshot.data(0), self.n, self.f, self.m)
        return series | {"ssb": series["ssb"] * self.present_to_spawn}

    def assessment(self, r: int) -> Assessment:
        if self.assessments:
            return self.assessments[r]
        if np.isnan(self.n[r, 0, 0]):
            return Assessment(catch_forecast=self.own_forecast[r])
        return Assessment(n=self.n[r], f=self.f[r], m=self.m[r], survivors=self.survivors[r])

    def outlook(self, settings: ForecastSettings) -> Outlook:
        shared, own, recent = self.snapshot.shared, self.snapshot.own, slice(-settings.biology_years, None)
        tables = {name: shared[name] for name in (*BIOLOGY, "catch_wt")}
        tables |= {"m": self.m, "loss": self.m + self.emigration}
        if self.catch_wt is not None:
            tables["catch_wt"] = self.catch_wt
        caught, landed = own["catch_n"][:, recent], own.get("landings_n", own["catch_n"])[:, recent]
        tables["landed_wt"] = tables["catch_wt"][..., recent, :] * np.where(caught > 0, landed / caught, 1.0)
        outlook = Outlook.of(self.n, self.f, self.survivors, tables, self.snapshot.data(0), settings)
        if settings.recruits != "mean":
            for r in np.flatnonzero(np.isfinite(self.n[:, 0, 0])).tolist():
                outlook.use_surveys(r, self.snapshot.data(r), self.n[r], self.f[r], settings, self.from_truth)
        return outlook


def fit_each(estimator: Fits, snapshot: Snapshot, starts: list[Assessment | None]) -> Estimates:
    """Fit every replicate from its last good assessment in `starts`, which is brought up to date."""
    estimates = Estimates.empty(snapshot)
    estimates.assessments = [fit_safely(estimator, snapshot.data(r), start) for r, start in enumerate(starts)]
    for r, fit in enumerate(estimates.assessments):
        if not fit.converged:
            estimates.status[r], estimates.message[r] = str(fit.status), fit.message
            continue
        starts[r] = fit
        for name in ("n", "f", "m", "survivors"):
            if (values := getattr(fit, name)) is not None:
                getattr(estimates, name)[r] = values
        if fit.catch_forecast is not None:
            estimates.own_forecast[r] = fit.catch_forecast
        for name in DERIVED:
            if name in fit.intervals:
                if name not in estimates.intervals:
                    estimates.intervals[name] = np.full((len(starts), 2, estimates.n.shape[1]), np.nan)
                estimates.intervals[name][r] = fit.intervals[name]
    return estimates


class Yardstick(Settings):
    """A stand-in for an estimator that exists only inside the loop."""

    traits: ClassVar[Traits] = Traits()

    def estimates(self, simulation: Simulation, snapshot: Snapshot) -> Estimates:
        raise NotImplementedError


class Perfect(Yardstick):
    """Knows the true N, F and M, and how much of the catch is recorded, but not the coming recruits.

    It forecasts movement as the recent net loss from the assessed areas, spread evenly over the year. That is
    approximate, and a net gain counts only as far as it offsets M.
    """

    def estimates(self, simulation: Simulation, snapshot: Snapshot) -> Estimates:
        sea, observer, rows = simulation.sea, simulation.observer, snapshot.rows
        estimates = Estimates.empty(snapshot)
        estimates.n, estimates.f = sea.within(observer.assessed, rows)
        estimates.m, estimates.from_truth = sea.m[:, rows], True
        survivors = (sea.survivors[:, rows] * observer.assessed[:, None]).sum(axis=2)
        estimates.survivors, estimates.catch_wt = survivors[:, -1], observer.recorded_weight(rows)
        if len(observer.assessed) > 1:
            net = np.log(estimates.n / survivors) - estimates.f - estimates.m
            estimates.emigration = np.where(np.isfinite(net), np.maximum(net, -0.999 * estimates.m), 0.0)
            still = stock_series(snapshot.data(0), estimates.n, estimates.f, estimates.m)["ssb"]
            ssb = (sea.ssb[:, rows] * observer.assessed).sum(axis=-1)
            estimates.present_to_spawn = np.where(still > 0, ssb / still, 1.0)
        return estimates


class Shortcut(Perfect):
    """The truth with an error, in place of an assessment: N is multiplied by it, and F divided.

    Attributes:
        sigma, autocorrelation: the log standard deviation of the error, and its correlation from year to
            year.
        bias: its median is 1 + bias.
    """

    sigma: NonNegative = 0.2
    autocorrelation: Correlation = 0.5
    bias: Annotated[float, Field(gt=-1)] = 0.0

    def estimates(self, simulation: Simulation, snapshot: Snapshot) -> Estimates:
        estimates, conditions = super().estimates(simulation, snapshot), simulation.sea.conditions
        years = conditions.years[: snapshot.rows.stop]
        score = conditions.streams.autocorrelated("shortcut", years, self.autocorrelation)[:, -1:]
        error = (1 + self.bias) * np.exp(self.sigma * score)
        estimates.n, estimates.f = estimates.n * error[..., None], estimates.f / error[..., None]
        estimates.survivors = estimates.survivors * error
        return estimates


class ConstantCatch(Yardstick):
    """No assessment: it forecasts the last recorded catch, and the TAC stays at the one before management."""

    traits: ClassVar[Traits] = Traits(gives="forecast")

    def estimates(self, simulation: Simulation, snapshot: Snapshot) -> Estimates:
        estimates = Estimates.empty(snapshot)
        estimates.own_forecast[:] = snapshot.last_catch()[:, None]
        return estimates


YARDSTICKS: dict[str, tuple[type[Yardstick], str]] = {
    "perfect": (Perfect, "yardstick: knows today's stock, but not the coming recruits"),
    "constant-catch": (ConstantCatch, "yardstick: no assessment, and the TAC never changes"),
    "shortcut": (Shortcut, "yardstick: the truth with an autocorrelated error"),
}
