"""Fishing, natural death and movement together, in continuous time.

At one age, with N a vector over areas, dN/dt = (E - diag(F + M)) N, where E holds the flows. The catch in
an area is its F times the integral of its N. Arrays here are (batch, area, age).
"""

import math
from typing import NamedTuple

import numpy as np

from stockcore.equations.catch import mean_survival
from stockcore.support.arrays import Floats, kernel


class Movement(NamedTuple):
    """The steady flows and the dated journeys of fish between areas, as the kernels take them.

    Matrices are [destination, source], and journeys are in order of time.
    """

    flows: Floats  # age x area x area, with the rate of leaving taken off the diagonal
    times: Floats  # of the journeys, as fractions of the year
    journeys: Floats  # journey x age x area x area


ONE_AREA = Movement(np.zeros((1, 1, 1)), np.zeros(0), np.zeros((0, 1, 1, 1)))


@kernel
def _drift(
    n: Floats, z: Floats, flows: Floats, span: float, counted: bool, integral: Floats, work: Floats
) -> None:
    """Advance one age's `n` by area through `span` years, in place. If `counted`, add to its `integral`.

    It sums the series of the matrix exponential. `work` is scratch, 2 x area, for a term and the next.
    """
    areas = len(n)
    fastest = 0.0
    for i in range(areas):
        fastest = max(fastest, z[i] - 2.0 * flows[i, i])
    steps = int(fastest * span / 2.0) + 1  # keeps the terms small enough to lose no digits
    dt = span / steps
    weight = 1.0 if counted else 0.0
    for _ in range(steps):
        size = 0.0
        for i in range(areas):
            work[0, i] = n[i]
            size += n[i]
        for k in range(1, 40):
            for i in range(areas):
                total = -z[i] * work[0, i]
                for j in range(areas):
                    total += flows[i, j] * work[0, j]
                work[1, i] = total * dt / k
                integral[i] += weight * work[0, i] * dt / k
            largest = 0.0
            for i in range(areas):
                work[0, i] = work[1, i]
                n[i] += work[1, i]
                largest = max(largest, abs(work[1, i]))
            if largest <= 1e-17 * size:
                break


@kernel
def _advance_one(
    n: Floats, z: Floats, movement: Movement, start: float, end: float, later: Floats, integral: Floats
) -> None:
    """Fill `later` with N at `end`, and `integral` with that of N from `start` to `end`, all area x age."""
    areas, ages = n.shape
    if areas == 1:
        for a in range(ages):
            n_at_start = n[0, a] * math.exp(-start * z[0, a]) if start else n[0, a]
            mean = mean_survival((end - start) * z[0, a])
            integral[0, a] = n_at_start * mean * (end - start)
            later[0, a] = n_at_start * math.exp(-(end - start) * z[0, a])
        return
    n_now, z_by_area, summed, work = np.empty(areas), np.empty(areas), np.empty(areas), np.empty((2, areas))
    for a in range(ages):
        for i in range(areas):
            n_now[i] = n[i, a]
            z_by_area[i] = z[i, a]
            summed[i] = 0.0
        now = 0.0
        for stage in range(len(movement.times) + 1):
            until = min(movement.times[stage], end) if stage < len(movement.times) else end
            if now < min(start, until):
                _drift(n_now, z_by_area, movement.flows[a], min(start, until) - now, False, summed, work)
                now = min(start, until)
            if now < until:
                _drift(n_now, z_by_area, movement.flows[a], until - now, True, summed, work)
                now = until
            if stage < len(movement.times) and movement.times[stage] <= end:
                for i in range(areas):
                    work[0, i] = 0.0
                    for j in range(areas):
                        work[0, i] += movement.journeys[stage, a, i, j] * n_now[j]
                for i in range(areas):
                    n_now[i] = work[0, i]
        for i in range(areas):
            later[i, a] = n_now[i]
            integral[i, a] = summed[i]


@kernel
def _advance(n: Floats, z: Floats, movement: Movement, start: float, end: float) -> tuple[Floats, Floats]:
    """N at `end`, and the integral of N from `start` to `end`, each as batch x area x age."""
    later, integral = np.empty(n.shape), np.empty(n.shape)
    for b in range(len(n)):
        _advance_one(n[b], z[b], movement, start, end, later[b], integral[b])
    return later, integral


def advance(
    n: Floats, z: Floats, movement: Movement, start: float = 0.0, end: float = 1.0
) -> tuple[Floats, Floats]:
    """N at `end`, after any journey then, and the integral of N from `start` to `end`.

    Both have the shape of `n`, the numbers on 1 January as (..., area, age). Times are fractions of the year.
    The integral is not divided by the time.
    """
    batch = (-1, *n.shape[-2:])
    numbers, rates = (np.array(array, order="C").reshape(batch) for array in (n, z))
    later, integral = _advance(numbers, rates, movement, float(start), float(end))
    return later.reshape(n.shape), integral.reshape(n.shape)


@kernel
def effort_for_catch(
    n: Floats, m: Floats, pattern: Floats, counted: Floats, movement: Movement, target: Floats, cap: Floats
) -> Floats:
    """For each stock of the batch, the effort that takes its `target` catch, or its `cap` if even that
    cannot.

    F is effort x `pattern`, and the catch is effort x the sum of `counted` x mean numbers.
    """
    efforts = np.zeros(len(n))
    z, later, mean_n = np.empty(n.shape[1:]), np.empty(n.shape[1:]), np.empty(n.shape[1:])
    for b in range(len(n)):
        # The secant method, with bisection wherever it would leave the bracket.
        effort = 0.0
        last, last_gap = 0.0, -target[b]
        low, high = 0.0, np.inf
        for attempt in range(200 if target[b] > 0.0 else 0):
            for i in range(n.shape[1]):
                for a in range(n.shape[2]):
                    z[i, a] = m[b, a] + effort * pattern[b, i, a]
            _advance_one(n[b], z, movement, 0.0, 1.0, later, mean_n)
            catch_rate = 0.0
            for i in range(n.shape[1]):
                for a in range(n.shape[2]):
                    catch_rate += counted[b, i, a] * mean_n[i, a]
            gap = effort * catch_rate - target[b]
            if abs(gap) <= 1e-13 * target[b] or (gap < 0.0 and effort >= cap[b]):
                break
            if gap < 0.0:
                low = effort
            else:
                high = effort
            guess = effort - gap * (effort - last) / (gap - last_gap) if attempt else target[b] / catch_rate
            last, last_gap = effort, gap
            effort = min(guess if low < guess < high else 0.5 * (low + high), cap[b])
        efforts[b] = effort
    return efforts
