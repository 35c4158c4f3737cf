"""Setting aside the work of a run or a search that no longer applies, where it can still be opened."""

import shutil
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from experiments.running.storing.file_names import REPORT
from experiments.running.storing.manifest import Manifest, write_manifest

SUPERSEDED = "superseded"
_OF_THE_REPORT = (REPORT, "figures", "tables")


def set_aside(folder: Path, names: Iterable[str], manifest: Manifest | None = None) -> Path:
    """Move the report, and then these files and folders, to a new folder under `superseded/`. Return that.

    With a `manifest`, it opens as a run of its own. Whatever marks the old work in `folder` must be moved or
    replaced last, so that the next attempt finishes a move that was stopped.
    """
    numbered = (folder / SUPERSEDED / str(number) for number in count(1))
    aside = next(place for place in numbered if not place.exists())
    aside.mkdir(parents=True)
    if manifest:
        write_manifest(aside, manifest)
        for file in folder.glob("paths-*.json"):
            shutil.copy(file, aside)
    for name in (*_OF_THE_REPORT, *names):
        if (folder / name).exists():
            (aside / name).parent.mkdir(exist_ok=True)
            (folder / name).replace(aside / name)
    return aside


def times_set_aside(folder: Path) -> int:
    """How many times work in this folder has been set aside."""
    return len(list((folder / SUPERSEDED).glob("*")))
