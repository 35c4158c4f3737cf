"""A study's page, in Markdown, with its tables and figures beside it."""

import subprocess
from pathlib import Path

from experiments.studies.findings import Findings
from seatrial.figures.charts import draw
from seatrial.folders import STUDY_SIGNATURE
from seatrial.reports.page import rendered
from seatrial.saving import save_findings
from seatrial.wording.tables import markdown
from stockcore.support.provenance import OWN_PACKAGES, ROOT, THIS_SEATRIAL
from stockcore.support.text import write_whole


def write_study_page(findings: Findings, folder: Path, quick: int | None = None) -> None:
    """Write a study's `README.md`, tables and figures. `quick` is a quick version's limit on replicates."""
    save_findings(findings, folder)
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
    files = ", ".join(f"[{name}.csv]({name}.csv)" for name in findings.tables)
    on_tables = f"The tables are {files}. " if files else ""
    on_quick = f" It is a quick version, with at most {quick} replicates." if quick else ""
    parts += [
        "## Limits",
        "\n".join(f"- {limit}" for limit in findings.limits),
        f"{on_tables}A ± is one Monte Carlo standard error. A difference is called clear when it is more "
        "than two of its own, with the methods compared on the same replicates.",
        f"{STUDY_SIGNATURE} {THIS_SEATRIAL}{_commit()}.{on_quick}",
    ]
    write_whole(folder / "README.md", ("\n\n".join(parts) + "\n").encode())


def _commit() -> str:
    """The words " at commit ...", or "" unless Seatrial runs from a clone of its repository."""

    def git(*arguments: str) -> str:
        """What git prints for these arguments in Seatrial's own folder, stripped."""
        return subprocess.run(
            ["git", *arguments], cwd=ROOT, capture_output=True, text=True, check=True
        ).stdout.strip()

    if not (ROOT / ".git").exists():
        return ""
    try:
        changes = git("status", "--porcelain", "--", *OWN_PACKAGES, "benchmarks")
        commit = git("rev-parse", "--short=10", "HEAD")
    except (OSError, subprocess.CalledProcessError):
        return ""
    if changes:
        return f" at commit {commit}, with changes that were not committed"
    return f" at commit {commit}"
