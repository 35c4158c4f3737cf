"""Holding a folder for one run. It never comes to hold two experiments, or records of two versions of the
code.
"""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, product
from pathlib import Path
from typing import Any

from experiments.running.planning.plan import Plan
from experiments.running.storing.identity import (
    Describer,
    code_in_words,
    doubts_about,
    folders_of_code,
    paths_file,
)
from experiments.running.storing.locking import locked
from experiments.running.storing.manifest import (
    MANIFEST,
    by_other_code,
    manifest_of,
    read_manifest,
    write_manifest,
)
from experiments.running.storing.store import RecordStore
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.text import refuse_file, write_whole

SUPERSEDED = "superseded"
_TABLES = ("scores", "common_scores", "differences", "failures", "periods", "risks", "tuning")
_OUTPUTS = (*(f"{name}.csv" for name in _TABLES), "report.html", "figures", "tables")
Cell = tuple[str, str]  # scenario, method


class AnotherExperiment(InputError):
    """A folder holds other work under the names that are wanted."""


@contextmanager
def claim(folder: Path, plan: Plan) -> Iterator[None]:
    describer = Describer(folder)
    wanted = manifest_of(plan, describer)
    _stored(folder, wanted)
    with locked(folder):
        if stored := _stored(folder, wanted):
            wanted = _continued(folder, stored, wanted, plan)
        for past in filter(None, (case.scenario.history.past for case in plan.cases.values())):
            if not (folder / paths_file(past)).exists():
                write_whole(folder / paths_file(past), past.paths_json)
        write_manifest(folder, wanted)
        describer.known.save()
        yield


def _stored(folder: Path, wanted: dict[str, Any]) -> dict[str, Any] | None:
    """The folder's manifest, or an error if it holds anything but this experiment."""
    refuse_file(folder)
    if not (folder / MANIFEST).exists():
        if folder.exists() and any(not path.name.startswith((".", "paths-")) for path in folder.iterdir()):
            raise InputError(f"{folder}: is not empty, and holds no run. Choose another folder")
        return None
    stored = read_manifest(folder)
    differences = [f"its {key} is {stored[key]}" for key in ("seed", "years") if stored[key] != wanted[key]]
    # Other code may define the same scenario otherwise, and all of its records are set aside anyway.
    for kind, new in () if by_other_code(stored) else wanted["fingerprints"].items():
        old = stored["fingerprints"][kind]
        differences += [
            f"its {kind} '{label}' is defined otherwise"
            for label in new
            if old.get(label, new[label]) != new[label]
        ]
    if differences:
        raise AnotherExperiment(
            f"{folder}: holds a different experiment: {'; '.join(differences[:3])}. Choose another folder"
        )
    return stored


def _continued(folder: Path, stored: dict[str, Any], wanted: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """The manifest to write, once whatever no longer applies has been set aside."""
    if code := by_other_code(stored):
        aside = _set_aside(folder, stored, ["records", *_OUTPUTS])
        _say(f"{folder}: was run by {code}, so it is being run again. The earlier run is kept in {aside}")
        return wanted
    if stale := _stale_cells(folder, stored, wanted, plan):
        scenarios, methods = ({cell[i] for cell in stale} for i in (0, 1))
        part = stored | {
            "scenarios": {label: case for label, case in stored["scenarios"].items() if label in scenarios},
            "methods": {
                label: stored["methods"].get(label, {"name": label})
                for label in stored["fingerprints"]["method"]
                if label in methods
            },
        }
        part.pop("tuning", None)
        moved = [str(RecordStore(folder, *cell).folder.relative_to(folder)) for cell in stale]
        aside = _set_aside(folder, part, [*moved, *_OUTPUTS])
        reasons = "; ".join(list(dict.fromkeys(stale.values()))[:5])
        _say(
            f"{folder}: {reasons}. So that part is being run again, and its earlier records are kept in "
            f"{aside}"
        )
    for key in ("fingerprints", "code"):
        wanted[key] = {kind: stored[key][kind] | new for kind, new in wanted[key].items()}
    return wanted


def _stale_cells(folder: Path, stored: dict[str, Any], wanted: dict[str, Any], plan: Plan) -> dict[Cell, str]:
    """Those that have records, each with the reason why they no longer apply."""
    scenarios, methods = (list(stored["fingerprints"][kind]) for kind in ("scenario", "method"))
    doubts = doubts_about(plan)
    stale: dict[Cell, str] = {}
    for kind, codes in wanted["code"].items():
        for label, code in codes.items():
            if stored["code"][kind].get(label) != code:
                cells = product([label], methods) if kind == "scenario" else product(scenarios, [label])
                reason = doubts.get((kind, label), f"{code_in_words(kind, label, plan)} has changed")
                stale |= dict.fromkeys(cells, reason)
    for scenario, method in product(plan.cases, plan.methods):
        folders = folders_of_code(plan.cases[scenario], plan.methods[method])
        store = RecordStore(folder, scenario, method)
        if (scenario, method) not in stale and (file := store.changed_file(folders)):
            stale[scenario, method] = f"{file} has changed since it was read for '{method}' in '{scenario}'"
    return {cell: reason for cell, reason in stale.items() if RecordStore(folder, *cell).folder.is_dir()}


def next_aside(folder: Path) -> Path:
    places = (folder / SUPERSEDED / str(number) for number in count(1))
    (aside := next(place for place in places if not place.exists())).mkdir(parents=True)
    return aside


def move(folder: Path, names: list[str], aside: Path) -> None:
    for name in names:
        if (folder / name).exists():
            (aside / name).parent.mkdir(exist_ok=True)
            (folder / name).replace(aside / name)


def _set_aside(folder: Path, manifest: dict[str, Any], names: list[str]) -> Path:
    """As a run of its own. The folder's manifest is replaced only afterwards, so the next attempt finishes a
    move that was stopped.
    """
    write_manifest(aside := next_aside(folder), manifest)
    for file in folder.glob("paths-*.json"):
        shutil.copy(file, aside)
    move(folder, names, aside)
    return aside


def _say(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
