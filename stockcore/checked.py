"""Labels and tables of a stock, checked and made read-only."""

from typing import Any

import numpy as np

from stockcore.support.arrays import Floats, Ints, dense, read_only
from stockcore.support.errors import InputError


def checked_labels(values: Any, what: str, limit: int) -> Ints:
    """Years or ages as a read-only array. It refuses all but 1 to `limit` consecutive whole numbers."""
    if np.ndim(values) != 1 or not 1 <= len(values) <= limit:
        raise InputError(f"{what}: needs a list of 1 to {limit} labels")
    labels = np.array(values, dtype=np.int64)
    if (labels != np.asarray(values)).any() or (np.diff(labels) != 1).any():
        raise InputError(f"{what}: must be whole numbers that rise by one")
    return read_only(labels)


def checked_table(
    values: Any,
    what: str,
    years: Ints,
    ages: Ints | None,
    *,
    may_be_missing: bool,
    is_proportion: bool = False,
) -> Floats:
    """The values spread over a read-only year x age table, of one column if `ages` is None.

    An `InputError` names any cell that is negative, infinite, wrongly missing or a proportion above 1.
    """
    shape = (len(years), 1 if ages is None else len(ages))
    try:
        table = dense(np.broadcast_to(values, shape))
    except ValueError:
        raise InputError(f"{what}: has shape {np.shape(values)}, where years x ages is {shape}") from None
    faults = {
        "is negative": table < 0,
        "is infinite": np.isinf(table),
        "is missing": np.isnan(table) & (not may_be_missing),
        "is above 1": (table > 1) & is_proportion,
    }
    for cause, cells in faults.items():
        if cells.any():
            y, a = np.argwhere(cells)[0]
            place = f"{years[y]}" if ages is None else f"{years[y]} at age {ages[a]}"
            raise InputError(f"{what} {cause} in {place} (got {table[y, a]:g})")
    return read_only(table)


def by_year(values: Any, what: str, years: Ints) -> Floats | None:
    """The values as a checked, read-only array by year, which may hold NaN. None stays None."""
    if values is None:
        return None
    return checked_table(np.reshape(values, (-1, 1)), what, years, None, may_be_missing=True)[:, 0]
