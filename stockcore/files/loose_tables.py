"""A table for one of the other analyses, in whichever shape it was kept: long, wide or on its side."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import dropwhile, zip_longest
from os import PathLike
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING, Any, TypeAlias

from stockcore.files.contents import is_workbook
from stockcore.files.numbers import MISSING, parse_number
from stockcore.files.options import DataSettings
from stockcore.files.pieces import Log, plain_name
from stockcore.files.sheets.columns import Columns, parse_label
from stockcore.files.sheets.grids import Grid, Row, frame_grid, text_grid
from stockcore.files.sheets.workbooks import workbook_grids
from stockcore.files.units import EXAMPLES, Dimension, unit_factor, unit_in
from stockcore.support.display import listed
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_YEARS
from stockcore.support.text import read_text, restored

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"
HEADER_ROWS = 30
WHOLE = ("year", "age", "quarter", "predator_age", "prey_age", "year_class")
NUMERIC = (*WHOLE, "length")
_DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(("weight", "ration"), "weights"),
    **dict.fromkeys(("proportion", "share"), "proportion"),
    "tonnes": "tonnage",
    **{f"{what}_{area}": "numbers" for what in ("start", "end", "catch") for area in ("donor", "receiving")},
}
_OTHER_HEADINGS = {
    "gear": ("fleet",),
    "nation": ("country",),
    "quarter": ("season",),
    "trip": ("sample",),
    "tonnes": ("landings",),
    "proportion": ("rate",),
    "numbers": ("number", "n", "catch"),
    "count": ("number", "numbers", "n", "frequency", "freq"),
}
_SUMMARY = re.compile(r"(total|sum|mean|average|overall|combined|all)(_[a-z_]+)?")


class LooseTable:
    """A file's rows, read as the columns that an analysis asks for. A workbook gives the first sheet that has
    them.

    Attributes:
        doubts: warnings about any columns of numbers that were not used.
    """

    def __init__(self, source: TableSource, what: str, decimal: Any = None) -> None:
        self.doubts: list[str] = []
        self.log = Log(DataSettings(decimal=decimal))
        if not isinstance(source, str | PathLike):
            self.source = f"the table of {what}"
            self.grids = [frame_grid(what, source, keep_index=False)]
        else:
            path = Path(source)
            self.source = str(path)
            self.grids = (
                workbook_grids(path)
                if is_workbook(path)
                else [text_grid(str(path), path.stem, read_text(path))]
            )

    def has(self, *names: str) -> bool:
        """Whether some header, along the top or down the side, has all these names."""
        return any(set(names) <= set(header) for _, _, header in self._headers(names))

    def _headers(self, wanted: Sequence[str]) -> Iterator[tuple[Grid, int, list[str]]]:
        """Each row that could be the header, as (grid, the row's position, its plain names).

        A grid is tried as it stands, and then turned on its side.
        """
        for grid in self.grids:
            if grid.fault:
                raise InputError(grid.fault)
            for at, (_, cells) in enumerate(grid.rows[:HEADER_ROWS]):
                yield grid, at, _names(cells, wanted)
            if turned := _turned(grid):
                yield turned, 0, _names(turned.rows[0][1], wanted)

    def columns(
        self,
        labels: Sequence[str],
        numbers: Sequence[str],
        optional: Sequence[str] = (),
        others: bool = False,
    ) -> "pd.DataFrame":
        """A data frame of the columns `labels` and `numbers`, less any `optional` ones that the table lacks.

        With `others`, it has every other column of numbers too. Values with a unit in their heading are
        converted to thousands, kg, tonnes or proportions.
        """
        wanted = [*labels, *numbers]
        for grid, at, header in self._headers(wanted):
            if (
                header[:1] == [""]
                and labels[0] not in header
                and labels[0].startswith("year")
                and _are_years([row[0] for _, row in grid.rows[at + 1 :]])
            ):
                header = [labels[0], *header[1:]]
            if set(wanted) - set(optional) <= set(header):
                columns = self._columns(grid, at, header)
                extra = [
                    name for name in header if name and name not in wanted and _holds_numbers(columns, name)
                ]
                if extra and not others:
                    self.doubts.append(f"{self.source}: the numbers under {listed(extra)} were not used")
                    extra = []
                return _frame(
                    columns,
                    [n for n in labels if n in header],
                    [n for n in (*numbers, *extra) if n in header],
                )
        needed = ", ".join(name for name in wanted if name not in optional)
        raise InputError(f"{self.source}: needs the headings {needed}, along its top or down its side")

    def long(self, labels: Sequence[str], value: str) -> "pd.DataFrame":
        """A data frame of the columns `labels` and `value`, with a row for each value.

        In the file, one of the labels may be spread over the headings, with the values under them.
        """
        import pandas as pd

        if self.has(*labels, value):
            return self.columns(labels, [value])
        for grid, at, header in self._headers(labels):
            cells = grid.rows[at][1]
            if header and header[0] not in labels and len(cells) > 1:
                corner = _corner(cells, grid.rows[at + 1 :], labels, header)
                if corner:
                    header = [corner, *header[1:]]
            lacking = [name for name in labels if name not in header]
            spread = [
                i for i, name in enumerate(header) if name and name not in labels and not is_summary(name)
            ]
            if len(lacking) != 1 or not spread:
                continue
            levels = [_level(cells[i], lacking[0]) for i in spread]
            if None not in levels:
                header = [f"column_{i}" if i in spread else name for i, name in enumerate(header)]
                wide = _frame(
                    self._columns(grid, at, header),
                    [n for n in labels if n in header],
                    [header[i] for i in spread],
                )
                parts = [
                    wide.assign(**{lacking[0]: level, value: wide[header[i]]})
                    for i, level in zip(spread, levels, strict=True)
                ]
                return pd.concat(parts, ignore_index=True)[[*labels, value]]
        raise InputError(
            f"{self.source}: needs the headings {', '.join([*labels, value])}; or all but one of "
            f"{', '.join(labels)}, with that one's values as the other headings"
        )

    def _columns(self, grid: Grid, at: int, header: list[str]) -> Columns:
        """The rows under row `at`, with the names in `header` as their headings, and the units of the old
        ones.
        """
        line, cells = grid.rows[at]
        named = [
            f"{name} ({unit})" if (unit := unit_in(cell)) else name
            for name, cell in zip(header, cells, strict=True)
        ]
        return Columns(replace(grid, rows=[(line, named), *grid.rows[at + 1 :]]), 0, self.log)


def is_summary(label: str) -> bool:
    """Whether a label heads a total or a mean of the others, such as `All gears`."""
    return bool(_SUMMARY.fullmatch(plain_name(label)))


def _names(cells: list[str], wanted: Sequence[str]) -> list[str]:
    """The plain names of a row's cells. Another word for a `wanted` name that is absent becomes that name."""
    names = [plain_name(cell) for cell in cells]
    absent = [name for name in wanted if name not in names]
    usable = {other: name for name in absent for other in _OTHER_HEADINGS.get(name, ())}
    return [usable.get(name, name) for name in names]


def _turned(grid: Grid) -> Grid | None:
    """The grid transposed, from its first row that is no title, or None if it has too few or too many rows.

    A column's number stands for its line.
    """
    rows = list(dropwhile(lambda row: len(row[1]) < 2, grid.rows))
    if not 1 < len(rows) <= MAX_YEARS:
        return None
    grid.refuse_short_rows(rows[1:], min(len(rows[0][1]), median_low(len(cells) for _, cells in rows)))
    turned = enumerate(map(list, zip_longest(*(cells for _, cells in rows), fillvalue="")), 1)
    return replace(grid, source=f"{grid.source}, turned on its side", rows=list(turned), widths=None)


def _corner(cells: list[str], below: list[Row], labels: Sequence[str], header: list[str]) -> str | None:
    """The label that the first column holds, where its heading does not say, or None if that is unclear.

    Of two labels that the header lacks, one must be `year`, and just one edge of the table must hold years.
    """
    lacking = [name for name in labels if name not in header]
    if len(lacking) != 2 or "year" not in lacking or (cells[0] and parse_number(cells[0]) is not None):
        return None
    years_run_down = _are_years([row[0] for _, row in below[:3]])
    years_run_across = _are_years(cells[-2:])
    if years_run_down == years_run_across:
        return None
    return "year" if years_run_down else next(name for name in lacking if name != "year")


def _are_years(texts: list[str]) -> bool:
    """Whether every text is the label of a year from 1801 to 2499."""
    return all(1800 < (parse_label(text) or 0) < 2500 for text in texts)


def _level(text: str, name: str) -> Any:
    """A text as a value of the label `name`: a whole number for a year, age or quarter, a float for a length,
    and otherwise text.

    None if it is not the number that it must be.
    """
    if name in WHOLE:
        return parse_label(text)
    if name in NUMERIC:
        return parse_number(text.rstrip("+").replace(",", "."))
    return restored(text)


def _holds_numbers(columns: Columns, name: str) -> bool:
    """Whether a column has any number other than zero."""
    return any(
        math.isfinite(parse_number(columns.text(row, name), columns.mark) or math.nan) for row in columns.rows
    )


def _frame(columns: Columns, labels: Sequence[str], numbers: Sequence[str]) -> "pd.DataFrame":
    """A data frame of the columns `labels` and then `numbers`, in thousands, kg, tonnes or proportions where
    their headings give a unit.
    """
    import pandas as pd

    table: dict[str, list[Any]] = {
        name: [_label(columns, row, name) for row in columns.rows] for name in labels
    }
    for name in set(labels) - set(NUMERIC):
        spelt: dict[str, str] = {}
        for label in dict.fromkeys(table[name]):
            if spelt.setdefault(label.casefold(), label) != label:
                raise InputError(
                    f"{columns.source}: {name} is spelt both '{spelt[label.casefold()]}' and '{label}'"
                )
    counts = [name for name in numbers if _DIMENSIONS.get(name) == "numbers"]
    unitless = [name for name in counts if not columns.units.get(name)]
    if 0 < len(unitless) < len(counts):
        raise InputError(f"{columns.source}: {unitless[0]} needs a unit in its heading, as others have")
    for name in numbers:
        unit, dimension = columns.units.get(name), _DIMENSIONS.get(name)
        factor = unit_factor(unit, dimension) if unit and dimension else 1.0
        if factor is None:
            assert dimension
            raise InputError(
                f"{columns.source}: '{unit}' is not a known unit of {name}, such as {EXAMPLES[dimension]}"
            )
        table[name] = [factor * _number(columns, row, name) for row in columns.rows]
    if not columns.rows:
        raise InputError(f"{columns.source}: has no rows")
    return pd.DataFrame(table)


def _number(columns: Columns, row: Row, name: str) -> float:
    """The number in a row's cell, or NaN if it is missing. An age such as `6+` is 6."""
    age = parse_label(columns.text(row, name)) if name == "age" else None
    return columns.number(row, name) if age is None else float(age)


def _label(columns: Columns, row: Row, name: str) -> Any:
    """A row's value of the label `name`, as a number or as text. One that is missing is an error."""
    text = columns.text(row, name)
    if name == "quarter":
        text = text.lower().removeprefix("q")
    level = None if text.lower() in MISSING else _level(text, name)
    if level is None:
        raise InputError(f"{columns.source}, line {row[0]}: {name} cannot be '{text[:40]}'")
    return level
