"""A table with years along one edge and ages along the other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stockcore.files.numbers import decimal_mark, parse_number
from stockcore.files.pieces import Log, Table, in_parts, plain_name
from stockcore.files.sheets.columns import PARTS, has_plus, parse_label, table_of
from stockcore.files.sheets.grids import Grid, Row
from stockcore.files.units import unit_in
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError

MARGINS = (
    "effort",
    "total",
    "totals",
    "sum",
    "all",
    "mean",
    "average",
    "cv",
    "hauls",
    "tonnes",
    "sop",
    *PARTS,
)
_UNNUMBERED_PLUS = ("gp", "pg", "plus", "plusgroup", "plus_group")  # Lowestoft's programs print "+gp"


class Matrix(NamedTuple):
    """A table of year x age, with each year's effort and tonnes, or None where no margin has them."""

    table: Table
    effort: Floats | None
    tonnes: Table | None = None


def is_matrix_header(cells: list[str], below: list[Row]) -> bool:
    """Whether a row's cells are mostly consecutive ages or years, and the first row `below` starts with a
    year, an age or `effort`.
    """
    labels = [
        parse_label(cell) for cell in cells[1:] if plain_name(cell) not in (*MARGINS, *_UNNUMBERED_PLUS)
    ]
    if len(labels) < 2 or None in labels or not below:
        return False
    first = below[0][1][0]
    if parse_label(first) is None and plain_name(first) != "effort":
        return False
    return bool(np.mean(np.abs(np.diff(np.array(labels))) == 1) >= 0.5)


def read_matrix(grid: Grid, at: int, log: Log) -> Matrix:
    """The matrix under the header `grid.rows[at]`, as year x age whichever way up it was written.

    The result has that `table` and, from its margins, `effort` (an array by year) and `tonnes` (a `Table`),
    or None for each.
    """
    line, header = grid.rows[at]
    rows = grid.rows[at + 1 :]
    notes = ""
    while len(rows) > 1 and len(rows[-1][1]) == 1 and parse_label(rows[-1][1][0]) is None:
        _, (note,) = rows.pop()
        notes += f" {note}"
    cornerless = (
        parse_label(header[0]) is not None and max(len(cells) for _, cells in rows) == len(header) + 1
    )
    headings = header if cornerless else header[1:]
    across = _labels([(line, cell) for cell in headings], grid)
    down = _labels([(number, row[0]) for number, row in rows], grid)
    grid.refuse_short_rows(
        [row for row, label in zip(rows, down, strict=True) if label not in MARGINS], len(across) + 1
    )
    _refuse_parts(grid, across, rows)
    values = _values(grid, rows, across, log)
    down_is_years = _down_is_years(down, across, header[0], f"{grid.source}, line {line}")
    cells = []
    efforts = {}
    tonnes: list[tuple[int, int, int | None, float]] = []
    for (number, _), row_label, row in zip(rows, down, values, strict=True):
        for column_label, value in zip(across, row, strict=True):
            year, age = (row_label, column_label) if down_is_years else (column_label, row_label)
            if isinstance(year, int) and isinstance(age, int):
                cells.append((number, year, age, value))
            elif age == "effort":
                efforts[year] = value
            elif age == "tonnes" and isinstance(year, int):
                tonnes.append((number, year, None, value))
    log.unused += [
        f"{grid.source}: '{name}'"
        for name in (*across, *down)
        if name in MARGINS and name not in ("effort", "tonnes")
    ]
    table = table_of(list(cells), grid.source, grid.name, negative_is_missing=True)
    assert table.ages is not None
    ages = (
        zip(headings, across, strict=True)
        if down_is_years
        else zip((row[0] for _, row in rows), down, strict=True)
    )
    oldest = next(text for text, label in ages if label == table.ages[-1])
    plus_group = has_plus(oldest) or parse_label(oldest) is None
    table = replace(table, unit=unit_in(grid.name), title=grid.title(at) + notes, plus_group=plus_group)
    effort = np.array([efforts.get(year, np.nan) for year in table.years]) if efforts else None
    tonnage = table_of(tonnes, grid.source, "tonnes", negative_is_missing=True) if tonnes else None
    return Matrix(table, effort, tonnage)


def _labels(edge: list[tuple[int, str]], grid: Grid) -> list[int | str]:
    """The label of each (line, text) cell along an edge: a year, an age, or the name of a margin."""
    labels: list[int | str] = []
    for line, text in edge:
        if (label := parse_label(text)) is not None:
            labels.append(label)
        elif plain_name(text) in MARGINS:
            labels.append(plain_name(text))
        elif plain_name(text) in _UNNUMBERED_PLUS and labels and isinstance(labels[-1], int):
            labels.append(labels[-1] + 1)
        else:
            raise InputError(f"{grid.source}, line {line}: '{text[:40]}' is not a year or an age")
    return labels


def _refuse_parts(grid: Grid, across: list[int | str], rows: list[Row]) -> None:
    """Raise an error if rows repeat a label because they are of seasons, fleets, areas or sexes."""
    for column, name in enumerate(across, 1):
        if name in PARTS and len({row[0] for _, row in rows}) < len(rows):
            parts = dict.fromkeys(row[column] for _, row in rows if column < len(row))
            if len(parts) > 1:
                raise InputError(
                    f"{grid.source}: {in_parts(len(parts), PARTS[str(name)], parts)}. Sum them first"
                )


def _values(grid: Grid, rows: list[Row], across: list[int | str], log: Log) -> list[list[float]]:
    """The numbers in each row after its label, one for each heading `across`, with NaN where missing."""
    texts = []
    for number, row in rows:
        if len(row) > len(across) + 1:
            raise InputError(
                f"{grid.source}, line {number}: has {len(row) - 1} values under {len(across)} headings"
            )
        padded = zip(across, row[1:] + [""] * len(across), strict=False)
        texts.append((number, ["" if heading in PARTS else text for heading, text in padded]))
    cells = ((number, text) for number, row in texts for text in row)
    mark = decimal_mark(cells, grid.source, log.settings.decimal, grid.semicolons)

    def parsed(number: int, text: str) -> float:
        """The number in a cell on line `number`, or NaN if it is missing. Other text is an error."""
        if (value := parse_number(text, mark)) is None:
            raise InputError(f"{grid.source}, line {number}: '{text[:40]}' is not a number")
        return value

    return [[parsed(number, text) for text in row] for number, row in texts]


def _down_is_years(down: list[int | str], across: list[int | str], corner: str, where: str) -> bool:
    """Whether the rows are the years.

    Labels above 1000 are years, and the `corner` settles an unclear case.
    """
    down_is_years, across_is_years = (
        all(label > 1000 for label in edge if isinstance(label, int)) for edge in (down, across)
    )
    if down_is_years != across_is_years:
        return down_is_years
    if plain_name(corner)[:3] not in ("yea", "age"):
        raise InputError(f"{where}: write 'year' or 'age' in the corner, to say what the rows are")
    return plain_name(corner).startswith("yea")
