"""What tells stored work from the work that is wanted now: its scenario, its method, and their code."""

import hashlib
import json
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from estimators.plugins.fingerprint import Fingerprint, fingerprint
from experiments.advice.own_rule import OwnRule
from experiments.loop.case import Case
from experiments.methods import Method
from experiments.running.planning.plan import Plan
from experiments.running.storing.known_worlds import KnownWorlds
from operating_model.settings.past import FEWEST_DRAWS, Past
from operating_model.settings.world import Scenario
from stockcore.sam_config import without_comments
from stockcore.support.provenance import LIBRARIES, SOURCE, VERSION
from stockcore.support.settings import Settings, added_values, users_subclasses

NUMERICAL = ("seatrial", "source", *(name.lower() for name in LIBRARIES))  # these may change a record


def digest(value: Any, default: Callable[[Any], Any] | None = None) -> str:
    """A hash of a value's JSON. `default` gives the JSON of any other kind of part."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=default).encode()).hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    """The versions of Python, Seatrial and its libraries by name, with a hash of our `source`."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pyarrow", "pydantic", "simpy")}
    return {"python": python_version(), "seatrial": VERSION, "source": SOURCE, **libraries}


def other_code(stored: Mapping[str, str]) -> str | None:
    """How the `stored` versions differ from today's, in words. None if they would give the same numbers."""
    names = [name for name in NUMERICAL if stored.get(name) != versions()[name]]
    if "seatrial" in names:
        return f"Seatrial {stored.get('seatrial')}, and this is {VERSION}"
    if "source" in names:
        return f"another build of Seatrial {VERSION}"
    if names:
        library = names[0]
        return f"{library} {stored.get(library)}, and this has {versions()[library]}"
    return None


def rule_code(case: Case) -> str | None:
    """The name that identifies the code of a user's harvest rule, or None for a built-in rule."""
    return case.management.rule.name if isinstance(case.management.rule, OwnRule) else None


def folders_of_code(case: Case, method: Method) -> list[str]:
    """The folders of the user's modules that the method and the harvest rule reach."""
    rule = case.management.rule
    return [*method.folders, *(rule.folders if isinstance(rule, OwnRule) else ())]


def code_in_words(kind: str, label: str, plan: Plan) -> str:
    """A phrase for the user's code in a `scenario` or a `method`, such as "the method 'mine'"."""
    if kind == "method":
        return f"the method '{label}'"
    if Describer().subclasses(plan.cases[label]):
        return f"your code in scenario '{label}'"
    return f"the rule of scenario '{label}'"


def never_reusable(plan: Plan) -> dict[tuple[str, str], str]:
    """By (kind, label), the reason for each scenario or method whose records can never be reused."""
    codes: dict[tuple[str, str], Any] = {("method", label): method for label, method in plan.methods.items()}
    codes |= {("scenario", label): case.management.rule for label, case in plan.cases.items()}
    describer = Describer()
    for label, case in plan.cases.items():
        subclasses = describer.subclasses_code(case)
        if subclasses and subclasses.doubt:
            codes["scenario", label] = subclasses
    return {
        key: f"{code_in_words(*key, plan)} may have changed: {code.doubt}"
        for key, code in codes.items()
        if getattr(code, "doubt", None)
    }


def paths_file(past: Past) -> str:
    """The name of the file of a real stock's draws. They are large and shared, so they are stored once."""
    return f"paths-{past.paths_identity[:16]}-{len(past.paths)}.json"


class Describer:
    """Cases as JSON, and their hashes. A world or a real past that many cases share is described once.

    Given a `folder`, a world has the hash of any there that differs from it only as processors do.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.known = KnownWorlds(folder)
        self._described: dict[tuple[int, str], tuple[Any, Any]] = {}

    def _once(self, describe: Callable[[Any], Any], part: Any) -> Any:
        """The result of `describe(part)`, cached for as long as this describer lives."""
        key = (id(part), describe.__name__)
        if key not in self._described:
            self._described[key] = part, describe(part)
        return self._described[key][1]

    def _world(self, world: Scenario) -> dict[str, Any]:
        """All of a world's settings as JSON, with the name of a file in place of a real past's draws."""
        table = world.model_dump(mode="json", exclude={"history": {"past"}})
        past = world.history.past
        table["history"]["past"] = self._once(self._past, past) if past else None
        return table

    def _past(self, past: Past) -> dict[str, Any]:
        """A real past as JSON, with the name of a file in place of its draws."""
        return past.model_dump(mode="json", exclude={"paths"}) | {"paths": paths_file(past)}

    def _world_hash(self, world: Scenario) -> str:
        """A hash of a world's settings that are not defaults, without the comments of a SAM configuration."""
        left_out: dict[str, Any] = {"history": {"past"}, "analyst": {"sam_config": {"source"}}}
        table = world.model_dump(mode="json", exclude=left_out, exclude_defaults=True)
        past = world.history.past
        table.setdefault("history", {})["past"] = self._once(self._past_hash, past) if past else None
        if config := world.analyst.sam_config:
            table["analyst"]["sam_config"]["text"] = without_comments(config.text)
        return self.known.name(digest(table), lambda: table)

    def _past_hash(self, past: Past) -> str:
        """A hash of a real past, without its warnings or the draws that more replicates add."""
        table = past.model_dump(mode="json", exclude={"paths", "doubts"}, exclude_defaults=True)

        def with_paths() -> dict[str, Any]:
            """The past's settings as JSON, with its draws under `paths`: only the first few if extensible."""
            paths = past.paths[:FEWEST_DRAWS] if past.extensible else past.paths
            return table | {"paths": [path.model_dump(mode="json", exclude_defaults=True) for path in paths]}

        return self.known.name(digest(table | {"paths": past.paths_identity}), with_paths)

    def whole(self, case: Case) -> dict[str, Any]:
        """A case as JSON, under `world` and `management`. A user's rule is given by its name."""
        management = case.management.model_dump(mode="json", exclude={"rule"})
        rule = rule_code(case) or case.management.rule
        return {
            "world": self._once(self._world, case.scenario),
            "management": management | {"rule": rule},
        }

    def _subclasses_in_world(self, world: Scenario) -> dict[str, Settings]:
        """By dotted key, the settings of a world that are of a user's own class."""
        return users_subclasses(world, "world")

    def subclasses(self, case: Case) -> dict[str, Settings]:
        """By dotted key, the settings of a case that are of a user's own class."""
        in_world: dict[str, Settings] = self._once(self._subclasses_in_world, case.scenario)
        return in_world | users_subclasses(case.management, "management")

    def _fingerprint(self, part: Settings) -> Fingerprint:
        """The fingerprint of a user's subclass of our settings, with the values of the keys it adds."""
        return fingerprint([type(part), added_values(part)])

    def subclasses_code(self, case: Case) -> Fingerprint | None:
        """One fingerprint of all a user's subclasses of our settings in a case, or None if it has none.

        If one of them cannot be fingerprinted for sure, it is that one's.
        """
        each = [self._once(self._fingerprint, part) for part in self.subclasses(case).values()]
        if not each:
            return None
        together = each[0]._replace(digest=digest([part.digest for part in each]))
        return next((part for part in each if part.doubt), together)

    def code(self, case: Case) -> str | None:
        """A text that identifies a user's harvest rule and subclasses in a case. None if it has neither."""
        subclasses = self.subclasses_code(case)
        parts = [rule_code(case), subclasses.digest if subclasses else None]
        return " ".join(filter(None, parts)) or None

    def identity(self, case: Case) -> str:
        """A hash of the case's settings. A user's code is hashed apart, but where it stands counts here."""
        management = case.management.model_dump(mode="json", exclude={"rule"}, exclude_defaults=True)
        rule = "a user's own" if rule_code(case) else case.management.rule
        return digest([self._once(self._world_hash, case.scenario), management, rule, *self.subclasses(case)])
