"""Methods that turn data into estimates. None of them can see the truth.

An estimator is frozen settings with `fit(data, start=None) -> Assessment`.
"""

from typing import TYPE_CHECKING

from stockcore.support.lazy import export_lazily

if TYPE_CHECKING:
    from estimators.analyses.discard_rates import discard_anova
    from estimators.analyses.length.mixture import fit_growth
    from estimators.analyses.length.vpa import length_vpa, steady_state_test
    from estimators.analyses.long_term import steady_state
    from estimators.analyses.market.raising import MarketSamples
    from estimators.analyses.migration import lassen_sjostrand
    from estimators.analyses.multispecies import multispecies_vpa
    from estimators.analyses.recruit_surveys import calibrate_recruits
    from estimators.catch_at_age import CatchAtAge
    from estimators.catch_rules import CHR, RB, RFB, TwoOverThree
    from estimators.contract import Estimator, Traits
    from estimators.diagnostics.residuals import log_ratio_anova, residual_tests, residuals
    from estimators.diagnostics.retrospective import hindcast_skill, mohns_rho, retrospective
    from estimators.diagnostics.sensitivity import assessment_sensitivity, sensitivity
    from estimators.given import Given
    from estimators.ica import ICA
    from estimators.integrated import Integrated
    from estimators.kalman import Kalman
    from estimators.multiplicative import (
        Multiplicative,
        MultiplicativeForecast,
        MultiplicativeTuned,
        fit_effects,
    )
    from estimators.plugins.program import Program
    from estimators.production import Production
    from estimators.sam import SAM, SAMErrors, SAMIndex
    from estimators.separable import Separable, SeparableTuned
    from estimators.short_cuts import SHOT, CatchRatio, KalmanSHOT, shot
    from estimators.survivors import Survivors
    from estimators.tuning import Hybrid, LaurecShepherd, TunedVPA
    from estimators.two_stage import TwoStage, fit_two_stage
    from estimators.vpa import VPA, VPATuned
    from estimators.xsa import XSA

__all__ = [
    "CHR",
    "ICA",
    "RB",
    "RFB",
    "SAM",
    "SHOT",
    "VPA",
    "XSA",
    "CatchAtAge",
    "CatchRatio",
    "Estimator",
    "Given",
    "Hybrid",
    "Integrated",
    "Kalman",
    "KalmanSHOT",
    "LaurecShepherd",
    "MarketSamples",
    "Multiplicative",
    "MultiplicativeForecast",
    "MultiplicativeTuned",
    "Production",
    "Program",
    "SAMErrors",
    "SAMIndex",
    "Separable",
    "SeparableTuned",
    "Survivors",
    "Traits",
    "TunedVPA",
    "TwoOverThree",
    "TwoStage",
    "VPATuned",
    "assessment_sensitivity",
    "calibrate_recruits",
    "discard_anova",
    "fit_effects",
    "fit_growth",
    "fit_two_stage",
    "hindcast_skill",
    "lassen_sjostrand",
    "length_vpa",
    "log_ratio_anova",
    "mohns_rho",
    "multispecies_vpa",
    "residual_tests",
    "residuals",
    "retrospective",
    "sensitivity",
    "shot",
    "steady_state",
    "steady_state_test",
]

export_lazily(__name__)
