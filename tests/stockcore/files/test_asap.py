import contextlib
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stockcore import InputError, inspect_stock, read_stock
from tests.stockcore.files.support import warned
from tests.support import SHARED, needs_shared, quick

SELECTION = "0 0 0 0\n" * 9
RELEASED = "0 0 0\n" * 4
# Two years, three ages, two fleets and three indices, in numbers that can be followed by hand.
TWO_FLEETS = f"""# ASAP VERSION 3.0
2
2001
3
2
1
3
# Natural mortality
0.2 0.2 0.3
0.2 0.2 0.3
0
0.25
0 0.5 1
0 0.5 1
2
1 2 4
1 2 4
2 3 5
2 3 5
# Pointers
1
1
2
2
1
1
2
1
1 1 1 1
2
{SELECTION}1 2
3 3
2 3
1
0
1 0.5
# Catches
0.5 0.25 0.25 800
10 20 30 340
0 1 1 800
0 0 0 0
# Discards
1 0 0 50
1 0 0 60
0 0 0 0
0 0 0 0
{RELEASED}# Indices
1 2 1
1 2 2
2 1 1
4 -1 7
-1 -1 1
1 1 1
1 2 1
3 2 3
1 0 0
1 1 1
{SELECTION * 3}2001 100 0.3 2 3 5 20
2002 -999 0.3 -999 -999 -999 0
2001 7 0.3 0 0 0 0
2002 9 0.3 0 0 0 0
2001 11 0.3 0 0 0 0
2002 12 0.3 0 0 0 0
#$trawl
#$nets
#$spring
#$age two
#$rate
"""


def read(tmp_path, text=TWO_FLEETS, **settings):
    (tmp_path / "stock.dat").write_text(text)
    return inspect_stock(tmp_path / "stock.dat", **settings)


def test_fleets_and_their_discards_are_raised_and_summed(tmp_path):
    data = read(tmp_path).data
    np.testing.assert_allclose(data.landings_n, [[200, 200, 200], [20, 40, 60]])
    np.testing.assert_allclose(data.catch_n, [[250, 200, 200], [80, 40, 60]])
    np.testing.assert_allclose(data.catch_wt[0], [1, 2.5, 4.5])
    np.testing.assert_allclose((data.catch_n * data.catch_wt).sum(axis=1), [800 + 800 + 50, 340 + 60])
    assert (data.stock_wt[0].tolist(), data.fbar, data.m_before_spawning[0, 0]) == ([2, 3, 5], (2, 3), 0.25)
    spring, single, rate = data.indices
    np.testing.assert_allclose(
        spring.values, [[10, 10, 10]]
    )  # 100 t, as 20, 30 and 50 t of 2, 3 and 5 kg fish
    assert (spring.name, spring.start, spring.plus_group) == ("spring", 0.25, True)
    assert (single.ages.tolist(), single.values.ravel().tolist(), single.start, single.end) == (
        [2],
        [7, 9],
        0,
        1,
    )
    assert (rate.ages, rate.measure, rate.start) == (None, "exploitable", 0.5)


def test_a_fleet_with_a_tonnage_and_no_ages(tmp_path):
    reading = read(tmp_path, TWO_FLEETS.replace("0 1 1 800\n0 0 0 0", "0 1 1 800\n0 0 0 90"))
    assert warned(reading, "'nets' have a tonnage but no ages in 2002") and reading.data.years.tolist() == [
        2001
    ]
    with pytest.raises(InputError, match="fleets cannot be summed"):
        read(tmp_path, TWO_FLEETS.replace("0 1 1 800\n0 0 0 0", "0 0 0 800\n0 0 0 90"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10 20 30 340", "10 30 340", r"line 48: has 3 values where a row of its catches needs 4"),
        ("2002 9 ", "2003 9 ", "2003 where 2002 is due"),
        ("VERSION 3", "VERSION 2", "only the input of ASAP 3"),
        ("2002 12 0.3 0 0 0 0", "", "ends before its index 'rate'"),
    ],
)
def test_a_number_out_of_place_is_an_error(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TWO_FLEETS.replace(old, new))


@needs_shared
def test_gulf_of_maine_cod_is_its_working_groups_conversion():
    data, twin = (
        read_stock(SHARED / "formats/asap"),
        inspect_stock(SHARED / "reference/sam/gulf-of-maine-cod").data,
    )
    for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat", "f_before_spawning"):
        np.testing.assert_allclose(
            getattr(data, name), getattr(twin, name), rtol=1e-6, atol=5e-4
        )  # as rounded
    for own, theirs in zip(data.indices, twin.indices, strict=True):
        np.testing.assert_allclose(own.values[:, : len(theirs.ages)], theirs.values, rtol=1e-3)
    assert inspect_stock(SHARED / "formats/asap", fleets=["MAfall"]).data.indices[0].name == "MAfall"


@quick(300)
@given(
    st.lists(
        st.tuples(
            st.integers(3, 480),
            st.sampled_from(["", "0", "-1", "-999", "1e300", "1e-300", "NA", "x", "2", "0.5", "1 1"]),
        ),
        max_size=3,
    )
)
def test_a_damaged_asap_file_is_read_or_refused(damage):
    words = TWO_FLEETS.replace(SELECTION, "@").replace("\n", " \n ").split(" ")
    for at, junk in damage:
        words[at % len(words)] = junk
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(InputError):
        data = read(Path(folder), " ".join(words).replace("@", SELECTION)).data
        assert np.isfinite(data.catch_wt).all()


def test_units_apply_before_the_ages_are_raised_to_the_tonnage(tmp_path):
    plain = read(tmp_path).data
    in_grams = read(tmp_path, units={"weights": "g"}).data
    np.testing.assert_allclose(in_grams.catch_n * in_grams.catch_wt, plain.catch_n * plain.catch_wt)
    np.testing.assert_allclose(read(tmp_path, units={"tonnage": "kg"}).data.catch_n, plain.catch_n / 1000)


def test_a_missing_value_is_not_a_zero(tmp_path):
    reading = read(tmp_path, TWO_FLEETS.replace("2002 -999 0.3 -999 -999 -999 0", "2002 50 0.3 2 -999 5 20"))
    assert np.isnan(reading.data.indices[0].values[1]).all() and warned(reading, "lacks ages")
    reading = read(tmp_path, TWO_FLEETS.replace("0 1 1 800\n0 0 0 0", "0 1 1 800\n-999 -999 -999 -999"))
    assert reading.data.years.tolist() == [2001] and warned(reading, "'nets' are missing in 2002")
