"""Harvest rules against each other: a run's scenarios that have one world, and differ in its management."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from experiments.running.planning.objective import Objective
from experiments.running.storing.manifest import Manifest
from experiments.scoring import reading
from experiments.scoring.certainty import Judgement
from experiments.scoring.results import Results
from experiments.scoring.scores import RISK, SCORES

SHOWN = ("median_catch", "median_ssb", "median_fbar", "catch_change")


@dataclass(frozen=True)
class RuleComparison:
    """The rules that one method was tried under, in one world.

    Attributes:
        world: in words, or empty if the run has only one.
        keys: those of the grid that the rules differ in.
        table: by scenario label: the `rule` in words, the `keys`, the `score` and `risk` of the objective,
            each with its `_mcse`, the other measures of the period, and the fields of the risk's `Judgement`.
            `safe` says only whether the estimate is within the limit.
        best: the label of the rule with the best score, of those that are within it.
    """

    world: str
    method: str
    keys: list[str]
    table: pd.DataFrame
    best: str | None


def objective_of(results: Results) -> tuple[Objective, str, str]:
    """The run's objective, the name of its score's period, and the name of its risk's period."""
    manifest = Manifest(results.manifest)
    return manifest.objective, *manifest.objective.periods_among(manifest.periods)


def direction(objective: Objective) -> int:
    """1 if more of the objective's score is better, and -1 if less is."""
    return 1 if SCORES["management", objective.score].higher_is_better else -1


def rule_groups(results: Results) -> list[list[str]]:
    """A list of scenario labels for each world that has several ways of management, one label for each."""
    manifest = Manifest(results.manifest)
    if not manifest.years or reading.is_first_format(results):
        return []
    worlds = {label: manifest.world(label) for label in results.scenarios}
    managements = {label: manifest.management(label) for label in results.scenarios}
    groups: list[list[str]] = []
    for label in results.scenarios:
        group = next((group for group in groups if worlds[group[0]] == worlds[label]), None)
        if group is None:
            groups.append([label])
        elif all(managements[other] != managements[label] for other in group):
            group.append(label)
    return [group for group in groups if len(group) > 1]


@lru_cache(maxsize=1)  # a report asks many times
def compare_rules(results: Results) -> list[RuleComparison]:
    """A comparison of the rules for each method in each world that has several. Empty if none has.

    Each has a `table` of the rules' scores and risks, and the label of the `best` within the limit of risk.
    That is None if no rule is within it.
    """
    groups = rule_groups(results)
    if not groups or results.periods.empty:
        return []
    objective = objective_of(results)[0]
    scored_methods = set(results.periods["method"])
    comparisons = []
    for group in groups:
        keys, rules, world = _in_words(results, group)
        if len(group) == len(results.scenarios):
            world = ""
        failed = {(label, method) for label in group for method in reading.failed(results, label)}
        for method in results.methods:
            if method not in scored_methods:
                continue
            ranked = [label for label in group if (label, method) not in failed]
            table = _with_scores(rules.loc[ranked], results, method)
            if len(table):
                merits = table.loc[table["safe"], "score"] * direction(objective)
                best = merits.idxmax() if len(merits) else None
                comparisons.append(RuleComparison(world, method, keys, table, best))
    counted = [each for each in comparisons if reading.is_counted(results, each.table.index[0], each.method)]
    return [each for each in comparisons if _is_shown(each, counted)]


def _with_scores(rules: pd.DataFrame, results: Results, method: str) -> pd.DataFrame:
    """The `rules` with one method's `score` and `risk`, less any rule that lacks either.

    Each has its `_mcse`. The risk's interval and verdict follow, then the `SHOWN` measures, and `safe` for
    whether the estimated risk is within the limit.
    """
    objective, period, risk_period = objective_of(results)
    scores, risks = (
        frame[frame["method"] == method].set_index("scenario") for frame in (results.periods, results.risks)
    )

    def of_rules(period: str, measure: str) -> pd.DataFrame:
        """The `value`, `mcse` and `n` of one period and measure, by rule. NaN where a rule has none."""
        rows = scores[(scores["period"] == period) & (scores["measure"] == measure)]
        return rows.reindex(rules.index)

    table = rules.copy()
    for column, rows in (
        ("score", of_rules(period, objective.score)),
        ("risk", of_rules(risk_period, RISK[1])),
    ):
        table[column] = rows["value"]
        table[f"{column}_mcse"] = rows["mcse"]
    table = table.join(risks.loc[risks["period"] == risk_period, list(Judgement._fields)])
    for measure in SHOWN:
        table[measure] = of_rules(period, measure)["value"]
    table = table.dropna(subset=["score", "risk"])
    return table.assign(safe=table["risk"] <= objective.risk)


def _is_shown(comparison: RuleComparison, counted: list[RuleComparison]) -> bool:
    """Whether a comparison is among the `counted`, or its method has none that is.

    With no control in the run, a world that a method cannot feel is all that there is to show of it.
    """
    of_method = [each for each in counted if each.method == comparison.method]
    return not of_method or any(each is comparison for each in of_method)


def _in_words(results: Results, group: list[str]) -> tuple[list[str], pd.DataFrame, str]:
    """The grid's keys that differ within a group, a table of its rules, and their shared world in words.

    The table is by scenario label, with each of those keys and the `rule` in words.
    """
    points = [Manifest(results.manifest).grid_point(label) for label in group]
    values = pd.DataFrame([point.values for point in points], index=group)
    keys = [key for key in values if values[key].nunique() > 1]
    one_name = len({point.name for point in points}) == 1
    names = []
    for point in points:
        settings = [setting(key, point.values[key]) for key in keys]
        names.append(", ".join(settings if one_name else [point.name, *settings]))
    shared = [setting(key, value) for key, value in points[0].values.items() if key not in keys]
    world = ", ".join([points[0].name if one_name else f"the world of {points[0].name}", *shared])
    return keys, values[keys].assign(rule=names), world


def short_key(key: str) -> str:
    """A dotted key without `management.` in front."""
    return key.removeprefix("management.")


def setting(key: str, value: Any) -> str:
    """A setting as text, such as `target_f = 0.3`."""
    return f"{short_key(key)} = {value}"


def risk_words(results: Results, period: str) -> str:
    """A phrase for the years of SSB that a period's risk is over, such as `in 2031-2041`."""
    manifest = Manifest(results.manifest)
    if period not in manifest.periods:
        return period_words(results, period)
    first, last = manifest.periods[period]
    scenario = results.scenarios[0]
    history_ends = manifest.world(scenario)["history"]["last_year"]
    last_tac_year = history_ends + manifest.management(scenario)["management_lag"] + manifest.years
    if last == last_tac_year:
        last += 1  # the SSB after the last TAC counts too
    return f"in {first}-{last}"


def period_words(results: Results, period: str) -> str:
    """A phrase for a period's years, such as `in 2031-2040` or `over the managed years`."""
    years = Manifest(results.manifest).periods.get(period)
    return "in {}-{}".format(*years) if years else "over the managed years"
