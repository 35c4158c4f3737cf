import numpy as np
import pytest
from scipy.optimize import least_squares

from estimators import (
    TwoStage,
    fit_two_stage,
)
from operating_model import scenario, simulate
from tests.estimators.support import NO_NOISE
from tests.support import method


def test_two_stage_recovers_its_own_model():
    rng = np.random.default_rng(2)
    recruits, older, catch = rng.lognormal(6, 0.5, 15), [900.0], []
    for r in recruits:
        catch.append(rng.uniform(0.15, 0.45) * (older[-1] + r))
        older.append((older[-1] + r) * np.exp(-0.2) - catch[-1] * np.exp(-0.2 * 0.7))
    fit = fit_two_stage(
        catch, 0.01 * 0.6 * recruits, 0.01 * np.array(older[:-1]), 0.2, ratio=0.6, catch_time=0.3
    )
    assert (*fit.recruits, *fit.older, fit.q) == pytest.approx((*recruits, *older[:-1], 0.01), rel=1e-5)


def test_the_method_follows_a_changing_f_where_one_f_and_one_m_hold():
    """It takes the catch at one moment, which costs a few percent."""
    changes = {"biology.m": 0.2, "fleets.*.selection": [0.1, 0.3, 1.0], "surveys.cpue": False}
    simulation = simulate(
        scenario().replace(NO_NOISE | changes | {"surveys.trawl": {"ages": None, "selection": 1}})
    )
    data, truth = simulation.data(), simulation.truth()
    fit = method("two-stage", ratio=1.0).fit(data)
    np.testing.assert_allclose(fit.n[:, 2], truth.n[:, 2], rtol=0.02)
    for name in ("ssb", "fbar"):
        np.testing.assert_allclose(fit.series(data)[name], truth.series(data)[name], rtol=0.02)
    assert TwoStage(ratio=2.0).fit(data).n[-1, 2] != pytest.approx(truth.n[-1, 2], rel=0.1)


def test_noisy_indices_are_fitted_to_the_least_squares_minimum_that_scipy_finds():
    rng = np.random.default_rng(4)
    catch, (young, old) = np.full(12, 300.0), rng.lognormal([[1.6], [2.2]], 0.3, (2, 12))

    def residuals(recruits, first, q):
        older = [first]
        for r in recruits[:-1]:
            older.append((older[-1] + r) * np.exp(-0.2) - 300 * np.exp(-0.1))
        return np.log(np.concatenate([young / recruits, old / np.maximum(older, 1e-9)]) / q)

    start = np.log([*[600.0] * 12, 1000, 0.01])
    best = np.exp(
        least_squares(lambda x: residuals(np.exp(x[:12]), *np.exp(x[12:])), start, xtol=1e-14, ftol=1e-14).x
    )
    fit = fit_two_stage(catch, young, old, 0.2)
    assert (*fit.recruits, fit.older[0], fit.q) == pytest.approx(best, rel=1e-4)
