"""The tables and report of one of the other analyses."""

from pathlib import Path

from experiments.own_stock.analyses.result import Analysis
from seatrial.reports.page import Page
from seatrial.saving import save_analysis
from seatrial.wording.tables import with_labels

MOST_ROWS = 200


def write_analysis_report(analysis: Analysis, folder: Path) -> Path:
    """Write an analysis's tables, figure and `report.html`. Returns the report's path."""
    save_analysis(analysis, folder)
    page = Page(folder, f"Seatrial: {analysis.name}", figures="png")
    page.add("lead", analysis.summary)
    page.warnings(analysis.warnings)
    page.figure(analysis.name, analysis.plot())
    for name, table in analysis.tables.items():
        rows = f", its first {MOST_ROWS} rows" if len(table) > MOST_ROWS else ""
        page.add("heading", f"{name}.csv{rows}")
        page.table(name, with_labels(table).head(MOST_ROWS))
    return page.write()
