"""The square root of a covariance, through which seeded draws are correlated."""

import numpy as np
from numpy.typing import ArrayLike

from stockcore.support.arrays import Floats


def symmetric_root(covariance: ArrayLike) -> Floats:
    """The symmetric matrix whose square is the covariance.

    It is unique, unlike the eigenvectors, which differ between processors. Unlike Cholesky's root, it exists
    for a singular matrix too.
    """
    variances, directions = np.linalg.eigh(np.asarray(covariance, dtype=float))
    return directions * np.sqrt(np.maximum(variances, 0.0)) @ directions.T
