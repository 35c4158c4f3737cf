"""The law that no arithmetic error reaches a user, whatever the kernel, method or data."""

import importlib
import math
import pkgutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numba.extending import is_jitted

from estimators import SAM, XSA, Estimator
from estimators.common.state_space import system
from estimators.common.state_space.errors import curved_jet
from estimators.contract import remarks_of
from estimators.registry import BUILT_IN
from experiments.own_stock.assessing.assessment import assess_stock
from experiments.own_stock.assessing.reference_points import stock_reference_points
from experiments.run import run_experiment
from stockcore.reshape import select_years
from stockcore.support.provenance import OWN_PACKAGES, ROOT
from tests.support import method, simulated

METHODS = [name for name in BUILT_IN if name != "program"]
LINKED = SAM(catch={"variance_link": True}, recruitment="ricker")


def all_kernels():
    for package in OWN_PACKAGES:
        for found in pkgutil.walk_packages([str(ROOT / package)], f"{package}."):
            if not found.name.endswith(("__main__", "guard_process")):
                things = vars(importlib.import_module(found.name)).values()
                yield from (x for x in things if is_jitted(x) and x.py_func.__module__ == found.name)


def test_the_machine_code_of_no_kernel_can_raise_an_arithmetic_error(tmp_path):
    """Code that raises an error holds its name, so this covers every input. It reads the cache's files."""
    data = simulated().data()
    for name in METHODS:
        method(name).fit(data)
    stock_reference_points(data, "xsa", None, {"draws": 2})
    for target_f in ("spr", "msy"):
        loop = {"scenarios": ["control"], "replicates": 1, "years": 2, "management": {"target_f": target_f}}
        run_experiment(methods=["xsa", "production"], workers=1, out=tmp_path / target_f, **loop)
    unread = []
    for kernel in all_kernels():
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"
        assert kernel.targetoptions["error_model"] == "numpy", name
        module = Path(kernel.py_func.__code__.co_filename).stem
        files = list(Path(kernel.stats.cache_path).glob(f"{module}.{kernel.py_func.__qualname__}-*.nbc"))
        for code in map(Path.read_bytes, files):
            assert b"ZeroDivisionError" not in code and b"OverflowError" not in code, name
        if not files and kernel.targetoptions.get("inline") != "always":
            unread.append(name)
    assert not unread, "call these above, so that they are compiled"


def test_a_linked_variance_that_underflows_gives_no_number():
    rows = np.full((1, 20), -1)
    rows[0, [system.KIND, system.SD, system.LINK]] = system.CURVED, 0, 1
    assert not math.isfinite(curved_jet(rows, 0, 1.0, -1000.0, np.array([0.0, 1.0]), -1)[0])


@pytest.mark.parametrize(("table", "factor"), [("catch_n", 1e200), ("catch_wt", 0), ("mat", 0), ("m", 0)])
@pytest.mark.filterwarnings("ignore")
def test_on_extreme_data_every_method_gives_its_tables_or_its_reason(table, factor):
    data = simulated().data()
    data = replace(select_years(data, data.years[-12], data.years[-1]), landings_n=None, discards_n=None)
    data = replace(data, **{table: getattr(data, table) * factor})
    for estimator in (*map(method, METHODS), LINKED):
        fit = estimator.fit(data)
        assert fit.converged or fit.message
        assert not fit.message.startswith("raised")
        if fit.converged and fit.draw:
            assert fit.draw(np.random.default_rng(1))[0].shape == data.catch_n.shape
            assessed = assess_stock(data, estimator, retro=1)
            assert "summary" in assessed.tables and not any("raised" in note for note in assessed.notes)


@pytest.mark.parametrize(
    "calculate", [lambda: 1 / 0.0, lambda: math.exp(1e3), lambda: math.log(0), lambda: int(math.nan)]
)
def test_arithmetic_that_fails_in_python_is_a_status_in_a_fit_and_a_note_in_remarks(calculate):
    class Failing(Estimator):
        def estimate(self, data, start):
            return calculate()

        def remarks(self, data):
            return calculate()

    fit = Failing().fit(simulated().data())
    assert fit.status == "failed" and "test_arithmetic.py, line" in fit.message
    (remark,) = remarks_of(Failing(), simulated().data())
    assert remark.is_doubt and "not finished" in remark.text


def test_a_setting_that_underflows_fails_the_fit_but_a_slip_in_the_code_is_still_raised():
    class Slip(Estimator):
        def estimate(self, data, start):
            return data.catch_n + data.years

    assert XSA(shrinkage_se=1e-200).fit(simulated().data()).status == "failed"
    with pytest.raises(ValueError, match="broadcast"):
        Slip().fit(simulated().data())


def test_a_command_ends_any_other_arithmetic_error_with_a_message(cli, monkeypatch):
    monkeypatch.setattr("seatrial.jobs.refpoints", lambda *given, **named: math.exp(1e3))
    result = cli("refpoints", "baltic-herring")
    assert result.exit_code == 1 and "too large or too small" in result.output
