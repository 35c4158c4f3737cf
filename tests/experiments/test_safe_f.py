import pytest

from experiments import find_safe_f, run_experiment
from stockcore import InputError
from tests.support import score


def test_the_safe_f_is_the_edge_of_the_risk(tmp_path):
    options = {
        "scenarios": ["control"],
        "methods": ["shortcut"],
        "replicates": 200,
        "years": 15,
        "management": {"rule": "constant-f", "risk_after": 5},
        "workers": 1,
    }
    found = find_safe_f(**options).iloc[0]
    risks = [
        score(
            run_experiment(
                out=tmp_path / str(step), **options, **{"management.target_f": found["target_f"] + step}
            ),
            "control",
            "shortcut",
            "management",
            "prob3",
        )["value"]
        for step in (0, 0.004)
    ]
    assert risks[0] == found["prob3"] <= 0.05 < risks[1]
    with pytest.raises(InputError, match="has no target F"):
        find_safe_f(management={"rule": "index"})
