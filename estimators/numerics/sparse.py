"""Jacobians that are mostly zeros, as kernels make and use them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stockcore.support.arrays import Floats, Ints, kernel


class Rows(NamedTuple):
    """A sparse matrix by rows: row i has `values` in `columns` from starts[i] to starts[i + 1].

    Values that share a column add up.
    """

    starts: Ints
    columns: Ints
    values: Floats

    def matrix(self, width: int) -> csr_array:
        """These rows as a SciPy sparse matrix with `width` columns."""
        return csr_array((self.values, self.columns, self.starts), shape=(len(self.starts) - 1, width))


@kernel
def compressed(table: Floats) -> Rows:
    """The entries of a dense table that are not zero, as `Rows`."""
    starts = np.zeros(len(table) + 1, np.int64)
    used = 0
    columns, values = np.empty(table.size + 1, np.int64), np.empty(table.size + 1)
    for row in range(len(table)):
        for j in range(table.shape[1]):
            columns[used], values[used] = j, table[row, j]
            if table[row, j] != 0.0:  # a zero is written over by the next entry
                used += 1
        starts[row + 1] = used
    return Rows(starts, columns[:used], values[:used])


@kernel
def normal_equations(jacobian: Rows, residuals: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """J'WJ and J'Wr, for the Jacobian J by `size` parameters, diagonal weights W and residuals r."""
    hessian, gradient = np.zeros((size, size)), np.zeros(size)
    # Unsigned, so that no index is checked for being negative.
    starts, columns = jacobian.starts.view(np.uint64), jacobian.columns.view(np.uint64)
    values = jacobian.values
    for row in range(len(residuals)):
        for i in range(starts[row], starts[row + 1]):
            weighted = weights[row] * values[i]
            line = columns[i]
            gradient[line] += weighted * residuals[row]
            hessian[line, line] += 0.5 * weighted * values[i]
            for j in range(starts[row], i):
                hessian[line, columns[j]] += weighted * values[j]
    for i in range(size):
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = hessian[i, j] + hessian[j, i]
    return hessian, gradient
