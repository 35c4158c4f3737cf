"""With no `out`, each experiment has its own folder, and computes only what no neighbour holds."""

from pathlib import Path

import pytest

from experiments import Experiment, run_experiment, tune_rule
from experiments.running.storing.locking import locked
from experiments.studies import Bench
from operating_model.built_in.scenarios import SCENARIOS
from tests.experiments.running.support import scores

FIRST = {"scenarios": ["control"], "methods": ["perfect"], "replicates": 3, "years": 2, "workers": 1}
BOTH = FIRST | {"methods": ["perfect", "vpa"]}
pytestmark = pytest.mark.usefixtures("cli")  # for its empty working folder


def cells(computed):
    return {(scenario, method, batch.replicates) for scenario, method, batch in computed}


@pytest.mark.parametrize(
    ("change", "new"),
    [
        (BOTH, {("control", "vpa", range(3))}),
        ({"scenarios": ["q-drift", "control"]}, {("q-drift", "perfect", range(3))}),
        (BOTH | {"replicates": 5}, {("control", "vpa", range(5)), ("control", "perfect", range(3, 5))}),
        (BOTH | {"replicates": 2}, {("control", "vpa", range(2))}),
        ({"world": {"biology.m": 0.3}}, {("control", "perfect", range(3))}),
        ({"management.spr": 0.5}, {("control", "perfect", range(3))}),
        ({"seed": 2}, {("control", "perfect", range(3))}),
        ({"years": 3}, {("control", "perfect", range(3))}),
    ],
)
def test_only_what_is_new_is_computed_and_the_first_run_is_left_as_it_was(computed, change, new):
    first = run_experiment(**FIRST).folder
    before = scores(first)
    computed.clear()
    second = run_experiment(**FIRST | change).folder
    assert cells(computed) == new
    assert scores(first) == before
    assert scores(second) == scores(run_experiment(out="fresh", **FIRST | change).folder)


@pytest.mark.parametrize(("file", "text"), [("level", "0.9"), ("m.py", None), ("unused", "")])
def test_a_users_method_is_borrowed_only_while_it_and_its_files_are_the_same(computed, file, text):
    code = "from estimators import VPA\ndef fit(d): return VPA(terminal_f=float(open('level').read())).fit(d)"
    Path("m.py").write_text(code)
    Path("level").write_text("0.3")
    run_experiment(time_limit=0, **FIRST | {"methods": ["m.py:fit"]})
    Path(file).write_text(code.replace("float(", "2 * float(") if text is None else text)
    computed.clear()
    run_experiment(time_limit=0, **FIRST | {"methods": ["m.py:fit", "perfect"]})
    assert {method for _, method, _ in computed} == ({"perfect"} if file == "unused" else {"perfect", "fit"})
    Path("level").write_text("0.5")
    with pytest.warns(UserWarning, match="level has changed"):
        run_experiment(time_limit=0, **FIRST | {"methods": ["m.py:fit", "perfect"]})


def test_nothing_is_borrowed_by_a_named_folder_or_from_one_in_use_or_by_other_code(computed):
    first = run_experiment(**FIRST).folder
    computed.clear()
    run_experiment(out=first.with_name("experiment-20250101"), **FIRST | {"replicates": 1})
    assert len(computed) == 1
    manifest = Path("runs/experiment-20250101/manifest.json")
    manifest.write_text(manifest.read_text().replace('"source": "', '"source": "other'))
    computed.clear()
    with locked(first):
        run_experiment(**BOTH)
    assert ("control", "perfect", range(3)) in cells(computed)


def test_a_large_grid_borrows_too_and_runs_when_a_later_scenario_has_changed(computed, monkeypatch):
    monkeypatch.setattr("experiments.run.MOST_CHECKED_FIRST", 1)
    options = FIRST | {"scenarios": ["control", "q-drift"]}
    run_experiment(**options)
    computed.clear()
    run_experiment(**options | {"methods": BOTH["methods"]})
    assert {method for _, method, _ in computed} == {"vpa"}
    monkeypatch.setitem(SCENARIOS, "q-drift", SCENARIOS["discards"])  # as when its stock's files change
    computed.clear()
    run_experiment(**options)
    assert cells(computed) == {("q-drift", "perfect", range(3))}


def test_tuning_borrows_too(computed):
    def methods_of_the_search(methods):
        computed.clear()
        tune_rule(Experiment(), grid={"management.target_f": [0.1, 0.2]}, **FIRST | {"methods": methods})
        return {method for _, method, batch in computed if batch.seed == 1}

    assert methods_of_the_search(["perfect"]) == {"perfect"}
    assert methods_of_the_search(["perfect", "shortcut"]) == {"shortcut"}


def test_a_study_borrows_for_its_runs_and_its_searches(computed):
    def work(methods):
        computed.clear()
        bench.run("part", scenarios=["control"], methods=methods, replicates=2, years=0)
        bench.break_methods(methods=methods, stressors=["high-m"], replicates=2, diagnostics=False)
        return len(computed)

    bench = Bench(Path("study"), workers=1)
    assert work(["vpa"]) > 0 and work(["xsa"]) > 0
    assert work(["vpa", "xsa"]) == 0
