"""A copy of a project is scored on its own files, and a project that is only moved keeps its work."""

import shutil
import sys
from pathlib import Path

import pytest

from estimators.machine import Account
from estimators.plugins.file_digests import file_digest
from experiments import Results, break_methods, find_safe_f, run_experiment
from experiments.running.storing.files_read import FilesRead
from experiments.studies import Bench
from stockcore import InputWarning
from tests.support import FAULTS, score

CODE = """
import json
from pathlib import Path
import pandas as pd
from estimators import VPA

HERE = Path(__file__).parent

def scale():
    {}

def fit(data):
    fitted = VPA().fit(data)
    return fitted.n * scale(), fitted.f

def rule(situation):
    return 1000.0 * scale()

def table():
    return pd.DataFrame([scale()], columns=["scale"])
"""
READINGS = {
    "relative": "return json.load(open('data/tuning.json'))",
    "from the code": "return json.loads((HERE / 'data/tuning.json').read_text())",
    "from the working folder": "return json.loads(Path('data/tuning.json').resolve().read_text())",
    "by a pattern": "return json.loads(next(HERE.glob('data/*.json')).read_text())",
    "by a module": "import reader; return reader.scale()",
}
READER = (
    "import json, os\ndef scale(): return json.load(open(os.path.dirname(__file__) + '/data/tuning.json'))"
)
PROGRAM = """#!/bin/sh
echo tac > result.csv; cat "$(dirname "$0")/data/tuning.json" >> result.csv
"""
SMALL = {"scenarios": ["control"], "replicates": 2, "workers": 1, "time_limit": 0}


def method(spec="m.py:fit"):
    results = run_experiment(out="r", methods={"m": spec}, years=0, **SMALL)
    return score(results, "control", "m", "ssb", "bias")["value"]


def tac(**options):
    return run_experiment(out="r", years=1, **options, **SMALL).records()["tac"].max()


def search():
    options = {"stressors": ["q-drift"], "replicates": 2, "workers": 1, "time_limit": 0, "diagnostics": False}
    return break_methods(out="r", methods=["m.py:fit"], **options).to_frames()["curves"].to_csv()


def imported(name):
    sys.modules.pop("m", None)
    sys.path.insert(0, str(Path.cwd()))
    return getattr(__import__("m"), name)


WORK = {
    "method": method,
    "function": lambda: method(imported("fit")),
    "rule": lambda: tac(methods=["perfect"], management={"rule": "m.py:rule"}),
    "program": lambda: tac(methods={"m": {"command": ["./model"], "gives": "tac"}}),
    "break": search,
    "safe-f": lambda: find_safe_f(out="r", methods=["m.py:fit"], years=2, **SMALL).to_csv(),
    "study": lambda: Bench(Path("r"), workers=1).each(imported("table"), [()])[0].to_csv(),
}


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def project(folder, reading="from the code", scale=1):
    (folder / "data").mkdir(parents=True)
    (folder / "data/tuning.json").write_text(str(scale))
    (folder / "m.py").write_text(CODE.format(READINGS[reading]))
    (folder / "reader.py").write_text(READER)
    (folder / "model").write_text(PROGRAM)
    (folder / "model").chmod(0o755)
    return folder


@pytest.mark.parametrize(
    ("work", "reading"),
    [*(("method", reading) for reading in READINGS), *((work, "from the code") for work in list(WORK)[1:])],
)
def test_a_move_keeps_the_work_and_a_changed_copy_does_it_again(
    tmp_path, monkeypatch, computed, work, reading
):
    if work == "program" and sys.platform == "win32":
        pytest.skip("needs a shell")
    monkeypatch.chdir(project(tmp_path / "first", reading))
    original = WORK[work]()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deeper").mkdir()
    moved = (tmp_path / "first").rename(tmp_path / "deeper/moved")
    monkeypatch.chdir(moved)
    computed.clear()
    assert WORK[work]() == original and not computed

    monkeypatch.chdir(shutil.copytree(moved, tmp_path / "copy"))
    Path("data/tuning.json").write_text("2")
    with pytest.warns(InputWarning, match="has changed"):
        of_the_copy = WORK[work]()
    monkeypatch.chdir(project(tmp_path / "fresh", reading, scale=2))
    assert of_the_copy == WORK[work]() != original


def test_the_command_in_a_copy_reports_the_copys_score(tmp_path, cli, monkeypatch, unrendered):
    def bias(folder):
        monkeypatch.chdir(folder)
        options = ("--scenarios", "control", "--replicates", 3, "--years", 0, "--workers", 1)
        assert cli("run", "--methods", "m.py:fit", *options, "--time-limit", 0, "--out", "r").exit_code == 0
        return score(Results("r"), "control", "fit", "ssb", "bias")["value"]

    before = bias(shutil.copytree(FAULTS / "copied-project", tmp_path / "first"))
    copy = shutil.copytree(tmp_path / "first", tmp_path / "copy")
    (copy / "tuning.json").write_text('{"scale": 2}')
    assert 1 + bias(copy) == pytest.approx(2 * (1 + before))


@pytest.mark.parametrize("reading", ["from the code", "by a module"])
def test_two_copies_in_one_search_each_use_their_own_files(tmp_path, monkeypatch, computed, reading):
    monkeypatch.chdir(tmp_path)
    methods = {name: f"{project(tmp_path / name, reading, int(name))}/m.py:fit" for name in "12"}
    find_safe_f(out="r", methods={"1": methods["1"]}, years=2, **SMALL)
    both = find_safe_f(out="r", methods=methods, years=2, **SMALL).set_index("method")["target_f"]
    assert both["1"] > both["2"]


@pytest.mark.parametrize(
    ("read", "change", "is_changed"),
    [
        ("a/code/x", "edit b/code/x", True),
        ("a/code/x", "delete b/code/x", True),
        ("a/code/x", "edit a/code/x", True),  # the path may have been written out in full
        ("a/data/x", "edit b/data/x", True),
        ("a/data/x", "delete b/data/x", True),
        ("a/data/x", "edit b/code/x", False),
        ("a/code/absent", "edit b/code/absent", True),
        ("elsewhere/x", "edit elsewhere/x", True),
        ("elsewhere/x", "edit b/data/x", False),
    ],
)
def test_each_place_that_a_whole_path_could_mean_in_a_copy_is_checked(tmp_path, read, change, is_changed):
    for name in ("a/code", "a/data", "b/code", "b/data", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "x").write_text("1")
    account = Account(files={str(tmp_path / read): file_digest(tmp_path / read)})
    files, copy = FilesRead.now(account, [str(tmp_path / "a/code")]), [str(tmp_path / "b/code")]
    assert files.changed(copy) is None
    action, name = change.split()
    if action == "edit":
        (tmp_path / name).write_text("22")
    else:
        (tmp_path / name).unlink()
    assert files.changed(copy) == (str(tmp_path / name) if is_changed else None)
