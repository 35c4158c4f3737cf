"""The report of a run."""

import json
from pathlib import Path

import pandas as pd

from experiments.own_stock.conditioning.checking import check_conditioning, is_conditioned
from experiments.running.planning.experiment import Experiment
from experiments.running.storing.manifest import Manifest
from experiments.scoring import reading
from experiments.scoring.results import Results
from experiments.scoring.rules import rule_groups
from operating_model.settings.world import Scenario
from seatrial.figures.run import (
    bias_map,
    chosen_scenario,
    error_distribution,
    risk_against_yield,
    truth_against_estimate,
)
from seatrial.reports.own_stock import add_check
from seatrial.reports.page import Page
from seatrial.reports.rules import add_rules
from seatrial.wording import commentary
from seatrial.wording.league import (
    ADVICE_COLUMNS,
    BIOMASS_COLUMNS,
    headline_table,
    lesson_table,
    shown_scenarios,
    weak_spots,
    winners,
)
from seatrial.wording.own_stock import check_headline
from seatrial.wording.quantities import QUANTITIES

MOST_PANELS = 18
MOST_MAPPED = 60  # scenarios or methods
MOST_DRAWN = 9  # scenarios with panels of their own, unless the figures are to be saved
_BOXES = "Boxes hold the middle half of the estimates, and whiskers 90%. They are cut at 1/8 and 8."
_MAPPED = (
    "ssb",
    "ssb_relative",
    "recruits",
    "recruits_relative",
    "fbar",
    "biomass",
    "b_bmsy",
    "f_fmsy",
    "tac",
)


def write_run_report(
    results: Results, folder: Path | None = None, figures: str | None = None, tables: str | None = None
) -> Path:
    """Write a run's `report.html` in the `folder`, by default the run's own, and return its path.

    `figures` and `tables` are formats in which each is also saved as a file of its own.
    """
    manifest = Manifest(results.manifest)
    name = None if manifest.name == Experiment().name else manifest.name
    title = ", on ".join(filter(None, [name, commentary.stock(results)])) or "an experiment"
    page = Page(folder or results.folder, f"Seatrial: {title}", figures, tables)
    page.add("lead", commentary.answer(results))
    for caution in commentary.cautions(results):
        page.add("warning", caution)
    if manifest.earlier_versions is not None:
        page.add(
            "warning",
            "Parts of this run were computed with other package versions. They are listed at the end.",
        )
    page.add("text", f"{commentary.design(results)} The figure after ± is one Monte Carlo standard error.")
    _add_scenarios(page, results)
    if not results.scores.empty:
        add_rules(page, results)
        _add_verdicts(page, results)
        _add_scores(page, results)
        _add_figures(page, results)
        _add_lesson(page, results)
    if not results.failures.empty:
        page.add("heading", "Fits that failed or were skipped")
        commonest = results.failures.drop(columns="skipped").sort_values(
            "fits", ascending=False, kind="stable"
        )
        page.table("failures", commonest.head(50))
    _add_conditioning(page, results)
    _add_experiment(page, manifest)
    return page.write()


def _add_scenarios(page: Page, results: Results) -> None:
    """Add a table that says what each scenario is."""
    abouts = {scenario: reading.about(results, scenario) for scenario in results.scenarios}
    summaries = {reading.base_name(results, label): about.summary for label, about in abouts.items()}
    rows = [(name, summary) for name, summary in summaries.items() if summary][:MOST_MAPPED]
    if rows:
        page.table("scenarios", pd.DataFrame(rows, columns=["scenario", "what it is"]))


def _add_verdicts(page: Page, results: Results) -> None:
    """Add the tables of which method did best, and of where each was biased."""
    best = winners(results)
    if not best.empty:
        page.add("heading", "Which did best")
        page.add(
            "text",
            "These are compared on the replicates where they all converged, so that failing on hard ones "
            "wins nothing. Yardsticks are not ranked, and nor is a method that failed most of its fits.",
        )
        page.table("best", best)
    page.add("heading", "Where each went wrong")
    page.add("text", "These are the scenarios where a bias is clearly beyond 20%.")
    page.table("weak spots", weak_spots(results, reading.leading(results)))


def _add_scores(page: Page, results: Results) -> None:
    """Add each scenario's table of scores, after the key to their columns."""
    page.add("heading", "Scores")
    for sentence in commentary.key(results):
        page.add("text", sentence)
    if Manifest(results.manifest).catches_only and not reading.set_apart(results):
        page.add("text", commentary.CATCHES_ONLY)
    for scenario in shown_scenarios(results):
        page.add("subheading", commentary.scenario_title(results, scenario))
        table = headline_table(results, scenario, reading.leading(results))
        page.table(f"scores {scenario}", table, apart=(BIOMASS_COLUMNS, ADVICE_COLUMNS))
        for failure in commentary.failures(results, scenario):
            page.add("warning", failure)


def _add_figures(page: Page, results: Results) -> None:
    """Add the bias maps, the figures of errors, and those of risk against yield."""
    methods = reading.leading(results)
    scenarios = shown_scenarios(results)
    scores = reading.sound_scores(results)
    scored = set(scores.loc[scores["method"].isin(methods), "quantity"])
    forecast = "catch_forecast" if reading.is_first_format(results) else "tac_forecast"
    most_drawn = MOST_PANELS if page.figures else MOST_DRAWN
    if len(scenarios) > most_drawn:
        page.add(
            "warning",
            f"Only the first {most_drawn} scenarios have their own panels. seatrial.figures draws any other.",
        )
    mapped = [quantity for quantity in _MAPPED if quantity in scored]
    one_rule_stands_for_all = len(scenarios) == len(methods) == 1 and rule_groups(results)
    if mapped and max(len(scenarios), len(methods)) <= MOST_MAPPED and not one_rule_stands_for_all:
        page.add("heading", "Bias maps")
        for quantity in mapped:
            page.figure(f"bias {quantity}", bias_map(results, quantity, methods, scenarios))
    scenarios = scenarios[:most_drawn]
    if "ssb" in scored:
        page.add("heading", "Error in SSB")
        page.add("text", _BOXES)
        for scenario in scenarios:
            page.figure(f"ssb error {scenario}", error_distribution(results, scenario, "ssb", methods))
        page.add("heading", "Truth against estimate")
        page.add(
            "text",
            f"This is the first replicate of {_leading_scenario(results)}. In closed loop each method "
            "manages its own copy, so the truths part ways.",
        )
        _add_histories(page, results, methods)
    for quantity in [name for name in ("biomass", "b_bmsy") if name in scored]:
        page.add("heading", f"Error in {QUANTITIES[quantity]}")
        for scenario in scenarios:
            page.figure(
                f"{quantity} error {scenario}", error_distribution(results, scenario, quantity, methods)
            )
    if forecast in scored:
        page.add("heading", "Forecast error")
        page.add(
            "text", f"{_BOXES} Unknown recruits alone make an error: the method 'perfect' shows that floor."
        )
        for scenario in scenarios:
            page.figure(
                f"forecast error {scenario}", error_distribution(results, scenario, forecast, methods)
            )
    among_rules = {label for group in rule_groups(results) for label in group} if len(methods) == 1 else set()
    at_risk = [scenario for scenario in scenarios if scenario in results.blim and scenario not in among_rules]
    if "management" in scored and at_risk:
        page.add("heading", "Risk against yield")
        page.add(
            "text",
            "Low and to the right is best. The bars are the interval of the risk, and two Monte Carlo "
            "errors of the yield. The dotted line is the limit of risk.",
        )
        for scenario in at_risk:
            page.figure(f"risk and yield {scenario}", risk_against_yield(results, scenario, methods))


def _leading_scenario(results: Results) -> str:
    """The scenario whose histories are drawn: `control`, or else the first, if possible of those shown."""
    usual = chosen_scenario(results, None)
    shown = shown_scenarios(results)
    return usual if usual in shown or not shown else shown[0]


def _add_histories(page: Page, results: Results, methods: list[str]) -> None:
    """Add a figure of true against estimated SSB for each of these methods that gives an SSB."""
    scenario = _leading_scenario(results)
    scores = results.scores
    with_ssb = set(scores.loc[(scores["scenario"] == scenario) & (scores["quantity"] == "ssb"), "method"])
    for method in [method for method in methods if method in with_ssb][:MOST_PANELS]:
        if len(results.records(scenario, method, 1)):
            page.figure(f"truth {method}", truth_against_estimate(results, scenario, method))


def _add_lesson(page: Page, results: Results) -> None:
    """Add the section on the methods that use catches alone, if any were set apart."""
    tables = {scenario: lesson_table(results, scenario) for scenario in shown_scenarios(results)}
    if all(table.empty for table in tables.values()):
        return
    page.add("heading", "A lesson: catches alone")
    page.add("text", commentary.CATCHES_ONLY)
    page.table("catches alone", pd.concat(tables, names=["scenario"]).reset_index(level=0))
    _add_histories(page, results, reading.set_apart(results))


def _add_conditioning(page: Page, results: Results) -> None:
    """Add the check of a conditioned stock, if `control`, or else the first scenario, has one.

    A cross-test gets none, since it has a truth for each method, and no future.
    """
    scenario = chosen_scenario(results, None)
    manifest = Manifest(results.manifest)
    past = manifest.past(scenario)
    has_stored_fit = past.get("estimate") and isinstance(past["paths"], list)
    if not has_stored_fit or commentary.is_cross_test(results):
        return
    world = Scenario.parse(manifest.world(scenario))
    if is_conditioned(world):
        check = check_conditioning(world)
        page.add("heading", "The conditioned stock")
        page.add("text", f"{check_headline(check)} This is the world of {scenario}.")
        add_check(page, check)


def _add_experiment(page: Page, manifest: Manifest) -> None:
    """Add listings of the seed, the versions, and the settings of each method and scenario."""
    page.add("heading", "The exact experiment")
    general = {
        "seed": manifest.seed,
        "years": manifest.years,
        "replicates": manifest.replicates,
        "versions": manifest.versions,
    }
    if manifest.earlier_versions is not None:
        general["earlier_versions"] = manifest.earlier_versions
    page.listing("Seed and versions", json.dumps(general, indent=1))
    page.listing("Methods", json.dumps(manifest.methods, indent=1, ensure_ascii=False))
    for name in manifest.scenarios[:MOST_MAPPED]:
        world = manifest.world(name)
        if manifest.past(name):  # a real stock's tables would swamp the page
            world = world | {"history": world["history"] | {"past": "in manifest.json"}}
        case = {"world": world, "management": manifest.management(name)}
        page.listing(f"Scenario {name}", json.dumps(case, indent=1, ensure_ascii=False))
