"""The model's fixed parameters: their scales, bounds and usual starting values."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from stockcore.support.arrays import Floats

Scale = Literal["log", "reciprocal", "atanh", "above-one", "plain"]


class Parameter(NamedTuple):
    """A parameter's scale of estimation, with its start and bounds on that scale.

    Attributes:
        scale: theta is ln of the value, of its `reciprocal` or of its excess `above-one`; or its `atanh`.
        of_spread: whether it belongs to a variance or a correlation, and not to a mean.
    """

    scale: Scale
    start: float
    lower: float
    upper: float
    of_spread: bool


_TO_VALUE = {
    "log": math.exp,
    "reciprocal": lambda theta: math.exp(-theta),
    "atanh": math.tanh,
    "above-one": lambda theta: 1 + math.exp(theta),
    "plain": float,
}
_TO_THETA = {
    "log": math.log,
    "reciprocal": lambda value: -math.log(value),
    "atanh": math.atanh,
    "above-one": lambda value: math.log(value - 1),
    "plain": float,
}


class Parameters:
    """The model's parameters by name. Their order in theta is that in which they were first named."""

    def __init__(self) -> None:
        self.by_name: dict[str, Parameter] = {}
        self._positions: dict[str, int] = {}

    def position(self, name: str | None, parameter: Parameter) -> int:
        """A parameter's position in theta, or -1 for no name. A new name is added as this `parameter`."""
        if name is None:
            return -1
        self.by_name.setdefault(name, parameter)
        return self._positions.setdefault(name, len(self._positions))

    def column(self, field: str) -> np.ndarray:
        """One field of `Parameter` for all the parameters, in the order of theta."""
        return np.array([getattr(parameter, field) for parameter in self.by_name.values()])

    def values(self, theta: Floats) -> dict[str, float]:
        """The parameters by name, on their natural scales."""
        pairs = zip(self.by_name.items(), theta.tolist(), strict=True)
        return {name: _TO_VALUE[parameter.scale](number) for (name, parameter), number in pairs}

    def theta(self, values: Mapping[str, float], otherwise: Floats) -> Floats:
        """Theta from natural values by name. A parameter that has none takes its entry of `otherwise`."""
        pairs = zip(self.by_name.items(), otherwise.tolist(), strict=True)
        return np.array([_TO_THETA[p.scale](values[name]) if name in values else x for (name, p), x in pairs])
