import numpy as np
import pandas as pd
import pytest

from stockcore import DataSettings, InputError, inspect_stock, read_table, write_stock
from stockcore.files.lowestoft import LowestoftFile
from stockcore.files.pieces import Found, Log
from stockcore.support.text import read_text
from tests.stockcore.files.support import assert_same
from tests.support import REAL_STOCKS, SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::stockcore.InputWarning")]
STOCKS = SHARED / "stocks"


def test_every_file_reads_to_its_checksums():
    rows = pd.read_csv(STOCKS / "checksums.csv")
    assert len(rows) > 100
    for row in rows.itertuples():
        path, total = STOCKS / row.stock / row.file, row.sum_values
        if row.kind == "matrix":
            table = read_table(path)
        else:
            file, found = LowestoftFile(str(path), read_text(path)), Found()
            (file.fleets if row.kind == "tuning" else file.biomass_indices)(found, Log(DataSettings()))
            table = next(index for _, index in found.indices if index.name == " ".join(row.fleet.split()))
        if row.kind == "tuning":
            assert (table.start, table.end) == (row.alpha, row.beta)
            total = row.sum_per_effort
        assert (table.years[0], table.years[-1], table.values.size) == (
            row.first_year,
            row.last_year,
            row.n_cells,
        ), path
        assert table.ages is None or (table.ages[0], table.ages[-1]) == (row.first_age, row.last_age), path
        assert (np.isnan(table.values).sum(), (table.values == 0).sum()) == (row.n_missing, row.n_zero), path
        assert np.nansum(table.values) == pytest.approx(total, rel=1e-9), path


@pytest.mark.parametrize("to", ["csv", "lowestoft"])
@pytest.mark.parametrize("source", REAL_STOCKS)
def test_a_real_stock_survives_a_round_trip(source, to, tmp_path):
    data = inspect_stock(STOCKS / source).data
    write_stock(data, tmp_path, to)
    assert_same(data, inspect_stock(tmp_path).data)


def test_two_index_files_are_named_as_the_ambiguity():
    with pytest.raises(InputError, match=r"PLE7EIND_C.DAT and PLE7EIND_L.DAT.*index_file"):
        inspect_stock(STOCKS / "wc_plaice_2024")


def test_the_catch_is_put_together_from_what_each_folder_has():
    plaice, cod = (inspect_stock(STOCKS / name).data for name in ("ns_plaice_2015", "ns_cod_2016"))
    assert plaice.catch_n[0, 1] == 4315 + 45596
    assert plaice.catch_wt[0, 1] == pytest.approx((4315 * 0.165 + 45596 * 0.104) / (4315 + 45596))
    assert cod.landings_n[0, 0] == pytest.approx(3197.720651)


def test_the_loose_tables():
    by_age = pd.read_csv(STOCKS / "tables/catch_numbers.csv", index_col=0)
    np.testing.assert_array_equal(read_table(STOCKS / "tables/catch_numbers.csv").values, by_age.T)
    numbers = (
        (STOCKS / "tables/canum_with_commas.txt").read_text().split("\n", 5)[5].replace(",", " ").split()
    )
    assert read_table(STOCKS / "tables/canum_with_commas.txt").values.ravel().tolist() == list(
        map(float, numbers)
    )
    flr = pd.read_csv(STOCKS / "tables/bts.csv").query("slot == 'index'")
    np.testing.assert_allclose(read_table(STOCKS / "tables/bts.csv").values.ravel(), flr["data"])
