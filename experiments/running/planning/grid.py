"""Settings that are run in every combination of their values."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from stockcore.support.display import in_full
from stockcore.support.errors import InputError

MAX_COMBINATIONS = 10_000

Grid = dict[str, list[Any]]  # the values of each dotted key


def flattened(table: Mapping[str, Any], prefix: str = "") -> Grid:
    """The nested tables of a grid as one list of values for each dotted key."""
    grid: Grid = {}
    for key, values in table.items():
        if isinstance(values, Mapping):
            grid |= flattened(values, f"{prefix}{key}.")
        elif isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"grid.{prefix}{key}: needs a list of values")
        else:
            grid[prefix + key] = list(values)
    return grid


def count_combinations(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def combinations(grid: Grid) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each combination as (its label's suffix, like " a=1 b=2", its values by key). An empty grid has one."""
    if count_combinations(grid) > MAX_COMBINATIONS:
        raise InputError(f"grid: has more than the limit of {MAX_COMBINATIONS:,} combinations")
    for values in itertools.product(*grid.values()):
        changes = dict(zip(grid, values, strict=True))
        with in_full():
            suffix = "".join(f" {key}={value}" for key, value in changes.items())
        yield suffix, changes
