"""Age-length keys, raising and resampling. In a stratum with landings L, the numbers at age are

    N(a) = sum over l of n(l) p(a | l) x L / sum over l of n(l) w(l)

with n(l) the fish measured at each length, p(a | l) the key from those that were aged, and w(l) their weight.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np

from estimators.analyses.market.replicates import CatchReplicates
from stockcore.arrays import Floats, Ints
from stockcore.errors import InputError, unknown
from stockcore.frames import checked_frame
from stockcore.limits import MAX_AGES

if TYPE_CHECKING:
    import pandas as pd

Resampling = Literal["trip", "fish", "trip-and-fish", "jackknife"]
STRATUM = ("year", "nation", "area", "quarter")
Stratum = tuple[Any, Any, Any, Any]
MAX_LENGTHS = 1000


class _Sample(NamedTuple):
    """One stratum. `counts` is trip x length x (ages, then the fish that were not aged)."""

    counts: Floats
    weights: Floats
    key: Floats

    def per_tonne(self, counts: Floats) -> tuple[Floats, Floats]:
        """Numbers and tonnes at age for a tonne landed, from any stack of length x age counts."""
        measured, aged = counts.sum(axis=-1, keepdims=True), counts[..., :-1]
        read = aged.sum(axis=-1, keepdims=True)
        numbers = measured * np.where(read > 0, aged / np.maximum(read, 1e-300), self.key)
        tonnes = (numbers * self.weights[:, None]).sum(axis=-2)
        total = tonnes.sum(axis=-1, keepdims=True)
        return numbers.sum(axis=-2) / total, tonnes / total


class MarketSamples:
    """Samples of the landings, by year, nation, area and quarter.

    Args:
        fish: a row for each measured fish: the stratum, `trip`, `length` class, `weight` in kg, and `age` or
            NaN. With a `count` column, a row stands for so many.
        landings: each stratum's `tonnes`.
        neighbours: for each area, the others to borrow from, in order. A stratum with no aged fish borrows
            within its nation and year: from the quarters either side, then from each neighbour likewise.
        ages: the (first, last) of the result. Older fish join the last. By default, all that were seen.

    A length with no aged fish takes the key of the nearest length that has some.
    """

    def __init__(
        self,
        fish: "pd.DataFrame",
        landings: "pd.DataFrame",
        neighbours: Mapping[Any, Sequence[Any]] | None = None,
        ages: tuple[int, int] | None = None,
    ) -> None:
        counted = "count" in {str(name).strip().lower() for name in fish.columns}
        numbers = ("length", "weight", "age", "count")
        fish = checked_frame(
            fish if counted else fish.assign(count=1),
            "fish",
            (*STRATUM, "trip"),
            numbers,
            unique=False,
            optional=("age",),
        )
        landings = checked_frame(landings, "landings", STRATUM, ("tonnes",), unique=True)
        read = fish["age"].dropna()
        first, last = ages or (read.min(), read.max())
        if (
            read.empty
            or (read % 1).any()
            or not 0 <= last - first < MAX_AGES
            or read.min() < first
            or not (fish["weight"] > 0).all()
        ):
            raise InputError(
                "fish: needs weights above zero and some ages, all whole and none below the first"
            )
        self.ages: Ints = np.arange(int(first), int(last) + 1)
        self.years: Ints = np.unique(landings["year"])
        self.nations, self._neighbours = list(dict.fromkeys(landings["nation"])), dict(neighbours or {})
        self._tonnes = {
            tuple(row[:4]): row[4]
            for row in landings[[*STRATUM, "tonnes"]].itertuples(index=False)
            if row[4] > 0
        }
        groups = fish[fish["count"] > 0].groupby(list(STRATUM), sort=True)
        self._samples = {
            stratum: self._tabulate(rows) for stratum, rows in groups if rows["age"].notna().any()
        }
        self.filled = {s: donor for s in self._tonnes if (donor := self._donor(s)) != s}

    def _tabulate(self, rows: "pd.DataFrame") -> _Sample:
        lengths, length = np.unique(rows["length"], return_inverse=True)
        if len(lengths) > MAX_LENGTHS:
            raise InputError(f"fish: has more than {MAX_LENGTHS} lengths in a stratum. Round them to classes")
        trip, count = rows["trip"].factorize()[0], rows["count"].to_numpy()
        age = np.nan_to_num(
            np.minimum(rows["age"].to_numpy(), self.ages[-1]) - self.ages[0], nan=len(self.ages)
        ).astype(int)
        counts = np.zeros((trip.max() + 1, len(lengths), len(self.ages) + 1))
        np.add.at(counts, (trip, length, age), count)
        aged = counts[..., :-1].sum(axis=0)
        known = np.flatnonzero(aged.any(axis=1))
        key = aged[known[np.abs(lengths[:, None] - lengths[known]).argmin(axis=1)]]
        weights = np.bincount(length, count * rows["weight"].to_numpy()) / np.bincount(length, count)
        return _Sample(counts, weights, key / key.sum(axis=1, keepdims=True))

    def _donors(self, stratum: Stratum) -> Iterator[Stratum]:
        year, nation, area, quarter = stratum
        for place in (area, *self._neighbours.get(area, ())):
            yield from (
                s for step in (0, -1, 1) if (s := (year, nation, place, quarter + step)) in self._samples
            )

    def _donor(self, stratum: Stratum) -> Stratum:
        if (donor := next(self._donors(stratum), None)) is None:
            place = ", ".join(f"{name} {value}" for name, value in zip(STRATUM, stratum, strict=True))
            raise InputError(
                f"landings: {place} has no samples, and no neighbour with any. Add to `neighbours`"
            )
        return donor

    def key(self, year: int, nation: Any, area: Any, quarter: int) -> Floats:
        """The age-length key that a stratum uses: its sampled lengths, rising, x age."""
        return self._samples[self._donor((year, nation, area, quarter))].key

    def estimate(self) -> CatchReplicates:
        """The catch at age from the samples as they are, as one replicate."""
        rates = {s: sample.per_tonne(sample.counts.sum(axis=0)[None]) for s, sample in self._samples.items()}
        return self._raised(1, ((s, rates[self._donor(s)]) for s in self._tonnes))

    def resample(self, by: Resampling = "trip", replicates: int = 1000, seed: int = 1) -> CatchReplicates:
        """Replicates of the catch at age.

        The bootstrap draws each stratum's `trip`s again, one fewer than it has so that the variance is
        unbiased; or its `fish`, as if trips did not differ; or both in turn. The `jackknife` leaves out one
        stratum of each nation and year, fills it in from a neighbour, and inflates the difference. That also
        counts real differences between strata as error.
        """
        if by not in get_args(Resampling):
            raise InputError(unknown("resampling", by, get_args(Resampling)))
        if not 2 <= replicates <= 100_000:
            raise InputError(f"replicates: must be from 2 to 100,000 (got {replicates})")
        rng = np.random.default_rng(seed)
        if by == "jackknife":
            return self._jackknife(replicates, rng)
        rates = {
            s: sample.per_tonne(_bootstrap(sample.counts, by, replicates, rng))
            for s, sample in self._samples.items()
        }
        return self._raised(replicates, ((s, rates[self._donor(s)]) for s in self._tonnes))

    def _raised(self, count: int, rates: Iterator[tuple[Stratum, tuple[Floats, Floats]]]) -> CatchReplicates:
        totals = np.zeros((2, count, len(self.nations), len(self.years), len(self.ages)))
        for stratum, per_tonne in rates:
            totals[:, :, self.nations.index(stratum[1]), np.searchsorted(self.years, stratum[0])] += (
                self._tonnes[stratum] * np.array(per_tonne)
            )
        return CatchReplicates(self.years, self.ages, tuple(self.nations), totals[0], totals[1])

    def _jackknife(self, replicates: int, rng: np.random.Generator) -> CatchReplicates:
        rates = {
            s: np.array(sample.per_tonne(sample.counts.sum(axis=0))) for s, sample in self._samples.items()
        }
        whole = self.estimate()
        totals = np.repeat(np.array([whole.numbers, whole.tonnes]), replicates, axis=1)
        for y, year in enumerate(self.years):
            for k, nation in enumerate(self.nations):
                cells = [s for s in rates if s[:2] == (year, nation)]
                if not cells:
                    continue
                changes = np.zeros((len(cells), 2, len(self.ages)))
                for stratum in (s for s in self._tonnes if s[:2] == (year, nation)):
                    donor, *others = self._donors(stratum)
                    if not others:
                        raise InputError(
                            f"the jackknife needs a second neighbour for {stratum}. Add to `neighbours`"
                        )
                    changes[cells.index(donor)] += self._tonnes[stratum] * (rates[others[0]] - rates[donor])
                inflated = np.sqrt(len(cells) - 1) * (changes - changes.mean(axis=0))
                totals[:, :, k, y] += inflated[rng.integers(len(cells), size=replicates)].swapaxes(0, 1)
        return CatchReplicates(self.years, self.ages, tuple(self.nations), *np.maximum(totals, 0.0))


def _bootstrap(counts: Floats, by: Resampling, replicates: int, rng: np.random.Generator) -> Floats:
    """Replicate x length x age counts."""
    flat = counts.reshape(len(counts), -1)
    if by == "fish":
        flat = flat.sum(axis=0, keepdims=True)
    times = rng.multinomial(max(len(flat) - 1, 1), np.full(len(flat), 1 / len(flat)), replicates)
    if by == "trip":
        return (times @ flat).reshape(replicates, *counts.shape[1:])
    drawn = np.zeros((replicates, flat.shape[1]))
    for fish, repeats in zip(flat, times.T, strict=True):
        cells = np.flatnonzero(fish)
        drawn[:, cells] += rng.multinomial(repeats * max(round(fish.sum()), 1), fish[cells] / fish.sum())
    return drawn.reshape(replicates, *counts.shape[1:])
