"""A batch of assessed stocks, carried into the years ahead."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stockcore.arrays import Floats, dense
from stockcore.dynamics import ONE_AREA, effort_for_catch
from stockcore.equations import aged, catch_numbers
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import HIGHEST_F, by_age_table


class Assumptions(NamedTuple):
    """What a projection holds constant, besides selection and recruitment.

    Attributes:
        landed_wt: the weight landed for each fish caught.
        loss: M, with any known net emigration.
    """

    biology: BiologyAtAge
    landed_wt: Floats
    loss: Floats


@dataclass(frozen=True)
class Projection:
    """Arrays are replicate x age, or by replicate. In the methods, `n` is the numbers on 1 January.

    Attributes:
        survivors: at the end of the last data year, by their age in it.
        next_recruits, mean_recruits: those of the first year ahead, and of every later one.
        selection: F at age for an Fbar of 1.
        status_quo_f: the last Fbar.
    """

    survivors: Floats
    next_recruits: Floats
    mean_recruits: Floats
    selection: Floats
    status_quo_f: Floats
    assumed: Assumptions
    plus_group: bool

    def first_year(self) -> Floats:
        return aged(self.survivors, self.next_recruits, self.plus_group)

    def next_year(self, n: Floats, fbar: Floats) -> Floats:
        survivors = n * np.exp(-fbar[:, None] * self.selection - self.assumed.loss)
        return aged(survivors, self.mean_recruits, self.plus_group)

    def catch(self, n: Floats, fbar: Floats) -> Floats:
        return (self._caught(n, fbar) * self.assumed.biology.catch_wt).sum(axis=1)

    def landings(self, n: Floats, fbar: Floats) -> Floats:
        return (self._caught(n, fbar) * self.assumed.landed_wt).sum(axis=1)

    def _caught(self, n: Floats, fbar: Floats) -> Floats:
        return catch_numbers(n, fbar[:, None] * self.selection, self.assumed.loss)

    def catch_of_one(self, n: Floats, r: int, fbar: float) -> float:
        """`catch` for replicate `r`."""
        caught = catch_numbers(n[r], fbar * self.selection[r], self.assumed.loss[r])
        return float(caught @ self.assumed.biology.catch_wt[r])

    def ssb(self, n: Floats, fbar: Floats) -> Floats:
        biology = self.assumed.biology
        fishing = biology.f_before_spawning * fbar[:, None] * self.selection
        before_spawning = fishing + biology.m_before_spawning * self.assumed.loss
        return (n * np.exp(-before_spawning) * biology.stock_wt * biology.mat).sum(axis=1)

    def f_for(self, n: Floats, catch: Floats) -> Floats:
        """The Fbar that takes `catch`, or 5 if none does."""
        pattern, loss = dense(self.selection[:, None]), dense(self.assumed.loss)
        counted = dense(pattern * self.assumed.biology.catch_wt[:, None])
        cap = np.full(len(n), HIGHEST_F)
        return effort_for_catch(dense(n[:, None]), loss, pattern, counted, ONE_AREA, dense(catch), cap)

    def status_quo_catches(self) -> Floats:
        """Replicate x the next two years."""
        n, f = self.first_year(), self.status_quo_f
        return np.column_stack([self.catch(n, f), self.catch(self.next_year(n, f), f)])

    def per_recruit_table(self) -> Floats:
        biology = self.assumed.biology
        return by_age_table(
            self.selection,
            biology.m,
            biology.stock_wt * biology.mat,
            self.assumed.landed_wt,
            biology.f_before_spawning,
            biology.m_before_spawning,
        )
