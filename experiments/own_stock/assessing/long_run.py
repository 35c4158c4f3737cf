"""Stochastic equilibria: a stock fished for many years at each of a range of target F."""

import math
from typing import NamedTuple

import numpy as np

from stockcore.equations.recruitment import fit_curve, shape_at
from stockcore.support.arrays import Floats, Ints, inlined_kernel, kernel

YEARS, KEPT_YEARS = 200, 50  # EqSim's
GENERATIONS = 10  # so many must pass before the years that are kept
MOST_YEARS = 2000
# The rows of a year's biology, and of its fishery.
M, SPAWNING_WT, CATCH_WT, LANDINGS_WT, F_BEFORE, M_BEFORE = range(6)
SELECTION, LANDED = range(2)


class Futures(NamedTuple):
    """The random draws of the long run, which are the same for every F.

    Attributes:
        curve, alpha, beta: by draw. `curve` is a position in `CURVES`.
        year_class, advice_error: draw x year of the factors on recruits and on F.
        biology_year, fishery_year: draw x year of the rows to take.
    """

    curve: Ints
    alpha: Floats
    beta: Floats
    year_class: Floats
    advice_error: Floats
    biology_year: Ints
    fishery_year: Ints


def years_to_run(ages: Ints, m: Floats, spawning_wt: Floats, plus_group: bool) -> int:
    """The years that each draw is run for: EqSim's 200, or more for a stock that is slow to forget its start.

    A generation is the mean age of an unfished stock's spawners, by weight.
    """
    older = np.arange(1, MOST_YEARS if plus_group else 1)
    ages = np.append(ages, ages[-1] + older)
    m = np.pad(m, (0, len(older)), mode="edge")
    spawners = np.exp(m - m.cumsum()) * np.pad(spawning_wt, (0, len(older)), mode="edge")
    generation = np.average(ages, weights=spawners) if spawners.any() else 0.0
    return int(np.clip(KEPT_YEARS + GENERATIONS * generation, YEARS, MOST_YEARS))


@kernel
def likeliest_curves(curves: Ints, ssb: Floats, recruits: Floats, resamples: Ints) -> tuple[Ints, Floats]:
    """Two arrays: each resample's likeliest of the `curves`, and resample x its (alpha, beta, sd, rho).

    rho is the correlation of successive residuals of the original pairs about it.
    """
    kinds = np.zeros(len(resamples), np.int64)
    values = np.full((len(resamples), 4), np.inf)
    residuals = np.empty(len(ssb))
    for d in range(len(resamples)):
        for curve in curves:
            alpha, beta, sd = fit_curve(curve, ssb[resamples[d]], recruits[resamples[d]])
            if sd < values[d, 2]:
                kinds[d], values[d, 0], values[d, 1], values[d, 2] = curve, alpha, beta, sd
        for i in range(len(ssb)):
            residuals[i] = math.log(recruits[i] / shape_at(kinds[d], ssb[i], values[d, 1]))
        later, earlier = residuals[1:] - residuals[1:].mean(), residuals[:-1] - residuals[:-1].mean()
        values[d, 3] = (later * earlier).sum() / max(math.sqrt((later**2).sum() * (earlier**2).sum()), 1e-300)
    return kinds, values


@inlined_kernel
def _ssb(n: Floats, fbar: float, biology: Floats, fishery: Floats) -> float:
    """The SSB in tonnes of these numbers at age, at this `fbar`, with one year's biology and fishery."""
    total = 0.0
    for a in range(len(n)):
        before = biology[F_BEFORE, a] * fbar * fishery[SELECTION, a] + biology[M_BEFORE, a] * biology[M, a]
        total += n[a] * biology[SPAWNING_WT, a] * (math.exp(-before) if before else 1.0)
    return total


@kernel
def run_at(
    target: float,
    trigger: float,
    start: Floats,
    biology: Floats,
    fishery: Floats,
    futures: Futures,
    lag: int,
    plus_group: bool,
) -> Floats:
    """Each draw's last years at a `target` F, as (SSB, catch, landings, recruits) x draw x kept year.

    `biology` and `fishery` are year x row x age. Below the `trigger`, F falls in proportion to SSB.

    The rule sees the year's own SSB at the target F. With no lag, last year's recruits stand in for the
    year's own in the SSB that spawns them.
    """
    draws, years = futures.year_class.shape
    ages = len(start)
    kept = np.empty((4, draws, KEPT_YEARS))
    n, ssb = np.empty(ages), np.empty(years)
    for d in range(draws):
        n[:] = start
        for y in range(years):
            living, fishing = biology[futures.biology_year[d, y]], fishery[futures.fishery_year[d, y]]
            if y and lag:
                n[0] = _recruits(futures, d, y, ssb[max(y - lag, 0)])
            share = min(1.0, _ssb(n, target, living, fishing) / trigger) if trigger > 0.0 else 1.0
            fbar = target * share * futures.advice_error[d, y]
            ssb[y] = _ssb(n, fbar, living, fishing)
            if not lag:
                n[0] = _recruits(futures, d, y, ssb[y])
                ssb[y] = _ssb(n, fbar, living, fishing)
            column = y - (years - KEPT_YEARS)
            recruits = n[0]
            catch, landings = 0.0, 0.0
            for a in range(ages - 1, -1, -1):
                f = fbar * fishing[SELECTION, a]
                survivors = n[a] * math.exp(-f - living[M, a])
                if column >= 0 and f > 0.0:
                    caught = (n[a] - survivors) * f / (f + living[M, a])
                    catch += caught * living[CATCH_WT, a]
                    landings += caught * fishing[LANDED, a] * living[LANDINGS_WT, a]
                if a == ages - 1:
                    n[a] = survivors if plus_group else 0.0
                else:
                    n[a + 1] = survivors + (n[a + 1] if a == ages - 2 else 0.0)
            if column >= 0:
                kept[0, d, column], kept[1, d, column], kept[2, d, column] = ssb[y], catch, landings
                kept[3, d, column] = recruits
    return kept


@inlined_kernel
def _recruits(futures: Futures, d: int, y: int, ssb: float) -> float:
    """The recruits of draw `d` in year `y`: its curve at this `ssb`, times that year's random factor."""
    return futures.alpha[d] * shape_at(futures.curve[d], ssb, futures.beta[d]) * futures.year_class[d, y]
