"""The report that sets several methods' assessments of a stock side by side."""

from pathlib import Path

import pandas as pd

from experiments.own_stock.comparison import Compared
from experiments.scoring.wording import tonnes
from seatrial.figures.comparison import comparison_plot
from seatrial.reports.assessment import write_assessment_report
from seatrial.reports.page import Page
from stockcore.text import slug

_HEADINGS = {
    "ssb": "SSB (t)",
    "ssb_low": "95% from",
    "ssb_high": "to",
    "fbar": "Fbar",
    "recruits": "recruits (thousands)",
    "total_biomass": "total biomass (t)",
    "biomass": "exploitable biomass (t)",
    "b_bmsy": "B / Bmsy",
    "f_fmsy": "F / Fmsy",
    "rho_ssb": "rho of SSB",
    "rho_fbar": "rho of Fbar",
    "rho_b_bmsy": "rho of B / Bmsy",
    "tac": "TAC (t)",
}


def comparison_headline(compared: Compared) -> str:
    table = compared.table.set_index("method")
    said = [
        f"{label} gave no estimates: {row['message']}."
        for label, row in table.iterrows()
        if row["status"] != "converged"
    ]
    if len(ssb := table.get("ssb", pd.Series()).dropna()) > 1:
        low, high = (f"{tonnes(ssb[label])} tonnes ({label})" for label in (ssb.idxmin(), ssb.idxmax()))
        said.insert(0, f"In {compared.data.years[-1]}, SSB was between {low} and {high}.")
    return " ".join(said) or f"These are the estimates for {compared.data.years[-1]}."


def comparison_table(compared: Compared) -> pd.DataFrame:
    """Of the methods that converged."""
    table = compared.table[compared.table["status"] == "converged"]
    return table[["method", *(name for name in _HEADINGS if name in table)]].rename(columns=_HEADINGS)


def write_comparison_report(compared: Compared, folder: Path) -> Path:
    """With each method's own tables and report in a folder of its name."""
    page = Page(folder, f"{compared.data.name}, by {len(compared.assessed)} methods", figures="png")
    page.add("lead", comparison_headline(compared))
    page.warnings(compared.warnings)
    if len(compared.series):
        page.figure("comparison", comparison_plot(compared))
    page.add("heading", f"The estimates for {compared.data.years[-1]}")
    page.table("comparison", comparison_table(compared))
    page.add("heading", "Each method's own report")
    taken = {"figures"}
    for label, assessed in compared.assessed.items():
        name = slug(label, 60) or "method"
        while name in taken:
            name += "-2"
        taken.add(name)
        if assessed.assessment.converged:
            assessed.save(folder / name)
            write_assessment_report(assessed, folder / name)
            page.link(label, f"{name}/report.html")
            for note in (*assessed.data.warnings[len(compared.data.warnings) :], *assessed.notes):
                page.add("text", note)
        elif (folder / name / "report.html").exists():
            page.add(
                "warning",
                f"The folder {name} holds an earlier fit of {label}, which is no part of this comparison.",
            )
    return page.write()
