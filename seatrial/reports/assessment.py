"""The report of one assessment of a real stock."""

import json
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.own_stock.assessment import Assessed
from experiments.scoring.wording import percent, tonnes
from seatrial.figures.assessment import residual_map, stock_trend, trend_names
from seatrial.figures.style import BIOMASS_UNITS, QUANTITIES, UNITS
from seatrial.reports.page import Page
from stockcore.data import StockData
from stockcore.text import slug


def headline(assessed: Assessed) -> str:
    data, tables = assessed.data, assessed.tables
    fit, said = assessed.assessment, []
    if "summary" in tables:
        last = tables["summary"].set_index("year").loc[data.years[-1]]
        if isinstance(data, StockData) and "ssb" in last:
            parts = [
                f"SSB was {_with_interval(last, 'ssb')}",
                f"Fbar({data.fbar[0]}-{data.fbar[1]}) was {last['fbar']:.3f}",
            ]
        else:
            names = ("b_bmsy", "f_fmsy") if "b_bmsy" in last else ("biomass", "harvest_rate")
            parts = [f"{QUANTITIES[name]} was {_with_interval(last, name)}" for name in names]
        said.append(f"In {data.years[-1]}, {' and '.join(parts)}.")
    if fit.msy:
        said.append(f"MSY is {tonnes(fit.msy)} tonnes.")
    if fit.tac is not None:
        said.append(f"The advice is {tonnes(fit.tac)} tonnes.")
    if not said:
        first = tables["forecast"].iloc[0]
        return f"The status-quo catch in {first['year']:.0f} is {tonnes(first['catch'])} tonnes."
    return " ".join(said)


def _with_interval(row: pd.Series, name: str) -> str:
    in_tonnes = name in ("ssb", "biomass")
    shown = tonnes if in_tonnes else "{:.2f}".format
    interval = (
        f" (95%: {shown(row[f'{name}_low'])} to {shown(row[f'{name}_high'])})" if f"{name}_low" in row else ""
    )
    return shown(row[name]) + " tonnes" * in_tonnes + interval


def write_assessment_report(assessed: Assessed, folder: Path) -> Path:
    trends = [folder / "figures" / f"{slug(name, 80)}.png" for name in UNITS | BIOMASS_UNITS]
    for earlier in (*folder.glob("figures/residuals-*.png"), *trends):
        earlier.unlink(missing_ok=True)
    page, tables = (
        Page(folder, f"{assessed.data.name}, by {assessed.method['name']}", figures="png"),
        assessed.tables,
    )
    page.add("lead", headline(assessed))
    for quantity in trend_names(assessed):
        page.figure(quantity, stock_trend(assessed, quantity))
    if assessed.notes:
        page.add("heading", "Notes on the fit")
        for note in assessed.notes:
            page.add("text", note)
    if "forecast" in tables:
        page.add("heading", "Forecast at status-quo F")
        page.table("forecast", tables["forecast"])
    if "catch_options" in tables:
        options = tables["catch_options"]
        page.add("heading", f"Catch options for {options['year'].iloc[0]}")
        if "next_ssb" in options:
            page.add("text", "Catches and SSB are in tonnes, and next_ssb is that of the year after.")
        changes = {
            name: options[name].map(partial(percent, signed=True))
            for name in options
            if name.endswith("_change")
        }
        page.table("catch options", options.drop(columns="year").assign(**changes).dropna(axis=1, how="all"))
    if len(tables.get("diagnostics", ())):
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
    if "summary" in tables:
        page.add("heading", "Summary")
        page.table("summary", tables["summary"])
    if "parameters" in tables:
        page.add("heading", "Parameters")
        if "sd" in (table := tables["parameters"]):
            page.add(
                "text",
                "A standard deviation is on the scale of estimation, which is most often the logarithm.",
            )
        page.table("parameters", table.assign(value=table["value"].map("{:.6g}".format)))
    page.listing("The method's settings", json.dumps(assessed.method, indent=1))
    return page.write()
