"""Tables as CSV, Markdown and LaTeX, with users' text kept as text."""

import math
import re
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from seatrial.wording.latex import latex
from stockcore.support.errors import InputError
from stockcore.support.text import visible, write_csv, write_whole


def save_table(table: pd.DataFrame | pd.Series, path: str | PathLike[str]) -> None:
    """Save a table as `.csv` with every digit, or as `.md` or `.tex` (booktabs) with three figures.

    An index that has a name, or holds text, becomes its first columns.
    """
    path = Path(path)
    table = with_labels(pd.DataFrame(table))
    if path.suffix == ".csv":
        write_csv(table, path)
    elif path.suffix == ".md":
        write_whole(path, markdown(table).encode())
    elif path.suffix == ".tex":
        write_whole(path, latex(cells(table)).encode())
    else:
        raise InputError(f"{path}: a table is saved as .csv, .md or .tex")


def with_labels(table: pd.DataFrame) -> pd.DataFrame:
    """The table with one row of headings, and with its index as first columns if that is named or is text."""
    if table.columns.nlevels > 1:
        table = table.set_axis([" ".join(map(str, names)).strip() for names in table.columns], axis=1)
    if not any(table.index.names):
        is_text = table.index.dtype.kind not in "iuf" and len(table) > 0
        blank_headings = [" " * (i + 1) for i in range(table.index.nlevels)]  # no two may be the same
        return table.reset_index(names=blank_headings) if is_text else table
    return table if set(table.index.names) & set(table.columns) else table.reset_index()


def shown(cell: Any) -> str:
    """A cell as one line of text. A float has three figures, or is whole from 1,000 to 1e9. NaN is blank."""
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and math.isfinite(cell):
        return f"{cell:,.0f}" if 999.5 <= abs(cell) < 1e9 else f"{cell:.3g}"
    return visible(" ".join(str(cell).split()))


def cells(table: pd.DataFrame) -> list[list[str]]:
    """A table as rows of text, with the heading first and without the index."""
    formats = [_year if str(name).split("_")[-1] == "year" else shown for name in table.columns]
    rows = [
        [as_text(cell) for as_text, cell in zip(formats, row, strict=True)]
        for row in table.itertuples(index=False)
    ]
    return [[shown(name) for name in table.columns], *rows]


def _year(cell: Any) -> str:
    """A cell of a column of years as text: 2001.0 is 2001, and not 2,001."""
    return shown(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def markdown(table: pd.DataFrame) -> str:
    """A table in Markdown, without its index, and with any markup in its cells escaped."""
    head, *rows = ([re.sub(r"([\\`*|<>\[\]&$])", r"\\\1", cell) for cell in row] for row in cells(table))
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows))
