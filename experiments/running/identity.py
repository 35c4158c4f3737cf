"""What tells stored work from the work that is wanted now: its scenario, its method, and the code behind
both.
"""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

from estimators.machine import file_digest
from experiments.advice.own_rule import OwnRule
from experiments.loop.case import Case
from operating_model.past import Past
from operating_model.world import Scenario
from stockcore.provenance import LIBRARIES, SOURCE, VERSION

NUMERICAL = ("seatrial", "source", *(name.lower() for name in LIBRARIES))  # these may change a record


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pyarrow", "pydantic", "simpy")}
    return {"python": python_version(), "seatrial": VERSION, "source": SOURCE, **libraries}


def other_code(stored: Mapping[str, str]) -> str | None:
    """In words, if these versions could give other numbers than today's."""
    names = [name for name in NUMERICAL if stored.get(name) != versions()[name]]
    if "seatrial" in names:
        return f"Seatrial {stored.get('seatrial')}, and this is {VERSION}"
    if "source" in names:
        return f"another build of Seatrial {VERSION}"
    return f"{names[0]} {stored.get(names[0])}, and this has {versions()[names[0]]}" if names else None


def changed_file(files: Mapping[str, str]) -> str | None:
    """The first that is no longer as it was."""
    return next((path for path, known in files.items() if file_digest(path) != known), None)


def rule_code(case: Case) -> str | None:
    return case.management.rule.name if isinstance(case.management.rule, OwnRule) else None


def paths_file(past: Past) -> str:
    """A real stock's draws are large, and many scenarios share them, so they are stored once."""
    return f"paths-{past.paths_identity[:16]}-{len(past.paths)}.json"


class Describer:
    """Cases as JSON. A world or a real past that many cases share is described once."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, bool], tuple[Any, Any]] = {}

    def _once(self, part: Any, changed_only: bool, describe: Any) -> Any:
        if (key := (id(part), changed_only)) not in self._known:
            described = describe(part, changed_only)
            self._known[key] = part, digest(described) if changed_only else described
        return self._known[key][1]

    def _world(self, world: Scenario, changed_only: bool) -> dict[str, Any]:
        table = world.model_dump(mode="json", exclude={"history": {"past"}}, exclude_defaults=changed_only)
        past = world.history.past and self._once(world.history.past, changed_only, self._past)
        table.setdefault("history", {})["past"] = past
        return table

    def _past(self, past: Past, changed_only: bool) -> dict[str, Any]:
        """Its doubts are only words, and so no part of its identity."""
        left_out = {"paths", *["doubts"] * changed_only}
        table = past.model_dump(mode="json", exclude=left_out, exclude_defaults=changed_only)
        return table | {"paths": past.paths_identity if changed_only else paths_file(past)}

    def whole(self, case: Case) -> dict[str, Any]:
        management = case.management.model_dump(mode="json", exclude={"rule"})
        rule = rule_code(case) or case.management.rule
        return {
            "world": self._once(case.scenario, False, self._world),
            "management": management | {"rule": rule},
        }

    def identity(self, case: Case) -> str:
        """Without the code of a user's rule."""
        management = case.management.model_dump(mode="json", exclude={"rule"}, exclude_defaults=True)
        rule = "a user's own" if rule_code(case) else case.management.rule
        return digest([self._once(case.scenario, True, self._world), management, rule])
