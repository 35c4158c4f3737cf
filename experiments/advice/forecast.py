"""The short-term forecast that all methods share: from assessments to a projection."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.analyses.recruit_surveys import FEWEST_YEARS, calibrate_recruits
from estimators.common.series import index_series
from experiments.advice.estimates import Estimates
from experiments.advice.projection import Assumptions, Projection
from experiments.advice.settings import ForecastSettings
from experiments.advice.spread import spread_of
from stockcore.assessment import Assessment
from stockcore.catch_parts import CatchTables
from stockcore.data import StockData
from stockcore.equations.catch import f_from_numbers
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import HIGHEST_F
from stockcore.support.arrays import Floats, Ints, ratio
from stockcore.support.errors import InputError

UNSETTLED_YEARS = 2  # the last estimates of a year class rest on the surveys that they would calibrate


def project_one(data: StockData, assessment: Assessment, settings: ForecastSettings) -> Projection:
    """The projection of one converged assessment, as a batch of one replicate."""
    if assessment.survivors is None or not assessment.converged:
        raise InputError("a forecast needs a converged assessment, with its survivors")
    n, f = assessment.stock()
    data = assessment.data_as_assumed(data)
    by_year = Assumptions(BiologyAtAge.of(data), data.landed_wt(), loss=data.m)
    if settings.survey_year and data.ahead:
        ahead = BiologyAtAge(*(data.extended(name, 1)[-1:] for name in BiologyAtAge._fields))
        by_year = _with_year_ahead(by_year, BiologyAtAge.of(data), ahead)
    stock = _Assessed(n[None], f[None], assessment.survivors[None], [assessment])
    projection = _from_recent_years(stock, by_year, data, settings)
    if settings.recruits != "mean":
        _use_surveys(projection, 0, data, n, f, settings, only_coming=False)
    return projection


def project(estimates: Estimates, settings: ForecastSettings) -> Projection:
    """The projection of every replicate. It is NaN where there is no estimate of the stock."""
    observations, foreknowledge = estimates.observations, estimates.foreknowledge
    biology, loss = estimates.biology, estimates.m
    if foreknowledge:
        biology, loss = (
            biology._replace(catch_wt=foreknowledge.catch_wt),
            estimates.m + foreknowledge.emigration,
        )
    recent = slice(-settings.biology_years, None)
    caught = CatchTables.of(observations).in_years(recent)
    landed_wt = biology.catch_wt[:, recent] * ratio(caught.landed_wt(), caught.catch_wt, 1.0)
    n, f = estimates.n, estimates.f
    by_year = Assumptions(biology, landed_wt, loss)
    if settings.survey_year and observations.ahead:
        by_year = _with_year_ahead(by_year, observations.biology, observations.ahead)
    stock = _Assessed(n, f, estimates.survivors, estimates.assessments)
    projection = _from_recent_years(stock, by_year, observations.data(0), settings)
    if settings.recruits != "mean":
        for r in np.flatnonzero(np.isfinite(n[:, 0, 0])).tolist():
            _use_surveys(
                projection, r, observations.data(r), n[r], f[r], settings, only_coming=bool(foreknowledge)
            )
    return projection


class _Assessed(NamedTuple):
    """A batch's N and F as replicate x year x age, and its survivors. A yardstick has no `assessments`."""

    n: Floats
    f: Floats
    survivors: Floats
    assessments: Sequence[Assessment]


def _with_year_ahead(by_year: Assumptions, known: BiologyAtAge, ahead: BiologyAtAge) -> Assumptions:
    """`by_year` with one more year, which differs from its last as `ahead` does from the last of `known`."""

    def extended(table: Floats, change: Floats) -> Floats:
        """The table of ... x year x age with one more year: its last plus `change`, and at least zero."""
        return np.concatenate([table, np.maximum(table[..., -1:, :] + change, 0.0)], axis=-2)

    change = BiologyAtAge(*(new - old[..., -1:, :] for new, old in zip(ahead, known, strict=True)))
    landed_share = by_year.landed_wt[..., -1:, :] / np.maximum(by_year.biology.catch_wt[..., -1:, :], 1e-300)
    return Assumptions(
        BiologyAtAge(*map(extended, by_year.biology, change)),
        extended(by_year.landed_wt, change.catch_wt * landed_share),
        extended(by_year.loss, change.m),
    )


def _from_recent_years(
    stock: _Assessed, by_year: Assumptions, like: StockData, settings: ForecastSettings
) -> Projection:
    """The projection that holds the recent years' biology, selection and recruitment constant.

    `like` gives the years, the Fbar ages and the plus group.
    """

    def recent_mean(table: Floats) -> Floats:
        """Replicate x age of the table's mean over the last `biology_years`."""
        return np.broadcast_to(table[..., -settings.biology_years :, :].mean(axis=-2), stock.survivors.shape)

    biology = by_year.biology.map(recent_mean)
    f = stock.f
    status_quo_f = f[:, -settings.status_quo_years :, like.fbar_columns].mean(axis=2).mean(axis=1)
    surveyed = np.zeros(len(f))
    if settings.survey_year:
        for r, fit in enumerate(stock.assessments):
            latest = fit.latest() if fit.converged and fit.latest else None
            if latest and latest.lead:
                status_quo_f[r] = latest.f[like.fbar_columns].mean()
                surveyed[r] = latest.n[0] if latest.recruits_seen else 0.0
    year_classes = _year_classes(stock.n[..., 0], surveyed, like.years, settings)
    typical = _geometric_mean(year_classes)
    recruits = typical if settings.recruitment is None else np.full(len(f), settings.recruitment)
    survivors = stock.survivors.copy()
    unseen = stock.n[:, -1, 0] == 0  # a year class that has not been caught yet is taken to be a mean one
    survivors[unseen, 0] = (recruits * np.exp(-biology.m[:, 0]))[unseen]
    spread = None
    if settings.draws:
        pools = [
            row[row > 0] / mean if mean > 0 else np.ones(1)
            for row, mean in zip(year_classes, typical, strict=True)
        ]
        last_m = np.broadcast_to(by_year.biology.m[..., len(like.years) - 1, :], survivors.shape)
        spread = spread_of(stock.assessments, pools, last_m, like, settings.draws, settings.survey_year)
    return Projection(
        survivors=survivors,
        next_recruits=np.where(surveyed > 0, surveyed, recruits),
        mean_recruits=recruits,
        selection=_selection(f, settings.selection_years, like.fbar_columns),
        status_quo_f=status_quo_f,
        assumed=Assumptions(biology, recent_mean(by_year.landed_wt), recent_mean(by_year.loss)),
        plus_group=like.plus_group,
        spread=spread,
    )


def _year_classes(recruits: Floats, surveyed: Floats, years: Ints, settings: ForecastSettings) -> Floats:
    """Replicate x year of the recruits that the coming ones are taken from. Zero stands for none.

    With `survey_year`, `surveyed` is one more column.
    """
    if settings.recruits_from is None:
        chosen = recruits[:, -settings.recruit_years :]
    elif settings.recruits_from > years[-1]:
        raise InputError(
            f"forecast.recruits_from: {settings.recruits_from} is after the last catch, of {years[-1]}"
        )
    else:
        chosen = recruits[:, years >= settings.recruits_from]
    return np.column_stack([chosen, surveyed]) if settings.survey_year else chosen


def _geometric_mean(recruits: Floats) -> Floats:
    """Each replicate's geometric mean of the year classes above zero, or zero if it has none."""
    count = (recruits > 0).sum(axis=1)
    log_sum = np.log(np.where(recruits > 0, recruits, 1.0)).sum(axis=1)
    return np.where(count > 0, np.exp(log_sum / np.maximum(count, 1)), 0.0)


def _selection(f: Floats, years: int, fbar_columns: slice) -> Floats:
    """Replicate x age of F over Fbar, from the last `years` or, after a closure, from the whole past."""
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
    """Overwrite replicate `r`'s youngest fish, or only its coming ones, with the surveys' estimates."""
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
