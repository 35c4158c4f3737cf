"""Taking the landings out of a stock's catch, and putting others in their place."""

from dataclasses import replace

import numpy as np

from stockcore.arrays import Floats, Ints
from stockcore.data import StockData


def landings_of(data: StockData) -> tuple[Floats, Floats]:
    """Their numbers and weights. Where they are not known, they are the catch less any known discards."""
    if not _has_parts(data):
        return data.catch_n, data.catch_wt
    numbers = _known(data.landings_n, np.maximum(data.catch_n - _known(data.discards_n, 0.0), 0.0))
    if data.landings_wt is not None:
        return numbers, data.landings_wt
    tonnes = data.catch_n * data.catch_wt - (data.catch_n - numbers) * _known(data.discards_wt, data.catch_wt)
    return numbers, _ratio(tonnes, numbers, data.catch_wt)


def with_landings(data: StockData, rows: Ints, numbers: Floats, weights: Floats) -> StockData:
    """The stock with these landings in the years of `rows`, and the rest of its catch as it was."""
    landings_n, landings_wt = (table.copy() for table in landings_of(data))
    old_n, old_tonnes = landings_n.copy(), landings_n * landings_wt
    landings_n[rows], landings_wt[rows] = numbers, weights
    if not _has_parts(data):
        return replace(data, catch_n=landings_n, catch_wt=landings_wt, landings_wt=None, discards_wt=None)
    discarded = _known(data.discards_n, np.nan)
    caught = _changed(data.catch_n, old_n, landings_n, discarded)
    tonnes = _changed(
        data.catch_n * data.catch_wt,
        old_tonnes,
        landings_n * landings_wt,
        discarded * _known(data.discards_wt, data.catch_wt),
    )
    catch_n, catch_wt = data.catch_n.copy(), data.catch_wt.copy()
    catch_n[rows], catch_wt[rows] = caught[rows], _ratio(tonnes, caught, data.catch_wt)[rows]
    return replace(data, catch_n=catch_n, catch_wt=catch_wt, landings_n=landings_n, landings_wt=landings_wt)


def _changed(catch: Floats, old: Floats, new: Floats, discards: Floats) -> Floats:
    """The catch when its landings go from `old` to `new`. Real files can give a catch below its landings,
    which then changes in proportion.
    """
    return np.where(catch < old, new * _ratio(catch, old, 0.0), new + _known(catch - old, discards))


def _has_parts(data: StockData) -> bool:
    return data.landings_n is not None or data.discards_n is not None


def _known(table: Floats | None, otherwise: Floats | float) -> Floats:
    return np.asarray(otherwise) if table is None else np.where(np.isnan(table), otherwise, table)


def _ratio(above: Floats, below: Floats, otherwise: Floats | float) -> Floats:
    is_sound = (above > 0) & (below > 0)
    return np.where(is_sound, above / np.where(is_sound, below, 1.0), otherwise)
