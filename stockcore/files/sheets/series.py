"""Tables with no ages: one row a year, or one for each year and length."""

import re

import numpy as np

from stockcore.data import Lengths
from stockcore.files.pieces import Table, in_own_units, label_range, plain_name
from stockcore.files.sheets.columns import Columns
from stockcore.files.units import DIMENSIONS
from stockcore.support.errors import InputError, located
from stockcore.support.text import restored

YEARLY_COLUMNS = ("catch", "landings", "discards", "advice", "advice_discards", "mean_length")
LENGTH_NUMBERS = frozenset({"numbers", "number", "n"})
INDEX = "index:"  # in front of an index's name, among the tables
MOST_CLASSES = 10_000
_INDEX_NAME = re.compile("index|survey|cpue|lpue")
_ABOUT_AN_INDEX = {
    *("cv", "sd", "se", "std", "stdev", "var", "variance", "error", "err"),
    *("ci", "cl", "lcl", "ucl", "lci", "uci"),
    *("lo", "hi", "low", "high", "lower", "upper", "lwr", "upr", "min", "max", "log", "ln", "weighting"),
    *("time", "timing", "date", "day", "days", "month", "year", "start", "end"),
    *("name", "id", "unit", "units"),
    *("effort", "hauls", "tows", "stations", "hours", "n", "samples", "length", "lengths"),
}


def is_of_an_index(name: str) -> bool:
    """Whether a name has `index`, `survey`, `cpue` or `lpue` in it."""
    return bool(_INDEX_NAME.search(plain_name(name)))


def is_yearly(names: set[str]) -> bool:
    """Whether these headings are those of a table of yearly catches or landings, with no ages."""
    return "year" in names and not names & {"age", "data", "value"} and bool(names & {"catch", "landings"})


def read_yearly(columns: Columns) -> dict[str, Table]:
    """The columns of a yearly table that have values, by heading, with catches and advice in tonnes.

    The keys are any of `catch`, `landings`, `discards`, `advice`, `advice_discards`, `mean_length` and
    `index:NAME`. An index has one of the usual words in its heading, or the settings name it.
    """
    named = {plain_name(name) for name in columns.log.settings.index}
    indices = [
        name
        for name in columns.names
        if (_INDEX_NAME.search(name) and not is_about_an_index(name)) or name in named
    ]
    columns.report_unused({"year", *YEARLY_COLUMNS, *indices})
    tables = {}
    for name in (*YEARLY_COLUMNS, *indices):
        if name not in columns.names:
            continue
        table = columns.table(columns.rows, name, name)
        if np.isfinite(table.values).any():
            key = INDEX + restored(name) if name in indices else name
            tables[key] = in_own_units(table, name, columns.log) if name in DIMENSIONS else table
    return tables


def is_about_an_index(name: str) -> bool:
    """Whether a heading is of something that only describes an index, such as `index_cv`."""
    return bool(_ABOUT_AN_INDEX & set(re.sub(r"(_n)?_per_[a-z]+", "", name).split("_")))


def read_lengths(columns: Columns) -> Lengths:
    """The numbers at length, as year x length class, from a table with a row for each year and length.

    A length that a year does not list had no fish. A year that is not listed is missing (NaN).
    """
    name = next(name for name in columns.names if name in LENGTH_NUMBERS)
    columns.report_unused({"year", "length", name})
    cells: dict[tuple[int, float], tuple[int, float]] = {}
    for row in columns.rows:
        year = columns.label(row, "year") or 0
        length = columns.number(row, "length")
        number = columns.number(row, name)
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
    years = label_range(year_of.min(), year_of.max(), "years", columns.source)
    classes = np.unique(length_of)
    if len(classes) > MOST_CLASSES:
        raise InputError(f"{columns.source}: has more than the limit of {MOST_CLASSES:,} lengths")
    numbers = np.where(np.isin(years, year_of)[:, None], np.zeros(len(classes)), np.nan)
    listed = [number for _, number in cells.values()]
    numbers[year_of - years[0], np.searchsorted(classes, length_of)] = listed
    with located(columns.source):
        return Lengths(years=years, classes=classes, numbers=numbers)
