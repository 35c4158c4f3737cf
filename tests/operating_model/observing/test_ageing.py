import numpy as np
import pytest

from operating_model import scenario, simulate
from operating_model.observing.ageing import ageing_matrix


def test_ageing_error_is_normal_and_loses_no_fish():
    matrix = ageing_matrix(np.arange(12), 0.1)
    assert matrix.sum(axis=1) == pytest.approx(np.ones(12))
    assert matrix[5, 5] == pytest.approx(0.682689, abs=1e-6)


def test_the_plus_group_is_misread_as_its_true_ages_would_be():
    world = scenario("exact").replace(
        {
            "reporting.ageing_cv": 0.1,
            "biology.recruitment": {"curve": "constant", "sigma": 0.7},
            "history.shape": "rise-and-fall",
        }
    )
    pooled, apart = (simulate(world.replace({"biology.last_age": age}), 1).data(0) for age in (9, 40))
    assert pooled.catch_n[:, :9] == pytest.approx(apart.catch_n[:, :9], rel=1e-6)
