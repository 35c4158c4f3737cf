"""One stratum's sample, its age-length key, and the bootstrap of its trips and fish.

Counts are (any stack of) length x (each age, then the fish that were not aged).
"""

from typing import Literal, NamedTuple

import numpy as np

from stockcore.arrays import Floats

Resampling = Literal["trip", "fish", "trip-and-fish", "jackknife"]


class Sample(NamedTuple):
    """`counts` is by trip. `weights` is the mean at each of the rising `lengths`."""

    lengths: Floats
    weights: Floats
    counts: Floats

    @property
    def total(self) -> Floats:
        return self.counts.sum(axis=0)

    @property
    def aged(self) -> bool:
        return bool(self.counts[..., :-1].any())

    def key(self, counts: Floats, lengths: Floats) -> Floats:
        """The shares of the ages at `lengths`, each from the nearest length that this sample has aged.

        Where `counts`, a resampling of this sample, has no aged fish at that length, the sample's own stand
        in.
        """
        original = self.total[:, :-1]
        known = np.flatnonzero(original.any(axis=1))
        nearest = known[np.abs(lengths[:, None] - self.lengths[known]).argmin(axis=1)]
        aged = counts[..., nearest, :-1]
        aged = np.where(aged.any(axis=-1, keepdims=True), aged, original[nearest])
        return aged / aged.sum(axis=-1, keepdims=True)

    def per_tonne(self, counts: Floats, key: Floats) -> Floats:
        """(Numbers, tonnes) x any stack x age, for a tonne landed."""
        numbers = counts.sum(axis=-1, keepdims=True) * key
        tonnes = (numbers * self.weights[:, None]).sum(axis=-2)
        return np.array([numbers.sum(axis=-2), tonnes]) / tonnes.sum(axis=-1, keepdims=True)

    def bootstrap(self, by: Resampling, replicates: int, rng: np.random.Generator) -> Floats:
        """Counts for each replicate."""
        flat, shape = self.counts.reshape(len(self.counts), -1), (replicates, *self.counts.shape[1:])
        if by == "fish":
            flat = flat.sum(axis=0, keepdims=True)
        times = rng.multinomial(max(len(flat) - 1, 1), np.full(len(flat), 1 / len(flat)), replicates)
        if by == "trip":
            return (times @ flat).reshape(shape)
        drawn = np.zeros((replicates, flat.shape[1]))
        for fish, repeats in zip(flat, times.T, strict=True):
            cells = np.flatnonzero(fish)
            drawn[:, cells] += rng.multinomial(repeats * max(round(fish.sum()), 1), fish[cells] / fish.sum())
        return drawn.reshape(shape)
