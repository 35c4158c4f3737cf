"""What must be true of an estimator. Each property gives its complaint about one data set, or None.

A property's docstring is printed when it fails, as what was expected.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.contract import BiomassMeasure, Fits, as_taken, place_of, skipped, traits_of, unmet_need
from estimators.vetting import completed, fault_in
from stockcore.ageless import Data
from stockcore.assessment import Assessment, Status
from stockcore.data import CATCHES, TABLES, Index, StockData
from stockcore.equations.catch import catch_numbers
from stockcore.reshape import select_years
from stockcore.support.arrays import Floats
from stockcore.support.display import full_repr

# For the same answer by another route, since an iteration may stop anywhere near its solution.
TOLERANCE = 1e-3


class Unusable(Exception):
    """A fit raised, or called rubbish converged. One property reports that, and the others pass over it."""


def _fit(
    estimator: Fits, data: Data, start: Assessment | None = None, given: Data | None = None
) -> Assessment:
    """The estimator's assessment of `data`, which may be failed or skipped. A faulty one raises `Unusable`.

    The fit is to a copy that can be written to, so that a method which does so fails only `no-mutation`.
    `given` takes the place of that copy.
    """
    traits = traits_of(estimator)
    data = as_taken(traits, data)
    if reason := unmet_need(traits, data):
        return skipped(reason)
    try:
        with np.errstate(all="ignore"):
            result = estimator.fit(given or copy.deepcopy(data), start)
    except Exception as error:
        raise Unusable(
            f"raised {type(error).__name__}: {error}{place_of(error)}, where a failed status is due"
        ) from error
    if not isinstance(result, Assessment):
        raise Unusable(f"returned {type(result).__name__}, not an Assessment")
    if result.converged and (fault := fault_in(result, data)):
        raise Unusable(f"is called converged, but {fault}")
    return completed(result, data) if result.converged and result.has_biomass else result


def _differs(
    first: Assessment, second: Assessment, change: str, scale: float = 1.0, tolerance: float = TOLERANCE
) -> str | None:
    """A complaint if two assessments differ by more than the relative `tolerance`, or else None.

    `change` says in words what was changed for the `second`, whose numbers and tonnes should be `scale` times
    those of the `first`.
    """
    if first.converged != second.converged:
        return f"is {first.status}, but {second.status} {change} ({first.message or second.message})"
    if not first.converged:
        return None
    factors = dict.fromkeys(("n", "catch_forecast", "biomass", "tac"), scale)
    factors |= dict.fromkeys(("f", "harvest_rate", "b_bmsy", "f_fmsy"), 1.0)
    for name, factor in factors.items():
        if getattr(first, name) is None:
            continue
        one = np.atleast_1d(getattr(first, name))
        other = np.atleast_1d(getattr(second, name)) / factor
        gap = np.nan_to_num(np.abs(one - other) / (np.maximum(one, other) + 0.01 * one.mean() + 1e-300))
        if gap.max() > tolerance:
            at = np.unravel_index(gap.argmax(), gap.shape)
            return f"{name}{list(map(int, at))} is {one[at]:.6g}, but comes to {other[at]:.6g} {change}"
    return None


def honest_output(estimator: Fits, data: StockData) -> str | None:
    """Output is finite, not negative and of the right shape, or the status says that the fit failed."""
    try:
        _fit(estimator, data)
    except Unusable as fault:
        return str(fault)
    return None


def recovers_truth(estimator: Fits, data: StockData, truth: Assessment) -> str | None:
    """On exact data it finds SSB, Fbar and recruits in every year, or the biomass, or the steady catch, as
    closely as it claims.
    """
    try:
        fit = _fit(estimator, data)
    except Unusable as fault:
        return str(fault)
    if fit.status == Status.SKIPPED:
        raise Unusable(fit.message)
    if not fit.converged:
        return f"is {fit.status} on exact data: {fit.message}"
    traits = traits_of(estimator)
    estimated: dict[str, Any]
    if fit.n is not None:
        estimated, true = dict(fit.series(data)), truth.series(data)
    elif fit.has_biomass:
        estimated, true = _biomass_and_truth(fit, data, truth, traits.biomass)
    elif fit.catch_forecast is not None:
        estimated = {"the forecast": fit.catch_forecast}
        true = {"the forecast": np.full(2, data.catch_n[-1] @ data.catch_wt[-1])}
    else:
        return "gives only a TAC, which has no truth. Declare Traits(gives='tac')"
    for name, values in true.items():
        error = estimated[name] / values - 1
        if not np.abs(error).max() <= (traits.recovery or np.inf):
            worst = error[np.abs(error).argmax()]
            return f"{name} is off by {worst:+.1%}, beyond the {traits.recovery:.0%} that it claims"
    return None


def _biomass_and_truth(
    fit: Assessment, data: StockData, truth: Assessment, measure: BiomassMeasure
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The estimated biomass by year and the true one, each under the name that a complaint would give it.

    These data have one F, and so cannot tell Bmsy. So a relative biomass is judged by its course.
    """
    n, f = truth.stock()
    estimated = fit.series(data)
    counted = f / f.max(axis=1, keepdims=True) if measure == "exploitable" else 1.0
    true = truth.series(data)["ssb"] if measure == "ssb" else (n * data.stock_wt * counted).sum(axis=1)
    if "biomass" in estimated:
        return {"biomass": estimated["biomass"]}, {"biomass": true}
    name = "b_bmsy over its mean"
    return {name: estimated["b_bmsy"] / estimated["b_bmsy"].mean()}, {name: true / true.mean()}


def _with_indices(data: StockData, change: Callable[[int, Index], dict[str, Any]]) -> StockData:
    """The data with each index given the new fields that `change(its position, the index)` returns."""
    return replace(
        data, indices=tuple(replace(index, **change(k, index)) for k, index in enumerate(data.indices))
    )


def catch_units(estimator: Fits, data: StockData) -> str | None:
    """Catches in other units give numbers in those units, and the same F."""
    scaled = _with_indices(
        data, lambda k, index: {"values": index.values * (1000 if index.model == "absolute" else 1)}
    )
    catches = {name: getattr(data, name) for name in CATCHES}
    scaled = replace(scaled, **{name: 1000 * table for name, table in catches.items() if table is not None})
    return _differs(
        _fit(estimator, data), _fit(estimator, scaled), "with the catches x 1000, once scaled back", 1000
    )


def index_units(estimator: Fits, data: StockData) -> str | None:
    """The units of a relative index have no effect."""
    scaled = _with_indices(
        data,
        lambda k, index: {"values": index.values * (1 if index.model == "absolute" else (1e-3, 1e4)[k % 2])},
    )
    return _differs(_fit(estimator, data), _fit(estimator, scaled), "with the indices in other units")


def year_labels(estimator: Fits, data: StockData) -> str | None:
    """Calling the years by other numbers has no effect."""
    moved = replace(
        _with_indices(data, lambda k, index: {"years": index.years - 137}), years=data.years - 137
    )
    if data.lengths:
        moved = replace(moved, lengths=replace(data.lengths, years=data.lengths.years - 137))
    return _differs(_fit(estimator, data), _fit(estimator, moved), "with all years 137 earlier")


def fleet_order(estimator: Fits, data: StockData) -> str | None:
    """The order of the indices has no effect. A method that gives a biomass or a TAC may follow the first
    alone.
    """
    if traits_of(estimator).gives in ("tac", "biomass"):
        first = replace(data, indices=data.indices[:1])
        if not _differs(_fit(estimator, data), _fit(estimator, first), ""):
            return None
    return _differs(
        _fit(estimator, data),
        _fit(estimator, replace(data, indices=data.indices[::-1])),
        "with the indices reversed",
    )


def _arrays(data: Data) -> dict[str, Floats]:
    """The data's arrays that a fit might write to, by the name that a complaint would give each."""
    names = (*TABLES, "years", "ages", "catch", "discards")
    tables = {name: getattr(data, name) for name in names if getattr(data, name, None) is not None}
    if data.lengths and data.lengths.numbers is not None:
        tables["the lengths"] = data.lengths.numbers
    return tables | {f"index '{index.name}'": index.values for index in data.indices}


def no_mutation(estimator: Fits, data: StockData) -> str | None:
    """A fit changes neither its data nor the estimator."""
    taken = as_taken(traits_of(estimator), data)
    given = copy.deepcopy(taken)
    # An estimator that wraps a bound method keeps its state in that method's object.
    owner = getattr(getattr(estimator, "function", None), "__self__", estimator)
    before = full_repr(getattr(owner, "__dict__", None))
    _fit(estimator, data, given=given)
    after = _arrays(given)
    for name, table in _arrays(taken).items():
        if not np.array_equal(table, after.get(name, ()), equal_nan=True):
            return f"changed {name} in the data that it was given"
    return None if before == full_repr(getattr(owner, "__dict__", None)) else "changed its own attributes"


def repeatable(estimator: Fits, data: StockData) -> str | None:
    """The same data give the same answer twice."""
    return _differs(_fit(estimator, data), _fit(estimator, data), "the second time", tolerance=1e-9)


def warm_start(estimator: Fits, data: StockData) -> str | None:
    """Starting from last year's assessment gives the same answer as starting cold."""
    earlier = _fit(estimator, select_years(data, data.years[0], data.years[-2]))
    if not earlier.converged:
        return None
    return _differs(_fit(estimator, data), _fit(estimator, data, earlier), "from a warm start")


def catch_equation(estimator: Fits, data: StockData) -> str | None:
    """A VPA's N and F give back each catch at the true ages, by the exact equation or by Pope's."""
    fit = _fit(estimator, data)
    if not fit.converged:
        return None
    n, f = fit.stock()
    m = fit.biology(data).m
    by_baranov = catch_numbers(n, f, m)
    by_pope = n * np.exp(-m / 2) * -np.expm1(-f)
    gap = np.minimum(np.abs(by_baranov - data.catch_n), np.abs(by_pope - data.catch_n))
    allowed = 1e-6 * data.catch_n + 1e-9 * np.nanmean(data.catch_n)
    no_survivors = (f == 0) & np.isclose(n, data.catch_n * np.exp(m / 2))  # Pope's, where F would be infinite
    wrong = ((gap > allowed) & ~no_survivors)[:, : data.true_ages]
    if not wrong.any():
        return None
    y, a = np.argwhere(wrong)[0]
    return (
        f"N and F give a catch of {by_baranov[y, a]:.6g} in {data.years[y]} "
        f"at age {data.ages[a]}, not {data.catch_n[y, a]:g}"
    )
