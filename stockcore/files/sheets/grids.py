"""A table as rows of text, from delimited text or a data frame."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_CELLS, MAX_ROWS

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[int, list[str]]  # the line number, and the cells


@dataclass(frozen=True)
class Grid:
    """A table as text: the rows that are not empty, each with its line number. `name` may say what they hold.

    In text, `widths` counts the cells of each line, with any empty ones at its end. A sheet or a frame has
    its own `label`, and a sheet may have a `fault` that bars its use.
    """

    source: str
    name: str
    rows: list[Row]
    semicolons: bool = False
    widths: dict[int, int] | None = None
    label: str = ""
    fault: str = ""

    def title(self, header: int) -> str:
        """The cells above row `header`, and that row's first cell, joined by spaces."""
        above = [cell for _, cells in self.rows[:header] for cell in cells]
        return " ".join([*above, self.rows[header][1][0]])

    def refuse_short_rows(self, rows: list[Row], needed: int) -> None:
        """Raise an error if a row of a text file has fewer cells than are `needed`.

        In text, a cell that is left out moves all after it into the wrong columns.
        """
        if self.widths is None or not rows:
            return
        usual = Counter(self.widths[line] for line, _ in rows).most_common(1)[0][0]
        delimiter_ends_lines = all(len(cells) < usual for _, cells in rows)
        padded = usual if delimiter_ends_lines else needed
        for line, cells in rows:
            if len(cells) < needed and self.widths[line] < max(needed, padded):
                raise InputError(
                    f"{self.source}, line {line}: has {len(cells)} cells where {needed} are needed. "
                    "Write NA for a missing value"
                )


def grid_of(
    source: str, name: str, rows: Iterable[tuple[int, Any]], is_text: bool = False, **more: Any
) -> Grid:
    """A grid of (line number, cells as text), less empty rows, comments and the empty cells that end a row.

    `more` are its other fields.
    """
    kept: list[Row] = []
    widths = {}
    cell_count = 0
    for number, row in rows:
        cell_count += len(row)
        if len(kept) >= MAX_ROWS or cell_count > MAX_CELLS:
            raise too_large(source)
        texts = ["" if cell is None else str(cell).strip() for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        if texts and not texts[0].startswith("# "):
            kept.append((number, texts))
            widths[number] = len(row)
    return Grid(source, name, kept, widths=widths if is_text else None, **more)


def too_large(source: str) -> InputError:
    """The error to raise for a table that has too many rows or cells."""
    return InputError(f"{source}: is larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def text_grid(source: str, name: str, text: str) -> Grid:
    """A text as a grid, split at whichever of tab, `;`, `|` and `,` most lines have, or else at spaces."""
    lines = list(islice((line for line in io.StringIO(text) if line.strip()), 60))
    delimiter = next((mark for mark in "\t;|," if _splits_most(lines, mark)), None)
    if text.count("\n") > 2 * MAX_ROWS or (text.count(delimiter) if delimiter else _words(text)) > MAX_CELLS:
        raise too_large(source)
    if delimiter is None:
        return grid_of(source, name, enumerate(map(_split_at_spaces, io.StringIO(text)), 1), is_text=True)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = ((reader.line_num, row) for row in reader)
        return grid_of(source, name, rows, is_text=True, semicolons=delimiter == ";")
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}") from None


def _split_at_spaces(line: str) -> list[str]:
    """The words of a line. Text in double quotes is one word, and loses the quotes."""
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _words(text: str) -> int:
    """The number of words, counted only to one past `MAX_CELLS`. It is 0 in a text too short to pass that."""
    if len(text) < 2 * MAX_CELLS:
        return 0
    return sum(1 for _ in islice(re.finditer(r"\S+", text), MAX_CELLS + 1))


def _splits_most(lines: list[str], mark: str) -> bool:
    """Whether more than half of the lines have this delimiter, outside quotes."""
    has_mark = Counter(mark in re.sub(r'"[^"]*"', "x", line).strip(" \n").rstrip("\t") for line in lines)
    return has_mark[True] > has_mark[False]


def frame_grid(name: str, frame: "pd.DataFrame", keep_index: bool = True) -> Grid:
    """A data frame as a grid. Its index is the first column if it is named, or no column is `year` or `age`.

    Without `keep_index`, an unnamed index that only counts the rows is dropped.
    """
    columns = {str(column).lower() for column in frame.columns}
    is_a_count = not keep_index and type(frame.index).__name__ == "RangeIndex" and frame.index.start == 0
    if any(frame.index.names) or not (is_a_count or columns & {"year", "age"}):
        frame = frame.reset_index(names=[label or "" for label in frame.index.names])
    rows = enumerate([list(frame.columns), *frame.to_numpy(dtype=object)], 1)
    return grid_of(f"frame '{name}'", name, rows, label=name)
