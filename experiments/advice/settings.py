"""The settings of the advice: its timing, forecast, reference points and harvest rule."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from estimators.analyses.recruit_surveys import Calibration
from estimators.catch_rules import TwoOverThree
from estimators.catch_rules.base import CatchRule
from estimators.plugins.loading import names_code
from experiments.advice.rules import CATCH_RULES, RULES, RuleSettings
from stockcore.equations.recruitment import Curve
from stockcore.support.errors import unknown
from stockcore.support.settings import Count, Fraction, NonNegative, Settings, ShareOfUnfished


class ForecastSettings(Settings):
    """The short-term forecast, with the choices of Table 2.2.1 in ICES Cooperative Research Report 157.

    Attributes:
        selection_years, biology_years: how many last years give the selection, and the weights, M and
            maturity.
        status_quo_years: how many give the status-quo Fbar.
        recruit_years: coming recruits are the geometric mean of so many last years'.
        recruits: `mean` leaves the assessment's youngest fish as they are. A calibration replaces them from
            the surveys, and also gives next year's recruits if those have been surveyed.
        surveyed_ages: how many of the youngest ages that replaces.
        adjust_f: whether F at those ages is then changed to match their catch, and carried into the forecast.
        intermediate: until the advice applies, the stock yields the `tac` in force, or is fished at
            `status-quo` F.
        recruits_from: the first year whose recruits count, in place of `recruit_years`.
        recruitment: the coming recruits in thousands, in place of their mean.
        survey_year: where the method estimates the year after the last catch, as `sam` and `kalman` do from a
            survey, start from it. Its Fbar is then the status quo, its recruits count if they were surveyed,
            and so does its biology if that is known.
        draws: makes the forecast stochastic, with so many draws of the fit's last N and F, its process error,
            and recruits resampled from the years that count. The advice takes their medians.
    """

    selection_years: Count = 3
    biology_years: Count = 3
    status_quo_years: Count = 1
    recruit_years: Count = 10
    recruits: Literal["mean", Calibration] = "mean"
    surveyed_ages: Count = 1
    adjust_f: bool = False
    intermediate: Literal["tac", "status-quo"] = "tac"
    recruits_from: int | None = None
    recruitment: NonNegative | None = None
    survey_year: bool = False
    draws: Annotated[int, Field(ge=0, le=100_000)] = 0


class Management(RuleSettings):
    """How assessments become TACs.

    Attributes:
        rule: one of the harvest rules. Or your own function of a `Situation` that returns tonnes, as itself
            or as `FILE.py:NAME`.
        target_f: an Fbar, or `spr`, `f0.1`, `fmax` or `msy`. The last three are for the landings, as
            ICES has them, where a world's `reference_points` are for all that is killed.
        spr: the share of unfished SSB per recruit that `spr` leaves.
        curve: the stock-recruit curve that is fitted for `msy`.
        trigger, blim: the rule's biomass points, as shares of the unfished SSB. Risk is scored against the
            world's own `biology.blim`.
        trigger_ssb, blim_ssb: the same in tonnes, which take their place.
        reference_points: `estimated` again from each assessment and the assumed M, or `known` from the truth.
            The estimate of unfished SSB is mean recruitment x unfished SSB per recruit.
        max_decrease, max_increase: limits on the change of TAC, as shares of the last. Under a rule that has
            a trigger, and under your own, they lapse while SSB is below it.
        data_lag: years from the last catch data to the assessment. It does not hold back the indices, not
            even `cpue`.
        management_lag: years from the assessment to its TAC. With 0, advice is given on 1 January.
        assessment_time: when in the year it is made. Surveys that have ended by then are in its data.
        interval: years between assessments. A TAC stands until the next.
        implementation_bias, implementation_cv: the fleets aim at TAC x (1 + bias) x lognormal noise with a
            mean of 1.
        risk_after: the SSB in so many of the first managed years is left out of the scores of risk.
        last_tac: the tonnes that are taken each year until the first advice applies, and that the limits on
            change start from. By default, effort stays as it was, and they start from the last recorded
            catch.
        banking: the share of the TAC that the fleets bank in the first year, borrow in the second, and so on
            by turns. Each is settled in the year after.
        banking_below_trigger: whether that goes on in a year whose advice saw SSB below the trigger.
    """

    rule: str | Callable[..., Any] = "ices"
    target_f: Annotated[float, Field(ge=0, le=5)] | Literal["spr", "f0.1", "fmax", "msy"] = "spr"
    spr: Annotated[float, Field(gt=0, lt=1)] = 0.35
    curve: Curve = "beverton-holt"
    trigger: ShareOfUnfished = 0.2
    blim: ShareOfUnfished = 0.0
    trigger_ssb: NonNegative | None = None
    blim_ssb: NonNegative | None = None
    reference_points: Literal["estimated", "known"] = "estimated"
    max_decrease: Annotated[float, Field(ge=0, le=1)] = 1.0
    max_increase: NonNegative | None = None
    data_lag: Annotated[int, Field(ge=1, le=10)] = 1
    management_lag: Annotated[int, Field(ge=0, le=10)] = 1
    assessment_time: Annotated[float, Field(ge=0, lt=1)] = 0.4
    interval: Count = 1
    implementation_bias: Annotated[float, Field(gt=-1)] = 0.0
    implementation_cv: NonNegative = 0.0
    risk_after: Annotated[int, Field(ge=0)] = 0
    forecast: ForecastSettings = ForecastSettings()
    last_tac: NonNegative | None = None
    banking: Fraction = 0.0
    banking_below_trigger: bool = True

    @model_validator(mode="after")
    def _known_rule(self) -> Self:
        """These settings, or a `ValueError` if the rule is unknown."""
        if isinstance(self.rule, str) and self.rule not in RULES and not names_code(self.rule):
            raise ValueError(unknown("rule", self.rule, RULES))
        self.catch_rule()
        return self

    def catch_rule(self) -> CatchRule | None:
        """The catch rule that `rule` stands for, with its settings, or None if it is not one."""
        if self.rule == "index":
            unlimited = {"max_decrease": 1.0, "max_increase": None, "buffer": 1.0}
            return TwoOverThree.parse({"index": self.index, "interval": self.interval, **unlimited})
        kind = CATCH_RULES.get(self.rule) if isinstance(self.rule, str) else None
        if kind is None:
            return None
        return with_interval_of_at_least(
            kind.parse({"index": self.index} | self.rule_settings, "rule_settings"), self.interval
        )


def with_interval_of_at_least(rule: CatchRule, years: int) -> CatchRule:
    """A copy of the rule whose interval between advice is no shorter than so many `years`."""
    return rule.model_copy(update={"interval": max(rule.interval, years)})
