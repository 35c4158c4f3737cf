"""The fish: growth, maturity, natural mortality and recruitment."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.settings.shapes import (
    ByAge,
    Correlation,
    Factor,
    FractionByAge,
    MortalityCurve,
    Ogive,
    at_age,
)
from operating_model.streams import Streams
from stockcore.equations.lengths import Growth
from stockcore.equations.recruitment import Curve, StockRecruit
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import PerRecruit
from stockcore.support.arrays import Floats, Ints
from stockcore.support.limits import MAX_AGES
from stockcore.support.settings import Fraction, NonNegative, Positive, Settings, ShareOfUnfished


class Recruitment(Settings):
    """Recruits at the first age, from the SSB of the year they were spawned.

    Attributes:
        curve, r0, steepness: the curve, its recruits when unfished, and the share of those at a fifth of
            the unfished SSB. Above 1, a hockey stick keeps steepening, with its break at 0.2 / steepness.
        sigma, autocorrelation: the log standard deviation about the curve, and its lag-one correlation.
        centre: whether the curve is the `mean` or the `median` of that noise.
        deviations: log deviations to use instead of random ones, from the first year. The first year itself
            is an equilibrium and takes none.
        surge_chance, surge_size: the chance of a huge year class, and how many times larger it is.
        change: a trend or step in recruitment at any SSB.
        lag: years from spawning to being counted at the first age. By default it is that age. At 0, a year's
            recruits, effort and SSB depend on each other, and are solved together.
        noise: after the history, deviations are `lognormal`, or `resampled` from the history's own.
            `smoothed` adds normal noise to those, with a standard deviation of 0.9 min(sd, IQR / 1.34)
            n^-0.2.
        residual_years: how many of the last year classes are resampled. By default, all.
    """

    curve: Curve = "beverton-holt"
    r0: Positive = 1e6
    steepness: Annotated[float, Field(gt=0.2)] = 0.8
    sigma: Annotated[float, Field(ge=0, le=5)] = 0.6
    autocorrelation: Correlation = 0.0
    centre: Literal["mean", "median"] = "mean"
    deviations: tuple[float, ...] = ()
    surge_chance: Fraction = 0.0
    surge_size: Positive = 10.0
    change: Factor = Factor()
    lag: Annotated[int, Field(ge=0, le=MAX_AGES)] | None = None
    noise: Literal["lognormal", "resampled", "smoothed"] = "lognormal"
    residual_years: Annotated[int, Field(ge=2)] | None = None

    @model_validator(mode="after")
    def _steepness_fits_curve(self) -> Self:
        if self.curve == "beverton-holt" and self.steepness > 1:
            raise ValueError(f"a Beverton-Holt steepness is at most 1 (got {self.steepness})")
        return self

    @property
    def mean_deviation(self) -> float:
        """The mean of the log deviations: -sigma^2 / 2 if the curve is the mean, and 0 if the median."""
        return -(self.sigma**2) / 2 if self.centre == "mean" else 0.0

    def multipliers(self, streams: Streams, process: str, years: Ints, time: Ints) -> tuple[Floats, Floats]:
        """The factor on the curve's recruits and its standard normal score, each replicate x year."""
        deviation, score = self.stationary(streams, process, years)
        return self.with_changes(deviation, score, streams, process, years, time)

    def stationary(self, streams: Streams, process: str, years: Ints) -> tuple[Floats, Floats]:
        """The log deviations and their standard scores, each replicate x year, before any surge or trend."""
        score = streams.autocorrelated(process, years, self.autocorrelation)
        deviation = self.sigma * score + self.mean_deviation
        given = np.array(self.deviations[: len(years)])
        deviation[:, : len(given)] = given
        score[:, : len(given)] = given / (self.sigma or 1.0)
        return deviation, score

    def with_changes(
        self, deviation: Floats, score: Floats, streams: Streams, process: str, years: Ints, time: Ints
    ) -> tuple[Floats, Floats]:
        """The factor on the curve's recruits and its score, each replicate x year, with any surges and trend.

        The first year is an equilibrium, so its score is set to 0.
        """
        if self.surge_chance:
            is_surge = streams.uniform(f"{process} surge", years)[..., 0] < self.surge_chance
            surge = np.where(is_surge, np.log(self.surge_size), 0.0)
            deviation = deviation + surge
            score = score + surge / (self.sigma or 1.0)
        score[:, 0] = 0.0
        return np.exp(deviation) * self.change.factor(time), score


class Biology(Settings):
    """The stock itself.

    Attributes:
        first_age, last_age, fbar: its ages, and the [first, last] of mean F.
        growth: gives weights in the stock on 1 January, and in the catch at mid-year.
        stock_wt, catch_wt: weights at age in kg, in place of those. `catch_wt` defaults to `stock_wt` if
            that is given.
        maturity, m: by age, or as a curve.
        spawning_time: as a fraction of the year.
        f_before_spawning: the share of the year's F before spawning, if that is not `spawning_time`.
        m_change, growth_change: trends or steps in M and in weight, at every age.
        blim: the limit for SSB that risk is scored against, as a share of the unfished SSB.
        blim_ssb: the same in tonnes, which takes its place.
        plus_group: whether the last age holds all older fish. Otherwise they die.
        process_sd: of a lognormal error with a median of 1 in the numbers that reach each age past the first.
        process_timing: that error comes at the `new-year`, or only `after-effort` has been set to take the
            TAC. The catch is then the TAC, though the fish that die of it are more or fewer.
    """

    first_age: Annotated[int, Field(ge=0, le=MAX_AGES)] = 1
    last_age: Annotated[int, Field(le=MAX_AGES - 1)] = 10
    fbar: tuple[int, int] = (3, 6)
    growth: Growth = Growth()
    stock_wt: ByAge | None = None
    catch_wt: ByAge | None = None
    maturity: FractionByAge | Ogive = Ogive(a50=3.0)
    m: ByAge | MortalityCurve = 0.2
    spawning_time: Fraction = 0.0
    f_before_spawning: Fraction | None = None
    recruitment: Recruitment = Recruitment()
    m_change: Factor = Factor()
    growth_change: Factor = Factor()
    blim: ShareOfUnfished = 0.1
    blim_ssb: NonNegative | None = None
    plus_group: bool = True
    process_sd: ByAge = 0.0
    process_timing: Literal["new-year", "after-effort"] = "new-year"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.last_age < self.first_age + 2:
            raise ValueError("needs at least three ages")
        if not self.first_age <= self.fbar[0] <= self.fbar[1] <= self.last_age:
            raise ValueError(f"fbar {list(self.fbar)} is not within ages {self.first_age}-{self.last_age}")
        tables = self.tables()
        at_age(self.process_sd, self.ages, "process_sd")
        if tables.m[-1] <= 0:
            raise ValueError("m must be above zero in the plus group")
        if not (tables.mat * tables.stock_wt)[1:].any():
            raise ValueError("no age past the first is mature and has weight")
        return self

    @property
    def ages(self) -> Ints:
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def fbar_columns(self) -> slice:
        """The positions of the Fbar ages on the age axis."""
        return slice(self.fbar[0] - self.first_age, self.fbar[1] - self.first_age + 1)

    @property
    def recruitment_lag(self) -> int:
        """The years from spawning to being counted at the first age."""
        return self.first_age if self.recruitment.lag is None else self.recruitment.lag

    def tables(self) -> BiologyAtAge:
        """The weights in kg, maturity, M and shares of F and M before spawning, by age, before any change."""
        ages = self.ages
        stock_wt, catch_wt = self.growth.weight(ages), self.growth.weight(ages + 0.5)
        if self.stock_wt is not None:
            stock_wt = catch_wt = at_age(self.stock_wt, ages, "stock_wt")
        f_before = self.spawning_time if self.f_before_spawning is None else self.f_before_spawning
        return BiologyAtAge(
            stock_wt=stock_wt,
            catch_wt=catch_wt if self.catch_wt is None else at_age(self.catch_wt, ages, "catch_wt"),
            mat=at_age(self.maturity, ages, "maturity"),
            m=at_age(self.m, ages, "m"),
            f_before_spawning=np.full(len(ages), f_before),
            m_before_spawning=np.full(len(ages), self.spawning_time),
        )

    def unfished_spr(self, extra_m: Floats | float = 0.0) -> float:
        """The SSB per recruit in kg with no fishing, and with `extra_m` added to M."""
        tables = self.tables()
        tables = tables._replace(m=tables.m + extra_m)
        return PerRecruit(selection=np.zeros(()), plus_group=self.plus_group, **tables._asdict()).ssb_at(0.0)

    def stock_recruit(self, extra_m: Floats | float = 0.0) -> tuple[StockRecruit, float]:
        """The stock-recruit curve and the unfished SSB in tonnes, with `extra_m` added to M."""
        settings = self.recruitment
        spr = self.unfished_spr(extra_m)
        curve = StockRecruit.from_steepness(settings.curve, settings.r0, settings.steepness, spr)
        return curve, settings.r0 * spr
