"""What a user's subclass of `Estimator` overrides is called, in this process or in its own."""

import pandas as pd
import pytest

import seatrial
from estimators import VPA
from experiments.methods import resolve_method
from stockcore import InputError, InputWarning
from stockcore.reshape import with_plus_group
from tests.support import simulated

CODE = """
from estimators import VPA
from stockcore.reshape import with_plus_group

class Mine(VPA):
    def prepared(self, data):
        return with_plus_group(data, 7)

    def remarks(self, data):
        return [f"it has {len(data.ages)} ages"]

class Faulty(VPA):
    def remarks(self, data):
        raise KeyError("lost")

    def without_last_years(self, count):
        raise KeyError("no peel")

class Unprepared(VPA):
    def prepared(self, data):
        raise KeyError("no file")

class OlderHelpers(VPA):
    def prepared(self, data):
        return data.catch_n

    def without_last_years(self, table, count):
        return table[:-count]
"""
BY_YEAR = {"terminal_f": 0.4, "oldest_f": [0.2 + 0.01 * year for year in range(30)]}
either_process = pytest.mark.parametrize("time_limit", [0, 30])


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    return tmp_path / "mine.py"


@either_process
def test_it_is_prepared_peeled_and_remarked_on_as_a_built_in_method_is(file, time_limit):
    data = simulated().data()
    found = seatrial.assess(data, {"name": f"{file}:Mine", **BY_YEAR}, retro=2, time_limit=time_limit)
    wanted = seatrial.assess(with_plus_group(data, 7), VPA(**BY_YEAR), retro=2)
    for table in ("summary", "diagnostics"):
        pd.testing.assert_frame_equal(found.tables[table], wanted.tables[table])
    assert set(found.notes) - set(wanted.notes) == {"it has 8 ages"}


@either_process
def test_a_fault_in_one_of_those_is_named(file, time_limit):
    data = simulated().data()
    faulty, unprepared = (
        resolve_method(f"{file}:{name}", time_limit=time_limit).estimator()
        for name in ("Faulty", "Unprepared")
    )
    assert "Faulty.remarks raised KeyError: 'lost'" in faulty.remarks(data)[0].text
    assert "Faulty.without_last_years raised KeyError" in faulty.fit_peel(data, 1).message
    assert faulty.fit(data).converged
    with pytest.raises(InputError, match=r"Unprepared.prepared raised KeyError: 'no file'.*mine.py"):
        unprepared.prepared(data)


def test_a_class_that_has_those_names_for_helpers_of_its_own_still_runs(file):
    data = simulated().data()
    with pytest.warns(InputWarning, match="prepared gives no StockData"):
        found = seatrial.assess(data, f"{file}:OlderHelpers", retro=2, time_limit=0)
    pd.testing.assert_frame_equal(
        found.tables["diagnostics"], seatrial.assess(data, "vpa", retro=2).tables["diagnostics"]
    )
