import shutil
import sys

import numpy as np
import pytest

from estimators import VPA, Program
from experiments import run_experiment
from experiments.methods import resolve_method
from stockcore import InputError
from tests.manual import write_named_files
from tests.support import ROOT, score, simulated

CODE = """
import os, time
from estimators import VPA

def good(data, level=0.3):
    print("chatter")
    fit = VPA(terminal_f=level).fit(data)
    return fit.n, fit.f

def raises(data):
    raise ValueError("no")

def misshapen(data):
    return data.catch_n[1:], data.catch_n[1:]

def writes(data):
    data.m[0] = 0

def hangs(data):
    time.sleep(600)

def dies(data):
    os._exit(3)
"""
OPEN_LOOP = {"scenarios": ["control"], "years": 0, "replicates": 4}


def test_whatever_a_plug_in_does_the_run_finishes_and_records_it(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    methods = {
        name: f"{tmp_path}/mine.py:{name}"
        for name in ("good", "raises", "misshapen", "writes", "hangs", "dies")
    }
    methods |= {
        "same": {"name": "vpa", "terminal_f": 0.3},
        "crashes": {"command": [sys.executable, "-c", "raise SystemExit('bad input')"]},
    }
    methods["stalls"] = {"command": [sys.executable, "-c", "import time; time.sleep(600)"], "time_limit": 0.2}
    VPA().fit(simulated().data())  # so that no compiling counts against the time limit
    results = run_experiment(out=tmp_path / "run", methods=methods, time_limit=2, workers=2, **OPEN_LOOP)
    assert (
        score(results, "control", "good", "ssb", "bias")["value"]
        == score(results, "control", "same", "ssb", "bias")["value"]
    )
    messages = results.failures.groupby("method")["message"].first().to_dict()
    expected = {
        "raises": "ValueError: no",
        "misshapen": "shape (29, 10)",
        "writes": "read-only",
        "hangs": "time limit",
        "dies": "crashed",
        "crashes": "status 1: bad input",
        "stalls": "time limit",
    }
    assert messages.keys() == expected.keys()
    for name, words in expected.items():
        assert words in messages[name]
        assert score(results, "control", name, "fit", "failure_rate")["value"] == 1


def test_an_object_defined_on_the_spot_runs_on_many_cores(tmp_path):
    class Scaled:
        def __init__(self, factor):
            self.factor = factor

        def fit(self, data):
            fit = VPA().fit(data)
            return {"n": self.factor * fit.n, "f": fit.f}

    results = run_experiment(
        out=tmp_path, methods={"one": Scaled(1), "two": Scaled(2)}, workers=2, **OPEN_LOOP
    )
    one, two = (score(results, "control", name, "ssb", "bias")["value"] for name in ("one", "two"))
    assert 1 + two == pytest.approx(2 * (1 + one))


def test_an_installed_entry_point_is_a_method(tmp_path, monkeypatch):
    (tmp_path / "installed_method.py").write_text(CODE)
    (tmp_path / "extra-1.dist-info").mkdir()
    (tmp_path / "extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
    (tmp_path / "extra-1.dist-info/entry_points.txt").write_text(
        "[seatrial.estimators]\nflat-f = installed_method:good\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert (
        resolve_method({"name": "flat-f", "level": 0.5}).estimator().fit(simulated().data()).f[-1, 3] == 0.5
    )


@pytest.mark.parametrize(
    ("text", "spec", "message"),
    [
        (CODE, {"name": "mine.py:god"}, "unknown name 'god': did you mean 'good'"),
        (CODE, {"name": "mine.py:good", "levl": 1}, "unexpected keyword argument 'levl'"),
        ("x = 1\nimport nothing_like_it", {"name": "mine.py:x"}, "mine.py, line 2: ModuleNotFoundError"),
        ("x = 1", {"name": "mine.py:x"}, "cannot be used as a method"),
        ("", {"command": ["no-such-program"]}, "cannot find the program"),
    ],
)
def test_a_faulty_plug_in_is_refused_when_it_is_loaded(tmp_path, text, spec, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=message):
        resolve_method(spec, tmp_path)


def test_no_shell_reads_a_command(tmp_path):
    fit = Program(
        command=(sys.executable, "-c", "import sys; sys.exit(sys.argv[1])", f"; touch {tmp_path}/x $HOME")
    ).fit(simulated().data())
    assert "$HOME" in fit.message and not (tmp_path / "x").exists()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_guides_r_script_is_popes_cohort_analysis(tmp_path):
    write_named_files(ROOT / "docs/own-estimator.md", tmp_path)
    data = simulated().data()
    fit = resolve_method({"command": ["Rscript", "cohort.R"]}, tmp_path).estimator().fit(data)
    np.testing.assert_allclose(
        fit.n, VPA(catch_equation="pope", terminal_f=0.3, oldest_f=0.3).fit(data).n, rtol=1e-10
    )
