import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stockcore import (
    InputError,
    InputWarning,
    inspect_stock,
    read_stock,
)
from tests.stockcore.files.support import HERRING, assert_same
from tests.support import FAULTS

SAVED_AS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
    "title in cp1252": lambda text: ("Østersø sild\n" + text).encode("cp1252"),
}


def edit(path, change):
    path.write_text(change(path.read_text()))


def lines(change):
    return lambda text: "\n".join(change(text.splitlines())) + "\n"


def european(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))


AS_TABLE = {
    "decimal commas": lambda text: european(text).encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "upper-case header": lambda text: lines(lambda rows: [rows[0].upper(), *rows[1:]])(text).encode(),
    "shuffled": lambda text: lines(lambda rows: [rows[0], *rows[:0:-1]])(text).encode(),
}


AS_LOWESTOFT = {
    "commas": lambda text: text.replace(" ", ",").encode(),
    "tabs": lambda text: text.replace(" ", "\t").replace("\n", "\t\t\n").encode(),
    "decimal commas": lambda text: european(text.replace(" ", ",")).encode(),
    "notes": lambda text: (text + "\n2013 data revised\n").encode(),
}


@pytest.mark.parametrize("save", [*SAVED_AS.values(), *AS_TABLE.values()], ids=[*SAVED_AS, *AS_TABLE])
def test_tables_as_people_save_them(folders, save):
    for path in folders[0].glob("*.csv"):
        path.write_bytes(save(path.read_text()))
    assert_same(HERRING, read_stock(folders[0]))


@pytest.mark.parametrize("save", [*SAVED_AS.values(), *AS_LOWESTOFT.values()], ids=[*SAVED_AS, *AS_LOWESTOFT])
def test_lowestoft_files_as_people_save_them(folders, save):
    for path in folders[1].glob("*.txt"):
        path.write_bytes(save(path.read_text()))
    assert_same(HERRING, inspect_stock(folders[1]).data)


def test_matrices_either_way_up_workbooks_frames_and_flr(tmp_path):
    frames = {
        name: pd.DataFrame(getattr(HERRING, name), HERRING.years, HERRING.ages)
        for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat")
    }
    frames["m"] = frames["m"].T.rename(index={9: "9+"})
    for name in ("matrices", "flr"):
        (tmp_path / name).mkdir()
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name)
            frame.to_csv(tmp_path / "matrices" / f"{name}.csv")
    slots = [
        (name.replace("_", "."), HERRING.ages[a], HERRING.years[y], 1, value)
        for name in frames
        for (y, a), value in np.ndenumerate(getattr(HERRING, name))
    ]
    pd.DataFrame(slots, columns=["slot", "age", "year", "iter", "data"]).to_csv(
        tmp_path / "flr" / "herring.csv"
    )
    for source in (frames, tmp_path / "book.xlsx", tmp_path / "matrices", tmp_path / "flr"):
        assert_same(
            replace(HERRING, indices=()),
            read_stock(source, name=HERRING.name, fbar=HERRING.fbar, plus_group=False),
        )


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        (
            "csv/stock.csv",
            lines(lambda rows: [*rows, rows[5]]),
            r"stock.csv, line 65: catch_n in 1981 at age 5 is repeated from line 6",
        ),
        (
            "csv/stock.csv",
            lambda text: text.replace("815000", "8l5000"),
            r"line 2: catch_n '8l5000' is not a number",
        ),
        (
            "csv/stock.csv",
            lambda text: text.replace(",0.2,", ",-0.2,", 1),
            r"line 2: m is negative in 1981 at age 1",
        ),
        ("csv/stock.csv", lambda text: text.replace("1987,9", "99999,9"), r"more than the limit of 1000"),
        ("csv/stock.csv", lambda text: text.replace("year", "yr"), r"stock.csv: has neither"),
        (
            "csv/indices.csv",
            lambda text: text.replace("0.75,0.75", "9,10"),
            r"indices.csv.*fractions of the year",
        ),
        ("csv/indices.csv", lambda text: text.replace("0.75,0.75", "0.5,0.75", 1), r"more than one start"),
        (
            "lowestoft/canum.txt",
            lines(lambda rows: [*rows, rows[6]]),
            r"canum.txt: has 8 rows for the 7 years.*align_rows",
        ),
        ("lowestoft/canum.txt", lines(lambda rows: rows[:-1]), r"canum.txt: has 6 rows for the 7 years"),
        (
            "lowestoft/canum.txt",
            lambda text: text.replace(" 294000", ""),
            r"canum.txt, line 6: has 8 values where 9",
        ),
        (
            "lowestoft/canum.txt",
            lambda text: text.replace("294000", "29x"),
            r"canum.txt, line 6: '29x' is not a number",
        ),
        (
            "lowestoft/canum.txt",
            lambda text: re.sub(r"000\b", ",000", text.replace("1070", "107")),
            r"line 6: .*may mark decimals or thousands",
        ),
        ("lowestoft/fleet.txt", lines(lambda rows: rows[:-1]), r"fleet 'acoustic': has 6 rows"),
    ],
)
def test_what_could_be_misread_is_an_error_that_names_the_place(folders, tmp_path, file, change, message):
    edit(tmp_path / file, change)
    with pytest.raises(InputError, match=message):
        read_stock((tmp_path / file).parent)


def test_a_setting_resolves_a_wrong_count_of_rows(folders):
    edit(folders[1] / "canum.txt", lines(lambda rows: [*rows[:5], rows[8], *rows[5:]]))
    with pytest.warns(InputWarning, match="taken to end in 1987"):
        assert_same(HERRING, read_stock(folders[1], align_rows="last"))


def test_two_candidates_for_one_quantity(folders):
    (folders[1] / "index.txt").unlink()
    (folders[1] / "nm.dat").write_text("M\n1 5\n1981 1987\n1 9\n3\n0.35\n")
    with pytest.raises(InputError, match=r"natmor.txt and .*nm.dat could each hold m.*\[data.files\]"):
        read_stock(folders[1])
    assert (read_stock(folders[1], files={"m": "nm.dat"}).m == 0.35).all()


def test_a_landed_fraction_above_one(folders):
    (folders[1] / "index.txt").unlink()
    (folders[1] / "lf.dat").write_text("lf\n1 2\n1981 1987\n1 9\n2\n0.5 1.2 1 1 1 1 1 1 1\n")
    with pytest.raises(InputError, match=r"lf.dat: landed_fraction is above 1 in 1981 at age 2"):
        read_stock(folders[1])


def test_an_index_file_reaches_only_its_own_folder(folders, tmp_path):
    (tmp_path / "natmor.txt").write_text("M\n1 5\n1981 1987\n1 9\n3\n0.9\n")
    edit(
        folders[1] / "index.txt",
        lambda text: text.replace("natmor", "../natmor").replace("canum.txt", r"C:\Users\me\CANUM.TXT"),
    )
    assert_same(HERRING, read_stock(folders[1]))


def test_settings_cut_the_stock_and_the_reading_says_what_it_left(folders):
    (folders[0] / "notes.txt").write_text("nothing of use")
    reading = inspect_stock(
        folders[0], years=(1982, 1986), plus_group=7, fbar=(2, 4), index={"acou": {"ages": (2, 5)}}
    )
    data = reading.data
    assert (data.years[0], data.years[-1], data.ages[-1], data.fbar, data.indices[0].ages.tolist()) == (
        1982,
        1986,
        7,
        (2, 4),
        [2, 3, 4, 5],
    )
    assert "notes.txt" in reading.unused[0]
    assert read_stock(folders[0], fleets=[]).indices == ()


def test_a_fleet_is_never_split_by_its_spelling_in_silence(folders):
    indices = folders[0] / "indices.csv"
    edit(indices, lambda text: text.replace("acoustic", "e\u0301cho", 1).replace("acoustic", "\u00e9cho"))
    assert [index.name for index in read_stock(folders[0]).indices] == ["\u00e9cho"]
    edit(indices, lambda text: text.replace("e\u0301cho", "\u00c9CHO."))
    with pytest.warns(InputWarning, match="line 3: fleet .* was kept apart from"):
        assert len(read_stock(folders[0]).indices) == 2


def test_labels_in_scientific_format_and_a_settings_file_in_capitals(folders):
    edit(folders[0] / "stock.csv", lambda text: text.replace("\n1981,1,", "\n1.981E+03,1.00E+00,"))
    (folders[0] / "seatrial.toml").rename(folders[0] / "SEATRIAL.TOML")
    assert_same(read_stock(folders[0]), HERRING)


def test_sams_names_count_after_a_prefix_unless_a_file_has_the_bare_name(tmp_path):
    folder = shutil.copytree(FAULTS / "prefixed-sam-names/stock", tmp_path / "stock")

    def held():
        return {
            line.split(": ")[1].split(",")[0]: line.split(": ")[0].rpartition("/")[2]
            for line in inspect_stock(folder).read
        }

    wanted = {
        "catch_wt": "DAB_cw.dat",
        "discards_wt": "DAB_dw.dat",
        "landings_wt": "DAB_lw.dat",
        "landed_fraction": "DAB_lf.dat",
    }
    assert wanted.items() < held().items()
    shutil.copy(folder / "DAB_cw.dat", folder / "cw.dat")
    assert held()["catch_wt"] == "cw.dat"
