"""Tables in a grid: the long layout, FLR's data frames, and year-by-age matrices either way up."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from stockcore.data import CATCHES
from stockcore.errors import InputError
from stockcore.files.columns import Columns, parse_label, table_of
from stockcore.files.given import GIVEN_COLUMNS
from stockcore.files.grids import Grid, Row
from stockcore.files.numbers import MISSING, decimal_mark, parse_number
from stockcore.files.pieces import QUANTITY_NAMED, Candidate, Found, Log, Table, plain_name
from stockcore.files.series import LENGTH_NUMBERS, is_of_an_index, is_yearly, read_lengths, read_yearly
from stockcore.limits import MAX_FLEETS
from stockcore.text import restored

INDEX_COLUMNS = (
    "fleet",
    "year",
    "age",
    "value",
    "start",
    "end",
    "effort",
    "weight",
    "model",
    "plus_group",
    "measure",
    "sample_size",
)
_TRUTH = {
    "true": True,
    "yes": True,
    "1": True,
    "t": True,
    "false": False,
    "no": False,
    "0": False,
    "f": False,
}
_HEADER_ROWS = 30
Read = TypeVar("Read")


def add_grid(grid: Grid, found: Found, log: Log) -> Callable[[], Table] | bool:
    """Add what the grid holds, or say False. A table whose name does not say what it is comes back unread."""
    for at, (_, cells) in enumerate(grid.rows[:_HEADER_ROWS]):
        names = {plain_name(cell) for cell in cells}
        if {"year", "fleet"} <= names:
            _add_indices(Columns(grid, at, log), found)
        elif {"year", "data"} <= names and names & {"slot", "qname"}:
            _add_flr_object(Columns(grid, at, log), grid.name, found)
        elif {"year", "age"} <= names and names & QUANTITY_NAMED.keys():
            _add_stock_columns(Columns(grid, at, log), found)
        elif {"year", "length"} <= names and names & LENGTH_NUMBERS and "age" not in names:
            _add_lengths(grid, at, found, log)
        elif is_yearly(names):
            found.yearly.append((grid.source, partial(_with_columns, read_yearly, grid, at, log)))
        elif "year" in names and names & {"data", "value"}:
            columns = Columns(grid, at, log)
            load = partial(columns.table, columns.rows, "data" if "data" in names else "value", grid.name)
            return _add_by_name(load, grid, found, log)
        elif _is_matrix_header(cells, grid.rows[at + 1 : at + 2]):
            return _add_by_name(partial(_matrix, grid, at, log), grid, found, log)
        else:
            continue
        return True
    return False


def _add_lengths(grid: Grid, at: int, found: Found, log: Log) -> None:
    if is_of_an_index(grid.name):
        log.unused.append(f"{grid.source}: a survey's lengths, where the rules need those of the catch")
    else:
        found.lengths.append((grid.source, partial(_with_columns, read_lengths, grid, at, log)))


def _with_columns(read: Callable[[Columns], Read], grid: Grid, at: int, log: Log) -> Read:
    """Later, so that a fault in a table that goes unused is none."""
    return read(Columns(grid, at, log))


def _add_by_name(load: Callable[[], Table], grid: Grid, found: Found, log: Log) -> Callable[[], Table] | bool:
    if quantity := QUANTITY_NAMED.get(plain_name(grid.name)):
        found.candidates.append(Candidate(quantity, grid.source, True, load))
    elif grid.name in log.settings.index or re.match("index|survey|cpue", grid.name.lower()):
        _add_untimed_index(load(), grid.name, None, found, log)
    else:
        return load
    return True


def _add_untimed_index(table: Table, name: str, effort: Table | None, found: Found, log: Log) -> None:
    if table.ages is not None and getattr(log.settings.index.get(name), "start", None) is None:
        log.warnings.append(
            f"{table.source}: does not say when index '{name}' is taken, so it was spread over the year. "
            f'Set start and end under [data.index."{name}"]'
        )
    by_year = None
    if effort is not None and np.array_equal(effort.years, table.years) and np.isfinite(effort.values).any():
        by_year = effort.values[:, 0]
    found.add_index(
        table.source, name=name, years=table.years, ages=table.ages, values=table.values, effort=by_year
    )


def _add_stock_columns(columns: Columns, found: Found) -> None:
    columns.report_unused({"year", "age", *QUANTITY_NAMED, *GIVEN_COLUMNS, "sample_size"})
    if aged := _sample_size(columns, columns.rows, "the catch"):
        found.sample_sizes.append(aged)
    for name in columns.names:
        if name in GIVEN_COLUMNS and any(columns.text(row, name) for row in columns.rows):
            load = partial(columns.table, columns.rows, name, name, False)
            found.estimates.append(Candidate(name, f"{columns.source}, column {name}", True, load))
        if (quantity := QUANTITY_NAMED.get(name)) and any(columns.text(row, name) for row in columns.rows):
            load = partial(columns.table, columns.rows, name, name, quantity in CATCHES)
            found.candidates.append(Candidate(quantity, f"{columns.source}, column {name}", True, load))


def _add_indices(columns: Columns, found: Found) -> None:
    columns.report_unused(INDEX_COLUMNS)
    for needed in ("value", "age", "start", "end"):
        if needed not in columns.names:
            raise InputError(f"{columns.source}: a table of indices needs a column '{needed}'")
    for name, rows in _grouped(columns, "fleet").items():
        what = f"fleet '{name}'"
        if not name:
            raise InputError(f"{columns.source}, line {rows[0][0]}: the fleet has no name")
        table = columns.table(rows, "value", what)
        fields: dict[str, object] = {"years": table.years, "ages": table.ages, "values": table.values}
        for key in ("start", "end"):
            if row := columns.single(rows, key, what):
                fields[key] = columns.number(row, key)
            elif table.ages is not None:
                raise InputError(f"{columns.source}, line {rows[0][0]}: {what} has no {key}")
        for key in ("model", "measure"):
            if row := columns.single(rows, key, what):
                fields[key] = columns.text(row, key).lower()
        if np.isfinite(weight := columns.table(rows, "weight", what).values).any():
            fields["weight"] = weight
        if np.isfinite(effort := _one_a_year(columns, rows, "effort", what).values).any():
            fields["effort"] = effort
        if aged := _sample_size(columns, rows, what):
            fields["sample_size"] = aged.values
        fields["plus_group"] = table.ages is not None and _ends_in_plus_group(
            columns, rows, int(table.ages[-1])
        )
        found.add_index(columns.source, name=name, **fields)


def _one_a_year(columns: Columns, rows: list[Row], name: str, what: str) -> Table:
    """A column whose value is repeated over a year's ages, or given at any one of them."""
    table = columns.table(rows, name, what)
    highest = np.fmax.reduce(table.values, axis=1)
    if (differs := np.fmin.reduce(table.values, axis=1) < highest).any():
        raise InputError(f"{columns.source}: {what} has more than one {name} in {table.years[differs][0]}")
    return Table(table.source, table.years, None, highest[:, None])


def _sample_size(columns: Columns, rows: list[Row], what: str) -> Table | None:
    """A fault in it is only a warning, since most methods have no need of it."""
    if "sample_size" not in columns.names:
        return None
    try:
        table = _one_a_year(columns, rows, "sample_size", what)
    except InputError as error:
        columns.log.warnings.append(f"{error}, so its sample sizes were not used")
        return None
    return table if np.isfinite(table.values).any() else None


def _ends_in_plus_group(columns: Columns, rows: list[Row], oldest: int) -> bool:
    flagged = False
    for row in rows:
        text = columns.text(row, "plus_group").lower()
        if text not in MISSING and text not in _TRUTH:
            raise InputError(
                f"{columns.source}, line {row[0]}: plus_group '{text[:40]}' is not true or false"
            )
        if columns.label(row, "age") == oldest:
            flagged |= _TRUTH.get(text, False) or columns.text(row, "age").endswith("+")
    return flagged


def _grouped(columns: Columns, name: str, rows: list[Row] | None = None) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in columns.rows if rows is None else rows:
        groups[unicodedata.normalize("NFC", restored(columns.text(row, name)))].append(row)
    if len(groups) > MAX_FLEETS:
        raise InputError(f"{columns.source}: has more than the limit of {MAX_FLEETS} values of '{name}'")
    spellings: dict[str, str] = {}
    for text, members in groups.items():
        plain = re.sub(r"[\s._-]", "", unicodedata.normalize("NFKC", text).casefold())
        if (first := spellings.setdefault(plain, text)) != text:
            columns.log.warnings.append(
                f"{columns.source}, line {members[0][0]}: {name} '{text}' was kept apart from '{first}'. "
                "If they are the same, spell them alike"
            )
    return groups


def _add_flr_object(columns: Columns, file_name: str, found: Found) -> None:
    """An FLStock, FLQuants, FLIndex or FLIndices, as `as.data.frame` gives it."""
    for member, member_rows in _grouped(columns, "cname").items():
        slots = _grouped(columns, "slot" if "slot" in columns.names else "qname", member_rows)
        if is_index := "index" in slots:
            effort = columns.table(slots.pop("effort"), "data", "effort") if "effort" in slots else None
            table = columns.table(slots.pop("index"), "data", "index")
            _add_untimed_index(table, member or file_name, effort, found, columns.log)
        for slot, rows in slots.items():
            quantity, source = QUANTITY_NAMED.get(plain_name(slot)), f"{columns.source}, slot {slot}"
            if quantity and not is_index and any(not math.isnan(columns.number(row, "data")) for row in rows):
                found.candidates.append(
                    Candidate(quantity, source, True, partial(columns.table, rows, "data", slot))
                )
            else:
                columns.log.unused.append(source)


def _is_matrix_header(cells: list[str], below: list[Row]) -> bool:
    labels = [parse_label(cell) for cell in cells[1:]]
    if len(labels) < 2 or None in labels or not below or parse_label(below[0][1][0]) is None:
        return False
    return bool(np.mean(np.abs(np.diff(np.array(labels))) == 1) >= 0.5)


def _matrix(grid: Grid, at: int, log: Log) -> Table:
    (line, header), rows = grid.rows[at], grid.rows[at + 1 :]
    while len(rows[-1][1]) == 1 and parse_label(rows[-1][1][0]) is None:
        rows = rows[:-1]
    cornerless = (
        parse_label(header[0]) is not None and max(len(cells) for _, cells in rows) == len(header) + 1
    )
    across = [parse_label(cell) or 0 for cell in header[not cornerless :]]
    mark = decimal_mark(
        ((n, c) for n, cells in rows for c in cells[1:]), grid.source, log.settings.decimal, grid.semicolons
    )
    cells = []
    for number, row in rows:
        if (label := parse_label(row[0])) is None:
            raise InputError(f"{grid.source}, line {number}: '{row[0][:40]}' is not a year or an age")
        if len(row) > len(across) + 1:
            raise InputError(
                f"{grid.source}, line {number}: has {len(row) - 1} values under {len(across)} headings"
            )
        for heading, text in zip(across, row[1:] + [""] * len(across), strict=False):
            if (value := parse_number(text, mark)) is None:
                raise InputError(f"{grid.source}, line {number}: '{text[:40]}' is not a number")
            cells.append((number, label, heading, value))
    down_is_years, across_is_years = min(cell[1] for cell in cells) > 1000, min(across) > 1000
    if down_is_years == across_is_years:
        if (corner := plain_name(header[0])[:3]) not in ("yea", "age"):
            raise InputError(
                f"{grid.source}, line {line}: write 'year' or 'age' in the corner, to say what the rows are"
            )
        down_is_years = corner == "yea"
    labelled = [(n, i, j, value) if down_is_years else (n, j, i, value) for n, i, j, value in cells]
    return table_of(list(labelled), grid.source, grid.name, True)
