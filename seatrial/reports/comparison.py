"""The report that sets several methods' assessments of a stock side by side."""

from pathlib import Path

from experiments.own_stock.assessing.comparison import Compared
from experiments.running.storing.file_names import REPORT
from seatrial.figures.comparison import comparison_plot
from seatrial.reports.assessment import write_assessment_report
from seatrial.reports.page import Page
from seatrial.saving import save_each_method
from seatrial.wording.assessment import comparison_headline, comparison_table


def write_comparison_report(compared: Compared, folder: Path) -> Path:
    """Write the `report.html` of several methods' assessments, and return its path.

    Each method's own tables and report go in a folder of its name.
    """
    page = Page(folder, f"{compared.data.name}, by {len(compared.assessed)} methods", figures="png")
    page.add("lead", comparison_headline(compared))
    page.warnings(compared.warnings)
    if len(compared.series):
        page.figure("comparison", comparison_plot(compared))
    page.add("heading", f"The estimates for {compared.data.years[-1]}")
    page.table("comparison", comparison_table(compared))
    page.add("heading", "Each method's own report")
    folders = save_each_method(compared, folder)
    for label, assessed in compared.assessed.items():
        name = folders[label].name
        if assessed.assessment.converged:
            write_assessment_report(assessed, folder / name)
            page.link(label, f"{name}/report.html")
            extra_warnings = assessed.data.warnings[len(compared.data.warnings) :]
            for note in (*extra_warnings, *assessed.notes):
                page.add("text", note)
        elif (folder / name / REPORT).exists():
            page.add(
                "warning",
                f"The folder {name} holds an earlier fit of {label}, which is no part of this comparison.",
            )
    return page.write()
