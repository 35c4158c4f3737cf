"""Age-length keys, raising and resampling. In a stratum with landings L, the numbers at age are

    N(a) = sum over l of n(l) p(a | l) x L / sum over l of n(l) w(l)

with n(l) the fish measured at each length, p(a | l) the key from those that were aged, and w(l) their weight.
"""

import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from estimators.analyses.market.replicates import CatchReplicates
from estimators.analyses.market.strata import Resampling, Sample
from estimators.analyses.market.weights import with_unweighed_filled
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import Frames, Tabled, listed, span
from stockcore.support.errors import InputError, InputWarning, unknown
from stockcore.support.frames import checked_frame
from stockcore.support.limits import MAX_AGES

if TYPE_CHECKING:
    import pandas as pd

STRATUM = ("year", "nation", "area", "quarter")
Stratum = tuple[Any, Any, Any, Any]
MAX_LENGTHS = 1000


class MarketSamples(Tabled):
    """Samples of the landings, by year, nation, area and quarter.

    Args:
        fish: a row for each measured fish: the stratum, `trip`, `length` class, and `weight` in kg and
            `age`, each NaN where it was not taken. With a `count` column, a row stands for so many.
        landings: each stratum's `tonnes`.
        neighbours: for each area, the others to borrow from, in order. A stratum with no aged fish borrows
            within its nation and year: from the quarters either side, then from each neighbour likewise. If
            it has lengths of its own it borrows only the age-length key, and otherwise the whole age
            composition.
        ages: the (first, last) of the result. Older fish join the last. By default, all that were seen.

    A length with no aged fish takes the key of the nearest length that has some. A fish that was not weighed
    takes the mean weight of its length in its stratum or, failing that, the weight that a x length^b gives,
    fitted to the fish of its stratum, its year's quarter, its year or the whole table.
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
            optional=("age", "weight"),
        )
        landings = checked_frame(landings, "landings", STRATUM, ("tonnes",), unique=True)
        fish["weight"] = with_unweighed_filled(fish, STRATUM)
        ages_read = fish["age"].dropna()
        first, last = ages or (ages_read.min(), ages_read.max())
        if (
            ages_read.empty
            or (ages_read % 1).any()
            or not 0 <= last - first < MAX_AGES
            or ages_read.min() < first
            or not (fish["weight"] > 0).all()
        ):
            raise InputError(
                "fish: needs weights above zero and some ages, all whole and none below the first"
            )
        self.ages: Ints = np.arange(int(first), int(last) + 1)
        self.years: Ints = np.unique(landings["year"])
        self.nations = list(dict.fromkeys(landings["nation"]))
        self._neighbours = dict(neighbours or {})
        landed = landings[[*STRATUM, "tonnes"]].itertuples(index=False)
        self._tonnes = {tuple(stratum): tonnes for *stratum, tonnes in landed if tonnes > 0}
        groups = fish[fish["count"] > 0].groupby(list(STRATUM), sort=True)
        self._samples = {stratum: self._tabulate(rows) for stratum, rows in groups}
        self._aged = {stratum for stratum, sample in self._samples.items() if sample.aged}
        donors = {stratum: self._donor(stratum) for stratum in self._tonnes}
        self.filled = {stratum: donor for stratum, donor in donors.items() if donor != stratum}
        unused = [s for s in self._samples if s not in self._tonnes and s not in self.filled.values()]
        if unused:
            warnings.warn(
                f"the fish of {len(unused)} of the strata were not used, since they have no landings. "
                f"The first is {_described(unused[0])}",
                InputWarning,
                stacklevel=2,
            )

    def _tabulate(self, rows: "pd.DataFrame") -> Sample:
        """One stratum's rows of the `fish` table as a `Sample`: its lengths, their mean weights, and counts
        as trip x length x (each age, then not aged).
        """
        lengths, length = np.unique(rows["length"], return_inverse=True)
        if len(lengths) > MAX_LENGTHS:
            raise InputError(f"fish: has more than {MAX_LENGTHS} lengths in a stratum. Round them to classes")
        trip = rows["trip"].factorize()[0]
        count = rows["count"].to_numpy()
        age_column = np.minimum(rows["age"].to_numpy(), self.ages[-1]) - self.ages[0]
        age = np.nan_to_num(age_column, nan=len(self.ages)).astype(int)  # those not aged come last
        counts = np.zeros((trip.max() + 1, len(lengths), len(self.ages) + 1))
        np.add.at(counts, (trip, length, age), count)
        weights = np.bincount(length, count * rows["weight"].to_numpy()) / np.bincount(length, count)
        return Sample(lengths, weights, counts)

    def _nearby(self, stratum: Stratum) -> Iterator[Stratum]:
        """The stratum itself, and then those that it may borrow from, in order, whether or not they exist."""
        year, nation, area, quarter = stratum
        for place in (area, *self._neighbours.get(area, ())):
            yield from ((year, nation, place, quarter + step) for step in (0, -1, 1))

    def _donors(self, stratum: Stratum) -> Iterator[Stratum]:
        """The `_nearby` strata that have aged fish, in order."""
        return (other for other in self._nearby(stratum) if other in self._aged)

    def _donor(self, stratum: Stratum) -> Stratum:
        """The stratum whose age-length key this one uses: itself if it has aged fish, or else the nearest
        that has.
        """
        if (donor := next(self._donors(stratum), None)) is None:
            lacking = "aged fish" if stratum in self._samples else "samples"
            raise InputError(
                f"landings: {_described(stratum)} has no {lacking}, and no neighbour with any. "
                "Add to `neighbours`"
            )
        return donor

    def key(self, year: int, nation: Any, area: Any, quarter: int) -> Floats:
        """The age-length key that a stratum uses: length x age, with rows that sum to 1.

        The lengths are its sampled ones, rising, or its donor's if it has none.
        """
        stratum = year, nation, area, quarter
        donor = self._samples[self._donor(stratum)]
        return donor.key(donor.total, self._samples.get(stratum, donor).lengths)

    def _per_tonne(self, stratum: Stratum, donor: Stratum, counts: Mapping[Stratum, Floats]) -> Floats:
        """A stratum's catch at age in a tonne landed, as (thousands of fish, tonnes) x any stack x age.

        The key is the donor's. So are the lengths, unless `counts` has the stratum's own.
        """
        measured = stratum if stratum in counts else donor
        sample = self._samples[measured]
        return sample.per_tonne(counts[measured], self._samples[donor].key(counts[donor], sample.lengths))

    def estimate(self) -> CatchReplicates:
        """The catch at age from the samples as they are: `numbers` in thousands and `tonnes`, each as 1
        replicate x nation x year x age.
        """
        counts = {stratum: sample.total[None] for stratum, sample in self._samples.items()}
        return self._raised({s: self._per_tonne(s, self._donor(s), counts) for s in self._tonnes})

    def resample(self, by: Resampling = "trip", replicates: int = 1000, seed: int = 1) -> CatchReplicates:
        """The resampled catch: `numbers` (thousands) and `tonnes`, each replicate x nation x year x age.

        The bootstrap draws each stratum's `trip`s again, one fewer than it has so that the variance is
        unbiased; or its `fish`, as if trips did not differ; or both in turn. The `jackknife` leaves out one
        stratum of each nation and year, fills it in from a neighbour, and inflates the difference. That also
        counts real differences between strata as error.

        One trip says nothing of how trips differ. So such a stratum is pooled with the nearest sampled one,
        and varies as their trips do. A warning says so.
        """
        if by not in get_args(Resampling):
            raise InputError(unknown("resampling", by, get_args(Resampling)))
        if not 2 <= replicates <= 100_000:
            raise InputError(f"replicates: must be from 2 to 100,000 (got {replicates})")
        rng = np.random.default_rng(seed)
        if by == "jackknife":
            return self._jackknife(replicates, rng)
        rates, pooled = {}, []
        for year_and_nation, sampled in itertools.groupby(self._samples, key=lambda stratum: stratum[:2]):
            strata = list(sampled)  # of one nation and year, which borrow only from each other
            counts = {s: self._samples[s].bootstrap(by, replicates, rng) for s in strata}
            # Each stratum with landings, and the one whose lengths it uses.
            lengths_from = {
                s: s if s in counts else self._donor(s) for s in self._tonnes if s[:2] == year_and_nation
            }
            for stratum in dict.fromkeys(lengths_from.values()):
                rates[stratum] = self._per_tonne(stratum, self._donor(stratum), counts)
                if by != "fish" and len(self._samples[stratum].counts) == 1:
                    rates[stratum] += self._pooled_deviations(stratum, strata, replicates, rng)
                    pooled.append(stratum)
            rates |= {stratum: rates[measured] for stratum, measured in lengths_from.items()}
        if pooled:
            warnings.warn(
                f"there is only one sampled trip in {len(pooled)} of the strata, "
                f"such as {_described(pooled[0])}. "
                "Each was pooled with its nearest sampled stratum to give it a variance",
                InputWarning,
                stacklevel=2,
            )
        return self._raised({stratum: rates[stratum] for stratum in self._tonnes})

    def _pooled_deviations(
        self, stratum: Stratum, national: list[Stratum], replicates: int, rng: np.random.Generator
    ) -> Floats:
        """Random errors to add to `_per_tonne` for a stratum with one trip: (numbers, tonnes) x replicate x
        age, or 0 if none of the `national` strata can be pooled with it.

        Each is how one trip of the pool differs from their mean, scaled so that the variance is unbiased.
        """
        others = (s for s in (*self._nearby(stratum), *national) if s != stratum and s in national)
        partner = next((s for s in others if next(self._donors(s), None)), None)
        if partner is None:
            warnings.warn(
                f"{_described(stratum)} has its nation's only sampled trip that year, "
                "so it has no variance between trips",
                InputWarning,
                stacklevel=3,
            )
            return np.zeros(())
        by_trip = np.concatenate([self._by_trip(s) for s in (stratum, partner)], axis=1)
        trips = by_trip.shape[1]
        deviations = np.sqrt(trips / (trips - 1)) * (by_trip - by_trip.mean(axis=1, keepdims=True))
        return deviations[:, rng.integers(trips, size=replicates)]

    def _by_trip(self, stratum: Stratum) -> Floats:
        """The catch at age in a tonne landed by each of a stratum's trips: (numbers, tonnes) x trip x age."""
        donor = self._donor(stratum)
        counts = {donor: self._samples[donor].total} | {stratum: self._samples[stratum].counts}
        return self._per_tonne(stratum, donor, counts)

    def _raised(self, rates: Mapping[Stratum, Floats]) -> CatchReplicates:
        """The catch at age of each nation and year, from each stratum's landings and its `_per_tonne` in
        `rates`.
        """
        count = max((per_tonne.shape[1] for per_tonne in rates.values()), default=1)
        totals = np.zeros((2, count, len(self.nations), len(self.years), len(self.ages)))
        for stratum, per_tonne in rates.items():
            year = np.searchsorted(self.years, stratum[0])
            nation = self.nations.index(stratum[1])
            totals[:, :, nation, year] += self._tonnes[stratum] * per_tonne
        return CatchReplicates(self.years, self.ages, tuple(self.nations), *np.maximum(totals, 0.0))

    def _jackknife(self, replicates: int, rng: np.random.Generator) -> CatchReplicates:
        """Replicates of the catch at age, each with one sampled stratum of every nation and year left out at
        random, and the change inflated.
        """
        whole = self.estimate()
        totals = np.repeat(np.array([whole.numbers, whole.tonnes]), replicates, axis=1)
        for (y, year), (k, nation) in itertools.product(enumerate(self.years), enumerate(self.nations)):
            counts = {s: sample.total for s, sample in self._samples.items() if s[:2] == (year, nation)}
            if counts:
                changes = np.array([self._change_without(left_out, counts) for left_out in counts])
                inflated = np.sqrt(len(counts) - 1) * (changes - changes.mean(axis=0))
                totals[:, :, k, y] += inflated[rng.integers(len(counts), size=replicates)].swapaxes(0, 1)
        return CatchReplicates(self.years, self.ages, tuple(self.nations), *np.maximum(totals, 0.0))

    def _change_without(self, left_out: Stratum, counts: Mapping[Stratum, Floats]) -> Floats:
        """The change in a nation's catch, as (numbers, tonnes) x age, had one stratum not been sampled."""
        change = np.zeros((2, len(self.ages)))
        rest = {s: counts[s] for s in counts if s != left_out}
        for stratum, tonnes in self._tonnes.items():
            if left_out not in (stratum, self.filled.get(stratum)):
                continue
            donor = next((s for s in self._donors(stratum) if s != left_out), None)
            if donor is None:
                raise InputError(f"the jackknife needs a second neighbour for {stratum}. Add to `neighbours`")
            before = self._per_tonne(stratum, self._donor(stratum), counts)
            change += tonnes * (self._per_tonne(stratum, donor, rest) - before)
        return change

    def _facts(self) -> dict[str, object]:
        """The `years`, `ages`, `nations` and count of `strata`, each as text to display."""
        return {
            "years": listed(self.years),
            "ages": span(self.ages),
            "nations": listed(self.nations),
            "strata": f"{len(self._tonnes)}, of which {len(self.filled)} borrow their ages",
        }

    def to_frames(self) -> Frames:
        """The international `catch_n` (thousands) and `catch_wt` (kg), each year x age, and the `strata`.

        The last has a row for each stratum with landings: `year`, `nation`, `area`, `quarter` and `tonnes`,
        the counts of `trips` and of fish `measured` and `aged`, and `ages_from`, which names any stratum that
        it borrows from.
        """
        import pandas as pd

        rows = []
        for stratum, tonnes in self._tonnes.items():
            counts = self._samples[stratum].counts if stratum in self._samples else np.zeros((0, 1, 1))
            donor = _described(self.filled[stratum]) if stratum in self.filled else ""
            rows.append((*stratum, tonnes, len(counts), counts.sum(), counts[..., :-1].sum(), donor))
        columns = [*STRATUM, "tonnes", "trips", "measured", "aged", "ages_from"]
        return self.estimate().to_frames() | {"strata": pd.DataFrame(rows, columns=columns)}


def _described(stratum: Stratum) -> str:
    """A stratum in words, such as `year 1998, nation A, area 4, quarter 1`."""
    return ", ".join(f"{name} {value}" for name, value in zip(STRATUM, stratum, strict=True))
