"""Ad hoc tuning of VPA: the family of Table 5.2.1 in ICES Cooperative Research Report 157.

A VPA gives each fleet's catchability at age, q = index / (mean numbers while it is taken). A model of q
over the earlier years predicts q* for the last year, where the VPA's own q rests on the terminal F that
it was given. Each fleet therefore proposes

    F* = F q* / q

and the proposals are combined, the VPA is run again, and so on until F* = F. For a fleet that fishes
all year, F* is its partial F, q* x effort, raised to the total catch.
"""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from estimators.common.catch_gaps import complete_catch
from estimators.common.cohorts import FIRST_GUESS, CatchAnalysis, CatchEquation, runaway
from estimators.common.series import Series, index_series, unused_notes
from estimators.common.taper import time_taper
from estimators.contract import Traits, ending, skipped
from estimators.tuning.iteration import COMBINATIONS, CONSTANT, COVARIATES, MAX_TUNED_F, Options, tune
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats
from stockcore.support.settings import Count, NonNegative, Positive

UNTUNABLE = (
    "tuning needs a value below the oldest true age in the last year, and in two weighted years before"
)


class TunedVPA(CatchAnalysis):
    """A VPA tuned by any member of the ad hoc family. Each age is tuned by itself.

    An age with no index in the last year follows the recent-years rule, and the last true age follows the
    oldest-age rule. Zeros in an index are left out on the log scale and in the last year. A regression
    needs three years, and otherwise gives way to the mean. A linear prediction is at least a tenth of the
    mean. Where the last year has no catch, the index gives N directly. Tuned F is at most 3.

    Attributes:
        combine: `pooled` joins the fleets before the analysis, by their standardised effort. Otherwise each
            is analysed alone, and the proposals are weighted by `catch` or by inverse prediction `variance`.
            Unless all fleets have effort, they count as having equal standardised effort.
        transform: whether q is analysed on the `log` or the `linear` scale.
        catchability: `constant`, or a regression on `time`, `stock-size` or `effort`.
        taper_years, taper_power: a time taper, tricubic by default. There is none without `taper_years`.
        down_weighting: each year has this share of the next one's weight, after Armstrong. The geometric
            form is ours.
        min_se: the floor on the relative standard error of a fleet's catchability.
        catch_equation: `exact`, or Pope's approximation.
    """

    traits: ClassVar[Traits] = Traits(needs="age-index", reproduces_catches=True, recovery=0.02)

    combine: Literal["pooled", "catch", "variance"] = "variance"
    transform: Literal["log", "linear"] = "log"
    catchability: Literal["constant", "time", "stock-size", "effort"] = "constant"
    taper_years: Count | None = None
    taper_power: NonNegative = 3
    down_weighting: Annotated[float, Field(gt=0, le=1)] = 1.0
    min_se: Positive = 0.01
    catch_equation: CatchEquation = "exact"

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """N and F (year x age) of the VPA whose terminal F is tuned to the indices age by age, with the
        residuals of catchability. It is skipped if no index can tune it.
        """
        catch, notes = complete_catch(data)
        cohorts = self.cohorts(data, catch, self.catch_equation)
        years = len(catch)
        weights = time_taper(years, self.taper_years, self.taper_power)
        weights *= self.down_weighting ** np.arange(years - 1, -1, -1)
        series = index_series(data, true_ages_only=True)
        series = series.without_short(counted=np.append(weights[:-1] > 0, False))
        series = series.subset((series.values[:, -1] > 0) & (series.age < data.true_ages - 1))
        if not len(series):
            return skipped("no index has a value in the last year and in two years before it")
        effort = _effort(series, data)
        if self.catchability == "effort" and np.isnan(effort).all():
            return skipped("catchability cannot vary with effort, since no index has any")
        options = Options(
            true_ages=cohorts.true_ages,
            oldest_ages=cohorts.oldest_ages,
            recent_years=cohorts.recent_years,
            pope=cohorts.pope,
            combine=COMBINATIONS.index(self.combine),
            log=self.transform == "log",
            covariate=COVARIATES.index(self.catchability),
            min_se=float(self.min_se),
        )
        arrays = catch, cohorts.m, series.values, effort, series.age, series.times, weights
        x = np.full(data.true_ages - 1, np.log(FIRST_GUESS))
        n, f, residuals, last_f, settled = tune(*arrays, options._replace(covariate=CONSTANT), x, 1e-11)
        if options.covariate != CONSTANT:  # it can have several solutions: take the one nearest constant q
            if not settled:
                x = np.full_like(x, np.log(FIRST_GUESS))
            n, f, residuals, last_f, settled = tune(*arrays, options, x, 1e-9)
        notes += unused_notes(data, series, zeros_used=not options.log, by_age_only=True, otherwise=UNTUNABLE)
        untuned = sorted(set(range(data.true_ages - 1)) - set(series.age.tolist()))
        if untuned:
            notes.append(f"ages {', '.join(map(str, data.ages[untuned]))} follow the recent-years rule")
        capped = last_f > 0.999 * MAX_TUNED_F
        if capped.any():
            ages = ", ".join(map(str, data.ages[np.flatnonzero(capped)]))
            notes.append(f"terminal F is at its cap at ages {ages}")
        problem = None if settled else runaway(f[-1])
        if capped.mean() > 0.5:
            problem = "terminal F runs away upwards"
        return Assessment(
            n=n, f=f, notes=tuple(notes), residuals=series.by_source(residuals, data), **ending(problem)
        )


class LaurecShepherd(TunedVPA):
    """Laurec and Shepherd (1983): constant log catchability by fleet, combined by inverse variance."""


class Hybrid(TunedVPA):
    """Pope and Shepherd's (1983) hybrid: as `LaurecShepherd`, with a time trend in log catchability."""

    catchability: Literal["constant", "time", "stock-size", "effort"] = "time"


def _effort(series: Series, data: StockData) -> Floats:
    """The effort of each series' fleet, series x year. A row is NaN if absent, constant or incomplete."""
    effort = np.full(series.values.shape, np.nan)
    for k, index in enumerate(data.indices):
        if index.effort is not None:
            rows = series.fleet == k
            by_year = np.interp(data.years, index.years, index.effort, left=np.nan, right=np.nan)
            needed = by_year[np.isfinite(series.values[rows]).any(axis=0)]
            if len(needed) and (needed > 0).all() and np.ptp(needed) > 0:
                effort[rows] = by_year
    return effort
