"""Keeps one kind of output from overwriting another, and opens what a folder holds."""

import base64
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.running.storing.file_names import CRITERION, MANIFEST, REPORT, SAFE_F
from stockcore.support.errors import InputError
from stockcore.support.text import refuse_file, restored

if TYPE_CHECKING:
    import pandas as pd

    from experiments import Breakdown, Results

Where = str | PathLike[str]
ANALYSIS_MARKER = "analysis.json"
CHECK_TABLE = "truth_against_fit.csv"
STUDY_SIGNATURE = "This page was made by Seatrial"
_MARKERS = {
    MANIFEST: "a run",
    CRITERION: "a destructive test",
    SAFE_F: "a search for a safe F",
    "forecast.csv": "an assessment",
    "comparison.csv": "a comparison of methods",
    ANALYSIS_MARKER: "one of the other analyses",
    "reference_points.csv": "reference points",
    CHECK_TABLE: "the check of a conditioned stock",
}


def check_folder(folder: Path, kind: str) -> None:
    """Refuse a folder that holds output of another `kind`."""
    refuse_file(folder)
    for marker, held in _MARKERS.items():
        if held != kind and (folder / marker).exists():
            raise InputError(f"{folder}: holds {held}. Choose another folder")


def remove_report(folder: Path) -> None:
    """Delete an earlier report and the PNG files of its figures, which would pass for the new tables'.

    A figure is known by its copy inside the report, so a user's own pictures are kept.
    """
    report = folder / REPORT
    if not report.is_file():
        return
    page = report.read_bytes()
    for figure in folder.glob("figures/*.png"):
        if figure.is_file() and b"base64," + base64.b64encode(figure.read_bytes()) + b'"' in page:
            figure.unlink()
    report.unlink()


def remove_study_page(folder: Path) -> None:
    """Delete an earlier study's `README.md` and the figures that it shows. A user's own README is kept."""
    page = folder / "README.md"
    text = page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""
    if STUDY_SIGNATURE not in text:
        return
    for figure in folder.glob("*.png"):
        if f"![{figure.stem.replace('-', ' ')}]({figure.name})" in text:
            figure.unlink()
    page.unlink()


def opened(folder: Path) -> "Results | Breakdown | pd.DataFrame":
    """What a folder holds: a run, a destructive test, or the table of a search for a safe F.

    The table is that of `find_safe_f`, with a `target_f` for each `scenario` and `method`.
    """
    import pandas as pd

    from experiments import Breakdown, Results
    from experiments.running.storing.searching import read_search

    if (folder / CRITERION).exists():
        return Breakdown.load(folder)
    if (folder / SAFE_F).exists():
        return pd.read_csv(folder / SAFE_F, converters=dict.fromkeys(("scenario", "method"), restored))
    if search := read_search(folder):
        raise InputError(
            f"{folder}: its search is not finished. Run the same seatrial {search['kind']} again to resume it"
        )
    return Results(folder)
