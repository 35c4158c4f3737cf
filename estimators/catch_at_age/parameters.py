"""The parameters by name, with their bounds and weak priors, and the selection that some of them make."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from stockcore.arrays import Floats, Ints

WIDE = 3.0  # the standard deviation of a prior that only keeps a logarithm from running away
STEEPEST = 20.0  # a logistic curve's slope, per year of age


class Parameters:
    """Each is a logarithm, except for an age."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.starts: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        self.priors: list[tuple[dict[int, float], float, float]] = []

    def add(self, name: str, start: float = 0.0, low: float = -np.inf, high: float = np.inf) -> int:
        self.names.append(name)
        self.starts.append(start)
        self.bounds.append((low, high))
        return len(self.names) - 1

    def add_fixed(self, name: str, value: float) -> int:
        return self.add(name, value, value, value)

    def believe(self, terms: dict[int, float], mean: float = 0.0, sd: float = WIDE) -> None:
        """A normal prior on the sum of these parameters, each times its factor."""
        self.priors.append((terms, mean, sd))

    def prior_table(self) -> tuple[Floats, Floats]:
        """Their standard scores are rows @ theta - means."""
        rows = np.zeros((len(self.priors), len(self.names)))
        for i, (terms, _, sd) in enumerate(self.priors):
            for position, factor in terms.items():
                rows[i, position] = factor / sd
        return rows, np.array([mean / sd for _, mean, sd in self.priors])


@dataclass(frozen=True)
class Selection:
    """By age, the position of its parameter in `free`, or -1; or a `logistic` curve's a50 and ln slope."""

    ages: Ints
    free: Ints
    logistic: tuple[int, int] | None = None

    @classmethod
    def flat(cls, ages: Ints) -> "Selection":
        return cls(ages, np.full(len(ages), -1))

    @classmethod
    def added(cls, parameters: Parameters, label: str, ages: Ints, shape: str, flat_from: int) -> "Selection":
        """A free one is 1 from `flat_from` on, or else at its last age."""
        if shape == "logistic" and len(ages) > 2:
            middle = parameters.add(f"a50 {label}", ages[0] + 1.0, ages[0] - 5.0, ages[-1] + 5.0)
            slope = parameters.add(f"slope {label}", 0.0, -np.log(STEEPEST), np.log(STEEPEST))
            parameters.believe({middle: 1.0}, ages[0] + 1.0, len(ages))
            parameters.believe({slope: 1.0})
            return cls(ages, np.full(len(ages), -1), (middle, slope))
        own = [parameters.add(f"selection {label} age {age}") for age in ages[:-1] if age < flat_from]
        for i, position in enumerate(own):
            parameters.believe({position: 1.0} | dict.fromkeys(own[i + 1 : i + 2], -1.0))
        return cls(ages, np.array(own + [-1] * (len(ages) - len(own)), dtype=np.int64))

    @cached_property
    def positions(self) -> Ints:
        """Of its parameters."""
        return np.array(self.logistic) if self.logistic else self.free[self.free >= 0]

    @cached_property
    def _own(self) -> Floats:
        return np.eye(len(self.ages), len(self.positions))

    def log_values(self, theta: Floats) -> tuple[Floats, Floats]:
        """By age, and their slopes as age x its own parameter."""
        if self.logistic is None:
            return self._own @ theta[self.positions], self._own
        middle, slope = self.logistic
        logit = np.exp(theta[slope]) * (self.ages - theta[middle])
        slopes = np.column_stack([np.full(len(logit), -np.exp(theta[slope])), logit])
        return -np.logaddexp(0.0, -logit), slopes * expit(-logit)[:, None]

    def slopes(self, theta: Floats) -> Floats:
        """The same, as age x every parameter."""
        slopes = np.zeros((len(self.ages), len(theta)))
        slopes[:, self.positions] = self.log_values(theta)[1]
        return slopes

    def start_near(self, theta: Floats, log_values: Floats) -> None:
        """Set its parameters so that it has about this shape."""
        if self.logistic is None:
            theta[self.free[self.free >= 0]] = log_values[self.free >= 0] - log_values[self.free < 0].mean()
        else:
            first = np.argmax(log_values >= log_values.max() - np.log(2))
            theta[self.logistic[0]] = self.ages[first] - 0.5
