import numpy as np
import pytest

from experiments.stress.stressors import built_in_stressors
from operating_model import scenario, simulate


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
def test_every_stressor_changes_the_data_over_its_whole_range(stock):
    world = scenario(stock=stock)
    for stressor in built_in_stressors(world).values():
        mild, harsh = (simulate(stressor.at(world, position)).data() for position in (0.0, 1.0))
        tables = [
            (data.catch_n[0], data.catch_n[-1], data.m[-1], data.indices[0].values[-1])
            for data in (mild, harsh)
        ]
        assert not all(map(np.array_equal, *tables)), stressor.name


def last_index(simulation):
    return simulation.data().indices[0].values[-1, 3]


def last_catch(simulation):
    return simulation.data().catch_n[-1, 3]


def last_m(simulation):
    return simulation.truth().m[-1, 3]


def assumed_m(simulation):
    return simulation.data().m[-1, 3]


@pytest.mark.parametrize(
    ("name", "dose", "own", "measure", "factor"),
    [
        ("constant-misreporting", 0.2, {"reporting.unreported": 0.5}, last_catch, 0.5 * 0.8),
        ("recent-misreporting", 0.2, {"reporting.unreported": 0.5}, last_catch, 0.5 * 0.8),
        ("q-drift", 0.02, {"surveys.*.q_change.rate": 0.05}, last_index, (1.05 * 1.02) ** 29),
        ("high-m", 0.2, {"analyst.m_factor": 1.5}, assumed_m, 1.5 * 1.2),
        ("low-m", 0.2, {"analyst.m_factor": 0.5}, assumed_m, 0.5 * 0.8),
        ("m-trend", 0.01, {"biology.m_change.rate": 0.02}, last_m, 1.02**29 * 1.01**14),
    ],
)
def test_a_stressor_compounds_with_what_the_world_has(name, dose, own, measure, factor):
    plain = scenario("exact")
    stressed = built_in_stressors(plain)[name].apply(plain.replace(own), dose)
    assert measure(simulate(stressed)) == pytest.approx(factor * measure(simulate(plain)))
