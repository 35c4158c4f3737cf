"""The errors between true numbers at age and the numbers that the analyst is given."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import gammaincinv, ndtr

from operating_model.shapes import ByAge, at_age
from operating_model.streams import Streams, multinomial
from stockcore.arrays import Floats, Ints
from stockcore.settings import NonNegative, Positive, Settings

# Simmonds et al., "The precision of international market sampling for North Sea herring and its influence
# on assessment", Table 2: the correlations of each age, 0 to 8, with every older one up to 9+.
_HERRING_CORRELATIONS = (
    (-0.29, -0.07, -0.06, -0.05, -0.02, 0.01, -0.01, 0.00, 0.00),
    (-0.22, -0.10, -0.07, -0.05, -0.03, -0.04, 0.00, 0.00),
    (0.02, -0.37, -0.34, -0.30, -0.29, -0.26, -0.31),
    (-0.02, -0.24, -0.31, -0.21, -0.17, -0.23),
    (0.19, 0.06, 0.02, 0.00, -0.04),
    (0.29, 0.20, 0.08, 0.06),
    (0.22, 0.15, 0.31),
    (0.18, 0.37),
    (0.22,),
)


class Errors(Settings):
    """How one source of numbers at age errs. Each model is unbiased, but for negative draws set to zero.

        multinomial            a sample of `sample_size` fish, raised to the total
        dirichlet-multinomial  the same from clumped fish: variance x (size + concentration) / (1 +
        concentration)
        lognormal              independent at each age, with `cv`, which may be a list over the ages reported
        normal                 independent, with variance `dispersion` x mean (Sparholt 1990)
        correlated             variance `dispersion` x mean^1.7, correlated as in Simmonds et al.
        none                   exact

    Attributes:
        dispersion: for numbers in thousands.
        power: in place of the exponent 1 or 1.7.
        total_cv: a lognormal error with a mean of 1 that all ages share: for a survey, its year effect.
    """

    model: Literal["multinomial", "dirichlet-multinomial", "lognormal", "normal", "correlated", "none"] = (
        "multinomial"
    )
    sample_size: Annotated[int, Field(ge=1, le=10**8)] = 5000
    concentration: Positive = 200.0
    cv: ByAge = 0.2
    dispersion: NonNegative = 1.0
    power: Annotated[float, Field(ge=0, le=3)] | None = None
    total_cv: NonNegative = 0.0

    def observe(self, true: Floats, ages: Ints, streams: Streams, process: str, years: Ints) -> Floats:
        """Replicate x year x age of observations."""
        return self._at_age(true, ages, streams, process, years) * streams.lognormal(
            f"{process} total", years, self.total_cv
        )

    def _at_age(self, true: Floats, ages: Ints, streams: Streams, process: str, years: Ints) -> Floats:
        count = len(ages)
        if self.model == "none":
            return true
        if self.model == "lognormal":
            return true * streams.lognormal(process, years, at_age(self.cv, ages, "cv"), count)
        if self.model in ("normal", "correlated"):
            score = streams.normal(process, years, count)
            if self.model == "correlated":
                score = (np.linalg.cholesky(age_correlation(ages)) * score[..., None, :]).sum(axis=-1)
            power = (1.0 if self.model == "normal" else 1.7) if self.power is None else self.power
            return np.maximum(true + np.sqrt(self.dispersion * true**power) * score, 0.0)
        total, weights = true.sum(axis=-1, keepdims=True), true
        if self.model == "dirichlet-multinomial":
            shape = self.concentration * true / np.maximum(total, 1e-300)
            clumped = gammaincinv(
                np.maximum(shape, 1e-300), streams.uniform(f"{process} clumps", years, count)
            )
            weights = np.where(clumped.any(axis=-1, keepdims=True), clumped, true)
        uniforms = streams.uniform(process, years, count).reshape(-1, count)
        counts = multinomial(uniforms, np.array(weights, order="C").reshape(-1, count), self.sample_size)
        return counts.reshape(true.shape) * total / self.sample_size


def age_correlation(ages: Ints) -> Floats:
    """Table 2 at these ages. Past age 9, each age is tied to the one before as 9+ is to 8."""
    size = max(ages[-1] + 1, 10)
    matrix = np.eye(size)
    for age, row in enumerate(_HERRING_CORRELATIONS):
        matrix[age, age + 1 : 10] = matrix[age + 1 : 10, age] = row
    for age in range(10, size):
        matrix[age, :age] = matrix[:age, age] = _HERRING_CORRELATIONS[-1][0] * matrix[age - 1, :age]
    return matrix[np.ix_(ages, ages)]


def ageing_matrix(ages: Ints, cv: float, older: int = 0) -> Floats:
    """The chance that a fish of each true age (rows) is read as each age: normal, with sd = cv x age.

    The rows go on for `older` true ages inside the plus group.
    """
    edges = np.concatenate([[-np.inf], ages[:-1] + 0.5, [np.inf]])
    true = np.arange(ages[0], ages[-1] + older + 1)[:, None]
    return np.diff(ndtr((edges - true) / np.maximum(cv * true, 1e-9)), axis=1)
