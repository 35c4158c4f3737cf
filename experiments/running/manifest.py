"""What a run's folder holds, and the lock on it. A folder never comes to hold two experiments."""

import hashlib
import json
import platform
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from experiments.loop.case import Case
from experiments.running.plan import Plan
from operating_model.past import Past
from stockcore.display import (
    in_full,
)
from stockcore.errors import InputError, InputWarning
from stockcore.text import refuse_file, write_whole

FORMAT_VERSION = 2
MANIFEST, LOCK = "manifest.json", ".lock"
_OUTPUTS = (
    "records",
    "scores.csv",
    "common_scores.csv",
    "differences.csv",
    "failures.csv",
    "report.html",
    "figures",
    "tables",
)
_PACKAGES = ("seatrial", "numpy", "scipy", "numba", "pyarrow", "pydantic", "simpy")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _describe(case: Case, changed_only: bool) -> dict[str, Any]:
    management = case.management.model_dump(mode="json", exclude={"rule"}, exclude_defaults=changed_only)
    management["rule"] = getattr(case.management.rule, "name", case.management.rule)
    world = case.scenario.model_dump(
        mode="json", exclude={"history": {"past"}}, exclude_defaults=changed_only
    )
    if past := case.scenario.history.past:
        paths = past.paths_identity if changed_only else _paths_file(past)
        tables = past.model_dump(mode="json", exclude={"paths"}, exclude_defaults=changed_only)
        world["history"]["past"] = tables | {"paths": paths}
    elif not changed_only:
        world["history"]["past"] = None
    return {"world": world, "management": management}


def _paths_file(past: Past) -> str:
    """A real stock's draws are large, and many scenarios share them, so they are stored once."""
    return f"paths-{past.paths_identity[:16]}-{len(past.paths)}.json"


def plain(value: Any) -> Any:
    """A value of the grid, as JSON and a table can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    with in_full():
        return (
            value if isinstance(value, bool | int | float | str) else getattr(value, "__name__", str(value))
        )


def manifest_of(plan: Plan) -> dict[str, Any]:
    return {
        "format": FORMAT_VERSION,
        "name": plan.name,
        "seed": plan.seed,
        "years": plan.years,
        "replicates": plan.replicates,
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}},
        "methods": {label: method.description for label, method in plan.methods.items()},
        "catches_only": [label for label, method in plan.methods.items() if method.catches_only],
        "scenarios": {label: _describe(case, False) for label, case in plan.cases.items()},
        "about": {label: about._asdict() for label, about in plan.about.items()},
        "periods": dict(plan.periods),
        "objective": plan.objective.model_dump(),
        "grid": {
            kind: {
                label: {
                    "name": cell.name,
                    "values": {key: plain(value) for key, value in cell.values.items()},
                }
                for label, cell in cells.items()
                if cell.values
            }
            for kind, cells in plan.grid.items()
        },
        **({"tuning": plan.tuning} if plan.tuning else {}),
        # Of all that the folder has ever held, so that a name never comes to mean two things.
        "fingerprints": {
            "scenario": {label: digest(_describe(case, True)) for label, case in plan.cases.items()},
            "method": {label: digest(method.identity) for label, method in plan.methods.items()},
        },
    }


def default_folder(plan: Plan) -> Path:
    """Under `runs/`, and the same for the same experiment, so that running it again resumes."""
    manifest = manifest_of(plan)
    key = json.dumps([plan.seed, plan.years, manifest["fingerprints"]], sort_keys=True)
    name = re.sub(r"[^A-Za-z0-9]+", "-", plan.name).strip("-")[:40] or "experiment"
    return Path("runs") / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:8]}"


def read_versioned(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
    """A stored JSON file with these keys, unless it is from a later release."""
    if not path.is_file():
        raise InputError(f"{path.parent}: holds no results, since it has no {path.name}")
    try:
        stored = json.loads(path.read_bytes())
        newer = stored["format"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged, or not Seatrial's ({error!r})") from None
    if newer:
        raise InputError(
            f"{path}: has format {stored['format']}, and this Seatrial reads up to {FORMAT_VERSION}. "
            "Upgrade Seatrial"
        )
    if absent := [key for key in keys if key not in stored]:
        raise InputError(f"{path}: is damaged: it has no '{absent[0]}'")
    return stored


def read_manifest(folder: Path) -> dict[str, Any]:
    keys = (
        "name",
        "seed",
        "years",
        "replicates",
        "versions",
        "methods",
        "catches_only",
        "scenarios",
        "fingerprints",
    )
    return read_versioned(folder / MANIFEST, keys)


def with_paths(manifest: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With the paths of each real past in the place of their file's name. No score needs them, if that is
    lost.
    """
    read: dict[str, Any] = {}
    for case in manifest["scenarios"].values():
        past = case["world"]["history"]["past"]
        if past and isinstance(name := past["paths"], str):
            if name not in read:
                try:
                    read[name] = json.loads((folder / Path(name).name).read_bytes())
                except (OSError, ValueError):
                    read[name] = name
            past["paths"] = read[name]
    return manifest


def _continuing(folder: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    """The manifest to write, or an error if the folder holds anything else."""
    refuse_file(folder)
    if not (folder / MANIFEST).exists():
        if folder.exists() and any(not path.name.startswith((".", "paths-")) for path in folder.iterdir()):
            raise InputError(f"{folder}: is not empty, and holds no run. Choose another folder")
        return wanted
    stored = read_manifest(folder)
    differences = [f"its {key} is {stored[key]}" for key in ("seed", "years") if stored[key] != wanted[key]]
    fingerprints = {}
    for kind, new in wanted["fingerprints"].items():
        old = stored["fingerprints"][kind]
        if kind == "scenario" and stored["format"] == 1:  # a real stock has been conditioned better since
            old = {label: old[label] for label in old.keys() - (_conditioned(stored) & _conditioned(wanted))}
        differences += [
            f"its {kind} '{label}' is defined otherwise"
            for label in new
            if old.get(label, new[label]) != new[label]
        ]
        fingerprints[kind] = old | new
    if differences:
        raise InputError(
            f"{folder}: holds a different experiment: {'; '.join(differences[:3])}. Choose another folder"
        )
    if stored["format"] < FORMAT_VERSION:
        return wanted
    earlier = [
        v for v in (*stored.get("earlier_versions", ()), stored["versions"]) if v != wanted["versions"]
    ]
    return wanted | {"fingerprints": fingerprints} | ({"earlier_versions": earlier} if earlier else {})


def _conditioned(manifest: dict[str, Any]) -> set[str]:
    return {label for label, case in manifest["scenarios"].items() if case["world"]["history"]["past"]}


def _set_aside_earlier_format(folder: Path) -> None:
    """Its records mean something else, so no score may mix them with new ones. They stay as a run of their
    own.

    The manifest is copied and not moved, so that a stop half way through is finished by the next attempt.
    """
    if not (folder / MANIFEST).exists() or (stored := read_manifest(folder))["format"] == FORMAT_VERSION:
        return
    aside = folder / "superseded" / f"format-{stored['format']}-{digest(stored)[:8]}"
    aside.mkdir(parents=True, exist_ok=True)
    write_whole(aside / MANIFEST, (folder / MANIFEST).read_bytes())
    for name in _OUTPUTS:
        if (folder / name).exists():
            (folder / name).replace(aside / name)
    warnings.warn(
        f"{folder}: was run by an earlier release, some of whose results have been corrected, so it is "
        "being run "
        f"again. The earlier run is kept in {aside}",
        InputWarning,
        stacklevel=2,
    )


@contextmanager
def claim(folder: Path, plan: Plan) -> Iterator[None]:
    """Hold the folder for one run. The system frees it if the run is killed."""
    wanted = manifest_of(plan)
    _continuing(folder, wanted)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: is in use by another run") from None
    try:
        manifest = _continuing(folder, wanted)
        _set_aside_earlier_format(folder)
        for past in filter(None, (case.scenario.history.past for case in plan.cases.values())):
            if not (folder / _paths_file(past)).exists():
                write_whole(folder / _paths_file(past), past.paths_json)
        write_whole(folder / MANIFEST, json.dumps(manifest, indent=1).encode())
        yield
    finally:
        lock.release()
