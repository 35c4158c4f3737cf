import numpy as np
import pytest

from tests.support import method, needs_shared, reference_case


@needs_shared
def test_separable_reaches_the_least_squares_minimum_that_scipy_finds():
    from scipy.optimize import least_squares

    data = reference_case("xsa-plaice-no-shrinkage")[0]
    fit = method("separable", terminal_f=0.3, terminal_selection=0.8, reference_age=4).fit(data)
    logs, years = np.log(data.catch_n[:, :-1]), len(data.years)

    def residuals(theta):
        f = np.outer(
            np.append(np.exp(theta[: years - 1]), 0.3),
            np.append(np.insert(np.exp(theta[years - 1 :]), 3, 1.0), 0.8),
        )
        z = f + data.m[:, :-1]
        h = np.log(f / z * (1 - np.exp(-z)))
        return (logs[1:, 1:] - logs[:-1, :-1] - h[1:, 1:] + h[:-1, :-1] + z[:-1, :-1]).ravel()

    best = least_squares(residuals, np.full(years - 1 + data.true_ages - 2, -0.5), ftol=1e-13)
    assert fit.parameters["sum of squares"] == pytest.approx(2 * best.cost, rel=1e-8)
