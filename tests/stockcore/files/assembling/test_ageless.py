from dataclasses import replace

import numpy as np
import pytest

from stockcore import (
    InputError,
    InputWarning,
    PastAdvice,
    read_ageless,
    read_stock,
    without_ages,
    write_stock,
)
from tests.support import simulated

SERIES = """Year;Landings (t);Discards;Advice;CPUE north;survey_cv;Survey
2000;;;;;;
2001;10,5;1;;3;0,2;
2002;12;2;15;NA;0,2;7
2003;9;0,5;14;2;0,2;8
2004;;;11;;0,2;9
"""


def folder(tmp_path, **files):
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def test_a_yearly_table_and_the_lengths_beside_it(tmp_path):
    path = folder(tmp_path, plaice=SERIES, lengths="year,length,numbers\n2001,20,5\n2003,20,1\n2003,22.5,4\n")
    for source in (path, path / "plaice.csv"):
        data = read_ageless(source, index={"survey": {"start": 0.75}})
        assert (data.years.tolist(), data.catch.tolist()) == ([2001, 2002, 2003], [11.5, 14, 9.5])
        assert [(i.name, i.years[-1], i.start, i.end) for i in data.indices] == [
            ("cpue_north", 2003, 0, 0),
            ("survey", 2004, 0.75, 0.75),
        ]
        np.testing.assert_array_equal(data.lengths.numbers, [[5, 0], [np.nan] * 2, [1, 4]])
        assert data.advice.last_tac == 11


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": "year,catch\n2001,1\n2001,2"}, "line 3: catch in 2001 is repeated"),
        ({"a": "year,catch\n2001,x"}, "line 2: catch 'x' is not a number"),
        ({"a": "year,landings,discards\n2001,1,\n2002,1,1"}, "discards are missing in 2001"),
        ({"a": "year,catch\n2001,1", "b": "year,catch\n2001,1"}, "could each hold the yearly catch"),
        (
            {"a": "year,catch\n2001,1", "b": "year,length,n\n2001,5,1\n2001,5,2"},
            "line 3: the length 5 in 2001 is repeated",
        ),
    ],
)
def test_a_fault_is_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_ageless(folder(tmp_path, **files))


def test_what_needs_ages_says_so(tmp_path, cli):
    path = folder(
        tmp_path, series="year,catch,index\n" + "".join(f"{2000 + y},5,{y + 1}\n" for y in range(9))
    )
    with pytest.raises(InputError, match="has no ages"):
        read_stock(path)
    assert "needs catches at age" in cli("assess", path, "--method", "xsa").output
    assert "no ages, 1 indices" in cli("inspect", path).output


def test_a_gap_in_the_catch_gives_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="the catch is missing in 2002"):
        read_ageless(folder(tmp_path, a="year,catch\n2001,1\n2003,2"))


def test_ages_are_summed_by_weight():
    data = simulated().data()
    summed, trawl = without_ages(data), data.indices[0]
    assert summed.catch == pytest.approx((data.catch_n * data.catch_wt).sum(axis=1))
    assert summed.index("trawl") == pytest.approx((trawl.values * data.stock_wt[:, :9]).sum(axis=1))
    gappy = data.catch_n.copy()
    gappy[:, 0], gappy[3, 4] = np.nan, np.nan
    assert np.flatnonzero(np.isnan(without_ages(replace(data, catch_n=gappy)).catch)).tolist() == [3]


@pytest.mark.parametrize("to", ["csv", "lowestoft", "no ages"])
def test_sample_sizes_lengths_and_advice_come_back_as_written(tmp_path, to):
    data = replace(simulated().data(lengths=True), advice=PastAdvice(123.0))
    write_stock(without_ages(data) if to == "no ages" else data, tmp_path, to.replace("no ages", "csv"))
    found = read_ageless(tmp_path)
    assert found.catch == pytest.approx(without_ages(data).catch) and found.advice.last_tac == 123
    assert (found.lengths.l_inf, found.indices[0].start) == (62, 0.6)
    np.testing.assert_array_equal(found.lengths.numbers, data.lengths.numbers)
    if to != "no ages":
        stock = read_stock(tmp_path)
        assert {*stock.sample_size} == {12_000} and {*stock.indices[1].sample_size} == {2000}


def test_what_only_describes_an_index_is_none(tmp_path):
    series = (
        "year,catch,survey_effort,index_lo,survey month,index_95_ci,index\n2001,1,2,3,4,5,6\n2002,1,2,3,4,5,7"
    )
    data = read_ageless(folder(tmp_path, series=series, survey_lengths="year,length,n\n2001,5,1"))
    assert [index.name for index in data.indices] == ["index"] and data.lengths is None


def test_sample_sizes_that_differ_by_age_do_not_stop_the_reading(tmp_path):
    rows = "".join(f"{year},{age},5,1,1,0.2,1,{age}\n" for year in (2001, 2002) for age in (1, 2))
    with pytest.warns(InputWarning, match="sample sizes were not used"):
        data = read_stock(
            folder(tmp_path, stock=f"year,age,catch_n,catch_wt,stock_wt,m,mat,sample_size\n{rows}")
        )
    assert data.sample_size is None
