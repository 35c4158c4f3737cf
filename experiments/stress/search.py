"""The search along one stressor, written as a coroutine so that many can share the workers.

A position runs from 0, no stress, to 1, the end of the range. At each, a severity of 1 or more is broken.
With several criteria, the search follows whichever is the most severe.

1. Scan upwards in eighths on common random numbers, adding replicates where the answer is unsure. Going up
   finds the first crossing even if the response later falls again.
2. Halve that step twice.
3. On a fresh seed, measure outwards from there until the method clearly holds on one side and is clearly
   broken on the other. The limit and its interval come from these fresh replicates alone.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from experiments.loop.records import Records
from experiments.scoring.certainty import clear_margin
from experiments.scoring.performance import Performance
from experiments.scoring.scores import Key
from experiments.stress.criterion import Criterion, Point
from stockcore.assessment import Z_95

STEPS = 8
# Wide enough to hold another seed's limit 95% of the time, since that has an error of its own.
Z_REPEAT = Z_95 * math.sqrt(2)


# A method that holds by the criteria is flagged if one of these is clearly beyond the limit.
WATCHED: tuple[Key, ...] = (
    ("ssb", "median_bias"),
    ("fbar", "pooled_bias"),
    ("recruits_relative", "median_bias"),
    ("tac", "pooled_bias"),
)
WATCHED_LIMIT = 0.2
FAILED_FITS = "failed fits"


class Contradiction(NamedTuple):
    """A watched score at one position, which may be badly biased though the criteria say the method holds."""

    score: str
    position: float
    value: float
    mcse: float
    replicates: int

    @property
    def excess(self) -> float:
        """How far the score's size is beyond `WATCHED_LIMIT`, less its margin of error. Above 0 is clear."""
        return abs(self.value) - float(clear_margin(self.mcse, self.replicates)) - WATCHED_LIMIT


class Request(NamedTuple):
    """The replicates that a search wants run at a position, and whether on the fresh seed."""

    position: float
    fresh: bool
    replicates: range


@dataclass
class Search:
    """The search for the position along one stressor, from 0 to 1, at which one method breaks.

    Its results are positions: NaN where the method held, or where the interval is open.
    """

    criteria: Sequence[Criterion]
    replicates: int
    # By position, a point for each criterion.
    explored: dict[float, list[Point]] = field(default_factory=dict)
    confirmed: dict[float, list[Point]] = field(default_factory=dict)
    _watched: dict[tuple[Key, float], Contradiction] = field(default_factory=dict)
    not_applicable: str | None = None
    measured: set[str] = field(default_factory=set)  # the names of the criteria whose scores the method gave
    _records: list[Records] = field(default_factory=list)

    def run(self) -> Generator[Request, list[Records], None]:
        """Carry out the search, yielding each `Request` and being sent its records."""
        few = max(self.replicates // 5, min(self.replicates, 10))
        low, high = 0.0, None  # the last position at which it held, and the first at which it broke
        for step in range(STEPS + 1):
            point = yield from self._explore(step / STEPS, few)
            if self.not_applicable:
                return
            if point.severity >= 1:
                high = point.position
                break
            low = point.position
        if high is None:
            points = (point for points in self.explored.values() for point in points)
            worst = max(points, key=lambda point: point.severity + Z_REPEAT * point.severity_se)
            yield from self._confirm(worst.position, 1 / STEPS, expect_break=False)
            return
        for _ in range(2 if high else 0):
            point = yield from self._explore((low + high) / 2, few)
            if point.severity >= 1:
                high = point.position
            else:
                low = point.position
        below, above = _severest(self.explored[low]), _severest(self.explored[high])
        slope = (above.severity - below.severity) / (high - low) if high else 0.0
        error = above.severity_se * math.sqrt(above.replicates / self.replicates)
        stride = min(max(1.5 * Z_REPEAT * error / slope, 1 / 64), 1 / STEPS) if slope else 1 / (2 * STEPS)
        yield from self._confirm(_crossing([below, above], 0.0), stride, expect_break=True)

    def _measure(
        self, position: float, fresh: bool, done: int, count: int
    ) -> Generator[Request, list[Records], Point]:
        """Ask for the replicates from `done` up to `count` at a position, and return its severest point.

        The first `done` replicates have just been measured there, and count too.
        """
        more = yield Request(position, fresh, range(done, count))
        self._records = self._records + more if done else more
        performance = Performance(self._records)
        judged = [criterion.judge(position, performance) for criterion in self.criteria]
        if not any(judged) or (performance.skipped and position == 0):
            self.not_applicable = next(iter(performance.messages), "it gives no such score")
        self.measured |= {
            criterion.name
            for criterion, point in zip(self.criteria, judged, strict=True)
            if point and point.failure_rate < 1
        }
        points = [point or Point(position, math.nan, math.nan, 0.0, 0.0, 0.0, count) for point in judged]
        (self.confirmed if fresh else self.explored)[position] = points
        for key in WATCHED:
            if score := performance.score(key):
                self._watched[key, position] = Contradiction(
                    ":".join(key), position, score.value, score.mcse, score.n
                )
        return _severest(points)

    def _explore(self, position: float, count: int) -> Generator[Request, list[Records], Point]:
        """The severest point at a position, from `count` replicates, or more while the answer is unsure."""
        point = yield from self._measure(position, False, 0, count)
        while count < self.replicates and not (point.clearly(True, 2.0) or point.clearly(False, 2.0)):
            done, count = count, min(2 * count + count // 2, self.replicates)
            point = yield from self._measure(position, False, done, count)
        return point

    def _confirm(
        self, centre: float, stride: float, expect_break: bool
    ) -> Generator[Request, list[Records], None]:
        """Measure on the fresh seed, outwards from `centre`, until the method clearly holds below and is
        clearly broken above, or the range ends.
        """
        middle = yield from self._measure(centre, True, 0, self.replicates)
        if not expect_break and middle.clearly(False, Z_REPEAT):
            return
        for direction, broken, end in ((-1, False, 0.0), (1, True, 1.0)):
            point = middle
            step = stride
            while not point.clearly(broken, Z_REPEAT) and point.position != end:
                position = min(max(point.position + direction * step, 0.0), 1.0)
                point = yield from self._measure(position, True, 0, self.replicates)
                step = min(1.5 * step, 1 / STEPS)
        self._records = []

    def limits(self) -> tuple[float, float, float]:
        """The position where the method breaks, and its interval's low and high ends. NaN is out of range."""
        limit, low, high = (float(np.fmin.reduce(self._crossings(z))) for z in (0.0, Z_REPEAT, -Z_REPEAT))
        return limit, low, high

    def _crossings(self, z: float) -> list[float]:
        """By criterion, the first position where confirmed severity + z standard errors reaches 1, or NaN."""
        if not self.confirmed:
            return [math.nan]
        return [_crossing(sorted(points), z) for points in zip(*self.confirmed.values(), strict=True)]

    def cause(self) -> str:
        """What broke the method first: a criterion's `name`, or `FAILED_FITS` if those did most of it."""
        first = int(np.nanargmin(self._crossings(0.0)))
        point = min(points[first] for points in self.confirmed.values() if points[first].severity >= 1)
        criterion = self.criteria[first]
        severity_of_failures = point.failure_rate / criterion.max_failure_rate
        return FAILED_FITS if severity_of_failures > point.severity / 2 else criterion.name

    def contradictions(self) -> list[Contradiction]:
        """Each watched score that is clearly too large somewhere, at its worst, with the worst first."""
        searched = {criterion.quantity for criterion in self.criteria if "bias" in criterion.measure}
        too_large = [c for (key, _), c in self._watched.items() if c.excess > 0 and key[0] not in searched]
        worst: dict[str, Contradiction] = {}
        for contradiction in sorted(too_large, key=lambda c: -c.excess):
            worst.setdefault(contradiction.score, contradiction)
        return list(worst.values())

    def curve(self, criterion: int) -> tuple[np.ndarray, np.ndarray]:
        """The rising positions explored, and the signed score at each, for the criterion with this index.

        A position with no score is left out.
        """
        points = sorted(points[criterion] for points in self.explored.values())
        points = [point for point in points if math.isfinite(point.score)]
        return np.array([p.position for p in points]), np.array([p.score for p in points])


def _severest(points: list[Point]) -> Point:
    """The point with the highest severity."""
    return max(points, key=lambda point: point.severity)


def _crossing(points: list[Point], z: float) -> float:
    """The first position where severity + z standard errors reaches 1, interpolated linearly, or NaN."""
    heights = [point.severity + z * point.severity_se for point in points]
    first = next((i for i, height in enumerate(heights) if height >= 1), None)
    if first is None:
        return math.nan
    if first == 0:
        return points[0].position
    either_side = slice(first - 1, first + 1)
    return float(np.interp(1.0, heights[either_side], [point.position for point in points[either_side]]))
