"""Tables in a grid: the long layout, FLR's data frames, and year-by-age matrices either way up."""

import difflib
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from stockcore.data import CATCHES
from stockcore.errors import InputError
from stockcore.files.given import GIVEN_COLUMNS
from stockcore.files.grids import Grid, Row
from stockcore.files.numbers import MISSING, decimal_mark, parse_number
from stockcore.files.pieces import QUANTITY_NAMED, Candidate, Found, Log, Table, label_range, plain_name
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


class Columns:
    """The rows under a header, by column name."""

    def __init__(self, grid: Grid, at: int, log: Log) -> None:
        self.source, self.log = grid.source, log
        (line, header), self.rows = grid.rows[at], grid.rows[at + 1 :]
        self.names = [plain_name(cell) for cell in header]
        if self.rows and all(len(cells) == len(header) + 1 for _, cells in self.rows):
            self.names.insert(0, "")  # R's write.table leaves the column of row names unheaded
        for name in filter(None, self.names):
            if self.names.count(name) > 1:
                raise InputError(f"{self.source}, line {line}: two columns are named '{name}'")
        self.rows = [row for row in self.rows if row[1] != header]
        while self.rows and len(self.rows[-1][1]) == 1 and parse_number(self.rows[-1][1][0]) is None:
            log.unused.append(f"{self.source}, line {self.rows.pop()[0]}: a note")
        for number, cells in self.rows:
            if len(cells) > len(self.names):
                raise InputError(
                    f"{self.source}, line {number}: has {len(cells)} cells under {len(self.names)} headings"
                )
        numeric = [i for i, name in enumerate(self.names) if name not in ("fleet", "cname", "qname", "units")]
        cells_of = ((n, cells[i]) for n, cells in self.rows for i in numeric if i < len(cells))
        self.mark = decimal_mark(cells_of, self.source, log.settings.decimal, grid.semicolons)

    def text(self, row: Row, name: str) -> str:
        position = self.names.index(name) if name in self.names else len(row[1])
        return row[1][position] if position < len(row[1]) else ""

    def number(self, row: Row, name: str) -> float:
        if (value := parse_number(self.text(row, name), self.mark)) is None:
            raise InputError(
                f"{self.source}, line {row[0]}: {name} '{self.text(row, name)[:40]}' is not a number"
            )
        return value

    def label(self, row: Row, name: str) -> int | None:
        """A year or an age. Only an age may be absent."""
        text = self.text(row, name)
        if name == "age" and text.lower() in {*MISSING, "all", "-1"}:
            return None
        if (label := _label(text)) is None:
            raise InputError(f"{self.source}, line {row[0]}: {name} '{text[:40]}' is not a whole number")
        return label

    def table(self, rows: list[Row], column: str, what: str, negative_is_missing: bool = True) -> Table:
        cells = [
            (row[0], self.label(row, "year") or 0, self.label(row, "age"), self.number(row, column))
            for row in rows
        ]
        return _table(cells, self.source, what, negative_is_missing)

    def single(self, rows: list[Row], name: str, what: str) -> Row | None:
        """A row that gives the value which all of `rows` must share."""
        given: dict[str, Row] = {}
        for row in rows:
            if (text := self.text(row, name).lower()) not in MISSING:
                given.setdefault(text, row)
        if len({parse_number(text, self.mark) or text.strip("0.,") for text in given}) > 1:
            places = ", ".join(f"{text[:40]} on line {row[0]}" for text, row in list(given.items())[:3])
            raise InputError(f"{self.source}: {what} has more than one {name}: {places}")
        return next(iter(given.values()), None)

    def report_unused(self, known: Iterable[str]) -> None:
        for name in self.names:
            if name and name not in known:
                near = difflib.get_close_matches(name, [k for k in known if k not in self.names], 1, 0.8)
                message = f"{self.source}: column '{name}'"
                if near:
                    self.log.warnings.append(f"{message} was not used: did you mean '{near[0]}'?")
                self.log.unused.append(message)


def _label(text: str) -> int | None:
    match = re.fullmatch(
        r"(?:age|year|[axy])?[ _.]?(-?[0-9]{1,9})(?:[.,]0+)?\s*(?:\+|\.|plus)?", text.lower()
    )
    if match:
        return int(match[1])
    if re.fullmatch(r"[0-9](?:[.,][0-9]+)?e\+?0*[0-3]", text.lower()):  # a sheet in scientific format
        return int(value) if (value := float(text.replace(",", "."))).is_integer() else None
    return None


def _table(
    cells: list[tuple[int, int, int | None, float]], source: str, what: str, negative_is_missing: bool
) -> Table:
    """From (line, year, age, value)."""
    if not cells:
        raise InputError(f"{source}: {what} has no rows")
    lines, year_of, age_of, _ = zip(*cells, strict=True)
    if None in age_of and set(age_of) != {None}:
        raise InputError(
            f"{source}, line {lines[age_of.index(None)]}: {what} has no age here, but has ages elsewhere"
        )
    years = label_range(min(year_of), max(year_of), "years", f"{source}, {what}")
    ages = None if None in age_of else label_range(min(age_of), max(age_of), "ages", f"{source}, {what}")
    table = np.full((len(years), 1 if ages is None else len(ages)), np.nan)
    seen: dict[tuple[int, int | None], int] = {}
    for line, year, age, value in cells:
        place = f"{year}" + ("" if age is None else f" at age {age}")
        if (year, age) in seen:
            raise InputError(
                f"{source}, line {line}: {what} in {place} is repeated from line {seen[year, age]}"
            )
        if value < 0 and not negative_is_missing:
            raise InputError(f"{source}, line {line}: {what} is negative in {place} (got {value:g})")
        seen[year, age] = line
        table[year - years[0], 0 if ages is None else age - ages[0]] = math.nan if value < 0 else value
    return Table(source, years, ages, table)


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
    columns.report_unused({"year", "age", *QUANTITY_NAMED, *GIVEN_COLUMNS})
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
        if np.isfinite(effort := columns.table(rows, "effort", what).values).any():
            fields["effort"] = np.fmax.reduce(effort, axis=1)
            if (differs := np.fmin.reduce(effort, axis=1) < fields["effort"]).any():
                raise InputError(
                    f"{columns.source}: {what} has more than one effort in {table.years[differs][0]}"
                )
        fields["plus_group"] = table.ages is not None and _ends_in_plus_group(
            columns, rows, int(table.ages[-1])
        )
        found.add_index(columns.source, name=name, **fields)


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
    labels = [_label(cell) for cell in cells[1:]]
    if len(labels) < 2 or None in labels or not below or _label(below[0][1][0]) is None:
        return False
    return bool(np.mean(np.abs(np.diff(np.array(labels))) == 1) >= 0.5)


def _matrix(grid: Grid, at: int, log: Log) -> Table:
    (line, header), rows = grid.rows[at], grid.rows[at + 1 :]
    while len(rows[-1][1]) == 1 and _label(rows[-1][1][0]) is None:
        rows = rows[:-1]
    cornerless = _label(header[0]) is not None and max(len(cells) for _, cells in rows) == len(header) + 1
    across = [_label(cell) or 0 for cell in header[not cornerless :]]
    mark = decimal_mark(
        ((n, c) for n, cells in rows for c in cells[1:]), grid.source, log.settings.decimal, grid.semicolons
    )
    cells = []
    for number, row in rows:
        if (label := _label(row[0])) is None:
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
    return _table(list(labelled), grid.source, grid.name, True)
