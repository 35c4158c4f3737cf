from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    Kalman,
    retrospective,
)
from stockcore import baltic_herring
from tests.estimators.support import REFERENCE, assert_recovers
from tests.support import needs_shared, reference_case, simulated


def test_kalman_bridges_missing_catch_years():
    simulation = simulated("exact")
    catch = simulation.data().catch_n.copy()
    catch[[10, 11, 27]] = np.nan
    fit = assert_recovers(Kalman(), simulation, 0.005, replace(simulation.data(), catch_n=catch))
    assert "30 zero or missing catches were left out" in fit.notes


@pytest.mark.parametrize("correlation", ["none", "equal", "ar1"])
def test_the_smoothers_score_is_the_slope_of_the_linearised_likelihood(correlation):
    from estimators.kalman.model import Model
    from estimators.kalman.smoother import Smoother

    model = Model(baltic_herring(), Kalman(f_correlation=correlation, f_sd_groups=(1, 3)))
    states, theta = model.starting_values(None)
    equations = model.equations(states)

    def log_likelihood(at):
        smoother = Smoother(model, states, at, equations)
        moved = equations._replace(values=equations.values + smoother.matrix @ smoother.step)
        logs = np.log(smoother.weights).sum() + (model.years - 1) * np.linalg.slogdet(smoother.precision)[1]
        return (logs - smoother.misfit(states + smoother.step, moved)) / 2 - np.log(
            smoother.factor[:, 0]
        ).sum()

    free = np.flatnonzero(model.lower < model.upper)
    slopes = [
        (log_likelihood(theta + step) - log_likelihood(theta - step)) / 2e-5
        for step in 1e-5 * np.eye(len(theta))[free]
    ]
    assert Smoother(model, states, theta, equations).score()[0][free] == pytest.approx(slopes, abs=1e-4)


@needs_shared
def test_kalman_intervals_and_rho_against_sam():
    data, estimator = reference_case("kalman-cod")
    ours, sam = (
        estimator.fit(data).summary(data),
        pd.read_csv(REFERENCE / "kalman-cod/expected_summary.csv")[:-1],
    )
    np.testing.assert_allclose(ours["ssb_high"] - ours["ssb_low"], sam["ssb_high"] - sam["ssb_low"], rtol=0.2)
    rho = pd.read_csv(REFERENCE / "kalman-cod/expected_mohn.csv", index_col=0)["rho_lag1"]
    assert retrospective(estimator, data, 5).rho == pytest.approx(rho.to_dict(), abs=0.01)
