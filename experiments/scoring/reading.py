"""How a run's scores are to be read: which measure to show, and which methods and scenarios count."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.loop.yardsticks import YARDSTICKS
from experiments.running.plan import About
from experiments.scoring.performance import MOSTLY
from experiments.scoring.results import Results
from experiments.scoring.scores import SCORES


class Failure(NamedTuple):
    rate: float
    reason: str


def bias_measure(results: Results, quantity: str) -> str:
    """The median, unless the run has a measure that allows for a truth that a closure takes to zero."""
    pooled = (quantity, "pooled_bias") in SCORES and not is_first_format(results)
    return "pooled_bias" if pooled else "median_bias"


def is_first_format(results: Results) -> bool:
    return bool(results.manifest["format"] == 1)


def about(results: Results, scenario: str) -> About:
    stored = results.manifest.get("about", {}).get(scenario)
    if not stored:
        return About(None, "", no_effect=False)
    return About(
        **stored | {"no_effect": stored["no_effect"] and not _differs_from_control(results, scenario)}
    )


def _differs_from_control(results: Results, scenario: str) -> bool:
    """The plan's verdict rests on a probe. The run's own scores have the last word."""
    controls = [label for label in results.scenarios if label.partition(" ")[0] == "control"]
    if results.completed < 1 or not controls:
        return False
    own, *others = (
        results.scores.loc[results.scores["scenario"] == label, "value"].to_numpy()
        for label in (scenario, *controls)
    )
    return not any(
        len(own) == len(other) and np.allclose(own, other, rtol=1e-3, atol=1e-4, equal_nan=True)
        for other in others
    )


def counted_scenarios(results: Results) -> list[str]:
    return [scenario for scenario in results.scenarios if not about(results, scenario).no_effect]


def estimators(results: Results) -> list[str]:
    """The methods that are not yardsticks."""
    methods = results.manifest["methods"]
    return [label for label, table in methods.items() if "code" in table or table["name"] not in YARDSTICKS]


def set_apart(results: Results) -> list[str]:
    """The methods on catches alone, if the run has other estimators to lead with."""
    catches_only = list(results.manifest["catches_only"])
    return catches_only if set(estimators(results)) - set(catches_only) else []


def leading(results: Results) -> list[str]:
    return [method for method in results.methods if method not in set_apart(results)]


def failed(results: Results, scenario: str) -> dict[str, Failure]:
    """The methods that failed most of their fits, each with its commonest reason."""
    scores, failures = (table[table["scenario"] == scenario] for table in (results.scores, results.failures))
    rates = scores[(scores["measure"] == "failure_rate") & (scores["value"] > MOSTLY)]
    reasons = failures.drop_duplicates("method").set_index("method")["message"]
    return {
        row.method: Failure(row.value, reasons.get(row.method, "it gave no reason"))
        for row in rates.itertuples()
    }


def sound_scores(results: Results) -> pd.DataFrame:
    """`Results.scores` without the methods that failed, wherever they did."""
    scores = results.scores
    failing = (scores["measure"] == "failure_rate") & (scores["value"] > MOSTLY)
    return scores[~failing.groupby([scores["scenario"], scores["method"]]).transform("any").astype(bool)]
