"""Down-weighting of old data."""

import numpy as np

from stockcore.support.arrays import Floats


def time_taper(years: int, span: int | None, power: float) -> Floats:
    """Each year's weight, oldest first: (1 - (d / span)^power)^power at d years before the last.

    It is zero from `span` on. A power of 3 is the tricubic taper. A power of 0 only cuts off, and with no
    span every weight is 1.
    """
    if span is None:
        return np.ones(years)
    distance = np.minimum(np.arange(years - 1, -1, -1) / span, 1.0)
    return np.where(distance < 1, (1 - distance**power) ** power if power else 1.0, 0.0)
