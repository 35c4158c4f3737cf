"""A batch of assessed stocks, carried into the years ahead."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.advice.spread import Spread
from stockcore.equations.catch import aged, catch_numbers
from stockcore.equations.dynamics import ONE_AREA, effort_for_catch
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import HIGHEST_F, by_age_table
from stockcore.support.arrays import Bools, Floats, dense

MOST_ROUNDS = 60
TOLERANCE = 1e-9  # in ln catch


class Assumptions(NamedTuple):
    """What a projection holds constant, besides selection and recruitment.

    Attributes:
        landed_wt: the weight landed for each fish caught.
        loss: M, with any known net emigration.
    """

    biology: BiologyAtAge
    landed_wt: Floats
    loss: Floats


class Stocks(NamedTuple):
    """The projected stocks on one 1 January. Unless the forecast is stochastic, there is one draw.

    Attributes:
        n: replicate x draw x age.
        f_factor: replicate x draw of each draw's Fbar over the median.
        step: how many years they have been carried on.
    """

    n: Floats
    f_factor: Floats
    step: int = 0


@dataclass(frozen=True)
class Projection:
    """A batch of assessed stocks, ready to be carried forward at any Fbar.

    Arrays are replicate x age, or by replicate. Unless it says otherwise, a method gives the median over the
    draws.

    Attributes:
        survivors: at the end of the last data year, by their age in it.
        next_recruits, mean_recruits: those of the first year ahead, and of every later one.
        selection: F at age for an Fbar of 1.
        status_quo_f: the last Fbar.
        spread: what makes the draws differ.
    """

    survivors: Floats
    next_recruits: Floats
    mean_recruits: Floats
    selection: Floats
    status_quo_f: Floats
    assumed: Assumptions
    plus_group: bool
    spread: Spread | None = None

    def first_year(self) -> Stocks:
        """The stocks on 1 January of the year after the last catch.

        Their `n` is replicate x draw x age.
        """
        n = aged(self.survivors, self.next_recruits, self.plus_group)[:, None]
        return Stocks(n * self.spread.n, self.spread.f) if self.spread else Stocks(n, np.ones((len(n), 1)))

    def next_year(self, stocks: Stocks, fbar: Floats) -> Stocks:
        """The stocks a year later, after fishing at each replicate's `fbar`.

        Their `n` is replicate x draw x age.
        """
        survivors = stocks.n * np.exp(-self._f(stocks, fbar) - self.assumed.loss[:, None])
        n = aged(survivors, self.mean_recruits[:, None], self.plus_group)
        step = stocks.step + 1
        if self.spread is None:
            return Stocks(n, stocks.f_factor, step)
        return Stocks(n * self.spread.n_step(step), self.spread.f_step(stocks.f_factor, step), step)

    def _f(self, stocks: Stocks, fbar: Floats) -> Floats:
        """Replicate x draw x age of F, at each replicate's `fbar`."""
        return (fbar[:, None] * stocks.f_factor)[..., None] * self.selection[:, None]

    def catches(self, stocks: Stocks, fbar: Floats, weight: Floats | None = None) -> Floats:
        """Replicate x draw of the catch in tonnes. A `weight` at age takes the place of the catch weight."""
        caught = catch_numbers(stocks.n, self._f(stocks, fbar), self.assumed.loss[:, None])
        return (caught * (self.assumed.biology.catch_wt if weight is None else weight)[:, None]).sum(axis=2)

    def catch(self, stocks: Stocks, fbar: Floats) -> Floats:
        """Each replicate's median catch in tonnes."""
        return median(self.catches(stocks, fbar))

    def landings(self, stocks: Stocks, fbar: Floats) -> Floats:
        """Each replicate's median landings in tonnes."""
        return median(self.catches(stocks, fbar, self.assumed.landed_wt))

    def spawners(self, stocks: Stocks, fbar: Floats) -> Floats:
        """Replicate x draw of SSB in tonnes."""
        biology = self.assumed.biology._replace(m=self.assumed.loss).map(lambda table: table[:, None])
        return biology.ssb(stocks.n, self._f(stocks, fbar))

    def ssb(self, stocks: Stocks, fbar: Floats) -> Floats:
        """Each replicate's median SSB in tonnes."""
        return median(self.spawners(stocks, fbar))

    def f_for(self, stocks: Stocks, catch: Floats) -> Floats:
        """Each replicate's Fbar that takes its `catch` in tonnes, or 5 if none does."""
        pattern, loss = dense(self.selection[:, None]), dense(self.assumed.loss)
        counted = dense(pattern * self.assumed.biology.catch_wt[:, None])
        n = dense(stocks.n.mean(axis=1, keepdims=True))
        cap = np.full(len(catch), HIGHEST_F)
        fbar = effort_for_catch(n, loss, pattern, counted, ONE_AREA, dense(catch), cap)
        return self._f_for_median_catch(stocks, catch, fbar) if self.spread else fbar

    def _f_for_median_catch(self, stocks: Stocks, catch: Floats, fbar: Floats) -> Floats:
        """Each replicate's Fbar at which the median catch over the draws is `catch`.

        It is found by the secant method on the logarithms, from the `fbar` that the mean stock needs.
        """
        slope = np.ones(len(catch))
        gap = np.log(self.catch(stocks, fbar) / catch)
        for _ in range(MOST_ROUNDS):
            unsettled = (np.abs(gap) > TOLERANCE) & ((gap > 0) | (fbar < HIGHEST_F))
            if not unsettled.any():
                break
            trial = np.where(unsettled, np.minimum(fbar * np.exp(-gap / slope), HIGHEST_F), fbar)
            new_gap = np.log(self.catch(stocks, trial) / catch)
            slope = np.where(unsettled, np.clip((new_gap - gap) / np.log(trial / fbar), 0.05, 1.0), 1.0)
            fbar, gap = trial, new_gap
        return fbar

    def status_quo_catches(self) -> Floats:
        """The catch in tonnes at the status-quo F, as replicate x the two years after the last catch."""
        stocks, f = self.first_year(), self.status_quo_f
        return np.column_stack([self.catch(stocks, f), self.catch(self.next_year(stocks, f), f)])

    def per_recruit_table(self) -> Floats:
        """Replicate x quantity x age of the inputs to yield and SSB per recruit.

        The quantities are selection, M, weight x maturity, landed weight, and the shares of F and of M before
        spawning.
        """
        biology = self.assumed.biology
        return by_age_table(
            self.selection,
            biology.m,
            biology.stock_wt * biology.mat,
            self.assumed.landed_wt,
            biology.f_before_spawning,
            biology.m_before_spawning,
        )


class ForecastInTonnes(NamedTuple):
    """The `Forecast` of a batch that was assessed by age: F is Fbar, and SSB is in tonnes.

    Attributes:
        stocks: on 1 January of the year that the TAC is for.
        has_stock: by replicate, whether the fit gave survivors to project.
        own_catch: by replicate, the method's own forecast of that year's catch.
    """

    projection: Projection
    stocks: Stocks
    has_stock: Bools
    own_catch: Floats

    @property
    def status_quo_f(self) -> Floats:
        """By replicate, the status-quo Fbar."""
        return self.projection.status_quo_f

    def ssb_at(self, f: Floats) -> Floats:
        """By replicate, the SSB in tonnes at an Fbar of `f`, or NaN where there is no stock."""
        return self.projection.ssb(self.stocks, f)

    def catch_at(self, f: Floats) -> Floats:
        """By replicate, the catch in tonnes at an Fbar of `f`, or `own_catch` where there is no stock."""
        return np.where(self.has_stock, self.projection.catch(self.stocks, f), self.own_catch)

    def catch_of_one(self, r: int, f: float) -> float:
        """Replicate `r`'s catch in tonnes at an Fbar of `f`, or NaN if it has no stock."""
        assumed = self.projection.assumed
        f_at_age = f * self.stocks.f_factor[r, :, None] * self.projection.selection[r]
        caught = catch_numbers(self.stocks.n[r], f_at_age, assumed.loss[r])
        by_draw = caught @ assumed.biology.catch_wt[r]
        return float(median(by_draw[None])[0])


def median(by_draw: Floats) -> Floats:
    """Each replicate's median, from replicate x draw."""
    return by_draw[:, 0] if by_draw.shape[1] == 1 else np.median(by_draw, axis=1)
