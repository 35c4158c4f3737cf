"""Recruitment about a curve. With s the SSB over the unfished one, and c the curve's compensation:

Beverton-Holt:  R = R0 c s / (1 + (c - 1) s)          Ricker:  R = R0 s c^(1 - s)
"""

from typing import NamedTuple

import numpy as np

from estimators.catch_at_age.parameters import Parameters
from estimators.catch_at_age.settings import CatchAtAgeSettings
from stockcore.data import StockData
from stockcore.equations.recruitment import StockRecruit
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import PerRecruit
from stockcore.support.arrays import Floats

USUAL_STEEPNESS, COMPENSATION_SD = 0.8, 1.5  # the prior on ln(c - 1)
R0_SD = 5.0  # about the mean recruitment, for a stock that has always been small


class Deviations(NamedTuple):
    """The standard score of each year's ln recruits, and its slopes by the parameters and by ln SSB."""

    scores: Floats
    by_theta: Floats
    by_ssb: Floats


class Curve:
    """The stock-recruit curve, which adds ln R0 and ln(c - 1) to the parameters.

    The unfished SSB per recruit is that of the mean biology. Earlier spawners are as the first year's.
    """

    def __init__(self, parameters: Parameters, data: StockData, settings: CatchAtAgeSettings) -> None:
        self.kind, self.sd = settings.curve, settings.recruitment_sd
        years = len(data.years)
        self.spawned = np.maximum(np.arange(years) - data.ages[0], 0)
        biology = BiologyAtAge.of(data).map(lambda table: table.mean(axis=0))
        per_recruit = PerRecruit(selection=np.zeros(()), plus_group=data.plus_group, **biology._asdict())
        self.spr = per_recruit.ssb_at(0.0)
        self.r0 = parameters.add("R0")
        parameters.add_prior({self.r0: 1.0} | dict.fromkeys(range(years), -1 / years), sd=R0_SD)
        h = settings.steepness or USUAL_STEEPNESS
        c = (5 * h) ** 1.25 if self.kind == "ricker" else 4 * h / (1 - h)
        log_excess = np.log(c - 1)
        if settings.steepness is None and self.kind != "constant":
            self.compensation = parameters.add("", log_excess)
            parameters.add_prior({self.compensation: 1.0}, log_excess, COMPENSATION_SD)
        else:
            self.compensation = parameters.add_fixed("", log_excess)

    def steepness(self, theta: Floats) -> float:
        """Recruitment at a fifth of the unfished SSB, over R0. It is 1 for a constant curve."""
        c = 1 + np.exp(theta[self.compensation])
        if self.kind == "beverton-holt":
            return float(c / (4 + c))
        if self.kind == "ricker":
            return float(c**0.8 / 5)
        return 1.0

    def stock_recruit(self, theta: Floats) -> StockRecruit:
        """The curve at these parameters, in the form that conditioning takes."""
        r0 = float(np.exp(theta[self.r0]))
        return StockRecruit.from_steepness(self.kind, r0, self.steepness(theta), self.spr)

    def deviations(self, theta: Floats, ssb: Floats) -> Deviations:
        """The departures of ln recruits from the curve, in standard deviations, given the SSB by year.

        They are (`scores` by year, their slopes as year x parameter, their slopes by the spawners' ln SSB).
        """
        years = len(self.spawned)
        excess = np.exp(theta[self.compensation])  # c - 1
        log_r_over_r0, by_ssb, by_compensation = np.zeros((3, years))
        if self.kind != "constant":
            s = ssb[self.spawned] / (np.exp(theta[self.r0]) * self.spr)
            if self.kind == "ricker":
                log_r_over_r0 = np.log(s) + (1 - s) * np.log1p(excess)
                by_ssb = 1 - s * np.log1p(excess)
                by_compensation = (1 - s) * excess / (1 + excess)
            else:
                by_ssb = 1 / (1 + excess * s)
                log_r_over_r0 = np.log((1 + excess) * s * by_ssb)
                by_compensation = by_ssb - 1 / (1 + excess)
        by_theta = np.eye(years, len(theta))
        by_theta[:, self.r0] = by_ssb - 1
        by_theta[:, self.compensation] = -by_compensation
        scores = (theta[:years] - theta[self.r0] - log_r_over_r0) / self.sd
        return Deviations(scores, by_theta / self.sd, -by_ssb / self.sd)
