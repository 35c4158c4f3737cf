"""What a run's folder says that it holds."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from estimators.plugins.fingerprint import UNSURE
from experiments.running.planning.objective import Objective, Periods
from experiments.running.planning.plan import About, GridPoint, Plan
from experiments.running.storing.file_names import MANIFEST
from experiments.running.storing.identity import Describer, digest, other_code, versions
from stockcore.support.display import in_full
from stockcore.support.errors import InputError
from stockcore.support.text import write_whole

FORMAT_VERSION = 3
_DEFAULT_NAME = re.compile(r"(.+)-[0-9a-f]{8}")  # the experiment's name, and a hash
_SHARED = "as_in"  # the key by which a world or a past refers to an earlier scenario's
_IN_EVERY_FORMAT = (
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

Table = dict[str, Any]  # settings as JSON


class Identities(NamedTuple):
    """The hashes that tell scenarios and methods from others, by kind (`scenario` or `method`) and label.

    Attributes:
        fingerprints: of the settings. A folder keeps those of all that it has ever held, so that a label
            never comes to mean two things.
        code: of users' rules and methods, whose records are done again when these change.
    """

    fingerprints: dict[str, dict[str, str]]
    code: dict[str, dict[str, str]]


class Tuning(NamedTuple):
    """What a search for the best harvest rule found.

    Attributes:
        cells: the number of rules in the grid.
        values: by key of the grid, its value in each of those rules.
        rows: those of `Tuned.table`, one for each rule that was run.
        risk_years: how many years a rule's risk is the worst of, over all its scenarios and methods.
    """

    cells: int
    values: dict[str, list[Any]]
    rows: list[dict[str, Any]]
    risk_years: int


@dataclass(frozen=True)
class Manifest:
    """A typed view of the dictionary in `manifest.json`, with defaults for what older formats lack."""

    stored: dict[str, Any]

    @property
    def format(self) -> int:
        """The version of the stored format, from 1 to `FORMAT_VERSION`."""
        return int(self.stored["format"])

    @property
    def name(self) -> str:
        """The experiment's title."""
        return str(self.stored["name"])

    @property
    def seed(self) -> int:
        return int(self.stored["seed"])

    @property
    def years(self) -> int:
        """The number of years with a TAC, which is 0 in an open loop."""
        return int(self.stored["years"])

    @property
    def replicates(self) -> int:
        """The number of replicates that are planned for each scenario and method."""
        return int(self.stored["replicates"])

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python, Seatrial and the libraries that computed the run, by name."""
        return dict(self.stored["versions"])

    @property
    def earlier_versions(self) -> Any:
        """The other versions that computed parts of the run, or None. Only formats 1 and 2 allowed any."""
        return self.stored.get("earlier_versions")

    @property
    def methods(self) -> dict[str, Table]:
        """Each method's name and settings, by label."""
        return dict(self.stored["methods"])

    @property
    def catches_only(self) -> list[str]:
        """The labels of the built-in methods that are fitted to catches alone."""
        return list(self.stored["catches_only"])

    @property
    def scenarios(self) -> list[str]:
        """The labels of the scenarios, in the experiment's order."""
        return list(self.stored["scenarios"])

    @property
    def planned_scenarios(self) -> int:
        """The number of scenarios planned. A huge run lists only its first until the rest are checked."""
        return int(self.stored.get("planned_scenarios", len(self.stored["scenarios"])))

    def world(self, scenario: str) -> Table:
        """The settings of a scenario's operating model."""
        return dict(self.stored["scenarios"][scenario]["world"])

    def past(self, scenario: str) -> Table:
        """The real stock's past that a scenario follows. It is empty if the history is simulated."""
        return self.world(scenario)["history"]["past"] or {}

    def management(self, scenario: str) -> Table:
        """The settings of a scenario's management."""
        return dict(self.stored["scenarios"][scenario]["management"])

    @property
    def describes_scenarios(self) -> bool:
        """Whether `about` has anything to give, which in format 1 it has not."""
        return "about" in self.stored

    def about(self, scenario: str) -> About:
        """A scenario's stock, summary, cautions and whether it has no effect. Blank if not stored."""
        about = self.stored.get("about", {}).get(scenario)
        return About(**about) if about else About(None, "", no_effect=False)

    @property
    def periods(self) -> Periods:
        """The first and last calendar years of each named period."""
        return {name: (first, last) for name, (first, last) in self.stored.get("periods", {}).items()}

    @property
    def objective(self) -> Objective:
        """The score that picks the best rule, and the limit on its risk. The default if none was stored."""
        return Objective.parse(self.stored.get("objective", {}))

    def grid(self, kind: str) -> dict[str, GridPoint]:
        """By label, the place in the grid of each `scenario`, or each `method`, that the grid varies."""
        return {
            label: GridPoint(**point) for label, point in self.stored.get("grid", {}).get(kind, {}).items()
        }

    def grid_point(self, scenario: str) -> GridPoint:
        """A scenario's place in the grid. With no grid, that is its label and no values."""
        point = self.stored.get("grid", {}).get("scenario", {}).get(scenario)
        return GridPoint(**point) if point else GridPoint(scenario, {})

    @property
    def tuning(self) -> Tuning | None:
        """What the search for the best rule found, or None if this is not the run of such a search."""
        tuning = self.stored.get("tuning")
        if tuning is None:
            return None
        # Release 0.2.0 did not store `risk_years`, so take the most that it could be.
        most = (self.years + 1) * len(self.methods) * len(self.scenarios) // len(tuning["rows"])
        return Tuning(tuning["cells"], tuning["values"], tuning["rows"], tuning.get("risk_years", most))

    @property
    def identities(self) -> Identities:
        """The hashes of the settings and of users' code, each by kind (`scenario` or `method`) and label."""
        return Identities(
            self.stored["fingerprints"], self.stored.get("code", {"scenario": {}, "method": {}})
        )

    def other_code(self) -> str | None:
        """What computed the run, in words, or None if today's code would give the same numbers."""
        if words := other_code(self.versions):
            return words
        return "an earlier Seatrial" if self.format < FORMAT_VERSION else None

    def part(self, scenarios: Collection[str], methods: Collection[str]) -> "Manifest":
        """The manifest of a run of only these scenarios and methods, without any tuning."""
        part = {key: value for key, value in self.stored.items() if key != "tuning"}
        part["scenarios"] = {label: case for label, case in part["scenarios"].items() if label in scenarios}
        ever_held = self.identities.fingerprints["method"]
        part["methods"] = {
            label: self.methods.get(label, {"name": label}) for label in ever_held if label in methods
        }
        return Manifest(part)

    def remembering(self, earlier: "Manifest") -> "Manifest":
        """This manifest, with the identities of all that the `earlier` one knew as well as its own."""
        joined = {
            field: {kind: old[kind] | hashes for kind, hashes in new.items()}
            for field, old, new in zip(Identities._fields, earlier.identities, self.identities, strict=True)
        }
        return Manifest(self.stored | joined)


def plain(value: Any) -> Any:
    """A value of the grid as JSON and a table can hold it: a number, a boolean, or else its name or text."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool | int | float | str):
        return value
    with in_full():
        return getattr(value, "__name__", str(value))


def manifest_of(plan: Plan, describer: Describer) -> Manifest:
    """The manifest of a run of this plan, in today's format."""
    stored = {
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
        "grid": {kind: _grid_as_json(points) for kind, points in plan.grid.items()},
    }
    if plan.tuning:
        stored["tuning"] = plan.tuning
    if plan.planned_cases:
        stored["planned_scenarios"] = plan.planned_cases
    return Manifest(stored | identities_of(plan, describer)._asdict())


def _grid_as_json(points: dict[str, GridPoint]) -> dict[str, Table]:
    """The name and values of each label that the grid varies."""
    return {
        label: {"name": point.name, "values": {key: plain(value) for key, value in point.values.items()}}
        for label, point in points.items()
        if point.values
    }


def identities_of(plan: Plan, describer: Describer) -> Identities:
    """The hashes of the settings and the users' code of a plan's scenarios and methods."""
    fingerprints = {
        "scenario": {label: describer.identity(case) for label, case in plan.cases.items()},
        "method": {label: digest(method.identity) for label, method in plan.methods.items()},
    }
    users_code = {
        "scenario": {label: code for label, case in plan.cases.items() if (code := describer.code(case))},
        "method": {label: method.code for label, method in plan.methods.items() if method.code},
    }
    return Identities(fingerprints, users_code)


def default_folder(plan: Plan, *more: Any, within: Path = Path("runs"), prefix: str = "") -> Path:
    """The folder `NAME-HASH`, the same for the same experiment on any processor, so that it resumes."""
    name = re.sub(r"[^A-Za-z0-9]+", "-", plan.name).strip("-")[:40] or "experiment"

    def named_by(describer: Describer) -> Path:
        """The folder whose name ends in a hash of the plan, as this describer sees it."""
        known = identities_of(plan, describer)
        code = [code for codes in known.code.values() for code in codes.values() if UNSURE not in code]
        ending = digest([plan.seed, plan.years, known.fingerprints, code, *more])[:8]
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
    matches = (_DEFAULT_NAME.fullmatch(path.name) for path in sorted(folder.parent.glob("*")))
    namesakes = [match[0] for match in matches if match and match[1] == own[1]]
    return [folder.with_name(name) for name in namesakes if name != folder.name]


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write a folder's manifest. A world or a real past that scenarios share is written only once."""
    first_holder: dict[int, str] = {}

    def once(part: Table | None, label: str) -> Any:
        """The world or past itself, or a reference to the earlier scenario that has it."""
        if part is None:
            return None
        holder = first_holder.setdefault(id(part), label)
        return part if holder == label else {_SHARED: holder}

    scenarios = {}
    for label, case in manifest.stored["scenarios"].items():
        world = once(case["world"], label)
        if _SHARED not in world:
            history = world["history"]
            world = world | {"history": history | {"past": once(history["past"], label)}}
        scenarios[label] = case | {"world": world}
    indent = 1 if len(scenarios) < 200 else None  # json is many times slower with an indent
    write_whole(
        folder / MANIFEST, json.dumps(manifest.stored | {"scenarios": scenarios}, indent=indent).encode()
    )


def read_versioned(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
    """The content of a stored JSON file. Raises if it lacks any of these keys, or is of a later format."""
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


def read_manifest(folder: Path) -> Manifest:
    """A folder's manifest, with each shared world and past filled in. Raises if it is absent or damaged."""
    stored = read_versioned(folder / MANIFEST, _IN_EVERY_FORMAT)
    try:
        scenarios = stored["scenarios"]
        for case in scenarios.values():
            if _SHARED in case["world"]:
                case["world"] = scenarios[case["world"][_SHARED]]["world"]
            history = case["world"]["history"]
            if history["past"] and _SHARED in history["past"]:
                history["past"] = scenarios[history["past"][_SHARED]]["world"]["history"]["past"]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / MANIFEST}: is damaged ({error!r})") from None
    return Manifest(stored)


def with_paths(manifest: Manifest, folder: Path) -> Manifest:
    """The same manifest, changed to hold each real past's draws in place of the name of their file.

    If that file is lost the name stays, since no score needs them.
    """
    read: dict[str, Any] = {}
    for case in manifest.stored["scenarios"].values():
        past = case["world"]["history"]["past"]
        if past and isinstance(name := past["paths"], str):
            if name not in read:
                try:
                    read[name] = json.loads((folder / Path(name).name).read_bytes())
                except (OSError, ValueError):
                    read[name] = name
            past["paths"] = read[name]
    return manifest
