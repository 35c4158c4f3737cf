"""Keeps one kind of output from overwriting another, and opens what a folder holds."""

from pathlib import Path

import pandas as pd

from experiments.running.manifest import MANIFEST
from experiments.running.searching import read_search
from experiments.safe_f import SAFE_F
from experiments.scoring.results import Results
from experiments.stress.breakdown import CRITERION, Breakdown
from stockcore.errors import InputError
from stockcore.text import refuse_file, restored

_MARKERS = {
    MANIFEST: "a run",
    CRITERION: "a destructive test",
    SAFE_F: "a search for a safe F",
    "forecast.csv": "an assessment",
    "comparison.csv": "a comparison of methods",
    "analysis.json": "one of the other analyses",
    "reference_points.csv": "reference points",
    "truth_against_fit.csv": "the check of a conditioned stock",
}


def check_folder(folder: Path, kind: str) -> None:
    """Refuse a folder that holds output of another `kind`."""
    refuse_file(folder)
    for marker, held in _MARKERS.items():
        if held != kind and (folder / marker).exists():
            raise InputError(f"{folder}: holds {held}. Choose another folder")


def opened(folder: Path) -> Results | Breakdown | pd.DataFrame:
    """A run, a destructive test, or the table of a search for a safe F."""
    if (folder / CRITERION).exists():
        return Breakdown.load(folder)
    if (folder / SAFE_F).exists():
        return pd.read_csv(folder / SAFE_F, converters=dict.fromkeys(("scenario", "method"), restored))
    if search := read_search(folder):
        raise InputError(
            f"{folder}: its search is not finished. Run the same seatrial {search['kind']} again to resume it"
        )
    return Results(folder)
