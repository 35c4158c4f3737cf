"""A method that wraps another may give it other weights, maturity or M. Those then go with its result."""

import weakref
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stockcore.ageless import Data
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats

_UNIT_FACTORS = (1e-6, 1e-3, 1e3, 1e6)


class _InnerFit(NamedTuple):
    """The N and F of a fit made inside another method, held weakly, and the biology that it assumed."""

    n: weakref.ref[Floats]
    f: weakref.ref[Floats]
    biology: BiologyAtAge


_INNER_FITS: ContextVar[list[_InnerFit] | None] = ContextVar("inner fits", default=None)


def note_fit(fit: Assessment) -> None:
    """Remember a vetted fit for the method that asked for it, which may return only its N and F."""
    inner = _INNER_FITS.get()
    biology = fit._origin.biology if fit._origin else None
    if inner is not None and biology and isinstance(fit.n, np.ndarray) and isinstance(fit.f, np.ndarray):
        inner.append(_InnerFit(weakref.ref(fit.n), weakref.ref(fit.f), biology))


def with_its_assumptions(fit: Callable[[], object], data: Data) -> object:
    """The result of a call to `fit`, with the biology of the inner fit that its numbers came from."""
    inner: list[_InnerFit] = []
    token = _INNER_FITS.set(inner)
    try:
        result = fit()
    finally:
        _INNER_FITS.reset(token)
    if not isinstance(result, Assessment):
        return result
    assumed = _assumed_by(result, inner)
    tables = _differing_tables(result, assumed, data) if assumed and isinstance(data, StockData) else {}
    # A copy also takes in any change that was made to the estimates in place.
    return replace(result, **tables) if tables or result._origin else result


def _differing_tables(result: Assessment, assumed: BiologyAtAge, data: StockData) -> dict[str, Any]:
    """The `assumed` year x age tables that differ from the data's and that `result` lacks, by name."""
    tables = {}
    for name, table in assumed._asdict().items():
        given = getattr(data, name)
        if getattr(result, name) is not None or np.shape(table) != given.shape:
            continue
        if not np.array_equal(table, given) and not _is_in_other_units(table, given):
            tables[name] = table
    return tables


def _is_in_other_units(table: Floats, given: Floats) -> bool:
    """Whether a table is the data's in grams, tonnes or the like, which is no assumption about the fish."""
    return any(np.allclose(table, given * factor, rtol=1e-9, atol=0) for factor in _UNIT_FACTORS)


def _assumed_by(result: Assessment, inner: list[_InnerFit]) -> BiologyAtAge | None:
    """The biology behind a result: that of its own vetted fit, or of the inner fit whose N or F it has.

    It is None if the result came from neither.
    """
    if result._origin:
        return result._origin.biology
    if result.n is None or result.f is None:
        return None
    return next((fit.biology for fit in inner if fit.n() is result.n or fit.f() is result.f), None)
