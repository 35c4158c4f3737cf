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

MOST_COMPARISONS = 8
MOST_ROWS = 15
MOST_MAPS = 6


def add_rules(page: Page, results: Results) -> None:
    """Add a run's comparisons of harvest rules or, with none, its scores in any named periods."""
    comparisons = compare_rules(results)
    if comparisons:
        page.add("heading", "Harvest rules")
        page.add(
            "text",
            f"{rule_words.aim(results)} Catches and SSB are in tonnes. "
            "periods.csv has every rule in every period.",
        )
        for comparison in comparisons[:MOST_COMPARISONS]:
            _add_comparison(page, results, comparison)
        if len(comparisons) > MOST_COMPARISONS:
            page.add(
                "warning",
                f"Only the first {MOST_COMPARISONS} comparisons are shown. seatrial.figures draws any other.",
            )
    elif Manifest(results.manifest).periods and not results.periods.empty:
        page.add("heading", "Periods")
        scored = set(zip(results.periods["scenario"], results.periods["method"], strict=True))
        pairs = [
            (scenario, method)
            for scenario in shown_scenarios(results)
            for method in results.methods
            if (scenario, method) in scored and method not in reading.failed(results, scenario)
        ]
        for scenario, method in pairs[:MOST_COMPARISONS]:
            page.add("subheading", f"{method}, in {scenario}")
            _add_over_time(page, results, scenario, method)


def _add_comparison(page: Page, results: Results, comparison: RuleComparison) -> None:
    """Add one comparison's trade-off, maps and table, and the course of the stock under its leading rule."""
    name = rule_words.title(comparison)
    leader = rule_words.leader(comparison)
    method = comparison.method
    page.add("subheading", sentence(name))
    page.figure(f"trade-off {name}", rule_trade_off(results, leader, method))
    for rows in map_slices(comparison)[:MOST_MAPS]:
        page.figure(f"map {name}", rule_map(results, rows.index[0], method))
    table = rule_words.rule_table(results, comparison)
    if len(table) > MOST_ROWS:
        page.add("text", f"These are the first {MOST_ROWS} of the {len(table)} rules.")
    page.table(f"rules {name}", table.head(MOST_ROWS))
    which = "best" if comparison.best else "least risky"
    page.add("text", f"Under the {which} rule, {comparison.table.loc[leader, 'rule']}:")
    _add_over_time(page, results, leader, method)


def _add_over_time(page: Page, results: Results, scenario: str, method: str) -> None:
    """Add worm plots of SSB, Fbar and catch under one rule, and its scores in any named periods."""
    for quantity in ("ssb", "fbar", "catch"):
        page.figure(f"worms {quantity} {method} {scenario}", worm_plot(results, scenario, method, quantity))
    if Manifest(results.manifest).periods:
        page.table(f"periods {method} {scenario}", rule_words.period_table(results, scenario, method))
