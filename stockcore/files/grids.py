"""Delimited text, worksheets and data frames, all as rows of text."""

import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stockcore.errors import InputError
from stockcore.limits import MAX_FILE_BYTES
from stockcore.text import check_file

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS, MAX_CELLS = 1_000_000, 10_000_000
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its line number. `name` may say what they hold."""

    source: str
    name: str
    rows: list[Row]
    semicolons: bool = False


def _grid(source: str, name: str, rows: Any, semicolons: bool = False) -> Grid:
    kept, cells = [], 0
    for number, row in rows:
        cells += len(row)
        if number > MAX_ROWS or cells > MAX_CELLS:
            raise InputError(
                f"{source}: is larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )
        texts = ["" if cell is None else str(cell).strip() for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        if texts and not texts[0].startswith("# "):
            kept.append((number, texts))
    return Grid(source, name, kept, semicolons)


def text_grid(source: str, name: str, text: str) -> Grid:
    lines = list(islice((line for line in io.StringIO(text) if line.strip()), 60))
    delimiter = next((mark for mark in "\t;|," if _splits_most(lines, mark)), None)
    if delimiter is None:
        words = (re.findall(r'"[^"]*"|\S+', line) for line in io.StringIO(text))
        return _grid(source, name, enumerate(([word.strip('"') for word in row] for row in words), 1))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return _grid(source, name, ((reader.line_num, row) for row in reader), delimiter == ";")
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}") from None


def _splits_most(lines: list[str], mark: str) -> bool:
    found = Counter(mark in re.sub(r'"[^"]*"', "x", line).strip(" \n").rstrip("\t") for line in lines)
    return found[True] > found[False]


def workbook_grids(path: Path) -> list[Grid]:
    import openpyxl

    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > 4 * MAX_FILE_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {4 * MAX_FILE_BYTES // 2**20} MB"
                )
        with path.open("rb") as file:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            grids = []
            for sheet in sheets:
                sheet.reset_dimensions()  # the size that a sheet claims is not to be trusted
                name = sheet.title if len(sheets) > 1 or re.search(r"\D$", sheet.title) else path.stem
                grids.append(_grid(f"{path}, sheet '{sheet.title}'", name, enumerate(sheet.values, 1)))
            return grids
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None


def frame_grid(name: str, frame: "pd.DataFrame") -> Grid:
    columns = {str(column).lower() for column in frame.columns}
    if any(frame.index.names) or not columns & {"year", "age"}:
        frame = frame.reset_index(names=[label or "" for label in frame.index.names])
    return _grid(f"frame '{name}'", name, enumerate([list(frame.columns), *frame.to_numpy(dtype=object)], 1))
