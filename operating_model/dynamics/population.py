"""The true stock of a batch of replicates, year by year."""

from functools import cached_property

import numpy as np

from operating_model.dynamics.conditions import Conditions
from operating_model.settings.past import recent_mean
from operating_model.settings.shapes import at_age
from operating_model.settings.world import LEAST_M
from operating_model.settling import settle_recruits
from stockcore.equations.catch import aged
from stockcore.equations.dynamics import advance, effort_for_catch
from stockcore.support.arrays import Floats, dense


class Population:
    """Arrays are replicate x year x area x age, or the part of that which applies. `y` counts the years.

    Attributes:
        n, mean_n, survivors: numbers on 1 January, their mean over the year, and those at its end.
        f, m: fishing mortality, dead discards included, and natural mortality.
        landings, discards: numbers landed, and numbers thrown back dead. `tonnes` also allows for any unseen
            discards.
        over_quota: the part of the discards that would have been landed but for the TAC.
        ssb: by area.
        shortfall: the part of the TAC that the cap on F left uncaught.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        size, years, areas, ages = shape = conditions.landing.shape
        self.n = np.zeros((size, years + 1, areas, ages))
        self.n[:, 0] = conditions.first_n
        self.mean_n, self.survivors, self.f, self.landings, self.discards, self.over_quota = (
            np.zeros(shape) for _ in range(6)
        )
        self.m, self.ssb = np.zeros((size, years, ages)), np.zeros((size, years, areas))
        self.effort, self.shortfall = np.zeros((size, years)), np.zeros((size, years))

    def recruit(self, y: int) -> None:
        """Start the year. With no lag the recruits are a first guess, from the year before, and `fish`
        settles them.
        """
        conditions = self.conditions
        if y == 0:
            return
        self.n[:, y] = self.with_process_error(self.n[:, y], y)
        if y < conditions.past_recruits.shape[1]:
            self._set_recruits(y, conditions.past_recruits[:, y])
        elif conditions.recruitment_lag:
            self._set_recruits(y, self._offspring(y, max(y - conditions.recruitment_lag, 0)))
        elif self._recruits_affect_their_spawners(y):
            self._set_recruits(y, self._offspring(y, y - 1))
        else:
            self.spawn(y)
            self._set_recruits(y, self._offspring(y, y))

    def with_process_error(self, n: Floats, y: int) -> Floats:
        if (error := self.conditions.process_error) is None:
            return n
        return (
            n * error.factor[:, y, None] + error.added[:, y, None] * self.conditions.recruit_shares[:, None]
        )

    def _offspring(self, y: int, spawned: int) -> Floats:
        conditions = self.conditions
        return conditions.curves(self.ssb[:, spawned].sum(axis=-1)) * conditions.recruit_multipliers[:, y]

    def _set_recruits(self, y: int, recruits: Floats) -> None:
        self.n[:, y, :, 0] = recruits[:, None] * self.conditions.recruit_shares

    def _recruits_affect_their_spawners(self, y: int) -> bool:
        """By being mature, or through the effort and the predation that come before spawning."""
        conditions, biology = self.conditions, self.conditions.biology
        if conditions.recruitment_lag or y < max(conditions.past_recruits.shape[1], 1):
            return False
        tables = (biology.mat, biology.f_before_spawning, biology.m_before_spawning)
        return any(table[:, y, 0].any() for table in tables)

    def spawn(self, y: int) -> None:
        self.ssb[:, y] = self.conditions.spawning_biomass(self.n[:, y], self.f[:, y], self.m[:, y, None], y)

    def fish(self, y: int, tac: Floats | None = None, counted: Floats | None = None) -> None:
        """Set the year's rates, and with them its catches and survivors.

        With no `tac`, effort is the history's, or after that the year before's. `counted` is the weight that
        counts against the TAC, for a unit of effort and of mean numbers.
        """

        def implied(recruits: Floats) -> Floats:
            self._set_recruits(y, recruits)
            self._fish(y, tac, counted)
            self.spawn(y)
            return self._offspring(y, y)

        if self._recruits_affect_their_spawners(y):
            settle_recruits(implied, self.n[:, y, :, 0].sum(axis=-1))
        else:
            self._fish(y, tac, counted)

    def _fish(self, y: int, tac: Floats | None, counted: Floats | None) -> None:
        conditions = self.conditions
        n, pattern = dense(self.n[:, y]), conditions.landing[:, y] + conditions.discarding[:, y]
        is_real = conditions.replay is not None and y < conditions.replay.years
        predation = None if is_real else conditions.predation  # a fit's M already holds what was eaten
        m1 = self._residual_m(y) if predation else conditions.biology.m[:, y]
        m = dense(self.m[:, y - 1] if predation and y else m1)
        unseen = 1.0 if conditions.process_error is None else conditions.process_error.unseen[:, y, None]
        for _ in range(500):  # predation depends on the mean numbers, which depend on it
            allowed, effort = self._effort(y, n / unseen, m, pattern, tac, counted)
            f = effort[:, None, None] * pattern
            survivors, mean_n = advance(n, f + m[:, None], conditions.movement)
            if predation is None:
                break
            prey_biomass = mean_n.sum(axis=1) * conditions.biology.stock_wt[:, y]
            revised = m1 + predation.m2(predation.demand[:, y], prey_biomass)
            unsettled = np.abs(revised - m).max(axis=-1) > 1e-12
            if not unsettled.any():
                break
            m[unsettled] = revised[unsettled]
        self.effort[:, y], self.f[:, y], self.m[:, y], self.mean_n[:, y] = effort, f, m, mean_n
        mean_n = mean_n / unseen
        self.landings[:, y] = allowed[:, None, None] * conditions.landing[:, y] * mean_n
        over_quota = (effort - allowed)[:, None, None] * conditions.landing[:, y]
        self.over_quota[:, y] = over_quota * mean_n
        self.discards[:, y] = (effort[:, None, None] * conditions.discarding[:, y] + over_quota) * mean_n
        self.survivors[:, y], self.n[:, y + 1] = (
            survivors,
            aged(survivors, 0.0, conditions.scenario.biology.plus_group),
        )
        if tac is not None and counted is not None:
            rate = (counted * mean_n).sum(axis=(1, 2))
            self.shortfall[:, y] = np.where(effort * rate < tac * (1 - 1e-9), tac - effort * rate, 0.0)

    def _residual_m(self, y: int) -> Floats:
        """Replicate x age of the M that the predators do not cause."""
        m = self.conditions.biology.m[:, y]
        return np.maximum(m - self.recent_m2, LEAST_M) if self.conditions.replay else m

    @cached_property
    def recent_m2(self) -> Floats:
        """Replicate x age of the M2 that the predators caused in the last years of the history."""
        conditions, history = self.conditions, slice(self.conditions.scenario.history.years)
        assert conditions.predation
        biomass = self.mean_n[:, history].sum(axis=2) * conditions.biology.stock_wt[:, history]
        return recent_mean(conditions.predation.m2(conditions.predation.demand[:, history], biomass))

    def _effort(
        self, y: int, n: Floats, m: Floats, pattern: Floats, tac: Floats | None, counted: Floats | None
    ) -> tuple[Floats, Floats]:
        """The effort whose catch may be landed, and the effort that is spent."""
        conditions = self.conditions
        if tac is None or counted is None:
            effort = conditions.effort[:, y] if y < conditions.effort.shape[1] else self.effort[:, y - 1]
            return effort, effort
        cap = conditions.scenario.max_f / np.maximum(pattern.max(axis=(1, 2)), 1e-9)
        if (max_fbar := conditions.scenario.max_fbar) is not None:
            fbar = pattern[..., conditions.scenario.biology.fbar_columns].mean(axis=2).max(axis=1)
            cap = np.minimum(cap, max_fbar / np.maximum(fbar, 1e-9))
        needed = effort_for_catch(n, m, pattern, counted, conditions.movement, dense(tac), cap)
        excess = conditions.scenario.over_quota * np.maximum(
            np.minimum(self.effort[:, y - 1], cap) - needed, 0.0
        )
        if not excess.any():
            return needed, needed
        effort = needed + excess
        mean_n = advance(n, effort[:, None, None] * pattern + m[:, None], conditions.movement)[1]
        filling = tac / np.maximum((counted * mean_n).sum(axis=(1, 2)), 1e-300)
        return np.where(excess > 0, np.minimum(filling, effort), needed), effort

    def weighted_catch(self, years: slice) -> tuple[Floats, Floats]:
        """The landings and the discards, with each fish counted by its weight over the catch weight."""
        landed_wt, discarded_wt = self.conditions.landed_wt[:, years], self.conditions.discarded_wt[:, years]
        over_quota = self.over_quota[:, years] * (landed_wt - discarded_wt)
        return self.landings[:, years] * landed_wt, self.discards[:, years] * discarded_wt + over_quota

    def tonnes(self, areas: Floats, years: slice) -> tuple[Floats, Floats]:
        """Replicate x year of the tonnes landed, and of those thrown back dead, in the areas marked 1."""
        conditions = self.conditions
        weight = conditions.biology.catch_wt[:, years]
        kept, thrown = ((part * areas[:, None]).sum(axis=2) * weight for part in self.weighted_catch(years))
        unseen = kept * at_age(conditions.scenario.reporting.unseen_discards, conditions.ages)
        return (kept - unseen).sum(axis=-1), (thrown + unseen).sum(axis=-1)

    def mean_numbers(self, years: slice, start: float, end: float) -> Floats:
        """Between two times of the year, or at one."""
        if (start, end) == (0, 1):
            return self.mean_n[:, years]
        z = self.f[:, years] + self.m[:, years, None]
        later, integral = advance(self.n[:, years], z, self.conditions.movement, start, end)
        return integral / (end - start) if end > start else later

    def plus_group_ages(self, areas: Floats, years: slice, older: int) -> Floats:
        """Replicate x year x age: the plus group's shares at its own age and the `older` ones after it.

        Its fish all die at one rate, so the shares follow from how many joined it in each earlier year.
        """
        joining, staying = np.moveaxis((self.survivors[..., -2:] * areas[:, None]).sum(axis=2), -1, 0)
        new = joining / np.maximum(joining + staying * self.conditions.scenario.biology.plus_group, 1e-300)
        earlier = np.maximum(np.arange(years.start, years.stop)[:, None] - 1 - np.arange(older), 0)
        at_least = np.cumprod(1 - new[:, earlier], axis=-1)
        return -np.diff(at_least, prepend=1.0, append=0.0)

    def within(self, areas: Floats, years: slice) -> tuple[Floats, Floats]:
        """N and F in the areas marked 1, as replicate x year x age. F is catch over mean numbers."""
        chosen = np.flatnonzero(areas)
        if len(chosen) == 1:
            return self.n[:, years, chosen[0]].copy(), self.f[:, years, chosen[0]].copy()
        n, f, mean_n = (array[:, years][:, :, chosen] for array in (self.n, self.f, self.mean_n))
        weights = mean_n + 1e-300
        return n.sum(axis=2), (f * weights).sum(axis=2) / weights.sum(axis=2)
