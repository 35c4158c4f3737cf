"""What a run's folder says that it holds."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from estimators.plugins.fingerprint import UNSURE
from experiments.running.planning.plan import Plan
from experiments.running.storing.file_names import MANIFEST
from experiments.running.storing.identity import Describer, digest, other_code, versions
from stockcore.support.display import in_full
from stockcore.support.errors import InputError
from stockcore.support.text import write_whole

FORMAT_VERSION = 3
_DEFAULT_NAME = re.compile(r"(.+)-[0-9a-f]{8}")
_SHARED = "as_in"  # the key by which a world or a past refers to an earlier scenario's


def plain(value: Any) -> Any:
    """A value of the grid, as JSON and a table can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    with in_full():
        return (
            value if isinstance(value, bool | int | float | str) else getattr(value, "__name__", str(value))
        )


def manifest_of(plan: Plan, describer: Describer) -> dict[str, Any]:
    return {
        "format": FORMAT_VERSION,
        "name": plan.name,
        "seed": plan.seed,
        "years": plan.years,
        "replicates": plan.replicates,
        "versions": dict(versions()),
        "methods": {label: method.description for label, method in plan.methods.items()},
        "catches_only": [label for label, method in plan.methods.items() if method.catches_only],
        "scenarios": {label: describer.whole(case) for label, case in plan.cases.items()},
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
        **({"planned_scenarios": plan.planned_cases} if plan.planned_cases else {}),
        **identities_of(plan, describer),
    }


def identities_of(plan: Plan, describer: Describer) -> dict[str, Any]:
    """The part of a manifest that tells its scenarios and methods from others."""
    return {
        # Of all that the folder has ever held, so that a name never comes to mean two things.
        "fingerprints": {
            "scenario": {label: describer.identity(case) for label, case in plan.cases.items()},
            "method": {label: digest(method.identity) for label, method in plan.methods.items()},
        },
        # Of users' rules and methods, whose records are done again when these change.
        "code": {
            "scenario": {label: code for label, case in plan.cases.items() if (code := describer.code(case))},
            "method": {label: method.code for label, method in plan.methods.items() if method.code},
        },
    }


def by_other_code(stored: dict[str, Any]) -> str | None:
    """What stored a run, in words, if that could give other numbers than today's code."""
    return other_code(stored["versions"]) or (
        "an earlier Seatrial" if stored["format"] < FORMAT_VERSION else None
    )


def default_folder(plan: Plan, *more: Any, within: Path = Path("runs"), prefix: str = "") -> Path:
    """A folder that is the same for the same experiment on any processor, so that it resumes."""
    name = re.sub(r"[^A-Za-z0-9]+", "-", plan.name).strip("-")[:40] or "experiment"

    def named_by(describer: Describer) -> Path:
        known = identities_of(plan, describer)
        code = [code for codes in known["code"].values() for code in codes.values() if UNSURE not in code]
        ending = digest([plan.seed, plan.years, known["fingerprints"], code, *more])[:8]
        return within / f"{prefix}{name}-{ending}"

    own = named_by(Describer())
    if own.exists():
        return own
    return next((other for other in neighbours(own) if named_by(Describer(other)) == other), own)


def neighbours(folder: Path) -> list[Path]:
    """The other default folders beside a default folder, of experiments with the same name."""
    own = _DEFAULT_NAME.fullmatch(folder.name)
    if not own:
        return []
    names = (_DEFAULT_NAME.fullmatch(path.name) for path in sorted(folder.parent.glob("*")))
    return [folder.with_name(name[0]) for name in names if name and name[1] == own[1] and name[0] != own[0]]


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    first: dict[int, str] = {}

    def once(part: Any, label: str) -> Any:
        return (
            part if part is None or first.setdefault(id(part), label) == label else {_SHARED: first[id(part)]}
        )

    scenarios = {}
    for label, case in manifest["scenarios"].items():
        if "history" in (world := once(case["world"], label)):
            world = world | {"history": world["history"] | {"past": once(world["history"]["past"], label)}}
        scenarios[label] = case | {"world": world}
    indent = 1 if len(scenarios) < 200 else None  # json is many times slower with an indent
    write_whole(folder / MANIFEST, json.dumps(manifest | {"scenarios": scenarios}, indent=indent).encode())


def read_versioned(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
    """A stored JSON file with these keys, unless it is from a later release."""
    if not path.is_file():
        raise InputError(f"{path.parent}: holds no results, since it has no {path.name}")
    try:
        stored = json.loads(path.read_bytes())
        newer = stored["format"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path}: is damaged, or not Seatrial's ({error!r}). Restore it, or choose another folder"
        ) from None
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
    manifest = read_versioned(folder / MANIFEST, keys)
    try:
        for case in (scenarios := manifest["scenarios"]).values():
            if _SHARED in case["world"]:
                case["world"] = scenarios[case["world"][_SHARED]]["world"]
            if _SHARED in ((history := case["world"]["history"])["past"] or ()):
                history["past"] = scenarios[history["past"][_SHARED]]["world"]["history"]["past"]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / MANIFEST}: is damaged ({error!r})") from None
    return manifest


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
