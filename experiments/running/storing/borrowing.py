"""Starting a default folder from the records of its neighbours.

Each experiment has a default folder of its own, so that none replaces another's report. One that only adds a
method or a scenario finds the rest of its records in the folder beside it.
"""

import shutil
from contextlib import suppress
from itertools import product
from pathlib import Path

from experiments.running.planning.plan import Plan
from experiments.running.storing.claiming import claim
from experiments.running.storing.identity import Describer, folders_of_code
from experiments.running.storing.journal import WORK
from experiments.running.storing.locking import locked
from experiments.running.storing.manifest import Identities, identities_of, neighbours, read_manifest
from experiments.running.storing.store import RecordStore, ScenarioAndMethod
from stockcore.support.errors import InputError


def borrow(folder: Path, plan: Plan) -> Path:
    """Copy into a default folder the records that its neighbours hold for the same work, and return it."""
    with claim(folder, plan):
        for other in neighbours(folder):
            with suppress(InputError, PermissionError):  # it is damaged, in use, or someone else's
                _borrow_from(other, folder, plan)
    return folder


def borrow_pieces(folder: Path) -> None:
    """Start a search's new default folder with its neighbours' pieces. Each is checked when it is used."""
    if folder.exists():
        return
    for other in neighbours(folder):
        with suppress(OSError):
            shutil.copytree(other / WORK, folder / WORK, dirs_exist_ok=True)


def _borrow_from(other: Path, folder: Path, plan: Plan) -> None:
    """Copy into `folder` the records that `other` has for this plan, and it lacks."""
    if _records_to_take(folder, other, plan):
        with locked(other):
            for pair in _records_to_take(folder, other, plan):  # again, now that they cannot change
                RecordStore(folder, *pair).take_from(RecordStore(other, *pair), plan.replicates)


def _records_to_take(folder: Path, other: Path, plan: Plan) -> list[ScenarioAndMethod]:
    """Each (scenario, method) of the plan for which `other` has valid records that `folder` lacks."""
    stored = read_manifest(other)
    if stored.other_code() or (stored.seed, stored.years) != (plan.seed, plan.years):
        return []
    wanted = identities_of(plan, Describer(other))
    pairs = []
    for scenario, method in product(
        _labels_alike(stored.identities, wanted, "scenario"),
        _labels_alike(stored.identities, wanted, "method"),
    ):
        theirs = RecordStore(other, scenario, method)
        has_more = RecordStore(folder, scenario, method).lacks(theirs, plan.replicates)
        if has_more and not theirs.changed_file(folders_of_code(plan.cases[scenario], plan.methods[method])):
            pairs.append((scenario, method))
    return pairs


def _labels_alike(stored: Identities, wanted: Identities, kind: str) -> list[str]:
    """The labels of the scenarios, or of the methods, whose settings and code are the same in both."""
    return [
        label
        for label, fingerprint in wanted.fingerprints[kind].items()
        if stored.fingerprints[kind].get(label) == fingerprint
        and stored.code[kind].get(label) == wanted.code[kind].get(label)
    ]
