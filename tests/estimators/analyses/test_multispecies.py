import numpy as np
import pytest

from estimators import (
    VPA,
    multispecies_vpa,
)
from operating_model import sample_predator, scenario, simulate
from stockcore import InputError


def test_multispecies_vpa_recovers_the_operating_models_predation():
    predators = {
        "stock": {"biology.recruitment.r0": 3e5},
        "ration": (4.0, 3.0, 2.0),
        "suitability": [(1.0, 0.1, 0.0), (1.0, 0.6, 0.2, 0.0)],
        "other_food": 2e5,
    }
    simulation = simulate(
        scenario("exact").replace({"biology.m": 0.2, "analyst.m": 0.2}, predators=predators)
    )
    predator, truth = sample_predator(simulation, 2010), simulation.truth()
    methods = {
        name: VPA(terminal_f=tuple(true.f[-1]))
        for name, true in (("prey", truth), ("predator", predator.truth))
    }
    methods["predator"] = methods["predator"].replace(oldest_f=tuple(predator.truth.f[:, -2]))
    stocks = {"prey": simulation.data(), "predator": predator.data}
    fit = multispecies_vpa(stocks, methods, {"predator": predator.ration}, predator.stomachs, 2010)
    assert truth.m[:, 0].max() > 1.3 * truth.m[:, 0].min()
    np.testing.assert_allclose(fit.assessments["prey"].m, truth.m, rtol=1e-6)
    np.testing.assert_allclose(fit.assessments["prey"].n, truth.n, rtol=1e-6)
    with pytest.raises(InputError, match="row 1: unknown prey 'sprat 0'"):
        multispecies_vpa(
            stocks, methods, {"predator": predator.ration}, predator.stomachs.assign(prey="sprat"), 2010
        )
