"""The part of a run's report that is about harvest rules and their periods."""

from experiments.running.storing.manifest import Manifest
from experiments.scoring import reading
from experiments.scoring.results import Results
from experiments.scoring.rules import RuleComparison, compare_rules
from experiments.scoring.wording import sentence
from seatrial.figures.rules import map_slices, rule_map, rule_trade_off, worm_plot
from seatrial.reports.page import Page
from seatrial.wording import rules as rule_words
from seatrial.wording.league import shown_scenarios

MOST_COMPARISONS, MOST_ROWS, MOST_MAPS = 8, 15, 6


def add_rules(page: Page, results: Results) -> None:
    comparisons = compare_rules(results)
    if comparisons:
        page.add("heading", "Harvest rules")
        page.add(
            "text",
            f"{rule_words.aim(results)} Catches and SSB are in tonnes. periods.csv has every rule in every "
            "period.",
        )
        for comparison in comparisons[:MOST_COMPARISONS]:
            _comparison(page, results, comparison)
        if len(comparisons) > MOST_COMPARISONS:
            page.add(
                "warning",
                f"Only the first {MOST_COMPARISONS} comparisons are shown. seatrial.figures draws any other.",
            )
    elif Manifest(results.manifest).periods and not results.periods.empty:
        page.add("heading", "Periods")
        scored = set(zip(results.periods["scenario"], results.periods["method"], strict=True))
        pairs = [
            (s, m)
            for s in shown_scenarios(results)
            for m in results.methods
            if (s, m) in scored and m not in reading.failed(results, s)
        ]
        for scenario, method in pairs[:MOST_COMPARISONS]:
            page.add("subheading", f"{method}, in {scenario}")
            _over_time(page, results, scenario, method)


def _comparison(page: Page, results: Results, comparison: RuleComparison) -> None:
    name, leader, method = rule_words.title(comparison), rule_words.leader(comparison), comparison.method
    page.add("subheading", sentence(name))
    page.figure(f"trade-off {name}", rule_trade_off(results, leader, method))
    for rows in map_slices(comparison)[:MOST_MAPS]:
        page.figure(f"map {name}", rule_map(results, rows.index[0], method))
    table = rule_words.rule_table(results, comparison)
    if len(table) > MOST_ROWS:
        page.add("text", f"These are the first {MOST_ROWS} of the {len(table)} rules.")
    page.table(f"rules {name}", table.head(MOST_ROWS))
    page.add(
        "text",
        f"Under the {'best' if comparison.best else 'least risky'} rule, "
        f"{comparison.table.loc[leader, 'rule']}:",
    )
    _over_time(page, results, leader, method)


def _over_time(page: Page, results: Results, scenario: str, method: str) -> None:
    for quantity in ("ssb", "fbar", "catch"):
        page.figure(f"worms {quantity} {method} {scenario}", worm_plot(results, scenario, method, quantity))
    if Manifest(results.manifest).periods:
        page.table(f"periods {method} {scenario}", rule_words.period_table(results, scenario, method))
