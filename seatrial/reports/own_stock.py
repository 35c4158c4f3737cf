"""The check of a conditioned stock, and the report of a stock's reference points."""

import json
from pathlib import Path

from experiments.own_stock.assessing.reference_points import ReferencePoints
from experiments.own_stock.conditioning.checking import ConditioningCheck
from experiments.scoring.wording import percent, sentence
from seatrial.figures.own_stock import (
    long_run_curve,
    simulated_against_real,
    stock_and_recruits,
    truth_against_fit,
)
from seatrial.reports.page import Page
from seatrial.saving import save_check
from seatrial.wording.own_stock import check_facts, check_headline, points_headline
from seatrial.wording.quantities import UNITS


def add_check(page: Page, check: ConditioningCheck) -> None:
    """Add the tables and figures that set a conditioned stock against its fit and its real data."""
    page.table("conditioning", check_facts(check))
    page.add("subheading", "The truth against the fit")
    for quantity in UNITS:
        page.figure(f"truth against fit {quantity}", truth_against_fit(check, quantity))
    page.figure("stock and recruits", stock_and_recruits(check))
    page.add("subheading", "Simulated against real data")
    page.add(
        "text",
        "The bands hold 95% of the replicates. The table has the share of the real values at age that lie "
        "in such a band, and the spread of the log values about the simulated median. The real spread is "
        "often the smaller, since the fit was made to follow those data.",
    )
    sources = check.sources.assign(inside=check.sources["inside"].map(percent))
    page.table(
        "simulated against real",
        sources.rename(columns={"real": "real spread", "simulated": "simulated spread"}),
    )
    for source in check.sources["source"]:
        page.figure(f"simulated {source}", simulated_against_real(check, source))


def write_check_report(check: ConditioningCheck, name: str | None, folder: Path) -> Path:
    """Write the tables and `report.html` of the conditioned stock `name`. Returns the report's path."""
    page = Page(folder, f"Seatrial: the operating model of {name or 'a stock'}", figures="png")
    page.add("lead", check_headline(check))
    for warning in (*check.past.doubts, *check.departures):
        page.add("warning", f"{sentence(warning)}.")
    add_check(page, check)
    save_check(check, folder)
    return page.write()


def write_points_report(points: ReferencePoints, folder: Path) -> Path:
    """Write the `report.html` of a stock's reference points, and return its path."""
    page = Page(folder, f"Reference points of {points.stock}, from {points.method}")
    page.add("lead", points_headline(points))
    page.warnings(points.warnings)
    for note in points.notes:
        page.add("text", f"{sentence(note)}.")
    page.add(
        "text",
        "Fmsy has the highest median landings, and its range at least 95% of them. At Fp05, SSB is below "
        "Blim in 5% of the years. The bands hold 90% of the years.",
    )
    for quantity in ("landings", "ssb", "risk"):
        page.figure(quantity, long_run_curve(points, quantity))
    page.figure("stock and recruits", stock_and_recruits(points))
    page.table("reference points", points.table())
    page.listing("Settings", json.dumps(points.settings.model_dump(), indent=1))
    return page.write()
