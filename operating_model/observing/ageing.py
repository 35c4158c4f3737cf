"""The error in reading a fish's age."""

import numpy as np
from scipy.special import ndtr

from stockcore.support.arrays import Floats, Ints


def ageing_matrix(ages: Ints, cv: float, older: int = 0) -> Floats:
    """The chance that a fish of each true age (rows) is read as each age: normal, with sd = cv x age.

    The rows go on for `older` true ages inside the plus group. The end columns take the tails, so each row
    adds to 1.
    """
    edges = np.concatenate([[-np.inf], ages[:-1] + 0.5, [np.inf]])
    true = np.arange(ages[0], ages[-1] + older + 1)[:, None]
    return np.diff(ndtr((edges - true) / np.maximum(cv * true, 1e-9)), axis=1)
