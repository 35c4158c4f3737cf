"""Extended survivors analysis, as in FLXSA.

Shepherd, J. G. 1999. Extended survivors analysis: an improved method for the analysis of
catch-at-age data and abundance indices. ICES J. Mar. Sci. 56: 584-591.

The unknowns are each cohort's survivors S. One pass

1. rebuilds N and F backwards from S;
2. moves each index value to 1 January and calibrates it, giving an estimate of ln N with error s;
3. takes ln S as the mean of (that estimate - cumulative Z) with weights taper x exp(-cumulative F) / s^2,
   together with the shrinkage terms.

Passes repeat until no cohort's survivors change.
"""

import math
from typing import ClassVar

import numpy as np

from estimators.common.catch_gaps import complete_catch, too_many_gaps
from estimators.common.cohorts import CatchEquation
from estimators.common.series import Series, index_series, unused_notes
from estimators.common.taper import time_taper
from estimators.contract import NOTABLE, Estimator, Remark, Traits, ending, long_enough, skipped
from estimators.xsa.passes import RUNAWAY_F, VANISHING_F, Options, complete, converge
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats, Ints, dense
from stockcore.support.settings import Count, NonNegative, Positive

FEWEST_FOR_POWER = 5  # index values, for a power model of catchability
UNSTEADY = 5  # the largest recent catch over the smallest, beyond which F cannot have kept near its mean
WEAK_SHRINKAGE_SE = 2.0


class XSA(Estimator):
    """XSA, with FLXSA's defaults, but run to convergence.

    Index values that are zero, missing, outside the taper or past the last catch are left out, and so are
    plus groups. A missing catch is filled from its cohort. Traces at the end of a cohort, of under 0.1% of
    the catch before, count as zero. The plus group has the F of the last true age; in a stock without one,
    every age is a true age. A cohort with no index and no shrinkage term has no survivors. One whose last
    cell has no catch has no F shrinkage, as in FLXSA. If that lets it run away, such cohorts are shrunk at
    their last catch instead, and the fit says so. Likewise, on a short-lived stock where F runs away
    towards zero, the youngest age is left out of the shrinkage.

    Attributes:
        min_se: the floor on the log standard error of an index's estimate.
        q_plateau_age: older ages borrow this age's catchability. By default, the last true age. An index
            that starts above it takes its own first age.
        f_shrinkage, shrinkage_se: whether terminal F is shrunk to a mean, and the log standard error of that.
        shrinkage_years, shrinkage_ages: how many years and ages that mean covers.
        power_model_to_age: ages up to and including this have catchability that depends on abundance,
            if they have five values or more.
        population_shrinkage: whether the survivors at those ages are shrunk to their mean.
        taper_years, taper_power: the time taper. A power of 0 only cuts off.
        catch_equation: Pope's approximation, or `exact`.
        tolerance, max_passes: the relative change in survivors that ends the passes, and their limit.
    """

    traits: ClassVar[Traits] = Traits(needs="age-index", reproduces_catches=True)

    min_se: Positive = 0.3
    q_plateau_age: int | None = None
    f_shrinkage: bool = True
    shrinkage_se: Positive = 0.5
    shrinkage_years: Count = 5
    shrinkage_ages: Count = 5
    power_model_to_age: int | None = None
    population_shrinkage: bool = True
    taper_years: Count = 20
    taper_power: NonNegative = 3
    catch_equation: CatchEquation = "pope"
    tolerance: Positive = 1e-9
    max_passes: Count = 5000

    def objection(self, data: StockData) -> str | None:
        """The complaint that over a quarter of the catches are missing, or else None."""
        return too_many_gaps(data)

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) by XSA, with the indices' log residuals. It is skipped with no usable index.

        The parameters are the count of `passes`, and each series' `q` and any `power`, as in "q trawl age 1".
        """
        catch, notes = complete_catch(data)
        taper = time_taper(len(catch), self.taper_years, self.taper_power)
        series, q_source, power = self._usable_series(data, taper, notes)
        if not len(series):
            return skipped("no index has two years of numbers at age inside the taper")
        rows = slice(-max(self.taper_years, self.shrinkage_years + 1), None)
        log_index = np.where((series.values > 0) & (taper > 0), np.log(series.values), np.nan)[:, rows].copy()
        m = dense(data.m)
        options = self._options(data)
        residuals = np.full(series.values.shape, np.nan)
        arrays = catch[rows], m[rows], log_index, series.age, series.times, q_source, power, taper[rows]
        n, f, residuals[:, rows], calibration, passes = converge(*arrays, options)
        if f.max() >= RUNAWAY_F and self.f_shrinkage and not catch[rows].all():
            notes.append(
                f"{_trouble(f, -passes, data)}, "
                "so cohorts whose catches end early were shrunk at their last catch"
            )
            n, f, residuals[:, rows], calibration, passes = converge(
                *arrays, options._replace(follow_back=True)
            )
        if f.max() <= VANISHING_F and self.f_shrinkage and 1 <= data.true_ages - 2 < self.shrinkage_ages:
            notes.append(
                f"{_trouble(f, -passes, data)}, so age {data.ages[0]}, which is seldom fully fished, "
                "was left out of the F shrinkage at the oldest age"
            )
            options = options._replace(shrinkage_ages=data.true_ages - 2)
            n, f, residuals[:, rows], calibration, passes = converge(*arrays, options)
        problem = None if passes > 0 else _trouble(f, -passes, data)
        if problem and (unsteady := self._unsteady_catch(data)):
            problem += f". {unsteady}: set shrinkage_se = {WEAK_SHRINKAGE_SE:g}"
        n, f = complete(catch, m, n, f, options)
        ended = (f == 0) & (catch > 0)
        if ended.any():
            notes.append(
                f"{ended.sum()} catches end a cohort that has no estimate of survivors, and have F = 0"
            )
        parameters: dict[str, float] = {"passes": abs(passes)}
        for s, (log_q, slope) in enumerate(calibration.tolist()):
            parameters[f"q {series.label(s, data)}"] = math.exp(min(log_q, 700.0))
            if power[s]:
                parameters[f"power {series.label(s, data)}"] = slope
        return Assessment(
            n=n,
            f=f,
            notes=tuple(notes),
            residuals=series.by_source(residuals, data),
            parameters=parameters,
            **ending(problem),
        )

    def remarks(self, data: StockData) -> list[Remark]:
        """Warnings that SSB owes much to F shrinkage, towards younger ages or years unlike the last."""
        remarks = []
        if self.f_shrinkage and min(self.shrinkage_ages, data.true_ages - 1) > 1:
            ratio = self._ssb_ratio(data, shrinkage_ages=1)
            if ratio < 1 / NOTABLE:
                remarks.append(
                    f"F at age {data.ages[data.true_ages - 1]} is shrunk towards younger ages, "
                    "and SSB is too high if those are more lightly fished: "
                    f"with shrinkage_ages = 1, the last SSB is {1 - ratio:.0%} lower"
                )
        if unsteady := self._unsteady_catch(data):
            ratio = self._ssb_ratio(data, shrinkage_se=WEAK_SHRINKAGE_SE)
            if ratio < 1 / NOTABLE or ratio > NOTABLE:
                remarks.append(
                    f"{unsteady}: with shrinkage_se = {WEAK_SHRINKAGE_SE:g}, "
                    f"the last SSB is {ratio:,.2f} times as large"
                )
        return [Remark(text) for text in remarks]

    def _ssb_ratio(self, data: StockData, **changes: float) -> float:
        """The last SSB with these changes to the settings over that without, or NaN if either fit fails."""
        fits = self.fit(data), self.model_copy(update=changes).fit(data)
        if not all(fit.converged and fit.n is not None for fit in fits):
            return math.nan
        ssb, other = (fit.series(data)["ssb"][-1] for fit in fits)
        return float(other / ssb) if ssb else math.nan

    def _unsteady_catch(self, data: StockData) -> str | None:
        """The warning that F is firmly shrunk to a recent mean though the catch varied greatly, or None."""
        tonnes = np.nansum(data.catch_n * data.catch_wt, axis=1)[-self.shrinkage_years - 1 :]
        is_firm = self.f_shrinkage and self.shrinkage_se < WEAK_SHRINKAGE_SE
        if not (is_firm and tonnes.max() > UNSTEADY * tonnes.min()):
            return None
        return f"F is shrunk to its recent mean, but the catch has varied over {UNSTEADY}-fold in those years"

    def _options(self, data: StockData) -> Options:
        """These settings in the form that the kernels take, with ages as columns."""
        shrunk_to = self.power_model_to_age if self.population_shrinkage else None
        return Options(
            true_ages=data.true_ages,
            pope=self.catch_equation == "pope",
            min_se=float(self.min_se),
            shrinkage_weight=1 / self.shrinkage_se**2 if self.f_shrinkage else 0.0,
            shrinkage_years=self.shrinkage_years,
            shrinkage_ages=self.shrinkage_ages,
            last_shrunk_age=-1 if shrunk_to is None else int(shrunk_to - data.ages[0]),
            tolerance=float(self.tolerance),
            max_passes=self.max_passes,
        )

    def _usable_series(
        self, data: StockData, taper: Floats, notes: list[str]
    ) -> tuple[Series, Ints, np.ndarray]:
        """The series that count, the row among them whose catchability each takes, and a mask of power
        models.

        What was left out or changed is added to `notes`.
        """
        series = index_series(data, true_ages_only=True)
        weights = np.where(series.values > 0, taper, 0.0)
        count = (weights > 0).sum(axis=1)
        weight = weights.sum(axis=1)
        ages = data.ages[series.age]
        calibrated = long_enough(weights > 0) & (weight > 1)
        power_wanted = ages <= (-np.inf if self.power_model_to_age is None else self.power_model_to_age)
        power = power_wanted & (count >= FEWEST_FOR_POWER) & (weight > 2)
        for s in np.flatnonzero(power_wanted & calibrated & ~power).tolist():
            notes.append(f"{series.label(s, data)} has too few values for a power model")
        source = np.arange(len(series))
        if self.q_plateau_age is not None:
            for s in np.flatnonzero((ages > self.q_plateau_age) & ~power_wanted).tolist():
                if s and series.fleet[s - 1] == series.fleet[s]:
                    source[s] = source[s - 1]
                elif self.q_plateau_age >= data.ages[0]:
                    notes.append(
                        f"{series.label(s, data)} is above the plateau age, and starts its own plateau"
                    )
        kept = calibrated[source] & ((count > 0) | (source == np.arange(len(series))))
        series = series.subset(kept)
        outside = f"it lies outside the taper of {self.taper_years} years, or nearly so"
        notes.extend(unused_notes(data, series, zeros_used=False, by_age_only=True, otherwise=outside))
        new_row = np.cumsum(kept) - 1
        return series, new_row[source[kept]], power[kept]


def _trouble(f: Floats, passes: int, data: StockData) -> str:
    """The message for passes that did not settle. `f` is year x age, and ends in the data's last year."""
    if f.max() <= VANISHING_F:
        return "F runs away towards zero"
    if not f.max() >= RUNAWAY_F:
        return f"the survivors had not settled after {passes} passes"
    y, a = np.argwhere(f == f.max())[0]
    return f"the survivors of the {data.years[y - len(f)] - data.ages[a]} year class run away towards zero"
