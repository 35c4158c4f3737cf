"""Forecasts and advice, the closed loop, and the experiments, searches and checks that are built on it."""

from experiments.advice import Situation
from experiments.conditioning import condition
from experiments.crosstest import crosstest_experiment
from experiments.experiment import Experiment
from experiments.management import ForecastSettings, Management
from experiments.outlook import forecast
from experiments.results import Results
from experiments.running import run_experiment
from experiments.safe_f import find_safe_f
from experiments.sampling_share import assess_replicates
from experiments.stress.breakdown import Breakdown
from experiments.stress.campaign import break_methods
from experiments.stress.search import Criterion
from experiments.stress.stressors import Stressor

__all__ = [
    "Breakdown",
    "Criterion",
    "Experiment",
    "ForecastSettings",
    "Management",
    "Results",
    "Situation",
    "Stressor",
    "assess_replicates",
    "break_methods",
    "condition",
    "crosstest_experiment",
    "find_safe_f",
    "forecast",
    "run_experiment",
]
