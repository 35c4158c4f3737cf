"""A real stock's surveys and sampling errors, as settings of the operating model."""

from typing import Any

import numpy as np

from experiments.own_stock.fitted_errors import FittedSource
from operating_model.settings.error_models import Errors
from operating_model.settings.monitoring import Survey
from stockcore.data import Index, StockData
from stockcore.support.arrays import Ints


def sampling_errors(source: FittedSource) -> Errors:
    """The operating model's errors for a fitted source: a sample of ages if it has one, or else lognormal."""
    errors = source.errors
    total_cv = float(np.sqrt(np.expm1(errors.year_effect_sd**2)))
    if errors.sample_size:
        sample = Errors(sample_size=errors.sample_size, total_cv=total_cv)
        if errors.concentration is None:
            return sample
        return sample.replace(model="dirichlet-multinomial", concentration=errors.concentration)
    linked: dict[str, Any] = {}
    if (errors.beta != 2).any():
        linked = {"cv_power": (errors.beta / 2 - 1).tolist(), "typical": _typical(source)}
    return Errors(
        model="lognormal",
        cv=source.cv().tolist(),
        centre=errors.centre,
        correlation=None if errors.correlation is None else errors.correlation.tolist(),
        total_cv=total_cv,
        **linked,
    )


def _typical(source: FittedSource) -> list[float]:
    """By series, the mean observation of the typical stock, or 1 where nothing is predicted."""
    prediction = source.prediction() * _mean_year_effect(source)
    return np.where(prediction > 0, prediction, 1.0).tolist()


def _mean_year_effect(source: FittedSource) -> float:
    """The mean of the fitted year effect, whose median is 1. The operating model's has a mean of 1."""
    return float(np.exp(source.errors.year_effect_sd**2 / 2))


def fitted_survey(data: StockData, index: Index, source: FittedSource) -> Survey:
    """The operating model's survey for a real index, with its fitted catchability, errors and years."""
    errors = source.errors
    q = source.prediction() / source.typical * _mean_year_effect(source)
    survey = Survey(
        kind="acoustic" if index.model == "absolute" else "trawl",
        measure=index.measure,
        start=index.start,
        end=index.end,
        at_midpoint=errors.at_midpoint,
        errors=sampling_errors(source),
    )
    if (errors.power != 1).any():
        survey = survey.replace(power=errors.power.tolist(), typical=_typical(source))
    if index.ages is None:
        survey = survey.replace(q=float(q[0]))
    else:
        survey = survey.replace(
            ages=data.ages[errors.columns[[0, -1]]].tolist(),
            plus_group=index.plus_group,
            selection=np.append(np.zeros(errors.columns[0]), q).tolist(),
        )
    time = np.arange(-len(data.years), 1)
    return _run_as_before(survey, time[(source.observed > 0).any(axis=0)], time[:-1])


def _run_as_before(survey: Survey, surveyed: Ints, history: Ints) -> Survey:
    """The survey, set to run in the years that were `surveyed`, and to go on at the same interval.

    It stops if it was overdue when the data ended. Year 0 is the one after the last catch.
    """
    gap = int(np.diff(surveyed).min())
    return survey.replace(
        first_year=int(surveyed[0]),
        last_year=int(surveyed[-1]) if surveyed[-1] + gap < -1 else None,
        every=gap if (np.diff(surveyed) % gap == 0).all() else 1,
        missing_years=np.setdiff1d(history[history > surveyed[0]], surveyed).tolist(),
    )
