"""The built-in methods by name."""

from typing import Any, NamedTuple

from estimators.catch_at_age import CatchAtAge
from estimators.catch_rules import CHR, RB, RFB, TwoOverThree
from estimators.contract import Estimator, Fits
from estimators.given import Given
from estimators.ica import ICA
from estimators.integrated import Integrated
from estimators.kalman import Kalman
from estimators.multiplicative import Multiplicative, MultiplicativeForecast, MultiplicativeTuned
from estimators.plugins.program import Program
from estimators.production import Production
from estimators.sam import SAM
from estimators.separable import Separable, SeparableTuned
from estimators.short_cuts import SHOT, CatchRatio, KalmanSHOT
from estimators.survivors import Survivors
from estimators.tuning import Hybrid, LaurecShepherd, TunedVPA
from estimators.two_stage import TwoStage
from estimators.vpa import VPA, VPATuned
from estimators.xsa import XSA
from stockcore.support.errors import InputError, unknown


class Entry(NamedTuple):
    """A built-in method: its class, a line that describes it, and any settings that its name stands for."""

    kind: type[Estimator]
    summary: str
    preset: dict[str, Any] | None = None


def _tuning(combine: str, transform: str, catchability: str, **more: Any) -> Entry:
    """The entry for the member of the ad hoc tuning family that has these settings."""
    preset = {"combine": combine, "transform": transform, "catchability": catchability, **more}
    fleets = "pooled" if combine == "pooled" else f"by fleet, weighted by {combine}"
    q = "constant" if catchability == "constant" else f"varying with {catchability.replace('-', ' ')}"
    return Entry(TunedVPA, f"ad hoc tuning: {fleets}, {transform} q {q}", preset)


def _with_year_effects(kind: type[Estimator], name: str) -> Entry:
    """The entry for the method `name` with `year_effects` turned on."""
    return Entry(kind, f"`{name}` with an error that all ages of an index share", {"year_effects": True})


BUILT_IN: dict[str, Entry] = {
    "vpa": Entry(VPA, "VPA, on catches alone"),
    "vpa-tuned": Entry(VPATuned, "VPA with the level of terminal F from the indices or from effort"),
    "laurec-shepherd": Entry(LaurecShepherd, "ad hoc tuning with constant catchability"),
    "hybrid": Entry(Hybrid, "ad hoc tuning with a time trend in catchability"),
    "xsa": Entry(XSA, "extended survivors analysis"),
    "separable": Entry(Separable, "separable VPA, on catches alone"),
    "separable-tuned": Entry(SeparableTuned, "separable VPA with terminal F from the indices"),
    "integrated": Entry(Integrated, "Sparholt's stochastic integrated model"),
    "ica": Entry(ICA, "integrated catch-at-age analysis"),
    "multiplicative": Entry(Multiplicative, "year, age and year-class effects, on catches alone"),
    "multiplicative-tuned": Entry(
        MultiplicativeTuned, "the multiplicative model with terminal F from the indices"
    ),
    "multiplicative-forecast": Entry(MultiplicativeForecast, "forecast only: the multiplicative model's own"),
    "kalman": Entry(Kalman, "the state-space model, by an iterated Kalman smoother"),
    "sam": Entry(SAM, "SAM, the state-space assessment model, with its `model.cfg` if there is one"),
    "catch-at-age": Entry(CatchAtAge, "the statistical model of ASAP, BAM and Stock Synthesis"),
    "production": Entry(Production, "no ages: SPiCT's surplus-production model"),
    "production-schaefer": Entry(Production, "`production` with Schaefer's curve", {"shape": 2.0}),
    "rfb": Entry(RFB, "TAC only: ICES's rule from an index's trend and the mean length"),
    "rb": Entry(RB, "TAC only: ICES's rule from an index alone"),
    "chr": Entry(CHR, "TAC only: ICES's constant harvest rate"),
    "2-over-3": Entry(TwoOverThree, "TAC only: ICES's older rule, with its buffer and limits"),
    "given": Entry(Given, "the working group's own N and F, from the stock's files"),
    "survivors": Entry(Survivors, "Doubleday's survivors"),
    "two-stage": Entry(TwoStage, "Collie and Sissenwine's recruits and older fish"),
    "catch-ratio": Entry(CatchRatio, "forecast only: status-quo catch from catch ratios"),
    "shot": Entry(SHOT, "forecast only: the SHOT method"),
    "kalman-shot": Entry(KalmanSHOT, "forecast only: SHOT through a Kalman filter"),
    "sparholt": Entry(
        Integrated, "`integrated` as published, estimating M", {"estimate_m": True, "variance": "observed"}
    ),
    "sam-year-effects": _with_year_effects(SAM, "sam"),
    "kalman-year-effects": _with_year_effects(Kalman, "kalman"),
    "integrated-year-effects": _with_year_effects(Integrated, "integrated"),
    "program": Entry(Program, "an outside program, given its `command`"),
    "tuned-vpa": Entry(TunedVPA, "any member of the ad hoc tuning family"),
    "armstrong": _tuning("catch", "linear", "time", down_weighting=0.8),
    "gamma": _tuning("pooled", "log", "stock-size"),
    "modified-gamma": _tuning("pooled", "log", "constant"),
    "quasi-gamma": _tuning("variance", "log", "stock-size"),
    "rho": _tuning("pooled", "linear", "time"),
    "log-rho": _tuning("pooled", "log", "time"),
    "quasi-rho": _tuning("variance", "linear", "time"),
    "hoydal-jones": _tuning("pooled", "linear", "constant", taper_years=4, taper_power=0),
}


def by_name(method: Fits | str) -> Fits:
    """A built-in method, with any settings that its name stands for. Anything but a name is left as it is."""
    if not isinstance(method, str):
        return method
    if method not in BUILT_IN:
        raise InputError(unknown("method", method, BUILT_IN))
    return BUILT_IN[method].kind.parse(BUILT_IN[method].preset or {})
