"""Year-class strength from several surveys (ICES Cooperative Research Report 157, sections 2.1 and 5.3).

Each method calibrates the surveys U(s, y) against the years that have a VPA estimate, and then gives
recruits for every year with a survey.

    ratio       regression through the origin, with variance in proportion to the mean: recruits are
                U x mean(VPA) / mean(U), equation (5). Several surveys are combined as in `weighted`.
    weighted    ln U = ln q + slope x ln VPA for each survey, and the inverse-variance mean of their answers
    log-linear  one least-squares fit of the VPA and all surveys to a year-class effect and survey effects
    kalman      starts from the mean year class and updates with each survey, so it shrinks to that mean
    factor      one common factor with free slopes, by maximum likelihood, and with error in the VPA too
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled, along
from stockcore.support.errors import InputError, unknown

Calibration = Literal["ratio", "weighted", "log-linear", "kalman", "factor"]
FEWEST_YEARS = 3
MIN_VARIANCE = 1e-8


@dataclass(frozen=True)
class RecruitEstimates(Tabled):
    """The recruits in each year as the surveys alone give them, and NaN in a year with no survey.

    Attributes:
        log_sd: from the surveys' own variances: the internal error.
        external_log_sd: from how far the surveys differ that year, where there are two or more.
        consistency_p: the chance of their differing so much, if their variances are right.
        years: the labels of the VPA, if it was a pandas series.
    """

    recruits: Floats
    log_sd: Floats
    external_log_sd: Floats
    consistency_p: Floats
    years: Any = None

    def to_frames(self) -> Frames:
        """One table, `recruits`, by year: `recruits, log_sd, external_log_sd, consistency_p`."""
        names = ("recruits", "log_sd", "external_log_sd", "consistency_p")
        return {"recruits": along("year", self.years, **{name: getattr(self, name) for name in names})}


def calibrate_recruits(
    vpa: ArrayLike, surveys: ArrayLike, method: Calibration = "kalman", slope: float = 1.0
) -> RecruitEstimates:
    """Estimate each year's recruits from surveys, by calibrating those against a VPA.

    The result has, by year, the `recruits` (NaN with no survey), their internal `log_sd` and
    `external_log_sd`, and `consistency_p`, the chance of the surveys differing so much. The last two are NaN
    with fewer than two surveys.

    `vpa` is by year, with NaN where it is not yet to be trusted. `surveys` is survey x year or the other way
    up; zeros are left out. A pandas series and frame are matched by their years, and the result has those of
    either.

    `slope` is that of ln survey on ln recruits, for `weighted`, `log-linear` and `kalman`.
    """
    if method not in get_args(Calibration):
        raise InputError(unknown("calibration", method, get_args(Calibration)))
    years, recruits, indices = _by_year(vpa, surveys)
    if indices.shape[1:] != recruits.shape or not slope > 0:
        raise InputError(
            "needs a positive slope, and a value or NaN from each survey in each of the VPA's years"
        )
    log_vpa = np.log(np.where(recruits > 0, recruits, np.nan))
    log_surveys = np.log(np.where(indices > 0, indices, np.nan))
    for s, count in enumerate(np.isfinite(log_surveys - log_vpa).sum(axis=1)):
        if count < FEWEST_YEARS:
            raise InputError(f"survey {s + 1} overlaps the VPA in {count} years, and needs {FEWEST_YEARS}")
    prior: tuple[float, float] | None = None
    if method == "factor":
        log_recruits, variances, prior = _factor(log_vpa, log_surveys)
    elif method == "log-linear":
        log_recruits, variances = _log_linear(log_vpa, log_surveys, slope)
    else:
        log_recruits, variances = _one_by_one(log_vpa, log_surveys, None if method == "ratio" else slope)
        if method == "kalman":
            prior = float(np.nanmean(log_vpa)), max(float(np.nanvar(log_vpa, ddof=1)), MIN_VARIANCE)
    return replace(_combine(log_recruits, np.maximum(variances, MIN_VARIANCE), prior), years=years)


def _by_year(vpa: Any, surveys: Any) -> tuple[Any, Floats, Floats]:
    """The labels of the years (None unless `vpa` is a pandas series), the VPA's recruits by year, and the
    surveys as survey x year. With pandas surveys too, the years are those of either.
    """
    years = vpa.index if hasattr(vpa, "reindex") else None
    if years is not None and hasattr(surveys, "reindex"):
        table = surveys.to_frame() if surveys.ndim == 1 else surveys
        down, across = (labels.isin(years).sum() for labels in (table.index, table.columns))
        if max(down, across) >= FEWEST_YEARS:
            table = table if down > across else table.T
            years = years.union(table.index)
            vpa, surveys = vpa.reindex(years), table.reindex(years).T
    recruits = np.asarray(vpa, dtype=float)
    indices = np.atleast_2d(np.asarray(surveys, dtype=float))
    years_run_down = indices.shape[1:] != recruits.shape and indices.shape[:1] == recruits.shape
    return years, recruits, indices.T if years_run_down else indices


def _one_by_one(log_vpa: Floats, log_surveys: Floats, slope: float | None) -> tuple[Floats, Floats]:
    """The log recruits that each survey gives when calibrated by itself (survey x year), and each survey's
    variance of prediction. A `slope` of None is the `ratio` method.
    """
    overlap = np.isfinite(log_surveys - log_vpa)
    count = overlap.sum(axis=1)
    if slope is None:
        vpa_total = np.where(overlap, np.exp(log_vpa), 0.0).sum(axis=1)
        survey_total = np.where(overlap, np.exp(log_surveys), 0.0).sum(axis=1)
        log_recruits = log_surveys + np.log(vpa_total / survey_total)[:, None]
    else:
        log_recruits = log_surveys / slope - np.nanmean(log_surveys / slope - log_vpa, axis=1, keepdims=True)
    variances = np.nansum((log_recruits - log_vpa) ** 2, axis=1) / (count - 1) * (1 + 1 / count)
    return log_recruits, variances


def _log_linear(log_vpa: Floats, log_surveys: Floats, slope: float) -> tuple[Floats, Floats]:
    """The log recruits that each survey gives (survey x year) and each survey's variance, from one
    least-squares fit in which all have the same variance.
    """
    table = np.vstack([log_vpa, log_surveys])
    source, year = np.nonzero(np.isfinite(table))
    survey_effects = np.eye(len(table))[source, 1:]
    year_class_effects = np.eye(len(log_vpa))[year] * np.where(source > 0, slope, 1.0)[:, None]
    design = np.hstack([survey_effects, year_class_effects])
    theta, _, rank, _ = np.linalg.lstsq(design, table[source, year], rcond=1e-10)
    variance = ((table[source, year] - design @ theta) ** 2).sum() / max(len(year) - rank, 1)
    log_recruits = (log_surveys - theta[: len(log_surveys), None]) / slope
    return log_recruits, np.full(len(log_surveys), variance / slope**2)


def _factor(log_vpa: Floats, log_surveys: Floats) -> tuple[Floats, Floats, tuple[float, float]]:
    """The log recruits that each survey gives (survey x year), each survey's variance, and the (mean,
    variance) of log recruits, from one common factor fitted by the EM algorithm.

    With one survey the VPA's error cannot be told apart, and is taken as none.
    """
    table = np.vstack([log_vpa, log_surveys])
    seen = np.isfinite(table)
    count = seen.sum(axis=1)
    values = np.where(seen, table, 0.0)
    spread = np.maximum(np.nanvar(table, axis=1), MIN_VARIANCE)
    mean = np.nanmean(table, axis=1)
    loading = np.sqrt(0.8 * spread)
    noise = 0.2 * spread
    for _ in range(5000):
        if len(log_surveys) == 1:
            noise[0] = 1e-6 * spread[0]
            loading[0] = np.sqrt(spread[0])
        before = np.concatenate([loading, noise])
        # The E step: each year's factor, and its variance.
        variance = 1 / (1 + (loading**2 / noise) @ seen)
        factor = variance * ((loading / noise) @ np.where(seen, values - mean[:, None], 0.0))
        # The M step: the regression of each row on the factor.
        factor_mean = seen @ factor / count
        value_mean = values.sum(axis=1) / count
        factor_variance = seen @ (factor**2 + variance) / count - factor_mean**2
        loading = (values @ factor / count - factor_mean * value_mean) / factor_variance
        mean = value_mean - loading * factor_mean
        noise = np.maximum(spread - loading**2 * factor_variance, 1e-6 * spread)
        if np.abs(np.concatenate([loading, noise]) - before).max() < 1e-9:
            break
    slopes = loading[1:] / loading[0]
    log_recruits = mean[0] + (log_surveys - mean[1:, None]) / slopes[:, None]
    prior = mean[0], loading[0] ** 2
    return log_recruits, noise[1:] / slopes**2, prior


def _combine(log_recruits: Floats, variances: Floats, prior: tuple[float, float] | None) -> RecruitEstimates:
    """Each year's recruits, from the inverse-variance mean of `log_recruits` (survey x year). It is shrunk
    towards the `prior`, a (mean, variance) of log recruits, if there is one.
    """
    seen = np.isfinite(log_recruits)
    count = seen.sum(axis=0)
    weights = np.where(seen, 1.0, 0.0) / variances[:, None]
    precision = np.where(count > 0, weights.sum(axis=0), np.nan)
    mean = np.nansum(weights * log_recruits, axis=0) / precision
    freedom = np.where(count > 1, count - 1, np.nan)
    squares = np.nansum(weights * (log_recruits - mean) ** 2, axis=0)
    external = np.sqrt(squares / freedom / precision)
    if prior:  # the Kalman update, all surveys at once
        prior_mean, prior_variance = prior
        mean = (mean * precision + prior_mean / prior_variance) / (precision + 1 / prior_variance)
        precision = precision + 1 / prior_variance
    return RecruitEstimates(np.exp(mean), precision**-0.5, external, chdtrc(freedom, squares))
