"""Whether an assessment can be used, and what follows from the parts that its method gave."""

from dataclasses import replace
from typing import Any

import numpy as np

from stockcore.ageless import Data, without_ages
from stockcore.assessment import BIOMASS_SERIES, DERIVED, Assessment
from stockcore.data import PROPORTIONS, StockData
from stockcore.observations import BiologyAtAge


def fault_in(result: Assessment, data: Data) -> str | None:
    """What makes an assessment's arrays unusable, as a message, or None if nothing does."""
    gives_more = result.catch_forecast is not None or result.has_biomass or result.tac is not None
    if (result.n is None) != (result.f is None) or (result.n is None and not gives_more):
        return "gave neither N with F, nor a biomass, a TAC or a catch forecast"
    if result.n is not None and not isinstance(data, StockData):
        return "gave N and F, though its traits say that it uses no ages"
    for name, allowed in _allowed_shapes(data).items():
        given = getattr(result, name)
        if given is None:
            continue
        values = np.asarray(given)
        if values.dtype.kind not in "fiub":
            return f"{name} does not hold numbers"
        if values.shape not in allowed:
            return f"{name} has shape {values.shape}, not {' or '.join(map(str, allowed))}"
        if name in ("harvest_rate", "f_fmsy"):  # which a year with no known catch need not have
            values = np.where(np.isnan(without_ages(data).catch), 0.0, values)
        if not (values.min() >= 0 and values.max() < np.inf):
            return f"{name} has values that are negative or not finite"
        if name in PROPORTIONS and values.max() > 1:
            return f"{name} has values above 1"
        if name in ("biomass", "b_bmsy", "bmsy", "msy") and not values.all():
            return f"{name} is zero"
    for name in (*DERIVED, *BIOMASS_SERIES):
        if name not in result.intervals:
            continue
        series = getattr(result, name, None)
        years = len(data.years) if series is None else len(series)
        if np.shape(result.intervals[name]) != (2, years):
            return f"the interval for {name} is not a low and a high value for each year"
    return _fault_in_biomass(result)


def _allowed_shapes(data: Data) -> dict[str, list[tuple[int, ...]]]:
    """The shapes that each estimate of an `Assessment` may have on these data, by its name."""
    years = len(data.years)
    table = data.catch_n.shape if isinstance(data, StockData) else (years,)
    shapes: dict[str, list[tuple[int, ...]]] = {name: [table] for name in ("n", "f", *BiologyAtAge._fields)}
    shapes |= {"survivors": [table[1:]], "catch_forecast": [(2,)], "tac": [()], "bmsy": [()], "msy": [()]}
    shapes |= {name: [(years,), (years + 1,)] for name in ("biomass", "b_bmsy")}
    shapes |= {name: [(years,)] for name in ("harvest_rate", "f_fmsy")}
    return shapes


def _fault_in_biomass(result: Assessment) -> str | None:
    """Which part a biomass or its reference points lack, as a message, or None if they lack none."""
    if result.biomass is None and result.b_bmsy is not None and result.f_fmsy is None and result.msy is None:
        return "gave b_bmsy with neither f_fmsy nor msy, so no catch can be advised"
    if (result.production or result.bmsy or result.harvest_rate is not None) and result.biomass is None:
        return "gave production, bmsy or harvest_rate without the biomass that they go with"
    if result.production and not result.bmsy:
        return "gave production without bmsy"
    has_status = result.b_bmsy is not None or result.bmsy is not None
    if has_status != (result.f_fmsy is not None or result.msy is not None):
        return "gave reference points by halves: b_bmsy or bmsy goes with f_fmsy or msy"
    return None


def completed(result: Assessment, data: Data) -> Assessment:
    """`result` with any survivors, harvest rate, B / Bmsy and F / Fmsy that follow from what it gives."""
    if result.survivors is None and result.n is not None and result.f is not None:
        assert isinstance(data, StockData)
        n, f = np.asarray(result.n, dtype=float), np.asarray(result.f, dtype=float)
        m = result.biology(data).m
        result = replace(result, n=n, f=f, survivors=n[-1] * np.exp(-f[-1] - m[-1]))
    return _with_biomass_series(result, data) if result.has_biomass else result


def _with_biomass_series(result: Assessment, data: Data) -> Assessment:
    """`result` with any harvest rate, B / Bmsy and F / Fmsy that it left out and that can be worked out."""
    catch = without_ages(data).catch
    given = {name: getattr(result, name) for name in BIOMASS_SERIES}
    series: dict[str, Any] = {name: np.asarray(x, dtype=float) for name, x in given.items() if x is not None}
    if "biomass" in series:
        series.setdefault("harvest_rate", catch / series["biomass"][: len(catch)])
        if result.bmsy:
            series.setdefault("b_bmsy", series["biomass"] / result.bmsy)
    if result.msy:
        series.setdefault("f_fmsy", catch / result.msy / series["b_bmsy"][: len(catch)])
    return replace(result, **series)
