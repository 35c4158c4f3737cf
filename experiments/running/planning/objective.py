"""How harvest rules are judged against each other."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from stockcore.support.settings import Settings

WHOLE = "all"  # the period of all the managed years
Periods = Mapping[str, tuple[int, int]]  # by name, the first and last calendar years


class Objective(Settings):
    """The best rule is the one with the best `score`, among those with an acceptable `risk`.

    Attributes:
        score: more is better, except of `catch_change`.
        period: the one of `periods` that it is taken over. By default the last, or all the managed years.
        risk: the highest acceptable chance of SSB below Blim, in the worst year of the `risk_period`.
        risk_period: by default, the same as `period`.
    """

    score: Literal["median_catch", "yield", "median_ssb", "catch_change"] = "median_catch"
    period: str | None = None
    risk: Annotated[float, Field(ge=0, le=1)] = 0.05
    risk_period: str | None = None

    def periods_among(self, periods: Periods) -> tuple[str, str]:
        """The names of the score's period and the risk's period, with the defaults filled in.

        The score's defaults to the last of the `periods`, or `all` with none, and the risk's to the score's.
        """
        period = self.period or [WHOLE, *periods][-1]
        return period, self.risk_period or period
