"""The errors between true numbers at age and the numbers that the analyst is given."""

from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import gammaincinv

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

    Attributes:
        model: one of the error models.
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

    @property
    def needs_ages(self) -> bool:
        """Whether it is defined by age, and so cannot apply to length classes."""
        return ERROR_MODELS[self.model].needs_ages or bool(np.ndim(self.cv))

    def observe(self, true: Floats, ages: Ints, streams: Streams, process: str, years: Ints) -> Floats:
        """Replicate x year x age of observations."""
        at_each_age = ERROR_MODELS[self.model].draw(self, true, Sample(ages, streams, process, years))
        return at_each_age * streams.lognormal(f"{process} total", years, self.total_cv)


class Sample(NamedTuple):
    """What is being sampled, and its random draws. Those are replicate x year x age."""

    ages: Ints
    streams: Streams
    process: str
    years: Ints

    def uniform(self, suffix: str = "") -> Floats:
        """Another `suffix` gives independent draws."""
        return self.streams.uniform(self.process + suffix, self.years, len(self.ages))

    def normal(self, suffix: str = "") -> Floats:
        return self.streams.normal(self.process + suffix, self.years, len(self.ages))


def _multinomial(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """A sample of `sample_size` fish, raised to the total T. With mean E, the variance is
    E (T - E) / sample size.
    """
    return _raised_sample(true, true, errors.sample_size, sample)


def _dirichlet_multinomial(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """A sample from clumped fish. It has the multinomial variance x (sample size + `concentration`) /
    (1 + `concentration`).
    """
    shape = errors.concentration * true / np.maximum(true.sum(axis=-1, keepdims=True), 1e-300)
    clumped = gammaincinv(np.maximum(shape, 1e-300), sample.uniform(" clumps"))
    weights = np.where(clumped.any(axis=-1, keepdims=True), clumped, true)
    return _raised_sample(true, weights, errors.sample_size, sample)


def _lognormal(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """Independent at each age, with `cv`, which may be a list over the ages reported."""
    cv = at_age(errors.cv, sample.ages, "cv")
    return true * sample.streams.lognormal(sample.process, sample.years, cv, len(sample.ages))


def _normal(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """Independent at each age, with variance `dispersion` x mean, as in Sparholt (1990)."""
    return _with_power_variance(errors, true, sample.normal(), usual_power=1.0)


def _correlated(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """Variance `dispersion` x mean^1.7, with the correlations of Table 2 in Simmonds et al."""
    score = (np.linalg.cholesky(age_correlation(sample.ages)) * sample.normal()[..., None, :]).sum(axis=-1)
    return _with_power_variance(errors, true, score, usual_power=1.7)


def _none(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """Exact."""
    return true


class ErrorModel(NamedTuple):
    """The docstring of `draw` goes into the manual. Unless it `needs_ages`, it may get length classes."""

    draw: Callable[[Errors, Floats, Sample], Floats]
    needs_ages: bool


# Each name is also a choice of `Errors.model`.
ERROR_MODELS = {
    "multinomial": ErrorModel(_multinomial, needs_ages=False),
    "dirichlet-multinomial": ErrorModel(_dirichlet_multinomial, needs_ages=False),
    "lognormal": ErrorModel(_lognormal, needs_ages=False),
    "normal": ErrorModel(_normal, needs_ages=False),
    "correlated": ErrorModel(_correlated, needs_ages=True),
    "none": ErrorModel(_none, needs_ages=False),
}


def _raised_sample(true: Floats, weights: Floats, size: int, sample: Sample) -> Floats:
    rows = (-1, len(sample.ages))
    counts = multinomial(sample.uniform().reshape(rows), np.array(weights, order="C").reshape(rows), size)
    return counts.reshape(true.shape) * true.sum(axis=-1, keepdims=True) / size


def _with_power_variance(errors: Errors, true: Floats, score: Floats, usual_power: float) -> Floats:
    power = usual_power if errors.power is None else errors.power
    return np.maximum(true + np.sqrt(errors.dispersion * true**power) * score, 0.0)


def age_correlation(ages: Ints) -> Floats:
    """Table 2 at these ages. Past age 9, each age is tied to the one before as 9+ is to 8."""
    size = max(ages[-1] + 1, 10)
    matrix = np.eye(size)
    for age, row in enumerate(_HERRING_CORRELATIONS):
        matrix[age, age + 1 : 10] = matrix[age + 1 : 10, age] = row
    for age in range(10, size):
        matrix[age, :age] = matrix[:age, age] = _HERRING_CORRELATIONS[-1][0] * matrix[age - 1, :age]
    return matrix[np.ix_(ages, ages)]
