"""Keeps one kind of output from overwriting another."""

from pathlib import Path

from stockcore.errors import InputError

_MARKERS = {"manifest.json": "a run", "criterion.json": "a destructive test", "forecast.csv": "an assessment"}


def check_folder(folder: Path, kind: str) -> None:
    """Refuse a folder that holds output of another `kind`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, where a folder is needed")
    for marker, held in _MARKERS.items():
        if held != kind and (folder / marker).exists():
            raise InputError(f"{folder}: holds {held}. Choose another folder")
