"""The report of one assessment of a real stock."""

import json
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.own_stock.assessing.assessment import Assessed
from experiments.scoring.wording import percent
from seatrial.figures.assessment import (
    index_fit,
    recruitment_plot,
    residual_map,
    retrospective_plot,
    selection_plot,
    stock_trend,
    trend_names,
)
from seatrial.reports.page import Page
from seatrial.wording.assessment import headline
from seatrial.wording.quantities import SUMMARY_UNITS
from stockcore.support.text import slug


def write_assessment_report(assessed: Assessed, folder: Path) -> Path:
    """Write an assessment's figures and `report.html`, in place of any before. Returns the report's path."""
    _remove_figures(folder)
    tables = assessed.tables
    page = Page(folder, f"{assessed.data.name}, by {assessed.method['name']}", figures="png")
    page.add("lead", headline(assessed))
    page.warnings(assessed.data.warnings)
    for quantity in trend_names(assessed):
        page.figure(quantity, stock_trend(assessed, quantity))
    if "at_age" in tables:
        page.add("heading", "Selection and recruitment")
        page.figure("selection", selection_plot(assessed))
        page.figure("stock and recruitment", recruitment_plot(assessed))
    if assessed.notes:
        page.add("heading", "Notes on the fit")
        for note in assessed.notes:
            page.add("text", note)
    if "forecast" in tables:
        page.add("heading", "Forecast at status-quo F")
        page.table("forecast", tables["forecast"])
    if "catch_options" in tables:
        _add_catch_options(page, tables["catch_options"])
    _add_diagnostics(page, assessed)
    if "summary" in tables:
        page.add("heading", "Summary")
        page.table("summary", tables["summary"])
    if "parameters" in tables:
        page.add("heading", "Parameters")
        table = tables["parameters"]
        if "sd" in table:
            page.add(
                "text",
                "A standard deviation is on the scale of estimation, which is most often the logarithm.",
            )
        page.table("parameters", table.assign(value=table["value"].map("{:.6g}".format)))
    page.listing("The method's settings", json.dumps(assessed.method, indent=1))
    return page.write()


def _remove_figures(folder: Path) -> None:
    """Delete an earlier assessment's figures, since the new one may not draw them all again."""
    names = [slug(name, 80) for name in (*SUMMARY_UNITS, "selection", "stock and recruitment")]
    for pattern in (*names, "residuals-*", "retrospective-*", "fit-to-*"):
        for earlier in folder.glob(f"figures/{pattern}.png"):
            earlier.unlink()


def _add_catch_options(page: Page, options: pd.DataFrame) -> None:
    """Add the table of catch options, with its changes as percentages."""
    page.add("heading", f"Catch options for {options['year'].iloc[0]}")
    if "next_ssb" in options:
        page.add("text", "Catches and SSB are in tonnes, and next_ssb is that of the year after.")
    changes = {
        name: options[name].map(partial(percent, signed=True)) for name in options if name.endswith("_change")
    }
    page.table("catch options", options.drop(columns="year").assign(**changes).dropna(axis=1, how="all"))


def _add_diagnostics(page: Page, assessed: Assessed) -> None:
    """Add whichever the fit has of Mohn's rho and MASE, the peels, the residuals and the fitted indices."""
    tables = assessed.tables
    if len(tables.get("diagnostics", ())):
        page.add("heading", "Diagnostics")
        page.add(
            "text",
            "For a long-lived stock, a Mohn's rho for SSB outside -0.15 to 0.20 is a cause for concern. A "
            "MASE above 1 says that the method predicts an index worse than no change does.",
        )
        rows = tables["diagnostics"]
        wide = rows.pivot(index="subject", columns="diagnostic", values="value")
        page.table(
            "diagnostics", wide.loc[rows["subject"].unique(), rows["diagnostic"].unique()].reset_index()
        )
    if "retrospective" in tables:
        page.add("heading", "Retrospective")
        page.add("text", "Each line ends in the last year of its data. The heavy one is the full fit.")
        for quantity in tables["retrospective"].columns.drop(["peel", "year"]):
            page.figure(f"retrospective {quantity}", retrospective_plot(assessed, quantity))
    if len(tables.get("residuals", ())):
        page.add("heading", "Residuals")
        page.add(
            "text", "Filled bubbles are values above the fit. Their areas are on one scale in every panel."
        )
        for series in tables["residuals"]["series"].unique():
            page.figure(f"residuals {series}", residual_map(assessed, series))
    if "index_fit" in tables:
        page.add("heading", "The fit to each index")
        page.add(
            "text",
            "Points are the index, on a log scale. Lines are the method's fitted values, in the years that "
            "it used. For a method that gives none, they are its stock at each age's mean catchability.",
        )
        for index in tables["index_fit"]["index"].unique():
            page.figure(f"fit to {index}", index_fit(assessed, index))
