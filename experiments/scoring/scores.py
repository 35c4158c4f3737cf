"""What each score is: a function of the records that gives replicate x year values, and a statistic of them.

`SCORES` has the rows of `scores.csv`, in order.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from experiments.loop.records import Records
from experiments.scoring.statistics import (
    HIGHEST_YEARLY_MEAN,
    MEAN,
    MEDIAN,
    RATIO_OF_SUMS,
    ROOT_MEAN,
    Statistic,
)
from stockcore.assessment import Status
from stockcore.support.arrays import Bools, Floats

# As shares of the mean catch before management:
LEAST_TAC_SCALE = 0.1  # the least that an error in the TAC is divided by
CLOSED = 1e-6  # a TAC no larger is a closure

REOPENING = 100.0  # the change in catch that follows a closure

Key = tuple[str, str]  # quantity, measure
Values = Callable[[Records], NDArray[Any]]


class Definition(NamedTuple):
    """How a score is made, and how it is read.

    Attributes:
        paired: whether methods are compared on it, in `differences.csv`.
        higher_is_better: then a destructive test looks for where it falls below a threshold.
        needs_management: whether it exists only in closed loop.
        every_replicate: whether it exists even where fits fail, so that comparisons leave no replicate out.
    """

    values: Values
    statistic: Statistic = MEAN
    paired: bool = True
    higher_is_better: bool = False
    needs_management: bool = False
    every_replicate: bool = False


def _errors(
    quantity: str, error: Values, square: Values | None = None, needs_management: bool = False
) -> dict[Key, Definition]:
    """The definitions of a quantity's `bias`, `median_bias` and `rmse`. An error is estimate / truth - 1."""
    squared = square or (lambda records: error(records) ** 2)
    return {
        (quantity, "bias"): Definition(error, needs_management=needs_management),
        (quantity, "median_bias"): Definition(error, MEDIAN, paired=False, needs_management=needs_management),
        (quantity, "rmse"): Definition(squared, ROOT_MEAN, needs_management=needs_management),
    }


def _pooled(
    quantity: str, estimate: Values, true: Values, scale: Values | None = None
) -> dict[Key, Definition]:
    """The definitions of `pooled_bias` and `pooled_error`, for a truth that a closure takes to zero.

    Errors are summed first, and divided by the summed truth, or by the summed `scale` if there is one.
    """

    divisor = scale or true

    def against_truth(size: Callable[[Floats], Floats]) -> Definition:
        """The definition of the sum of `size(estimate - truth)`, over the summed truth or scale."""
        return Definition(lambda r: np.array([size(estimate(r) - true(r)), divisor(r)]), RATIO_OF_SUMS)

    return {
        (quantity, "pooled_bias"): against_truth(np.positive),
        (quantity, "pooled_error"): against_truth(np.abs),
    }


def _tac_error(records: Records) -> Floats:
    """Advised TAC / perfect TAC - 1, as replicate x year. NaN where the perfect TAC is almost nothing."""
    counts = records.perfect_tac > CLOSED * records.past_catch
    return np.where(counts, records.advised_tac / records.perfect_tac - 1, np.nan)


def _tac_scale(records: Records) -> Floats:
    """The perfect TAC with a floor, in tonnes, as replicate x year. Errors in the TAC are set against it.

    Perfect knowledge may close the fishery in every year, and the worst advice must still get a score.
    """
    return np.maximum(records.perfect_tac, LEAST_TAC_SCALE * records.past_catch)


def _coverage(covered: Values) -> Definition:
    """The definition of the share of intervals that hold the truth, where `covered` gives 1 or 0 for each."""
    return Definition(covered, paired=False, higher_is_better=True)


def _management(values: Values, statistic: Statistic = MEAN, higher_is_better: bool = False) -> Definition:
    """The definition of a score of management, whose `values` is given only the years that have a TAC."""
    return Definition(
        lambda records: values(records.managed_years),
        statistic,
        higher_is_better=higher_is_better,
        needs_management=True,
        every_replicate=True,
    )


def _inside(low: Floats, true: Floats, high: Floats) -> Floats:
    """1 where the truth is within the interval, 0 where it is not, and NaN where there is no interval."""
    return np.where(np.isnan(low), np.nan, (low <= true) & (true <= high))


def _failed(records: Records) -> Floats:
    """1 where a fit did not converge, 0 where it did and NaN where none was made, as replicate x year."""
    attempted = np.isfinite(records.data_year)
    return np.where(attempted, records.status != Status.CONVERGED.value, np.nan)


def _yield_change(records: Records) -> Floats:
    """A column by replicate: the summed absolute changes in landings, over the landings after year one."""
    landings = records.landings
    return (np.abs(np.diff(landings, axis=1)).sum(axis=1) / landings[:, 1:].sum(axis=1))[:, None]


def _below_blim(records: Records) -> Bools:
    """Whether SSB is below Blim, as replicate x the years that count for risk."""
    below = np.hstack([records.below_blim, records.next_below_blim])
    return below[:, np.isfinite(below[0])] > 0


def _ever_below_blim(records: Records) -> Floats:
    """A column by replicate: 1 if SSB is ever below Blim, or else 0. NaN if no year counts for risk."""
    below = _below_blim(records)
    return np.where(below.size > 0, below.any(axis=1, keepdims=True), np.nan)


def _catch(records: Records) -> Floats:
    """Landings plus discards in tonnes, as replicate x year."""
    return records.landings + records.discards


def _catch_change(records: Records) -> Floats:
    """The absolute relative change in catch since the last advice, as replicate x managed year.

    It is from the first year of one advice to that of the next, and NaN in other years. A fishery that stays
    closed has 0, and one that opens again has `REOPENING`, which is also the cap.
    """
    catch = _catch(records.managed_years)
    advised = np.flatnonzero(np.isfinite(records.data_year[0, : catch.shape[1]]))
    change = np.full(catch.shape, np.nan)
    now, before = catch[:, advised[1:]], catch[:, advised[:-1]]
    change[:, advised[1:]] = np.where(now == before, 0.0, np.minimum(np.abs(now / before - 1), REOPENING))
    return change


def _median(values: Values, higher_is_better: bool = False) -> Definition:
    """The definition of the median of a quantity over the years that have a TAC. It is not paired."""
    return _management(values, MEDIAN, higher_is_better)._replace(paired=False)


FAILURE_RATE = ("fit", "failure_rate")
RISK = ("management", "prob3")  # the one meaning of the word in tables, figures and searches

# A run in the first stored format has these alone. New scores go in the table below.
FIRST_FORMAT_SCORES: dict[Key, Definition] = {
    **_errors("ssb", lambda r: r.ssb / r.ssb_true - 1),
    ("ssb", "coverage"): _coverage(lambda r: _inside(r.ssb_low, r.ssb_true, r.ssb_high)),
    **_errors("fbar", lambda r: r.fbar / r.fbar_true - 1),
    ("fbar", "coverage"): _coverage(lambda r: _inside(r.fbar_low, r.fbar_true, r.fbar_high)),
    **_errors("recruits", lambda r: r.recruits / r.recruits_true - 1),
    ("recruits", "coverage"): _coverage(lambda r: _inside(r.recruits_low, r.recruits_true, r.recruits_high)),
    **_errors("ssb_hindcast", lambda r: r.ssb_hindcast_error, square=lambda r: r.ssb_hindcast_square),
    ("ssb_hindcast", "coverage"): _coverage(lambda r: r.ssb_hindcast_coverage),
    **_errors("catch_next_year", lambda r: r.catch_next_year / r.catch_next_year_true - 1),
    **_errors("catch_forecast", lambda r: r.catch_forecast / r.catch_forecast_true - 1),
    **_errors("realised_f", lambda r: r.intended_f / r.realised_f - 1, needs_management=True),
    FAILURE_RATE: Definition(_failed, paired=False, every_replicate=True),
    ("management", "yield"): _management(lambda r: r.landings, higher_is_better=True),
    ("management", "yield_change"): _management(_yield_change),
    ("management", "discards"): _management(lambda r: r.discards),
    ("management", "shortfall"): _management(lambda r: r.shortfall > 0),
    ("management", "prob1"): _management(_below_blim),
    ("management", "prob2"): _management(_ever_below_blim),
    ("management", "prob3"): _management(_below_blim, HIGHEST_YEARLY_MEAN),
}
SCORES: dict[Key, Definition] = {
    **FIRST_FORMAT_SCORES,
    **_errors("ssb_relative", lambda r: (r.ssb / r.ssb_mean) / (r.ssb_true / r.ssb_mean_true) - 1),
    **_errors(
        "recruits_relative",
        lambda r: (r.recruits / r.recruits_mean) / (r.recruits_true / r.recruits_mean_true) - 1,
    ),
    **_errors("tac", _tac_error),
    **_pooled("tac", lambda r: r.advised_tac, lambda r: r.perfect_tac, _tac_scale),
    **_pooled("fbar", lambda r: r.fbar, lambda r: r.fbar_true),
    **_pooled("catch_next_year", lambda r: r.catch_next_year, lambda r: r.catch_next_year_true),
    **_pooled("catch_forecast", lambda r: r.catch_forecast, lambda r: r.catch_forecast_true),
    **_pooled("tac_forecast", lambda r: r.tac_forecast, lambda r: r.catch_forecast_true),
    **_errors("biomass", lambda r: r.biomass / r.biomass_true - 1),
    ("biomass", "coverage"): _coverage(lambda r: _inside(r.biomass_low, r.biomass_true, r.biomass_high)),
    **_errors("biomass_relative", lambda r: r.biomass_relative / r.biomass_relative_true - 1),
    **_errors("b_bmsy", lambda r: r.b_bmsy / r.b_bmsy_true - 1),
    ("b_bmsy", "coverage"): _coverage(lambda r: _inside(r.b_bmsy_low, r.b_bmsy_true, r.b_bmsy_high)),
    **_errors("harvest_rate", lambda r: r.harvest_rate / r.harvest_rate_true - 1),
    **_pooled("harvest_rate", lambda r: r.harvest_rate, lambda r: r.harvest_rate_true),
    **_errors("f_fmsy", lambda r: r.f_fmsy / r.f_fmsy_true - 1),
    **_pooled("f_fmsy", lambda r: r.f_fmsy, lambda r: r.f_fmsy_true),
    ("f_fmsy", "coverage"): _coverage(lambda r: _inside(r.f_fmsy_low, r.f_fmsy_true, r.f_fmsy_high)),
    ("management", "median_catch"): _median(_catch, higher_is_better=True),
    ("management", "median_ssb"): _median(lambda r: r.stock_ssb, higher_is_better=True),
    ("management", "median_fbar"): _median(lambda r: r.realised_f),
    ("management", "catch_change"): _median(_catch)._replace(values=_catch_change),
}
