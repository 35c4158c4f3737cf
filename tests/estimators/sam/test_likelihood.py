"""Laplace's approximation written out plainly, for the options that no result of SAM's covers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from estimators import SAM
from estimators.common.state_space.fitting import fit_model
from estimators.common.state_space.model import Model
from estimators.sam.structure import structure_of
from operating_model import scenario, simulate
from stockcore import Index, select_years, with_plus_group


def small_stock(measure, plus_group):
    data = simulate(scenario().replace({"history.years": 12, "surveys.cpue": False})).data()
    data = select_years(with_plus_group(data, 3), 2016, 2025)
    trawl = replace(data.indices[0], ages=[0, 1, 2], values=data.indices[0].values[:, :3])
    values = trawl.values[:, 2] * np.random.default_rng(0).lognormal(0, 0.4, 10)
    mass = Index(name="mass", years=data.years, values=values, measure=measure, start=0.3, end=0.3)
    spawning = {"f_before_spawning": 0.2, "m_before_spawning": 0.4}
    return replace(data, indices=(trawl, mass), plus_group=plus_group, **spawning)


def joint_density(states, p, data):
    """Its negative log. The states are by year: ln N at four ages, then ln F of three groups."""
    log_n, log_f = np.split(states.reshape(10, 7), [4], axis=1)
    n, f = np.exp(log_n), np.exp(log_f)[:, [0, 1, 2, 2]]
    z, (trawl, mass) = f + data.m, data.indices
    ssb = (n * np.exp(-0.2 * f - 0.4 * data.m) * data.stock_wt * data.mat).sum(axis=1)
    left = (n * np.exp(-z))[:-1]
    older = left[:, :3] + data.plus_group * left[:, 3:] * [0, 0, 1]
    recruits = p["recruitment a"] * ssb[1:] * np.exp(-p["recruitment b"] * ssb[1:])
    followed = {
        "ssb": ssb,
        "biomass": (n * np.exp(-0.3 * z) * data.stock_wt).sum(axis=1),
        "exploitable": (n * np.exp(-0.3 * z) * data.catch_wt * f).sum(axis=1) / f.sum(axis=1),
    }[mass.measure]
    q = [p["q trawl age 0"], *[p["q trawl ages 1-2"]] * 2]
    seen = (n * np.exp(-(trawl.start + trawl.end) / 2 * z))[:, :3] ** [p["power trawl age 0"], 1, 1] * q
    factor = np.eye(3)
    factor[[1, 2, 2], [0, 0, 1]] = [p[f"factor index trawl age {a} with {b}"] for a, b in ("10", "20", "21")]
    factor *= p["sd index trawl"] / np.linalg.norm(factor, axis=1, keepdims=True)

    def equal(size, rho, sd):
        return multivariate_normal(cov=sd**2 * np.where(np.eye(size), 1, rho))

    terms = [
        norm.logpdf(np.log(n[1:, 0] / recruits), scale=p["sd recruitment"]),
        norm.logpdf(np.log(n[1:, 1:] / older), scale=p["sd survival"]),
        equal(3, p["f correlation"], p["sd f"]).logpdf(np.diff(log_f, axis=0)),
        equal(4, p["correlation catch"], p["sd catch"]).logpdf(
            np.log(data.catch_n / (n * f / z * -np.expm1(-z)))
        ),
        multivariate_normal(cov=factor @ factor.T).logpdf(np.log(trawl.values / seen)),
        norm.logpdf(np.log(mass.values[:, 0] / (p["q mass"] * followed)), scale=p["sd index mass"]),
    ]
    return -sum(term.sum() for term in terms)


SETTINGS = SAM(
    recruitment="ricker",
    f_correlation="equal",
    catch={"correlation": "equal"},
    index={"trawl": {"correlation": "any", "power_ages": [0]}},
    min_sd=0.15,
)


def away_from_the_optimum(settings, data):
    model = Model(data, structure_of(settings, data, None, {})[0], 0.9)
    with np.errstate(all="ignore"):
        likelihood, optimum, _ = fit_model(model, None, exact=True)
    theta = optimum.at.theta + 0.05 * np.cos(np.arange(len(optimum.at.theta)))
    return model, likelihood, likelihood.evaluate(theta, optimum.at.mode, 1e-9)


@pytest.mark.parametrize(
    ("measure", "plus_group"), [("ssb", True), ("biomass", False), ("exploitable", True)]
)
def test_the_likelihood_is_laplaces_approximation_to_the_plain_density(measure, plus_group):
    data = small_stock(measure, plus_group)
    model, _, at = away_from_the_optimum(SETTINGS, data)
    parameters, steps = model.parameters.values(at.theta), 1e-3 * np.eye(70)

    def density(step):
        return joint_density(at.mode + step, parameters, data)

    here, (up, down) = density(0), (np.array([density(sign * step) for step in steps]) for sign in (1, -1))
    hessian = np.diag(up + down - 2 * here)
    for i, j in zip(*np.tril_indices(70, -1), strict=True):
        if i // 7 - j // 7 < 2:  # the same year or the next
            both = density(steps[i] + steps[j]) + density(-steps[i] - steps[j]) - 2 * here
            hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    assert (up - down) / 2e-3 == pytest.approx(np.zeros(70), abs=1e-3)
    assert at.value == pytest.approx(here + np.linalg.slogdet(hessian / 1e-6 / (2 * np.pi))[1] / 2, abs=1e-3)


@pytest.mark.parametrize("measure", ["ssb", "exploitable"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"recruitment": "beverton-holt", "multiplier_years": [2019], "f_correlation": "ar1"},
        {"catch": {"variance_link": True}, "index.trawl": {"variance_link": True, "correlation": "distance"}},
    ],
)
def test_the_gradient_is_the_slope_of_the_likelihood(measure, changes):
    data = small_stock(measure, True)
    catch = data.catch_n.copy()
    catch[4, 1] = np.nan
    _, likelihood, at = away_from_the_optimum(SETTINGS.replace(changes), replace(data, catch_n=catch))
    up, down = (
        np.array(
            [
                likelihood.evaluate(at.theta + step, at.mode, 1e-10).value
                for step in size * np.eye(len(at.theta))
            ]
        )
        for size in (1e-5, -1e-5)
    )
    assert at.gradient == pytest.approx((up - down) / 2e-5, abs=1e-4, rel=1e-5)
