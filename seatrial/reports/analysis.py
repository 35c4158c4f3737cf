"""The tables and report of one of the other analyses."""

import json
from pathlib import Path

from experiments.own_stock.analyses.result import Analysis
from seatrial.reports.page import Page
from seatrial.tables import save_table, with_labels
from stockcore.errors import InputError
from stockcore.text import write_whole

MARKER = "analysis.json"
MOST_ROWS = 200


def write_analysis_report(analysis: Analysis, folder: Path) -> Path:
    marker = json.dumps({"analysis": analysis.name}).encode()
    if (folder / MARKER).exists() and (folder / MARKER).read_bytes() != marker:
        raise InputError(f"{folder}: holds another analysis. Choose another folder")
    paths = {name: folder / f"{name}.csv" for name in analysis.tables}
    if not (folder / MARKER).exists() and (taken := next(filter(Path.exists, paths.values()), None)):
        raise InputError(f"{taken}: exists, and is not from an earlier analysis. Choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / MARKER, marker)
    for sometimes in ("steady_state_test", "cv", "correlation"):
        if sometimes not in paths and analysis.name in ("length-vpa", "market-samples"):
            (folder / f"{sometimes}.csv").unlink(missing_ok=True)
    page = Page(folder, f"Seatrial: {analysis.name}", figures="png")
    page.add("lead", analysis.summary)
    page.warnings(analysis.warnings)
    page.figure(analysis.name, analysis.plot())
    for name, table in analysis.tables.items():
        save_table(table, paths[name])
        page.add("heading", f"{name}.csv" + f", its first {MOST_ROWS} rows" * (len(table) > MOST_ROWS))
        page.table(name, with_labels(table).head(MOST_ROWS))
    return page.write()
