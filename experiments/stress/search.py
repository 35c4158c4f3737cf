"""The search along one stressor, written as a coroutine so that many can share the workers.

A position runs from 0, no stress, to 1, the end of the range. At each, a severity of 1 or more is broken.

1. Scan upwards in eighths on common random numbers, adding replicates where the answer is unsure. Going up
   finds the first crossing even if the response later falls again.
2. Halve that step twice.
3. On a fresh seed, measure outwards from there until the method clearly holds on one side and is clearly
   broken on the other. The limit and its interval come from these fresh replicates alone.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from experiments.loop.records import Records
from experiments.scoring.performance import Performance
from experiments.scoring.scores import FAILURE_RATE, SCORES
from stockcore.assessment import Z_95
from stockcore.errors import unknown
from stockcore.settings import Positive, Settings

STEPS = 8
# Wide enough to hold another seed's limit 95% of the time, since that has an error of its own.
Z_REPEAT = Z_95 * math.sqrt(2)


class Point(NamedTuple):
    position: float
    score: float
    mcse: float
    failure_rate: float
    severity: float
    severity_se: float
    replicates: int

    def clearly(self, broken: bool, z: float) -> bool:
        return (
            self.severity - z * self.severity_se >= 1 if broken else self.severity + z * self.severity_se < 1
        )


class Criterion(Settings):
    """When a method counts as broken: (1 - p) x |score| / threshold + p / max_failure_rate reaches 1.

    p is the share of fits that fail. With the defaults, a failed fit counts as an error of 100%.

    Attributes:
        quantity, measure: any score of `scores.csv`.
        side: whether it breaks `above` the threshold, or `below` it, as coverage and yield do.
    """

    quantity: str = "ssb"
    measure: str = "bias"
    threshold: Positive = 0.2
    side: Literal["above", "below"] | None = None
    max_failure_rate: Annotated[float, Field(gt=0, le=1)] = 0.2

    @model_validator(mode="after")
    def _is_a_score(self) -> Self:
        if (self.quantity, self.measure) not in SCORES:
            raise ValueError(
                unknown("score", f"{self.quantity}:{self.measure}", (":".join(key) for key in SCORES))
            )
        return self

    @property
    def below(self) -> bool:
        return self.side == "below" if self.side else SCORES[self.quantity, self.measure].higher_is_better

    def judge(self, position: float, tally: Performance) -> Point | None:
        """None if the method's fits converge but give no such score."""
        failed, score = tally.score(FAILURE_RATE), tally.score((self.quantity, self.measure))
        count, p = len(tally.replicates), failed.value if failed else 1.0
        if score is None or failed is None:
            all_failed = Point(position, math.nan, math.nan, p, 1 / self.max_failure_rate, 0.0, count)
            return None if p < 1 else all_failed
        if self.below:
            size, slope = max(2 - score.value / self.threshold, 0.0), -1 / self.threshold
        else:
            size, slope = abs(score.value) / self.threshold, math.copysign(1 / self.threshold, score.value)
        influence = (1 - p) * slope * score.influence + (1 / self.max_failure_rate - size) * failed.influence
        error = math.sqrt((influence**2).sum() * count / (count - 1))
        return Point(
            position, score.value, score.mcse, p, (1 - p) * size + p / self.max_failure_rate, error, count
        )


class Request(NamedTuple):
    position: float
    fresh: bool
    replicates: range


@dataclass
class Search:
    """Its results are positions: NaN where the method held, or where the interval is open."""

    criterion: Criterion
    replicates: int
    explored: dict[float, Point] = field(default_factory=dict)
    confirmed: dict[float, Point] = field(default_factory=dict)
    not_applicable: str | None = None
    _records: list[Records] = field(default_factory=list)

    def run(self) -> Generator[Request, list[Records], None]:
        few, low, high = max(self.replicates // 5, min(self.replicates, 10)), 0.0, None
        for step in range(STEPS + 1):
            point = yield from self._explore(step / STEPS, few)
            if self.not_applicable:
                return
            if point.severity >= 1:
                high = point.position
                break
            low = point.position
        if high is None:
            worst = max(
                self.explored.values(), key=lambda point: point.severity + Z_REPEAT * point.severity_se
            )
            yield from self._confirm(worst.position, 1 / STEPS, expect_break=False)
            return
        for _ in range(2 if high else 0):
            point = yield from self._explore((low + high) / 2, few)
            low, high = (low, point.position) if point.severity >= 1 else (point.position, high)
        below, above = self.explored[low], self.explored[high]
        slope = (above.severity - below.severity) / (high - low) if high else 0.0
        error = above.severity_se * math.sqrt(above.replicates / self.replicates)
        stride = min(max(1.5 * Z_REPEAT * error / slope, 1 / 64), 1 / STEPS) if slope else 1 / (2 * STEPS)
        yield from self._confirm(_crossing([below, above], 0.0), stride, expect_break=True)

    def _measure(
        self, position: float, fresh: bool, done: int, count: int
    ) -> Generator[Request, list[Records], Point]:
        """`done` replicates at this position have just been measured, and `count` are wanted."""
        more = yield Request(position, fresh, range(done, count))
        self._records = self._records + more if done else more
        performance = Performance(self._records)
        point = self.criterion.judge(position, performance)
        if point is None or (performance.skipped and position == 0):
            self.not_applicable = next(iter(performance.messages), "it gives no such score")
        point = point or Point(position, math.nan, math.nan, 0.0, 0.0, 0.0, count)
        (self.confirmed if fresh else self.explored)[position] = point
        return point

    def _explore(self, position: float, count: int) -> Generator[Request, list[Records], Point]:
        point = yield from self._measure(position, False, 0, count)
        while count < self.replicates and not (point.clearly(True, 2.0) or point.clearly(False, 2.0)):
            done, count = count, min(2 * count + count // 2, self.replicates)
            point = yield from self._measure(position, False, done, count)
        return point

    def _confirm(
        self, centre: float, stride: float, expect_break: bool
    ) -> Generator[Request, list[Records], None]:
        middle = yield from self._measure(centre, True, 0, self.replicates)
        if not expect_break and middle.clearly(False, Z_REPEAT):
            return
        for direction in (-1, 1):
            point, step = middle, stride
            while not point.clearly(direction > 0, Z_REPEAT) and point.position != (direction > 0):
                position = min(max(point.position + direction * step, 0.0), 1.0)
                point = yield from self._measure(position, True, 0, self.replicates)
                step = min(1.5 * step, 1 / STEPS)
        self._records = []

    def limits(self) -> tuple[float, float, float]:
        """The limit, and the low and high ends of its interval."""
        points = sorted(self.confirmed.values())
        return _crossing(points, 0.0), _crossing(points, Z_REPEAT), _crossing(points, -Z_REPEAT)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions explored, and the signed score at each."""
        points = [point for point in sorted(self.explored.values()) if math.isfinite(point.score)]
        return np.array([p.position for p in points]), np.array([p.score for p in points])


def _crossing(points: list[Point], z: float) -> float:
    """The first position where severity + z standard errors reaches 1, between points by a straight line."""
    heights = [point.severity + z * point.severity_se for point in points]
    first = next((i for i, height in enumerate(heights) if height >= 1), None)
    if first is None:
        return math.nan
    if first == 0:
        return points[0].position
    return float(
        np.interp(1.0, heights[first - 1 : first + 1], [p.position for p in points[first - 1 : first + 1]])
    )
