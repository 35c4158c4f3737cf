"""The parameters by name, with their bounds and weak priors, and the selection that some of them make."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import expit

from stockcore.support.arrays import Floats, Ints

WIDE = 3.0  # the standard deviation of a prior that only keeps a logarithm from running away
STEEPEST = 20.0  # a logistic curve's slope, per year of age


class Parameters:
    """A growing list of parameters, with their starts, bounds and priors. All but a50 are logarithms."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.starts: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        self.priors: list[tuple[dict[int, float], float, float]] = []

    def add(self, name: str, start: float = 0.0, low: float = -np.inf, high: float = np.inf) -> int:
        """Add a parameter, and return its position. One with an empty name is not reported."""
        self.names.append(name)
        self.starts.append(start)
        self.bounds.append((low, high))
        return len(self.names) - 1

    def add_fixed(self, name: str, value: float) -> int:
        """Add a parameter that is held at `value`, and return its position."""
        return self.add(name, value, value, value)

    def add_prior(self, terms: dict[int, float], mean: float = 0.0, sd: float = WIDE) -> None:
        """Add a normal prior on a weighted sum of parameters. `terms` has each one's factor, by position."""
        self.priors.append((terms, mean, sd))

    def prior_table(self) -> tuple[Floats, Floats]:
        """The priors as (rows, means), such that their standard scores are rows @ theta - means."""
        rows = np.zeros((len(self.priors), len(self.names)))
        for i, (terms, _, sd) in enumerate(self.priors):
            for position, factor in terms.items():
                rows[i, position] = factor / sd
        return rows, np.array([mean / sd for _, mean, sd in self.priors])


@dataclass(frozen=True)
class Selection:
    """Selection at age, as a function of some of the parameters.

    Attributes:
        free: by age, the position of its ln selection among the parameters, or -1 if it has none.
        logistic: the positions of a logistic curve's a50 and ln slope, or None if it is no such curve.
    """

    ages: Ints
    free: Ints
    logistic: tuple[int, int] | None = None

    @classmethod
    def flat(cls, ages: Ints) -> "Selection":
        """A selection of 1 at every age, with no parameters."""
        return cls(ages, np.full(len(ages), -1))

    @classmethod
    def added(cls, parameters: Parameters, label: str, ages: Ints, shape: str, flat_from: int) -> "Selection":
        """A selection of this `shape`, whose parameters and priors are added to `parameters`.

        A free one is 1 from `flat_from` on, or else at its last age. With under three ages, it is always
        free.
        """
        if shape == "logistic" and len(ages) > 2:
            middle = parameters.add(f"a50 {label}", ages[0] + 1.0, ages[0] - 5.0, ages[-1] + 5.0)
            slope = parameters.add(f"slope {label}", 0.0, -np.log(STEEPEST), np.log(STEEPEST))
            parameters.add_prior({middle: 1.0}, ages[0] + 1.0, len(ages))
            parameters.add_prior({slope: 1.0})
            return cls(ages, np.full(len(ages), -1), (middle, slope))
        free = [parameters.add(f"selection {label} age {age}") for age in ages[:-1] if age < flat_from]
        for younger, older in pairwise(free):
            parameters.add_prior({younger: 1.0, older: -1.0})
        if free:  # the age after the last free one has ln selection = 0
            parameters.add_prior({free[-1]: 1.0})
        return cls(ages, np.array(free + [-1] * (len(ages) - len(free)), dtype=np.int64))

    @cached_property
    def positions(self) -> Ints:
        """The positions of its parameters among all of the model's."""
        return np.array(self.logistic) if self.logistic else self.free[self.free >= 0]

    @cached_property
    def _free_slopes(self) -> Floats:
        """The derivatives of a free ln selection, as age x its parameters: 1 for each age's own."""
        return np.eye(len(self.ages), len(self.positions))

    def log_values(self, theta: Floats) -> tuple[Floats, Floats]:
        """ln selection by age, and its derivatives as age x its parameters."""
        if self.logistic is None:
            return self._free_slopes @ theta[self.positions], self._free_slopes
        middle, slope = self.logistic
        logit = np.exp(theta[slope]) * (self.ages - theta[middle])
        slopes = np.column_stack([np.full(len(logit), -np.exp(theta[slope])), logit])
        return -np.logaddexp(0.0, -logit), slopes * expit(-logit)[:, None]

    def slopes(self, theta: Floats) -> Floats:
        """The derivatives of ln selection, as age x every parameter."""
        slopes = np.zeros((len(self.ages), len(theta)))
        slopes[:, self.positions] = self.log_values(theta)[1]
        return slopes

    def start_near(self, theta: Floats, log_values: Floats) -> None:
        """Set its parameters in `theta` so that ln selection has about the shape of `log_values`."""
        if self.logistic is None:
            theta[self.free[self.free >= 0]] = log_values[self.free >= 0] - log_values[self.free < 0].mean()
        else:
            first = np.argmax(log_values >= log_values.max() - np.log(2))
            theta[self.logistic[0]] = self.ages[first] - 0.5
