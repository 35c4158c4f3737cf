"""An eigenvector's sign is arbitrary, and differs between processors. No seeded draw may depend on it."""

import numpy as np
import pytest

from estimators import SAM, Kalman
from operating_model import scenario, simulate
from tests.support import simulated

AGES, CV = 5, 0.3
# All but one of its eigenvalues are the same, so their directions are arbitrary as well.
EQUAL = 0.6 + 0.4 * np.eye(AGES)


def on_both_processors(monkeypatch, work):
    eigh, here = np.linalg.eigh, work()

    def other(matrix):
        values, vectors = eigh(np.asarray(matrix)[::-1, ::-1])
        return values, vectors[::-1] * (-1) ** np.arange(len(values))

    monkeypatch.setattr(np.linalg, "eigh", other)
    return here, work()


def survey(errors, replicates):
    world = scenario().replace(
        {"surveys.trawl.ages": (1, AGES), "surveys.trawl.errors": errors | {"total_cv": 0.0}}
    )
    simulation = simulate(world, replicates)
    return np.log(np.vstack([simulation.data(r).indices[0].values for r in range(replicates)]))


def correlated_survey(replicates):
    return survey({"model": "lognormal", "cv": CV, "correlation": EQUAL.tolist()}, replicates)


def test_correlated_errors_are_the_same_on_any_processor(monkeypatch):
    here, there = on_both_processors(monkeypatch, lambda: correlated_survey(1))
    assert there == pytest.approx(here, abs=1e-9)


def test_correlated_errors_have_the_covariance_that_was_asked_for():
    """Over the variance, each entry has a Monte Carlo error of at most sqrt(2 / n), and four are allowed."""
    errors = correlated_survey(200) - survey({"model": "none"}, 200)
    assert np.cov(errors.T) / np.log1p(CV**2) == pytest.approx(EQUAL, abs=4 * np.sqrt(2 / len(errors)))


@pytest.mark.parametrize("method", [SAM(), Kalman()], ids=["sam", "kalman"])
@pytest.mark.parametrize(
    "drawn",
    [lambda fit: np.log(fit.joint_draw(np.random.default_rng(1)).n), lambda fit: fit.latest().error_root],
    ids=["truth", "forecast"],
)
def test_a_fits_draws_are_the_same_on_any_processor(monkeypatch, method, drawn):
    here, there = on_both_processors(monkeypatch, lambda: drawn(method.fit(simulated().data())))
    assert there == pytest.approx(here, abs=1e-4)
