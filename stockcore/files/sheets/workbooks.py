"""The sheets of an xlsx workbook as grids.

openpyxl makes room for a whole row before it can be counted, and cannot tell an empty cell from a formula
that was never calculated. So each part of the file is looked over first.
"""

import contextlib
import re
import warnings
import zipfile
from pathlib import Path
from typing import IO, NoReturn
from xml.parsers import expat

from stockcore.files.sheets.grids import Grid, grid_of, too_large
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES
from stockcore.support.text import check_file

MOST_COLUMNS = 16_384  # that a spreadsheet has
MOST_IN_A_ROW = 8 * MOST_COLUMNS  # XML elements
MOST_OTHER_ELEMENTS = 3 * MAX_ROWS  # outside the rows: the shared texts and the styles
MOST_EMPTY_CELLS = 1_000_000
CHUNK = 2**16


def workbook_grids(path: Path) -> list[Grid]:
    """A grid for each sheet, in order. A lone sheet with a name such as `Sheet1` takes the file's name."""
    import openpyxl

    check_file(path)
    try:
        parts = _looked_over(path)
        never_calculated = any(part.calculates_on_opening for part in parts.values())
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            grids = []
            for sheet in sheets:
                source = f"{path}, sheet '{sheet.title}'"
                part = parts[sheet._worksheet_path]
                if part.last_row * part.last_column > MAX_CELLS:
                    raise too_large(source)
                rows = sheet.iter_rows(1, part.last_row, 1, part.last_column, True) if part.last_row else ()
                name = sheet.title if len(sheets) > 1 or re.search(r"\D$", sheet.title) else path.stem
                fault = part.fault(source, never_calculated)
                grids.append(grid_of(source, name, enumerate(rows, 1), label=sheet.title, fault=fault))
            return grids
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None


def _looked_over(path: Path) -> dict[str, "_Part"]:
    """Each part of a workbook's archive, scanned, by its name there. One beyond the limits is an error."""
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB")
        tags = value_tags = 0
        for name in archive.namelist():
            with archive.open(name) as content:
                while chunk := content.read(CHUNK):
                    tags += chunk.count(b"<")
                    value_tags += chunk.count(b"v>") + chunk.count(b"t>")
        if tags > 3 * MAX_CELLS:
            raise too_large(str(path))
        if tags - 3 * value_tags > MOST_EMPTY_CELLS:
            raise InputError(
                f"{path}: has more than the limit of {MOST_EMPTY_CELLS:,} cells "
                "that are formatted but empty. Clear them"
            )
        parts = {name: _Part(path) for name in archive.namelist()}
        for name, part in parts.items():
            with archive.open(name) as content:
                part.scan(content)
        return parts


class _Part:
    """A scan of one XML part of a workbook: how far a sheet's values reach, whatever is coloured beyond them,
    and what its formulas hold.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.last_row = self.last_column = 0
        self.calculates_on_opening = False
        self._formulas = self._zeros = 0
        self._first_formula = self._first_without_value = ""
        self._row = self._column = self._in_row = self._outside = 0
        self._is_in_row = self._is_in_value = self._is_formula = self._is_text = False
        self._value = ""

    def scan(self, content: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._refuse
        with contextlib.suppress(expat.ExpatError):  # a picture; or damage, which openpyxl will name
            parser.ParseFile(content)

    def fault(self, source: str, never_calculated: bool) -> str:
        """The error message for a sheet with a formula that has no stored value, or else an empty text.

        Some programs store a zero for every formula, and ask the spreadsheet to calculate them.
        """
        only_zeros = never_calculated and self._zeros == self._formulas
        if self._first_without_value:
            cell = self._first_without_value
        elif only_zeros and self._first_formula:
            cell = self._first_formula
        else:
            return ""
        return (
            f"{source}, cell {cell}: has a formula with no stored value. Open the workbook in a spreadsheet "
            "and save it, so that its formulas are calculated"
        )

    def _refuse(self, *_: object) -> NoReturn:
        """Raise the error that the workbook is too large."""
        raise too_large(str(self.path))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        """Note the start of an XML element: a row, a cell (`c`), a formula (`f`) or a value (`v`, `t`)."""
        name = name.rpartition(":")[2]
        if self._is_in_row:
            self._in_row += 1
        else:
            self._outside += 1
        if name == "row" and not self._is_in_row:
            self._row = int(float(attributes.get("r", self._row + 1)))
            self._column = self._in_row = 0
            self._is_in_row = True
        elif name == "c" and self._is_in_row:
            letters = attributes.get("r", "").rstrip("0123456789")[:4]
            self._column = _column_number(letters) or self._column + 1
            self._is_formula = False
            self._is_text = attributes.get("t") == "str"
            self._value = ""
        elif name == "f":
            self._is_formula = True
        elif name == "calcPr":
            self.calculates_on_opening = attributes.get("fullCalcOnLoad") in ("1", "true")
        self._is_in_value = name in ("v", "t")
        if self._column > MOST_COLUMNS or self._in_row > MOST_IN_A_ROW:
            raise InputError(
                f"{self.path}, row {self._row}: has more than the limit of {MOST_COLUMNS:,} cells"
            )
        if self._outside > MOST_OTHER_ELEMENTS:
            self._refuse()

    def _text(self, text: str) -> None:
        """Keep the first text of the present cell's value."""
        if self._is_in_value:
            self._value = self._value or text.strip()

    def _end(self, name: str) -> None:
        """Note the end of an XML element. A cell with a value extends the sheet's last row and column."""
        name = name.rpartition(":")[2]
        self._is_in_value = False
        if name == "row":
            self._is_in_row = False
        elif name == "c" and self._is_in_row:
            if self._value:
                self.last_row = max(self.last_row, self._row)
                self.last_column = max(self.last_column, self._column)
            if self._is_formula:
                self._count_formula()

    def _count_formula(self) -> None:
        from openpyxl.utils import get_column_letter

        self._formulas += 1
        if self._value == "0":
            self._zeros += 1
        cell = f"{get_column_letter(self._column)}{self._row}"
        self._first_formula = self._first_formula or cell
        if not self._value and not self._is_text:
            self._first_without_value = self._first_without_value or cell


def _column_number(letters: str) -> int:
    """The number of a spreadsheet's column from its letters: 1 for A, 27 for AA, and 0 for none."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
