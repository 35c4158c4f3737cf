"""Forecasts and advice, the closed loop, and the experiments, searches and checks that are built on it."""

from typing import TYPE_CHECKING

from stockcore.support.lazy import export_lazily

if TYPE_CHECKING:
    from experiments.advice.own_rule import Situation
    from experiments.advice.settings import ForecastSettings, Management
    from experiments.advice.targets import forecast
    from experiments.own_stock.conditioning.truth import condition
    from experiments.run import run_experiment
    from experiments.running.planning.crosstest import crosstest_experiment
    from experiments.running.planning.experiment import Experiment
    from experiments.running.planning.objective import Objective
    from experiments.running.workers.sampling_share import assess_replicates
    from experiments.safe_f import find_safe_f
    from experiments.scoring.results import Results
    from experiments.stress.breakdown import Breakdown
    from experiments.stress.campaign import break_methods
    from experiments.stress.criterion import Criterion
    from experiments.stress.stressors import Stressor
    from experiments.tuning.tune import Tuned, tune_rule

__all__ = [
    "Breakdown",
    "Criterion",
    "Experiment",
    "ForecastSettings",
    "Management",
    "Objective",
    "Results",
    "Situation",
    "Stressor",
    "Tuned",
    "assess_replicates",
    "break_methods",
    "condition",
    "crosstest_experiment",
    "find_safe_f",
    "forecast",
    "run_experiment",
    "tune_rule",
]

export_lazily(__name__)
