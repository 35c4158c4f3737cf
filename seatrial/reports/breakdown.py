"""The report of a destructive test."""

from pathlib import Path

from experiments.stress.breakdown import Breakdown
from seatrial.figures.breakdown import breakdown_map, dose_response
from seatrial.reports.page import Page


def headline(breakdown: Breakdown) -> str:
    criterion, limits = breakdown.criterion, breakdown.limits
    score = (
        f"{criterion.quantity} {criterion.measure} {'below' if criterion.below else 'beyond'} "
        f"{criterion.threshold:g}"
    )
    return (
        f"{limits['limit'].notna().sum()} of {len(limits)} searches found a dose that takes {score}, or "
        "makes the fits fail."
    )


def write_breakdown_report(
    breakdown: Breakdown, folder: Path, figures: str | None, tables: str | None
) -> Path:
    page = Page(folder, "Seatrial: what breaks each method", figures or "png", tables)
    page.add("lead", headline(breakdown))
    for method, reason in breakdown.left_out.items():
        page.add("warning", f"{method} was left out: {reason}.")
    if breakdown.limits.empty:
        return page.write()
    page.figure("map", breakdown_map(breakdown))
    page.table("stressors", breakdown.stressors.drop(columns="log"))
    page.add("heading", "Dose and response")
    for stressor in breakdown.stressors["stressor"]:
        page.figure(f"dose {stressor}", dose_response(breakdown, stressor))
    sections = {
        "pairs": (
            "Two at once",
            "Each stressor is at this share of the dose at which it breaks the method alone, or of its "
            "range. An empty share means that the pair did not break it.",
        ),
        "alarms": (
            "Could the analyst have known?",
            "The share of replicates in which Mohn's rho, MASE or either objected at the limit, and with "
            "no stress.",
        ),
        "limits": (
            "Limits",
            "Another seed's limit falls between low and high about 95% of the time. Each limit has an "
            "experiment file under finds/ that replays it.",
        ),
    }
    for name, (title, text) in sections.items():
        if not (table := getattr(breakdown, name)).empty:
            page.add("heading", title)
            page.add("text", text)
            page.table(name, table)
    return page.write()
