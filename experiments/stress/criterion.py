"""When a method counts as broken."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from experiments.scoring.certainty import CLEAR, Risk
from experiments.scoring.performance import Performance
from experiments.scoring.scores import FAILURE_RATE, SCORES
from stockcore.support.errors import InputError, unknown
from stockcore.support.settings import Positive, Settings

_RISKS = ("prob1", "prob2", "prob3")


class Point(NamedTuple):
    """A criterion's score at one position along a stressor, from 0 to 1. A `severity` of 1 or more is broken.

    `mcse` and `severity_se` are Monte Carlo standard errors. The score is NaN where no fit gave one.
    """

    position: float
    score: float
    mcse: float
    failure_rate: float
    severity: float
    severity_se: float
    replicates: int

    def clearly(self, broken: bool, z: float) -> bool:
        """Whether the method is broken, or holds if `broken` is False, by a margin of `z` standard errors."""
        if broken:
            return self.severity - z * self.severity_se >= 1
        return self.severity + z * self.severity_se < 1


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
        """The criterion itself, or a `ValueError` if its quantity and measure name no score."""
        if (self.quantity, self.measure) not in SCORES:
            raise ValueError(
                unknown("score", f"{self.quantity}:{self.measure}", (":".join(key) for key in SCORES))
            )
        return self

    @property
    def name(self) -> str:
        """The score's name as `QUANTITY:MEASURE`, which is how `--score` takes it."""
        return f"{self.quantity}:{self.measure}"

    @property
    def below(self) -> bool:
        """Whether the method breaks when the score falls below the threshold, and not when it rises above."""
        return self.side == "below" if self.side else SCORES[self.quantity, self.measure].higher_is_better

    def judge(self, position: float, tally: Performance) -> Point | None:
        """The score and severity at this position, or None if the fits converge but give no such score.

        A severity of 1 or more is broken. If every fit failed, the point has a NaN score.
        """
        failed = tally.score(FAILURE_RATE)
        score = tally.score((self.quantity, self.measure))
        count = len(tally.replicates)
        p = failed.value if failed else 1.0
        if score is None or failed is None:
            all_failed = Point(position, math.nan, math.nan, p, 1 / self.max_failure_rate, 0.0, count)
            return None if p < 1 else all_failed
        # `size` is the severity if no fit failed, and `slope` is its derivative by the score.
        if self.below:
            size = max(2 - score.value / self.threshold, 0.0)
            slope = -1 / self.threshold
        else:
            size = abs(score.value) / self.threshold
            slope = math.copysign(1 / self.threshold, score.value)
        influence = (1 - p) * slope * score.influence + (1 / self.max_failure_rate - size) * failed.influence
        severity_se = math.sqrt((influence**2).sum() * count / (count - 1))
        if self.measure in _RISKS and score.value == 0:
            # Replicates that all stay above Blim have no spread, but do not show that there is no risk.
            severity_se = max(severity_se, Risk(0.0, score.n).high / CLEAR / self.threshold)
        severity = (1 - p) * size + p / self.max_failure_rate
        return Point(position, score.value, score.mcse, p, severity, severity_se, count)


def parse_criteria(text: str, threshold: float) -> list[Criterion]:
    """The criteria in a text of QUANTITY:MEASURE, with commas between.

    Each may end in =THRESHOLD, in place of the one given.
    """
    criteria = []
    for part in text.split(","):
        score, _, written_threshold = part.strip().partition("=")
        quantity, _, measure = score.partition(":")
        values = {"quantity": quantity, "measure": measure, "threshold": written_threshold or threshold}
        try:
            criteria.append(Criterion.parse(values))
        except InputError as error:
            raise InputError(f"--score {part.strip()}: {error}") from None
    return criteria
