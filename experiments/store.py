"""A run's folder: its manifest, and its records in small units that are each written whole or not at all."""

import hashlib
import json
import os
import platform
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from experiments.experiment import Plan
from experiments.loop import Case
from experiments.records import NUMBERS, SERIES, Records
from stockcore.errors import InputError
from stockcore.text import refuse_file, write_whole

FORMAT_VERSION = 1
MANIFEST, LOCK = "manifest.json", ".lock"
_PACKAGES = ("seatrial", "numpy", "scipy", "numba", "pyarrow", "pydantic", "simpy")
_UNIT_NAME = re.compile(r"(\d+)-(\d+)-([0-9a-f]{8})\.parquet")
SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("scenario", "method")]
    + [(name, pa.int64()) for name in ("replicate", "year")]
    + [(name, pa.string()) for name in ("status", "message")]
    + [(name, pa.float64()) for name in NUMBERS]
    + [(name, pa.list_(pa.float64())) for name in SERIES]
)


class Unit(NamedTuple):
    replicates: range
    path: Path
    checksum: str


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _describe(case: Case, changed_only: bool) -> dict[str, Any]:
    management = case.management.model_dump(mode="json", exclude={"rule"}, exclude_defaults=changed_only)
    management["rule"] = getattr(case.management.rule, "name", case.management.rule)
    return {
        "world": case.scenario.model_dump(mode="json", exclude_defaults=changed_only),
        "management": management,
    }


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
        # Of all that the folder has ever held, so that a name never comes to mean two things.
        "fingerprints": {
            "scenario": {label: _digest(_describe(case, True)) for label, case in plan.cases.items()},
            "method": {label: _digest(method.identity) for label, method in plan.methods.items()},
        },
    }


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


def _continuing(folder: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    """The manifest to write, or an error if the folder holds anything else."""
    refuse_file(folder)
    if not (folder / MANIFEST).exists():
        if folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(f"{folder}: is not empty, and holds no run. Choose another folder")
        return wanted
    stored = read_manifest(folder)
    differences = [f"its {key} is {stored[key]}" for key in ("seed", "years") if stored[key] != wanted[key]]
    fingerprints = {}
    for kind, new in wanted["fingerprints"].items():
        old = stored["fingerprints"][kind]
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
    earlier = [
        v for v in (*stored.get("earlier_versions", ()), stored["versions"]) if v != wanted["versions"]
    ]
    return wanted | {"fingerprints": fingerprints} | ({"earlier_versions": earlier} if earlier else {})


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
        write_whole(folder / MANIFEST, json.dumps(_continuing(folder, wanted), indent=1).encode())
        yield
    finally:
        lock.release()


class Cell:
    """The stored records of one scenario and method. Their names never become part of a path."""

    def __init__(self, folder: Path, scenario: str, method: str) -> None:
        self.scenario, self.method = scenario, method
        self.folder = folder / "records" / _digest([scenario, method])

    def _units(self) -> list[Unit]:
        names = os.listdir(self.folder) if self.folder.is_dir() else []
        found = filter(None, map(_UNIT_NAME.fullmatch, names))
        units = (Unit(range(int(m[1]), int(m[2])), self.folder / m[0], m[3]) for m in found)
        return sorted(units, key=lambda unit: (unit.replicates.start, unit.replicates.stop))

    def _sound(self, replicates: int, repair: bool = False) -> Iterator[tuple[range, bytes]]:
        """The undamaged units that hold any of the first `replicates`."""
        reached = 0
        for unit in self._units():
            if unit.replicates.start >= replicates:
                return
            content = unit.path.read_bytes()
            if f"{zlib.crc32(content):08x}" == unit.checksum and unit.replicates.start >= reached:
                reached = unit.replicates.stop
                yield unit.replicates, content
            elif repair:
                unit.path.unlink()

    def missing(self, replicates: int, batch: int) -> list[range]:
        """The units still to do. Damaged ones are removed, and count among them."""
        done = [held for held, _ in self._sound(replicates, repair=True)]
        gaps = zip(
            [0, *(held.stop for held in done)], [*(held.start for held in done), replicates], strict=True
        )
        return [range(i, min(i + batch, stop)) for start, stop in gaps for i in range(start, stop, batch)]

    def encode(self, records: Records) -> bytes:
        count = records["year"].size
        columns = {"scenario": [self.scenario] * count, "method": [self.method] * count}
        arrays = [
            pa.array(columns[f.name] if f.name in columns else records[f.name].ravel(), f.type)
            for f in SCHEMA
        ]
        sink = pa.BufferOutputStream()
        pq.write_table(
            pa.Table.from_arrays(arrays, schema=SCHEMA), sink, compression="zstd", use_dictionary=False
        )
        return sink.getvalue().to_pybytes()

    def write(self, replicates: range, content: bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        write_whole(
            self.folder / f"{replicates.start:07}-{replicates.stop:07}-{zlib.crc32(content):08x}.parquet",
            content,
        )

    def tables(self, replicates: int, columns: list[str] | None = None) -> Iterator[tuple[int, pa.Table]]:
        """Unit by unit in order of replicate, each with its count of replicates."""
        for held, content in self._sound(replicates):
            table = pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)
            kept = min(held.stop, replicates) - held.start
            yield kept, table.slice(0, kept * (table.num_rows // len(held)))

    def records(self, replicates: int) -> Iterator[Records]:
        for count, table in self.tables(replicates, ["replicate", "year", "status", "message", *NUMBERS]):
            yield {name: np.asarray(table[name]).reshape(count, -1) for name in table.column_names}
