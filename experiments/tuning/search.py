"""Which cell of a grid to try next, so that few need to be run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.numerics.surrogate import expected_gain, guess
from stockcore.support.arrays import Floats
from stockcore.support.display import (
    full_repr,
)

NOT_WORTH_IT = 2e-4  # an expected gain, as a share of the best score


class Outcome(NamedTuple):
    """Of one cell. More `merit` is better, and it is NaN where a method failed."""

    merit: float
    risk: float
    risk_mcse: float = math.nan


def coordinates(cells: Sequence[Mapping[str, Any]]) -> Floats:
    """Cell x axis in the unit cube. A key of numbers is one axis, and any other has one for each value."""
    axes = []
    for key in cells[0]:
        values = [cell[key] for cell in cells]
        if all(isinstance(value, int | float | np.number) for value in values):
            numbers = np.array(values, dtype=float)
            axes.append((numbers - numbers.min()) / (np.ptp(numbers) or 1.0))
        else:
            texts = np.array([full_repr(value) for value in values])
            axes += [0.5 * (texts == text) for text in dict.fromkeys(texts)]
    return np.column_stack(axes)


def ranked(tried: Mapping[int, Outcome], limit: float) -> list[int]:
    """The safe cells, the best first."""
    safe = [
        cell for cell, outcome in tried.items() if outcome.risk <= limit and not math.isnan(outcome.merit)
    ]
    return sorted(safe, key=lambda cell: -tried[cell].merit)


def cells_to_try(
    points: Floats, tried: Mapping[int, Outcome], limit: float, replicates: int
) -> Iterator[int]:
    """The caller adds each one's outcome to `tried`.

    The first few spread over the grid. After that, smooth guesses at the merit and the risk give each cell's
    expected gain over the best safe one, and the chance that it is safe. The next has the largest product.
    """
    while len(tried) < len(points):
        sound = [cell for cell, outcome in tried.items() if not math.isnan(outcome.merit)]
        if len(sound) < points.shape[1] + 3:
            yield _furthest(points, list(tried))
            continue
        merit, risk, _ = np.array([tried[cell] for cell in sound]).T
        least = 0.5 / (replicates + 1)
        mean, sd = guess(points[sound], ndtri(risk.clip(least, 1 - least)), points)
        promise = ndtr((ndtri(min(limit + least, 1 - least / 2)) - mean) / sd)
        best = [tried[cell].merit for cell in ranked(tried, limit)[:1]]
        if best:
            promise *= expected_gain(*guess(points[sound], merit, points), best[0])
        promise[list(tried)] = -1.0
        if best and len(sound) >= 3 * (points.shape[1] + 2) and promise.max() < NOT_WORTH_IT * abs(best[0]):
            return
        yield int(promise.argmax())


def _furthest(points: Floats, tried: list[int]) -> int:
    """The middle first, and then the one furthest from all that have been tried."""
    if not tried:
        return int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    distance = np.linalg.norm(points[:, None] - points[tried], axis=2).min(axis=1)
    distance[tried] = -1.0
    return int(distance.argmax())
