"""The harvest control rules. Each is a function from a `Basis` to a `Proposal`, named in `RULES`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from estimators.catch_rules import CHR, RB, RFB, TwoOverThree
from estimators.catch_rules.base import CatchRule
from experiments.advice.estimates import Estimates, by_rule
from stockcore.support.arrays import Bools, Floats
from stockcore.support.settings import Fraction, NonNegative, Positive, Settings


class RuleSettings(Settings):
    """These keys of `Management` belong to one rule or another.

    Attributes:
        index: the survey that a rule with no assessment follows, as a method too. By default, the first
            that is still running when management starts.
        below_blim: the share of the target F that the rules `B` and `C` fish at below Blim.
        target_f_fmsy, trigger_b_bmsy, blim_b_bmsy: for a method that gives a biomass, the rule's points over
            its own Fmsy and Bmsy. The last is by default 0.3 if the rule has a `blim`, and otherwise 0.
        target_harvest_rate: takes the place of Fmsy, for a method that gives a biomass in tonnes.
        rule_settings: those of `rfb`, `rb`, `chr` or `2-over-3` as the rule, such as its `multiplier`.
    """

    index: str | None = None
    below_blim: Fraction = 0.25
    target_f_fmsy: NonNegative = 1.0
    trigger_b_bmsy: NonNegative = 0.5
    blim_b_bmsy: NonNegative | None = None
    target_harvest_rate: Positive | None = None
    rule_settings: dict[str, Any] = {}

    def catch_rule(self) -> CatchRule | None:
        """The catch rule that the harvest rule stands for, or None if it is not one."""
        raise NotImplementedError


class RulePoints(NamedTuple):
    """Each replicate's target F, trigger and Blim.

    They are an Fbar and tonnes of SSB or, to go with a `RelativeForecast`, shares of Fmsy and Bmsy.
    """

    target_f: Floats
    trigger: Floats
    blim: Floats


class Forecast(Protocol):
    """A batch's forecast for the year that the TAC is for. Arrays are by replicate, and catches in tonnes.

    In a `ForecastInTonnes`, F is Fbar and SSB is in tonnes. In a `RelativeForecast`, they are F / Fmsy and
    B / Bmsy. The reference points are on the same scale, so a rule need not know which it has.
    """

    @property
    def status_quo_f(self) -> Floats:
        """By replicate, the status-quo Fbar or, in a relative forecast, the last F / Fmsy."""

    def ssb_at(self, f: Floats) -> Floats:
        """By replicate, the year's SSB in tonnes (or B / Bmsy) at `f`, or NaN where there is no estimate."""

    def catch_at(self, f: Floats) -> Floats:
        """By replicate, the year's catch in tonnes at `f`.

        A method with no stock cannot aim at an F, so its own forecast stands.
        """

    def catch_of_one(self, r: int, f: float) -> float:
        """Replicate `r`'s catch at `f`, or NaN if it has neither a stock nor a biomass."""


@dataclass(frozen=True)
class Basis:
    """All that a rule may use. Arrays are by replicate, and NaN where a fit failed or gave no stock.

    Attributes:
        year: the one that the TAC is for.
        last_tac: or, before there is one, the last recorded catch.
        ssb: in `year`, at the target F, on the scale of the `forecast`.
    """

    settings: RuleSettings
    year: int
    last_tac: Floats
    estimates: Estimates
    forecast: Forecast
    points: RulePoints
    ssb: Floats

    @property
    def below_trigger(self) -> Bools:
        """By replicate, whether SSB is below the trigger. It is false where either is NaN."""
        return self.ssb < self.points.trigger

    @property
    def below_blim(self) -> Bools:
        """By replicate, whether SSB is below Blim. It is false where either is NaN."""
        return self.ssb < self.points.blim


class Proposal(NamedTuple):
    """A rule's TAC in tonnes for each replicate, before the limits on its change.

    A `tac` of NaN leaves the last one. The limits apply where it is `limited`.
    """

    tac: Floats
    limited: Bools | bool = True


def ices(basis: Basis) -> Proposal:
    """Fishes at the target F, reduced in proportion as SSB falls below the trigger, and closes the fishery
    below Blim. Below either, the limits on the change of TAC lapse.
    """
    below_blim = basis.below_blim
    return _at_share_of_target(basis, np.where(below_blim, 0.0, _sliding(basis)), below_blim)


def rule_a(basis: Basis) -> Proposal:
    """Fishes at the target F, reduced in proportion as SSB falls below the trigger, with no regard to Blim.
    Below the trigger, the limits on the change of TAC lapse.
    """
    return _at_share_of_target(basis, _sliding(basis), False)


def rule_b(basis: Basis) -> Proposal:
    """As `A`, but below Blim it fishes at the share `below_blim` of the target F."""
    below_blim = basis.below_blim
    return _at_share_of_target(
        basis, np.where(below_blim, basis.settings.below_blim, _sliding(basis)), below_blim
    )


def rule_c(basis: Basis) -> Proposal:
    """As `A`, but below Blim it fishes at no less than the share `below_blim` of the target F."""
    below_blim = basis.below_blim
    lowest_share = np.where(below_blim, basis.settings.below_blim, 0.0)
    return _at_share_of_target(basis, np.maximum(_sliding(basis), lowest_share), below_blim)


def _sliding(basis: Basis) -> Floats:
    """Each replicate's share of the target F: SSB over the trigger, and at most 1."""
    return np.where(basis.below_trigger, basis.ssb / basis.points.trigger, 1.0)


def _at_share_of_target(basis: Basis, share: Floats, below_blim: Bools | bool) -> Proposal:
    """Each replicate's TAC in tonnes at this `share` of the target F, and whether its change is limited.

    It is not limited below the trigger, or where `below_blim`.
    """
    return Proposal(
        basis.forecast.catch_at(basis.points.target_f * share), limited=~(basis.below_trigger | below_blim)
    )


def constant_f(basis: Basis) -> Proposal:
    """Fishes at the target F, whatever the SSB."""
    return Proposal(basis.forecast.catch_at(basis.points.target_f))


def status_quo(basis: Basis) -> Proposal:
    """Keeps the last F."""
    return Proposal(basis.forecast.catch_at(basis.forecast.status_quo_f))


def index_trend(basis: Basis) -> Proposal:
    """Needs no assessment. It scales the last TAC by the mean biomass in an index's last two years, over that
    in the three before. While the index has no new value, the last TAC stands.
    """
    return catch_rule(basis)


def catch_rule(basis: Basis) -> Proposal:
    """The [method](#rfb) of this name with `rule_settings`, whatever the assessment."""
    rule = basis.settings.catch_rule()
    assert rule
    return Proposal(by_rule(rule, basis.estimates.observations, rule.steps).own_tac)


class Rule(NamedTuple):
    """A harvest rule, and what it needs. The docstring of `propose` goes into the manual.

    Attributes:
        uses_target_f: whether a search for the safe F makes sense.
        uses_index: whether the world must have the survey that `index` names.
        needs_blim: whether it would be another rule without one.
        uses_trigger: whether it heeds the trigger and Blim.
    """

    propose: Callable[[Basis], Proposal]
    uses_target_f: bool
    uses_index: bool = False
    needs_blim: bool = False
    uses_trigger: bool = False


CATCH_RULES: dict[str, type[CatchRule]] = {"rfb": RFB, "rb": RB, "chr": CHR, "2-over-3": TwoOverThree}
RULES = {
    "ices": Rule(ices, uses_target_f=True, uses_trigger=True),
    "A": Rule(rule_a, uses_target_f=True, uses_trigger=True),
    "B": Rule(rule_b, uses_target_f=True, uses_trigger=True, needs_blim=True),
    "C": Rule(rule_c, uses_target_f=True, uses_trigger=True, needs_blim=True),
    "constant-f": Rule(constant_f, uses_target_f=True),
    "status-quo": Rule(status_quo, uses_target_f=False),
    "index": Rule(index_trend, uses_target_f=False, uses_index=True),
    **dict.fromkeys(CATCH_RULES, Rule(catch_rule, uses_target_f=False, uses_index=True)),
}


def is_built_in(rule: object) -> bool:
    """Whether this value of `management.rule` is one of ours, and not a user's function or its reference."""
    return isinstance(rule, str) and rule in RULES
