"""A whole stock, with a fishery and a survey, from a few facts of its life."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.settings.shapes import ByAge, MortalityCurve, Ogive, at_age
from operating_model.settings.world import Scenario
from stockcore.equations.lengths import Growth
from stockcore.support.limits import HIGHEST_F
from stockcore.support.settings import Positive, Settings

FEWEST_AGES, MOST_AGES = 5, 40
NEARLY_GROWN = 0.95  # of l_inf
FEW_LEFT = 0.05  # of the mature fish, with no fishing
HIGHEST_FMSY = 1.0  # that the history follows


class LifeHistory(Settings):
    """The few facts of a fish's life that a whole stock is made from: the `[stock.life_history]` table.

    Any other table under `[stock]` changes the stock that it makes.

    The ages run from 1 until the fish have 95% of `l_inf`, or until 5% of the mature ones are left if that is
    later: from 5 ages to 40. Fbar is over the first four that are half selected. Over 30 years, F rises from
    half of Fmsy to one and a half times it, and falls half way back. An Fmsy above 1 counts as 1. Nothing is
    discarded. One trawl survey selects fish of two thirds of the fishery's age.

    Its `history.relative_to` is `fmsy`, unless it has none, so any F that you give its history is a multiple
    of that.

    Attributes:
        growth: `l_inf` and `k` must be given.
        mature_age, mature_length: either gives the point where half are mature.
        selected_age, selected_length: the same for the fishery. By default it is where half are mature.
        m: by default it falls with length L, as in Gislason et al. (2010): ln M = 0.55 - 1.61 ln L + 1.44 ln
            l_inf + ln k.
        steepness, recruitment_sd: of a Beverton-Holt curve, and of the log recruits about it.
        unfished_ssb: in tonnes.
    """

    growth: Growth
    mature_age: Positive | None = None
    mature_length: Positive | None = None
    selected_age: Positive | None = None
    selected_length: Positive | None = None
    m: ByAge | MortalityCurve | None = None
    steepness: Annotated[float, Field(gt=0.2, le=1)] = 0.75
    recruitment_sd: Annotated[float, Field(ge=0, le=5)] = 0.6
    unfished_ssb: Positive = 100_000.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not {"l_inf", "k"} <= self.growth.model_fields_set:
            raise ValueError("growth needs l_inf and k")
        if (self.mature_age is None) == (self.mature_length is None):
            raise ValueError("needs one of mature_age and mature_length")
        if self.selected_age and self.selected_length:
            raise ValueError("has both selected_age and selected_length")
        for key in ("mature_length", "selected_length"):
            if (getattr(self, key) or 0) >= self.growth.l_inf:
                raise ValueError(f"{key} is not below l_inf")
        return self

    def _age(self, age: float | None, length: float | None) -> float | None:
        """The `age` if it is given, or else the age at this `length`. None if neither is."""
        if age is not None:
            return age
        return None if length is None else float(self.growth.age(length))

    def _m(self, ages: np.ndarray) -> Any:
        """The setting for `biology.m`: the `m` that is given, or else Gislason's M at these ages.

        Gislason's is a list of yearly rates, one for each age. A given one is passed on in its own form.
        """
        if self.m is not None:
            return self.m
        growth = self.growth
        return (math.exp(0.55) * growth.length(ages + 0.5) ** -1.61 * growth.l_inf**1.44 * growth.k).tolist()

    def _last_age(self, mature: float, selected: float) -> int:
        """The age of the plus group, from 5 to 40: when fish are nearly grown, selected and few.

        `mature` and `selected` are the ages at which half are.
        """
        every_age = np.arange(1, MOST_AGES + 1)
        adult = min(math.ceil(max(mature, 0)) + 2, MOST_AGES - 1)
        adult_m = float(at_age(self._m(every_age), every_age, "m")[adult])
        grown = float(self.growth.age(NEARLY_GROWN * self.growth.l_inf))
        few_left = mature - math.log(FEW_LEFT) / max(adult_m, 1e-3)
        listed = len(self.m) if isinstance(self.m, tuple) else 0
        return min(math.ceil(max(grown, few_left, selected + 3, FEWEST_AGES, listed)), MOST_AGES)

    def scenario(self) -> Scenario:
        """The `control` scenario of the stock that this life history makes."""
        mature = self._age(self.mature_age, self.mature_length) or 0.0
        selected = self._age(self.selected_age, self.selected_length) or mature
        last = self._last_age(mature, selected)
        first_fbar = min(max(math.ceil(selected), 1), last - 2)
        world = Scenario.parse(
            {
                "biology": {
                    "last_age": last,
                    "fbar": (first_fbar, min(first_fbar + 3, last - 1)),
                    "growth": self.growth,
                    "maturity": _ogive(mature),
                    "m": self._m(np.arange(1, last + 1)),
                    "recruitment": {"steepness": self.steepness, "sigma": self.recruitment_sd},
                },
                "fleets": {"fishery": {"selection": _ogive(selected)}},
                "history": {"f_start": 0.5, "f_peak": 1.5, "relative_to": "fmsy", "f_cv": 0.1},
                "surveys": {
                    "survey": {"ages": (1, last - 1), "q": 1e-4, "selection": _ogive(2 / 3 * selected)}
                },
            }
        )
        changes: dict[str, Any] = {"biology.recruitment.r0": self.unfished_ssb / world.biology.unfished_spr()}
        fmsy = world.reference_points().fmsy
        if fmsy >= HIGHEST_F:
            changes["history.relative_to"] = None
        elif fmsy > HIGHEST_FMSY:
            changes["history"] = {"f_start": 0.5 * HIGHEST_FMSY / fmsy, "f_peak": 1.5 * HIGHEST_FMSY / fmsy}
        return world.replace(changes)


def _ogive(a50: float) -> Ogive:
    """A logistic curve in age that is one half at `a50`. A late one also rises slowly."""
    return Ogive(a50=a50, width=max(1.0, a50 / 4))
