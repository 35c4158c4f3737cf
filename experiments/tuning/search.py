"""Which cell of a grid to try next, so that few need to be run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.numerics.surrogate import expected_gain, guess
from stockcore.support.arrays import Floats
from stockcore.support.display import full_repr

LEAST_GAIN = 2e-4  # the expected gain that is worth another cell, as a share of the best score


class Outcome(NamedTuple):
    """A cell's risk and `merit`: its score, signed so that more is better. NaN means that a method failed."""

    merit: float
    risk: float
    risk_mcse: float = math.nan


def coordinates(cells: Sequence[Mapping[str, Any]]) -> Floats:
    """The cells' places in the unit cube, as cell x axis.

    A key of numbers is one axis, and any other has one for each value: 0.5 at it, and 0 elsewhere.
    """
    axes = []
    for key in cells[0]:
        values = [cell[key] for cell in cells]
        if all(isinstance(value, int | float | np.number) for value in values):
            numbers = np.array(values, dtype=float)
            axes.append((numbers - numbers.min()) / (np.ptp(numbers) or 1.0))
        else:
            texts = np.array([full_repr(value) for value in values])
            axes += [np.where(texts == text, 0.5, 0.0) for text in dict.fromkeys(texts)]
    return np.column_stack(axes)


def ranked(tried: Mapping[int, Outcome], limit: float) -> list[int]:
    """The cells that were scored and have a risk within the `limit`, the best first."""
    safe = [
        cell for cell, outcome in tried.items() if outcome.risk <= limit and not math.isnan(outcome.merit)
    ]
    return sorted(safe, key=lambda cell: -tried[cell].merit)


def cells_to_try(
    points: Floats, tried: Mapping[int, Outcome], limit: float, replicates: int
) -> Iterator[int]:
    """Yield the next cell to run, as a row of `points`. The caller adds each one's outcome to `tried`.

    The first few spread over the grid. After that, smooth guesses at the merit and the risk give each cell's
    expected gain over the best safe one, and the chance that it is safe. The next has the largest product.
    """
    dimensions = points.shape[1]
    while len(tried) < len(points):
        scored = [cell for cell, outcome in tried.items() if not math.isnan(outcome.merit)]
        if len(scored) < dimensions + 3:
            yield _furthest(points, list(tried))
            continue
        merit, risk, _ = np.array([tried[cell] for cell in scored]).T
        least_risk = 0.5 / (replicates + 1)  # a risk of 0 or 1 has no probit
        mean, sd = guess(points[scored], ndtri(risk.clip(least_risk, 1 - least_risk)), points)
        probit_limit = ndtri(min(limit + least_risk, 1 - least_risk / 2))
        promise = ndtr((probit_limit - mean) / sd)
        safe = ranked(tried, limit)
        if safe:
            best_merit = tried[safe[0]].merit
            promise *= expected_gain(*guess(points[scored], merit, points), best_merit)
        promise[list(tried)] = -1.0
        may_stop = safe and len(scored) >= 3 * (dimensions + 2)
        if may_stop and promise.max() < LEAST_GAIN * abs(best_merit):
            return
        yield int(promise.argmax())


def _furthest(points: Floats, tried: list[int]) -> int:
    """The row of `points` furthest from all that have been tried or, at first, the one nearest the middle."""
    if not tried:
        return int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    distance = np.linalg.norm(points[:, None] - points[tried], axis=2).min(axis=1)
    distance[tried] = -1.0
    return int(distance.argmax())
