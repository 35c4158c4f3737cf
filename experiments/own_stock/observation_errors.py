"""A real stock's surveys and sampling errors, from the residuals of a fit to it."""

import numpy as np

from estimators.common.predictions import biology_table, centred_log_ratios, predict
from estimators.common.series import NUMBERS, catch_series, index_series
from operating_model.error_models import Errors
from operating_model.monitoring import Survey
from stockcore.arrays import Floats, Ints
from stockcore.data import StockData


def catch_errors(data: StockData, n: Floats, f: Floats, m: Floats, discarded: Floats) -> Errors:
    """Those of the landings, and of the discards. `discarded` is the fraction of the catch, by age."""
    catches = catch_series(data)
    residuals = np.log(catches.values / predict(catches.target, catches.times, n, f, m, biology_table(data)))
    inexact = np.isfinite(residuals) & (np.abs(residuals) > 1e-6)  # VPA years fit exactly
    cv = _cv(np.where(inexact, residuals, np.nan), parameters=0)
    # Landings and discards are sampled apart, so each is noisier than their sum.
    return _lognormal(cv / np.hypot(discarded, 1 - discarded))


def fitted_surveys(data: StockData, n: Floats, f: Floats, m: Floats) -> dict[str, Survey]:
    """Each index that has two years of residuals or more, by name."""
    series = index_series(data)
    seen = predict(series.target, series.times, n, f, m, biology_table(data))
    residuals, log_q = centred_log_ratios(series.values, seen)
    cv = _cv(residuals, parameters=1)
    q = np.exp(log_q) * np.sqrt(1 + cv**2) * np.isfinite(residuals).any(axis=1)  # the errors have a mean of 1
    time, surveys = data.years - data.years[-1] - 1, {}
    for k, index in enumerate(data.indices):
        rows = np.flatnonzero(series.fleet == k)
        surveyed = time[np.isfinite(residuals[rows]).any(axis=0)]
        if len(surveyed) < 2:
            continue
        survey = Survey(
            kind="acoustic" if index.model == "absolute" else "trawl",
            measure=index.measure,
            start=index.start,
            end=index.end,
            errors=_lognormal(cv[rows]),
        )
        if series.target[rows[0], 0] == NUMBERS:
            columns = series.age[rows]
            survey = survey.replace(
                ages=data.ages[columns[[0, -1]]].tolist(),
                plus_group=index.plus_group,
                selection=np.append(np.zeros(columns[0]), q[rows]).tolist(),
            )
        else:
            survey = survey.replace(q=float(q[rows[0]]))
        surveys[index.name] = _run_as_before(survey, surveyed, time)
    return surveys


def _run_as_before(survey: Survey, surveyed: Ints, time: Ints) -> Survey:
    """It keeps its rhythm, unless it was overdue when the data ended. Years count from then."""
    gap = int(np.diff(surveyed).min())
    return survey.replace(
        first_year=int(surveyed[0]),
        last_year=int(surveyed[-1]) if surveyed[-1] + gap < -1 else None,
        every=gap if (np.diff(surveyed) % gap == 0).all() else 1,
        missing_years=np.setdiff1d(time[time > surveyed[0]], surveyed).tolist(),
    )


def _lognormal(cv: Floats) -> Errors:
    return Errors(model="lognormal", cv=cv.tolist(), total_cv=0.0)


def _cv(residuals: Floats, parameters: int) -> Floats:
    """By series, from log residuals."""
    freedom = np.maximum(np.isfinite(residuals).sum(axis=1) - parameters, 1)
    variance = np.nansum(residuals**2, axis=1) / freedom
    return np.sqrt(np.expm1(np.minimum(variance, 4.0)))
