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
    """Save as `.csv` with every digit, or as `.md` or `.tex` (booktabs) with three figures. An index that has
    a name, or holds text, becomes its first columns.
    """
    path, table = Path(path), with_labels(pd.DataFrame(table))
    if path.suffix == ".csv":
        write_csv(table, path)
    elif path.suffix in (".md", ".tex"):
        write_whole(path, (markdown(table) if path.suffix == ".md" else latex(cells(table))).encode())
    else:
        raise InputError(f"{path}: a table is saved as .csv, .md or .tex")


def with_labels(table: pd.DataFrame) -> pd.DataFrame:
    if table.columns.nlevels > 1:
        table = table.set_axis([" ".join(map(str, names)).strip() for names in table.columns], axis=1)
    if not any(table.index.names):
        is_text = table.index.dtype.kind not in "iuf" and len(table) > 0
        return (
            table.reset_index(names=[" " * (i + 1) for i in range(table.index.nlevels)]) if is_text else table
        )
    return table if set(table.index.names) & set(table.columns) else table.reset_index()


def shown(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and math.isfinite(cell):
        return f"{cell:,.0f}" if 999.5 <= abs(cell) < 1e9 else f"{cell:.3g}"
    return visible(" ".join(str(cell).split()))


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The heading and the rows, as text."""
    years = [str(name).split("_")[-1] == "year" for name in table.columns]
    rows = (
        [
            int(cell) if is_year and isinstance(cell, float) and cell.is_integer() else cell
            for cell, is_year in zip(row, years, strict=True)
        ]
        for row in table.itertuples(index=False)
    )
    return [[shown(cell) for cell in row] for row in (table.columns, *rows)]


def markdown(table: pd.DataFrame) -> str:
    head, *rows = ([re.sub(r"([\\`*|<>\[\]&$])", r"\\\1", cell) for cell in row] for row in cells(table))
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows))
