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
