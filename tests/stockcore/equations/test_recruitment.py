import numpy as np
import pytest

from stockcore import StockRecruit


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker", "hockey-stick"])
def test_a_curve_has_its_steepness_and_is_found_again_from_its_points(curve):
    true = StockRecruit.from_steepness(curve, 500.0, 0.7, 4.0)
    assert true([2000, 400]) == pytest.approx([500, 350])
    assert true(true.equilibrium(2.0) * 2.0) == pytest.approx(true.equilibrium(2.0))
    ssb = np.linspace(100, 2500, 25)
    fitted = StockRecruit.fit(curve, ssb, true(ssb))
    assert (fitted.alpha, fitted.beta) == pytest.approx((true.alpha, true.beta), rel=1e-5)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker", "hockey-stick"])
def test_no_beta_on_a_fine_grid_fits_noisy_pairs_better(curve):
    rng = np.random.default_rng(1)
    for _ in range(30):
        ssb = rng.lognormal(0, 0.7, 20)
        recruits = ssb / (1 + ssb) * rng.lognormal(0, 0.5, 20)
        ends = (ssb.min(), ssb.max()) if curve == "hockey-stick" else (0.1 / ssb.max(), 100 / ssb.max())
        grid = [
            np.log(recruits / StockRecruit(curve, 1.0, beta)(ssb)).var() for beta in np.geomspace(*ends, 300)
        ]
        assert (
            np.mean(np.log(recruits / StockRecruit.fit(curve, ssb, recruits)(ssb)) ** 2) <= min(grid) + 1e-12
        )
