"""Holding a folder for one run, so that it never has two experiments, or records of two versions of code."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from experiments.running.planning.plan import Plan
from experiments.running.storing.identity import (
    Describer,
    code_in_words,
    folders_of_code,
    never_reusable,
    paths_file,
)
from experiments.running.storing.locking import locked
from experiments.running.storing.manifest import (
    MANIFEST,
    Manifest,
    manifest_of,
    read_manifest,
    write_manifest,
)
from experiments.running.storing.store import RecordStore, ScenarioAndMethod
from experiments.running.storing.superseded import set_aside
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.text import refuse_file, write_whole

_TABLES = ("scores", "common_scores", "differences", "failures", "periods", "risks", "tuning")
_TABLE_FILES = [f"{name}.csv" for name in _TABLES]


class AnotherExperiment(InputError):
    """A folder holds other work under the names that are wanted."""


@contextmanager
def claim(folder: Path, plan: Plan) -> Iterator[None]:
    """Lock a folder for this plan, set aside what no longer applies, and write the plan's manifest."""
    describer = Describer(folder)
    wanted = manifest_of(plan, describer)
    _checked_manifest(folder, wanted)
    with locked(folder):
        if stored := _checked_manifest(folder, wanted):
            wanted = _continued(folder, stored, wanted, plan)
        for past in filter(None, (case.scenario.history.past for case in plan.cases.values())):
            if not (folder / paths_file(past)).exists():
                write_whole(folder / paths_file(past), past.paths_json)
        write_manifest(folder, wanted)
        describer.known.save()
        yield


def _checked_manifest(folder: Path, wanted: Manifest) -> Manifest | None:
    """The folder's manifest, or None if it is new. Raises if it holds anything but this experiment."""
    refuse_file(folder)
    if not (folder / MANIFEST).exists():
        if folder.exists() and any(not path.name.startswith((".", "paths-")) for path in folder.iterdir()):
            raise InputError(f"{folder}: is not empty, and holds no run. Choose another folder")
        return None
    stored = read_manifest(folder)
    differences = _differences(stored, wanted)
    if differences:
        raise AnotherExperiment(
            f"{folder}: holds a different experiment: {'; '.join(differences[:3])}. Choose another folder"
        )
    return stored


def _differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Each way in which the stored run is another experiment than the wanted one, in words."""
    differences = []
    if stored.seed != wanted.seed:
        differences.append(f"its seed is {stored.seed}")
    if stored.years != wanted.years:
        differences.append(f"its years is {stored.years}")
    if stored.other_code():  # which may define the same scenario otherwise. All its records are set aside
        return differences
    for kind, new in wanted.identities.fingerprints.items():
        old = stored.identities.fingerprints[kind]
        redefined = [label for label in new if label in old and old[label] != new[label]]
        differences += [f"its {kind} '{label}' is defined otherwise" for label in redefined]
    return differences


def _continued(folder: Path, stored: Manifest, wanted: Manifest, plan: Plan) -> Manifest:
    """The manifest to write, once whatever no longer applies has been set aside."""
    if code := stored.other_code():
        aside = set_aside(folder, ["records", *_TABLE_FILES], stored)
        _warn(f"{folder}: was run by {code}, so it is being run again. The earlier run is kept in {aside}")
        return wanted
    if stale := _stale_records(folder, stored, wanted, plan):
        part = stored.part({scenario for scenario, _ in stale}, {method for _, method in stale})
        moved = [str(RecordStore(folder, *pair).folder.relative_to(folder)) for pair in stale]
        aside = set_aside(folder, [*moved, *_TABLE_FILES], part)
        reasons = "; ".join(list(dict.fromkeys(stale.values()))[:5])
        _warn(
            f"{folder}: {reasons}. So that part is being run again, "
            f"and its earlier records are kept in {aside}"
        )
    return wanted.remembering(stored)


def _stale_records(
    folder: Path, stored: Manifest, wanted: Manifest, plan: Plan
) -> dict[ScenarioAndMethod, str]:
    """Each (scenario, method) whose stored records no longer apply, with the reason in words."""
    scenarios, methods = (list(stored.identities.fingerprints[kind]) for kind in ("scenario", "method"))
    unknowable = never_reusable(plan)
    stale: dict[ScenarioAndMethod, str] = {}
    for kind, codes in wanted.identities.code.items():
        for label, code in codes.items():
            if stored.identities.code[kind].get(label) != code:
                pairs = product([label], methods) if kind == "scenario" else product(scenarios, [label])
                reason = unknowable.get((kind, label), f"{code_in_words(kind, label, plan)} has changed")
                stale |= dict.fromkeys(pairs, reason)
    for scenario, method in product(plan.cases, plan.methods):
        folders = folders_of_code(plan.cases[scenario], plan.methods[method])
        store = RecordStore(folder, scenario, method)
        if (scenario, method) in stale:
            continue
        if file := store.changed_file(folders):
            stale[scenario, method] = f"{file} has changed since it was read for '{method}' in '{scenario}'"
    return {pair: reason for pair, reason in stale.items() if RecordStore(folder, *pair).folder.is_dir()}


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
