"""The reports of the searches: a destructive test, and that for a safe F."""

from pathlib import Path

import pandas as pd

from experiments.stress.breakdown import Breakdown
from seatrial.figures.breakdown import breakdown_map, dose_response
from seatrial.reports.page import Page
from seatrial.wording.breakdown import headline, remarks, verdicts


def write_breakdown_report(
    breakdown: Breakdown, folder: Path, figures: str | None, tables: str | None
) -> Path:
    """Write a destructive test's `report.html`, and return its path.

    `figures` and `tables` are formats in which each is also saved. Figures are PNG by default.
    """
    page = Page(folder, "Seatrial: what breaks each method", figures or "png", tables)
    page.add("lead", headline(breakdown))
    for remark in remarks(breakdown):
        page.add("warning", remark)
    if breakdown.limits.empty:
        return page.write()
    page.figure("map", breakdown_map(breakdown))
    page.table("stressors", breakdown.stressors.drop(columns="log"))
    page.add("heading", "Dose and response")
    for stressor in breakdown.stressors["stressor"]:
        page.figure(f"dose {stressor}", dose_response(breakdown, stressor))
        for criterion in breakdown.other_criteria:
            page.figure(
                f"dose {stressor} {criterion.name}", dose_response(breakdown, stressor, criterion.name)
            )
    sections = {
        "contradictions": (
            "Holding by one score, and not by another",
            "These methods held by the scores that were searched, but another bias was clearly beyond 20%.",
        ),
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
        table = getattr(breakdown, name)
        if not table.empty:
            page.add("heading", title)
            page.add("text", text)
            page.table(name, verdicts(breakdown) if name == "limits" else table)
    return page.write()


def write_safe_f_report(table: pd.DataFrame, folder: Path, tables: str | None) -> Path:
    """Write `report.html` for a table of safe Fs, and return its path. `tables` is a format to save it in."""
    page = Page(folder, "Seatrial: the highest safe F", tables=tables)
    page.add(
        "text",
        "The risk, prob3, is the chance of SSB below Blim in the worst year. The yield is in tonnes. The "
        "target F is the highest whose estimated risk is within the limit, so it is seldom shown to be safe.",
    )
    page.table("safe f", table)
    return page.write()
