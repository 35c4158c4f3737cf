import numpy as np

from experiments import run_experiment
from tests.support import score


def test_the_known_effects_appear(tmp_path):
    results = run_experiment(
        out=tmp_path,
        scenarios=["control", "discards", "predation", "q-drift"],
        methods=["xsa"],
        years=0,
        replicates=200,
        workers=1,
    )
    for name, quantity, sign in (
        ("discards", "recruits", -1),
        ("predation", "recruits", -1),
        ("q-drift", "ssb", 1),
    ):
        control, stressed = (score(results, s, "xsa", quantity, "bias") for s in ("control", name))
        assert sign * (stressed["value"] - control["value"]) > 3 * np.hypot(control["mcse"], stressed["mcse"])
