import importlib
import subprocess
import sys

import pytest
from stockcore.moved import MOVED

OLD_PROGRAM = """
import estimators.length.vpa
from estimators.migration import arrivals, gaps, solve
from experiments.advice import Situation
from experiments.loop import Case
from experiments.running import Progress, default_folder, run_experiment, run_plan
from experiments.scoring import Score
from experiments.conditioning import AssessmentSettings, condition
from experiments.outlook import forecast
from experiments import wording
import experiments
from experiments.loop import *

assert Case.__name__ == "Case"
assert estimators.length.vpa.length_vpa is estimators.length_vpa
assert estimators.market.raising.MarketSamples is estimators.MarketSamples
assert experiments.results.Results is experiments.Results
assert (Situation, run_experiment) == (experiments.Situation, experiments.run_experiment)
assert (condition, forecast) == (experiments.condition, experiments.forecast)
assert wording.percent(0.5) == "50.0%"
"""


def test_old_paths_give_the_same_objects_in_a_new_process(tmp_path):
    subprocess.run(
        [sys.executable, "-W", "error::ImportWarning", "-c", OLD_PROGRAM], cwd=tmp_path, check=True
    )


def test_each_new_home_is_a_real_module_and_none_is_loaded_twice():
    for old, homes in MOVED.items():
        assert tuple(importlib.import_module(home).__name__ for home in homes) == homes
        assert len(homes) > 1 or importlib.import_module(old) is importlib.import_module(homes[0])


@pytest.mark.parametrize("package", ["experiments", "experiments.running"])
def test_a_name_that_never_was_is_still_an_error(package):
    assert not hasattr(importlib.import_module(package), "nothing")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(f"{package}.nothing")
