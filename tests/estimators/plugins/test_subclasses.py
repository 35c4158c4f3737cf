"""What a user's subclass of `Estimator` overrides is called, in this process or in its own."""

import warnings

import pandas as pd
import pytest

import seatrial
from estimators import SAM, VPA
from experiments.methods import resolve_method
from experiments.own_stock.conditioning.crosstest import fit_truths
from stockcore import InputError, InputWarning
from stockcore.reshape import with_plus_group
from tests.estimators.sam.test_config import config
from tests.support import simulated

CODE = """
from dataclasses import replace
from estimators import RB, SAM, VPA, XSA
from stockcore.reshape import with_plus_group

class Mine(VPA):
    def stock_to_assess(self, data):
        return with_plus_group(data, 7)

    def remarks(self, data):
        return [f"it has {len(data.ages)} ages"]

class Faulty(VPA):
    def remarks(self, data):
        raise KeyError("lost")

    def settings_for_peel(self, count):
        raise KeyError("no peel")

class Unprepared(VPA):
    def stock_to_assess(self, data):
        raise KeyError("no file")

class NoStock(VPA):
    def stock_to_assess(self, data):
        pass

class Unchanged(VPA):
    def stock_to_assess(self, data):
        return replace(data)

class Ageless(RB):
    def remarks(self, data):
        return [f"it has {len(data.catch)} catches"]

class SameRB(RB): pass
class SameXSA(XSA): pass
class SameSAM(SAM): pass

class OlderHelpers(VPA):
    def prepared(self, data):
        return replace(data, catch_n=2 * data.catch_n)

    def without_last_years(self, table):
        return table[:-1]

    def settings_for_peel(self, table, count):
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
def test_a_method_without_ages_is_remarked_on_too(file, time_limit):
    found = seatrial.assess(simulated().data(), f"{file}:Ageless", retro=0, time_limit=time_limit)
    assert "it has 30 catches" in found.notes


@either_process
def test_a_fault_in_one_of_those_is_named(file, time_limit):
    data = simulated().data()
    faulty, unprepared, no_stock = (
        resolve_method(f"{file}:{name}", time_limit=time_limit).estimator()
        for name in ("Faulty", "Unprepared", "NoStock")
    )
    assert "Faulty.remarks raised KeyError: 'lost'" in faulty.remarks(data)[0].text
    assert "Faulty.settings_for_peel raised KeyError" in faulty.fit_peel(data, 1).message
    assert faulty.fit(data).converged
    with pytest.raises(InputError, match=r"Unprepared.stock_to_assess raised KeyError: 'no file'.*mine.py"):
        unprepared.stock_to_assess(data)
    with pytest.raises(InputError, match="must return a StockData, not NoneType"):
        no_stock.stock_to_assess(data)


def test_a_class_with_helpers_of_its_own_gives_what_it_did_before_there_were_hooks(file):
    data = simulated().data()
    found = seatrial.assess(data, f"{file}:OlderHelpers", retro=2, time_limit=0)
    for table in ("summary", "diagnostics"):
        pd.testing.assert_frame_equal(
            found.tables[table], seatrial.assess(data, "vpa", retro=2).tables[table]
        )


@either_process
def test_a_subclass_of_a_catch_rule_keeps_its_interval_and_follows_the_management_s_index(file, time_limit):
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        scores = [
            seatrial.run(
                methods={"rule": method},
                scenarios=["control"],
                management={"index": "cpue"},
                replicates=2,
                years=5,
                workers=1,
                time_limit=time_limit,
                out=file.parent / folder,
            ).scores
            for folder, method in (("built-in", "rb"), ("own", f"{file}:SameRB"))
        ]
    pd.testing.assert_frame_equal(*scores)


@either_process
def test_a_subclass_of_xsa_has_its_fitted_indices(file, time_limit):
    found, wanted = (
        seatrial.assess(
            simulated().data(), {"name": name, "power_model_to_age": 2}, retro=0, time_limit=time_limit
        ).tables["index_fit"]
        for name in (f"{file}:SameXSA", "xsa")
    )
    pd.testing.assert_frame_equal(found, wanted)


def test_a_subclass_of_sam_finds_its_config_beside_the_settings(file):
    (file.parent / "model.cfg").write_text(config())
    method = resolve_method({"name": "mine.py:SameSAM", "config": "model.cfg"}, file.parent)
    assert method.estimator().built_in == SAM(config=config())


def test_a_cross_test_says_when_one_method_changes_the_stock_for_the_others(file):
    data = simulated().data()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fit_truths(data, ["xsa", f"{file}:Unchanged", f"{file}:Mine"], None, 0)
    assert [str(each.message).split()[0] for each in said if "changes the stock" in str(each.message)] == [
        "Mine"
    ]
