"""The rows of a grid under a header, read as labels, numbers and tables."""

import difflib
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from stockcore.files.numbers import MISSING, decimal_mark, parse_number
from stockcore.files.pieces import InParts, Log, Table, in_parts, label_range, plain_name
from stockcore.files.sheets.grids import Grid, Row
from stockcore.files.units import unit_in
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_FLEETS
from stockcore.support.text import restored

PARTS = {
    **dict.fromkeys(("season", "quarter", "qtr", "month", "half"), "season"),
    **dict.fromkeys(("fleet", "gear", "metier", "country"), "fleet"),
    **dict.fromkeys(("area", "region", "division"), "area"),
    **dict.fromkeys(("unit", "sex"), "unit"),
}
_NOT_NUMBERS = ("fleet", "cname", "qname", "units", "gear", "nation", "area", "trip", "predator", "prey")


class Columns:
    """The rows under the header `grid.rows[at]`, by column name.

    `names` are the plain headings, after any are `renamed`. `units` has the unit in each heading's brackets,
    and `mark` is the decimal mark.
    """

    def __init__(self, grid: Grid, at: int, log: Log, renamed: Mapping[str, str] | None = None) -> None:
        self.source, self.log = grid.source, log
        self.title = grid.title(at)
        line, header = grid.rows[at]
        self.rows = grid.rows[at + 1 :]
        self.names = [(renamed or {}).get(name, name) for name in map(plain_name, header)]
        self.units = dict(zip(self.names, map(unit_in, header), strict=True))
        if self.rows and all(len(cells) == len(header) + 1 for _, cells in self.rows):
            self.names.insert(0, "")  # R's write.table leaves the column of row names unheaded
        for name in filter(None, self.names):
            if self.names.count(name) > 1:
                raise InputError(f"{self.source}, line {line}: two columns are named '{name}'")
        self.rows = [row for row in self.rows if row[1] != header]
        while self.rows and len(self.rows[-1][1]) == 1 and parse_number(self.rows[-1][1][0]) is None:
            number, (note,) = self.rows.pop()
            self.title += f" {note}"
            log.unused.append(f"{self.source}, line {number}: a note")
        for number, cells in self.rows:
            if len(cells) > len(self.names):
                raise InputError(
                    f"{self.source}, line {number}: has {len(cells)} cells under {len(self.names)} headings"
                )
        grid.refuse_short_rows(self.rows, self._needed())
        numeric = [i for i, name in enumerate(self.names) if name not in _NOT_NUMBERS]
        cells_of = ((n, cells[i]) for n, cells in self.rows for i in numeric if i < len(cells))
        self.mark = decimal_mark(cells_of, self.source, log.settings.decimal, grid.semicolons)

    def _needed(self) -> int:
        """The number of cells that a row must have.

        Remarks at its end may be left off, since no number can slip there unseen.
        """
        count = len(self.names)
        while count > 1 and not any(
            len(cells) >= count and _is_value(cells[count - 1]) for _, cells in self.rows
        ):
            count -= 1
        return count

    def text(self, row: Row, name: str) -> str:
        """The text of a row's cell in a column, or "" if there is no such column or cell."""
        if name not in self.names:
            return ""
        _, cells = row
        position = self.names.index(name)
        return cells[position] if position < len(cells) else ""

    def number(self, row: Row, name: str) -> float:
        """The number in a row's cell in a column, or NaN if it is missing. Other text is an error."""
        if (value := parse_number(self.text(row, name), self.mark)) is None:
            raise InputError(
                f"{self.source}, line {row[0]}: {name} '{self.text(row, name)[:40]}' is not a number"
            )
        return value

    def label(self, row: Row, name: str) -> int | None:
        """The year or the age of a row, as `name` says. Only an age may be absent, and is then None."""
        text = self.text(row, name)
        if name == "age" and text.lower() in {*MISSING, "all", "-1"}:
            return None
        if (label := parse_label(text)) is None:
            raise InputError(f"{self.source}, line {row[0]}: {name} '{text[:40]}' is not a whole number")
        return label

    def table(self, rows: list[Row], column: str, what: str, negative_is_missing: bool = True) -> Table:
        """One column of these rows as a table of year x age, with its unit. `what` names it in errors.

        With no ages it has one column. A negative value is missing or, without `negative_is_missing`, an
        error.
        """
        self.refuse_parts(rows)
        cells = [
            (row[0], self.label(row, "year") or 0, self.label(row, "age"), self.number(row, column))
            for row in rows
        ]
        table = table_of(cells, self.source, what, negative_is_missing)
        ages_with_plus = {
            age for (_, _, age, _), row in zip(cells, rows, strict=True) if has_plus(self.text(row, "age"))
        }
        plus_group = table.ages is not None and table.ages[-1] in ages_with_plus
        return replace(table, unit=self.units.get(column, ""), title=self.title, plus_group=plus_group)

    def grouped(
        self, name: str, rows: list[Row] | None = None, most: int = MAX_FLEETS
    ) -> dict[str, list[Row]]:
        """The rows, by default all, grouped by their text in a column.

        With no such column, all are under "". More than `most` groups is an error.
        """
        groups = defaultdict(list)
        for row in self.rows if rows is None else rows:
            groups[unicodedata.normalize("NFC", restored(self.text(row, name)))].append(row)
        if len(groups) > most:
            raise InputError(f"{self.source}: has more than the limit of {most} values of '{name}'")
        spellings: dict[str, str] = {}
        for text, members in groups.items():
            plain = re.sub(r"[\s._-]", "", unicodedata.normalize("NFKC", text).casefold())
            if (first := spellings.setdefault(plain, text)) != text:
                self.log.warnings.append(
                    f"{self.source}, line {members[0][0]}: {name} '{text}' was kept apart from '{first}'. "
                    "If they are the same, spell them alike"
                )
        return groups

    def refuse_parts(self, rows: list[Row]) -> None:
        """Raise `InParts` if rows repeat a year and age, being of seasons, fleets, areas or sexes."""
        if len({(self.text(row, "year"), self.text(row, "age")) for row in rows}) == len(rows):
            return
        for kind in (name for name in self.names if name in PARTS):
            if len(parts := dict.fromkeys(self.text(row, kind) for row in rows)) > 1:
                raise InParts(f"{self.source}: {in_parts(len(parts), PARTS[kind], parts)}. Sum them first")

    def single(self, rows: list[Row], name: str, what: str) -> Row | None:
        """The first row with a value in a column, which all of `rows` must share.

        None if none has a value.
        """
        given: dict[str, Row] = {}
        for row in rows:
            if (text := self.text(row, name).lower()) not in MISSING:
                given.setdefault(text, row)
        if len({parse_number(text, self.mark) or text.strip("0.,") for text in given}) > 1:
            places = ", ".join(f"{text[:40]} on line {row[0]}" for text, row in list(given.items())[:3])
            raise InputError(f"{self.source}: {what} has more than one {name}: {places}")
        return next(iter(given.values()), None)

    def report_unused(self, known: Iterable[str]) -> None:
        """Log each column that is not `known` as unused, with a warning if it seems meant to be used."""
        for name in self.names:
            if name and name not in known:
                near = difflib.get_close_matches(name, [k for k in known if k not in self.names], 1, 0.8)
                message = f"{self.source}: column '{name}'"
                if near:
                    self.log.warnings.append(f"{message} was not used: did you mean '{near[0]}'?")
                elif re.match(r"discards?(_(in_)?(n|numbers?|t|tonnes))?$", name):
                    heading = "discards_n" if "age" in self.names else "discards"
                    self.log.warnings.append(
                        f"{message} was not used. If it is part of the catch, head it '{heading}'"
                    )
                elif name == "units" and any(self.text(row, name) for row in self.rows):
                    stated = {self.text(row, name) for row in self.rows} - {""}
                    self.log.warnings.append(
                        f"{message} was not followed. "
                        f"Put '{min(stated)[:20]}' in brackets in the heading that it is for"
                    )
                self.log.unused.append(message)


def _is_value(text: str) -> bool:
    """Whether a cell holds a number, with either decimal mark, or a mark of absence such as NA."""
    return bool(text) and any(parse_number(text, mark) is not None for mark in ".,")


def has_plus(label: str) -> bool:
    """Whether an age's label marks a plus group, as `6+` does, and `X6.`, which R turns that into."""
    return bool(re.search(r"(\+|plus|\d ?(pg|gp))$|^x\d+\.$|^(>=|\u2265|\+)", label.lower()))


def parse_label(text: str) -> int | None:
    """The year or age in a label such as `1990`, `age 3`, `X3` or `6+`, or None if it is not one."""
    match = re.fullmatch(
        r"(?:age|year|[axy]|>=|\u2265|\+)?[ _.]?(-?[0-9]{1,9})(?:[.,]0+)?\s*(?:\+|\.|plus|pg|gp)?",
        text.lower(),
    )
    if match:
        return int(match[1])
    if re.fullmatch(r"[0-9](?:[.,][0-9]+)?e\+?0*[0-3]", text.lower()):  # a sheet in scientific format
        value = float(text.replace(",", "."))
        return int(value) if value.is_integer() else None
    return None


def table_of(
    cells: list[tuple[int, int, int | None, float]], source: str, what: str, negative_is_missing: bool
) -> Table:
    """A table of year x age from cells of (line, year, age, value), with NaN where there is no cell.

    If every age is None, it has one column. A negative value is missing or, without `negative_is_missing`, an
    error.
    """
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
        column = 0 if ages is None else age - ages[0]
        table[year - years[0], column] = math.nan if value < 0 else value
    return Table(source, years, ages, table)
