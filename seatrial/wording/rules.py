"""What is said of harvest rules that were compared or tuned, in the terminal and in the report."""

import math
from typing import Any

import pandas as pd

from experiments.running.planning.objective import WHOLE
from experiments.running.storing.manifest import Manifest, Tuning
from experiments.scoring.certainty import Judgement, Risk
from experiments.scoring.results import Results
from experiments.scoring.rules import (
    SHOWN,
    RuleComparison,
    compare_rules,
    direction,
    objective_of,
    period_words,
    risk_words,
    rule_groups,
    setting,
    short_key,
)
from experiments.scoring.wording import (
    MEASURE_NAMES,
    how_many,
    percent,
    risk_with_interval,
    tonnes,
    verdict_sentence,
)

MOST_IN_FULL = 3  # rules in one world, that each get the tables of a scenario
MOST_ANSWERS = 3
_IS_SAFE = {"safe": "yes", "unsafe": "no", "undecided": "undecided"}


def set_aside(results: Results) -> set[str]:
    """The scenarios that are shown only among the rules. Of many, the best stands for them all."""
    comparisons = [each for each in compare_rules(results) if len(each.table) > MOST_IN_FULL]
    return {label for each in comparisons for label in each.table.index} - set(map(leader, comparisons))


def leader(comparison: RuleComparison) -> str:
    return comparison.best or comparison.table["risk"].idxmin()


def title(comparison: RuleComparison) -> str:
    return f"with {comparison.method}" + f", in {comparison.world}" * bool(comparison.world)


def _measured(measure: str, value: float, mcse: float = math.nan) -> str:
    if measure == "catch_change":
        return percent(value, mcse)
    return f"{value:.3f}" if measure == "median_fbar" else tonnes(value, mcse)


def _with_unit(measure: str, value: float) -> str:
    return _measured(measure, value) + " t" * (measure != "catch_change")


def aim(results: Results) -> str:
    objective, period, risk_period = objective_of(results)
    return (
        f"A rule is safe if the chance of SSB below Blim is at most {100 * objective.risk:g}% in its worst "
        f"year {risk_words(results, risk_period)}. It is undecided while the interval of that risk holds the "
        "limit. Of the rules whose estimated risk is within the limit, the best has the "
        f""
        f"{'highest' if direction(objective) > 0 else 'lowest'} {MEASURE_NAMES[objective.score]} "
        f"{period_words(results, period)}."
    )


def rule_table(results: Results, comparison: RuleComparison, errors: bool = True) -> pd.DataFrame:
    """The rules within the limit from the best down, and then the others from the least risky up."""
    (objective, _, risk_period), table = objective_of(results), comparison.table
    risk = "risk" if risk_period == WHOLE else f"risk {risk_words(results, risk_period)}"
    order = (-table["score"] * direction(objective)).where(table["safe"], table["risk"])
    rows = []
    for _, row in (
        table.assign(order=order).sort_values(["safe", "order"], ascending=[False, True]).iterrows()
    ):
        own = {
            "rule": row["rule"],
            MEASURE_NAMES[objective.score]: _measured(
                objective.score, row["score"], row["score_mcse"] if errors else math.nan
            ),
        }
        own[risk] = risk_with_interval(row["risk"], row) if errors else percent(row["risk"])
        others = {
            MEASURE_NAMES[name]: _measured(name, row[name]) for name in SHOWN if name != objective.score
        }
        rows.append(own | others | {"safe": _IS_SAFE[row["verdict"]]})
    return pd.DataFrame(rows)


def period_table(results: Results, scenario: str, method: str) -> pd.DataFrame:
    """One rule in each named period."""
    scores, rows = results.periods.query("scenario == @scenario and method == @method"), []
    for period, (first, last) in Manifest(results.manifest).periods.items():
        own = scores[scores["period"] == period].set_index("measure")["value"]
        measures = {MEASURE_NAMES[name]: _measured(name, own[name]) for name in SHOWN if name in own}
        rows.append(
            {"period": f"{period}: {first}-{last}", **measures, "risk": percent(own.get("prob3", math.nan))}
        )
    return pd.DataFrame(rows)


def answer(results: Results) -> str | None:
    """The headline of a run that compares rules."""
    if tuning := Manifest(results.manifest).tuning:
        return _tuned(results, tuning)
    said = [_best(results, comparison) for comparison in compare_rules(results)]
    more = len(said) - MOST_ANSWERS
    return (
        " ".join(said[:MOST_ANSWERS] + [f"The report has {more} more such comparisons."] * (more > 0)) or None
    )


def _best(results: Results, comparison: RuleComparison) -> str:
    row = comparison.table.loc[leader(comparison)]
    start = f"Of {how_many(len(comparison.table), 'rule')} {title(comparison)}"
    if comparison.best is None:
        least = f"The least risky is {row['rule']}, at {risk_with_interval(row['risk'], row)}."
        return f"{start}, none is within the limit of risk. {least} {verdict_sentence(row)}"
    found = _scored(results, row["score"], risk_with_interval(row["risk"], row))
    edge = _at_the_edge(row, {key: comparison.table[key].tolist() for key in comparison.keys})
    return (
        f"{start}, the best within the limit of risk is {row['rule']}: {found}. {verdict_sentence(row)}{edge}"
    )


def _at_the_edge(best: Any, grid: dict[str, list[Any]]) -> str:
    """Of a key with three numbers or more. Nothing lies below zero."""
    keys = [
        short_key(key)
        for key, values in grid.items()
        if all(isinstance(value, int | float) for value in values) and len(set(values)) > 2
        if best[key] and best[key] in (min(values), max(values))
    ]
    return f" It is at the edge of the grid in {' and '.join(keys)}, so try a wider one." * bool(keys)


def unscored(results: Results) -> list[str]:
    """If there are rules to compare, but the objective has nothing to go by."""
    if results.scores.empty or not rule_groups(results) or compare_rules(results):
        return []
    return [
        "The rules could not be compared: either the fits failed, or the objective's periods have too few "
        "years for its score and its risk."
    ]


def _tuned(results: Results, tuning: Tuning) -> str:
    objective, rows = objective_of(results)[0], tuning.rows
    start = f"The search ran {len(rows)} of the {tuning.cells} rules"
    if (best := next((row for row in rows if row["chosen"]), None)) is None:
        if any(row["risk"] is not None and row["risk"] <= objective.risk for row in rows):
            return f"{start}. The best ones were too risky on a fresh seed. Use more replicates."
        if all(row["risk"] is None for row in rows):
            return f"{start}, and could score none, since most of the fits failed or were skipped."
        return f"{start}, and found none within the limit of risk."
    rule = ", ".join(setting(key, best[key]) for key in tuning.values)
    found = _scored(results, best["score"], percent(best["risk"]))
    judgement = _on_the_fresh_seed(results, best, tuning.risk_years)
    risk = risk_with_interval(best["confirmed_risk"], judgement)
    return (
        f"{start}. The best within the limit of risk is {rule}: {found}. On a fresh seed those were "
        f"{_with_unit(objective.score, best['confirmed_score'])} and {risk}. {verdict_sentence(judgement)}"
        f"{_at_the_edge(best, tuning.values)}"
    )


def _on_the_fresh_seed(results: Results, row: dict[str, Any], risk_years: int) -> Judgement:
    """The verdict on a tuned rule. Its first risk would flatter it, since it was chosen for that."""
    risk = Risk(row["confirmed_risk"], Manifest(results.manifest).replicates, risk_years)
    return risk.judged(objective_of(results)[0].risk)


def _scored(results: Results, score: float, risk: str) -> str:
    objective, period, _ = objective_of(results)
    return (
        f"a {MEASURE_NAMES[objective.score]} of {_with_unit(objective.score, score)} "
        f"{period_words(results, period)}, at a risk of {risk}"
    )
