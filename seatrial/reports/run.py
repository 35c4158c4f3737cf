"""The report of a run."""

import json
from pathlib import Path
from typing import Any

from experiments.scoring.results import Results
from seatrial.figures.run import (
    bias_map,
    chosen_scenario,
    error_distribution,
    risk_against_yield,
    truth_against_estimate,
)
from seatrial.league import answer, headline_table, scenario_title, weak_spots, winners
from seatrial.reports.page import Page

MOST_PANELS, MOST_MAPPED = 18, 60
CATCHES_ONLY = (
    "* uses catches alone. It assumes that F is as it was, so it cannot see a cut in F, and may go on "
    "cutting."
)


def write_run_report(
    results: Results, folder: Path | None = None, figures: str | None = None, tables: str | None = None
) -> Path:
    manifest = results.manifest
    page = Page(folder or results.folder, f"Seatrial: {manifest['name']}", figures, tables)
    if results.completed < 1:
        page.add(
            "warning",
            f"This run is partial: {results.completed:.1%} of it is done. Run the same command again to "
            "finish it.",
        )
    if "earlier_versions" in manifest:
        page.add(
            "warning",
            "Parts of this run were computed with other package versions. They are listed at the end.",
        )
    page.add("lead", answer(results))
    loop = f"{manifest['years']} managed years" if manifest["years"] else "open loop"
    page.add(
        "text",
        f"{len(results.methods)} methods, {len(results.scenarios)} scenarios, {manifest['replicates']} "
        f"replicates, {loop}. An error is estimate / truth - 1, and ± is one Monte Carlo standard error.",
    )
    if not results.scores.empty:
        _verdicts(page, results)
        _figures(page, results)
        page.add("heading", "Scores")
        page.add(
            "text",
            "A bias here is the median error. The forecast is of the status-quo catch two years past the "
            "data. Risk is the chance of SSB below Blim in the worst year. scores.csv has the rest.",
        )
        for scenario in results.scores["scenario"].unique():
            page.add("subheading", scenario_title(results, scenario))
            page.table(f"scores {scenario}", headline_table(results, scenario))
    if not results.failures.empty:
        page.add("heading", "Fits that failed or were skipped")
        page.table(
            "failures",
            results.failures.drop(columns="skipped")
            .sort_values("fits", ascending=False, kind="stable")
            .head(50),
        )
    _experiment(page, manifest)
    return page.write()


def _verdicts(page: Page, results: Results) -> None:
    if not (best := winners(results)).empty:
        page.add("heading", "Which did best")
        page.add(
            "text",
            "On the replicates where every method converged, so that failing on hard ones wins nothing. "
            "Yardsticks are not ranked.",
        )
        page.table("best", best)
    page.add("heading", "Where each failed")
    page.add(
        "text", "The scenarios where the median error is beyond 20% by more than two Monte Carlo errors."
    )
    page.table("weak spots", weak_spots(results))
    if results.manifest["catches_only"]:
        page.add("text", CATCHES_ONLY)


def _figures(page: Page, results: Results) -> None:
    scores = results.scores
    scored, scenarios = set(scores["quantity"]), list(scores["scenario"].unique())
    if len(scenarios) > MOST_PANELS:
        page.add(
            "warning",
            f"Only the first {MOST_PANELS} scenarios have panels of their own. seatrial.figures draws any "
            "other.",
        )
    if max(len(scenarios), len(results.methods)) <= MOST_MAPPED:
        page.add("heading", "Bias map")
        for quantity in ("ssb", "fbar", "recruits", "catch_forecast"):
            if quantity in scored:
                page.figure(f"bias {quantity}", bias_map(results, quantity))
    spread = "Boxes hold the middle half of the estimates, and whiskers 90%. They are cut at 1/8 and 8."
    if "ssb" in scored:
        page.add("heading", "Error in SSB")
        page.add("text", spread)
        for scenario in scenarios[:MOST_PANELS]:
            page.figure(f"ssb error {scenario}", error_distribution(results, scenario))
        scenario = chosen_scenario(results, None)
        page.add("heading", "Truth against estimate")
        page.add(
            "text",
            f"The first replicate of {scenario}. In closed loop each method steers its own copy, so the "
            "truths part ways.",
        )
        for method in scores.query("scenario == @scenario and quantity == 'ssb'")["method"].unique()[
            :MOST_PANELS
        ]:
            if len(results.records(scenario, method, 1)):
                page.figure(f"truth {method}", truth_against_estimate(results, scenario, method))
    if "catch_forecast" in scored:
        page.add("heading", "Forecast error")
        page.add(
            "text", f"{spread} Unknown recruits alone make an error: the method 'perfect' shows that floor."
        )
        for scenario in scenarios[:MOST_PANELS]:
            page.figure(f"forecast error {scenario}", error_distribution(results, scenario, "catch_forecast"))
    if "management" in scored:
        page.add("heading", "Risk against yield")
        page.add(
            "text",
            "Low and to the right is best. Bars are two Monte Carlo errors, and the dotted line is 5%.",
        )
        for scenario in scenarios[:MOST_PANELS]:
            page.figure(f"risk and yield {scenario}", risk_against_yield(results, scenario))


def _experiment(page: Page, manifest: dict[str, Any]) -> None:
    page.add("heading", "The exact experiment")
    general = {
        key: manifest.get(key)
        for key in ("seed", "years", "replicates", "versions", "earlier_versions")
        if key in manifest
    }
    page.listing("Seed and versions", json.dumps(general, indent=1))
    page.listing("Methods", json.dumps(manifest["methods"], indent=1, ensure_ascii=False))
    for name, case in list(manifest["scenarios"].items())[:MOST_MAPPED]:
        history = case["world"]["history"]
        if history["past"]:  # a real stock's tables would swamp the page
            case = case | {"world": case["world"] | {"history": history | {"past": "in manifest.json"}}}
        page.listing(f"Scenario {name}", json.dumps(case, indent=1, ensure_ascii=False))
