from dataclasses import replace

import numpy as np
import pytest

from stockcore import (
    Index,
    InputError,
    inspect_stock,
    read_stock,
    write_stock,
)
from tests.stockcore.files.support import HERRING, assert_same
from tests.support import simulated


@pytest.mark.parametrize("to", ["csv", "lowestoft"])
def test_a_round_trip_loses_nothing(tmp_path, to):
    data = simulated().data()
    catch, weight = data.catch_n.copy(), np.full(data.indices[0].values.shape, 0.25)
    catch[3, 2], catch[4, 5], weight[0, 0] = np.nan, 0.0, np.nan
    eggs = Index(name="=1+1, Ægg", years=[2020, 2021, 2022], values=[5.0, np.nan, 0.0], model="power")
    indices = replace(data.indices[0], weight=weight, plus_group=True), data.indices[1], eggs
    data = replace(data, catch_n=catch, indices=indices, ahead={"m": data.m[-1:] * 2}, fbar=(1, 7))
    write_stock(data, tmp_path, to)
    assert_same(data, inspect_stock(tmp_path).data)


def test_writing_never_replaces_another_file(folders):
    with pytest.raises(InputError, match="exists with other contents"):
        write_stock(simulated().data(), folders[0])
    assert_same(HERRING, read_stock(folders[0]))
