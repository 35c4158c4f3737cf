"""One stratum's sample, its age-length key, and the bootstrap of its trips and fish.

Counts are (any stack of) length x (each age, then the fish that were not aged).
"""

from typing import Literal, NamedTuple

import numpy as np

from stockcore.support.arrays import Floats

Resampling = Literal["trip", "fish", "trip-and-fish", "jackknife"]


class Sample(NamedTuple):
    """The fish measured in one stratum. `counts` is trip x length x (each age, then not aged), and `weights`
    is the mean weight at each of the rising `lengths`.
    """

    lengths: Floats
    weights: Floats
    counts: Floats

    @property
    def total(self) -> Floats:
        """The counts of all trips together: length x (each age, then not aged)."""
        return self.counts.sum(axis=0)

    @property
    def aged(self) -> bool:
        """Whether any of its fish were aged."""
        return bool(self.counts[..., :-1].any())

    def key(self, counts: Floats, lengths: Floats) -> Floats:
        """The age-length key, as any stack x `lengths` x age: the shares of the ages at the nearest length
        that this sample has aged.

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
        """The catch at age in a tonne landed, as (thousands of fish, tonnes) x any stack x age."""
        numbers = counts.sum(axis=-1, keepdims=True) * key
        tonnes = (numbers * self.weights[:, None]).sum(axis=-2)
        return np.array([numbers.sum(axis=-2), tonnes]) / tonnes.sum(axis=-1, keepdims=True)

    def bootstrap(self, by: Resampling, replicates: int, rng: np.random.Generator) -> Floats:
        """The counts when the trips, the fish or both are drawn again: replicate x length x (each age, then
        not aged). One trip fewer is drawn than it has, but at least one, and the counts are not scaled up.
        """
        shape = (replicates, *self.counts.shape[1:])
        trips = self.counts.reshape(len(self.counts), -1)
        if by == "fish":
            trips = trips.sum(axis=0, keepdims=True)
        times_drawn = rng.multinomial(max(len(trips) - 1, 1), np.full(len(trips), 1 / len(trips)), replicates)
        if by == "trip":
            return (times_drawn @ trips).reshape(shape)
        drawn = np.zeros((replicates, trips.shape[1]))
        for fish, repeats in zip(trips, times_drawn.T, strict=True):
            cells = np.flatnonzero(fish)
            drawn[:, cells] += rng.multinomial(repeats * max(round(fish.sum()), 1), fish[cells] / fish.sum())
        return drawn.reshape(shape)
