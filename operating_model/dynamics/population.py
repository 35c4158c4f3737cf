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

MOST_ROUNDS, M_TOLERANCE = 500, 1e-12  # in solving for a year's predation


class Population:
    """The true numbers, mortality and catches of a batch of replicates, filled in one year at a time.

    Arrays are replicate x year x area x age, or the part of that which applies. `y` counts the years from 0,
    and `years` is a slice of them.

    Attributes:
        n, mean_n, survivors: numbers on 1 January, their mean over the year, and those at its end.
        f, m: fishing mortality, dead discards included, and natural mortality.
        landings, discards: numbers landed, and numbers thrown back dead. `tonnes` also allows for any unseen
            discards.
        over_quota: the part of the discards that would have been landed but for the TAC.
        ssb: in tonnes, by area.
        effort: that which was spent, and which all fleets share.
        shortfall: the tonnes of the TAC that the cap on F left uncaught.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        shape = conditions.landing.shape
        size, years, areas, ages = shape
        self.n = np.zeros((size, years + 1, areas, ages))
        self.n[:, 0] = conditions.first_n
        self.mean_n, self.survivors, self.f, self.landings, self.discards, self.over_quota = (
            np.zeros(shape) for _ in range(6)
        )
        self.m = np.zeros((size, years, ages))
        self.ssb = np.zeros((size, years, areas))
        self.effort = np.zeros((size, years))
        self.shortfall = np.zeros((size, years))

    def recruit(self, y: int) -> None:
        """Start year `y`: apply the process error to the survivors, and add the recruits.

        Recruits that affect their own spawners are a first guess, from the year before, and `fish` settles
        them.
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
        """Replicate x area x age on 1 January of year `y`, from the numbers `n` before its process error."""
        error = self.conditions.process_error
        if error is None:
            return n
        added = error.added[:, y, None] * self.conditions.recruit_shares[:, None]
        return n * error.factor[:, y, None] + added

    def _offspring(self, y: int, spawned: int) -> Floats:
        """The recruits of year `y` by replicate, with their noise, from the SSB of the year `spawned`."""
        conditions = self.conditions
        return conditions.curves(self.ssb[:, spawned].sum(axis=-1)) * conditions.recruit_multipliers[:, y]

    def _set_recruits(self, y: int, recruits: Floats) -> None:
        """Share each replicate's recruits among the areas, as the first age of year `y`."""
        self.n[:, y, :, 0] = recruits[:, None] * self.conditions.recruit_shares

    def _recruits_affect_their_spawners(self, y: int) -> bool:
        """Whether the recruits of year `y` change the SSB that they come from, in any replicate.

        With no lag they can: by being mature, or through the effort and the predation that come before
        spawning.
        """
        conditions, biology = self.conditions, self.conditions.biology
        if conditions.recruitment_lag or y < max(conditions.past_recruits.shape[1], 1):
            return False
        tables = (biology.mat, biology.f_before_spawning, biology.m_before_spawning)
        return any(table[:, y, 0].any() for table in tables)

    def spawn(self, y: int) -> None:
        """Set the SSB of year `y`, from its numbers and rates as they stand."""
        self.ssb[:, y] = self.conditions.spawning_biomass(self.n[:, y], self.f[:, y], self.m[:, y, None], y)

    def fish(self, y: int, tac: Floats | None = None, counted: Floats | None = None) -> None:
        """Set the year's rates, and with them its catches and survivors.

        With no `tac`, effort is the history's, or after that the year before's. `tac` is tonnes by replicate.
        `counted` is replicate x area x age of the weight that counts against it, for a unit of effort and of
        mean numbers.
        """

        def implied_recruits(recruits: Floats) -> Floats:
            """Fish the year with these recruits, and return those that its SSB then gives."""
            self._set_recruits(y, recruits)
            self._fish(y, tac, counted)
            self.spawn(y)
            return self._offspring(y, y)

        if self._recruits_affect_their_spawners(y):
            settle_recruits(implied_recruits, self.n[:, y, :, 0].sum(axis=-1))
        else:
            self._fish(y, tac, counted)

    def _fish(self, y: int, tac: Floats | None, counted: Floats | None) -> None:
        """Do the work of `fish`, with the year's recruits as they stand."""
        conditions = self.conditions
        n = dense(self.n[:, y])
        f_per_effort = conditions.landing[:, y] + conditions.discarding[:, y]
        is_real = conditions.replay is not None and y < conditions.replay.years
        predation = None if is_real else conditions.predation  # a fit's M already holds what was eaten
        m1 = self._residual_m(y) if predation else conditions.biology.m[:, y]
        m = dense(self.m[:, y - 1] if predation and y > 0 else m1)  # with predators, a first guess
        unseen_error: Floats | float = 1.0
        if conditions.process_error is not None:
            unseen_error = conditions.process_error.unseen[:, y, None]

        for _ in range(MOST_ROUNDS):  # predation depends on the mean numbers, which depend on it
            landing_effort, effort = self._efforts(y, n / unseen_error, m, f_per_effort, tac, counted)
            f = effort[:, None, None] * f_per_effort
            survivors, mean_n = advance(n, f + m[:, None], conditions.movement)
            if predation is None:
                break
            prey_biomass = mean_n.sum(axis=1) * conditions.biology.stock_wt[:, y]
            revised_m = m1 + predation.m2(predation.demand[:, y], prey_biomass)
            unsettled = np.abs(revised_m - m).max(axis=-1) > M_TOLERANCE
            if not unsettled.any():
                break
            m[unsettled] = revised_m[unsettled]

        self.effort[:, y] = effort
        self.f[:, y] = f
        self.m[:, y] = m
        self.mean_n[:, y] = mean_n
        self.survivors[:, y] = survivors
        self.n[:, y + 1] = aged(survivors, 0.0, conditions.scenario.biology.plus_group)

        fished_n = mean_n / unseen_error
        self._set_catches(y, landing_effort, effort, fished_n)
        if tac is not None and counted is not None:
            catch = effort * (counted * fished_n).sum(axis=(1, 2))
            self.shortfall[:, y] = np.where(catch < tac * (1 - 1e-9), tac - catch, 0.0)

    def _set_catches(self, y: int, landing_effort: Floats, effort: Floats, mean_n: Floats) -> None:
        """Set the year's landings and discards. What is caught beyond the `landing_effort` is discarded."""
        landing, discarding = self.conditions.landing[:, y], self.conditions.discarding[:, y]
        over_quota_f = (effort - landing_effort)[:, None, None] * landing
        self.landings[:, y] = landing_effort[:, None, None] * landing * mean_n
        self.over_quota[:, y] = over_quota_f * mean_n
        self.discards[:, y] = (effort[:, None, None] * discarding + over_quota_f) * mean_n

    def _residual_m(self, y: int) -> Floats:
        """Replicate x age of the M that the predators do not cause."""
        m = self.conditions.biology.m[:, y]
        return np.maximum(m - self.recent_m2, LEAST_M) if self.conditions.replay else m

    @cached_property
    def recent_m2(self) -> Floats:
        """Replicate x age of the mean M2 that the predators caused in the last years of the history."""
        conditions = self.conditions
        history = slice(conditions.scenario.history.years)
        assert conditions.predation
        biomass = self.mean_n[:, history].sum(axis=2) * conditions.biology.stock_wt[:, history]
        return recent_mean(conditions.predation.m2(conditions.predation.demand[:, history], biomass))

    def _efforts(
        self, y: int, n: Floats, m: Floats, f_per_effort: Floats, tac: Floats | None, counted: Floats | None
    ) -> tuple[Floats, Floats]:
        """The effort whose catch may be landed, and the effort that is spent, each by replicate."""
        conditions = self.conditions
        if tac is None or counted is None:
            effort = conditions.effort[:, y] if y < conditions.effort.shape[1] else self.effort[:, y - 1]
            return effort, effort
        cap = self._effort_cap(f_per_effort)
        needed = effort_for_catch(n, m, f_per_effort, counted, conditions.movement, dense(tac), cap)
        cut = np.maximum(np.minimum(self.effort[:, y - 1], cap) - needed, 0.0)
        excess = conditions.scenario.over_quota * cut
        if not excess.any():
            return needed, needed
        effort = needed + excess
        _, mean_n = advance(n, effort[:, None, None] * f_per_effort + m[:, None], conditions.movement)
        fills_tac = tac / np.maximum((counted * mean_n).sum(axis=(1, 2)), 1e-300)
        return np.where(excess > 0, np.minimum(fills_tac, effort), needed), effort

    def _effort_cap(self, f_per_effort: Floats) -> Floats:
        """The highest effort, by replicate, that keeps every area within `max_f` and any `max_fbar`."""
        scenario = self.conditions.scenario
        cap = scenario.max_f / np.maximum(f_per_effort.max(axis=(1, 2)), 1e-9)
        if scenario.max_fbar is None:
            return cap
        fbar = f_per_effort[..., scenario.biology.fbar_columns].mean(axis=2).max(axis=1)
        return np.minimum(cap, scenario.max_fbar / np.maximum(fbar, 1e-9))

    def weighted_catch(self, years: slice) -> tuple[Floats, Floats]:
        """The landings and the discards, with each fish counted by its weight over the catch weight.

        Each is replicate x year x area x age. Fish that are discarded over the quota weigh as landed ones do.
        """
        landed_wt, discarded_wt = self.conditions.landed_wt[:, years], self.conditions.discarded_wt[:, years]
        over_quota = self.over_quota[:, years] * (landed_wt - discarded_wt)
        return self.landings[:, years] * landed_wt, self.discards[:, years] * discarded_wt + over_quota

    def tonnes(self, areas: Floats, years: slice) -> tuple[Floats, Floats]:
        """(landings, dead discards) in tonnes in the areas marked 1, each replicate x year.

        The `unseen_discards` are moved from the first to the second.
        """
        conditions = self.conditions
        weight = conditions.biology.catch_wt[:, years]
        landings, discards = (
            (part * areas[:, None]).sum(axis=2) * weight for part in self.weighted_catch(years)
        )
        unseen = landings * at_age(conditions.scenario.reporting.unseen_discards, conditions.ages)
        return (landings - unseen).sum(axis=-1), (discards + unseen).sum(axis=-1)

    def mean_numbers(self, years: slice, start: float, end: float) -> Floats:
        """Replicate x year x area x age of the mean numbers between two times of the year.

        If the times are the same, they are the numbers at that moment.
        """
        if (start, end) == (0, 1):
            return self.mean_n[:, years]
        z = self.f[:, years] + self.m[:, years, None]
        at_end, integral = advance(self.n[:, years], z, self.conditions.movement, start, end)
        return integral / (end - start) if end > start else at_end

    def plus_group_ages(self, areas: Floats, years: slice, older: int) -> Floats:
        """Replicate x year x age: the plus group's shares at its own age and the `older` ones after it.

        Its fish all die at one rate, so the shares follow from how many joined it in each earlier year.
        The last age holds all older fish too, so they add to 1.
        """
        oldest_two = (self.survivors[..., -2:] * areas[:, None]).sum(axis=2)
        joining, staying = oldest_two[..., 0], oldest_two[..., 1]
        total = joining + staying if self.conditions.scenario.biology.plus_group else joining
        new_share = joining / np.maximum(total, 1e-300)
        earlier_years = np.maximum(np.arange(years.start, years.stop)[:, None] - 1 - np.arange(older), 0)
        share_older = np.cumprod(1 - new_share[:, earlier_years], axis=-1)
        return -np.diff(share_older, prepend=1.0, append=0.0)

    def within(self, areas: Floats, years: slice) -> tuple[Floats, Floats]:
        """N and F in the areas marked 1, as replicate x year x age. F is catch over mean numbers."""
        chosen = np.flatnonzero(areas)
        if len(chosen) == 1:
            return self.n[:, years, chosen[0]].copy(), self.f[:, years, chosen[0]].copy()
        n, f, mean_n = (array[:, years][:, :, chosen] for array in (self.n, self.f, self.mean_n))
        weights = mean_n + 1e-300
        return n.sum(axis=2), (f * weights).sum(axis=2) / weights.sum(axis=2)
