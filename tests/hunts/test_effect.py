"""The law that a setting has an effect, or says that it has none."""

import dataclasses
import itertools
import re
from functools import cache

import numpy as np
import pytest

from estimators import VPA
from experiments import Management
from experiments.advice.rules import RULES
from experiments.loop.calendar import run_closed_loop
from experiments.loop.records import NUMBERS
from experiments.methods import resolve_method
from operating_model.built_in.scenarios import SCENARIOS
from stockcore import Assessment, InputError
from tests.hunts.settings import attempts, keys_of
from tests.hunts.support import WORLD_KEYS, WORLDS, chosen, planned, tried, world

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
# The rest follow the sampled catch or perfect knowledge, whatever the method does.
RESULTS = [name for name in NUMBERS if name not in ("recorded_catch", "past_catch", "perfect_tac")]


def listener(data):
    """An estimator whose answer moves with everything that it is shown."""
    total = 0.0
    for part in (data, *data.indices):
        for field in dataclasses.fields(part):
            value = getattr(part, field.name)
            if field.name.startswith(("landings", "discards")):
                continue
            if isinstance(value, str):
                value = np.array(list(value.encode()))
            if isinstance(value, np.ndarray | float | bool):
                values = np.nan_to_num(np.ravel(value).astype(float), nan=7.0)
                total += np.log(values + 1e-9) @ np.cos(np.arange(len(values)))
    fit = VPA(terminal_f=0.3).fit(data)
    return Assessment(n=fit.n * (1 + 0.01 * np.sin(total)), f=fit.f)


def own_rule(situation):
    """A rule whose TAC moves with all that it is told."""
    points = situation.target_f * situation.ssb / (situation.ssb + situation.trigger + situation.blim)
    told = sum(np.nansum(index.values) for index in situation.data.indices) + (situation.assessment.tac or 0)
    swung = (0.5 + situation.year % 2) * situation.last_tac
    return (situation.catch_at(points) if np.isfinite(points) else swung) * (1 + 0.01 * np.sin(np.log(told)))


@cache
def resolved(name):
    return resolve_method(listener if name == "an estimator" else name, time_limit=None)


def run(stock, method, **keys):
    """The records of a small experiment's last scenario, with its plan and its warnings."""
    plan, said = planned(stock, methods={"method": resolved(method)}, **keys)
    case = list(plan.cases.values())[-1]
    records = run_closed_loop(case, resolved(method).build(), range(plan.replicates), plan.years, plan.seed)
    return records, plan, said


def differ(one, other, columns=RESULTS):
    first, second = (np.array([getattr(records, name) for name in columns]) for records in (one, other))
    return first.shape != second.shape or not np.allclose(first, second, rtol=1e-8, atol=1e-8, equal_nan=True)


def says_idle(key, warnings):
    """Whether a warning says so of this key, or of a table that holds it."""
    claims = [text for text in warnings if re.search("(do|does) nothing|changes no", text)]
    named = {word for text in claims for word in re.findall(r"[\w.*-]*\w", text.partition(", since")[0])}
    return any(f"{key}.".startswith(f"{word}.") or word.startswith(f"{key}.") for word in named)


def breach(key, has_effect, warnings):
    if has_effect == says_idle(key, warnings):
        return "has an effect, and says that it has none" if has_effect else "does nothing, in silence"


@pytest.mark.parametrize("key", WORLD_KEYS)
def test_a_setting_of_the_world_has_an_effect_or_says_that_it_has_none(key):
    possible = tried(key)
    assert possible, "no value was accepted: give it one in tests/hunts/settings.py"
    breaches = []
    for (place, attempt), method in chosen(
        itertools.product(possible, ("an estimator", "shortcut", "rfb")), key
    ):
        stock = world(*place).replace(attempt.setup)
        try:
            records, _, said = run(stock, method, world={attempt.key: attempt.value})
            control = run(stock, method)[0]
        except InputError:  # which is not silence
            continue
        if found := breach(attempt.key, differ(records, control), said):
            breaches.append(f"{attempt} {found}, for {method} on {place}")
    assert not breaches, "\n".join(breaches)


# A limit or a threshold matters only where it is reached, so these values and setups reach it.
VALUES = {
    "rule": ["status-quo"],
    "index": ["autumn"],
    "rule_settings": [{"max_increase": 0.0, "max_decrease": 0.0, "from_catch": True}],
    "trigger": [5.0],
    "blim": [5.0],
    "trigger_ssb": [1e8],
    "blim_ssb": [1e8],
    "trigger_b_bmsy": [50.0],
    "blim_b_bmsy": [50.0],
    "max_decrease": [0.0],
    "max_increase": [0.0],
    "last_tac": [1e5],
    "interval": [3],
    "assessment_time": [0.05, 0.9],
    "recruits_from": [2022],
    "recruitment": [1e5],
    "draws": [4],
}
SETUPS = {
    "below_blim": [{"blim": 5.0, "trigger_ssb": 1e8}],
    "curve": [{}, {"target_f": "msy"}, {"target_f": "msy", "reference_points": "known"}],
    "banking_below_trigger": [{}, {"banking": 0.1, "trigger": 5.0, "trigger_b_bmsy": 50.0}],
    "max_decrease": [{"last_tac": 1e6, "trigger": 0.0, "blim": 1e-6}],
    "max_increase": [{"last_tac": 1e4, "trigger": 0.0, "blim": 1e-6}],
    "reference_points": [{}, {"target_f": 0.3, "trigger_ssb": 1e5, "blim_ssb": 1e4}],
    "forecast.surveyed_ages": [{}, {"forecast.recruits": "ratio"}],
    "forecast.adjust_f": [{}, {"forecast.recruits": "ratio"}],
    "forecast.intermediate": [{}, {"management_lag": 0}],
    "forecast.recruit_years": [{}, {"forecast.recruitment": 1e5}],
}


MANAGEMENT_KEYS = [key for keys in keys_of(Management).values() for key in keys]


@pytest.mark.parametrize("key", MANAGEMENT_KEYS)
def test_a_setting_of_management_has_an_effect_or_says_that_it_has_none(key):
    stock = world("built-in", "one area", "no predators").replace({"surveys.cpue": False})
    varying = {"biology.growth_change.rate": 0.01, "fleets.*.selection_cv": 0.1}
    stock = stock.replace({"surveys.autumn": {"kind": "trawl", "start": 0.7}} | varying)
    methods = ("an estimator" if key == "assessment_time" else "xsa", "shortcut", "rfb")
    possible = []
    for rule, setup in itertools.product([*RULES, own_rule], SETUPS.get(key, [{}])):
        if (key, rule) == ("max_increase", "rb"):  # it halves its advice, and so never reaches that limit
            continue
        management = Management(rule=rule, blim=0.05).replace(setup)
        possible += [(management, attempt) for attempt in attempts(management, key, VALUES)]
    assert possible, "no value was accepted: give it one in VALUES"
    breaches = []
    for (management, attempt), method in chosen(itertools.product(possible, methods), key, 2):
        changed = management.replace({attempt.key: attempt.value})
        try:
            records, _, said = run(stock, method, management=dict(changed), years=4)
            control, _, usual = run(stock, method, management=dict(management), years=4)
        except InputError:
            continue
        is_named = any(re.search(rf"\b{key.rpartition('.')[2]}\b", text) for text in said - usual)
        if says_idle(f"management.{key}", said) and differ(records, control, ["tac", "landings"]):
            breaches.append(f"{attempt} changes the catch and says not, for {method} under {management!r}")
        if not (differ(records, control) or is_named or says_idle(f"management.{key}", said)):
            breaches.append(f"{attempt} does nothing, in silence, for {method} under {management!r}")
    assert not breaches, "\n".join(breaches)


def like_ices(situation):
    share = min(situation.ssb / situation.trigger, 1.0) if situation.trigger else 1.0
    return situation.catch_at(situation.target_f * share) if situation.ssb >= situation.blim else 0.0


@pytest.mark.parametrize("key", [key for key in MANAGEMENT_KEYS if key != "rule"])
def test_a_setting_has_the_same_effect_on_a_users_copy_of_a_rule(key):
    stock = world("built-in", "one area", "no predators")
    possible = []
    for trigger, setup in itertools.product((0.0, 5.0), SETUPS.get(key, [{}])):
        management = Management(trigger=trigger, max_decrease=0.05, max_increase=0.05).replace(setup)
        possible += [management.replace({a.key: a.value}) for a in attempts(management, key, VALUES)]
    for management in chosen(possible, key):
        ours, own = (
            run(stock, "shortcut", management=dict(management) | {"rule": rule}, years=3)[0]
            for rule in ("ices", like_ices)
        )
        differing = [name for name in RESULTS if differ(ours, own, [name])]
        assert not differing, f"{differing} differ under {management!r}"


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "control"])
@pytest.mark.parametrize("method", ["an estimator", "shortcut", "rfb", "vpa"])
def test_a_scenario_has_an_effect_or_is_not_counted(name, method):
    for place in chosen(WORLDS, name + method):
        try:
            records, plan, _ = run(world(*place), method, scenarios=["control", name])
        except InputError:  # which is not silence
            continue
        about = plan.about[name]
        is_counted = not about.no_effect and "method" not in about._asdict().get("unfelt_by", ())
        assert differ(records, run(world(*place), method)[0]) == is_counted, place
