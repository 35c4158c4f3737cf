"""Harvest rules against each other: the scenarios of a run that have one world, and differ in its
management.
"""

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
    """With the period of its score, and that of its risk."""
    manifest = Manifest(results.manifest)
    return manifest.objective, *manifest.objective.periods_among(manifest.periods)


def direction(objective: Objective) -> int:
    return 1 if SCORES["management", objective.score].higher_is_better else -1


def rule_groups(results: Results) -> list[list[str]]:
    """The labels of each world's scenarios, where it has several ways of management."""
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
    (objective, period, risk_period), groups, found = objective_of(results), rule_groups(results), []
    if not groups or results.periods.empty:
        return []
    by_method = dict(list(results.periods.groupby("method")))
    judgements = results.risks[results.risks["period"] == risk_period].set_index("scenario")
    for group in groups:
        keys, names, world = _in_words(results, group)
        failed = {(label, method) for label in group for method in reading.failed(results, label)}
        for method in [method for method in results.methods if method in by_method]:
            rows = by_method[method].set_index("scenario")
            of_score, of_risk = (
                rows[rows["period"] == period],
                rows[(rows["period"] == risk_period) & (rows["measure"] == RISK[1])],
            )
            table = names.loc[[label for label in group if (label, method) not in failed]].copy()
            for column, source in (
                ("score", of_score[of_score["measure"] == objective.score]),
                ("risk", of_risk),
            ):
                table[column], table[f"{column}_mcse"] = (
                    source["value"].reindex(table.index),
                    source["mcse"].reindex(table.index),
                )
            table = table.join(judgements.loc[judgements["method"] == method, list(Judgement._fields)])
            for measure in SHOWN:
                table[measure] = of_score.loc[of_score["measure"] == measure, "value"].reindex(table.index)
            table = table.dropna(subset=["score", "risk"]).assign(safe=lambda t: t["risk"] <= objective.risk)
            safe = table.loc[table["safe"], "score"] * direction(objective)
            if len(table):
                several = len(results.scenarios) > len(group)
                found.append(
                    RuleComparison(world * several, method, keys, table, safe.idxmax() if len(safe) else None)
                )
    counted = [each for each in found if reading.is_counted(results, each.table.index[0], each.method)]
    # With no control in the run, a world that a method cannot feel is all that there is to show of it.
    return [each for each in found if _keeps(each, counted)]


def _keeps(comparison: RuleComparison, counted: list[RuleComparison]) -> bool:
    of_method = [each for each in counted if each.method == comparison.method]
    return not of_method or any(each is comparison for each in of_method)


def _in_words(results: Results, group: list[str]) -> tuple[list[str], pd.DataFrame, str]:
    """The grid's keys that differ; each rule's name and values; and what the rules share."""
    cells = [Manifest(results.manifest).grid_point(label) for label in group]
    values = pd.DataFrame([cell.values for cell in cells], index=group)
    keys = [key for key in values if values[key].nunique() > 1]
    one_name = len({cell.name for cell in cells}) == 1
    names = [
        ", ".join([cell.name] * (not one_name) + [setting(key, cell.values[key]) for key in keys])
        for cell in cells
    ]
    shared = [setting(key, value) for key, value in cells[0].values.items() if key not in keys]
    world = ", ".join([cells[0].name if one_name else f"the world of {cells[0].name}", *shared])
    return keys, values[keys].assign(rule=names), world


def short_key(key: str) -> str:
    return key.removeprefix("management.")


def setting(key: str, value: Any) -> str:
    return f"{short_key(key)} = {value}"


def risk_words(results: Results, period: str) -> str:
    """The years of SSB that a period's risk is over."""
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
    years = Manifest(results.manifest).periods.get(period)
    return "in {}-{}".format(*years) if years else "over the managed years"
