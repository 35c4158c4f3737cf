"""The multiplicative model of Shepherd and Nicholson (ICES Cooperative Research Report 157, section 4.4).

    ln C(y, a) = year(y) + age(a) + year_class(y - a)

is fitted by least squares. A straight line can be moved among the three effects without changing
the fit, so the slope of the year effects is a setting. The fitted catches do not depend on it; the
effects, the steady-state catch and the forecast do.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import CatchAnalysis, Cohorts, floor_notes
from estimators.common.terminal_level import TunedLevel, tuned_cohorts
from estimators.contract import Estimator, Traits, ending
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled, along
from stockcore.support.errors import InputError
from stockcore.support.settings import Positive

RECRUIT_YEARS = 10  # the last year classes, whose mean effect the forecast gives to new ones


@dataclass(frozen=True)
class Effects(Tabled):
    """Log effects of a year x age table. One with no positive value to rest on is -inf.

    Attributes:
        year: zero in the last year.
        age: the steady-state age composition, at the last year's level and the mean year class.
        year_class: oldest first, with a mean of zero.
    """

    year: Floats
    age: Floats
    year_class: Floats

    @property
    def fitted(self) -> Floats:
        """The fitted catches or survey numbers, year x age."""
        y, a = np.indices((len(self.year), len(self.age)))
        return np.exp(self.year[y] + self.age[a] + self.year_class[y - a + len(self.age) - 1])

    @property
    def steady_state(self) -> Floats:
        """The catch at each age in a steady state, at the last year's level and the mean year class."""
        return np.exp(self.age)

    def to_frames(self) -> Frames:
        """Tables `year`, `age` and `year_class`, each with one column of the log `effect`, by position."""
        return {name: along(name, None, effect=getattr(self, name)) for name in ("year", "age", "year_class")}


def fit_effects(table: ArrayLike, year_trend: float = 0.0, age_weights: ArrayLike = 1.0) -> Effects:
    """The log effects that best fit a year x age table of catches or survey numbers with no plus group.

    The result has them as arrays by `year`, `age` and `year_class` (oldest first). The last year's is zero,
    as is the year classes' mean, so `age` holds the scale. An effect with no data is -inf.

    Zeros and NaN are left out. `year_trend` is the slope of the log year effects, which is zero for a
    survey or for steady fishing.
    """
    values = np.asarray(table, dtype=float)
    if values.ndim != 2 or min(values.shape) < 2 or not (values > 0).any():
        raise InputError("the multiplicative model needs positive values in two years and two ages at least")
    years, ages = values.shape
    y, a = np.nonzero(values > 0)
    columns = np.stack([y, years + a, years + 2 * ages - 1 + y - a])
    weights = np.broadcast_to(np.asarray(age_weights, dtype=float), ages)[a]
    size = 2 * (years + ages) - 1
    log_mean = np.log(values[y, a]).mean()
    pairs = (columns[:, None] * size + columns[None]).ravel()
    normal = np.bincount(pairs, np.tile(weights, 9), size * size).reshape(size, size)
    target = np.bincount(columns.ravel(), np.tile(weights * (np.log(values[y, a]) - log_mean), 3), size)
    # A slight ridge picks one of the equivalent solutions, and a second pass takes out its bias.
    factor = cho_factor(normal + 1e-7 * weights.mean() * np.eye(size), check_finite=False)
    theta = cho_solve(factor, target, check_finite=False)
    theta += cho_solve(factor, target - normal @ theta, check_finite=False)
    theta[np.diag(normal) == 0] = -np.inf
    year, age, year_class = np.split(theta, [years, years + ages])
    return _constrained(year, age + log_mean, year_class, year_trend)


def _constrained(year: Floats, age: Floats, year_class: Floats, year_trend: float) -> Effects:
    """The log effects that give the same fit, shifted and tilted to meet the model's constraints.

    The year effects then have the slope `year_trend` and end at zero, and the year classes' mean is zero.
    """
    observed = np.flatnonzero(np.isfinite(year))
    time = observed - observed.mean()
    tilt = year_trend - time @ year[observed] / max(time @ time, 1e-300)
    year = year + tilt * np.arange(len(year))
    age = age - tilt * np.arange(len(age))
    year_class = year_class - tilt * (np.arange(len(year_class)) - len(age) + 1)
    last = year[observed[-1]]
    mean = year_class[np.isfinite(year_class)].mean()
    return Effects(year - last, age + last + mean, year_class - mean)


class _MultiplicativeModel(CatchAnalysis):
    year_trend: float = 0.0
    age_weights: tuple[Positive, ...] | None = None

    def objection(self, data: StockData) -> str | None:
        """The complaint that `age_weights` has the wrong length or too many catches are missing, or None."""
        if self.age_weights and len(self.age_weights) != data.true_ages:
            return f"age_weights has {len(self.age_weights)} values for {data.true_ages} true ages"
        return super().objection(data)

    def _smoothed(self, data: StockData) -> tuple[Cohorts, Assessment]:
        """The fitted catches as cohorts, and an assessment with no N or F: only the catch forecast, the
        catch's log residuals, the effects as parameters, and notes.
        """
        catch, notes = complete_catch(data)
        if notes:
            notes.append("zero catches were left out of the model, and replaced by its fitted values")
        true = slice(data.true_ages)
        effects = fit_effects(catch[:, true], self.year_trend, self.age_weights or 1.0)
        catch[:, true] = effects.fitted
        residuals = np.log(data.catch_n / catch)
        residuals[~np.isfinite(residuals)] = np.nan
        residuals[:, data.true_ages :] = np.nan
        return self.cohorts(data, catch, "pope"), Assessment(
            catch_forecast=_forecast(effects, catch[-1], data),
            residuals={"catch": residuals},
            parameters=_parameters(effects, data),
            notes=tuple(notes),
        )


class Multiplicative(_MultiplicativeModel):
    """The multiplicative model on catches alone, with N and F by cohort analysis of its fitted catches.

    Its own forecast holds the year effect at the last year's, and gives year classes that have not been
    caught yet the mean effect of the last ten. Zeros are left out of the fit. The plus group's catch stays as
    observed. In the loop, the TAC comes from the shared forecast of its N and F, not from its own.

    Attributes:
        year_trend: the slope of the log year effects.
        age_weights: the weight of each true age in the fit.
        terminal_f: mean F over the ages below the oldest in the last year. By default, and for the pattern
            at age in any case, the recent-years rule.
    """

    traits: ClassVar[Traits] = Traits(min_ages=3)

    terminal_f: Positive | None = None

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by cohort analysis of the fitted catches, with a catch forecast, residuals and
        the effects as parameters. Terminal F has the level given, or follows the recent years.
        """
        cohorts, fit = self._smoothed(data)
        last_f, problem = cohorts.recent_f(self.terminal_f or 0.0)
        notes = [] if self.terminal_f else floor_notes(last_f.mean())
        n, f = cohorts.run(last_f)
        return replace(fit, n=n, f=f, notes=(*fit.notes, *notes), **ending(problem))


class MultiplicativeTuned(TunedLevel, _MultiplicativeModel):
    """`Multiplicative`, with the level of terminal F from the indices or from effort."""

    traits: ClassVar[Traits] = Traits(needs="index", min_ages=3)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by cohort analysis of the fitted catches, with a catch forecast, residuals and
        the effects as parameters. The level of terminal F is tuned to the indices or effort.
        """
        cohorts, fit = self._smoothed(data)
        return tuned_cohorts(cohorts, self._tuner(data), fit)


class MultiplicativeForecast(Estimator):
    """The multiplicative model as ICES ran it in 1985: a forecast from the fitted effects, with no VPA.

    Attributes:
        year_trend, age_weights: as for `Multiplicative`.
    """

    traits: ClassVar[Traits] = Traits(gives="forecast", min_ages=3)

    year_trend: float = 0.0
    age_weights: tuple[Positive, ...] | None = None

    def objection(self, data: StockData) -> str | None:
        """The complaint that `age_weights` has the wrong length or too many catches are missing, or None."""
        return self._model().objection(data)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """An assessment with no N or F, whose `catch_forecast` is the status-quo tonnes in the next two
        years.

        It also has the catch's log residuals, and the effects as parameters.
        """
        return self._model()._smoothed(data)[1]

    def _model(self) -> _MultiplicativeModel:
        """The model on catches with these settings, whose smoothing gives the forecast."""
        return _MultiplicativeModel(year_trend=self.year_trend, age_weights=self.age_weights)


def _forecast(effects: Effects, last_catch: Floats, data: StockData) -> Floats:
    """The status-quo catch in tonnes, one and two years past the data, from the fitted effects."""
    observed = np.flatnonzero(np.isfinite(effects.year_class))
    year_class = np.append(effects.year_class, [0.0, 0.0])
    year_class[observed[-1] + 1 :] = year_class[observed[-RECRUIT_YEARS:]].mean()
    ages = len(effects.age)
    survival = np.clip(np.nan_to_num(np.exp(effects.age[-1] - effects.age[-2])), 0.0, 1.0)
    catch = last_catch.copy()
    tonnes = np.empty(2)
    for step in range(2):
        if data.plus_group:
            catch[-1] = survival * (catch[-1] + catch[-2])
        oldest_class = len(effects.year) + step
        class_at_age = year_class[oldest_class : oldest_class + ages][::-1]
        catch[:ages] = np.exp(effects.age + class_at_age)
        tonnes[step] = catch @ data.catch_wt[-3:].mean(axis=0)
    return tonnes


def _parameters(effects: Effects, data: StockData) -> dict[str, float]:
    """Each effect as a factor, off the log scale, under names such as "year 1990" and "year_class 1985"."""
    born = data.years[0] - data.ages[data.true_ages - 1]
    firsts = {"year": data.years[0], "age": data.ages[0], "year_class": born}
    parameters = {}
    for name, first in firsts.items():
        factors = np.exp(getattr(effects, name)).tolist()
        for label, factor in enumerate(factors, int(first)):
            parameters[f"{name} {label}"] = factor
    return parameters
