"""Recruitment about a curve. With s the SSB over the unfished one, and c the curve's compensation:

Beverton-Holt:  R = R0 c s / (1 + (c - 1) s)          Ricker:  R = R0 s c^(1 - s)
"""

from typing import NamedTuple

import numpy as np

from estimators.catch_at_age.parameters import Parameters
from estimators.catch_at_age.settings import CatchAtAgeSettings
from stockcore.arrays import Floats
from stockcore.data import StockData
from stockcore.observations import BiologyAtAge
from stockcore.per_recruit import PerRecruit
from stockcore.recruitment import StockRecruit

USUAL_STEEPNESS, COMPENSATION_SD = 0.8, 1.5  # the prior on ln(c - 1)
R0_SD = 5.0  # about the mean recruitment, for a stock that has always been small


class Deviations(NamedTuple):
    """Each year's standard score, and its slopes by the parameters and by its spawners' ln SSB."""

    scores: Floats
    by_theta: Floats
    by_ssb: Floats


class Curve:
    """The unfished SSB per recruit is that of the mean biology. Earlier spawners are as the first year's."""

    def __init__(self, parameters: Parameters, data: StockData, settings: CatchAtAgeSettings) -> None:
        self.kind, self.sd, years = settings.curve, settings.recruitment_sd, len(data.years)
        self.spawned = np.maximum(np.arange(years) - data.ages[0], 0)
        biology = BiologyAtAge.of(data).map(lambda table: table.mean(axis=0))
        self.spr = PerRecruit(selection=np.zeros(()), plus_group=data.plus_group, **biology._asdict()).ssb_at(
            0.0
        )
        self.r0 = parameters.add("R0")
        parameters.believe({self.r0: 1.0} | dict.fromkeys(range(years), -1 / years), sd=R0_SD)
        h = settings.steepness or USUAL_STEEPNESS
        excess = np.log(((5 * h) ** 1.25 if self.kind == "ricker" else 4 * h / (1 - h)) - 1)
        if settings.steepness is None and self.kind != "constant":
            self.compensation = parameters.add("", excess)
            parameters.believe({self.compensation: 1.0}, excess, COMPENSATION_SD)
        else:
            self.compensation = parameters.add_fixed("", excess)

    def steepness(self, theta: Floats) -> float:
        c = 1 + np.exp(theta[self.compensation])
        return float({"beverton-holt": c / (4 + c), "ricker": c**0.8 / 5}.get(self.kind, 1.0))

    def stock_recruit(self, theta: Floats) -> StockRecruit:
        r0 = float(np.exp(theta[self.r0]))
        return StockRecruit.from_steepness(self.kind, r0, self.steepness(theta), self.spr)

    def deviations(self, theta: Floats, ssb: Floats) -> Deviations:
        years, excess = len(self.spawned), np.exp(theta[self.compensation])
        shape, by_ssb, by_compensation = np.zeros((3, years))
        if self.kind != "constant":
            s = ssb[self.spawned] / (np.exp(theta[self.r0]) * self.spr)
            if self.kind == "ricker":
                shape, by_ssb = np.log(s) + (1 - s) * np.log1p(excess), 1 - s * np.log1p(excess)
                by_compensation = (1 - s) * excess / (1 + excess)
            else:
                by_ssb = 1 / (1 + excess * s)
                shape, by_compensation = np.log((1 + excess) * s * by_ssb), by_ssb - 1 / (1 + excess)
        by_theta = np.eye(years, len(theta))
        by_theta[:, self.r0], by_theta[:, self.compensation] = by_ssb - 1, -by_compensation
        return Deviations(
            (theta[:years] - theta[self.r0] - shape) / self.sd, by_theta / self.sd, -by_ssb / self.sd
        )
