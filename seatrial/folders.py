"""Keeps one kind of output from overwriting another."""

from pathlib import Path

from experiments.running.manifest import MANIFEST
from experiments.stress.breakdown import CRITERION
from stockcore.errors import InputError
from stockcore.text import refuse_file

_MARKERS = {
    MANIFEST: "a run",
    CRITERION: "a destructive test",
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
