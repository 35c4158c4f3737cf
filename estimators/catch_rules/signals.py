"""What the rules read from the data. Year is the last axis, and any axis before it is the replicate."""

import numpy as np

from stockcore.arrays import Floats
from stockcore.data import Lengths


def latest(values: Floats, count: int) -> Floats:
    """The last so many that are known, with NaN in front if there are fewer."""
    order = np.argsort(np.isfinite(values), axis=-1, kind="stable")[..., -count:]
    found = np.take_along_axis(values, order, axis=-1)
    return np.pad(
        found, [*[(0, 0)] * (values.ndim - 1), (count - found.shape[-1], 0)], constant_values=np.nan
    )


def trend(index: Floats) -> Floats:
    """The mean of the last two values over that of the three before."""
    last = latest(index, 5)
    return last[..., 3:].mean(axis=-1) / last[..., :3].mean(axis=-1)


def known_mean(values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.where(known, values, 0.0).sum(axis=-1) / known.sum(axis=-1)


def mean_length(lengths: Lengths, lc: Floats) -> Floats:
    """Of the fish from Lc up."""
    if lengths.classes is None or lengths.numbers is None:
        assert lengths.mean is not None
        return lengths.mean
    counted = np.nan_to_num(lengths.numbers) * (lengths.classes >= lc[..., None, None])
    return (counted * lengths.classes).sum(axis=-1) / counted.sum(axis=-1)
