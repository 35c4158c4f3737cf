from dataclasses import replace

import numpy as np
import pytest

from estimators import (
    VPA,
    Integrated,
)
from tests.estimators.support import assert_recovers
from tests.support import simulated


def test_gaps_and_zeros_are_handled_and_reported():
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[20, 4] = np.nan
    fit = assert_recovers(VPA(), simulation, 0.05, replace(simulation.data(), catch_n=catch))
    assert fit.notes == ("1 missing catches were filled from their cohorts",)
    catch[10, 8] = 0.0
    fit = VPA().fit(replace(simulation.data(), catch_n=catch))
    assert fit.f[10, 8] == 0
    assert fit.n[2, 0] == pytest.approx(simulation.truth().n[2, 0], rel=0.03)  # it restarts from a mean F


def test_a_year_of_zeros_in_an_index_is_no_survey():
    simulation = simulated("exact")
    data = simulation.data()
    values = data.indices[0].values * (np.arange(30) % 3 == 2)[:, None]
    assert_recovers(
        Integrated(), simulation, 0.002, replace(data, indices=(replace(data.indices[0], values=values),))
    )
