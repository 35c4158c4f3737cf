"""Growth, and the ways between numbers at age and numbers at length."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from stockcore.support.arrays import Floats, Ints
from stockcore.support.errors import InputError
from stockcore.support.settings import Positive, Settings

LC_YEARS = 5  # whose catches are pooled to find Lc


class Growth(Settings):
    """Von Bertalanffy length l_inf (1 - exp(-k (age - t0))) in cm, and weight a x length^b in kg.

    Length classes are given by their lower edges, and the last is open.

    Attributes:
        length_cv: length at age is normal with this CV.
    """

    l_inf: Positive = 70.0
    k: Positive = 0.2
    t0: float = -0.5
    a: Positive = 1e-5
    b: Positive = 3.0
    length_cv: Positive = 0.1

    def length(self, age: Floats | Ints) -> Floats:
        """The mean length in cm at each age, and at least a thousandth of `l_inf`."""
        return self.l_inf * np.maximum(-np.expm1(-self.k * (age - self.t0)), 1e-3)

    def weight(self, age: Floats | Ints) -> Floats:
        """The weight in kg of a fish of the mean length at each age."""
        return self.a * self.length(age) ** self.b

    def age(self, length: ArrayLike) -> Floats:
        """The age in years at which the mean length is each `length`, which must be below `l_inf`."""
        lengths = np.asarray(length, dtype=float)
        if (lengths >= self.l_inf).any():
            raise InputError(
                f"a length of {lengths.max():g} is not below l_inf = {self.l_inf:g}, so it has no age. "
                "Pool the largest classes into one that starts well below l_inf"
            )
        return self.t0 - np.log1p(-lengths / self.l_inf) / self.k

    def classes(self, count: int = 60) -> Floats:
        """The lower edges in cm of `count` equal length classes, from 0 to three SDs above `l_inf`."""
        return np.linspace(0, self.l_inf * (1 + 3 * self.length_cv), count, endpoint=False)

    def key(self, ages: ArrayLike, edges: ArrayLike) -> Floats:
        """The share of each age in each length class, as age x class. The end classes are open."""
        mean = self.length(np.asarray(ages, dtype=float))[:, None]
        inner = ndtr((checked_edges(edges)[1:] - mean) / (self.length_cv * mean))
        return np.diff(inner, axis=1, prepend=0.0, append=1.0)


def checked_edges(edges: ArrayLike) -> Floats:
    """The lower edges of length classes as an array. It refuses fewer than two, or any that do not rise."""
    values = np.asarray(edges, dtype=float)
    if values.ndim != 1 or len(values) < 2 or not (np.diff(values) > 0).all():
        raise InputError("length classes need at least two lower edges, in rising order")
    return values


def checked_numbers(numbers: ArrayLike, edges: Floats) -> Floats:
    """Numbers at length as an array, whose last axis must have a number, zero or more, for each class."""
    values = np.asarray(numbers, dtype=float)
    if values.shape[-1:] != edges.shape or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"needs a number, zero or more, for each of the {len(edges)} length classes")
    return values


def slice_cohorts(numbers: ArrayLike, edges: ArrayLike, ages: ArrayLike, growth: Growth) -> Floats:
    """Numbers at age from numbers at length (the last axis), by cutting at the mean length half way between
    one age and the next.

    `ages` are at the time of sampling, such as 1.5, 2.5 and so on for a year's catch. A class that a cut
    passes through is shared in proportion. The first and last ages take all smaller and larger fish. Slicing
    ignores the spread of length at age.
    """
    lower = checked_edges(edges)
    sampled_ages = np.asarray(ages, dtype=float)
    width = np.append(np.diff(lower), lower[-1] - lower[-2])
    cuts = growth.length((sampled_ages[1:] + sampled_ages[:-1]) / 2)
    share_below = np.clip((cuts - lower[:, None]) / width[:, None], 0.0, 1.0)  # class x cut
    share_at_age = np.diff(share_below, axis=1, prepend=0.0, append=1.0)
    return (checked_numbers(numbers, lower)[..., None] * share_at_age).sum(axis=-2)


def deconvolve(numbers: ArrayLike, edges: ArrayLike, ages: ArrayLike, growth: Growth) -> Floats:
    """Numbers at age from numbers at length (the last axis), by non-negative least squares on the spread of
    length at age (after Clark 1981).

    Each class is weighted by the inverse of its count, and the total is kept.
    """
    from scipy.optimize import nnls

    key = growth.key(ages, edges).T
    values = checked_numbers(numbers, checked_edges(edges))
    result = np.zeros((*values.shape[:-1], key.shape[1]))
    for sample in np.ndindex(values.shape[:-1]):
        if (total := values[sample].sum()) > 0:
            share = expected = values[sample] / total
            for _ in range(2):  # the second time with fitted counts, which a low count does not bias
                weight = (expected + 1e-4) ** -0.5
                age_shares = nnls(key * weight[:, None], share * weight, maxiter=100 * key.shape[1])[0]
                expected = key @ age_shares
            result[sample] = total * age_shares / max(age_shares.sum(), 1e-300)
    return result


def first_capture(classes: Floats, numbers: Floats) -> Floats:
    """Lc: the first length with at least half the modal number, or NaN if no fish. Class is the last axis."""
    modal = numbers.max(axis=-1, keepdims=True)
    return np.where(modal[..., 0] > 0, classes[np.argmax(numbers >= modal / 2, axis=-1)], np.nan)
