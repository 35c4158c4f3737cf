"""Whatever is read otherwise than it stands, or not at all, and could change an estimate."""

import bz2
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from stockcore import InputError, InputWarning, inspect_stock, read_ageless
from tests.stockcore.files.support import HERRING, warned
from tests.stockcore.files.test_misreads import as_matrices, frames, matrix, survey

CATCH = matrix("catch_n")
YEARS = CATCH.index
TONNES = (CATCH * matrix("catch_wt")).sum(axis=1)
WITH_POINTS = [737, 874, 1.011, 1.148, 1.285, 1.422, 1.559]


def yearly(**columns):
    return pd.DataFrame(columns, YEARS)


def folder_with(tmp_path, **tables):
    return as_matrices(tmp_path, {name: t for name, t in frames(**tables).items() if t is not None})


@pytest.mark.parametrize("name", ["catch_n (1)", "catch_n (2024)", "catch_n [1000 ind.]"])
def test_brackets_that_change_nothing(tmp_path, name):
    tables = {"catch_n": None, name: CATCH, "m": None, "m (natural mortality)": matrix("m")}
    reading = inspect_stock(folder_with(tmp_path, **tables))
    np.testing.assert_allclose(reading.data.catch_n, HERRING.catch_n)
    assert reading.warnings == ()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"catch_n": None, "latage": CATCH.iloc[:, 1:], "datage": CATCH / 4},
            "its fish in the ages 1 were left out",
        ),
        ({"catch_n": CATCH.mul(YEARS[-1] > YEARS, axis=0)}, f"has no catch after {YEARS[-2]}"),
        ({"catch_n": CATCH.assign(Tonnes=1000 * TONNES)}, "is 0.001 times this tonnage"),
        ({"caton": yearly(Tonnes=1000 * TONNES)}, "is 0.001 times this tonnage"),
        ({"catch": yearly(catch=TONNES, survey_biomass=1.0)}, "'survey_biomass' was not used"),
        ({"Discards": CATCH / 4}, "named like discards"),
        ({"BTS": survey()}, "named like an index"),
        ({"survey": pd.DataFrame({1: WITH_POINTS, 2: WITH_POINTS}, YEARS)}, "the points may mark thousands"),
        ({"natage": CATCH / 300, "fatage": matrix("m")}, "the estimated numbers are"),
    ],
)
def test_a_warning_names_it(tmp_path, tables, message):
    assert warned(inspect_stock(folder_with(tmp_path, **tables)), message)


@pytest.mark.parametrize("note", ["Numbers in millions", "x 1e6", "(hundreds)"])
def test_a_footnote_counts_as_a_title(tmp_path, note):
    with (folder_with(tmp_path) / "catch_n.csv").open("a") as file:
        file.write(f"{note}\n")
    assert warned(inspect_stock(tmp_path), "its title says")


def test_settings_add_to_those_of_the_folder(tmp_path):
    (folder_with(tmp_path, catch_n=CATCH / 1000) / "seatrial.toml").write_text(
        '[data.units]\nnumbers = "millions"'
    )
    np.testing.assert_allclose(inspect_stock(tmp_path, units={"weights": "kg"}).data.catch_n, HERRING.catch_n)


def test_what_is_kept_beside_a_survey_is_no_index(tmp_path):
    strays = {"survey_temperature": yearly(temperature=8.1), "survey_dates": yearly(start="1 May")}
    reading = inspect_stock(folder_with(tmp_path, survey_ssb=yearly(ssb=TONNES, coverage=0.9), **strays))
    assert [index.name for index in reading.data.indices] == ["survey_ssb"]
    assert all(warned(reading, name) for name in (*strays, "coverage"))


@pytest.mark.parametrize("last", [">=5", "5pg", "+5"])
def test_other_ways_to_write_a_plus_group(tmp_path, last):
    (index,) = inspect_stock(folder_with(tmp_path, survey=survey().rename(columns={5: last}))).data.indices
    assert index.plus_group and index.ages.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"catch": WITH_POINTS}, "the points may mark thousands"),
        ({"catch": 5e8}, "500,000,000 tonnes a year"),
        ({"catch": [900, 800, 9e5, 850, 700, 750, 800]}, "times the usual one"),
        ({"landings": 900, "Discards in tonnes": 800}, "head it 'discards'"),
    ],
)
def test_a_stock_with_no_ages_is_checked_too(tmp_path, columns, message):
    yearly(**columns, index=range(1, 8)).to_csv(tmp_path / "series.csv")
    with pytest.warns(InputWarning, match=message):
        read_ageless(tmp_path / "series.csv")


def test_what_would_take_minutes_to_read_is_refused(tmp_path):
    (tmp_path / "x.rds").write_bytes(bz2.compress(bytes(2**20)) * 51)
    with pytest.raises(InputError, match="50 MB for bzip2"):
        inspect_stock(tmp_path / "x.rds")
    openpyxl.Workbook().save(tmp_path / "book.xlsx")
    with zipfile.ZipFile(tmp_path / "book.xlsx", "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet2.xml", f"<a>{('<row>' + '<c/>' * 16_000 + '</row>') * 70}</a>")
    with pytest.raises(InputError, match="formatted but empty"):
        inspect_stock(tmp_path / "book.xlsx")
