"""Anderson acceleration of an iteration x <- g(x). It changes the route to a fixed point, not the point.

Walker, H. F. and Ni, P. 2011. Anderson acceleration for fixed-point iterations. SIAM J. Numer. Anal. 49.
"""

import math

import numpy as np

from stockcore.support.arrays import Floats, kernel, reordering_kernel

DEPTH = 6
NEAR = 0.1  # extrapolate only once steps are this small, where the map is close to linear
LONGEST_JUMP = 0.5


@kernel
def new_memory(size: int) -> Floats:
    """An empty history for `accelerate`: (g - x, g) x the latest iterations x `size`."""
    return np.zeros((2, DEPTH + 1, size))


@kernel
def largest_change(x: Floats, g: Floats) -> float:
    """max |g - x|, and NaN if any of them is."""
    largest = 0.0
    for i in range(len(x)):
        change = abs(g[i] - x[i])
        if math.isnan(change):
            return change
        largest = max(largest, change)
    return largest


@reordering_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def accelerate(x: Floats, g: Floats, memory: Floats, count: int) -> int:
    """Overwrite `x` with the next iterate, given g(x), and return the count of iterates since a restart.

    `count` is what the last call returned, and 0 at first. The result counts this iterate, so is at least 1.
    """
    size = len(x)
    slots = DEPTH + 1
    residual = np.empty(size)
    for i in range(size):
        residual[i] = g[i] - x[i]
    previous = memory[0, (count - 1) % slots]
    if largest_change(x, g) > NEAR or (count and _dot(residual, residual) > 4.0 * _dot(previous, previous)):
        count = 0
    # Modified Gram-Schmidt on the residuals' differences, newest first, with g's carried along.
    basis, carried = np.empty((DEPTH, size)), np.empty((DEPTH, size))
    jump = np.zeros(size)
    kept = 0
    for back in range(1, min(count, DEPTH) + 1):
        slot = (count - back) % slots
        for i in range(size):
            basis[kept, i] = residual[i] - memory[0, slot, i]
            carried[kept, i] = g[i] - memory[1, slot, i]
        length = _dot(basis[kept], basis[kept])
        for j in range(kept):
            along = _dot(basis[j], basis[kept])
            for i in range(size):
                basis[kept, i] -= along * basis[j, i]
                carried[kept, i] -= along * carried[j, i]
        left = _dot(basis[kept], basis[kept])
        if left > 1e-10 * length:
            scale = 1.0 / math.sqrt(left)
            along = scale * _dot(basis[kept], residual)
            for i in range(size):
                basis[kept, i] *= scale
                carried[kept, i] *= scale
                jump[i] -= along * carried[kept, i]
            kept += 1
    longest = 1e-300
    for i in range(size):
        longest = max(longest, abs(jump[i]))
    shrink = min(1.0, LONGEST_JUMP / longest)
    if _dot(jump, residual) < -_dot(residual, residual):
        shrink = 0.0  # going against the plain step would head for a fixed point that repels
    for i in range(size):
        memory[0, count % slots, i], memory[1, count % slots, i] = residual[i], g[i]
        x[i] = g[i] + shrink * jump[i]
    return count + 1
