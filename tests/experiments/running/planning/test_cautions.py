import itertools

import pytest

from experiments import Experiment, run_experiment
from experiments.scoring import reading
from operating_model import scenario
from seatrial.wording import commentary
from stockcore import InputWarning

CONTROL = Experiment(scenarios=("control",), methods=["shortcut"])


def test_a_rules_blim_that_is_not_the_scored_one_gives_a_warning(recwarn):
    experiment = Experiment(scenarios=("control",), management={"blim_ssb": 107_000})
    experiment.replace({"world.biology.blim_ssb": 107_000}).plan()
    assert not recwarn.list
    with pytest.warns(InputWarning, match="Blim is 107,000 t, but risk is scored against 347,780 t"):
        experiment.plan()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"management.trigger_ssb": 1e5, "grid": {"management.trigger": [0.1, 0.2]}}, "trigger does nothing"),
        ({"management": {"rule": "status-quo", "target_f": 0.3}}, "target_f does nothing"),
        ({"management.below_blim": 0.5}, "the rule is not B or C"),
        ({"world.biology.recruitment.residual_years": 5}, "the noise is lognormal"),
        ({"world.biology": {"stock_wt": 1.0, "growth": {"k": 0.3}}}, "biology.growth does nothing"),
        ({"management.forecast.survey_year": True}, "no estimate of that year from shortcut"),
    ],
)
def test_a_setting_that_does_nothing_gives_a_warning(changes, said):
    with pytest.warns(InputWarning, match=said):
        CONTROL.replace(changes).plan()


def test_changes_under_world_say_that_they_miss_a_scenario_that_was_given_whole():
    whole = Experiment(scenario={"mine": scenario("control")}, methods=["shortcut"])
    with pytest.warns(InputWarning, match="the changes under world do nothing in mine"):
        whole.replace({"world.biology.m": 0.5}).plan()


def test_a_setting_that_some_case_uses_gives_none(recwarn):
    CONTROL.replace({"management.spr": 0.4, "grid": {"management.target_f": ["spr", 0.3]}}).plan()
    assert not recwarn.list


@pytest.mark.parametrize(("key", "because"), [("trigger", "no trigger"), ("blim", "no Blim")])
def test_a_biomass_point_under_the_rule_rfb_gives_a_warning(key, because):
    with pytest.warns(InputWarning, match=f"management.{key} does nothing, since the rule has {because}"):
        CONTROL.replace(management={"rule": "rfb", key: 0.1}).plan()


def test_shortcut_is_said_not_to_feel_drift_or_a_wrong_m_and_they_are_not_counted_for_it(tmp_path):
    with pytest.warns(InputWarning, match="analyst.m_factor does nothing for shortcut"):
        results = run_experiment(
            scenarios=["control", "q-drift", "wrong-m"],
            scenario={"wrong-m": {"analyst.m_factor": 1.5}},
            methods=["shortcut", "xsa"],
            replicates=2,
            years=2,
            workers=1,
            out=tmp_path,
        )
    said = " ".join(commentary.cautions(results))
    for name, method in itertools.product(["q-drift", "wrong-m"], ["shortcut", "xsa"]):
        own, usual = (results.records(each, method)["tac"] for each in (name, "control"))
        is_felt = not own.equals(usual)
        assert is_felt == (method == "xsa") == reading.is_counted(results, name, method)
        assert (f"{method} cannot feel {name}" in said) != is_felt


def test_a_whole_list_of_areas_that_are_fished_alike_is_not_refused():
    with pytest.warns(InputWarning, match="areas.recruits.north and areas.recruits.south do nothing"):
        plan = CONTROL.replace({"world.areas.recruits": {"north": 0.8, "south": 0.2}}).plan()
    assert plan.cases["control"].scenario.areas.recruits == {"north": 0.8, "south": 0.2}


def test_settings_that_each_make_the_other_needless_are_not_said_to_do_nothing_together():
    eaten = scenario().replace({"predators.biomass": 1e5})
    with pytest.warns(InputWarning) as caught:
        CONTROL.replace({"world.predators": {"ration": 0.0, "suitability": 0.0}}, stock=eaten).plan()
    said = [str(each.message).partition(" nothing")[0] for each in caught]
    assert said == ["the setting predators.ration does", "the setting predators.suitability does"]


@pytest.mark.parametrize(
    ("world", "management"),
    [
        ({"over_quota": 0.5}, {"max_decrease": 0.05, "trigger": 0.9}),
        ({"max_fbar": 0.8}, {"max_increase": 0.15, "target_f": 1.0}),
    ],
)
def test_limits_on_the_tac_do_not_hide_the_effect_of_a_limit_on_the_fleets(world, management, recwarn):
    CONTROL.replace(methods=["xsa"], replicates=3, world=world, management=management).plan()
    assert not recwarn.list


def test_implementation_error_bears_on_the_last_tac_even_with_no_managed_years(recwarn):
    CONTROL.replace(years=0, management={"last_tac": 1e5, "implementation_bias": 0.2}).plan()
    assert not recwarn.list
