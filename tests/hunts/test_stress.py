"""The law that a stress only adds to what the world already has."""

import itertools

import numpy as np
import pytest

from experiments.stress.stressors import built_in_stressors
from operating_model import scenario, simulate
from operating_model.built_in.scenarios import SCENARIOS
from stockcore import InputError
from tests.hunts.settings import value_at
from tests.hunts.support import WORLD_KEYS, WORLDS, chosen, tried, world
from tests.support import NO_ERROR

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.support.errors.InputWarning")
STRESSORS = built_in_stressors(world(*WORLDS[0]))
# Even at their first dose these cap the sample, or stop the analyst from following M.
HAVE_A_FIRST_EFFECT = {"sample-size": ("catch", "indices"), "m-trend": ("assumed m",)}


def history(stock):
    simulation = simulate(stock)
    data, truth, population = simulation.data(), simulation.truth(), simulation.population
    return {
        "n": truth.n,
        "f": truth.f,
        "landings": population.landings.sum(axis=2),
        "catch": data.catch_n,
        "assumed m": data.m,
        "indices": np.concatenate([index.values.ravel() for index in data.indices]),
    }


@pytest.mark.parametrize("key", WORLD_KEYS)
def test_at_its_first_dose_a_stressor_takes_nothing_away_from_any_setting(key):
    for place, attempt in tried(key):
        stock = world(*place).replace(attempt.setup).replace({attempt.key: attempt.value})
        try:
            usual = history(stock)
        except InputError:
            continue
        for name, stressor in built_in_stressors(stock).items():
            stressed = stressor.at(stock, 0.0)
            # A stressor leaves most settings as they are, and then there is nothing to run.
            if value_at(stressed, attempt.key) == value_at(stock, attempt.key):
                continue
            for part, table in history(stressed).items():
                if part not in HAVE_A_FIRST_EFFECT.get(name, ()):
                    np.testing.assert_allclose(
                        table, usual[part], 1e-7, 1e-9, err_msg=f"{name}, {attempt}, {part}"
                    )


EXACT = {"surveys.*.errors": NO_ERROR, "reporting": {"landings": NO_ERROR, "discards": NO_ERROR}}
STRESSES = {f"scenario {name}": lambda stock, name=name: scenario(name, stock) for name in SCENARIOS}
STRESSES |= {name: lambda stock, name=name: STRESSORS[name].at(stock, 0.25) for name in STRESSORS}
del STRESSES["scenario exact"]
# For each kind of harm, a world that has much of it.
HARSH = {
    "missing catch": ["constant-misreporting", "recent-misreporting", "ignored-discards"],
    "drift": ["q-drift"],
    "emigration": ["emigration"],
    "rise in M": ["m-trend"],
    "shift in selection": ["changing-selection"],
    "hyperstability": ["hyperstability"],
    "misread ages": ["ageing-error"],
    "few fish aged": ["sample-size"],
    "short series": ["series-length"],
}


def harm(kind, stock):
    """How much of it there is, measured on the simulated stock wherever it can be."""
    unsampled = {
        "reporting": {"ageing_cv": 0.0, "landings.added_sample": None, "discards.added_sample": None}
    }
    simulation = simulate(stock.replace(unsampled))
    population, observer = simulation.population, simulation.observer
    if kind == "missing catch":
        killed = ((population.landings + population.discards) * observer.assessed[:, None]).sum(axis=2)
        return 1 - observer.catch / killed
    if kind == "emigration":
        return -population.conditions.movement.flows[:, 0, 0]
    if kind == "rise in M":
        return population.conditions.biology.m
    time = population.conditions.time
    return np.array(
        {
            "drift": [survey.q_change.factor(time) for survey in stock.surveys.values()],
            "shift in selection": [fleet.selection_shift.shift(time) for fleet in stock.fleets.values()],
            "hyperstability": [1 - survey.exponent for survey in stock.surveys.values()],
            "misread ages": stock.reporting.ageing_cv,
            "few fish aged": 1 / (stock.reporting.landings.fish_aged or np.inf),
            "short series": 1 / (stock.analyst.years or stock.history.years),
        }[kind]
    )


@pytest.mark.parametrize(("kind", "first"), [(kind, name) for kind in HARSH for name in HARSH[kind]])
def test_no_stress_lessens_a_harm_that_the_world_has(kind, first):
    for place, second in itertools.product(chosen(WORLDS, first), STRESSES):
        plain = world(*place).replace(EXACT)
        harsh = STRESSORS[first].at(plain, 0.9)
        if second == "series-length":
            harsh_again = built_in_stressors(harsh)[second].at(harsh, 0.25)
        else:
            harsh_again = STRESSES[second](harsh)
        before, after = harm(kind, harsh), harm(kind, harsh_again)
        assert (after >= before - 1e-9).all(), f"{second}, on {place}"
        is_capped = kind in ("misread ages", "few fish aged", "short series")
        if harm(kind, STRESSES[second](plain)).max() > harm(kind, plain).max() + 1e-9 and not is_capped:
            assert after.sum() > before.sum(), f"{second} adds nothing, on {place}"


def test_every_stressor_has_its_kind_of_harm():
    """Those on the assumed M can undo each other, and are held by the first dose's test."""
    assert {"high-m", "low-m", *itertools.chain(*HARSH.values())} == set(STRESSORS)
