"""The reports of the searches: a destructive test, and that for a safe F."""

from pathlib import Path

import pandas as pd

from experiments.scoring.wording import percent, sentence
from experiments.stress.breakdown import Breakdown
from seatrial.figures.breakdown import breakdown_map, dose_response
from seatrial.reports.page import Page
from stockcore.display import in_a_sentence


def headline(breakdown: Breakdown) -> str:
    limits, criteria = breakdown.limits, breakdown.criteria
    limits = limits.loc[[breakdown.is_felt(row.method, row.stressor) for row in limits.itertuples()]]
    scores = ", or ".join(
        f"{c.quantity} {c.measure} {'below' if c.below else 'beyond'} {c.threshold:g}" for c in criteria
    )
    found = f"{limits['limit'].notna().sum()} of {len(limits)} searches found a dose"
    text = f"{found} that takes {scores}, or makes the fits fail."
    if doubted := len(breakdown.contradictions.groupby(["method", "stressor"])):
        text += f" In {doubted} of the rest, another score shows that the method did not hold."
    return text


def verdicts(breakdown: Breakdown) -> pd.DataFrame:
    """The limits, each with what broke the method or with what casts doubt on its holding."""
    said = {(row.method, row.stressor): f"broken by {row.cause}" for row in breakdown.causes.itertuples()}
    for subject, rows in breakdown.contradictions.groupby(["method", "stressor"]):
        reached = (f"{row.score} reaches {percent(row.value, signed=True)}" for row in rows.itertuples())
        said[subject] = f"holds, but {', and '.join(reached)}"
    for stressor, methods in breakdown.unfelt_by.items():
        said |= {(method, stressor): "cannot feel it" for method in methods if (method, stressor) not in said}
    return breakdown.limits.assign(
        verdict=[
            said.get((row.method, row.stressor), "holds" if pd.isna(row.limit) else "broken")
            for row in breakdown.limits.itertuples()
        ]
    )


def remarks(breakdown: Breakdown) -> list[str]:
    return [
        *(f"{sentence(warning)}." for warning in breakdown.warnings),
        *(f"{method} was left out: {reason}." for method, reason in breakdown.left_out.items()),
        *(
            f"{method} was not tested on {' or '.join(scores)}: it gives no such score."
            for method, scores in breakdown.unmeasured.items()
        ),
        *(
            f"{name} changes nothing on this stock, so it was not searched."
            for name in breakdown.no_effect
            if name not in breakdown.unfelt_by
        ),
        *(
            f"{in_a_sentence(methods)} cannot feel {name}, so that is not counted."
            for name, methods in breakdown.unfelt_by.items()
        ),
    ]


def write_breakdown_report(
    breakdown: Breakdown, folder: Path, figures: str | None, tables: str | None
) -> Path:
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
        if not (table := getattr(breakdown, name)).empty:
            page.add("heading", title)
            page.add("text", text)
            page.table(name, verdicts(breakdown) if name == "limits" else table)
    return page.write()


def write_safe_f_report(table: pd.DataFrame, folder: Path, tables: str | None) -> Path:
    page = Page(folder, "Seatrial: the highest safe F", tables=tables)
    page.add(
        "text",
        "The risk, prob3, is the chance of SSB below Blim in the worst year. The yield is in tonnes. "
        "The target F is the highest whose estimated risk is within the limit, so it is seldom "
        "shown to be safe.",
    )
    page.table("safe f", table)
    return page.write()
