"""How a run's scores are to be read: which measure to show, and which methods and scenarios count."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.loop.yardsticks import YARDSTICKS
from experiments.running.planning.plan import About
from experiments.running.storing.manifest import Manifest
from experiments.scoring.performance import MOSTLY
from experiments.scoring.results import Results
from experiments.scoring.scores import SCORES


class Failure(NamedTuple):
    """The share of a method's fits that failed, and their commonest message."""

    rate: float
    reason: str


def bias_measure(results: Results, quantity: str) -> str:
    """The measure of a quantity's bias to show: `pooled_bias` if the run has it, or else `median_bias`.

    The pooled one allows for a truth that a closure takes to zero.
    """
    pooled = (quantity, "pooled_bias") in SCORES and not is_first_format(results)
    return "pooled_bias" if pooled else "median_bias"


def is_first_format(results: Results) -> bool:
    """Whether the run is stored in format 1, which has fewer scores and an older meaning of risk."""
    return Manifest(results.manifest).format == 1


def about(results: Results, scenario: str) -> About:
    """A scenario's description, and whether it has any effect.

    The plan's verdict on that rests on a trial, so the run's own scores have the last word.
    """
    planned = Manifest(results.manifest).about(scenario)
    expected = results.methods if planned.no_effect else planned.unfelt_by
    repeating = _as_in_control(results).get(scenario, expected)
    if len(repeating) < len(results.methods):
        return planned._replace(no_effect=False, unfelt_by=repeating)
    return planned if planned.no_effect else planned._replace(no_effect=True, unfelt_by=repeating)


def base_name(results: Results, scenario: str) -> str:
    """A scenario's label without the values of the grid."""
    return Manifest(results.manifest).grid_point(scenario).name


@lru_cache(maxsize=1)  # a report asks many times
def _as_in_control(results: Results) -> dict[str, list[str]]:
    """By scenario, the methods whose scores repeat those of its control, if it has one with its rule."""
    manifest = Manifest(results.manifest)
    if results.completed < 1 or not manifest.describes_scenarios:
        return {}
    labels = set(results.scenarios)
    repeating: dict[str, list[str]] = {}
    scores = results.scores.groupby(["scenario", "method"])["value"].agg(list).to_dict()
    for label in results.scenarios:
        control = "control" + label.removeprefix(base_name(results, label))
        if (
            label == control
            or control not in labels
            or manifest.management(control) != manifest.management(label)
        ):
            continue
        planned = manifest.about(label)
        repeating[label] = []
        for method in results.methods:
            own = scores.get((label, method), [])
            in_control = scores.get((control, method), [])
            if planned.no_effect or method in planned.unfelt_by:
                # A fit's search can magnify a difference of rounding in its data.
                repeats = len(own) == len(in_control) and np.allclose(
                    own, in_control, rtol=1e-3, atol=1e-4, equal_nan=True
                )
            else:  # one that always failed has only its failure rate, which tells nothing
                repeats = len(own) > 1 and np.array_equal(own, in_control, equal_nan=True)
            if repeats:
                repeating[label].append(method)
    return repeating


def is_counted(results: Results, scenario: str, method: str) -> bool:
    """Whether a scenario is a test of a method, and does not just repeat its scores in `control`."""
    described = about(results, scenario)
    return not described.no_effect and method not in described.unfelt_by


def counted_scenarios(results: Results) -> list[str]:
    """The labels of the scenarios, without those that only repeat `control`."""
    return [scenario for scenario in results.scenarios if not about(results, scenario).no_effect]


def estimators(results: Results) -> list[str]:
    """The labels of the methods that are not yardsticks."""
    methods = Manifest(results.manifest).methods
    return [label for label, table in methods.items() if "code" in table or table["name"] not in YARDSTICKS]


def set_apart(results: Results) -> list[str]:
    """The labels of the methods on catches alone. Empty unless the run has other estimators to lead with."""
    catches_only = Manifest(results.manifest).catches_only
    return catches_only if set(estimators(results)) - set(catches_only) else []


def leading(results: Results) -> list[str]:
    """The labels of the methods that are not `set_apart`."""
    return [method for method in results.methods if method not in set_apart(results)]


def failed(results: Results, scenario: str) -> dict[str, Failure]:
    """By label, the methods that failed most of their fits in a scenario, with their rate and reason."""
    scores, failures = (table[table["scenario"] == scenario] for table in (results.scores, results.failures))
    rates = scores[(scores["measure"] == "failure_rate") & (scores["value"] > MOSTLY)]
    reasons = failures.drop_duplicates("method").set_index("method")["message"]
    return {
        row.method: Failure(row.value, reasons.get(row.method, "it gave no reason"))
        for row in rates.itertuples()
    }


def sound_scores(results: Results) -> pd.DataFrame:
    """`Results.scores` without the methods that failed, wherever they did.

    The columns are `scenario, method, quantity, measure, value, mcse, n`.
    """
    scores = results.scores
    failing = (scores["measure"] == "failure_rate") & (scores["value"] > MOSTLY)
    return scores[~failing.groupby([scores["scenario"], scores["method"]]).transform("any").astype(bool)]
