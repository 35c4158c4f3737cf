"""A fitted model's account of its errors, from which a simulation or a forecast can draw them."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from stockcore.equations.recruitment import StockRecruit
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import Frames, along, tabled


@tabled
class SourceErrors(NamedTuple):
    """The observation errors of the catch or of one index. Arrays are by series, and a series that sees x is
    predicted as mu = q x^power.

    Attributes:
        columns: the position of each series' age among the stock's. An index of biomass has one, 0.
        alpha, beta: the squared CV of an observation is alpha mu^(beta - 2). With a beta of 2 it is constant.
        correlation: between the log errors of a year, or None.
        centre: whether mu is the `mean` or the `median` of an observation.
        year_effect_sd: of a further log error that all the series share.
        at_midpoint: whether it sees the stock at the middle of its time, and not the mean over that time.
        sample_size, concentration: in place of errors at each age, the ages come from a multinomial sample of
            so many fish, or from a Dirichlet-multinomial one.
    """

    columns: Ints
    q: Floats
    power: Floats
    alpha: Floats
    beta: Floats
    correlation: Floats | None = None
    centre: Literal["mean", "median"] = "median"
    year_effect_sd: float = 0.0
    at_midpoint: bool = False
    sample_size: int | None = None
    concentration: float | None = None

    def to_frames(self) -> Frames:
        """One table, `series`, with `q`, `power`, `alpha` and `beta` by the position of each age."""
        return {
            "series": along(
                "age position", self.columns, q=self.q, power=self.power, alpha=self.alpha, beta=self.beta
            )
        }


@tabled
class FittedErrors(NamedTuple):
    """All of a model's errors, at one value of its parameters.

    Attributes:
        sources: under `catch` and `index:NAME`.
        survival_sd: by age, of the process error in ln N. The first age has none.
        f_steps: age x age, the covariance of a year's change in ln F.
        catch_multipliers: year x age of the true catch over the recorded one.
        recruitment_sd: of ln recruits about their median, if the model takes them as random.
        recruitment_curve: that median, from the SSB of the year that they were spawned. With None it is the
            year before's recruits, which makes a random walk.
    """

    sources: Mapping[str, SourceErrors]
    survival_sd: Floats | None = None
    f_steps: Floats | None = None
    catch_multipliers: Floats | None = None
    recruitment_sd: float | None = None
    recruitment_curve: StockRecruit | None = None


@tabled
class LatestStock(NamedTuple):
    """N and F by age in the last year that a fit estimates: the last of the catch, or else the one after.

    Attributes:
        lead: 1 if it is the year after, which only a survey has seen.
        recruits_seen: whether any data bear on its first age.
        error_root: a row for each ln N and then each ln F. Its product with its transpose is their
            covariance.
    """

    lead: int
    n: Floats
    f: Floats
    recruits_seen: bool
    error_root: Floats


ErrorModel = Callable[[Mapping[str, float]], FittedErrors]
