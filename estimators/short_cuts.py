"""Status-quo catch forecasts that need no VPA and no M (ICES Cooperative Research Report 157, 2.1 and 4.3).

    catch ratios:  C(a+1, t+1) = C(a, t) x mean[C(a+1, y+1) / C(a, y)]           (1)
                   C(r, t+1)   = R(t+1) x mean[C(r, y) / R(y)]                   (2)
    SHOT:          Y(y+1) = [F(y+1) (1 - d(y+1))] / [F(y) (1 - d(y))] x {h Y(y) + p (1 - d(y)) r(y+1)}

with Y the landings, d the share of the catch discarded, h the hangover factor and r an index of recruits.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.common.catch_gaps import complete_catch, too_many_gaps
from estimators.common.series import index_series
from estimators.contract import Estimator, Traits
from stockcore.arrays import Floats, kernel
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.display import (
    tabled,
)
from stockcore.errors import InputError
from stockcore.settings import Count, Fraction

AHEAD = 2


def year_class_index(data: StockData, column: int) -> Floats:
    """The relative strength of the year class at this age in each catch year and two more, or NaN.

    Each series at that age or younger is divided by its mean and moved on to that age, and they are averaged.
    """
    series = index_series(data, lead=AHEAD, true_ages_only=True).without_short()
    total, count = np.zeros((2, len(data.years) + AHEAD))
    for values, age in zip(series.values, series.age, strict=True):
        if 0 <= (wait := column - age) < len(values):
            moved = np.append(np.full(wait, np.nan), values)[: len(values)] / np.nanmean(values)
            total, count = total + np.nan_to_num(moved), count + np.isfinite(moved)
    return total / np.where(count > 0, count, np.nan)


class _ShortCut(Estimator):
    traits: ClassVar[Traits] = Traits(gives="forecast", min_years=5, recovery=0.02)

    def objection(self, data: StockData) -> str | None:
        return too_many_gaps(data)


class CatchRatio(_ShortCut):
    """Pope's status-quo catch from catch ratios.

    An age with no ratio, the first above all, comes from an index of its year class, or else is its mean
    catch. The plus group follows its ratio to the two oldest ages of the year before.

    Attributes:
        years: how many of the last years' ratios are averaged.
    """

    years: Count = 5

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        catch, notes = complete_catch(data)
        recent = slice(max(len(catch) - self.years, 1), len(catch))
        now, before = catch[recent], self._sources(catch[recent.start - 1 : -1], data)
        ratios, latest, tonnes = _mean_ratio(now, before), catch[-1], []
        for step in range(AHEAD):
            latest = self._sources(latest, data) * ratios
            for a in np.flatnonzero(np.isnan(latest)).tolist():
                index = year_class_index(data, a)
                by_index = index[len(catch) + step] * _mean_ratio(now[:, a], index[recent])
                latest[a] = by_index if np.isfinite(by_index) else now[:, a].mean()
            tonnes.append(latest @ data.catch_wt[-3:].mean(axis=0))
        return Assessment(catch_forecast=np.array(tonnes), notes=tuple(notes))

    @staticmethod
    def _sources(catch: Floats, data: StockData) -> Floats:
        """The catches of the cohorts that make each age a year later."""
        sources = np.roll(catch, 1, axis=-1)
        sources[..., -1] += data.plus_group * catch[..., -1]
        sources[..., 0] = 0.0
        return sources


def _mean_ratio(top: Floats, bottom: Floats) -> Floats:
    return np.where(bottom > 0, top / bottom, 0.0).sum(axis=0) / (bottom > 0).sum(axis=0)


@tabled
class ShotFit(NamedTuple):
    """Status-quo `landings` for each year ahead, h, p, and the share of the variance that is error in the
    catch.
    """

    landings: Floats
    hangover: float
    recruit_coefficient: float
    error_share: float


def shot(
    landings: ArrayLike,
    recruits: ArrayLike,
    *,
    hangover: float | None = None,
    discarded: ArrayLike = 0.0,
    relative_f: ArrayLike = 1.0,
    filtered: bool = False,
) -> ShotFit:
    """Shepherd's SHOT forecast from tonnes by year, for the years by which `recruits` is longer.

    A missing recruit index is its mean. `discarded` and `relative_f` are by year, and their last values go
    on. h and p are least-squares estimates, with h from 0 to 1. With `filtered`, the catch is taken to have
    error too, and a Kalman filter carries the estimate forward in its place (after Pope and Pope 1985).
    """
    weights, index = np.asarray(landings, dtype=float), np.array(recruits, dtype=float)
    if weights.ndim != 1 or len(weights) < 4 or not (weights >= 0).all() or len(index) <= len(weights):
        raise InputError(
            "SHOT needs landings in four years or more, and a recruit index or NaN for some years beyond"
        )
    index[np.isnan(index)] = np.nanmean(index) if (index > 0).any() else 1.0
    kept, effort = (
        np.atleast_1d(np.asarray(x, dtype=float)) for x in (np.subtract(1, discarded), relative_f)
    )
    kept, effort = (x[np.minimum(np.arange(len(index)), len(x) - 1)] for x in (kept, effort))
    if not ((kept > 0) & (kept <= 1) & (effort > 0)).all():
        raise InputError("SHOT needs a discarded share from 0 to below 1, and a relative F above zero")
    catch, unit = weights / kept[: len(weights)], max(weights.mean(), 1e-300)
    growth = np.append(1.0, effort[1:] / effort[:-1])
    h_range, share_range = (0.0, 1.0) if hangover is None else (hangover, hangover), (0.0, 0.99 * filtered)
    h, share = _best_shot(catch / unit, index, growth, *map(float, (*h_range, *share_range)))
    _, p, level = _filter(catch / unit, index, growth, h, share)
    ahead = []
    for y in range(len(weights), len(index)):
        ahead.append(kept[y] * unit * (level := growth[y] * (h * level + p * index[y])))
    return ShotFit(np.array(ahead), h, p * unit, share)


@kernel
def _filter(
    catch: Floats, index: Floats, growth: Floats, h: float, share: float
) -> tuple[float, float, float]:
    """-2 ln likelihood at the best p and scale, that p, and the last filtered catch, which is linear in p."""
    base, slope, variance = catch[0], 0.0, share
    bb, bs, ss, logs = 0.0, 0.0, 0.0, 0.0
    for y in range(1, len(catch)):
        base, slope = growth[y] * h * base, growth[y] * (h * slope + index[y])
        variance = (growth[y] * h) ** 2 * variance + 1.0 - share
        total, surprise = variance + share, catch[y] - base
        bb, bs, ss = bb + surprise**2 / total, bs + surprise * slope / total, ss + slope**2 / total
        gain, logs = variance / total, logs + math.log(total)
        base, slope, variance = base + gain * surprise, (1.0 - gain) * slope, (1.0 - gain) * variance
    p = max(bs / ss, 0.0) if ss > 0.0 else 0.0
    return (
        (len(catch) - 1) * math.log(max(bb - 2 * p * bs + p * p * ss, 0.0) + 1e-10) + logs,
        p,
        base + p * slope,
    )


@kernel
def _best_shot(
    catch: Floats, index: Floats, growth: Floats, h_low: float, h_high: float, low: float, high: float
) -> tuple[float, float]:
    """A grid that closes in on the best hangover and error share."""
    best, h, share = np.inf, h_low, low
    h_step, step = (h_high - h_low) / 20, (high - low) / 20
    h_centre, centre = 0.5 * (h_low + h_high), 0.5 * (low + high)
    for _ in range(9):
        for i in range(-10, 11) if h_step else range(1):
            for j in range(-10, 11) if step else range(1):
                trial_h = min(max(h_centre + i * h_step, h_low), h_high)
                trial_share = min(max(centre + j * step, low), high)
                value = _filter(catch, index, growth, trial_h, trial_share)[0]
                if value < best:
                    best, h, share = value, trial_h, trial_share
        h_centre, centre, h_step, step = h, share, h_step / 4, step / 4
    return h, share


class SHOT(_ShortCut):
    """`shot` on the catch weight, with the indices' view of the year class that enters the fishery.

    Attributes:
        hangover: h. By default it is estimated.
        recruit_age: the age at which a year class enters. By default, the first Fbar age.
    """

    filtered: ClassVar[bool] = False

    hangover: Fraction | None = None
    recruit_age: int | None = None

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        catch, notes = complete_catch(data)
        index = year_class_index(
            data, int((data.fbar[0] if self.recruit_age is None else self.recruit_age) - data.ages[0])
        )
        if np.isnan(index).all():
            notes.append("no index sees the recruits, so they are taken as constant")
        fit = shot((catch * data.catch_wt).sum(axis=1), index, hangover=self.hangover, filtered=self.filtered)
        parameters = {name: value for name, value in fit._asdict().items() if name != "landings"}
        return Assessment(catch_forecast=fit.landings, parameters=parameters, notes=tuple(notes))


class KalmanSHOT(SHOT):
    """`SHOT` through a Kalman filter, which does not take the last catch at face value."""

    filtered: ClassVar[bool] = True
