"""The correlation matrices of the blocks, and their derivatives by their parameters."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import lapack

from stockcore.arrays import Floats, Ints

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
        """R, and its derivatives by each of `parameters`."""
        values, members = theta[self.parameters], np.arange(self.size)
        if self.form == "any":
            return _unstructured(values, self.size)
        if self.form == "distance":
            steps = np.exp(values)[:, None] * (members > members[:-1, None])
            gaps = np.abs(steps[:, :, None] - steps[:, None, :])
            matrix = 0.5 ** gaps.sum(axis=0)
            return matrix, math.log(0.5) * gaps * matrix
        rho, apart = math.tanh(values[0]), np.abs(members[:, None] - members)
        if self.form == "equal":
            apart = np.minimum(apart, 1)
        return rho**apart, (apart * rho ** np.maximum(apart - 1, 0) * (1 - rho**2))[None]


def _unstructured(values: Floats, size: int) -> tuple[Floats, Floats]:
    below, factor = np.tril_indices(size, -1), np.eye(size)
    factor[below] = values
    lengths = np.linalg.norm(factor, axis=1)
    unit = factor / lengths[:, None]
    matrix, slopes = unit @ unit.T, np.zeros((len(values), size, size))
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
    """Blocks with the same members share one matrix."""

    ALONE, ADDED = 0, 1  # the cells of a row by itself, and of two rows whose errors add up to one

    def __init__(self) -> None:
        self._patterns: dict[tuple[int, bytes], _Pattern] = {}
        self._cells = 5
        self._last: tuple[bytes, Matrices] | None = None
        self.parameters: Ints = np.empty(0, dtype=np.int64)

    def add(self, family: Family, members: Ints, blocks: int) -> int:
        """Count so many more blocks of these members, and give their first cell."""
        key = id(family), members.tobytes()
        if key not in self._patterns:
            self._patterns[key] = _Pattern(family, members, self._cells)
            self._cells += len(members) ** 2
            self.parameters = np.union1d(self.parameters, family.parameters)
        self._patterns[key].blocks += blocks
        return self._patterns[key].cell

    def at(self, theta: Floats) -> Matrices:
        key = theta[self.parameters].tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._computed(theta)
        return self._last[1]

    def _computed(self, theta: Floats) -> Matrices:
        correlation, precision = np.ones((2, self._cells))
        correlation[self.ADDED : self.ADDED + 4] = 0.25
        slopes, log_det_slopes = np.zeros((len(self.parameters), self._cells)), np.zeros(len(self.parameters))
        whole = {family: family.matrix(theta) for family in {p.family for p in self._patterns.values()}}
        log_det = 0.0
        for pattern in self._patterns.values():
            matrix, by_parameter = whole[pattern.family]
            if len(pattern.members) < pattern.family.size:
                rows = pattern.members[:, None]
                matrix, by_parameter = matrix[rows, pattern.members], by_parameter[:, rows, pattern.members]
            factor, _ = lapack.dpotrf(matrix)
            root, cells = lapack.dtrtri(factor)[0], slice(pattern.cell, pattern.cell + matrix.size)
            inverse = root @ root.T
            correlation[cells], precision[cells] = matrix.ravel(), inverse.ravel()
            scaled, adds_to = inverse @ by_parameter, self.parameters[:, None] == pattern.family.parameters
            slopes[:, cells] = adds_to @ -(scaled @ inverse).reshape(len(scaled), -1)
            log_det_slopes += pattern.blocks * (adds_to @ scaled.trace(axis1=1, axis2=2))
            log_det += 2 * pattern.blocks * np.log(factor.diagonal()).sum()
        return Matrices(correlation, precision, slopes, log_det / 2, log_det_slopes / 2)
