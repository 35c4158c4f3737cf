from itertools import product

import pytest

from estimators import (
    LaurecShepherd,
    TunedVPA,
)
from operating_model import scenario, simulate
from tests.estimators.support import NO_NOISE, assert_recovers
from tests.support import method


@pytest.mark.parametrize(
    "cell",
    list(
        product(
            ["pooled", "catch", "variance"], ["log", "linear"], ["constant", "time", "stock-size", "effort"]
        )
    ),
    ids=" ".join,
)
def test_every_cell_of_the_tuning_family_follows_a_changing_f(cell):
    estimator = TunedVPA(
        **dict(zip(("combine", "transform", "catchability"), cell, strict=True)),
        taper_years=20,
        down_weighting=0.9,
    )
    assert_recovers(estimator, simulate(scenario().replace(NO_NOISE)), 1e-6)


def test_a_time_trend_takes_out_a_drift_that_misleads_constant_catchability():
    simulation = simulate(scenario("q-drift").replace(NO_NOISE))
    assert_recovers(method("hybrid"), simulation, 1e-5)
    assert LaurecShepherd().fit(simulation.data()).n[-1, 4] > 1.3 * simulation.truth().n[-1, 4]
