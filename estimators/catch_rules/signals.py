"""What the rules read from the data. Year is the last axis, and any axis before it is the replicate."""

from collections.abc import Mapping

import numpy as np

from stockcore.data import Lengths
from stockcore.support.arrays import Floats, Ints

TREND_YEARS = 5


def latest(values: Floats, count: int) -> Floats:
    """The last `count` values that are known, oldest first, with NaN in front if there are fewer."""
    order = np.argsort(np.isfinite(values), axis=-1, kind="stable")[..., -count:]
    last = np.take_along_axis(values, order, axis=-1)
    no_padding = [(0, 0)] * (values.ndim - 1)
    return np.pad(last, [*no_padding, (count - last.shape[-1], 0)], constant_values=np.nan)


def last_years(index: Floats, due: int, count: int, newest: int) -> Floats:
    """The values in the index's last `count` calendar years, with NaN for a year that has none.

    Those years end with its last value, or at the position `due` if that is later and the `newest` years up
    to there have any value. So a gap does not bring older years in, unless the index has stopped.
    """
    positions = np.arange(index.shape[-1])
    last = np.where(np.isfinite(index), positions, -1).max(axis=-1, keepdims=True)
    end = np.where(last > due - newest, np.maximum(last, due), last)
    wanted = end + np.arange(1 - count, 1)
    values = np.take_along_axis(index, wanted.clip(0, positions[-1]), axis=-1)
    return np.where((wanted >= 0) & (wanted <= last), values, np.nan)


def trend(index: Floats, due: int) -> Floats:
    """The mean of the last two calendar years over that of the three before, each without its gaps.

    It is NaN unless the index goes back to the first of those five years. `due` is as for `last_years`.
    """
    years = last_years(index, due, index.shape[-1] + TREND_YEARS, newest=2)
    is_long_enough = np.isfinite(years[..., : 1 - TREND_YEARS]).any(axis=-1)
    change = known_mean(years[..., -2:]) / known_mean(years[..., -TREND_YEARS:-2])
    return np.where(is_long_enough, change, np.nan)


def first_live(observed: Mapping[str, Ints], last_catch_year: int) -> str:
    """The name of the first index that is not overdue, from the years in which each has a value. If all are,
    it is the one that ended last. Those with under two values are passed over, but if all are so, it is the
    first.
    """
    started = {name: years for name, years in observed.items() if len(years) > 1}
    for name, years in started.items():
        if years[-1] + np.diff(years).min() >= last_catch_year:
            return name
    return max(started, key=lambda name: started[name][-1], default=next(iter(observed)))


def known_mean(values: Floats) -> Floats:
    """The mean over the years that have a value, or NaN if none has."""
    known = np.isfinite(values)
    return np.where(known, values, 0.0).sum(axis=-1) / known.sum(axis=-1)


def mean_length(lengths: Lengths, lc: Floats) -> Floats:
    """The mean length of the fish from Lc up in each year of `lengths`, or the data's own means if they have
    no numbers at length.
    """
    if lengths.classes is None or lengths.numbers is None:
        assert lengths.mean is not None
        return lengths.mean
    counted = np.where(lengths.classes >= lc[..., None, None], np.nan_to_num(lengths.numbers), 0.0)
    return (counted * lengths.classes).sum(axis=-1) / counted.sum(axis=-1)
