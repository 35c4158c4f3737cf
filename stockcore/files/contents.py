"""What one file holds, known by what is in it."""

import re
from functools import partial
from pathlib import Path

from stockcore.files.asap import is_asap
from stockcore.files.lowestoft import LowestoftFile
from stockcore.files.pieces import (
    QUANTITY_NAMED,
    TONNAGE_NAMED,
    Candidate,
    Found,
    InParts,
    Log,
    Table,
    plain_name,
    usual_name,
)
from stockcore.files.sheets.grids import Grid, text_grid
from stockcore.files.sheets.series import is_yearly
from stockcore.files.sheets.workbooks import workbook_grids
from stockcore.files.tables import add_grid, holds_an_index, layout_of, only_table
from stockcore.support.errors import InputError
from stockcore.support.text import read_text

QUANTITY_CODED = {
    2: "numbers",
    3: "weights",
    4: "stock_wt",
    5: "m",
    6: "mat",
    7: "f_before_spawning",
    8: "m_before_spawning",
    22: "discards_n",
    23: "discards_wt",
    25: "catch_n",
    26: "catch_wt",
}
TONNAGE_CODED = {1: "landings", 21: "discards", 24: "catch"}
# A fault in a file with one of these names is never passed over.
EXPECTED = {*QUANTITY_NAMED, "stock", "indices", "survey", "fleet", "tun"}


def is_workbook(path: Path) -> bool:
    """Whether the file's name ends in `.xlsx` or `.xlsm`, in any case."""
    return path.suffix.lower() in (".xlsx", ".xlsm")


def lowestoft_file(path: Path, text: str | None = None) -> LowestoftFile:
    """A file, or its `text` if already read, as a Lowestoft file. Its `kind` is None if it is not one."""
    text = read_text(path) if text is None else text
    is_another_kind = _has_yearly_header(text) or is_asap(text) or _of_another_program(path, text)
    return LowestoftFile(str(path), "" if is_another_kind else text)


def _has_yearly_header(text: str) -> bool:
    """Whether one of the first lines heads a table of yearly catches or of lengths.

    Rows of a year and a few whole numbers can look like Lowestoft's header lines.
    """
    for line in text[:5000].split("\n")[:5]:
        names = {plain_name(cell) for cell in re.split(r"[,;\t|]", line)}
        if is_yearly(names) or ("year" in names and names & {"length", "tonnes"}):
            return True
    return False


def _of_another_program(path: Path, text: str) -> str:
    """The name of the program that a file is for, if Stock Synthesis or SMS, or else an empty text."""
    if re.search(r"(?im)^#V3\.\d|#_?(styr|nseas)\b", text[:3000]):
        return "Stock Synthesis"
    return "SMS" if path.name.lower() in ("canum.in", "sms.dat") else ""


def add_file(path: Path, found: Found, log: Log, must_read: bool, is_index: bool = False) -> None:
    """Add to `found` whatever a text file or a workbook holds. With `is_index`, a table is taken as an index.

    A fault is an error only if it `must_read`, or in a file that the stock could need.
    """
    try:
        grids = workbook_grids(path) if is_workbook(path) else None
        text = "" if grids is not None else read_text(path)
        if program := _of_another_program(path, text):
            raise InputError(
                f"{path}: is for {program}, whose data are split by season or fleet, "
                "and the methods need one total for each year and age. Write the sums as stock.csv"
            )
        if is_asap(text):
            raise InputError(f"{path}: an ASAP file. To read it, give its path")
        file = lowestoft_file(path, text)
        if file.kind in (None, "index") and grids is None:
            grids = [text_grid(str(path), path.stem, text)]
    except InputError as error:
        if must_read:
            raise
        return log.pass_over(path.stem, str(error))
    if file.kind == "quantity":
        _add_quantity_file(path, file, found, log)
    elif file.kind == "tuning":
        file.fleets(found, log)
    elif file.kind == "biomass":
        file.biomass_indices(found, log)
    elif is_workbook(path):
        add_sheets(grids or [], found, log, must_read, is_index)
    else:
        _add_or_pass_over((grids or [])[0], found, log, must_read, is_index)


def add_sheets(sheets: list[Grid], found: Found, log: Log, must_read: bool, is_index: bool = False) -> None:
    """Add to `found` what sheets or data frames hold.

    The settings may name any of them as they would a file.
    """
    for sheet in sheets:
        quantities = [name for name, given in log.settings.files.items() if is_sheet(given, sheet)]
        ignored = [given for given in log.settings.ignore if is_sheet(given, sheet)]
        found.sheets.append(sheet.label)
        if ignored:
            log.unused.append(f"{sheet.source}: the settings ignore it")
        elif not quantities:
            _add_or_pass_over(sheet, found, log, must_read and len(sheets) == 1, is_index)
        for quantity in quantities:
            if quantity == "indices":
                add_grid(sheet, found, log, must_read=True, is_index=True)
            else:
                found.candidates.append(
                    Candidate(quantity, sheet.source, True, partial(only_table, sheet, log), chosen=True)
                )


def is_sheet(name: str, sheet: Grid) -> bool:
    """Whether `name` is this sheet's, whatever its case."""
    return name.strip().lower() == sheet.label.strip().lower()


def _add_or_pass_over(grid: Grid, found: Found, log: Log, must_read: bool, is_index: bool) -> None:
    """Add all that a grid holds to `found` or, at a fault, none of it.

    The fault is an error if the stock could need the grid, and is otherwise logged.
    """
    in_grid = Found()
    try:
        add_grid(grid, in_grid, log, must_read, is_index)
    except InputError as error:
        is_index = is_index or holds_an_index(grid.name, log)
        layout = layout_of(grid, is_index)
        kind = layout.kind if layout else None
        is_whole_stock = kind in ("stock", "flr") and not isinstance(error, InParts)
        is_index_table = kind == "indices" or (is_index and kind not in (None, "index columns"))
        if must_read or is_whole_stock or is_index_table or plain_name(grid.name) in EXPECTED:
            raise
        log.pass_over(grid.name, str(error))
    else:
        found.take(in_grid)


def _add_quantity_file(path: Path, file: LowestoftFile, found: Found, log: Log) -> None:
    """Add a Lowestoft quantity file to `found`, as a candidate for what its name or type code says it holds.

    A usual name outranks the type code, which SAM ignores and its users leave wrong.
    """
    name = usual_name(path.stem)
    named = QUANTITY_NAMED.get(name)
    code = file.type_code or 0
    part = TONNAGE_CODED.get(code) or TONNAGE_NAMED.get(name)
    load = partial(file.quantity, log)
    if part and not named:
        found.tonnages.append(
            Candidate(part, str(path), name in TONNAGE_NAMED, partial(file.quantity, Log(log.settings)))
        )
    elif quantity := named or QUANTITY_CODED.get(code):
        if named in ("numbers", "weights") and code in (25, 26):
            quantity = QUANTITY_CODED[code]
        found.candidates.append(
            Candidate(quantity, str(path), bool(named), load, prefixed=name != plain_name(path.stem))
        )
    else:
        log.pass_over(path.stem, f"{path}: type code {file.type_code}, which no method needs")


def single_table(path: Path, log: Log) -> Table:
    """The one table in a file, whatever it is named."""
    if is_workbook(path):
        return only_table(workbook_grids(path)[0], log)
    if (file := lowestoft_file(path)).kind == "quantity":
        return file.quantity(log)
    return only_table(text_grid(str(path), path.stem, read_text(path)), log)
