"""The errors between true numbers at age and the numbers that the analyst is given."""

from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import gammaincinv

from operating_model.settings.shapes import ByAge, Levels, at_age
from operating_model.streams import Streams, multinomial
from stockcore.equations.covariance import symmetric_root
from stockcore.support.arrays import Floats, Ints
from stockcore.support.settings import NonNegative, Positive, Settings

MAX_OVER_TYPICAL = 1e6  # a CV follows the numbers up to this factor from the typical ones, either way
_SAMPLED_MODELS = ("multinomial", "dirichlet-multinomial")  # those that use `sample_size`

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
    """How one source of numbers at age errs. By default each model is unbiased, but for negative draws set to
    zero.

    Attributes:
        model: one of the error models.
        dispersion: for numbers in thousands.
        power: in place of the exponent 1 or 1.7.
        total_cv: a lognormal error with a mean of 1 that all ages share: for a survey, its year effect.
        centre: whether the truth is the `mean` or the `median` of a `lognormal` error.
        correlation: of the `lognormal` errors, as a matrix over the ages reported.
        cv_power, typical: their CV is `cv` x (numbers / typical)^cv_power, by the ages reported.
        added_sample: on top of any model, the ages come from a multinomial sample of so many fish.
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
    centre: Literal["mean", "median"] = "mean"
    correlation: tuple[tuple[float, ...], ...] | None = None
    cv_power: float | Annotated[tuple[float, ...], Field(min_length=1)] = 0.0
    typical: Levels | None = None
    added_sample: Annotated[int, Field(ge=1, le=10**8)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if np.any(self.cv_power) and self.typical is None:
            raise ValueError("cv_power needs the typical numbers at which the CV is cv")
        if self.correlation is not None and not _is_correlation_matrix(self.correlation):
            raise ValueError("correlation is not a correlation matrix")
        return self

    def check_ages(self, ages: Ints, where: str) -> None:
        """Raise if a setting that is given by age does not fit these ages. `where` starts the message."""
        for key in ("cv", "cv_power", "typical"):
            at_age(getattr(self, key) or 0.0, ages, f"{where}.{key}")
        if self.model == "lognormal" and self.correlation and len(self.correlation) != len(ages):
            raise ValueError(f"{where}.correlation has {len(self.correlation)} rows for {len(ages)} ages")

    @property
    def needs_ages(self) -> bool:
        """Whether the errors are defined by age, and so cannot apply to length classes."""
        by_age = np.ndim(self.cv) or self.correlation or np.any(self.cv_power)
        return ERROR_MODELS[self.model].needs_ages or bool(by_age)

    @property
    def fish_aged(self) -> int | None:
        """The number of fish aged each year, or None if there is neither a sampled model nor an added sample.

        With both, it is the smaller of the two.
        """
        if self.model not in _SAMPLED_MODELS:
            return self.added_sample
        if self.added_sample is None:
            return self.sample_size
        return min(self.sample_size, self.added_sample)

    def no_better_than(self, size: int) -> dict[str, int]:
        """The changes that leave at most so many fish aged, and take away none of the errors there are.

        There is one key: `sample_size` if the model is itself a sample, and otherwise `added_sample`.
        """
        if self.model in _SAMPLED_MODELS:
            return {"sample_size": min(size, self.sample_size)}
        return {"added_sample": min(size, self.added_sample or size)}

    def observe(self, true: Floats, ages: Ints, streams: Streams, process: str, years: Ints) -> Floats:
        """Replicate x year x age of the `true` numbers as observed, with the error and any added sample."""
        sample = Sample(ages, streams, process, years)
        return self.with_added_sample(self.with_error(true, sample), sample)

    def with_error(self, true: Floats, sample: "Sample") -> Floats:
        """Replicate x year x age of the `true` numbers, with the model's error and that of `total_cv`."""
        at_each_age = ERROR_MODELS[self.model].draw(self, true, sample)
        return at_each_age * sample.streams.lognormal(f"{sample.process} total", sample.years, self.total_cv)

    def with_added_sample(self, numbers: Floats, sample: "Sample") -> Floats:
        """The numbers as raised from a sample of `added_sample` fish, or unchanged if there is none.

        Missing values stay NaN.
        """
        if self.added_sample is None:
            return numbers
        known = np.nan_to_num(numbers)
        added = sample._replace(process=f"{sample.process} added")
        raised = _raised_sample(known, known, self.added_sample, added)
        return np.where(np.isnan(numbers), np.nan, raised)


class Sample(NamedTuple):
    """What is being sampled, and its random draws. Those are replicate x year x age.

    Attributes:
        scale: each replicate's own factor on a lognormal error's log standard deviation.
        whole: the numbers that a CV follows, if those sampled are only a part of them.
    """

    ages: Ints
    streams: Streams
    process: str
    years: Ints
    scale: Floats | float = 1.0
    whole: Floats | None = None

    def uniform(self, suffix: str = "") -> Floats:
        """Replicate x year x age of uniform draws. Another `suffix` gives independent ones."""
        return self.streams.uniform(self.process + suffix, self.years, len(self.ages))

    def normal(self, suffix: str = "") -> Floats:
        """Replicate x year x age of standard normal draws. Another `suffix` gives independent ones."""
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
    """A lognormal error with `cv`, which may be a list over the ages reported. The ages are independent
    unless they have a `correlation`.
    """
    cv = at_age(errors.cv, sample.ages, "cv")
    score = sample.normal()
    if errors.typical is not None:
        numbers = true if sample.whole is None else sample.whole
        relative = (numbers / at_age(errors.typical, sample.ages)).clip(
            1 / MAX_OVER_TYPICAL, MAX_OVER_TYPICAL
        )
        cv = cv * relative ** at_age(errors.cv_power, sample.ages)
    if errors.correlation is not None:
        score = (symmetric_root(errors.correlation) * score[..., None, :]).sum(axis=-1)
    variance = np.log1p(cv * cv) * sample.scale**2
    log_error = np.sqrt(variance) * score
    if errors.centre == "mean":
        log_error = log_error - variance / 2
    return true * np.exp(log_error)


def _normal(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """A normal error, independent at each age, with variance `dispersion` x mean, as in Sparholt (1990)."""
    return _with_power_variance(errors, true, sample.normal(), usual_power=1.0)


def _correlated(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """A normal error with variance `dispersion` x mean^1.7, and the correlations of Table 2 in Simmonds et
    al.
    """
    score = (np.linalg.cholesky(age_correlation(sample.ages)) * sample.normal()[..., None, :]).sum(axis=-1)
    return _with_power_variance(errors, true, score, usual_power=1.7)


def _none(errors: Errors, true: Floats, sample: Sample) -> Floats:
    """No error at any one age. The data are exact if `total_cv` is 0 too."""
    return true


class ErrorModel(NamedTuple):
    """One model of error: `draw` takes the true numbers and returns the observed ones, in the same shape.

    The docstring of `draw` goes into the manual. Unless it `needs_ages`, it may get length classes.
    """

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


def _is_correlation_matrix(rows: tuple[tuple[float, ...], ...]) -> bool:
    """Whether they are square, symmetric and positive semi-definite, with ones on the diagonal."""
    if {len(row) for row in rows} != {len(rows)}:
        return False
    matrix = np.array(rows)
    if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        return False
    return bool(np.linalg.eigvalsh(matrix)[0] >= -1e-9)


def _raised_sample(true: Floats, weights: Floats, size: int, sample: Sample) -> Floats:
    """Replicate x year x age: a sample of `size` fish drawn by `weights`, raised to the `true` total."""
    rows = (-1, len(sample.ages))
    counts = multinomial(sample.uniform().reshape(rows), np.array(weights, order="C").reshape(rows), size)
    return counts.reshape(true.shape) * true.sum(axis=-1, keepdims=True) / size


def _with_power_variance(errors: Errors, true: Floats, score: Floats, usual_power: float) -> Floats:
    """The `true` numbers plus `score` standard deviations, and no less than zero.

    The variance is dispersion x true^power.
    """
    power = usual_power if errors.power is None else errors.power
    return np.maximum(true + np.sqrt(errors.dispersion * true**power) * score, 0.0)


def age_correlation(ages: Ints) -> Floats:
    """Age x age of the correlations in Table 2 of Simmonds et al., at these ages.

    Past age 9, each age is tied to the one before as 9+ is to 8.
    """
    size = max(ages[-1] + 1, 10)
    matrix = np.eye(size)
    for age, row in enumerate(_HERRING_CORRELATIONS):
        matrix[age, age + 1 : 10] = matrix[age + 1 : 10, age] = row
    for age in range(10, size):
        matrix[age, :age] = matrix[:age, age] = _HERRING_CORRELATIONS[-1][0] * matrix[age - 1, :age]
    return matrix[np.ix_(ages, ages)]
