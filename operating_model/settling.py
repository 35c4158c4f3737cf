"""Recruits that come from the SSB of their own year, which they in turn affect."""

from collections.abc import Callable

import numpy as np

from stockcore.support.arrays import Floats

MOST_ROUNDS, TOLERANCE = 500, 1e-11


def settle_recruits(implied: Callable[[Floats], Floats], guess: Floats) -> None:
    """Call `implied` until it gives back the recruits that it was given, by replicate.

    Steps are halved whenever they overshoot. A replicate that has settled stays as it is.
    """
    recruits, length, last_gap = guess, np.ones(len(guess)), np.zeros(len(guess))
    for _ in range(MOST_ROUNDS):
        gap = implied(recruits) - recruits
        unsettled = np.abs(gap) > TOLERANCE * recruits
        if not unsettled.any():
            return
        length = np.where(gap * last_gap < -0.5 * last_gap**2, length / 2, length)
        recruits, last_gap = np.where(unsettled, recruits + length * gap, recruits), gap
