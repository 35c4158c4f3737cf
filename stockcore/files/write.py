"""A stock as CSV or as Lowestoft files, with every digit kept."""

import csv
import io
import math
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tomli_w

from stockcore.ageless import TONNES, AgelessData, Data, on_years
from stockcore.catch_parts import CatchTables
from stockcore.data import TABLES, Index, Lengths, StockData
from stockcore.files.assembling.given import GIVEN_COLUMNS
from stockcore.files.read import SIDECAR
from stockcore.files.sheets.index_tables import INDEX_COLUMNS
from stockcore.reshape import given_tables
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError, InputWarning, unknown
from stockcore.support.text import defused

_BIOLOGY_FILES = [  # the quantity, its file and its Lowestoft type code
    ("stock_wt", "west.txt", 4),
    ("m", "natmor.txt", 5),
    ("mat", "matprop.txt", 6),
    ("f_before_spawning", "fprop.txt", 7),
    ("m_before_spawning", "mprop.txt", 8),
]


def write_stock(data: Data, folder: str | PathLike[str], to: Literal["csv", "lowestoft"] = "csv") -> None:
    """Write a folder that `read_stock` or `read_ageless` gives back unchanged. No file with other contents is
    overwritten.

    What the format cannot hold, such as the Fbar ages, goes in `seatrial.toml` beside the data.
    """
    if to not in ("csv", "lowestoft"):
        raise InputError(unknown("format", to, ("csv", "lowestoft")))
    if isinstance(data, AgelessData) and to != "csv":
        raise InputError("Lowestoft files need ages, and these data have none: write them as csv")
    files, extras = _ageless_files(data) if isinstance(data, AgelessData) else _stock_files(data, to)
    if lengths := data.lengths:
        extras |= {key: float(value) for key in ("l_inf", "k", "lc") if (value := getattr(lengths, key))}
        files |= _length_files(lengths)
    files[SIDECAR] = tomli_w.dumps({"data": {"name": data.name, **extras}})
    folder = Path(folder)
    for name, text in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            raise InputError(f"{folder / name}: exists with other contents. Choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())


def _stock_files(data: StockData, to: str) -> tuple[dict[str, str], dict[str, Any]]:
    """The text of each of a stock's files by name, lengths aside, and the `[data]` settings for them."""
    extras: dict[str, Any] = {"fbar": data.fbar, "plus_group": data.plus_group}
    if data.advice:
        extras["last_tac"] = data.advice.last_tac
    if data.lengths and data.lengths.numbers is None:
        raise InputError("mean lengths can be written only with data that have no ages")
    if to == "csv":
        if data.given and data.given.draws is not None:
            warnings.warn(
                "only the medians of the iterations of n and f are written", InputWarning, stacklevel=3
            )
        return _csv_files(data), extras
    if data.given:
        warnings.warn(
            "Lowestoft files do not hold the estimates n and f: CSV does", InputWarning, stacklevel=3
        )
    extras["index"] = {_one_line(index.name): _index_extras(index) for index in data.indices}
    return _lowestoft_files(data), extras | _sample_size(data)


def _ageless_files(data: AgelessData) -> tuple[dict[str, str], dict[str, Any]]:
    """The texts of `series.csv` and `indices.csv` by name, and an empty dict of `[data]` settings.

    The last advice has a row after the last catch.
    """
    years = np.append(data.years, data.years[-1] + 1) if data.advice else data.years
    tonnages = {name: getattr(data, name) for name in TONNES}
    columns = {
        name: on_years(values, data.years, years) for name, values in tonnages.items() if values is not None
    }
    if data.lengths and data.lengths.mean is not None:
        columns["mean_length"] = on_years(data.lengths.mean, data.lengths.years, years)
    if advice := data.advice:
        for name, tonnes in (("advice", advice.last_tac), ("advice_discards", advice.discards)):
            columns[name] = np.where(years == years[-1], tonnes, np.nan)
    rows = [[year, *(_number(values[y]) for values in columns.values())] for y, year in enumerate(years)]
    return {"series.csv": _csv([["year", *columns], *rows]), "indices.csv": _indices_csv(data)}, {}


def _length_files(lengths: Lengths) -> dict[str, str]:
    """The text of `lengths.csv` under that name, or an empty dict if there are no numbers at length."""
    if lengths.classes is None or lengths.numbers is None:
        return {}
    rows = [
        [lengths.years[y], _number(lengths.classes[c]), _number(number)]
        for (y, c), number in np.ndenumerate(lengths.numbers)
    ]
    return {"lengths.csv": _csv([["year", "length", "numbers"], *rows])}


def _sample_size(source: StockData | Index) -> dict[str, Any]:
    """The setting `sample_size`, with -1 for a year that has none, or an empty dict if there are no sizes."""
    sizes = source.sample_size
    return {} if sizes is None else {"sample_size": np.nan_to_num(sizes, nan=-1.0).tolist()}


def _number(value: Any, missing: str = "") -> str:
    """A number as the shortest text that reads back the same, or `missing` for NaN."""
    return missing if math.isnan(value) else repr(float(value)).removesuffix(".0")


def _with_years_ahead(data: StockData, name: str) -> Floats:
    """A stock's table as year x age, followed by any rows that it has for years after the last catch."""
    return data.extended(name, len(data.ahead.get(name, ())))


def _csv(rows: Iterable[Iterable[object]]) -> str:
    """The rows as CSV text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _csv_files(data: StockData) -> dict[str, str]:
    """The texts of `stock.csv` and `indices.csv`, by name."""
    tables = {name: _with_years_ahead(data, name) for name in TABLES if getattr(data, name) is not None}
    if data.sample_size is not None:
        tables["sample_size"] = np.broadcast_to(data.sample_size[:, None], data.catch_n.shape)
    if data.given:
        years = len(data.given.n) + data.given.first_year - data.years.item(0)
        years = min(max(years, 0), len(data.years) + 1)
        tables |= dict(zip(GIVEN_COLUMNS, given_tables(data, years), strict=True))
    rows = [
        [data.years[0] + y, age, *(_number(t[y, a]) if y < len(t) else "" for t in tables.values())]
        for y in range(max(map(len, tables.values())))
        for a, age in enumerate(data.ages)
    ]
    return {"stock.csv": _csv([["year", "age", *tables], *rows]), "indices.csv": _indices_csv(data)}


def _indices_csv(data: Data) -> str:
    """The text of `indices.csv`. The column of sample sizes is left out where there are none."""
    rows: list[Sequence[object]] = [
        INDEX_COLUMNS,
        *(row for index in data.indices for row in _index_rows(index)),
    ]
    if all(index.sample_size is None for index in data.indices):
        return _csv(row[:-1] for row in rows)
    return _csv(rows)


def _index_rows(index: Index) -> Iterable[list[object]]:
    """An index as CSV rows, one for each year and age.

    The columns are fleet, year, age, value, start, end, effort, weight, model, plus_group, measure and
    sample_size.
    """
    for (y, a), value in np.ndenumerate(index.values):
        yield [
            defused(index.name),
            index.years[y],
            "" if index.ages is None else index.ages[a],
            *map(_number, (value, index.start, index.end)),
            "" if index.effort is None else _number(index.effort[y]),
            "" if index.weight is None else _number(index.weight[y, a]),
            index.model,
            str(index.plus_group and a == index.values.shape[1] - 1).lower(),
            index.measure,
            "" if index.sample_size is None else _number(index.sample_size[y]),
        ]


def _one_line(name: str) -> str:
    """A name as it can stand on a line of a Lowestoft file, or `unnamed` if nothing is left of it."""
    return " ".join(name.split()).strip(',;"') or "unnamed"


def _index_extras(index: Index) -> dict[str, Any]:
    """The settings of an index that a Lowestoft tuning file cannot hold, by name.

    They are `model`, `measure`, `plus_group` and any `weight` and `sample_size`, with -1 where missing.
    """
    extras: dict[str, Any] = {"model": index.model, "measure": index.measure, "plus_group": index.plus_group}
    if index.weight is not None:
        extras["weight"] = np.nan_to_num(index.weight, nan=-1.0).tolist()
    return extras | _sample_size(index)


def _rows(values: Floats) -> list[str]:
    """Each row of a table as a line of numbers between spaces, with NA for NaN."""
    return [" ".join(_number(value, "NA") for value in row) for row in values]


def _lowestoft_files(data: StockData) -> dict[str, str]:
    """The text of each Lowestoft file by name: the traditional eight in their order, then any parts of the
    catch, the index file and the tuning file.
    """
    if data.landings_n is None and data.discards_n is None:
        first, more = [("catch_n", "canum.txt", 2), ("catch_wt", "weca.txt", 3)], []
    else:
        first = [("landings_n", "lanum.txt", 2), ("landings_wt", "wela.txt", 3)]
        more = [("discards_n", "dinum.txt", 22), ("discards_wt", "wedi.txt", 23)]
        more += [("catch_n", "canum.txt", 25), ("catch_wt", "weca.txt", 26)]
    title = _one_line(data.name)

    def quantity(name: str, code: int, layout: int, values: Floats) -> list[str]:
        """The lines of a quantity file, with this type `code` and the format code `layout`."""
        years = f"{data.years[0]} {data.years[0] + len(values) - 1}"
        return [
            f"{title}: {name}",
            f"1 {code}",
            years,
            f"{data.ages[0]} {data.ages[-1]}",
            str(layout),
            *_rows(values),
        ]

    landed, weights = CatchTables.of(data).landings()
    tonnes = np.nansum(landed * weights, axis=1)
    files = {"caton.txt": quantity("tonnes", 1, 5, tonnes[:, None])}
    for name, file, code in (*first, *_BIOLOGY_FILES, *more):
        if getattr(data, name) is not None:
            files[file] = quantity(name, code, 1, _with_years_ahead(data, name))
    files["index.txt"] = [title, "1", *files]
    if data.indices:
        fleets = [line for index in data.indices for line in _fleet(index)]
        files["fleet.txt"] = [f"{title}: indices", str(100 + len(data.indices)), *fleets]
    return {name: "\n".join(lines) + "\n" for name, lines in files.items()}


def _fleet(index: Index) -> list[str]:
    """An index's lines in a tuning file: the header, then each year's effort and its values times that
    effort.
    """
    effort = np.ones(len(index.years)) if index.effort is None else index.effort
    seen = np.isfinite(index.values).any(axis=1)
    if not (effort[seen] > 0).all():
        raise InputError(
            f"index '{index.name}' has values in a year with no effort, which Lowestoft cannot hold"
        )
    return [
        _one_line(index.name),
        f"{index.years[0]} {index.years[-1]}",
        f"1 1 {_number(index.start)} {_number(index.end)}",
        "-1 -1" if index.ages is None else f"{index.ages[0]} {index.ages[-1]}",
        *_rows(np.column_stack([effort, index.values * effort[:, None]])),
    ]
