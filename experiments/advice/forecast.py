"""The short-term forecast that all methods share: from assessments to a projection."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from estimators.analyses.recruit_surveys import FEWEST_YEARS, calibrate_recruits
from estimators.common.series import index_series
from experiments.advice.estimates import Estimates
from experiments.advice.projection import Assumptions, Projection
from experiments.advice.settings import ForecastSettings
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations import f_from_numbers
from stockcore.errors import InputError
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import HIGHEST_F

if TYPE_CHECKING:
    import pandas as pd

UNSETTLED_YEARS = 2  # the last estimates of a year class rest on the surveys that they would calibrate


def forecast(
    data: StockData,
    assessment: Assessment,
    fbar: ArrayLike | None = None,
    settings: ForecastSettings | None = None,
) -> "pd.DataFrame":
    """`year, fbar, catch, landings, discards, ssb` for the years after the data, in tonnes.

    `fbar` has a value for each year, NaN for the status quo. By default there are two status-quo years.
    Where the recent data do not tell landings from discards, the catch is taken as landed and `discards` is
    NaN.
    """
    import pandas as pd

    settings = settings or ForecastSettings()
    projection = _project_one(data, assessment, settings)
    parts = [
        part[-settings.biology_years :] for part in (data.landings_n, data.discards_n) if part is not None
    ]
    split_known = np.isfinite(parts).any()
    targets = np.atleast_1d([np.nan] * 2 if fbar is None else fbar)
    rows, n = [], projection.first_year()
    for year, target in enumerate(targets, data.years[-1] + 1):
        f = projection.status_quo_f if np.isnan(target) else np.array([float(target)])
        catch, landings = projection.catch(n, f)[0], projection.landings(n, f)[0]
        discards = catch - landings if split_known else np.nan
        rows.append((year, f[0], catch, landings, discards, projection.ssb(n, f)[0]))
        n = projection.next_year(n, f)
    return pd.DataFrame(rows, columns=["year", "fbar", "catch", "landings", "discards", "ssb"])


def _project_one(data: StockData, assessment: Assessment, settings: ForecastSettings) -> Projection:
    if assessment.survivors is None or not assessment.converged:
        raise InputError("a forecast needs a converged assessment, with its survivors")
    n, f = assessment.stock()
    m = data.m if assessment.m is None else assessment.m
    by_year = Assumptions(BiologyAtAge.of(data)._replace(m=m), data.landed_wt(), loss=m)
    projection = _from_recent_years(n[None], f[None], assessment.survivors[None], by_year, data, settings)
    if settings.recruits != "mean":
        _use_surveys(projection, 0, data, n, f, settings, only_coming=False)
    return projection


def project(estimates: Estimates, settings: ForecastSettings) -> Projection:
    """The projection of every replicate. It is NaN where there is no estimate of the stock."""
    observations, told = estimates.observations, estimates.foreknowledge
    biology, loss = observations.biology._replace(m=estimates.m), estimates.m
    if told:
        biology, loss = biology._replace(catch_wt=told.catch_wt), estimates.m + told.emigration
    recent = slice(-settings.biology_years, None)
    caught = observations.catch_n[:, recent]
    landed = caught if observations.landings_n is None else observations.landings_n[:, recent]
    landed_wt = biology.catch_wt[..., recent, :] * np.where(caught > 0, landed / caught, 1.0)
    n, f, by_year = estimates.n, estimates.f, Assumptions(biology, landed_wt, loss)
    projection = _from_recent_years(n, f, estimates.survivors, by_year, observations.data(0), settings)
    if settings.recruits != "mean":
        for r in np.flatnonzero(np.isfinite(n[:, 0, 0])).tolist():
            _use_surveys(projection, r, observations.data(r), n[r], f[r], settings, only_coming=bool(told))
    return projection


def _from_recent_years(
    n: Floats, f: Floats, survivors: Floats, by_year: Assumptions, like: StockData, settings: ForecastSettings
) -> Projection:
    """`n` and `f` are replicate x year x age. `like` gives the Fbar ages and the plus group."""

    def recent_mean(table: Floats) -> Floats:
        return np.broadcast_to(table[..., -settings.biology_years :, :].mean(axis=-2), survivors.shape)

    biology = by_year.biology.map(recent_mean)
    recruits = _geometric_mean(n[:, -settings.recruit_years :, 0])
    survivors = survivors.copy()
    unseen = n[:, -1, 0] == 0  # a year class that has not been caught yet is taken to be a mean one
    survivors[unseen, 0] = (recruits * np.exp(-biology.m[:, 0]))[unseen]
    return Projection(
        survivors=survivors,
        next_recruits=recruits.copy(),
        mean_recruits=recruits,
        selection=_selection(f, settings.selection_years, like.fbar_columns),
        status_quo_f=f[:, -settings.status_quo_years :, like.fbar_columns].mean(axis=2).mean(axis=1),
        assumed=Assumptions(biology, recent_mean(by_year.landed_wt), recent_mean(by_year.loss)),
        plus_group=like.plus_group,
    )


def _geometric_mean(recruits: Floats) -> Floats:
    """By replicate, over the year classes above zero. With none, it is zero."""
    count = (recruits > 0).sum(axis=1)
    log_sum = np.log(np.where(recruits > 0, recruits, 1.0)).sum(axis=1)
    return np.exp(log_sum / np.maximum(count, 1)) * (count > 0)


def _selection(f: Floats, years: int, fbar_columns: slice) -> Floats:
    """From the last `years` or, after a closure, from the whole past."""
    recent = f[:, -years:].mean(axis=1)
    fished = recent[:, fbar_columns].mean(axis=1, keepdims=True) > 0
    pattern = np.where(fished, recent, f.mean(axis=1))
    return pattern / pattern[:, fbar_columns].mean(axis=1, keepdims=True)


def _use_surveys(
    projection: Projection,
    r: int,
    data: StockData,
    n: Floats,
    f: Floats,
    settings: ForecastSettings,
    only_coming: bool,
) -> None:
    """Overwrite replicate `r`'s youngest fish, or only its coming ones, with what the surveys say of them."""
    assert settings.recruits != "mean"
    series = index_series(data, lead=1, true_ages_only=True)
    for a in range(min(settings.surveyed_ages, data.true_ages)):
        settled = np.append(n[:-UNSETTLED_YEARS, a], [np.nan] * (UNSETTLED_YEARS + 1))
        surveys = series.values[series.age == a]
        surveys = surveys[((surveys > 0) & (settled > 0)).sum(axis=1) >= FEWEST_YEARS]
        if not len(surveys):
            continue
        last, coming = calibrate_recruits(settled, surveys, settings.recruits).recruits[-2:]
        if last > 0 and not only_coming:
            m, fishing = projection.assumed.biology.m[r, a], f[-1, a]
            if settings.adjust_f and projection.status_quo_f[r] > 0:
                fishing = f_from_numbers(data.catch_n[-1, a], last, m, HIGHEST_F)
                projection.selection[r, a] = fishing / projection.status_quo_f[r]
            projection.survivors[r, a] = last * np.exp(-fishing - m)
        if a == 0 and coming > 0:
            projection.next_recruits[r] = coming
