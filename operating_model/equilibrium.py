"""A stock at equilibrium under a constant effort, over its areas and with its predators."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from stockcore.equations.dynamics import Movement, advance
from stockcore.equations.recruitment import StockRecruit
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import PerRecruit
from stockcore.support.arrays import Floats
from stockcore.support.limits import HIGHEST_F

PredationRate = Callable[[Floats], Floats]  # M2 by age, from the prey's mean biomass by age
MOST_ROUNDS, M2_TOLERANCE = 1000, 1e-13
_ONE_RECRUIT = StockRecruit("constant", 1.0)


class Equilibrium(NamedTuple):
    """A stock's state at equilibrium under one effort.

    `n` is area x age on 1 January, and `m2` is the predation mortality by age. SSB and the catch are in
    tonnes, and Fbar is catch over mean numbers.
    """

    n: Floats
    m2: Floats
    ssb: float
    catch: float
    fbar: float


def spawning_biomass(
    n: Floats, f: Floats, m: Floats, biology: BiologyAtAge, movement: Movement, time: float
) -> Floats:
    """SSB in tonnes, from numbers on 1 January and the year's rates, summed over their last axis, age.

    It is by area, with the fish where they are at this `time` of year.
    """
    if time or len(movement.times):
        n = advance(n, f + m, movement, time, time)[0]
    for share, rate in ((biology.f_before_spawning, f), (biology.m_before_spawning, m)):
        extra = share - time  # the share of this rate before spawning that is still to be applied
        if extra.any():
            n = n * np.exp(-extra * rate)
    return (n * (biology.stock_wt * biology.mat)).sum(axis=-1)


@dataclass(frozen=True, kw_only=True)
class SteadyStock:
    """A stock in which nothing changes from year to year.

    Attributes:
        biology: by age. Its `m` leaves out the `predation`.
        f, catch_wt: area x age of F for a unit of effort, and of the mean weight of the fish that die of it.
    """

    biology: BiologyAtAge
    plus_group: bool
    spawning_time: float
    fbar_columns: slice
    movement: Movement
    recruit_shares: Floats
    f: Floats
    catch_wt: Floats
    predation: PredationRate | None

    def at(self, effort: float, curve: StockRecruit | Callable[..., StockRecruit]) -> Equilibrium:
        """The equilibrium at this effort. In place of a `curve`, a function can make one from M2.

        It has `n` as area x age on 1 January, `m2` by age, `ssb` and `catch` in tonnes, and `fbar`.
        The catch includes dead discards.

        Predators can allow two equilibria. This is the upper, which a healthy stock reaches.
        """
        f = effort * self.f
        m2 = np.zeros(self.f.shape[1])
        for _ in range(MOST_ROUNDS):
            m = self.biology.m + m2
            n = self._per_recruit(f + m)
            spr = spawning_biomass(n, f, m, self.biology, self.movement, self.spawning_time).sum()
            stock_recruit = curve if isinstance(curve, StockRecruit) else curve(m2)
            recruits = stock_recruit.equilibrium(spr)
            _, mean_n = advance(n, f + m, self.movement)
            if self.predation is None:
                break
            change = self.predation(recruits * mean_n.sum(axis=0) * self.biology.stock_wt) - m2
            m2 = m2 + change
            if np.abs(change).max() < M2_TOLERANCE:
                break
        f_at_age = (f * mean_n).sum(axis=0) / np.maximum(mean_n.sum(axis=0), 1e-300)
        catch = recruits * (f * mean_n * self.catch_wt).sum()
        fbar = f_at_age[self.fbar_columns].mean()
        return Equilibrium(n * recruits, m2, float(spr * recruits), float(catch), float(fbar))

    def _per_recruit(self, z: Floats) -> Floats:
        """Area x age of the numbers on 1 January at equilibrium, for one recruit a year."""
        areas, ages = z.shape
        one_fish = np.repeat(np.eye(areas)[:, :, None], ages, axis=2)  # in each area in turn, at every age
        survivors, _ = advance(one_fish, np.broadcast_to(z, one_fish.shape), self.movement)
        survival = survivors.T  # age x destination x source
        n = np.empty((ages, areas))
        n[0] = self.recruit_shares
        for a in range(1, ages):
            n[a] = survival[a - 1] @ n[a - 1]
        if self.plus_group:
            n[-1] = np.linalg.solve(np.eye(areas) - survival[-1], n[-1])
        return n.T.copy()

    @property
    def highest_effort(self) -> float:
        """The effort that gives the highest Fbar that is considered, in the area that is fished hardest."""
        return HIGHEST_F / self._fbar_per_effort()

    def _fbar_per_effort(self) -> float:
        """The Fbar of a unit of effort, in the area that is fished hardest."""
        return float(self.f[:, self.fbar_columns].mean(axis=1).max())

    def _as_one_area(self) -> PerRecruit | None:
        """The stock as a per-recruit model of one area, whose closed form is far quicker.

        None if it has predators, or is not fished alike everywhere.
        """
        if self.predation or np.ptp(self.f, axis=0).any() or np.ptp(self.catch_wt, axis=0).any():
            return None
        tables = self.biology._replace(catch_wt=self.catch_wt[0])._asdict()
        return PerRecruit(selection=self.f[0] / self._fbar_per_effort(), plus_group=self.plus_group, **tables)

    def effort_at_msy(self, curve: StockRecruit) -> float:
        """The first effort at which the catch stops rising, or else the `highest_effort`."""
        if closed_form := self._as_one_area():
            return closed_form.msy(curve).f / self._fbar_per_effort()
        return self._effort_at_slope(curve, 0.0)

    def effort_at_crash(self, curve: StockRecruit) -> float:
        """The least effort at which the stock cannot replace itself, or else the `highest_effort`."""
        if closed_form := self._as_one_area():
            return closed_form.f_crash(curve) / self._fbar_per_effort()
        return self._first_root(lambda effort: 1.0 if self.at(effort, curve).ssb else -1.0)

    def per_recruit_efforts(self, m2: Floats) -> tuple[float, float]:
        """The efforts at Fmax and at F0.1, with predation held at this M2, up to `highest_effort`."""
        held = replace(self, biology=self.biology._replace(m=self.biology.m + m2), predation=None)
        if closed_form := held._as_one_area():
            return closed_form.f_max() / self._fbar_per_effort(), closed_form.f_01() / self._fbar_per_effort()
        return held._effort_at_slope(_ONE_RECRUIT, 0.0), held._effort_at_slope(_ONE_RECRUIT, 0.1)

    def _effort_at_slope(self, curve: StockRecruit, share: float) -> float:
        """The first effort where the slope of the catch falls to this share of its slope at the origin."""
        nudge = 1e-6 * self.highest_effort
        wanted_rise = share * self.at(nudge, curve).catch

        def excess(effort: float) -> float:
            """The rise in catch over one nudge, less the wanted rise. It is -1 once the stock has crashed."""
            below = self.at(max(effort - nudge / 2, 0.0), curve).catch
            above = self.at(max(effort + nudge / 2, 0.0), curve).catch
            return above - below - wanted_rise if above else -1.0

        return self._first_root(excess)

    def _first_root(self, excess: Callable[[float], float]) -> float:
        """The least effort at which `excess` falls below zero, or else the `highest_effort`."""
        if excess(0.0) <= 0:
            return 0.0
        low = 0.0
        for high in np.geomspace(self.highest_effort / 500, self.highest_effort, 25):
            if excess(high) <= 0:
                return float(brentq(excess, low, high, xtol=1e-9 * self.highest_effort))
            low = high
        return self.highest_effort
