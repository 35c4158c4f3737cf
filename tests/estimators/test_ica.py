from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    ICA,
)
from stockcore import Index
from tests.estimators.support import ICA_CASES, REFERENCE, assert_recovers
from tests.support import needs_shared, reference_case, simulated


def test_ica_fits_a_power_index():
    simulation = simulated("exact")
    data = simulation.data()
    larvae = Index(
        name="larvae",
        years=data.years,
        values=3 * simulation.truth().series(data)["ssb"] ** 1.4,
        model="power",
    )
    fit = assert_recovers(ICA(), simulation, 1e-4, replace(data, indices=(data.indices[0], larvae)))
    assert fit.parameters["power larvae"] == pytest.approx(1.4, rel=1e-4)


@needs_shared
@pytest.mark.parametrize("name", ICA_CASES)
def test_ica_standard_deviations(name):
    data, estimator = reference_case(name)
    fit, printed = estimator.fit(data), pd.read_csv(REFERENCE / name / "expected_parameters.csv")
    names = list(fit.parameter_sd)
    for power in [key for key in names if key.startswith("power")]:  # FLICA prints a power before its q
        names.remove(power)
        names.insert(names.index(power.replace("power", "q")), power)
    rounding = 0.005 if (printed["sd"].round(2) == printed["sd"]).all() else 0
    np.testing.assert_allclose(
        [fit.parameter_sd[key] for key in names], printed["sd"], rtol=0.02, atol=rounding
    )
