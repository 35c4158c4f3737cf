from dataclasses import replace

import numpy as np
import pytest

from operating_model import scenario, simulate
from tests.estimators.support import NO_NOISE, assert_recovers
from tests.support import NO_ERROR, method, own_life_history, simulated

POPE = ("xsa", "multiplicative", "multiplicative-tuned", "survivors")
EXACT = (
    "vpa",
    "vpa-tuned",
    "laurec-shepherd",
    "hybrid",
    "separable",
    "separable-tuned",
    "integrated",
    "ica",
    "kalman",
    "sam",
    "sam-year-effects",
    "kalman-year-effects",
    "integrated-year-effects",
)


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
@pytest.mark.parametrize("name", [*POPE, *EXACT])
def test_every_family_recovers_the_exact_scenario(name, stock):
    assert_recovers(method(name), simulated("exact", stock), 0.05 if name in POPE else 0.002)


@pytest.mark.parametrize("name", ["laurec-shepherd", "separable-tuned", "integrated", "ica"])
def test_unreported_catch_in_every_year_scales_the_stock_and_leaves_f(name):
    simulation = simulate(
        scenario().replace(
            NO_NOISE | {"reporting.unreported": 0.3, "surveys.cpue": False, "surveys.trawl.end": 0.6}
        )
    )
    fit, truth = method(name).fit(simulation.data()), simulation.truth()
    np.testing.assert_allclose(fit.n, 0.7 * truth.n, rtol=1e-3)
    np.testing.assert_allclose(fit.f, truth.f, rtol=1e-3)


@pytest.mark.parametrize("measure", ["ssb", "biomass", "exploitable"])
@pytest.mark.parametrize("name", ["integrated", "ica", "kalman", "sam", "separable-tuned"])
def test_a_biomass_index_alone_is_enough(name, measure):
    surveys = {
        "trawl": False,
        "cpue": False,
        "eggs": {"kind": "trawl", "measure": measure, "errors": NO_ERROR},
    }
    assert_recovers(method(name), simulate(scenario("exact").replace(surveys=surveys)), 0.005)


@pytest.mark.parametrize("name", ["integrated", "ica", "kalman", "sam", "integrated-year-effects"])
def test_draws_spread_as_widely_as_the_intervals(name):
    """The sd of 400 draws has a relative Monte Carlo error of 3.5%."""
    data, rng = simulated().data(), np.random.default_rng(0)
    fit = method(name).fit(data)
    ssb = [replace(fit, n=n, f=f).series(data)["ssb"][-1] for n, f in (fit.draw(rng) for _ in range(400))]
    assert np.log(ssb).std() == pytest.approx(
        np.log(fit.intervals["ssb"][1] / fit.intervals["ssb"][0])[-1] / 3.92, rel=0.14
    )


@pytest.mark.parametrize(
    "name", ["laurec-shepherd", "vpa-tuned", "separable-tuned", "survivors", "kalman", "sam"]
)
def test_a_short_lived_stock_is_fitted(name):
    """With flat selection past the first age, the oldest-age rule holds once it leaves that age out.

    The median of 20 log errors with an sd of 0.3 has a Monte Carlo error of 0.08.
    """
    sprat = own_life_history("sprat")
    assert all(method(name).fit(simulate(sprat, [r]).data()).converged for r in range(10))
    flat, errors = simulate(sprat.replace({"fleets.*.selection": [0.05, 1.0]}), 20), []
    for r in range(20):
        data = flat.data(r)
        errors.append(method(name).fit(data).series(data)["ssb"][-1] / flat.truth(r).series(data)["ssb"][-1])
    assert np.log(np.median(errors)) == pytest.approx(0, abs=0.25)
