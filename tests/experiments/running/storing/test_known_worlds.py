"""A real stock's run resumes on another processor, and is never mixed with one on other data."""

from dataclasses import replace
from functools import cache

import pytest

from estimators import Kalman
from experiments import Experiment, condition, find_safe_f, run_experiment
from experiments.running.storing.claiming import claim
from experiments.running.storing.manifest import read_manifest
from operating_model import scenario
from stockcore import InputError
from stockcore.sam_config import SavedConfig
from tests.experiments.running.support import units
from tests.support import simulated
from tests.test_any_processor import on_both_processors

TINY = {"scenarios": ["control", "exact"], "methods": ["perfect"], "replicates": 2, "years": 2, "workers": 1}
CONFIG = "".join(
    f"${key}\n{value}\n"
    for key, value in {
        **{"minAge": 1, "maxAge": 2, "fbarRange": "1 2", "corFlag": 2, "keyLogFpar": "-1 -1"},
        **dict.fromkeys(("keyLogFsta", "keyVarF", "keyVarLogN", "keyVarObs"), "0 1"),
    }.items()
)
pytestmark = pytest.mark.filterwarnings("ignore:the fitted")


def conditioned(data):
    return condition(data, Kalman().fit(data), draws=3)


@cache
def worlds():
    with pytest.MonkeyPatch.context() as patch:
        here, there = on_both_processors(patch, lambda: conditioned(simulated().data()))
    assert here.history.past != there.history.past
    # That changes only the draws. A real processor also moves what is made from the estimate, by so much.
    return here, there.replace({"history.f_peak": there.history.f_peak * (1 + 1e-7)})


@pytest.mark.parametrize("out", ["r", None])
def test_a_run_resumes_on_another_processor(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    here, there = worlds()
    folder = run_experiment(stock=here, out=out, **TINY).folder
    before = units(folder)
    run_experiment(stock=there, out=out, **TINY | {"scenarios": ["control"]})
    assert run_experiment(stock=there, out=out, **TINY | {"replicates": 3}).folder == folder
    assert len(before) == 2 and before.items() < units(folder).items()


def test_a_search_resumes_on_another_processor(tmp_path):
    def pieces(world):
        find_safe_f(stock=world, out=tmp_path, **TINY | {"scenarios": ["control"]})
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("work/*/*") if path.is_file()}

    here, there = worlds()
    assert pieces(here) == pieces(there) != {}
    assert not (tmp_path / "superseded").exists()


def with_one_changed(table, factor):
    data = simulated().data()
    values = getattr(data, table).copy()
    values[5, 3] *= factor
    return conditioned(replace(data, **{table: values}))


CHANGES = {
    "one catch by a millionth": lambda: with_one_changed("catch_n", 1 + 1e-6),
    "one weight": lambda: with_one_changed("stock_wt", 1.001),
    "a setting by a millionth": lambda: worlds()[1].replace({"analyst.m_factor": 1.100001}),
    "a fitted value": lambda: worlds()[1].replace({"history.f_peak": worlds()[1].history.f_peak * 1.0001}),
    "the last draw": lambda: worlds()[1].replace(
        {"history.past.paths": [*worlds()[1].history.past.paths[:2], worlds()[1].history.past.paths[0]]}
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_real_change_is_another_experiment(tmp_path, change):
    first = worlds()[0].replace({"analyst.m_factor": 1.1}) if "setting" in change else worlds()[0]
    run_experiment(stock=first, out=tmp_path, **TINY | {"scenarios": ["control"]})
    with pytest.raises(InputError, match="holds a different experiment"):
        run_experiment(stock=CHANGES[change](), out=tmp_path, **TINY | {"scenarios": ["control"]})


def test_a_damaged_world_is_like_no_other(tmp_path):
    here, there = worlds()
    run_experiment(stock=here, out=tmp_path, **TINY)
    for file in tmp_path.glob("worlds/*.json"):
        file.write_text("[")
    assert run_experiment(stock=here, out=tmp_path, **TINY).completed == 1
    with pytest.raises(InputError, match="holds a different experiment"):
        run_experiment(stock=there, out=tmp_path, **TINY)


@pytest.mark.parametrize("is_the_stocks", [True, False], ids=["the stock's", "the method's"])
def test_a_comment_in_model_cfg_changes_nothing_but_a_key_does(tmp_path, is_the_stocks):
    def run(text):
        world = scenario().replace({"analyst.sam_config": SavedConfig(text=text)})
        options = {"stock": world} if is_the_stocks else {"methods": [{"name": "sam", "config": text}]}
        with claim(tmp_path, Experiment(scenarios=["control"], **options).plan()):
            return read_manifest(tmp_path).identities.fingerprints

    assert run(CONFIG) == run(f"# A note\n\n{CONFIG}".replace("$corFlag", "$corFlag  # another"))
    with pytest.raises(InputError, match="holds a different experiment"):
        run(CONFIG.replace("$corFlag\n2", "$corFlag\n0"))
