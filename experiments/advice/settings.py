"""The settings of the advice: its timing, forecast, reference points and harvest rule."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from estimators.analyses.recruit_surveys import Calibration
from estimators.plugins.loading import names_code
from experiments.advice.rules import RULES, RuleSettings
from stockcore.errors import unknown
from stockcore.recruitment import Curve
from stockcore.settings import Count, NonNegative, Settings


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
    """

    selection_years: Count = 3
    biology_years: Count = 3
    status_quo_years: Count = 1
    recruit_years: Count = 10
    recruits: Literal["mean"] | Calibration = "mean"
    surveyed_ages: Count = 1
    adjust_f: bool = False
    intermediate: Literal["tac", "status-quo"] = "tac"


class Management(RuleSettings):
    """How assessments become TACs.

    Attributes:
        rule: one of the harvest rules. Or your own function of a `Situation` that returns tonnes, as itself
            or as `FILE.py:NAME`.
        target_f: an Fbar, or `spr`, `f0.1`, `fmax` or `msy`.
        spr: the share of unfished SSB per recruit that `spr` leaves.
        curve: the stock-recruit curve that is fitted for `msy`.
        trigger, blim: the rule's biomass points, as shares of the unfished SSB. Below `blim` the fishery
            closes.
        trigger_ssb, blim_ssb: the same in tonnes, which take their place.
        reference_points: `estimated` again from each assessment and the assumed M, or `known` from the truth.
            The estimate of unfished SSB is mean recruitment x unfished SSB per recruit.
        max_decrease, max_increase: limits on the change of TAC, as shares of the last.
        data_lag: years from the last catch data to the assessment. It does not hold back the indices, not
            even `cpue`.
        management_lag: years from the assessment to its TAC. With 0, advice is given on 1 January.
        assessment_time: when in the year it is made. Surveys that have ended by then are in its data.
        interval: years between assessments. A TAC stands until the next.
        implementation_bias, implementation_cv: the fleets aim at TAC x (1 + bias) x lognormal noise with a
            mean of 1.
        risk_after: the SSB in so many of the first managed years is left out of the scores of risk.
    """

    rule: str | Callable[..., Any] = "ices"
    target_f: Annotated[float, Field(ge=0, le=5)] | Literal["spr", "f0.1", "fmax", "msy"] = "spr"
    spr: Annotated[float, Field(gt=0, lt=1)] = 0.35
    curve: Curve = "beverton-holt"
    trigger: NonNegative = 0.2
    blim: NonNegative = 0.0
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

    @model_validator(mode="after")
    def _known_rule(self) -> Self:
        if isinstance(self.rule, str) and self.rule not in RULES and not names_code(self.rule):
            raise ValueError(unknown("rule", self.rule, RULES))
        return self
