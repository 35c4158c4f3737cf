"""What would fill the memory is refused before room is made for it."""

import gzip
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
import rdata  # noqa: F401  (here, so that its import is not counted)

from stockcore import InputError, read_stock
from tests.stockcore.files.r_writer import END, encoded, node, serialised
from tests.support import FAULTS


def expanding_r_file(path):
    path.write_bytes(gzip.compress(serialised(b"")) + gzip.compress(bytes(2**24)) * 64)


def endless_sequence(path):
    symbol = struct.pack(">3i", 1, 9, 14) + b"compact_intseq"
    path.write_bytes(
        serialised(node(238, struct.pack(">i", 2) + symbol + END + encoded(np.array([2e9, 1, 1])) + END, {}))
    )


def workbook_with(path, rows):
    with (
        zipfile.ZipFile(FAULTS / "workbook-formulas/stock.xlsx") as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as part:
                for piece in (
                    (b"<worksheet><sheetData>", *rows) if name.endswith("sheet1.xml") else [old.read(name)]
                ):
                    part.write(piece)


HUGE = {
    "expands.rds": expanding_r_file,
    "sequence.rds": endless_sequence,
    "forty-million-cells.xlsx": lambda path: workbook_with(path, [b"<row>", *[b"<c/>" * 10**6] * 40]),
    "million-cells.xlsx": lambda path: workbook_with(path, [b"<row>", b"<c/>" * 10**6]),
    "expands.xlsx": lambda path: workbook_with(path, [b" " * 2**24] * 13),
    "commas.csv": lambda path: path.write_bytes(b"," * 11 * 10**6),
    "asap.dat": lambda path: path.write_text("# ASAP VERSION 3.0\n1000000000\n"),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_huge_file_is_refused_in_little_memory(tmp_path, name):
    HUGE[name](tmp_path / name)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"limit of|from 1 to 1000"):
        read_stock(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 120e6
