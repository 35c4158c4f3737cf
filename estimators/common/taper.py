"""Down-weighting of old data."""

import numpy as np

from stockcore.arrays import Floats


def time_taper(years: int, span: int | None, power: float) -> Floats:
    """(1 - (d / span)^power)^power for data d years before the last, and zero from `span` on.

    A power of 3 is the tricubic taper. A power of 0 only cuts off, and no span does neither.
    """
    if span is None:
        return np.ones(years)
    age = np.minimum(np.arange(years - 1, -1, -1) / span, 1.0)
    return np.where(age < 1, (1 - age**power) ** power if power else 1.0, 0.0)
