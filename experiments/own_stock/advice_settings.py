"""The settings of a real stock's catch options and reference points."""

from typing import Annotated

from pydantic import Field

from operating_model.settings.shapes import Correlation
from stockcore.equations.recruitment import Curve
from stockcore.support.settings import Count, NonNegative, Positive, Settings


class CatchOptions(Settings):
    """The table of catch options for the second year after the data. The first is the intermediate year.

    It always has no fishing, the status quo and multiples of it, F0.1 and F35%; and any `blim` and
    `b_trigger` of `[reference_points]`, as targets for SSB.

    Every catch, here and in the table, is in removals. A note says so where those are not on the scale of the
    recorded catch, as with SAM's catch multipliers.

    Attributes:
        intermediate_catch: in tonnes. By default the intermediate year is fished at the status quo.
        last_tac: adds options of no change from it and of 15% either way, and a column for the change.
        fbar, catch, ssb: more options, by name. An SSB is the first that the year's fishing can affect.
        next_fbar: in the year after, which bears on its SSB if some fishing comes before spawning. By default
            it is each option's own.
    """

    intermediate_catch: NonNegative | None = None
    last_tac: Positive | None = None
    fbar: dict[str, NonNegative] = {}
    catch: dict[str, NonNegative] = {}
    ssb: dict[str, NonNegative] = {}
    next_fbar: NonNegative | None = None

    def catches_given(self) -> list[str]:
        """The names of the settings that have been given a catch."""
        return [name for name in ("intermediate_catch", "last_tac", "catch") if getattr(self, name)]


class ReferencePointSettings(Settings):
    """Stochastic reference points, by the steps of ICES's EqSim.

    Attributes:
        blim: in tonnes. By default, the lowest estimated SSB.
        b_trigger: below this SSB, F falls in proportion. With 0 it never does. It applies to every reference
            point.
        curves: each draw takes the likeliest of these for its own resample of the year classes.
        curve_from, lag: the first year whose recruits count, and the years from spawning to the first age,
            which by default is that age.
        f_cv, f_phi: the error in the realised ln F is u(t) = f_phi u(t - 1) + normal noise with the standard
            deviation f_cv.
        years: how many last years give the biology and the selection.
        draws, seed: each draw is run for 200 years, and the last 50 count. A slow stock is run for ten
            generations before those 50.
        highest_f, f_values: the scan starts with so many even steps from 0, and is then refined about each
            reference point.
    """

    blim: Positive | None = None
    b_trigger: NonNegative = 0.0
    curves: Annotated[tuple[Curve, ...], Field(min_length=1)] = ("ricker", "hockey-stick", "beverton-holt")
    curve_from: int | None = None
    lag: Annotated[int, Field(ge=0)] | None = None
    f_cv: Annotated[float, Field(ge=0, le=2)] = 0.0
    f_phi: Correlation = 0.0
    years: Count = 10
    draws: Annotated[int, Field(ge=1, le=20_000)] = 1000
    seed: Annotated[int, Field(ge=0)] = 1
    highest_f: Annotated[float, Field(gt=0, le=5)] = 1.2
    f_values: Annotated[int, Field(ge=3, le=1000)] = 40
