"""How much a number of replicates can show: verdicts on risk, and clear differences.

Clopper, C. J. and Pearson, E. S. 1934. The use of confidence or fiducial limits illustrated in the case of
the binomial. Biometrika 26: 404-413.
"""

import math
from bisect import bisect_left
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import bdtrc, betaincinv, ndtr, stdtrit

CLEAR = 2.0  # with many replicates, a difference of more Monte Carlo errors than this is taken as real
MISS = 0.05  # the chance that a true risk is beyond one end of its interval
FEW_REPLICATES = 30  # with fewer, a Monte Carlo error is itself rough
MOST_REPLICATES = 100_000

Verdict = Literal["safe", "unsafe", "undecided"]


def clear_margin(mcse: Any, replicates: Any) -> Any:
    """The size beyond which a score is clearly not zero: two Monte Carlo errors, widened by Student's t."""
    return stdtrit(np.asarray(replicates, dtype=float) - 1, ndtr(CLEAR)) * mcse


def is_clear_majority(ayes: int, noes: int) -> bool:
    """Whether the ayes clearly outnumber the noes: a sign test, at the level of `CLEAR` standard errors."""
    return ayes > noes and bool(bdtrc(ayes - 1, ayes + noes, 0.5) < ndtr(-CLEAR))


class Judgement(NamedTuple):
    """What a run shows of a risk against its limit. The fields are columns of the tables that hold one.

    Attributes:
        replicates_to_decide: the fewest that would give a verdict, if the estimate stayed as it is. It is NaN
            where there is a verdict already, or where the estimate is too near the limit for any.
    """

    risk_low: float = math.nan
    risk_high: float = math.nan
    verdict: Verdict | None = None
    replicates_to_decide: float = math.nan


class Risk(NamedTuple):
    """The share of replicates that are below Blim in the worst year.

    Attributes:
        years: the number of years that it is the worst of.
    """

    value: float
    replicates: int
    years: int = 1

    @property
    def low(self) -> float:
        """The risk's lower bound. Any year could be the worst by luck, so they share the chance of a miss."""
        return _lower_bound(self.value, self.replicates, MISS / self.years)

    @property
    def high(self) -> float:
        """The risk's upper bound, which is at least that of the year whose true risk is highest."""
        return 1 - _lower_bound(1 - self.value, self.replicates, MISS)

    def verdict(self, limit: float) -> Verdict:
        """`safe` if the whole interval is within the limit, `unsafe` if above it, or else `undecided`."""
        if self.high <= limit:
            return "safe"
        return "unsafe" if self.low > limit else "undecided"

    def judged(self, limit: float) -> Judgement:
        """The (risk_low, risk_high, verdict, replicates_to_decide) against this limit.

        The last is NaN if there is a verdict already, or the risk is too near the limit for any.
        """
        verdict = self.verdict(limit)
        needed = self._replicates_to_decide(limit) if verdict == "undecided" else math.nan
        return Judgement(self.low, self.high, verdict, needed)

    def _replicates_to_decide(self, limit: float) -> float:
        """The fewest replicates that would give a verdict at this risk, or NaN if over `MOST_REPLICATES`."""

        def decides(replicates: int) -> bool:
            """Whether the same risk from so many replicates would be clearly safe or clearly unsafe."""
            return self._replace(replicates=replicates).verdict(limit) != "undecided"

        fewest = bisect_left(range(MOST_REPLICATES + 1), True, lo=1, key=decides)
        return fewest if fewest <= MOST_REPLICATES else math.nan


def _lower_bound(share: float, trials: int, miss: float) -> float:
    """Clopper and Pearson's lower bound for a chance, from its share of independent trials."""
    if share <= 0:
        return 0.0
    return float(betaincinv(share * trials, (1 - share) * trials + 1, miss))
