import math

import pytest

from experiments import find_safe_f, run_experiment
from stockcore import Assessment, InputError, Status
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


def test_one_year_of_heavy_fishing_is_not_safe_and_a_method_that_fails_is_called_failed():
    def never(data):
        return Assessment(status=Status.FAILED, message="not ever")

    options = {"scenarios": ["control"], "replicates": 60, "years": 1, "workers": 1, "time_limit": 0}
    sound, failed = find_safe_f(methods=["perfect", never], **options).to_dict("records")
    assert 0.1 < sound["target_f"] < 1 and sound["note"] == ""
    assert (
        failed["note"] == "failed: not ever"
        and math.isnan(failed["target_f"])
        and math.isnan(failed["yield"])
    )
    depleted = find_safe_f(methods=["perfect"], world={"biology.blim": 0.9}, **options)
    assert depleted["note"].tolist() == ["even no fishing is too risky"]


def test_a_target_of_zero_that_still_fishes_is_not_called_no_fishing():
    options = {"methods": ["perfect"], "scenarios": ["control"], "replicates": 20, "years": 10, "workers": 1}
    (note,) = find_safe_f(management={"max_decrease": 0.02, "rule": "constant-f"}, **options)["note"]
    assert note.endswith("fishing goes on under it, since the TAC may fall by only 2% a year")
