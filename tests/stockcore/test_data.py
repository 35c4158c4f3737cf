from dataclasses import replace

import numpy as np
import pytest

from stockcore import InputError, baltic_herring, select_years, with_plus_group
from tests.support import simulated


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"m": -0.2}, "m is negative in 1981 at age 1"),
        ({"mat": 1.5}, "mat is above 1"),
        ({"stock_wt": np.nan}, "stock_wt is missing"),
        ({"catch_n": np.ones((3, 3))}, r"catch_n: has shape \(3, 3\)"),
        ({"fbar": (2, 12)}, "fbar: ages 2-12"),
        ({"years": [1, 2, 3, 4, 5, 6, 8]}, "rise by one"),
    ],
)
def test_impossible_data_are_refused_with_the_place(changes, message):
    with pytest.raises(InputError, match=message):
        replace(baltic_herring(), **changes)


def test_data_cannot_be_written_to_whether_read_or_simulated():
    for data in (baltic_herring(), simulated().data()):
        for table in (data.catch_n, data.m, data.stock_wt, data.indices[0].values):
            with pytest.raises(ValueError, match="read-only"):
                table[0, 0] = 1


def test_a_plus_group_keeps_the_numbers_and_the_weight_caught():
    data = baltic_herring()
    pooled = with_plus_group(data, 6)
    assert pooled.ages[-1] == 6
    assert pooled.catch_n.sum(axis=1) == pytest.approx(data.catch_n.sum(axis=1))
    assert (pooled.catch_n * pooled.catch_wt).sum(axis=1) == pytest.approx(
        (data.catch_n * data.catch_wt).sum(axis=1)
    )


def test_an_index_keeps_its_lead_when_years_are_peeled():
    data = baltic_herring()
    early = replace(select_years(data, 1981, 1986), indices=data.indices)
    assert select_years(early, 1981, 1984).indices[0].years[-1] == 1985
    assert select_years(data, 1981, 1984).indices[0].years[-1] == 1984
