"""What the hunts share: the worlds that they try each setting in, and how many of them."""

import itertools
import os
import random
import warnings
from functools import cache

from experiments import Experiment
from operating_model import Scenario, scenario
from stockcore import InputWarning
from tests.hunts.settings import attempts, keys_of
from tests.support import conditioned

DEPTH = int(os.environ.get("SEATRIAL_HUNT", "1"))  # how many contexts each setting is tried in


def chosen(contexts, seed, count=1):
    """So many of them for each unit of depth. The same seed always chooses the same ones."""
    contexts = list(contexts)
    return random.Random(seed).sample(contexts, min(count * DEPTH, len(contexts)))


# A class such as Errors is used in several places, and the short hunt tries each of its fields in one.
WORLD_KEYS = [key for keys in keys_of(Scenario).values() for key in chosen(keys, keys[0])]
AREAS = {
    "one area": {},
    "three areas": {
        "areas.recruits": {"north": 0.5, "south": 0.3},
        "areas.flows.drift": {"source": "home", "destination": "north", "rate": 0.2},
    },
}
PREDATORS = {
    "no predators": {},
    "a predators' biomass": {"predators": {"biomass": 1e5}},
    "a predator stock": {"predators": {"stock": {"biology.recruitment.r0": 1e5}}},
}
WORLDS = list(itertools.product(("built-in", "conditioned"), AREAS, PREDATORS))


@cache
def world(stock, areas, predators):
    if stock == "conditioned":
        return conditioned().replace(AREAS[areas] | PREDATORS[predators])
    cpue = {"kind": "cpue", "fleet": "trawlers", "ages": (2, 7)}
    built_in = scenario(stock="cod").replace(
        {"history.years": 20, "surveys": {"summer": False, "cpue": cpue}}
    )
    # The last fleet is the one whose keys are tried, so it should be one that discards.
    fleets = dict(reversed(built_in.fleets.items()))
    built_in = Scenario.parse(dict(built_in) | {"fleets": fleets})
    fishing = {"fleets.netters.areas": {"north": 1.0}} if AREAS[areas] else {}
    return built_in.replace(AREAS[areas] | PREDATORS[predators] | fishing)


def tried(key, worlds=WORLDS):
    """Some worlds, each with a way to change this key in it."""
    found = []
    for place in random.Random(key).sample(worlds, len(worlds)):
        if len({place for place, _ in found}) < DEPTH:
            found += [(place, attempt) for attempt in attempts(world(*place), key)]
    return chosen(found, key)


def planned(stock, **keys):
    """An experiment's plan, and the warnings that it gives."""
    keys = {"scenarios": ["control"], "replicates": 3, "years": 2} | keys
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        plan = Experiment(stock=stock).replace(keys).plan()
    return plan, {str(warning.message) for warning in caught}
