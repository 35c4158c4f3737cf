"""A real stock's errors: as the fitted model defines them, or else as large as the residuals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from estimators.common.predictions import biology_table, predict
from estimators.common.series import NO_FLEET, catch_series, index_series
from operating_model.settings.past import FittedCurve, Process
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import aged
from stockcore.fitted_model import FittedErrors, SourceErrors
from stockcore.support.arrays import Floats, dense, ratio
from stockcore.support.errors import InputError

EXACT = 1e-6  # a log residual as small as this is a catch that a VPA took as exact
HIGHEST_VARIANCE = 4.0  # of a log error
LEAST_PROCESS_SD = 0.01


class FittedSource(NamedTuple):
    """The catch or one index as a fit describes it: its errors and its observations, by series.

    Attributes:
        typical: the geometric mean of what each series saw of the fitted stock.
        observed: series x year, with any year after the last catch.
    """

    errors: SourceErrors
    typical: Floats
    observed: Floats

    def prediction(self) -> Floats:
        """By series, the value that is predicted for the `typical` stock: q x typical^power."""
        return self.errors.q * self.typical**self.errors.power

    def cv(self) -> Floats:
        """By series, the CV of an observation at the typical `prediction`."""
        mu = np.where(self.errors.q > 0, self.prediction(), 1.0)
        return np.sqrt(self.errors.alpha * mu ** (self.errors.beta - 2))


class ErrorsOfFit:
    """The observation and process errors of one assessment, and of draws from it.

    Attributes:
        sources: under `catch` and `index:NAME`. An index needs two years of residuals.
        whole: the model's own account, with the errors of the process.
    """

    def __init__(self, data: StockData, assessment: Assessment) -> None:
        data = assessment.data_as_assumed(data)
        self.data, self.assessment = data, assessment
        self.m, self.biology = dense(data.m), biology_table(data)
        self.series = catch_series(data, lead=1).then(index_series(data, lead=1))
        labels = [self.series.label(s, data) for s in range(len(self.series))]
        fitted = assessment.parameters
        self.has_power = np.array([f"power {label}" in fitted for label in labels])
        lacks_q = [bool(fitted) and not _has_catchability(label, fitted) for label in labels]
        unscaled = self.series.follows(data, "absolute") & lacks_q
        self.has_q = (self.series.fleet != NO_FLEET) & ~unscaled
        self.by_residuals = self._from_residuals(*assessment.stock())
        self.whole = assessment.error_model(fitted) if assessment.error_model else self._from_process()
        self.sources = self._with_model(self.whole)

    def of_draw(
        self, n: Floats, f: Floats, parameters: Mapping[str, float] | None
    ) -> tuple[dict[str, Floats], dict[str, Floats], Floats | None]:
        """The ratios of a draw's (catchabilities, log standard deviations, process error) to the estimate's.

        The first two are by source and series. The last is by age, or None if the draw has none of its own.
        Without `parameters`, the draw's errors are those that its residuals give.
        """
        process = None
        if parameters and self.assessment.error_model:
            whole = self.assessment.error_model(parameters)
            drawn, fitted = self._with_model(whole), self.sources
            if whole.survival_sd is not None and self.whole.survival_sd is not None:
                process = _ratio(whole.survival_sd, self.whole.survival_sd)
        else:
            drawn, fitted = self._from_residuals(n, f), self.by_residuals
        catchability, scale = {}, {}
        for name, estimate in fitted.items():
            if name in drawn:
                draw = drawn[name]._replace(typical=estimate.typical)
                catchability[name] = _ratio(draw.prediction(), estimate.prediction())
                scale[name] = np.sqrt(_ratio(np.log1p(draw.cv() ** 2), np.log1p(estimate.cv() ** 2)))
        return catchability, scale, process

    def _from_residuals(self, n: Floats, f: Floats) -> dict[str, FittedSource]:
        """By name, each source with independent, median-centred lognormal errors from this N and F.

        An index with fewer than two usable years is left out.
        """
        series = self.series
        seen = np.log(predict(series.target, series.times, dense(n), dense(f), self.m, self.biology))
        logs = np.log(series.values[:, :-1])
        is_index = series.fleet != NO_FLEET
        used = np.isfinite(logs - seen) & (is_index[:, None] | (np.abs(logs - seen) > EXACT))
        count = used.sum(axis=1)
        # The regression y = ln q + power x, of the log observations on the log stock that they saw.
        x, y = np.where(used, seen, 0.0), np.where(used, logs, 0.0)
        mean_x, mean_y = x.sum(axis=1) / np.maximum(count, 1), y.sum(axis=1) / np.maximum(count, 1)
        dx = np.where(used, x - mean_x[:, None], 0.0)
        slope = (dx * y).sum(axis=1) / np.maximum((dx**2).sum(axis=1), 1e-300)
        power = np.where(self.has_power & (slope > 0), slope, 1.0)
        log_q = np.where(self.has_q, mean_y - power * mean_x, 0.0)
        residuals = np.where(used, y - log_q[:, None] - power[:, None] * x, 0.0)
        estimated = np.count_nonzero([self.has_q, self.has_power], axis=0)
        variance = np.minimum((residuals**2).sum(axis=1) / np.maximum(count - estimated, 1), HIGHEST_VARIANCE)
        q = np.where(is_index & (count == 0), 0.0, np.exp(log_q))
        sources = {}
        for fleet in dict.fromkeys(series.fleet.tolist()):
            rows = series.fleet == fleet
            if fleet == NO_FLEET or used[rows].any(axis=0).sum() >= 2:
                errors = SourceErrors(
                    series.age[rows], q[rows], power[rows], np.expm1(variance[rows]), np.full(rows.sum(), 2.0)
                )
                name = "catch" if fleet == NO_FLEET else f"index:{self.data.indices[fleet].name}"
                sources[name] = FittedSource(errors, np.exp(mean_x[rows]), series.values[rows])
        return sources

    def _from_process(self) -> FittedErrors:
        """Errors that hold only a process error, as large as the fit's departures from its own survivors.

        The plus group is left out, and a standard deviation of up to 0.01 is taken as none.
        """
        n, f = self.assessment.stock()
        expected = aged(n * np.exp(-f - self.m), 0.0, False)[:-1]
        departures = np.log(n[1:] / expected)[:, 1 : self.data.true_ages]
        departures = departures[np.isfinite(departures)]
        sd = float(np.sqrt(np.mean(departures**2))) if len(departures) else 0.0
        if sd <= LEAST_PROCESS_SD:
            sd = 0.0
        return FittedErrors({}, survival_sd=np.append(0.0, [sd] * (len(self.data.ages) - 1)))

    def _with_model(self, whole: FittedErrors) -> dict[str, FittedSource]:
        """By name, each source with the errors that the model defines, or else those of its residuals."""
        return {
            name: source._replace(errors=_overlaid(source.errors, whole.sources[name]))
            if name in whole.sources
            else source
            for name, source in self.by_residuals.items()
        }


def fitted_process(assessment: Assessment) -> Process:
    """The process errors that a fit's model defines, or an `InputError` if it defines none."""
    errors = assessment.error_model(assessment.parameters) if assessment.error_model else FittedErrors({})
    parts: dict[str, Any] = {}
    if errors.f_steps is not None:
        sd = np.sqrt(np.diag(errors.f_steps))
        parts["f_sd"] = sd.tolist()
        parts["f_correlation"] = ratio(errors.f_steps, np.outer(sd, sd), 0.0).tolist()
    if errors.survival_sd is not None:
        parts["survival_sd"] = errors.survival_sd.tolist()
    if errors.recruitment_sd is not None:
        parts["recruitment_sd"] = float(errors.recruitment_sd)
    if curve := errors.recruitment_curve:
        parts["curve"] = FittedCurve(kind=curve.curve, alpha=float(curve.alpha), beta=float(curve.beta))
    if not parts:
        raise InputError(
            "its model has no process errors to redraw. Those of sam, kalman and catch-at-age have some"
        )
    return Process.parse(parts)


def _has_catchability(label: str, parameters: Mapping[str, float]) -> bool:
    """Whether a q is among the `parameters`, for the series with this `label` or for its whole index."""
    index = label.rsplit(" age ", 1)[0]
    return f"q {label}" in parameters or f"q {index}" in parameters


def _overlaid(errors: SourceErrors, model: SourceErrors) -> SourceErrors:
    """The `model`'s errors for the series that it has, and those of `errors` for the rest."""
    modelled = np.searchsorted(errors.columns, model.columns)
    merged = {}
    for name in ("q", "power", "alpha", "beta"):
        merged[name] = getattr(errors, name).copy()
        merged[name][modelled] = getattr(model, name)
    if model.correlation is not None:
        merged["correlation"] = np.eye(len(errors.columns))
        merged["correlation"][np.ix_(modelled, modelled)] = model.correlation
    return model._replace(columns=errors.columns, **merged)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """`top` over `bottom`, or 1 where either is not above zero."""
    return np.divide(top, bottom, out=np.ones_like(top), where=(bottom > 0) & (top > 0))
