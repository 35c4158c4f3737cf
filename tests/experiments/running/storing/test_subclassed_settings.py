"""A user's subclass of a part of the world is what runs, and what its stored work is checked against."""

import sys

import numpy as np
import pytest

from experiments import Experiment, break_methods, run_experiment
from experiments.running.batches import Batch
from experiments.stress.breakdown import replay_file
from operating_model import scenario, simulate
from operating_model.settings.biology import Recruitment
from operating_model.settings.error_models import Errors
from operating_model.settings.fleets import Fleet
from operating_model.settings.monitoring import Survey
from stockcore import InputError, InputWarning
from tests.support import NO_ERROR, score

EXACT = scenario("exact").replace({"biology.recruitment": {"curve": "constant", "sigma": 0.0}})
SHARE = 0.5


class Scaled(Errors):
    factor: float = 1.0

    def with_error(self, true, sample):
        return SHARE * self.factor * true


class Halved(Recruitment):
    def with_changes(self, *arguments):
        multipliers, scores = super().with_changes(*arguments)
        return multipliers / 2, scores


class Idler(Fleet):
    def capture(self, ages, time):
        return super().capture(ages, time) / 2


class Biennial(Survey):
    def runs(self, time):
        return time % 2 == 0


def in_an_experiment(changes):
    """The history, once the world has been through a change of settings, a scenario and a grid."""
    experiment = Experiment(
        stock=EXACT.replace(changes),
        world={"fleets.*.discard_survival": 0.0, "reporting.landings.total_cv": 0.0, "surveys.*.q": 1.0},
        scenarios=["q-drift"],
        grid={"biology.recruitment.r0": [1e6]},
        methods=["xsa"],
        years=0,
    )
    (case,) = experiment.plan().cases.values()
    return simulate(case.scenario)


@pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
@pytest.mark.parametrize(
    ("key", "part", "measure"),
    [
        ("reporting.landings", Scaled(**NO_ERROR), lambda s: s.data().landings_n[-1, 3]),
        ("biology.recruitment", Halved(**dict(EXACT.biology.recruitment)), lambda s: s.truth().n[-1, 0]),
        ("fleets.trawlers", Idler(**dict(EXACT.fleets["trawlers"])), lambda s: s.truth().f[-1, 3]),
        (
            "surveys.trawl",
            Biennial(**dict(EXACT.surveys["trawl"])),
            lambda s: np.isfinite(s.data().indices[0].values).sum(),
        ),
    ],
    ids=["errors", "recruitment", "fleet", "survey"],
)
def test_a_subclass_that_halves_something_does_so_in_an_experiment(key, part, measure):
    assert measure(in_an_experiment({key: part})) == pytest.approx(measure(in_an_experiment({})) / 2)


def reporting(errors):
    return EXACT.replace(reporting={"landings": errors, "discards": errors})


def ssb_over_truth(world, out):
    """With exact data, that is the share of the catch that is reported."""
    options = {"scenarios": ["control"], "methods": ["laurec-shepherd"], "years": 0, "workers": 1}
    results = run_experiment(stock=world, replicates=2, out=out, **options)
    return 1 + score(results, "control", "laurec-shepherd", "ssb", "bias")["value"]


def test_a_run_resumes_only_while_a_subclass_and_its_own_keys_are_the_same(tmp_path, monkeypatch, computed):
    assert ssb_over_truth(reporting(Scaled(**NO_ERROR)), tmp_path) == pytest.approx(0.5, rel=1e-4)
    computed.clear()
    assert ssb_over_truth(reporting(Scaled(**NO_ERROR)), tmp_path) == pytest.approx(0.5, rel=1e-4)
    assert not computed
    larger = reporting(Scaled(factor=1.5, **NO_ERROR))
    with pytest.warns(InputWarning, match="your code in scenario 'control' has changed"):
        assert ssb_over_truth(larger, tmp_path) == pytest.approx(0.75, rel=1e-4)
    monkeypatch.setattr(sys.modules[__name__], "SHARE", 0.2)
    with pytest.warns(InputWarning, match="your code in scenario 'control' has changed"):
        assert ssb_over_truth(larger, tmp_path) == pytest.approx(0.3, rel=1e-4)
    with pytest.raises(InputError, match="is defined otherwise"):
        ssb_over_truth(reporting(Errors(**NO_ERROR)), tmp_path)


def test_a_default_folder_borrows_nothing_from_a_world_with_another_class(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kinds = Errors(**NO_ERROR), Scaled(**NO_ERROR), Scaled(factor=1.5, **NO_ERROR)
    found = [ssb_over_truth(reporting(errors), None) for errors in kinds]
    assert found == pytest.approx([1.0, 0.5, 0.75], rel=1e-4)


@pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
def test_a_search_does_not_take_up_the_pieces_of_a_world_with_other_keys(tmp_path):
    def first_bias(factor):
        found = break_methods(
            stock=reporting(Scaled(factor=factor, **NO_ERROR)),
            methods=["laurec-shepherd"],
            stressors=["constant-misreporting"],
            replicates=2,
            workers=1,
            pairs="none",
            diagnostics=False,
            out=tmp_path,
        )
        return found.curves.sort_values("dose")["score"].iloc[0]

    assert [first_bias(1.0), first_bias(1.5)] == pytest.approx([-0.5, -0.25], rel=1e-3)


def test_a_file_that_replays_a_find_says_that_it_lacks_a_subclass():
    def first_line(errors):
        plan = Experiment(stock=reporting(errors), scenarios=["control"], methods=["xsa"]).plan()
        batch = Batch(plan.cases["control"], plan.methods["xsa"], range(2), 0, 1)
        return replay_file("a find", "xsa", batch).splitlines()[0]

    assert "runs without them" in first_line(Scaled(**NO_ERROR))
    assert first_line(Errors(**NO_ERROR)) == 'name = "a find"'
