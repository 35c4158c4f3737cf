"""The fleets: what they select, where they fish and what they throw back."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr

from operating_model.settings.shapes import ByAge, Change, FractionByAge, Levels, Ogive, at_age
from operating_model.streams import Streams
from stockcore.support.arrays import Floats, Ints, ratio
from stockcore.support.settings import Fraction, NonNegative, Settings

MAX_WEIGHT_RATIO = 1000.0  # a discard's over a landed fish's, or the reverse, where real files disagree


class Discarding(NamedTuple):
    """What becomes of the fish that a fleet captures. Age is the last axis.

    Attributes:
        fraction, survival: the share that is thrown back, and the share of that which lives.
        weight: of a discarded fish, over that of a landed one.
    """

    fraction: Floats
    weight: Floats
    survival: Floats | float

    @classmethod
    def from_shares(cls, by_number: Floats, by_weight: Floats) -> "Discarding":
        """The discarding that throws back these shares of a catch dead, by number and by weight."""
        weight = ratio(by_weight * (1 - by_number), by_number * (1 - by_weight), MAX_WEIGHT_RATIO)
        weight = weight.clip(1 / MAX_WEIGHT_RATIO, MAX_WEIGHT_RATIO)
        is_mixed = (by_number > 0) & (by_number < 1)
        return cls(fraction=by_number, weight=np.where(is_mixed, weight, 1.0), survival=0.0)

    def landed_wt(self) -> Floats:
        """The weight of a landed fish, over the mean of all that are captured."""
        return 1 / (1 - self.fraction * (1 - self.weight))

    def discarded_wt(self) -> Floats:
        """The weight of a discarded fish, over the mean of all that are captured."""
        return self.weight * self.landed_wt()

    def dead_weight_share(self) -> Floats:
        """The share of the weight captured that dies."""
        return 1 - self.fraction * self.survival * self.discarded_wt()


class Fleet(Settings):
    """A fleet captures fish at the rate effort x `share` x `selection`. All fleets share one effort.

    Attributes:
        selection: by age, or as an ogive that may be a dome. It is not rescaled.
        selection_shift: moves the selection to older ages, in years: a step is a change of mesh.
        selection_cv: independent noise for each year and age, with a mean of 1, so that F is not separable.
        areas: its relative effort by area. By default it fishes equally in all.
        discards: the fraction of each age's catch that is thrown back.
        discard_survival: the fraction of those that lives. They count as neither catch nor F.
        discard_regime: the fractions are `constant`, `predictable` (higher for a stronger year class) or
            `unpredictable`. Those that vary have a beta distribution.
        discard_sd: their standard deviation at age, when they vary.
        discard_weight: by age, the weight of a discarded fish over that of a landed one. The mean of both is
            the stock's catch weight, so the more small fish go back, the heavier the landed ones are.
    """

    share: NonNegative = 1.0
    selection: ByAge | Ogive = Ogive(a50=2.0)
    selection_shift: Change = Change()
    selection_cv: NonNegative = 0.0
    areas: dict[str, NonNegative] | None = None
    discards: FractionByAge = 0.0
    discard_survival: Fraction = 0.0
    discard_regime: Literal["constant", "predictable", "unpredictable"] = "constant"
    discard_sd: ByAge = 0.0
    discard_weight: Levels = 1.0

    def capture(self, ages: Ints, time: Ints) -> Floats:
        """Year x age of the rate of capture for a unit of effort, with any shift but with no noise."""
        selection = at_age(self.selection, ages, "selection")
        shifts = self.selection_shift.shift(time)
        # Fish younger than any there are would be selected less in the same proportion again.
        fall_per_age = min(selection[0] / max(selection[1], 1e-300), 1.0)
        younger = selection[0] * fall_per_age ** np.arange(len(ages), 0, -1)
        extended_ages = np.arange(ages[0] - len(ages), ages[-1] + 1)
        extended_selection = np.concatenate([younger, selection])
        return self.share * np.interp(ages - shifts[:, None], extended_ages, extended_selection)

    def usual_capture(self, ages: Ints) -> Floats:
        """The rate of capture at age for a unit of effort, before any change or noise."""
        return self.share * at_age(self.selection, ages)

    def usual_discarding(self, ages: Ints) -> "Discarding":
        """The fleet's discarding at age, before any variation between years.

        It has the `fraction` thrown back, its `weight` a fish over a landed one's, and its `survival`.
        """
        fraction = at_age(self.discards, ages)
        return Discarding(fraction, at_age(self.discard_weight, ages), self.discard_survival)

    def dead_share(self, ages: Ints) -> Floats:
        """The fraction of the fish captured at each age that dies, on average."""
        return 1 - at_age(self.discards, ages, "discards") * self.discard_survival

    def discarded(
        self, mean: Floats, year_class_score: Floats, streams: Streams, name: str, years: Ints, ages: Ints
    ) -> Floats:
        """Replicate x year x age of the fractions discarded, which vary about `mean` as the regime says.

        If none varies, it is `mean` itself.
        """
        sd = at_age(self.discard_sd, ages, "discard_sd")
        varies = (sd > 0) & (mean > 0) & (mean < 1)
        if self.discard_regime == "constant" or not varies.any():
            return mean
        if self.discard_regime == "predictable":
            born = np.arange(len(years))[:, None] - np.arange(len(ages))
            quantile = ndtr(year_class_score[:, np.maximum(born, 0)])
        else:
            quantile = streams.uniform(f"discards {name}", years, len(ages))
        centre = np.where(varies, mean, 0.5)
        # The beta distribution with this mean and sd has a + b = mean (1 - mean) / sd^2 - 1.
        size = np.maximum(centre * (1 - centre) / np.where(sd > 0, sd, 1.0) ** 2 - 1, 0.1)
        return np.where(varies, betaincinv(centre * size, (1 - centre) * size, quantile), mean)
