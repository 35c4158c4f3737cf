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

from stockcore.arrays import Floats
from stockcore.display import (
    Frames,
    Tabled,
    along,
)
from stockcore.errors import InputError, unknown

Calibration = Literal["ratio", "weighted", "log-linear", "kalman", "factor"]
FEWEST_YEARS = 3
MIN_VARIANCE = 1e-8


@dataclass(frozen=True)
class RecruitEstimates(Tabled):
    """By year, from the surveys alone, and NaN where there is none.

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
        names = ("recruits", "log_sd", "external_log_sd", "consistency_p")
        return {"recruits": along("year", self.years, **{name: getattr(self, name) for name in names})}


def calibrate_recruits(
    vpa: ArrayLike, surveys: ArrayLike, method: Calibration = "kalman", slope: float = 1.0
) -> RecruitEstimates:
    """`vpa` is by year, with NaN where it is not yet to be trusted. `surveys` is survey x year or the other
    way up; zeros are left out. A pandas series and frame are matched by their years.

    `slope` is that of ln survey on ln recruits, for `weighted`, `log-linear` and `kalman`.
    """
    if method not in get_args(Calibration):
        raise InputError(unknown("calibration", method, get_args(Calibration)))
    years, known, indices = _by_year(vpa, surveys)
    if indices.shape[1:] != known.shape or not slope > 0:
        raise InputError(
            "needs a positive slope, and a value or NaN from each survey in each of the VPA's years"
        )
    x, u = (np.log(np.where(values > 0, values, np.nan)) for values in (known, indices))
    for s, count in enumerate(np.isfinite(u - x).sum(axis=1)):
        if count < FEWEST_YEARS:
            raise InputError(f"survey {s + 1} overlaps the VPA in {count} years, and needs {FEWEST_YEARS}")
    prior: tuple[float, float] | None = None
    if method == "factor":
        answers, variances, prior = _factor(x, u)
    elif method == "log-linear":
        answers, variances = _log_linear(x, u, slope)
    else:
        answers, variances = _one_by_one(x, u, None if method == "ratio" else slope)
        if method == "kalman":
            prior = float(np.nanmean(x)), max(float(np.nanvar(x, ddof=1)), MIN_VARIANCE)
    return replace(_combine(answers, np.maximum(variances, MIN_VARIANCE), prior), years=years)


def _by_year(vpa: Any, surveys: Any) -> tuple[Any, Floats, Floats]:
    """Any labels of the years, the VPA, and survey x year."""
    years = vpa.index if hasattr(vpa, "reindex") else None
    if years is not None and hasattr(surveys, "reindex"):
        table = surveys.to_frame() if surveys.ndim == 1 else surveys
        down, across = (labels.isin(years).sum() for labels in (table.index, table.columns))
        if max(down, across) >= FEWEST_YEARS:
            table = table if down > across else table.T
            years = years.union(table.index)
            vpa, surveys = vpa.reindex(years), table.reindex(years).T
    known, indices = np.asarray(vpa, dtype=float), np.atleast_2d(np.asarray(surveys, dtype=float))
    return years, known, indices.T if indices.shape[1:] != known.shape == indices.shape[:1] else indices


def _one_by_one(x: Floats, u: Floats, slope: float | None) -> tuple[Floats, Floats]:
    overlap = np.isfinite(u - x)
    count = overlap.sum(axis=1)
    if slope is None:
        totals = [np.where(overlap, np.exp(logs), 0.0).sum(axis=1) for logs in (x, u)]
        answers = u + np.log(totals[0] / totals[1])[:, None]
    else:
        answers = u / slope - np.nanmean(u / slope - x, axis=1, keepdims=True)
    return answers, np.nansum((answers - x) ** 2, axis=1) / (count - 1) * (1 + 1 / count)


def _log_linear(x: Floats, u: Floats, slope: float) -> tuple[Floats, Floats]:
    table = np.vstack([x, u])
    source, year = np.nonzero(np.isfinite(table))
    design = np.hstack(
        [np.eye(len(table))[source, 1:], np.eye(len(x))[year] * np.where(source, slope, 1.0)[:, None]]
    )
    theta, _, rank, _ = np.linalg.lstsq(design, table[source, year], rcond=1e-10)
    variance = ((table[source, year] - design @ theta) ** 2).sum() / max(len(year) - rank, 1)
    return (u - theta[: len(u), None]) / slope, np.full(len(u), variance / slope**2)


def _factor(x: Floats, u: Floats) -> tuple[Floats, Floats, tuple[float, float]]:
    """By the EM algorithm. With one survey the VPA's error cannot be told apart, and is taken as none."""
    table = np.vstack([x, u])
    seen, values = np.isfinite(table), np.nan_to_num(table)
    spread = np.maximum(np.nanvar(table, axis=1), MIN_VARIANCE)
    mean, loading, noise = np.nanmean(table, axis=1), np.sqrt(0.8 * spread), 0.2 * spread
    for _ in range(5000):
        if len(u) == 1:
            noise[0], loading[0] = 1e-6 * spread[0], np.sqrt(spread[0])
        variance = 1 / (1 + (loading**2 / noise) @ seen)
        factor = variance * ((loading / noise) @ (seen * (values - mean[:, None])))
        count, before = seen.sum(axis=1), np.concatenate([loading, noise])
        f_mean, v_mean = seen @ factor / count, (values * seen).sum(axis=1) / count
        f_variance = seen @ (factor**2 + variance) / count - f_mean**2
        loading = ((values * seen) @ factor / count - f_mean * v_mean) / f_variance
        mean, noise = v_mean - loading * f_mean, np.maximum(spread - loading**2 * f_variance, 1e-6 * spread)
        if np.abs(np.concatenate([loading, noise]) - before).max() < 1e-9:
            break
    slopes = loading[1:] / loading[0]
    return mean[0] + (u - mean[1:, None]) / slopes[:, None], noise[1:] / slopes**2, (mean[0], loading[0] ** 2)


def _combine(answers: Floats, variances: Floats, prior: tuple[float, float] | None) -> RecruitEstimates:
    seen = np.isfinite(answers)
    weights, count = seen / variances[:, None], seen.sum(axis=0)
    precision = np.where(count > 0, weights.sum(axis=0), np.nan)
    mean = np.nansum(weights * answers, axis=0) / precision
    freedom = np.where(count > 1, count - 1, np.nan)
    squares = np.nansum(weights * (answers - mean) ** 2, axis=0)
    external = np.sqrt(squares / freedom / precision)
    if prior:  # the Kalman update, all surveys at once
        mean, precision = (
            (mean * precision + prior[0] / prior[1]) / (precision + 1 / prior[1]),
            precision + 1 / prior[1],
        )
    return RecruitEstimates(np.exp(mean), precision**-0.5, external, chdtrc(freedom, squares))
