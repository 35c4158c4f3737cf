"""Taking the landings out of a stock's catch, and putting others in their place."""

from dataclasses import replace

import numpy as np

from stockcore.catch_parts import CatchTables, where_known
from stockcore.data import StockData
from stockcore.support.arrays import Floats, Ints, ratio


def landings_of(data: StockData) -> tuple[Floats, Floats]:
    """The numbers landed and their mean weights, each year x age. Where nothing tells them from the discards,
    they are the catch.
    """
    numbers, weights = CatchTables.of(data).landings()
    return where_known(numbers, data.catch_n), weights


def with_landings(data: StockData, rows: Ints, numbers: Floats, weights: Floats) -> StockData:
    """The stock with these landings in the years of `rows`, and the rest of its catch as it was."""
    tables = CatchTables.of(data)
    landings_n, landings_wt = (table.copy() for table in landings_of(data))
    old_n = landings_n.copy()
    old_tonnes = landings_n * landings_wt
    landings_n[rows], landings_wt[rows] = numbers, weights
    if not tables.has_parts:
        return replace(data, catch_n=landings_n, catch_wt=landings_wt, landings_wt=None, discards_wt=None)
    discarded, discards_wt = tables.discards()
    caught = _changed(data.catch_n, old_n, landings_n, discarded)
    tonnes = _changed(
        data.catch_n * data.catch_wt,
        old_tonnes,
        landings_n * landings_wt,
        discarded * discards_wt,
    )
    catch_n, catch_wt = data.catch_n.copy(), data.catch_wt.copy()
    catch_n[rows] = caught[rows]
    catch_wt[rows] = ratio(tonnes, caught, data.catch_wt)[rows]
    return replace(data, catch_n=catch_n, catch_wt=catch_wt, landings_n=landings_n, landings_wt=landings_wt)


def _changed(catch: Floats, old: Floats, new: Floats, discards: Floats) -> Floats:
    """The catch when its landings go from `old` to `new`. Real files can give a catch below its landings,
    which then changes in proportion.
    """
    return np.where(catch < old, new * ratio(catch, old, 0.0), new + where_known(catch - old, discards))
