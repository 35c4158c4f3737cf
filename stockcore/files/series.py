"""Tables with no ages: one row a year, or one for each year and length."""

import re

import numpy as np

from stockcore.data import Lengths
from stockcore.errors import InputError, located
from stockcore.files.columns import Columns
from stockcore.files.pieces import Table, in_own_units, label_range, plain_name
from stockcore.files.units import DIMENSIONS
from stockcore.text import restored

YEARLY_COLUMNS = ("catch", "landings", "discards", "advice", "advice_discards", "mean_length")
LENGTH_NUMBERS = frozenset({"numbers", "number", "n"})
INDEX = "index:"  # in front of an index's name, among the tables
MOST_CLASSES = 10_000
_INDEX_NAME = re.compile("index|survey|cpue|lpue")
_ABOUT_AN_INDEX = {
    *(
        "cv",
        "sd",
        "se",
        "std",
        "stdev",
        "var",
        "variance",
        "error",
        "err",
        "ci",
        "cl",
        "lcl",
        "ucl",
        "lci",
        "uci",
    ),
    *("lo", "hi", "low", "high", "lower", "upper", "lwr", "upr", "min", "max", "log", "ln", "weighting"),
    *(
        "time",
        "timing",
        "date",
        "day",
        "days",
        "month",
        "year",
        "start",
        "end",
        "name",
        "id",
        "unit",
        "units",
    ),
    *("effort", "hauls", "tows", "stations", "hours", "n", "samples", "length", "lengths"),
}


def is_of_an_index(name: str) -> bool:
    return bool(_INDEX_NAME.search(plain_name(name)))


def is_yearly(names: set[str]) -> bool:
    return "year" in names and not names & {"age", "data", "value"} and bool(names & {"catch", "landings"})


def read_yearly(columns: Columns) -> dict[str, Table]:
    """By the name of a column, or of an index. An index has one of the usual words in its heading."""
    named = {plain_name(name) for name in columns.log.settings.index}
    indices = [
        name
        for name in columns.names
        if (_INDEX_NAME.search(name) and not is_about_an_index(name)) or name in named
    ]
    columns.report_unused({"year", *YEARLY_COLUMNS, *indices})
    tables = {}
    for name in (*YEARLY_COLUMNS, *indices):
        table = columns.table(columns.rows, name, name) if name in columns.names else None
        if table and np.isfinite(table.values).any():
            table = in_own_units(table, name, columns.log) if name in DIMENSIONS else table
            tables[INDEX + restored(name) if name in indices else name] = table
    return tables


def is_about_an_index(name: str) -> bool:
    """Such as `index_cv`, which is no index."""
    return bool(_ABOUT_AN_INDEX & set(re.sub(r"(_n)?_per_[a-z]+", "", name).split("_")))


def read_lengths(columns: Columns) -> Lengths:
    """A length that a year does not list had no fish. A year that is not listed is missing."""
    name = next(name for name in columns.names if name in LENGTH_NUMBERS)
    columns.report_unused({"year", "length", name})
    cells: dict[tuple[int, float], tuple[int, float]] = {}
    for row in columns.rows:
        year, length, number = (
            columns.label(row, "year") or 0,
            columns.number(row, "length"),
            columns.number(row, name),
        )
        place = f"{columns.source}, line {row[0]}"
        if not length >= 0 or number < 0:
            raise InputError(f"{place}: needs a length and a number, neither of them negative")
        if (year, length) in cells:
            raise InputError(
                f"{place}: the length {length:g} in {year} is repeated from line {cells[year, length][0]}"
            )
        cells[year, length] = row[0], number
    if not cells:
        raise InputError(f"{columns.source}: has no rows")
    year_of, length_of = map(np.array, zip(*cells, strict=True))
    years, classes = label_range(year_of.min(), year_of.max(), "years", columns.source), np.unique(length_of)
    if len(classes) > MOST_CLASSES:
        raise InputError(f"{columns.source}: has more than the limit of {MOST_CLASSES:,} lengths")
    numbers = np.where(np.isin(years, year_of)[:, None], np.zeros(len(classes)), np.nan)
    numbers[year_of - years[0], np.searchsorted(classes, length_of)] = [
        number for _, number in cells.values()
    ]
    with located(columns.source):
        return Lengths(years=years, classes=classes, numbers=numbers)
