"""A table as rows of text, from delimited text or a data frame."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

from stockcore.errors import InputError
from stockcore.limits import MAX_CELLS, MAX_ROWS

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its line number. `name` may say what they hold.

    In text, `widths` has the cells of each line, with any empty ones at its end. A sheet or a frame has its
    own `label`, and a sheet may have a `fault` that bars its use.
    """

    source: str
    name: str
    rows: list[Row]
    semicolons: bool = False
    widths: dict[int, int] | None = None
    label: str = ""
    fault: str = ""

    def title(self, header: int) -> str:
        """The text above the header, and in its corner."""
        above = [cell for _, cells in self.rows[:header] for cell in cells]
        return " ".join([*above, self.rows[header][1][0]])

    def refuse_short_rows(self, rows: list[Row], needed: int) -> None:
        """In text, a cell that is left out moves all after it into the wrong columns."""
        if self.widths is None or not rows:
            return
        usual = Counter(self.widths[line] for line, _ in rows).most_common(1)[0][0]
        padded = (
            usual if all(len(cells) < usual for _, cells in rows) else needed
        )  # a delimiter ends each line
        for line, cells in rows:
            if len(cells) < needed and self.widths[line] < max(needed, padded):
                raise InputError(
                    f"{self.source}, line {line}: has {len(cells)} cells where {needed} are needed. "
                    "Write NA for a missing value"
                )


def grid_of(
    source: str, name: str, rows: Iterable[tuple[int, Any]], is_text: bool = False, **more: Any
) -> Grid:
    kept: list[Row] = []
    widths, cells = {}, 0
    for number, row in rows:
        cells += len(row)
        if len(kept) >= MAX_ROWS or cells > MAX_CELLS:
            raise too_large(source)
        texts = ["" if cell is None else str(cell).strip() for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        if texts and not texts[0].startswith("# "):
            kept.append((number, texts))
            widths[number] = len(row)
    return Grid(source, name, kept, widths=widths if is_text else None, **more)


def too_large(source: str) -> InputError:
    return InputError(f"{source}: is larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def text_grid(source: str, name: str, text: str) -> Grid:
    lines = list(islice((line for line in io.StringIO(text) if line.strip()), 60))
    delimiter = next((mark for mark in "\t;|," if _splits_most(lines, mark)), None)
    if text.count("\n") > 2 * MAX_ROWS or (text.count(delimiter) if delimiter else _words(text)) > MAX_CELLS:
        raise too_large(source)
    if delimiter is None:
        words = (re.findall(r'"[^"]*"|\S+', line) for line in io.StringIO(text))
        return grid_of(source, name, enumerate(([word.strip('"') for word in row] for row in words), 1), True)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return grid_of(
            source, name, ((reader.line_num, row) for row in reader), True, semicolons=delimiter == ";"
        )
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}") from None


def _words(text: str) -> int:
    """Counted no further than the limit, and only in a text that is long enough to pass it."""
    return (
        0 if len(text) < 2 * MAX_CELLS else sum(1 for _ in islice(re.finditer(r"\S+", text), MAX_CELLS + 1))
    )


def _splits_most(lines: list[str], mark: str) -> bool:
    found = Counter(mark in re.sub(r'"[^"]*"', "x", line).strip(" \n").rstrip("\t") for line in lines)
    return found[True] > found[False]


def frame_grid(name: str, frame: "pd.DataFrame", keep_index: bool = True) -> Grid:
    """Without `keep_index`, one that only counts the rows is dropped."""
    columns = {str(column).lower() for column in frame.columns}
    is_a_count = not keep_index and type(frame.index).__name__ == "RangeIndex" and frame.index.start == 0
    if any(frame.index.names) or not (is_a_count or columns & {"year", "age"}):
        frame = frame.reset_index(names=[label or "" for label in frame.index.names])
    rows = enumerate([list(frame.columns), *frame.to_numpy(dtype=object)], 1)
    return grid_of(f"frame '{name}'", name, rows, label=name)
