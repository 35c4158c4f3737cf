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
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats, kernel
from stockcore.support.display import tabled
from stockcore.support.errors import InputError
from stockcore.support.settings import Count, Fraction

AHEAD = 2  # the years that are forecast


def year_class_index(data: StockData, column: int) -> Floats:
    """The relative strength of the year class in this age `column`, in each catch year and two more.

    Each series at that age or younger is divided by its mean and moved on to that age, and they are averaged.
    A year class that no series saw has NaN.
    """
    series = index_series(data, lead=AHEAD, true_ages_only=True).without_short()
    total, count = np.zeros((2, len(data.years) + AHEAD))
    for values, age in zip(series.values, series.age, strict=True):
        wait = column - age
        if 0 <= wait < len(values):
            moved = np.append(np.full(wait, np.nan), values)[: len(values)] / np.nanmean(values)
            total += np.nan_to_num(moved)
            count[np.isfinite(moved)] += 1
    return total / np.where(count > 0, count, np.nan)


class _ShortCut(Estimator):
    traits: ClassVar[Traits] = Traits(gives="forecast", min_years=5, recovery=0.02)

    def objection(self, data: StockData) -> str | None:
        """The complaint that over a quarter of the catches are missing, or else None."""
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
        """An assessment with no N or F, whose `catch_forecast` is the tonnes in the next two years."""
        catch, notes = complete_catch(data)
        recent = slice(max(len(catch) - self.years, 1), len(catch))
        now = catch[recent]
        before = self._sources(catch[recent.start - 1 : -1], data)
        ratios = _mean_ratio(now, before)
        latest = catch[-1]
        tonnes = []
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
        """The catch of the cohorts that make each age a year later, 0 at the first. Age is the last axis."""
        sources = np.roll(catch, 1, axis=-1)
        if data.plus_group:
            sources[..., -1] += catch[..., -1]
        sources[..., 0] = 0.0
        return sources


def _mean_ratio(top: Floats, bottom: Floats) -> Floats:
    """The mean of `top` / `bottom` over the years (first axis) with `bottom` above zero, or NaN if none."""
    return np.where(bottom > 0, top / bottom, 0.0).sum(axis=0) / (bottom > 0).sum(axis=0)


@tabled
class ShotFit(NamedTuple):
    """A SHOT forecast, with its parameters.

    Attributes:
        landings: the status-quo tonnes in each year ahead.
        hangover, recruit_coefficient: h and p.
        error_share: the share of the variance that is error in the catch.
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

    The result is (`landings` in tonnes by year ahead, `hangover` h, `recruit_coefficient` p, `error_share`).
    The last is the share of the variance that is error in the catch, and is 0 unless `filtered`.

    A missing recruit index is its mean. `discarded` and `relative_f` are by year, and their last values go
    on. h and p are least-squares estimates, with h from 0 to 1. With `filtered`, the catch is taken to have
    error too, and a Kalman filter carries the estimate forward in its place (after Pope and Pope 1985).
    """
    tonnes, index = np.asarray(landings, dtype=float), np.array(recruits, dtype=float)
    if tonnes.ndim != 1 or len(tonnes) < 4 or not (tonnes >= 0).all() or len(index) <= len(tonnes):
        raise InputError(
            "SHOT needs landings in four years or more, and a recruit index or NaN for some years beyond"
        )
    index[np.isnan(index)] = np.nanmean(index) if (index > 0).any() else 1.0
    kept = _carried_on(np.subtract(1, discarded), len(index))
    effort = _carried_on(relative_f, len(index))
    if not ((kept > 0) & (kept <= 1) & (effort > 0)).all():
        raise InputError("SHOT needs a discarded share from 0 to below 1, and a relative F above zero")
    catch = tonnes / kept[: len(tonnes)]
    unit = max(tonnes.mean(), 1e-300)
    growth = np.append(1.0, effort[1:] / effort[:-1])
    h_low, h_high = (0.0, 1.0) if hangover is None else (float(hangover), float(hangover))
    share_high = 0.99 if filtered else 0.0
    h, share = _best_shot(catch / unit, index, growth, h_low, h_high, 0.0, share_high)
    _, p, level = _filter(catch / unit, index, growth, h, share)
    ahead = []
    for y in range(len(tonnes), len(index)):
        level = growth[y] * (h * level + p * index[y])
        ahead.append(kept[y] * unit * level)
    return ShotFit(np.array(ahead), h, p * unit, share)


def _carried_on(values: ArrayLike, years: int) -> Floats:
    """One value for each of so many years, with the last of `values` repeated if they run out."""
    by_year = np.atleast_1d(np.asarray(values, dtype=float))
    return by_year[np.minimum(np.arange(years), len(by_year) - 1)]


@kernel
def _filter(
    catch: Floats, index: Floats, growth: Floats, h: float, share: float
) -> tuple[float, float, float]:
    """-2 ln likelihood at the best p and scale, that p, and the Kalman filter's last catch.

    The filtered catch is linear in p: it is base + p x slope. `growth` is each year's F over the one before,
    and `share` is the share of the variance that is error in the catch.
    """
    base, slope, variance = catch[0], 0.0, share
    surprise_squares, products, slope_squares, log_determinant = 0.0, 0.0, 0.0, 0.0
    for y in range(1, len(catch)):
        base = growth[y] * h * base
        slope = growth[y] * (h * slope + index[y])
        variance = (growth[y] * h) ** 2 * variance + 1.0 - share
        surprise = catch[y] - base
        surprise_variance = variance + share
        surprise_squares += surprise**2 / surprise_variance
        products += surprise * slope / surprise_variance
        slope_squares += slope**2 / surprise_variance
        log_determinant += math.log(surprise_variance)
        gain = variance / surprise_variance
        base += gain * surprise
        slope *= 1.0 - gain
        variance *= 1.0 - gain
    p = max(products / slope_squares, 0.0) if slope_squares > 0.0 else 0.0
    squares = max(surprise_squares - 2 * p * products + p * p * slope_squares, 0.0)
    objective = (len(catch) - 1) * math.log(squares + 1e-10) + log_determinant
    return objective, p, base + p * slope


@kernel
def _best_shot(
    catch: Floats, index: Floats, growth: Floats, h_low: float, h_high: float, low: float, high: float
) -> tuple[float, float]:
    """The likeliest hangover, from `h_low` to `h_high`, and error share, from `low` to `high`.

    They are found on a grid that closes in on them.
    """
    best, h, share = np.inf, h_low, low
    h_step, share_step = (h_high - h_low) / 20, (high - low) / 20
    h_centre, share_centre = 0.5 * (h_low + h_high), 0.5 * (low + high)
    for _ in range(9):
        for i in range(-10, 11) if h_step else range(1):
            for j in range(-10, 11) if share_step else range(1):
                trial_h = min(max(h_centre + i * h_step, h_low), h_high)
                trial_share = min(max(share_centre + j * share_step, low), high)
                value = _filter(catch, index, growth, trial_h, trial_share)[0]
                if value < best:
                    best, h, share = value, trial_h, trial_share
        h_centre, share_centre = h, share
        h_step, share_step = h_step / 4, share_step / 4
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
        """An assessment with no N or F, whose `catch_forecast` is the status-quo tonnes in the next two
        years.

        Its parameters are `hangover`, `recruit_coefficient` and `error_share`.
        """
        catch, notes = complete_catch(data)
        recruit_age = data.fbar[0] if self.recruit_age is None else self.recruit_age
        index = year_class_index(data, int(recruit_age - data.ages[0]))
        if np.isnan(index).all():
            notes.append("no index sees the recruits, so they are taken as constant")
        fit = shot((catch * data.catch_wt).sum(axis=1), index, hangover=self.hangover, filtered=self.filtered)
        parameters = {name: value for name, value in fit._asdict().items() if name != "landings"}
        return Assessment(catch_forecast=fit.landings, parameters=parameters, notes=tuple(notes))


class KalmanSHOT(SHOT):
    """`SHOT` through a Kalman filter, which does not take the last catch at face value."""

    filtered: ClassVar[bool] = True
