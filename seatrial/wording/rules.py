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
    """The scenarios with no table of their own: all but the `leader` of each comparison of many rules."""
    comparisons = [each for each in compare_rules(results) if len(each.table) > MOST_IN_FULL]
    return {label for each in comparisons for label in each.table.index} - set(map(leader, comparisons))


def leader(comparison: RuleComparison) -> str:
    """The scenario label of the best rule within the limit of risk or, with none, of the least risky."""
    return comparison.best or comparison.table["risk"].idxmin()


def title(comparison: RuleComparison) -> str:
    """The words that tell a comparison of rules from the others, such as "with sam, in control"."""
    world = f", in {comparison.world}" if comparison.world else ""
    return f"with {comparison.method}{world}"


def _measured(measure: str, value: float, mcse: float = math.nan) -> str:
    """A management score as text: an Fbar, or else a percentage or tonnes, with any Monte Carlo error."""
    if measure == "catch_change":
        return percent(value, mcse)
    return f"{value:.3f}" if measure == "median_fbar" else tonnes(value, mcse)


def _with_unit(measure: str, value: float) -> str:
    """A management score as text, followed by " t" unless it is the change in catch."""
    text = _measured(measure, value)
    return text if measure == "catch_change" else f"{text} t"


def aim(results: Results) -> str:
    """A paragraph on a run's objective: what makes a rule safe, and which is then the best."""
    objective, period, risk_period = objective_of(results)
    extreme = "highest" if direction(objective) > 0 else "lowest"
    return (
        f"A rule is safe if the chance of SSB below Blim is at most {100 * objective.risk:g}% in its worst "
        f"year {risk_words(results, risk_period)}. It is undecided while the interval of that risk holds the "
        f"limit. Of the rules whose estimated risk is within the limit, the best has the {extreme} "
        f"{MEASURE_NAMES[objective.score]} {period_words(results, period)}."
    )


def rule_table(results: Results, comparison: RuleComparison, errors: bool = True) -> pd.DataFrame:
    """A table of text with each rule's scores, risk and verdict. `errors` adds the score's and risk's errors.

    The columns are `rule`, the objective's score, the risk, the other measures, and `safe`: "yes", "no" or
    "undecided".

    The rules within the limit of risk go from the best down, and then the others from the least risky up.
    """
    objective, _, risk_period = objective_of(results)
    table = comparison.table
    risk_heading = "risk" if risk_period == WHOLE else f"risk {risk_words(results, risk_period)}"
    order = (-table["score"] * direction(objective)).where(table["safe"], table["risk"])
    table = table.assign(order=order).sort_values(["safe", "order"], ascending=[False, True])
    others = [name for name in SHOWN if name != objective.score]
    rows = []
    for _, row in table.iterrows():
        mcse = row["score_mcse"] if errors else math.nan
        rows.append(
            {
                "rule": row["rule"],
                MEASURE_NAMES[objective.score]: _measured(objective.score, row["score"], mcse),
                risk_heading: risk_with_interval(row["risk"], row) if errors else percent(row["risk"]),
                **{MEASURE_NAMES[name]: _measured(name, row[name]) for name in others},
                "safe": _IS_SAFE[row["verdict"]],
            }
        )
    return pd.DataFrame(rows)


def period_table(results: Results, scenario: str, method: str) -> pd.DataFrame:
    """A table of text with one rule's scores and risk, and a row for each named period.

    The columns are `period`, each measure under its name in words, and `risk`, which is `prob3`.
    """
    scores = results.periods.query("scenario == @scenario and method == @method")
    rows = []
    for period, (first, last) in Manifest(results.manifest).periods.items():
        values = scores[scores["period"] == period].set_index("measure")["value"]
        measures = {MEASURE_NAMES[name]: _measured(name, values[name]) for name in SHOWN if name in values}
        risk = percent(values.get("prob3", math.nan))
        rows.append({"period": f"{period}: {first}-{last}", **measures, "risk": risk})
    return pd.DataFrame(rows)


def answer(results: Results) -> str | None:
    """The headline of a run that compares or tunes rules, or None for any other run."""
    if tuning := Manifest(results.manifest).tuning:
        return _tuned(results, tuning)
    comparisons = compare_rules(results)
    sentences = [_best(results, comparison) for comparison in comparisons[:MOST_ANSWERS]]
    if len(comparisons) > MOST_ANSWERS:
        sentences.append(f"The report has {len(comparisons) - MOST_ANSWERS} more such comparisons.")
    return " ".join(sentences) or None


def _best(results: Results, comparison: RuleComparison) -> str:
    """Sentences on a comparison's best rule, or else its least risky, and on whether that is safe."""
    row = comparison.table.loc[leader(comparison)]
    start = f"Of {how_many(len(comparison.table), 'rule')} {title(comparison)}"
    if comparison.best is None:
        least = f"The least risky is {row['rule']}, at {risk_with_interval(row['risk'], row)}."
        return f"{start}, none is within the limit of risk. {least} {verdict_sentence(row)}"
    result = _scored(results, row["score"], risk_with_interval(row["risk"], row))
    edge = _at_the_edge(row, {key: comparison.table[key].tolist() for key in comparison.keys})
    verdict = verdict_sentence(row)
    return f"{start}, the best within the limit of risk is {row['rule']}: {result}. {verdict}{edge}"


def _at_the_edge(best: Any, grid: dict[str, list[Any]]) -> str:
    """A sentence, after a space, naming the keys in which the `best` rule is at the grid's edge. Or "".

    Only a key with three numbers or more has an edge, and zero is none, since nothing lies below it.
    """
    keys = []
    for key, values in grid.items():
        has_edges = all(isinstance(value, int | float) for value in values) and len(set(values)) > 2
        if has_edges and best[key] and best[key] in (min(values), max(values)):
            keys.append(short_key(key))
    if not keys:
        return ""
    return f" It is at the edge of the grid in {' and '.join(keys)}, so try a wider one."


def unscored(results: Results) -> list[str]:
    """A warning, in a list, if there are rules to compare but the objective has nothing to go by."""
    if results.scores.empty or not rule_groups(results) or compare_rules(results):
        return []
    return [
        "The rules could not be compared: either the fits failed, or the objective's periods have too few "
        "years for its score and its risk."
    ]


def _tuned(results: Results, tuning: Tuning) -> str:
    """The headline of a tuning: the chosen rule and how it did on a fresh seed, or why none was chosen."""
    objective, _, _ = objective_of(results)
    rows = tuning.rows
    start = f"The search ran {len(rows)} of the {tuning.cells} rules"
    best = next((row for row in rows if row["chosen"]), None)
    if best is None:
        if any(row["risk"] is not None and row["risk"] <= objective.risk for row in rows):
            return f"{start}. The best ones were too risky on a fresh seed. Use more replicates."
        if all(row["risk"] is None for row in rows):
            return f"{start}, and could score none, since most of the fits failed or were skipped."
        return f"{start}, and found none within the limit of risk."
    rule = ", ".join(setting(key, best[key]) for key in tuning.values)
    result = _scored(results, best["score"], percent(best["risk"]))
    judgement = _on_the_fresh_seed(results, best, tuning.risk_years)
    risk = risk_with_interval(best["confirmed_risk"], judgement)
    return (
        f"{start}. The best within the limit of risk is {rule}: {result}. On a fresh seed those were "
        f"{_with_unit(objective.score, best['confirmed_score'])} and {risk}. {verdict_sentence(judgement)}"
        f"{_at_the_edge(best, tuning.values)}"
    )


def _on_the_fresh_seed(results: Results, row: dict[str, Any], risk_years: int) -> Judgement:
    """The verdict on a tuned rule's risk with the fresh seed, which is the worst of `risk_years` years.

    It has `risk_low`, `risk_high`, the `verdict` (safe, unsafe or undecided) and `replicates_to_decide`.

    Its first risk would flatter it, since it was chosen for that.
    """
    risk = Risk(row["confirmed_risk"], Manifest(results.manifest).replicates, risk_years)
    return risk.judged(objective_of(results)[0].risk)


def _scored(results: Results, score: float, risk: str) -> str:
    """A rule's result as a phrase, such as "a median catch of 900 t in 2030-2035, at a risk of 2.0%"."""
    objective, period, _ = objective_of(results)
    return (
        f"a {MEASURE_NAMES[objective.score]} of {_with_unit(objective.score, score)} "
        f"{period_words(results, period)}, at a risk of {risk}"
    )
