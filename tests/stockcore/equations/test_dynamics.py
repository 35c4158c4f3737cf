import numpy as np
import pytest
from scipy.linalg import expm

from operating_model.settings.areas import Areas
from stockcore.equations.dynamics import advance


@pytest.mark.parametrize(("f1", "f2", "e"), [(0.06, 0.25, 0.09), (1.5, 0.1, 2.0), (0.25, 0.75, 0.5)])
def test_lassen_and_sjostrands_closed_forms(f1, f2, e):
    n1, n2, m = 2537.0, 2667.0, 0.5
    z1, z2, x = f1 + m + e, f2 + m, (f1 + e - f2) / 2
    mean = lambda z: (1 - np.exp(-z)) / z  # noqa: E731
    ends = [
        n1 * np.exp(-z1),
        n2 * np.exp(-z2) + e * n1 * np.exp(-(z1 + z2) / 2) * (np.sinh(x) / x if x else 1),
    ]
    immigrants = (mean(z1) - mean(z2)) / (z2 - z1) if x else (mean(z1) - np.exp(-z1)) / z1
    catches = [n1 * f1 * mean(z1), n2 * f2 * mean(z2) + e * n1 * f2 * immigrants]
    areas = Areas(recruits={"1": 1, "2": 1}, flows={"out": {"source": "1", "destination": "2", "rate": e}})
    later, integral = advance(
        np.array([[n1], [n2]]), np.array([[f1 + m], [f2 + m]]), areas.movement(np.array([3]))
    )
    assert later[:, 0] == pytest.approx(ends, rel=1e-10)
    assert integral[:, 0] * [f1, f2] == pytest.approx(catches, rel=1e-10)


def test_a_journey_between_flows_is_a_product_of_matrix_exponentials():
    routes = {
        "flows": {
            "a": {"source": "x", "destination": "y", "rate": 4.0},
            "b": {"source": "y", "destination": "z", "rate": 0.7},
        }
    }
    routes["journeys"] = {"spawning": {"source": "z", "destination": "x", "time": 0.3, "fraction": 0.8}}
    n, z = np.array([5.0, 2, 9]), np.array([0.2, 3.0, 0.6])
    q = np.array([[-4, 0, 0], [4, -0.7, 0], [0, 0.7, 0]]) - np.diag(z)
    moved = np.array([[1, 0, 0.8], [0, 1, 0], [0, 0, 0.2]]) @ expm(0.3 * q) @ n
    later, integral = advance(
        n[:, None],
        z[:, None],
        Areas(recruits=dict.fromkeys("xyz", 1), **routes).movement(np.array([1])),
        0.5,
        0.9,
    )
    assert later[:, 0] == pytest.approx(expm(0.6 * q) @ moved, rel=1e-12)
    assert integral[:, 0] == pytest.approx(
        np.linalg.solve(q, (expm(0.6 * q) - expm(0.2 * q)) @ moved), rel=1e-11
    )
