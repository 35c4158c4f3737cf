"""The law that a setting has its effect, in what a world keeps of the way that it was written."""

import warnings

import pytest

from operating_model import Scenario, simulate
from operating_model.built_in.scenarios import SCENARIOS
from stockcore import InputError
from stockcore.support.settings import Settings
from tests.hunts.settings import attempts, keys_of, value_at
from tests.hunts.support import WORLD_KEYS, WORLDS, chosen, planned, world

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
SMALL_AND_LARGE = [("built-in", "one area", "no predators"), ("built-in", "three areas", "a predator stock")]
ONE_GROUND = {"fleets.*.areas": {"home": 1.0}}


def made(make, *arguments):
    """What a call returns, and whether it gave a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return make(*arguments), bool(caught)


INNER_KEYS = [
    (kind, name, key)
    for kind in dict.fromkeys(kind for kind, _ in keys_of(Scenario))
    for name, field in kind.model_fields.items()
    if isinstance(field.default, Settings)
    for key in type(field.default).model_fields
]


def test_a_key_that_is_written_at_its_usual_value_changes_no_other_or_says_so():
    breaches = []
    for kind, name, key in INNER_KEYS:
        usual = kind.model_fields[name].default
        try:
            written, has_warned = made(kind.parse, {name: {key: getattr(usual, key)}})
        except InputError:  # which is not silence
            continue
        # A table that has either of these keys is taken to describe the errors whole.
        if getattr(written, name) != usual and not has_warned and key not in ("model", "total_cv"):
            breaches.append(f"{kind.__name__}.{name}.{key}")
    assert not breaches


def test_a_world_holds_each_value_as_it_was_written_or_says_what_else_it_holds():
    """A table of numbers may join those that are there, unless they are shares of a whole."""
    breaches = []
    for key in WORLD_KEYS:
        for place, attempt in ((p, each) for p in SMALL_AND_LARGE for each in attempts(world(*p), key)):
            changed, has_warned = made(
                world(*place).replace(attempt.setup).replace, {attempt.key: attempt.value}
            )
            held, value = value_at(changed, attempt.key), attempt.value
            if isinstance(value, dict) and sum(value.values()) != 1:
                held = {name: held[name] for name in value}
            if not isinstance(value, list | tuple) and held != value and not has_warned:
                breaches.append(f"{attempt} gives {held}, on {place}")
    assert not breaches, "\n".join(breaches)


def parts(settings, path=""):
    """Each inner table of settings, by its dotted key."""
    for name, value in settings.items() if isinstance(settings, dict) else settings:
        if isinstance(value, Settings) and name != "past":
            yield path + name, value
        if isinstance(value, Settings | dict) and name != "past":
            yield from parts(value, f"{path}{name}.")


@pytest.mark.parametrize("place", chosen(WORLDS, "subclasses", 2), ids=str)
def test_a_users_subclass_of_any_part_is_what_every_scenario_runs(place):
    stock = world(*place)
    own = {key: type("Own", (type(part),), {"__module__": __name__}) for key, part in parts(stock)}
    for key, kind in own.items():
        stock = stock.replace({key: kind(**dict(value_at(stock, key)))})
    # The scenario `exact` puts parts of its own in the place of the stock's.
    plan, _ = planned(
        stock, scenarios=[name for name in SCENARIOS if name != "exact"], methods=["vpa"], years=0
    )
    for name, case in plan.cases.items():
        assert not [key for key, kind in own.items() if type(value_at(case.scenario, key)) is not kind], name


@pytest.mark.parametrize("key", [key for key in WORLD_KEYS if "areas" in key.split(".")])
def test_fish_that_no_fleet_can_reach_are_pointed_out(key):
    for place in chosen([place for place in WORLDS if place[0] == "built-in"], key):
        for attempt in attempts(world(*place).replace(ONE_GROUND), key):
            stock = (
                world(*place).replace(ONE_GROUND).replace(attempt.setup).replace({attempt.key: attempt.value})
            )
            population, said = (
                simulate(stock).population,
                " ".join(planned(stock, methods=["vpa"], years=0)[1]),
            )
            for a, area in enumerate(stock.areas.recruits):
                is_refuge = population.n[0, :, a].any() and not population.f[0, :, a].any()
                assert is_refuge == (f"'{area}' has fish" in said), f"{area}: {attempt}, on {place}"
