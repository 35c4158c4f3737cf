from dataclasses import replace

import numpy as np
import pytest

import seatrial
from estimators import Given
from stockcore import InputError, InputWarning, read_stock, select_years, with_plus_group, write_stock
from stockcore.data import GivenStock
from tests.support import simulated

DATA, TRUTH = simulated().data(), simulated().truth()
STOCK = replace(DATA, given=GivenStock(DATA.years[0], DATA.ages[0], TRUTH.n, TRUTH.f))


def test_the_files_estimates_come_back_as_they_are(tmp_path):
    write_stock(STOCK, tmp_path)
    found = seatrial.assess(tmp_path, "given")
    assert (found.assessment.n == TRUTH.n).all() and (found.assessment.f == TRUTH.f).all()
    with pytest.raises(InputError, match="has no peels"):
        seatrial.assess(tmp_path, "given", retro=3)


def test_they_follow_a_change_of_years_and_ages():
    fit = Given().fit(with_plus_group(select_years(STOCK, 2000, 2020), 7))
    assert fit.n[:, -1] == pytest.approx(TRUTH.n[4:25, 7:].sum(axis=1))
    assert fit.survivors[:3] == pytest.approx(TRUTH.n[25, 1:4])


def test_what_is_missing_or_in_other_units_is_said():
    assert "hold no estimates" in Given().fit(DATA).message
    gap = TRUTH.f.copy()
    gap[2, 3] = np.nan
    assert "no f for 1998 at age 3" in Given().fit(replace(DATA, given=STOCK.given._replace(f=gap))).message
    assert (
        "times the recorded catch"
        in Given().fit(replace(DATA, given=STOCK.given._replace(n=1000 * TRUTH.n))).notes[0]
    )


def test_a_fault_in_them_stops_no_other_method(tmp_path):
    write_stock(STOCK, tmp_path)
    text = (tmp_path / "stock.csv").read_text().replace(",n,f\n", ",n,other\n")
    (tmp_path / "stock.csv").write_text(text)
    with pytest.warns(InputWarning, match="one column n and one column f"):
        assert read_stock(tmp_path).given is None
