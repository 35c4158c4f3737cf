"""A study's page, in Markdown, with its tables and figures beside it."""

from pathlib import Path

from experiments.studies.findings import Findings
from seatrial.figures.charts import draw
from seatrial.reports.page import rendered
from seatrial.tables import markdown
from stockcore.text import write_csv, write_whole


def write_study_page(findings: Findings, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    parts = [
        f"# {findings.title}",
        "## Question",
        findings.question,
        "## Design",
        findings.design,
        "## Finding",
        *findings.finding,
    ]
    for name, chart in findings.charts.items():
        write_whole(folder / f"{name}.png", rendered(draw(chart), "png"))
        parts.append(f"![{name.replace('-', ' ')}]({name}.png)")
    for caption, table in findings.shown.items():
        parts += [caption, markdown(table).rstrip()]
    for name, table in findings.tables.items():
        write_csv(
            table.map(lambda cell: float(f"{cell:.6g}") if isinstance(cell, float) else cell),
            folder / f"{name}.csv",
        )
    files = ", ".join(f"[{name}.csv]({name}.csv)" for name in findings.tables)
    parts += [
        "## Limits",
        "\n".join(f"- {limit}" for limit in findings.limits),
        f"Tables: {files}. A ± is one Monte Carlo standard error.",
    ]
    write_whole(folder / "README.md", ("\n\n".join(parts) + "\n").encode())
