import pytest

from experiments import Experiment
from stockcore import InputError
from tests.support import FAULTS, own_life_history


def test_a_grid_crosses_world_management_and_method_settings():
    grid = {
        "analyst": {"m_factor": [0.5, 1.5]},
        "management.target_f": [0.1, 0.2, 0.3],
        "method.xsa.min_se": [0.1, 0.5],
        "stock": ["cod"],
    }
    plan = Experiment(scenarios=("control", "discards"), methods=["xsa", "vpa"], grid=grid).plan()
    case = plan.cases["discards analyst.m_factor=1.5 management.target_f=0.2 stock=cod"]
    assert (len(plan.cases), list(plan.methods)) == (12, ["xsa min_se=0.1", "xsa min_se=0.5", "vpa"])
    assert (
        case.scenario.analyst.m_factor,
        case.scenario.analyst.sees_discards,
        case.management.target_f,
        case.scenario.biology.first_age,
    ) == (1.5, False, 0.2, 1)
    assert plan.methods["xsa min_se=0.5"].build().min_se == 0.5


DRIFT = {"rate": 0.05}


def control(experiment):
    return next(iter(experiment.plan().cases.values())).scenario


@pytest.mark.parametrize(
    "changes",
    [
        {"world": {"surveys.*.q_change": DRIFT}},
        {"world": {"surveys": {"*": {"q_change": DRIFT}}}},
        {"world.surveys.*.q_change.rate": 0.05},
        {"scenario.mine.surveys.*.q_change": DRIFT},
        {"grid.surveys.*.q_change.rate": [0.05]},
    ],
)
@pytest.mark.parametrize("earlier", [{}, {"surveys": {"trawl": {"q_change": {"rate": 0.01}}}}])
def test_a_wildcard_works_in_python_as_in_toml(changes, earlier):
    in_toml = control(Experiment.load(FAULTS / "wildcard-dropped-in-python/same.toml"))
    assert {survey.q_change.rate for survey in in_toml.surveys.values()} == {0.05}
    assert control(Experiment(world=earlier).replace(changes)) == in_toml


def test_later_changes_to_the_world_are_laid_over_earlier_ones():
    first = Experiment(world={"surveys": {"*": {"q": 2.0}, "cpue": {"exponent": 0.5}}, "biology.m": 0.3})
    world = control(first.replace(world={"surveys.cpue": False, "biology": {"blim": 0.2}}))
    assert (list(world.surveys), world.surveys["trawl"].q, world.biology.m, world.biology.blim) == (
        ["trawl"],
        2,
        0.3,
        0.2,
    )


def test_a_key_that_matches_nothing_is_an_error():
    with pytest.raises(InputError, match=r"world: areas\.flows\.\*\.rate: matches nothing"):
        Experiment().replace(world={"areas.flows.*.rate": 0.1}).plan()


def test_a_scenario_that_changes_nothing_on_this_stock_is_found():
    def without_effect(**keys):
        return [label for label, about in Experiment(**keys).plan().about.items() if about.no_effect]

    assert without_effect() == []
    assert without_effect(stock=own_life_history("redfish"), years=3) == ["predation", "discards"]
    assert without_effect(world={"surveys.*": False}, scenarios=["q-drift", "exact"]) == ["q-drift"]
    own = {
        "closure": {"areas.closures.box": {"area": "home", "start": 2}},
        "too-late": {"areas.closures.box": {"area": "home", "start": 50}},
        "over-quota": {"over_quota": 0.5},
        "rule": {"management.spr": 0.5},
        "cod": {"stock": "cod"},
    }
    assert without_effect(scenario=own, scenarios=["control", *own]) == ["too-late"]
    assert without_effect(scenario={"baseline": {}}) == []


@pytest.mark.parametrize("history", [30, 31, 32])
@pytest.mark.parametrize("change", [{"max_f": 0.7}, {"over_quota": 0.8}])
@pytest.mark.parametrize("timing", [{"years": 9, "management": {"interval": 3}}, {"years": 1}])
def test_a_change_that_only_some_tacs_bring_out_has_an_effect(history, change, timing):
    experiment = Experiment(
        scenarios=["control", "mine"],
        scenario={"mine": change},
        world={"history.years": history},
        replicates=3,
        **timing,
    )
    assert not experiment.plan().about["mine"].no_effect


def test_a_wildcard_reaches_every_scenario_table():
    experiment = Experiment(scenario={"a": {"base": "q-drift"}, "b.1": {"base": "discards"}}, years=0)
    cases = experiment.replace({"scenario.*.analyst.m_factor": 2.0}).plan().cases
    assert {label: case.scenario.analyst.m_factor for label, case in cases.items()} == {"a": 2, "b.1": 2}
    with pytest.raises(InputError, match="matches nothing"):
        Experiment().replace({"scenario.*.analyst.m_factor": 2.0})


def test_a_table_that_is_changed_later_keeps_what_a_wildcard_gave_it():
    experiment = Experiment(world={"surveys": {"x": {"kind": "trawl"}, "*": {"q": 0.3}}})
    survey = control(experiment.replace(world={"surveys.x.kind": "acoustic"})).surveys["x"]
    assert (survey.kind, survey.q) == ("acoustic", 0.3)
