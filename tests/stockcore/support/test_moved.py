import importlib
import subprocess
import sys

import pytest

from stockcore.support.moved import MOVED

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

assert estimators.analyses.long_term.steady_state is estimators.steady_state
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
        module, home = importlib.import_module(old), importlib.import_module(homes[0])
        if len(homes) == 1 and not hasattr(module, "__path__"):
            assert module is home
        elif len(homes) == 1:  # it became a package, none of whose modules may hide one of its names
            names = [name for name in vars(home) if not name.startswith("_")]
            assert all(getattr(module, name) is getattr(home, name) for name in names)


@pytest.mark.parametrize("package", ["experiments", "experiments.running"])
def test_a_name_that_never_was_is_still_an_error(package):
    assert not hasattr(importlib.import_module(package), "nothing")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(f"{package}.nothing")
