"""Each folder of `faults` that concerns reading, and the same fault in other formats."""

import re
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from stockcore import InputError, InputWarning, inspect_stock, read_ageless, read_stock, write_stock
from tests.stockcore.files.r_writer import fl_stock, quant, save
from tests.stockcore.files.support import HERRING, assert_same, warned
from tests.support import FAULTS, SHARED, method, needs_shared

WHOLE = inspect_stock(FAULTS / "workbook-coloured-cell/stock.xlsx").data
INVENTED = inspect_stock(FAULTS / "stray-file-blocks-folder/r-matrix").data


def matrix(name, data=HERRING):
    return pd.DataFrame(getattr(data, name), pd.Index(data.years, name="year"), data.ages)


def survey():
    (index,) = HERRING.indices
    return pd.DataFrame(index.values[:, :5], pd.Index(index.years, name="year"), index.ages[:5])


def frames(data=HERRING, **more):
    return {name: matrix(name, data) for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat")} | more


def as_matrices(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return folder


def as_workbook(folder, tables):
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name)
    return folder / "book.xlsx"


every_grid = pytest.mark.parametrize(
    "saved", [as_matrices, as_workbook, lambda folder, tables: tables], ids=["csv", "xlsx", "frames"]
)
FORMATS = {
    "csv": lambda folder, data: write_stock(data, folder, "csv") or folder,
    "lowestoft": lambda folder, data: write_stock(data, folder, "lowestoft") or folder,
    "xlsx": lambda folder, data: as_workbook(folder, frames(data)),
    "rds": lambda folder, data: save(folder / "x.rds", fl_stock(replace(data, plus_group=True))),
}
every_format = pytest.mark.parametrize("saved", FORMATS.values(), ids=FORMATS)


def edit(path, old, new):
    text = path.read_text()
    assert re.search(old, text)
    path.write_text(re.sub(old, new, text))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("short-row/aligned-survey", "survey_q3.txt, line 5: has 4 cells where 5"),
        ("short-row/missing-cell", "stock.csv, line 14: has 8 cells where 9"),
        (
            "thousands-points/stock",
            "line 2: the point in '756.285' may mark decimals or thousands. Set decimal",
        ),
        ("catch-as-proportions/stock", "cn.dat: .*proportions at age, not numbers"),
        ("workbook-formulas/stock.xlsx", "cell H2: .*Open the workbook in a spreadsheet and save it"),
    ],
)
def test_what_was_misread_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_stock(FAULTS / source)


def test_a_short_row_in_any_text(folders):
    path = folders[0] / "stock.csv"
    head, *rows = path.read_text().splitlines()
    path.write_text("\n".join([f"{head},remark", f"{rows[0]},revised", *rows[1:]]))
    assert_same(HERRING, read_stock(folders[0]))
    path.write_text(",\n".join([head, rows[0].replace(",0.2,", ",", 1), *rows[1:], ""]))
    with pytest.raises(InputError, match="line 2: has 8 cells"):
        read_stock(folders[0])
    edit(folders[1] / "canum.txt", r"(?m)^(\d+( \d+){8})$", r"\1 7")
    edit(folders[1] / "canum.txt", " 294000", "")
    assert warned(inspect_stock(folders[1]), "line 6: has 9 values where most rows have 10")


def test_surveys_that_were_dropped_are_read():
    effort = inspect_stock(FAULTS / "survey-dropped/effort-column").data.indices[-1]
    assert (effort.name, effort.ages.tolist(), effort.values[0, 0]) == ("survey_q3", [3, 4, 5, 6], 452300000)
    assert_same(WHOLE, read_stock(FAULTS / "survey-dropped/survey-heading", name=WHOLE.name))
    data = read_stock(FAULTS / "biomass-index-table-ignored/stock")
    assert [(i.name, i.measure, i.values[0, 0]) for i in data.indices] == [
        ("survey_biomass", "biomass", 108.1)
    ]
    assert method("kalman").fit(data).converged


@every_grid
@pytest.mark.parametrize("turned", [False, True])
def test_a_survey_with_margins_and_a_plus_group(tmp_path, saved, turned):
    effort = np.arange(1.0, 8)
    table = survey().mul(effort, axis=0).rename(columns={5: "5+"}).assign(Total=1e9)
    table.insert(0, "Effort", effort)
    source = saved(tmp_path, frames(survey=table.T if turned else table))
    reading = inspect_stock(source)
    (index,) = reading.data.indices
    np.testing.assert_allclose(index.values, survey())
    assert (
        index.plus_group
        and index.effort.tolist() == effort.tolist()
        and warned(reading, "divided by its effort")
    )
    (undivided,) = read_stock(source, index={"survey": {"per_effort": True, "start": 0.5}}).indices
    np.testing.assert_allclose(undivided.values, survey().mul(effort, axis=0))


@every_grid
def test_an_index_that_is_not_read_is_a_warning(tmp_path, saved):
    source = saved(tmp_path, frames(survey_cv=survey(), cpue_q1=survey()))
    reading = inspect_stock(source)
    assert [index.name for index in reading.data.indices] == ["cpue_q1"]
    assert warned(reading, "survey_cv.*named like an index, and was not read")
    assert not warned(
        inspect_stock(source, ignore=["survey_cv" + ".csv" * (saved is as_matrices)]), "survey_cv"
    )


def test_a_plus_group_in_a_matrix_a_long_table_and_a_tuning_file(folders):
    assert read_stock(FAULTS / "survey-plus-group/stock").indices[0].plus_group
    edit(folders[0] / "indices.csv", r"(\d{4}),9,", r"\1,9+,")
    edit(folders[1] / "fleet.txt", "\n1 9\n", "\n1 9+\n")
    (folders[1] / "seatrial.toml").unlink()
    assert all(read_stock(folder).indices[0].plus_group for folder in folders)


def test_points_between_thousands(tmp_path):
    folder = shutil.copytree(FAULTS / "thousands-points/stock", tmp_path / "stock")
    assert np.sum(read_stock(folder, decimal=",").catch_n) == 11_001_990
    assert np.sum(read_stock(folder, decimal=".").catch_n) == pytest.approx(11_001.99)
    edit(folder / "catch_n.csv", ";", "\t")
    assert warned(inspect_stock(folder), "the points may mark thousands")
    assert np.sum(read_stock(folder, decimal=",").catch_n) == 11_001_990


def test_units_in_headings_are_converted():
    reading = inspect_stock(FAULTS / "units-in-headings/stock", name=WHOLE.name)
    for name in ("catch_n", "catch_wt", "stock_wt"):
        np.testing.assert_allclose(getattr(reading.data, name), getattr(WHOLE, name))
    assert "catch_n is in 'millions', and was converted to thousands" in str(reading) and not reading.warnings


@every_grid
def test_units_in_the_names_of_tables(tmp_path, saved):
    tables = frames()
    tables |= {"catch_n (x 1000000)": tables.pop("catch_n") / 1000, "mat (%)": 100 * tables.pop("mat")}
    tables["stock_wt (lbs)"] = tables.pop("stock_wt") / 0.45359237
    data = read_stock(saved(tmp_path, tables))
    for name in ("catch_n", "mat", "stock_wt"):
        np.testing.assert_allclose(getattr(data, name), getattr(HERRING, name))
    tables["m (per month)"] = tables.pop("m")
    with pytest.warns(InputWarning, match="'per month' is not a known unit of m"):
        read_stock(saved(tmp_path / "again" if saved is as_matrices else tmp_path, tables))


def test_units_of_tonnage_in_a_title_and_for_nothing(folders):
    series = pd.DataFrame({"year": [1, 2], "catch ('000 t)": [3, 4], "discards (kg)": [5000, 0]})
    assert (read_ageless(series).catch.tolist(), read_ageless(series).discards.tolist()) == (
        [3000, 4000],
        [5, 0],
    )
    edit(folders[1] / "canum.txt", "catch_n", "catch in millions")
    assert warned(inspect_stock(folders[1]), "its title says 'millions'")
    with pytest.raises(InputError, match=r"units\.discards_wt cannot apply"):
        read_stock(folders[0], units={"discards_wt": "g"})


def test_weights_in_grams_against_the_tonnage():
    reading = inspect_stock(FAULTS / "weights-in-grams/stock")
    assert warned(reading, "look like grams") and warned(
        reading, "caton.txt: numbers x weights is 1000 times"
    )
    mended = inspect_stock(FAULTS / "weights-in-grams/stock", units={"weights": "g"})
    np.testing.assert_allclose(mended.data.stock_wt, INVENTED.stock_wt)
    assert not mended.warnings


def changed(name, factor, row=slice(None), column=slice(None)):
    values = getattr(HERRING, name).copy()
    values[row, column] *= factor
    return {name: values}


@every_format
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (changed("stock_wt", 1000) | changed("catch_wt", 1000), "look like grams"),
        (changed("stock_wt", 1e-3) | changed("catch_wt", 1e-3), "look like tonnes"),
        (changed("stock_wt", 300), "times catch_wt"),
        (changed("stock_wt", 1000, 2), "times off the usual for its age in 1983"),
        (changed("catch_n", 1000), "may be single fish"),
        (changed("catch_n", 1000, 3), "the catch of 1984 is"),
        (changed("m", 100), "not a percentage"),
        (changed("stock_wt", 0, -1, 4), "stock_wt is zero in 1987 at age 5"),
        (changed("catch_wt", 0, 0, 1), "catch_wt is zero in 1981 at age 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nonsense_is_a_warning_in_every_format(tmp_path, saved, changes, message):
    reading = inspect_stock(saved(tmp_path, replace(HERRING, **changes)))
    assert warned(reading, message) and warned(reading.data, message)
    assert str(tmp_path) not in "".join(reading.data.warnings)


@every_format
def test_sense_is_no_warning_and_percentages_are_refused(tmp_path, saved):
    (tmp_path / "other").mkdir()
    assert not inspect_stock(saved(tmp_path / "other", HERRING)).warnings
    shares = np.round(100 * HERRING.catch_n / HERRING.catch_n.sum(axis=1, keepdims=True))
    with pytest.raises(InputError, match="sums to 100, so these are proportions"):
        read_stock(saved(tmp_path, replace(HERRING, catch_n=shares)))


def test_the_sum_of_products_against_a_table_and_a_slot(folders, tmp_path):
    tonnes = (HERRING.catch_n * HERRING.catch_wt).sum(axis=1)
    pd.DataFrame({"year": HERRING.years, "catch": tonnes * [1, 1, 4, 1, 1, 1, 1]}).to_csv(
        folders[0] / "totals.csv"
    )
    assert warned(
        inspect_stock(folders[0]), "totals.csv: numbers x weights is 0.25 times this tonnage in 1983"
    )
    path = save(tmp_path / "x.rds", fl_stock(HERRING, catch=quant(tonnes / 1.5, HERRING.years)))
    assert warned(inspect_stock(path), "@catch: numbers x weights is 1.5 times")


def test_a_zero_weight_is_missing_unless_it_is_kept():
    reading = inspect_stock(FAULTS / "zero-weight-with-catch/stock")
    assert warned(reading, "sw.dat: stock_wt is zero in 2012 at age 4, 2012 at age 6")
    assert method("kalman").fit(reading.data).series(reading.data)["ssb"][-1] == pytest.approx(
        31_081, rel=0.01
    )
    assert read_stock(FAULTS / "zero-weight-with-catch/stock", keep_zero_weights=True).stock_wt[-1, 3] == 0


@pytest.mark.parametrize(("stored", "is_read"), [("0.1", True), ("0", False)])
def test_formulas_with_their_values_or_with_placeholders(tmp_path, stored, is_read):
    book = openpyxl.load_workbook(FAULTS / "workbook-coloured-cell/stock.xlsx")
    book["stock"]["H2"] = "=1/10"
    book.create_sheet("workings")["A1"] = "=0"
    book["stock"].row_dimensions.clear()
    book.save(tmp_path / "old.xlsx")
    with zipfile.ZipFile(tmp_path / "old.xlsx") as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(rb"1/10</f><v ?(/>|></v>)", f"1/10</f><v>{stored}</v>".encode(), old.read(name))
            )
    if is_read:
        assert_same(WHOLE, read_stock(tmp_path / "new.xlsx", name=WHOLE.name))
    else:
        with pytest.raises(InputError, match="cell H2"):
            read_stock(tmp_path / "new.xlsx")


@pytest.mark.parametrize(
    ("source", "stray"),
    [
        ("r-matrix", "obs_sd"),
        ("series-by-year", "all_series"),
        ("unlisted-ragged/index.txt", "canum_fleets"),
        ("unlisted-ragged", "canum_fleets"),
    ],
)
def test_a_stray_file_is_only_unused(source, stray):
    reading = inspect_stock(FAULTS / "stray-file-blocks-folder" / source, name=INVENTED.name)
    assert_same(INVENTED, reading.data)
    assert stray in reading.unused[0] and not reading.warnings and len(reading.data.indices) == 1


def test_taf_names_in_a_repositorys_data_folder(tmp_path):
    shutil.copytree(FAULTS / "taf-table-names/stock", tmp_path / "data")
    (tmp_path / "model.R").touch()
    data = read_stock(tmp_path, index={"survey_trawl": {"start": 0.5}})
    for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat"):
        np.testing.assert_array_equal(getattr(data, name), getattr(INVENTED, name))


@needs_shared
def test_a_real_taf_folder_names_all_that_it_lacks():
    folder = SHARED / "formats/taf-plaice"
    with pytest.raises(InputError, match=r"(?s)no m\..*no mat\..*discards_n is missing in 1980"):
        read_stock(folder)
    data = inspect_stock(folder, values={"m": 0.2, "mat": 1}, missing_discards="zero").data
    landed, discarded = (
        pd.read_csv(folder / f"{name}.csv", index_col=0).fillna(0) for name in ("latage", "datage")
    )
    np.testing.assert_allclose(data.catch_n, landed + discarded)
    assert len(data.indices) == 2


def test_sheets_frames_and_neighbours_can_be_named(folders):
    path = FAULTS / "workbook-sheets-cannot-be-named/stock.xlsx"
    data = read_stock(path, files={"catch_n": "caa", "catch_wt": "wl", "stock_wt": "wt"})
    np.testing.assert_allclose(data.catch_n, INVENTED.catch_n, rtol=1e-4)
    assert (data.years[0], data.years[-1], data.ages[-1], data.plus_group) == (2001, 2012, 6, True)
    with pytest.raises(InputError, match=r"files\.catch_n: unknown file or sheet 'caaa': did you mean 'caa'"):
        read_stock(path, files={"catch_n": "caaa"})
    assert (read_stock(frames(other=2 * matrix("m")), files={"m": "other"}).m == 0.4).all()
    (2 * matrix("m")).to_csv(folders[0] / "other.csv")
    assert (read_stock(folders[0] / "stock.csv", files={"m": "other.csv"}).m == 0.4).all()


def test_seasons_and_fleets_are_named_as_the_reason(folders, tmp_path):
    long = pd.read_csv(folders[0] / "stock.csv")
    for column, kind in (("quarter", "seasons"), ("fleet", "fleets")):
        with pytest.raises(InputError, match=rf"split into 2 {kind} \(1, 2\)"):
            read_stock(pd.concat([long.assign(**{column: part}) for part in (1, 2)]))
    seasonal = pd.concat([matrix("catch_n").assign(season=part) for part in (1, 2)])
    with pytest.raises(InputError, match="split into 2 seasons"):
        read_stock(frames(catch_n=seasonal))
    rows = (folders[1] / "canum.txt").read_text().splitlines(keepends=True)
    (folders[1] / "canum.txt").write_text("".join(rows[:5] + rows[5:] * 4))
    with pytest.raises(InputError, match="split into 4 seasons or fleets"):
        read_stock(folders[1])
    (tmp_path / "data.ss").write_text("#V3.30\n1971 #_StartYr\n")
    with pytest.raises(InputError, match=r"Stock Synthesis.*season or fleet"):
        read_stock(tmp_path / "data.ss")
