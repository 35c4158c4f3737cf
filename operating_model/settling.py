"""Recruits that come from the SSB of their own year, which they in turn affect."""

from collections.abc import Callable

import numpy as np

from stockcore.support.arrays import Floats

MOST_ROUNDS, TOLERANCE = 500, 1e-11


def settle_recruits(implied: Callable[[Floats], Floats], guess: Floats) -> None:
    """Call `implied` until it gives back the recruits that it was given, by replicate.

    The result is whatever the last call left behind. Steps are halved whenever they overshoot. A replicate
    that has settled stays as it is.
    """
    recruits = guess
    step_length = np.ones(len(guess))
    last_gap = np.zeros(len(guess))
    for _ in range(MOST_ROUNDS):
        gap = implied(recruits) - recruits
        unsettled = np.abs(gap) > TOLERANCE * recruits
        if not unsettled.any():
            return
        overshot = gap * last_gap < -0.5 * last_gap**2
        step_length = np.where(overshot, step_length / 2, step_length)
        recruits = np.where(unsettled, recruits + step_length * gap, recruits)
        last_gap = gap
