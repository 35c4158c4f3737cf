"""What is reported is what today's code and today's method give."""

import errno
import importlib
import json
import sys
from functools import partial

import pandas as pd
import pytest

from estimators import VPA
from experiments import Experiment, Results, run_experiment
from experiments.studies import Paired
from stockcore import InputError, InputWarning
from stockcore.support.errors import MachineFault
from tests.experiments.running.support import SMALL, scores, units
from tests.support import score

OPEN_LOOP = {"scenarios": ["control"], "years": 0, "replicates": 3, "workers": 1}
LEVEL = 0.3


def at_level(data, level=None):
    return VPA(terminal_f=level or LEVEL).fit(data)


def bias(results, method="mine"):
    return score(results, "control", method, "ssb", "bias")["value"]


@pytest.fixture(scope="module")
def true_bias(tmp_path_factory):
    methods = {str(level): {"name": "vpa", "terminal_f": level} for level in (0.3, 0.9)}
    results = run_experiment(out=tmp_path_factory.mktemp("true"), methods=methods, **OPEN_LOOP)
    return {level: pytest.approx(bias(results, str(level))) for level in (0.3, 0.9)}


def changes_are_followed(folder, method, change, true_bias, **options):
    """`method` makes it anew. It has a terminal F of 0.3 and, after the `change`, of 0.9."""

    def run():
        return run_experiment(out=folder, methods={"mine": method(), "xsa": "xsa"}, **OPEN_LOOP | options)

    first = run()
    before = units(folder)
    assert bias(run()) == true_bias[0.3] and units(folder) == before
    change()
    with pytest.warns(InputWarning, match="has changed.*being run again"):
        assert bias(run()) == true_bias[0.9]
    assert len(before.items() & units(folder).items()) == 1  # xsa's were kept
    assert bias(Results(folder / "superseded/1")) == true_bias[0.3]
    with pytest.raises(InputError, match="has been run again"):
        first.records()
    with pytest.raises(InputError, match="has been run again"):
        Paired(first).failed(("control", "mine"))


def test_a_partial_with_other_arguments(tmp_path, true_bias):
    levels = [0.3]
    changes_are_followed(
        tmp_path,
        lambda: partial(at_level, level=levels[-1]),
        lambda: levels.append(0.9),
        true_bias,
        time_limit=0,
    )


def test_a_global_that_was_changed_reaches_the_other_process(tmp_path, true_bias, monkeypatch):
    changes_are_followed(
        tmp_path, lambda: partial(at_level), lambda: monkeypatch.setitem(globals(), "LEVEL", 0.9), true_bias
    )


PLUG_IN = """
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from estimators import VPA

HERE = Path(__file__).parent

def fit(data):
    with open(Path(__file__).with_name("log"), "a") as log:
        log.write("called")
    {}
    return VPA(terminal_f=level).fit(data)
"""


@pytest.mark.parametrize(
    ("line", "file", "text", "time_limit"),
    [
        ("from beside import level", "beside.py", "level = {}", 20),
        ("level = float(Path(__file__).with_name('level.txt').read_text())", "level.txt", "{}", 0),
        ("from edited import level", "edited.py", "level = {}", 0),
        (
            "level = ThreadPoolExecutor(1).submit(lambda: float((HERE / 'k').read_text())).result()",
            "k",
            "{}",
            0,
        ),
        pytest.param(
            "level = float(subprocess.check_output(['sh', 'outer.sh'], cwd=HERE))",
            "inner.sh",
            "echo {}",
            0,
            marks=pytest.mark.skipif(sys.platform == "win32", reason="needs a shell"),
        ),
    ],
    ids=["imported", "read", "imported into this process", "read in a thread", "run by a script"],
)
def test_a_file_that_a_plug_in_imports_or_reads(tmp_path, true_bias, line, file, text, time_limit):
    (tmp_path / "mine.py").write_text(PLUG_IN.format(line))
    (tmp_path / file).write_text(text.format(0.3))
    (tmp_path / "outer.sh").write_text("date +%N > made.csv; . ./inner.sh")
    change = partial((tmp_path / file).write_text, text.format("0.90"))
    changes_are_followed(
        tmp_path / "run", lambda: f"{tmp_path}/mine.py:fit", change, true_bias, time_limit=time_limit
    )


@pytest.mark.parametrize("found", ["(HERE / 'override.json').exists()", "list(HERE.glob('*.json'))"])
def test_a_file_that_was_not_there_before(tmp_path, true_bias, found):
    (tmp_path / "mine.py").write_text(PLUG_IN.format(f"level = 0.9 if {found} else 0.3"))
    change = (tmp_path / "override.json").touch
    changes_are_followed(tmp_path / "run", lambda: f"{tmp_path}/mine.py:fit", change, true_bias, time_limit=0)


HELPER = """
import enum, functools, pathlib

Kind, TIMES = enum.Enum("Kind", "A B"), 1

@functools.cache
def level(kind):
    return TIMES * {Kind.A: float(pathlib.Path(__file__).with_name("level.csv").read_text())}[kind]
"""


@pytest.mark.parametrize("time_limit", [0, 20])
def test_a_helper_module_that_has_kept_what_it_read(tmp_path, true_bias, monkeypatch, time_limit):
    (tmp_path / f"helper_{time_limit}.py").write_text(HELPER)
    (tmp_path / "level.csv").write_text("0.3")
    monkeypatch.syspath_prepend(tmp_path)
    helper = importlib.import_module(f"helper_{time_limit}")
    assert helper.level(helper.Kind.A) == 0.3

    def fit(data):
        return VPA(terminal_f=helper.level(helper.Kind.A)).fit(data)

    change = (
        partial(setattr, helper, "TIMES", 3)
        if time_limit
        else partial((tmp_path / "level.csv").write_text, "0.9")
    )
    changes_are_followed(tmp_path / "run", lambda: fit, change, true_bias, time_limit=time_limit)


def test_a_file_that_is_edited_during_a_batch_stops_the_run(tmp_path):
    (file := tmp_path / "level.csv").write_text("0.3")

    def fit(data):
        level = float(file.read_text())
        (tmp_path / "next").write_text(str(level + 0.1))
        (tmp_path / "next").replace(file)  # as an editor saves
        return VPA(terminal_f=level).fit(data)

    with pytest.raises(MachineFault, match="changed while"):
        run_experiment(out=tmp_path / "run", methods=[fit], time_limit=0, **OPEN_LOOP)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_rebuilt_program(tmp_path, wrapped):
    def build(n):
        for name, value in (("n", n), ("f", 0.3)):
            pd.DataFrame(value, pd.Index(range(1996, 2026), name="year"), range(10)).to_csv(
                tmp_path / f"{name}.txt"
            )
        (tmp_path / "model").write_text(
            f"#!/bin/sh\n# {n}\ncp {tmp_path}/n.txt n.csv; cp {tmp_path}/f.txt f.csv"
        )
        (tmp_path / "model").chmod(0o755)

    (tmp_path / "wrapper.sh").write_text(f"exec {tmp_path}/model")
    command = ["sh", f"{tmp_path}/wrapper.sh"] if wrapped else [f"{tmp_path}/model"]
    run = partial(run_experiment, out=tmp_path / "run", methods={"mine": {"command": command}}, **OPEN_LOOP)
    build(1e5)
    first, before = bias(run()), units(tmp_path / "run")
    assert (
        bias(run(methods={"mine": {"command": command, "time_limit": 99}})) == first
        and units(tmp_path / "run") == before
    )
    build(2e5)
    with pytest.warns(InputWarning, match="the method 'mine' has changed"):
        assert 1 + bias(run()) == pytest.approx(2 * (1 + first))


def test_a_changed_rule_is_run_again(tmp_path):
    def run(tac):
        options = OPEN_LOOP | {
            "years": 1,
            "methods": ["perfect"],
            "management.rule": partial(lambda s, tac: tac, tac=tac),
        }
        return run_experiment(out=tmp_path, **options).records()["tac"].max()

    assert run(1000.0) == 1000
    with pytest.warns(InputWarning, match="the rule of scenario 'control' has changed"):
        assert run(2000.0) == 2000


@pytest.mark.parametrize(
    ("package", "said"),
    [("seatrial", "Seatrial 0, and this is"), ("source", "another build"), ("numpy", "numpy 0")],
)
def test_records_of_other_code_are_set_aside_whole(folder, finished, cli, package, said):
    manifest, before = json.loads((folder / "manifest.json").read_text()), units(folder)
    manifest["versions"][package], manifest["fingerprints"]["scenario"]["control"] = "0", "as it was then"
    (folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(InputWarning, match=f"was run by {said}.*is being run again"):
        run_experiment(out=folder, **SMALL)
    assert not before.items() & units(folder).items() and scores(folder) == scores(finished)
    pd.testing.assert_frame_equal(Results(folder / "superseded/1").scores, Results(finished).scores)


def waits_while(data, flag):
    import os
    import time

    while os.path.exists(flag):
        time.sleep(0.05)
    return at_level(data)


def test_a_fit_that_ran_out_of_time_is_tried_again_and_one_that_raised_is_not(tmp_path, true_bias, cli):
    (flag := tmp_path / "busy").touch()
    methods = {"mine": partial(waits_while, flag=str(flag)), "wrong": lambda data: 1 / 0}
    run = partial(run_experiment, out=tmp_path / "run", methods=methods, **OPEN_LOOP | {"replicates": 1})
    assert score(run(time_limit=0.3), "control", "mine", "fit", "failure_rate")["value"] == 1
    assert "Some fits of mine ran out of time" in cli("report", tmp_path / "run").output
    before = units(tmp_path / "run")
    flag.unlink()
    assert bias(run(time_limit=0, replicates=3)) == true_bias[0.3]
    assert len(before.items() & units(tmp_path / "run").items()) == 1


def raising(data, error):
    raise error


def test_a_full_disk_stops_the_run_and_a_lack_of_memory_is_tried_again(tmp_path):
    full = partial(raising, error=OSError(errno.ENOSPC, "No space left on device"))
    for time_limit in (0, 20):
        with pytest.raises(MachineFault, match="No space left"):
            run_experiment(out=tmp_path, methods={"mine": full}, time_limit=time_limit, **OPEN_LOOP)
    assert not units(tmp_path)
    run_experiment(
        out=tmp_path, methods={"mine": partial(raising, error=MemoryError())}, time_limit=0, **OPEN_LOOP
    )
    assert [path.name.endswith("-retry.parquet") for path in units(tmp_path)] == [True]


class Enough(Exception):
    pass


@pytest.mark.parametrize(
    "grid",
    [{"biology.m": [0.1 + i / 1e5 for i in range(10_000)]}, {"biology.m": [0.2]}],
    ids=["cells", "one"],
)
def test_the_largest_experiment_starts_before_it_is_all_planned(tmp_path, grid, monkeypatch):
    resolved, case = [], Experiment._case
    monkeypatch.setattr(Experiment, "_case", lambda *arguments: resolved.append(1) or case(*arguments))

    def stop(done, total):
        if done:
            raise Enough(total)

    options = {
        "scenarios": ["control"],
        "methods": ["perfect"],
        "replicates": 10**6,
        "years": 5,
        "workers": 1,
    }
    with pytest.raises(Enough) as stopped:
        run_experiment(out=tmp_path, grid=grid, progress=stop, **options)
    cells = len(*grid.values())
    assert (stopped.value.args[0], len(resolved)) == (cells * 10**6, 1)
    assert Results(tmp_path).completed == 250 / (cells * 10**6)


def test_a_fault_in_a_late_scenario_loses_nothing(tmp_path, monkeypatch, computed):
    monkeypatch.setattr("experiments.run.MOST_CHECKED_FIRST", 1)
    options = OPEN_LOOP | {"methods": ["perfect"], "out": tmp_path}
    with pytest.raises(InputError, match=r"biology\.m"):
        run_experiment(grid={"biology.m": [0.2, -1.0]}, **options)
    assert len(computed) == len(units(tmp_path)) == 1
    assert run_experiment(grid={"biology.m": [0.2, 0.3]}, **options).completed == 1
    assert len(computed) == 2


def test_a_head_start_changes_no_score_and_shared_worlds_are_stored_once(tmp_path, monkeypatch):
    options = OPEN_LOOP | {
        "years": 1,
        "methods": ["perfect"],
        "grid": {"management.target_f": [0.1, 0.2, 0.3]},
    }
    plain = run_experiment(out=tmp_path / "plain", **options)
    monkeypatch.setattr("experiments.run.MOST_CHECKED_FIRST", 1)
    early = run_experiment(out=tmp_path / "early", **options)
    assert scores(plain.folder) == scores(early.folder) and early.manifest == plain.manifest
    assert (early.folder / "manifest.json").read_text().count('"biology": {') == 1
    assert early.manifest["scenarios"][early.scenarios[-1]]["world"]["biology"]["fbar"]
