"""The tables that go beside a report, for the results that do not save their own."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from seatrial.folders import ANALYSIS_MARKER, CHECK_TABLE
from seatrial.wording.tables import save_table
from stockcore.support.errors import InputError
from stockcore.support.text import slug, write_csv, write_whole

if TYPE_CHECKING:
    from experiments.own_stock.analyses.result import Analysis
    from experiments.own_stock.assessing.comparison import Compared
    from experiments.own_stock.conditioning.checking import ConditioningCheck
    from experiments.studies.findings import Findings


def save_analysis(analysis: "Analysis", folder: Path) -> None:
    """Write an analysis's tables, unless that would replace a file that is not from the same analysis."""
    marker = folder / ANALYSIS_MARKER
    content = json.dumps({"analysis": analysis.name}).encode()
    if marker.exists() and marker.read_bytes() != content:
        raise InputError(f"{folder}: holds another analysis. Choose another folder")
    paths = {name: folder / f"{name}.csv" for name in analysis.tables}
    taken = [path for path in paths.values() if path.exists()]
    if taken and not marker.exists():
        raise InputError(f"{taken[0]}: exists, and is not from an earlier analysis. Choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(marker, content)
    for optional in ("steady_state_test", "cv", "correlation"):
        if optional not in paths and analysis.name in ("length-vpa", "market-samples"):
            (folder / f"{optional}.csv").unlink(missing_ok=True)
    for name, table in analysis.tables.items():
        save_table(table, paths[name])


def save_each_method(compared: "Compared", folder: Path) -> dict[str, Path]:
    """Every method's folder, by its label. Only those whose fits converged get their tables written."""
    folders: dict[str, Path] = {}
    for label, assessed in compared.assessed.items():
        name = slug(label, 60) or "method"
        while name == "figures" or folder / name in folders.values():
            name += "-2"
        folders[label] = folder / name
        if assessed.assessment.converged:
            assessed.save(folders[label])
    return folders


def save_check(check: "ConditioningCheck", folder: Path) -> None:
    """Write the tables of a conditioned stock against its fit and against its real data."""
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(check.history, folder / CHECK_TABLE)
    write_csv(check.data, folder / "simulated_against_real.csv")


def save_findings(findings: "Findings", folder: Path) -> None:
    """Write a study's tables, to six digits."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in findings.tables.items():
        rounded = table.map(lambda cell: float(f"{cell:.6g}") if isinstance(cell, float) else cell)
        write_csv(rounded, folder / f"{name}.csv")
