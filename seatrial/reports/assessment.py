"""The report of one assessment of a real stock."""

import json
from functools import partial
from pathlib import Path

from experiments.own_stock.assessment import Assessed
from experiments.scoring.wording import percent, tonnes
from seatrial.figures.assessment import residual_map, stock_trend
from seatrial.figures.style import UNITS
from seatrial.reports.page import Page


def headline(assessed: Assessed) -> str:
    data, tables = assessed.data, assessed.tables
    if "summary" not in tables:
        first = tables["forecast"].iloc[0]
        return f"The status-quo catch in {first['year']:.0f} is {tonnes(first['catch'])} tonnes."
    last = tables["summary"].iloc[-1]
    interval = f" (95%: {tonnes(last['ssb_low'])} to {tonnes(last['ssb_high'])})" if "ssb_low" in last else ""
    return (
        f"In {data.years[-1]}, SSB was {tonnes(last['ssb'])} tonnes{interval} and "
        f"Fbar({data.fbar[0]}-{data.fbar[1]}) was {last['fbar']:.3f}."
    )


def write_assessment_report(assessed: Assessed, folder: Path) -> Path:
    for earlier in folder.glob("figures/residuals-*.png"):
        earlier.unlink()
    page, tables = (
        Page(folder, f"{assessed.data.name}, by {assessed.method['name']}", figures="png"),
        assessed.tables,
    )
    page.add("lead", headline(assessed))
    for quantity in UNITS if "summary" in tables else ():
        page.figure(quantity, stock_trend(assessed, quantity))
    if assessed.notes:
        page.add("heading", "Notes on the fit")
        for note in assessed.notes:
            page.add("text", note)
    page.add("heading", "Forecast at status-quo F")
    page.table("forecast", tables["forecast"])
    if "catch_options" in tables:
        options = tables["catch_options"]
        page.add("heading", f"Catch options for {options['year'].iloc[0]}")
        page.add("text", "Catches and SSB are in tonnes, and next_ssb is that of the year after.")
        changes = {
            name: options[name].map(partial(percent, signed=True))
            for name in options
            if name.endswith("_change")
        }
        page.table("catch options", options.drop(columns="year").assign(**changes).dropna(axis=1, how="all"))
    if "diagnostics" in tables:
        page.add("heading", "Diagnostics")
        page.add(
            "text",
            "For a long-lived stock, a Mohn's rho for SSB outside -0.15 to 0.20 is a cause for concern. A "
            "MASE above 1 says that the method predicts an index worse than no change does.",
        )
        rows = tables["diagnostics"]
        wide = rows.pivot(index="subject", columns="diagnostic", values="value").loc[
            rows["subject"].unique(), rows["diagnostic"].unique()
        ]
        page.table("diagnostics", wide.reset_index())
        page.add("heading", "Residuals")
        for series in tables["residuals"]["series"].unique():
            page.figure(f"residuals {series}", residual_map(assessed, series))
        page.add("heading", "Summary")
        page.table("summary", tables["summary"])
    if "parameters" in tables:
        page.add("heading", "Parameters")
        page.add(
            "text", "A standard deviation is on the scale of estimation, which is most often the logarithm."
        )
        table = tables["parameters"]
        page.table("parameters", table.assign(value=table["value"].map("{:.6g}".format)))
    page.listing("The method's settings", json.dumps(assessed.method, indent=1))
    return page.write()
