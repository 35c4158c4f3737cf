"""The check of a conditioned stock, and the report of a stock's reference points."""

import json
import math
from pathlib import Path

import pandas as pd

from experiments.own_stock.checking import ConditioningCheck
from experiments.own_stock.reference_points import ReferencePoints
from experiments.scoring.wording import percent, sentence, tonnes
from seatrial.figures.own_stock import (
    long_run_curve,
    simulated_against_real,
    stock_and_recruits,
    truth_against_fit,
)
from seatrial.figures.style import UNITS
from seatrial.reports.page import Page
from stockcore.text import write_csv

CHECK_TABLE = "truth_against_fit.csv"


def check_headline(check: ConditioningCheck) -> str:
    last, past = check.history.query("quantity == 'ssb'").iloc[-1], check.past
    fit = f"the fit of {past.method}" if past.method else "the fit"
    start = f"The truth is {fit}, whose SSB in {last['year']} is {tonnes(last['fit'])} t."
    if len(past.paths) == 1:
        return f"{start} Every replicate follows that one estimate, and has {tonnes(last['median'])} t."
    return (
        f"{start} The replicates follow {len(past.paths):,} draws from it, with a median of "
        f"{tonnes(last['median'])} t, and 95% between {tonnes(last['low'])} and {tonnes(last['high'])} t."
    )


def check_facts(check: ConditioningCheck) -> pd.DataFrame:
    biology, fit = check.world.biology, check.history.query("quantity == 'ssb'")["fit"]
    recruitment, unfished = biology.recruitment, check.unfished_ssb
    ages = f"{biology.first_age}-{biology.last_age}{'+' * biology.plus_group}"
    noise = f"a log sd of {recruitment.sigma:.2f} and an autocorrelation of {recruitment.autocorrelation:.2f}"
    facts = {
        "ages": f"{ages}, with Fbar over {biology.fbar[0]}-{biology.fbar[1]}",
        "stock-recruit curve": recruitment.curve,
        "recruitment about it": f"{recruitment.noise}, with {noise}",
        "estimated SSB": f"from {tonnes(fit.min())} to {tonnes(fit.max())} t",
        "unfished SSB": f"{tonnes(unfished)} t, or {unfished / fit.max():.1f} times the highest",
        "Blim for risk": f"{tonnes(check.blim)} t",
        "the analyst's past data": check.world.analyst.past_data,
    }
    return pd.DataFrame(facts.items(), columns=["part", "value"])


def add_check(page: Page, check: ConditioningCheck) -> None:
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
    page = Page(folder, f"Seatrial: the operating model of {name or 'a stock'}", figures="png")
    page.add("lead", check_headline(check))
    for doubt in (*check.past.doubts, *check.departures):
        page.add("warning", f"{sentence(doubt)}.")
    add_check(page, check)
    write_csv(check.history, folder / CHECK_TABLE)
    write_csv(check.data, folder / "simulated_against_real.csv")
    return page.write()


def points_headline(points: ReferencePoints) -> str:
    def shown(name: str, otherwise: str = "not found") -> str:
        return otherwise if math.isnan(points.values[name]) else f"{points.values[name]:.3f}"

    values = points.values
    trigger = f"a trigger of {tonnes(values['b_trigger'])} t" if values["b_trigger"] else "no trigger"
    reach = f", with a range from {shown('f_msy_lower')} to {shown('f_msy_upper', 'beyond the scan')}"
    return (
        f"Fmsy is {shown('f_msy')}{'' if math.isnan(values['f_msy']) else reach}. "
        f"Fp05 is {shown('f_p05')}, for a Blim of {tonnes(values['blim'])} t and {trigger}."
    )


def write_points_report(points: ReferencePoints, folder: Path) -> Path:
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
