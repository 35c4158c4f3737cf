"""The worlds that a folder's work was done in, so that each is known again on another processor.

A fit to a real stock differs between processors in its last digits, and so does all that is made from it. No
rounding would give both the same hash. So a folder keeps each world's numbers, and a world that is alike
takes the name of the one that was kept.
"""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from stockcore.support.text import write_whole

WORLDS = "worlds"
Table = dict[str, Any]
# On six real stocks, processors differed by up to 2e-7 of a fitted value, and 3e-6 of a draw.
TOLERANCE = 1e-5
_TOLERANCES = {"paths": 1e-4, "catch": 1e-12, "indices": 1e-12}  # a past's draws, and its real data


class KnownWorlds:
    """The worlds kept in one folder, each in a file named by its hash. With no folder there are none."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder / WORLDS if folder else None
        self._files = sorted(self.folder.glob("*.json")) if self.folder else []
        self._names = {file.stem: file.stem for file in self._files}
        self._new: dict[str, Callable[[], Table]] = {}

    def name(self, digest: str, table: Callable[[], Table]) -> str:
        """The hash of a kept world or past that is alike, or else its own `digest`."""
        if digest not in self._names:
            wanted = table() if self._files else {}
            kept = (name for name, stored in self._stored.items() if _tables_alike(stored, wanted))
            self._names[digest] = next(kept, digest)
            if self._names[digest] == digest:
                self._new[digest] = table
        return self._names[digest]

    def save(self) -> None:
        """Write the worlds and pasts that are new to the folder."""
        while self.folder and self._new:
            digest, table = self._new.popitem()
            self.folder.mkdir(parents=True, exist_ok=True)
            write_whole(self.folder / f"{digest}.json", json.dumps(table()).encode())

    @cached_property
    def _stored(self) -> dict[str, Table]:
        """The settings of each kept world or past that can be read, by its hash."""
        tables = {}
        for file in self._files:
            with suppress(OSError, ValueError, TypeError):  # a damaged one is like nothing
                tables[file.stem] = dict(json.loads(file.read_bytes()))
        return tables


def _tables_alike(one: Table, other: Table) -> bool:
    """Whether two worlds, or two pasts, differ only as much as processors do."""
    return one.keys() == other.keys() and all(
        _alike(one[key], other[key], _TOLERANCES.get(key, TOLERANCE), key) for key in one
    )


def _alike(one: Any, other: Any, tolerance: float, key: str) -> bool:
    """Whether two JSON values are equal, within a relative `tolerance` for computed floats."""
    if one == other:
        return True
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        return all(_alike(one[name], other[name], tolerance, name) for name in one)
    if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        return all(_alike(a, b, tolerance, key) for a, b in zip(one, other, strict=True))
    if not (isinstance(one, float) and isinstance(other, float)):
        return False
    if _is_written(one) and _is_written(other):
        return False
    # A correlation near zero is known no better than one near 1.
    return math.isclose(one, other, rel_tol=tolerance, abs_tol=tolerance if "correlation" in key else 0.0)


def _is_written(number: float) -> bool:
    """Whether it has the few digits of a setting or a value in a file, and not the 16 of a computed one."""
    return float(f"{number:.10g}") == number
