import numpy as np
import pytest

from estimators.numerics import thin


def test_an_indefinite_matrix_is_solved_and_inverted_as_a_dense_one_is():
    below = np.array([[1, 2, 4], [2, 4, -1], [3, 4, -1], [4, 5, -1], [5, -1, -1], [-1, -1, -1]])
    values, dense = np.random.default_rng(1).normal(size=(6, 4)), np.zeros((6, 6))
    values[:, 0] = [4, 5, 6, 4, -3, 5]
    cells = [(j, place, row) for j in range(6) for place, row in enumerate([j, *below[j]]) if row >= 0]
    for j, place, row in cells:
        dense[j, row] = dense[row, j] = values[j, place]
    pattern, vector = thin.pattern_of(below), np.arange(6.0)
    assert thin.factorise(pattern, values) == (np.linalg.eigvalsh(dense) < 0).sum() == 1
    thin.solve(pattern, values, vector)
    assert dense @ vector == pytest.approx(np.arange(6.0)) and values[:, 0].prod() == pytest.approx(
        np.linalg.det(dense)
    )
    inverse, whole = thin.inverse_entries(pattern, values), np.linalg.inv(dense)
    assert [inverse[j, place] for j, place, _ in cells] == pytest.approx(
        [whole[j, row] for j, _, row in cells]
    )
