"""The experiments whose closed-loop scores are pinned, so that any change to a number is seen.

A pin says that a number has not moved, and not that it is right. When a change is meant to move one, run
`python -m tests.pinned.experiments`, and say why in the commit and in docs/corrections.md.
"""

import tempfile
import warnings
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from experiments import run_experiment
from stockcore import InputWarning
from tests.support import conditioned

PINS = Path(__file__).with_name("scores.csv")
SCORES = [
    "ssb:bias",
    "fbar:pooled_bias",
    "b_bmsy:bias",
    "tac_forecast:pooled_error",
    "tac:pooled_error",
    "fit:failure_rate",
    "management:yield",
    "management:discards",
    "management:median_ssb",
    "management:median_fbar",
    "management:prob1",
]
# With sampled ages, the last digits of a search could move one fish, and every later number with it.
SMOOTH_ERRORS = {
    key: {"model": "lognormal", "cv": 0.15}
    for key in ("surveys.*.errors", "reporting.landings", "reporting.discards")
}
TWO_AREAS = {
    "areas.recruits.north": 0.4,
    "areas.flows.drift": {"source": "home", "destination": "north", "rate": [0.0, 0.3]},
    "areas.journeys.spawning": {"source": "north", "destination": "home", "time": 0.15, "fraction": 0.6},
    "areas.closures.nursery": {"area": "north", "start": 2, "end": 4, "fraction": 0.7},
    "fleets.netters.areas": {"north": 1.0},
}


def follow_the_ssb(situation):
    return situation.catch_at(0.25) * min(situation.ssb / situation.trigger, 1.0)


def experiments():
    """Those in `SEARCHED` fit by a search, whose last digits differ between processors."""
    return {
        "haddock": {"methods": ["xsa", "vpa-tuned", "perfect"]},
        "all-at-once": {"scenarios": ["all-at-once"], "methods": ["laurec-shepherd", "shortcut"]},
        "two-areas": {"stock": "cod", "world": TWO_AREAS, "methods": ["xsa", "perfect"]},
        "predator-biomass": {
            "stock": "baltic-herring",
            "world": {"biology.m": 0.2, "predators": {"biomass": 2e5, "sigma": 0.3, "change.rate": 0.02}},
            "methods": ["hybrid", "shortcut"],
        },
        "predator-stock": {
            "world": {"biology.m": 0.2, "predators": {"stock": {"f": 0.2}, "other_food": 3e6}},
            "management": {"target_f": "msy", "reference_points": "known"},
            "methods": ["perfect"],
        },
        "ices-choices": {
            "stock": "cod",
            "world": {
                "biology": {"process_sd": 0.1, "blim": 0.25, "recruitment.noise": "smoothed"},
                "resampling": {
                    "m": [[0.9, 0.5, 0.2], [1.1, 0.6, 0.25]],
                    "selection": [[0.1, 1.0], [0.3, 1.0]],
                },
                "analyst.biology": "mean",
                "over_quota": 0.3,
            },
            "management": {
                "rule": "B",
                "target_f": 0.45,
                "blim": 0.25,
                "trigger": 0.3,
                "max_decrease": 0.2,
                "max_increase": 0.25,
                "banking": 0.1,
                "implementation_cv": 0.1,
                "forecast": {"draws": 20, "intermediate": "status-quo"},
            },
            "methods": ["shortcut", "xsa"],
        },
        "lags": {
            "scenarios": ["discards"],
            "management": {"data_lag": 2, "interval": 2, "target_f": "f0.1", "forecast.recruits": "kalman"},
            "methods": ["separable-tuned", "shot"],
        },
        "life-history": {
            "stock": {
                "life_history": {"growth": {"l_inf": 85.6, "k": 0.19}, "mature_length": 47},
                "history": {"shape": "one-way-trip", "f_peak": [1.0, 3.0]},
            },
            "methods": ["rfb", "chr", "2-over-3-status"],
        },
        "own-rule": {"management": {"rule": follow_the_ssb}, "methods": ["shortcut"]},
        "conditioned": {
            "stock": conditioned(),
            "scenarios": ["control", "discards"],
            "world": {"analyst.past_data": "real", "resampling": {"biology_years": 5, "selection_years": 5}},
            "methods": ["xsa", "shortcut"],
        },
        "state-space": {"world": SMOOTH_ERRORS, "methods": ["sam", "kalman"], "years": 3},
        "statistical": {
            "stock": "cod",
            "world": SMOOTH_ERRORS,
            "methods": ["integrated", "catch-at-age", "ica"],
            "years": 3,
        },
    }


SEARCHED = ("lags", "state-space", "statistical")


def scores_of(name, folder):
    options = {"scenarios": ["control"], "replicates": 4, "years": 6} | experiments()[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        scores = run_experiment(out=folder / name, workers=1, **options).scores
    scores["score"] = scores["quantity"] + ":" + scores["measure"]
    pinned = scores[scores["score"].isin(SCORES)].assign(experiment=name)
    return pinned[["experiment", "scenario", "method", "score", "value"]].reset_index(drop=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        tables = [scores_of(name, Path(scratch)) for name in experiments()]
    pd.concat(tables).to_csv(PINS, index=False, lineterminator="\n")
