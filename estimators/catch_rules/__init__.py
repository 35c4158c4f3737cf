"""ICES's rules for stocks with no assessment. A is the last advice, and r the mean of an index's last two
calendar years over that of the three before. A year with no value is left out of its mean.

    rfb:  A r f b m          rb:  A r b m          chr:  index x H b m          2-over-3:  A r x buffer
"""

import math
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from estimators.catch_rules.base import CatchRule, LengthBased, Safeguarded, Steps
from estimators.catch_rules.signals import known_mean, last_years, latest
from estimators.contract import Traits
from stockcore.ageless import AgelessData, on_years
from stockcore.support.arrays import Bools, Floats
from stockcore.support.settings import Count, Fraction, NonNegative, Positive

SLOW_GROWTH, FAST_GROWTH = 0.2, 0.32  # von Bertalanffy's k
_WITH_LENGTHS = replace(CatchRule.traits, needs="lengths")


class RFB(LengthBased):
    """ICES's rfb rule: the advice is A r f b m, where f is the last mean length over the reference length.

    Attributes:
        multiplier, k: by default m is 0.95 where k is below 0.2, and otherwise 0.9. k is by default the
            data's.
    """

    traits: ClassVar[Traits] = _WITH_LENGTHS
    no_advice: ClassVar[str] = f"{CatchRule.no_advice}; or there is no mean length"

    multiplier: Positive | None = None
    k: Positive | None = None

    def _k(self, data: AgelessData) -> float | None:
        """Von Bertalanffy's k, from the settings or else the data. None if neither has it."""
        return self.k or (data.lengths.k if data.lengths else None)

    def objection(self, data: AgelessData) -> str | None:
        """Why the rule does not apply (its index, lag or reference years, the lengths, or no k), or None."""
        lacking = "needs k, or a multiplier" if not (self.multiplier or self._k(data)) else None
        return super().objection(data) or self._lengths_objection(data) or lacking

    def _notes(self, data: AgelessData) -> list[str]:
        """Warnings about the index, the trigger and the lengths, and that growth is too fast for the rule."""
        notes = super()._notes(data) + self._length_notes(data)
        if (self._k(data) or 0) >= FAST_GROWTH:
            notes.append(f"rfb is meant for a k below {FAST_GROWTH}")
        return notes

    def steps(self, data: AgelessData) -> Steps:
        """The terms of advice = A r f b m, by name, each with one value for each replicate or for all.

        They are `last advice`, `r` (the index's trend), `lc`, `mean length`, `reference length`, `f` (the
        ratio of those two), `index`, `trigger`, `b` (the safeguard), `m` (the multiplier), and in tonnes
        `before limits` and `advice`, which is NaN if there is none.
        """
        lc, reference, mean_lengths = self._lengths(data)
        mean_length = latest(mean_lengths, 1)[..., 0]
        last = self._last_advice(data)
        r = self._trend(data)
        f = mean_length / reference
        safeguard = self._safeguard(data, latest(self._index(data), 1)[..., 0])
        b = safeguard["b"]
        m = self.multiplier or (0.95 if (self._k(data) or 0) < SLOW_GROWTH else 0.9)
        proposed = self._base(data) * r * f * b * m
        return {
            "last advice": last,
            "r": r,
            "lc": lc,
            "mean length": mean_length,
            "reference length": reference,
            "f": f,
            **safeguard,
            "m": np.array(m),
            "before limits": proposed,
            "advice": self._limited(proposed, last, b == 1),
        }


class RB(Safeguarded):
    """ICES's rb rule, for a stock with no lengths: the advice is A r b m."""

    multiplier: Positive = 0.5

    def steps(self, data: AgelessData) -> Steps:
        """The terms of advice = A r b m, by name, each with one value for each replicate or for all.

        They are `last advice`, `r` (the index's trend), `index`, `trigger`, `b` (the safeguard), `m` (the
        multiplier), and in tonnes `before limits` and `advice`, which is NaN if there is none.
        """
        index = self._index(data)
        steps = {"last advice": self._last_advice(data), "r": self._trend(data)}
        steps |= self._safeguard(data, latest(index, 1)[..., 0])
        proposed = self._base(data) * steps["r"] * steps["b"] * self.multiplier
        advice = self._limited(proposed, steps["last advice"], steps["b"] == 1)
        return steps | {"m": np.array(self.multiplier), "before limits": proposed, "advice": advice}


class CHR(LengthBased):
    """ICES's constant harvest rate rule: the advice is the index x H b m. H is the mean of catch / index in
    the years whose mean length was above the reference length.

    Attributes:
        harvest_rate, harvest_years: H itself, or the [first, last] years to take it from. Either needs no
            lengths.
        index_years: how many last calendar years of the index are averaged.
        discard_survival, discards_from: the share of the discards that lives. H and the limits are then of
            the dead catch. The advice is raised to the whole catch by the mean share discarded from this year
            on.
    """

    no_advice: ClassVar[str] = "no year has a catch, an index, and a mean length above the reference length"

    multiplier: Positive = 0.5
    interval: Count = 1
    harvest_rate: Positive | None = None
    harvest_years: tuple[int, int] | None = None
    index_years: Count = 1
    discard_survival: Annotated[float, Field(ge=0, lt=1)] = 0.0
    discards_from: int | None = None

    @property
    def traits(self) -> Traits:  # type: ignore[override]
        """A catch rule's traits, which need lengths too unless `harvest_rate` or `harvest_years` is set."""
        return CatchRule.traits if self.harvest_rate or self.harvest_years else _WITH_LENGTHS

    def objection(self, data: AgelessData) -> str | None:
        """Why the settings do not suit the rule or the data's index, discards or lengths, or else None."""
        if self.from_catch:
            return "from_catch: chr does not scale the last advice"
        if self.discard_survival and data.discards is None:
            return "discard_survival: the data have no discards"
        if reason := super().objection(data):
            return reason
        return self._lengths_objection(data) if self.traits.needs == "lengths" else None

    def _notes(self, data: AgelessData) -> list[str]:
        """Warnings about the index and the trigger, and about the lengths if the rule uses them."""
        notes = super()._notes(data)
        if self.traits.needs == "lengths":
            notes += self._length_notes(data)
        return notes

    def _years_averaged(self) -> tuple[int, int]:
        """(last years of the index that are used, those in its newest mean): both are `index_years`."""
        return self.index_years, self.index_years

    def _harvest_rate(self, data: AgelessData) -> Steps:
        """The step `harvest rate` (dead catch / index), with `lc` and `reference length` if lengths chose the
        years that it is averaged over.
        """
        if self.harvest_rate:
            return {"harvest rate": np.array(self.harvest_rate)}
        dead = data.catch
        if self.discard_survival and data.discards is not None:
            landings = data.catch - data.discards if data.landings is None else data.landings
            dead = landings + (1 - self.discard_survival) * data.discards
        rates = dead / on_years(self._index(data), self._followed(data).years, data.years)
        steps = {}
        if self.harvest_years:
            counted = (self.harvest_years[0] <= data.years) & (data.years <= self.harvest_years[1])
        else:
            lc, reference, mean_lengths = self._lengths(data)
            steps = {"lc": lc, "reference length": reference}
            counted = (mean_lengths > reference[..., None]) & self._in_reference_years(data.years, data)
        return steps | {"harvest rate": known_mean(np.where(counted, rates, np.nan))}

    def steps(self, data: AgelessData) -> Steps:
        """The terms of advice = index x H b m, by name, each with one value for each replicate or for all.

        They are `last advice`, `harvest rate` (H), `index`, `trigger`, `b` (the safeguard), `m` (the
        multiplier), and in tonnes `before limits` and `advice`, which is NaN if there is none. Lengths add
        `lc` and `reference length`, and discard survival adds `share discarded` and `last dead advice`.
        """
        last = self._last_advice(data)
        level = known_mean(last_years(self._index(data), self._due(data), *self._years_averaged()))
        steps = {"last advice": last, **self._harvest_rate(data), **self._safeguard(data, level)}
        dead_share = np.ones(level.shape)
        if self.discard_survival and data.discards is not None:
            counted = data.years >= (self.discards_from or data.years[0])
            shares = np.where(counted, data.discards / data.catch, np.nan)
            steps["share discarded"] = known_mean(self._lagged(shares, data.years, data))
            dead_share = 1 - self.discard_survival * steps["share discarded"]
            advised_discards = data.advice.discards if data.advice else np.nan
            if np.isnan(advised_discards):
                last = last * dead_share
            else:
                last = last - self.discard_survival * advised_discards
            steps["last dead advice"] = last
        proposed = level * steps["harvest rate"] * steps["b"] * self.multiplier
        advice = self._limited(proposed, last, steps["b"] == 1) / dead_share
        return steps | {
            "m": np.array(self.multiplier),
            "before limits": proposed / dead_share,
            "advice": advice,
        }


class TwoOverThree(CatchRule):
    """The 2-over-3 rule, which ICES used from 2012, before the others: the advice is A r x buffer.

    Attributes:
        buffer: for a stock whose status is unknown or poor. With 1 there is none.
        buffer_years: in the loop, it applies to the first advice, and again once so many years have passed.
        buffer_within_limits: whether the limits come after it. By default they come before.
    """

    max_decrease: Fraction = 0.2
    max_increase: NonNegative | None = 0.2
    buffer: Annotated[float, Field(gt=0, le=1)] = 0.8
    buffer_years: Count = 3
    buffer_within_limits: bool = False

    def steps(self, data: AgelessData) -> Steps:
        """The rule's terms by name: `last advice`, `r` (the index's trend), `buffer` (1 unless it is due),
        and in tonnes `before limits` (with the buffer) and `advice`, which is NaN if there is none.
        """
        first_data_year = data.advice.first_data_year if data.advice else None
        period = math.ceil(self.buffer_years / self.interval) * self.interval
        is_due = first_data_year is None or (data.years[-1] - first_data_year) % period == 0
        return self.with_buffer(data, np.array(is_due))

    def with_buffer(self, data: AgelessData, is_due: Bools) -> Steps:
        """The terms `last advice`, `r`, `buffer`, `before limits` and `advice` (tonnes), by name, with the
        buffer applied to both of the last two in the replicates where it `is_due`.
        """
        last = self._last_advice(data)
        r = self._trend(data)
        buffer = np.where(is_due, self.buffer, 1.0)
        proposed: Floats = self._base(data) * r
        if self.buffer_within_limits:
            advice = self._limited(proposed * buffer, last)
        else:
            advice = self._limited(proposed, last) * buffer
        return {
            "last advice": last,
            "r": r,
            "buffer": buffer,
            "before limits": proposed * buffer,
            "advice": advice,
        }
