"""Checks on the data frames that users hand to an analysis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stockcore.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def checked_frame(
    frame: "pd.DataFrame",
    what: str,
    keys: Sequence[str],
    numbers: Sequence[str],
    *,
    unique: bool,
    optional: Sequence[str] = (),
) -> "pd.DataFrame":
    """A copy of the frame with lower-case headings, a fresh index, and its `numbers` columns as floats.

    It raises an `InputError` unless the `keys` are all present, the `numbers` are zero or more, and no key
    repeats if `unique`. Only the `optional` numbers may be missing.
    """
    import pandas as pd

    frame = frame.rename(columns=lambda name: str(name).strip().lower()).reset_index(drop=True)
    if absent := [name for name in (*keys, *numbers) if name not in frame]:
        raise InputError(f"{what}: needs a column '{absent[0]}'")
    if frame.empty:
        raise InputError(f"{what}: has no rows")
    for name in (*keys, *numbers):
        bad = frame[name].isna() & (name not in optional)
        if name in numbers:
            values = pd.to_numeric(frame[name], errors="coerce").astype(float)
            bad |= frame[name].notna() & ~(np.isfinite(values) & (values >= 0))
        if bad.any():
            raise InputError(f"{what}, row {bad.idxmax() + 1}: {name} cannot be {frame[name][bad.idxmax()]}")
        if name in numbers:
            frame[name] = values
    if unique:
        repeated = frame.duplicated(list(keys))
        if repeated.any():
            row = repeated.idxmax() + 1
            raise InputError(f"{what}, row {row}: repeats an earlier row's {', '.join(keys)}")
    return frame
