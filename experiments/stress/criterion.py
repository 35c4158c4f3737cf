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
    def name(self) -> str:
        """As `--score` takes it."""
        return f"{self.quantity}:{self.measure}"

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
        if self.measure in _RISKS and score.value == 0:
            # Replicates that all stay above Blim have no spread, but do not show that there is no risk.
            error = max(error, Risk(0.0, score.n).high / CLEAR / self.threshold)
        return Point(
            position, score.value, score.mcse, p, (1 - p) * size + p / self.max_failure_rate, error, count
        )


def parse_criteria(text: str, threshold: float) -> list[Criterion]:
    """From QUANTITY:MEASURE, with commas between. Each may end in =THRESHOLD, in place of the one given."""
    criteria = []
    for part in text.split(","):
        score, _, own = part.strip().partition("=")
        quantity, _, measure = score.partition(":")
        try:
            criteria.append(
                Criterion.parse({"quantity": quantity, "measure": measure, "threshold": own or threshold})
            )
        except InputError as error:
            raise InputError(f"--score {part.strip()}: {error}") from None
    return criteria
