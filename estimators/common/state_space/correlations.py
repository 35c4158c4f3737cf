"""The correlation matrices of the blocks, and their derivatives by their parameters."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import lapack

from stockcore.support.arrays import Floats, Ints

Form = Literal["none", "equal", "ar1", "distance", "any"]


@dataclass(frozen=True, eq=False)
class Family:
    """The correlations among a fleet's ages, or among the F states.

    Attributes:
        form: `equal` and `ar1` have one parameter, atanh of the correlation. `distance` has the log of the
            distance from each member to the next, and two members correlate as 0.5 to the distance between
            them. `any` has the entries below the diagonal of a unit triangular factor.
        parameters: their positions in theta.
    """

    form: Form
    size: int
    parameters: Ints

    @property
    def reach(self) -> int:
        """How far from the diagonal the inverse has entries."""
        return {"none": 0, "ar1": 1, "distance": 1}.get(self.form, self.size - 1)

    def matrix(self, theta: Floats) -> tuple[Floats, Floats]:
        """The correlation matrix R, and its derivatives as parameter x member x member."""
        values = theta[self.parameters]
        members = np.arange(self.size)
        if self.form == "any":
            return _unstructured(values, self.size)
        if self.form == "distance":
            steps = np.where(members > members[:-1, None], np.exp(values)[:, None], 0.0)
            gaps = np.abs(steps[:, :, None] - steps[:, None, :])
            matrix = 0.5 ** gaps.sum(axis=0)
            return matrix, math.log(0.5) * gaps * matrix
        rho = math.tanh(values[0])
        apart = np.abs(members[:, None] - members)
        if self.form == "equal":
            apart = np.minimum(apart, 1)
        return rho**apart, (apart * rho ** np.maximum(apart - 1, 0) * (1 - rho**2))[None]


def _unstructured(values: Floats, size: int) -> tuple[Floats, Floats]:
    """The correlation matrix R, and its derivatives by `values` as value x member x member.

    `values` are the entries below the diagonal of a unit triangular factor.
    """
    below = np.tril_indices(size, -1)
    factor = np.eye(size)
    factor[below] = values
    lengths = np.linalg.norm(factor, axis=1)
    unit = factor / lengths[:, None]
    matrix = unit @ unit.T
    slopes = np.zeros((len(values), size, size))
    for slope, i, j in zip(slopes, *below, strict=True):
        slope[i] = slope[:, i] = (unit[:, j] - unit[i, j] * matrix[i]) / lengths[i]
    return matrix, slopes


class Matrices(NamedTuple):
    """Every block's R and P, each flattened into one array, and the sum over blocks of ln det R / 2.

    The slopes have a row for each of `Correlations.parameters`.
    """

    correlation: Floats
    precision: Floats
    precision_slopes: Floats
    half_log_det: float
    half_log_det_slopes: Floats


@dataclass(eq=False)
class _Pattern:
    """The members of a family that some blocks have."""

    family: Family
    members: Ints
    cell: int
    blocks: int = 0


class Correlations:
    """The correlation matrices of all the blocks. Blocks with the same members share one."""

    # Cell 0 is that of a row by itself. The four from here are those of two rows whose errors add up to one.
    ADDED = 1

    def __init__(self) -> None:
        self._patterns: dict[tuple[int, bytes], _Pattern] = {}
        self._cells = 5
        self._last: tuple[bytes, Matrices] | None = None
        self.parameters: Ints = np.empty(0, dtype=np.int64)

    def add(self, family: Family, members: Ints, blocks: int) -> int:
        """Count so many more blocks of these members, and return their matrix's first cell in `Matrices`."""
        key = id(family), members.tobytes()
        if key not in self._patterns:
            self._patterns[key] = _Pattern(family, members, self._cells)
            self._cells += len(members) ** 2
            self.parameters = np.union1d(self.parameters, family.parameters)
        self._patterns[key].blocks += blocks
        return self._patterns[key].cell

    def at(self, theta: Floats) -> Matrices:
        """Every block's correlation matrix and its inverse at `theta`, flattened, with half the summed log
        determinant and the slopes. The last are kept until their own parameters change.
        """
        key = theta[self.parameters].tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._computed(theta)
        return self._last[1]

    def _computed(self, theta: Floats) -> Matrices:
        """Every block's correlation matrix and its inverse at `theta`, flattened, with half the summed log
        determinant and the slopes, all worked out afresh.
        """
        correlation, precision = np.ones((2, self._cells))
        correlation[self.ADDED : self.ADDED + 4] = 0.25
        slopes = np.zeros((len(self.parameters), self._cells))
        log_det_slopes = np.zeros(len(self.parameters))
        families = {pattern.family for pattern in self._patterns.values()}
        whole = {family: family.matrix(theta) for family in families}
        log_det = 0.0
        for pattern in self._patterns.values():
            matrix, by_parameter = whole[pattern.family]
            if len(pattern.members) < pattern.family.size:
                rows = pattern.members[:, None]
                matrix, by_parameter = matrix[rows, pattern.members], by_parameter[:, rows, pattern.members]
            factor, _ = lapack.dpotrf(matrix)
            root, _ = lapack.dtrtri(factor)
            cells = slice(pattern.cell, pattern.cell + matrix.size)
            inverse = root @ root.T
            correlation[cells], precision[cells] = matrix.ravel(), inverse.ravel()
            scaled = inverse @ by_parameter
            # From the family's parameters to all of them. One that the family has twice gets the sum.
            adds_to = np.where(self.parameters[:, None] == pattern.family.parameters, 1.0, 0.0)
            slopes[:, cells] = adds_to @ -(scaled @ inverse).reshape(len(scaled), -1)
            log_det_slopes += pattern.blocks * (adds_to @ scaled.trace(axis1=1, axis2=2))
            log_det += 2 * pattern.blocks * np.log(factor.diagonal()).sum()
        return Matrices(correlation, precision, slopes, log_det / 2, log_det_slopes / 2)
