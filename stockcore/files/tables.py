"""Which layout a grid has, and what it adds to a stock."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, TypeVar

from stockcore.data import CATCHES
from stockcore.files.assembling.given import GIVEN_COLUMNS
from stockcore.files.flr.frames import add_flr_frame
from stockcore.files.pieces import (
    ESTIMATE_NAMED,
    QUANTITY_NAMED,
    TONNAGE_NAMED,
    Candidate,
    Found,
    Log,
    Table,
    named_like_an_index,
    plain_name,
)
from stockcore.files.sheets.columns import PARTS, Columns
from stockcore.files.sheets.grids import Grid
from stockcore.files.sheets.index_tables import (
    add_index_columns,
    add_indices,
    add_matrix_index,
    index_headings,
    sample_sizes,
)
from stockcore.files.sheets.matrices import Matrix, is_matrix_header, read_matrix
from stockcore.files.sheets.series import LENGTH_NUMBERS, is_of_an_index, is_yearly, read_lengths, read_yearly
from stockcore.files.units import unit_in
from stockcore.support.errors import InputError

_HEADER_ROWS = 30
_NOT_THE_INDEX_ITSELF = {
    "cv",
    "sd",
    "se",
    "var",
    "variance",
    "weight",
    "weights",
    "wt",
    "effort",
    "timing",
    "fit",
    "fitted",
    "residuals",
    "res",
}
Kind = Literal["indices", "flr", "stock", "lengths", "yearly", "long", "matrix", "index columns", "parts"]
Read = TypeVar("Read")


class Layout(NamedTuple):
    """The kind of table that a grid is.

    `header` is the position of that row, and `names` are its plain names.
    """

    kind: Kind
    header: int
    names: set[str]


def layout_of(grid: Grid, is_index: bool = False) -> Layout | None:
    """A grid's `kind` of table, the position of its `header` row, and the set of that row's plain `names`.

    The header is the first row to look like one. None if no early row does.
    """
    for at, (_, cells) in enumerate(grid.rows[:_HEADER_ROWS]):
        names = {plain_name(cell) for cell in cells}
        if kind := _kind(names, is_matrix_header(cells, grid.rows[at + 1 : at + 2]), is_index):
            return Layout(kind, at, names)
    return None


def _kind(names: set[str], is_matrix: bool, is_index: bool) -> Kind | None:
    """The first kind of table, such as `stock` or `matrix`, that a header's names fit. None if none does."""
    if "year" not in names:
        return "matrix" if is_matrix else None
    kinds: dict[Kind, object] = {
        "indices": index_headings(names) or (is_index and "fleet" in names),
        "flr": "data" in names and names & {"slot", "qname"},
        "stock": "age" in names and names & QUANTITY_NAMED.keys(),
        "lengths": "length" in names and names & LENGTH_NUMBERS and "age" not in names,
        "yearly": is_yearly(names),
        "long": names & {"data", "value"},
        "matrix": is_matrix,
        "index columns": is_index and len(names) > 1,
        "parts": names & PARTS.keys(),
    }
    return next((kind for kind, fits in kinds.items() if fits), None)


def holds_an_index(name: str, log: Log) -> bool:
    """Whether a file's or sheet's name says that it holds an index.

    One such as `survey_cv` is about an index, and is none.
    """
    is_about_one = _NOT_THE_INDEX_ITSELF & set(plain_name(name).split("_"))
    is_named = name in log.settings.index or (named_like_an_index(name) and not is_about_one)
    return is_named and plain_name(name) not in QUANTITY_NAMED


def add_grid(grid: Grid, found: Found, log: Log, must_read: bool, is_index: bool = False) -> None:
    """Add what the grid holds. If that is nothing, and it need not be read, the log says why."""
    is_index = is_index or holds_an_index(grid.name, log)
    if grid.fault:
        raise InputError(grid.fault)
    part = TONNAGE_NAMED.get(plain_name(grid.name))
    if part and (load := _tonnage(grid, log)):
        return found.tonnages.append(Candidate(part, grid.source, True, load))
    if (layout := layout_of(grid, is_index)) is None:
        if must_read:
            raise InputError(
                f"{grid.source}: has neither a Lowestoft header nor a table's. A table needs columns named "
                "year, age and its quantities; or year and catch; or years and ages along its edges"
            )
        hint = ". An index needs a column of years, and its ages or 'index' as headings" if is_index else ""
        return log.pass_over(grid.name, f"{grid.source}: not a table of stock data{hint}")
    kind, at, names = layout
    if kind == "indices":
        add_indices(Columns(grid, at, log, index_headings(names)), found)
    elif kind == "flr":
        add_flr_frame(Columns(grid, at, log), grid.name, found)
    elif kind == "stock":
        _add_stock_columns(Columns(grid, at, log), found)
    elif kind == "lengths" and is_of_an_index(grid.name):
        log.unused.append(f"{grid.source}: a survey's lengths, where the rules need those of the catch")
    elif kind == "lengths":
        found.lengths.append((grid.source, partial(_with_columns, read_lengths, grid, at, log)))
    elif kind == "yearly":
        found.yearly.append((grid.source, partial(_with_columns, read_yearly, grid, at, log)))
    elif kind == "index columns":
        add_index_columns(Columns(grid, at, log), grid.name, found, must_read)
    elif kind == "parts":
        columns = Columns(grid, at, log)
        columns.refuse_parts(columns.rows)
        raise InputError(
            f"{grid.source}: has no column that is named as a quantity or as the value of an index"
        )
    elif is_index:
        add_matrix_index(_one_table(grid, layout, log), grid.name, found, log)
    else:
        _add_by_name(lambda: _one_table(grid, layout, log).table, grid, found, log)
        quantity = QUANTITY_NAMED.get(plain_name(grid.name), "")
        if quantity in (*CATCHES, "numbers") and "tonnes" in names:
            tonnes = _one_table(grid, layout, Log(log.settings)).tonnes
            if tonnes:
                part = quantity.removesuffix("_n").replace("numbers", "catch")
                found.tonnages.append(Candidate(part, grid.source, True, lambda: tonnes))


def _tonnage(grid: Grid, log: Log) -> Callable[[], Table] | None:
    """A loader of a grid's yearly tonnage, or None unless it has just `year` and one other column."""
    names = [plain_name(cell) for cell in grid.rows[0][1]] if grid.rows else []
    if len(names) != 2 or names[0] != "year":
        return None
    return partial(
        _with_columns, lambda columns: columns.table(columns.rows, names[1], "the tonnage"), grid, 0, log
    )


def only_table(grid: Grid, log: Log) -> Table:
    """The one table of a grid, whatever it is named."""
    if not grid.fault and (layout := layout_of(grid)) and layout.kind in ("long", "matrix"):
        return _one_table(grid, layout, log).table
    found = Found()
    add_grid(grid, found, log, must_read=True)
    tables = [candidate.load() for candidate in found.candidates]
    tables += [Table(source, index.years, index.ages, index.values) for source, index in found.indices]
    if len(tables) != 1:
        raise InputError(f"{grid.source}: holds {len(tables)} tables of years and ages, where one is needed")
    return tables[0]


def _one_table(grid: Grid, layout: Layout, log: Log) -> Matrix:
    """The year x age `table` of a grid, with any `effort` and `tonnes` from its margins.

    The grid is a matrix, or is long with one column of values.
    """
    if layout.kind == "matrix":
        return read_matrix(grid, layout.header, log)
    columns = Columns(grid, layout.header, log)
    table = columns.table(columns.rows, "data" if "data" in layout.names else "value", grid.name)
    stated = columns.single(columns.rows, "units", grid.name)
    unit = table.unit or unit_in(grid.name) or (columns.text(stated, "units") if stated else "")
    return Matrix(replace(table, unit=unit), None)


def _with_columns(read: Callable[[Columns], Read], grid: Grid, at: int, log: Log) -> Read:
    """What `read` makes of the columns under the header `grid.rows[at]`.

    It is called only once the table is needed, so that a fault in a table that goes unused is none.
    """
    return read(Columns(grid, at, log))


def _add_by_name(load: Callable[[], Table], grid: Grid, found: Found, log: Log) -> None:
    """Add a table to `found` as the quantity or estimate that the grid is named for, or else log it."""
    name = plain_name(grid.name)
    if name in QUANTITY_NAMED:
        found.candidates.append(Candidate(QUANTITY_NAMED[name], grid.source, True, load))
    elif name in ESTIMATE_NAMED:
        found.estimates.append(Candidate(ESTIMATE_NAMED[name], grid.source, True, load))
    else:
        reason = "a table whose name does not say what it holds. Name it under [data.files]"
        log.pass_over(grid.name, f"{grid.source}: {reason}")


def _add_stock_columns(columns: Columns, found: Found) -> None:
    """Add to `found` the quantities, estimates and sample sizes of a long table by year and age."""
    columns.refuse_parts(columns.rows)
    columns.report_unused({"year", "age", *QUANTITY_NAMED, *GIVEN_COLUMNS, "sample_size"})
    if aged := sample_sizes(columns, columns.rows, "the catch"):
        found.sample_sizes.append(aged)
    for name in columns.names:
        if not any(columns.text(row, name) for row in columns.rows):
            continue
        if name in GIVEN_COLUMNS:
            load = partial(columns.table, columns.rows, name, name, negative_is_missing=False)
            found.estimates.append(Candidate(name, f"{columns.source}, column {name}", True, load))
        if quantity := QUANTITY_NAMED.get(name):
            load = partial(columns.table, columns.rows, name, name, negative_is_missing=quantity in CATCHES)
            found.candidates.append(Candidate(quantity, f"{columns.source}, column {name}", True, load))
