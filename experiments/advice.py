"""From a batch of assessments to TACs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.assessors import Estimates, Perfect
from experiments.management import Management
from experiments.outlook import Outlook
from operating_model.simulation import Simulation
from operating_model.snapshot import Snapshot
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.errors import InputError
from stockcore.per_recruit import f_at_slope, f_at_spr, unfished_spr
from stockcore.recruitment import CURVES, StockRecruit


@dataclass(frozen=True)
class Situation:
    """What your own harvest rule is told. It returns the TAC in tonnes, or None to leave the last one.

    Attributes:
        year: the one that the TAC is for.
        data, assessment: the analyst's. The rule is not called after a failed fit.
        last_tac: or, before there is one, the last recorded catch.
        ssb: forecast for `year`, at the target F.
        target_f, trigger, blim, status_quo_f: the reference points, and the last Fbar.
        catch_at: the forecast catch in `year` at a given Fbar.

    With a method that gives no stock, all from `ssb` on are NaN.
    """

    year: int
    data: StockData
    assessment: Assessment
    last_tac: float
    ssb: float
    target_f: float
    trigger: float
    blim: float
    status_quo_f: float
    catch_at: Callable[[float], float]


class ReferencePoints(NamedTuple):
    target_f: Floats
    trigger: Floats
    blim: Floats


class Adviser:
    def __init__(self, management: Management, simulation: Simulation) -> None:
        self.management, self.simulation = management, simulation

    def advise(
        self, estimates: Estimates, outlook: Outlook, between: Floats, last_tac: Floats, year: int
    ) -> tuple[Floats, Floats]:
        """The TAC for `year` and the Fbar that it is meant to cause, both NaN where the last TAC must stand.

        `between` is replicate x year of the TACs from the data to `year`, NaN before the first.
        """
        management, n = self.management, outlook.first_year()
        for tac in between.T:
            constrained = np.isfinite(tac) & (management.forecast.intermediate == "tac")
            n = outlook.following(n, np.where(constrained, outlook.f_for(n, tac), outlook.status_quo))
        points = self._reference_points(estimates, outlook)
        ssb, limited = outlook.ssb(n, points.target_f), np.ones(len(n), dtype=bool)
        if callable(management.rule):
            tac = self._ask(management.rule, estimates, outlook, n, points, ssb, last_tac, year)
        elif management.rule == "index":
            tac = last_tac * _index_trend(estimates.snapshot, management.index)
        else:
            f = outlook.status_quo if management.rule == "status-quo" else points.target_f
            if management.rule == "ices":
                limited = ~(ssb < np.maximum(points.trigger, points.blim))
                f = f * np.where(ssb < points.trigger, ssb / points.trigger, 1.0) * ~(ssb < points.blim)
            own = estimates.own_forecast[:, min(between.shape[1], 1)]
            tac = np.where(np.isnan(estimates.survivors[:, 0]), own, outlook.catch(n, f))
        highest = np.inf if management.max_increase is None else last_tac * (1 + management.max_increase)
        tac = np.where(
            limited & (last_tac > 0), np.clip(tac, last_tac * (1 - management.max_decrease), highest), tac
        )
        tac[~np.isfinite(tac)] = np.nan
        return tac, np.where(np.isnan(tac + ssb), np.nan, outlook.f_for(n, tac))

    def _reference_points(self, estimates: Estimates, outlook: Outlook) -> ReferencePoints:
        management, conditions = self.management, self.simulation.sea.conditions
        known = management.reference_points == "known"
        if known:
            outlook = Perfect().estimates(self.simulation, estimates.snapshot).outlook(management.forecast)
        tables = outlook.per_recruit_table()
        target, unfished = np.full((2, len(tables)), np.nan)
        for r in np.flatnonzero(np.isfinite(outlook.selection + outlook.survivors).all(axis=1)).tolist():
            unfished[r] = (
                conditions.unfished_ssb
                if known
                else unfished_spr(tables[r], True) * estimates.n[r, :, 0].mean()
            )
            if not isinstance(management.target_f, str):
                target[r] = management.target_f
            elif management.target_f == "spr":
                target[r] = f_at_spr(tables[r], True, management.spr)
            elif curve := self._curve(estimates, r):
                share = 0.1 if management.target_f == "f0.1" else 0.0
                target[r] = f_at_slope(
                    tables[r], True, share, CURVES.index(curve.curve), curve.alpha, curve.beta
                )
        trigger, blim = (
            share * unfished if tonnes is None else np.full(len(tables), tonnes)
            for share, tonnes in (
                (management.trigger, management.trigger_ssb),
                (management.blim, management.blim_ssb),
            )
        )
        return ReferencePoints(target, trigger, blim)

    def _curve(self, estimates: Estimates, r: int) -> StockRecruit | None:
        conditions = self.simulation.sea.conditions
        if self.management.target_f != "msy":
            return StockRecruit("constant", 1.0)
        if self.management.reference_points == "known":
            return conditions.curve
        ssb, recruits = estimates.series["ssb"][r], estimates.series["recruits"][r]
        try:
            return StockRecruit.fit(
                self.management.curve, ssb[: len(ssb) - conditions.lag], recruits[conditions.lag :]
            )
        except InputError:
            return None

    @staticmethod
    def _ask(
        rule: Callable[[Situation], float | None],
        estimates: Estimates,
        outlook: Outlook,
        n: Floats,
        points: ReferencePoints,
        ssb: Floats,
        last_tac: Floats,
        year: int,
    ) -> Floats:
        tacs = np.full(len(n), np.nan)
        for r in range(len(n)):
            if not (assessment := estimates.assessment(r)).converged:
                continue
            situation = Situation(
                year=year,
                data=estimates.snapshot.data(r),
                assessment=assessment,
                last_tac=float(last_tac[r]),
                ssb=float(ssb[r]),
                status_quo_f=float(outlook.status_quo[r]),
                catch_at=partial(outlook.catch_of, n, r),
                **{name: float(values[r]) for name, values in points._asdict().items()},
            )
            try:
                tac = rule(situation)
                tacs[r] = np.nan if tac is None else tac
            except Exception as error:
                raise InputError(
                    f"the harvest rule raised {type(error).__name__} for {year}: {error}"
                ) from error
            if tacs[r] < 0:
                raise InputError(f"the harvest rule gave a negative TAC for {year} ({tac})")
        return tacs


def _index_trend(snapshot: Snapshot, name: str | None) -> Floats:
    """The mean biomass index of the last two years that have one, over that of the three before."""
    fields, own = next(index for index in snapshot.indices if name in (None, index[0]["name"]))
    values = own["values"]
    if fields["ages"] is not None:
        weights = snapshot.shared["stock_wt"][:, fields["ages"] - snapshot.shared["ages"][0]]
        values = values * weights[np.minimum(np.arange(values.shape[1]), len(weights) - 1)]
    trend = np.full(len(values), np.nan)
    for r, biomass in enumerate(values.sum(axis=-1)):
        if len(seen := biomass[np.isfinite(biomass)]) >= 5:
            trend[r] = seen[-2:].mean() / seen[-5:-2].mean()
    return trend
