import numpy as np
import pytest

from estimators.numerics import banded


@pytest.mark.parametrize(
    ("size", "reach"), [(1, 1), (9, 1), (3, 8), *((30, reach) for reach in range(2, 12))]
)
def test_the_banded_algebra_is_the_dense_algebra(size, reach):
    rng, (row, column) = np.random.default_rng(reach), np.indices((size, size))
    near = np.abs(row - column) < reach
    matrix = near * rng.normal(size=(size, size))
    matrix += matrix.T + 4 * reach * np.eye(size)
    factor, below = np.zeros((size, reach)), near & (row >= column)
    factor[column[below], (row - column)[below]] = matrix[below]
    assert not banded.factorise(-factor) and banded.factorise(factor)
    lower, table = np.linalg.cholesky(matrix), rng.normal(size=(size, 5))
    assert factor[column[below], (row - column)[below]] == pytest.approx(lower[below])
    inverse = banded.inverse_band(factor)[row[near], (reach - 1 + column - row)[near]]
    assert inverse == pytest.approx(np.linalg.inv(matrix)[near])
    for solve, by, given in (
        (banded.forward_columns, lower, table),
        (banded.backward_columns, lower.T, table),
        (banded.solve, matrix, table[:, 0]),
    ):
        solve(factor, solved := given.copy())
        assert by @ solved == pytest.approx(given)
