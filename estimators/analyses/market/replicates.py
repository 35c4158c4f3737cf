"""Replicates of the catch at age: their precision, and their scaling to a working group's catch."""

import contextlib
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from estimators.analyses.market.landings import landings_of, with_landings
from stockcore.data import StockData
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import Frames, Tabled, by_year_and_age, listed, span, tabled
from stockcore.support.errors import InputError, unknown


@tabled
class Precision(NamedTuple):
    """How precise a catch at age is: its `cv` as year x age, the mean `correlation` between ages, and the
    slope of log variance on log mean.
    """

    cv: Floats
    correlation: Floats
    variance_slope: float


class _LabelledPrecision(Precision):
    """A `Precision` that knows its years and ages, and still unpacks as three values."""

    years: Ints
    ages: Ints

    def to_frames(self) -> Frames:
        """Two tables: the `cv` of the catch as year x age, and its `correlation` as age x age."""
        between = by_year_and_age(self.correlation, self.ages, self.ages).rename_axis(index="age")
        return {"cv": by_year_and_age(self.cv, self.years, self.ages), "correlation": between}


@dataclass(frozen=True)
class CatchReplicates(Tabled):
    """Replicates of the catch at age: `numbers` in thousands and `tonnes`, each replicate x nation x year x
    age.
    """

    years: Ints
    ages: Ints
    nations: tuple[Any, ...]
    numbers: Floats
    tonnes: Floats

    @property
    def international(self) -> Floats:
        """The numbers of all nations together, as replicate x year x age."""
        return self.numbers.sum(axis=1)

    def precision(self, nation: Any = None) -> Precision:
        """The precision of the international catch at age, or of one nation's: (`cv` as year x age, mean
        `correlation` as age x age, slope of log variance on log mean). An age that is never seen has NaN.
        """
        numbers = self.international if nation is None else self.numbers[:, self._nation(nation)]
        mean = numbers.mean(axis=0)
        sd = numbers.std(axis=0, ddof=1 if len(numbers) > 1 else 0)
        varies = sd > 1e-12 * mean
        if varies.sum() < 2:
            raise InputError("these replicates do not vary")
        scores = np.where(varies, (numbers - mean) / np.where(varies, sd, 1.0), 0.0)
        shared_years = varies.T.astype(float) @ varies  # age x age: the count of years in which both vary
        summed_correlations = np.einsum("rya,ryb->ab", scores, scores) / (len(numbers) - 1)
        correlation = summed_correlations / np.where(shared_years > 0, shared_years, np.nan)
        slope = np.polyfit(np.log(mean[varies]), 2 * np.log(sd[varies]), 1)[0]
        cv = sd / np.where(mean > 0, mean, np.nan)
        precision = _LabelledPrecision(cv, correlation, float(slope))
        precision.years, precision.ages = self.years, self.ages
        return precision

    def _nation(self, nation: Any) -> int:
        """A nation's position in `nations`."""
        if nation not in self.nations:
            raise InputError(unknown("nation", nation, map(str, self.nations)))
        return self.nations.index(nation)

    def scaled(
        self,
        data: StockData,
        to: Literal["numbers", "biomass", "missing"] = "numbers",
        like: Any = None,
        seed: int = 1,
    ) -> list[StockData]:
        """The stock once for each replicate, with these years' landings and their weights replaced.

        Its discards stay as they are. Where it does not tell them apart, the whole catch counts as landed.
        The paper's three ways to make up for the landings that were not sampled:

            numbers   each year and age is scaled so that the mean is the stock's landings (Scn)
            biomass   each year is scaled to the stock's landed weight, keeping the samples' ages (Scb)
            missing   the difference is added, with errors like those of the nation `like` but
                      independent of them (Miss). By default that is the first nation.
        """
        if to not in ("numbers", "biomass", "missing"):
            raise InputError(unknown("scaling", to, ("numbers", "biomass", "missing")))
        if not np.array_equal(self.ages, data.ages) or not np.isin(self.years, data.years).all():
            raise InputError(
                f"the samples must have the stock's ages, {data.ages[0]}-{data.ages[-1]}, "
                "and lie within its years"
            )
        rows = self.years - data.years[0]
        landed, landed_wt = landings_of(data)
        official = landed[rows]
        numbers = self.international
        tonnes = self.tonnes.sum(axis=1)
        weights = np.where(numbers > 0, tonnes / np.maximum(numbers, 1e-300), landed_wt[rows])
        if to == "numbers":
            numbers = official * _relative(numbers)
        elif to == "biomass":
            wanted = np.nansum(official * landed_wt[rows], axis=1)
            sampled = np.where(np.isfinite(official), tonnes, 0.0).sum(axis=2)
            lacking = (wanted > 0) & (sampled == 0).any(axis=0)
            if lacking.any():
                raise InputError(
                    f"the samples have no landings in {listed(self.years[lacking])} to scale to the stock's"
                )
            numbers = numbers * (wanted / np.where(sampled > 0, sampled, 1.0))[..., None]
        else:
            errors = _relative(self.numbers[:, 0 if like is None else self._nation(like)])
            shuffled = np.random.default_rng(seed).permutation(errors)
            unsampled = official - numbers.mean(axis=0)
            numbers = np.maximum(numbers + unsampled * shuffled, 0.0)
        return [with_landings(data, rows, *drawn) for drawn in zip(numbers, weights, strict=True)]

    def _facts(self) -> dict[str, object]:
        """The count of `replicates`, and the `years`, `ages` and `nations` as text, to display."""
        return {
            "replicates": len(self.numbers),
            "years": listed(self.years),
            "ages": span(self.ages),
            "nations": listed(self.nations),
        }

    def to_frames(self) -> Frames:
        """The international `catch_n` (thousands) and `catch_wt` (kg), as means over replicates, year x age.

        Replicates that vary add the numbers' `cv`, as year x age, and their `correlation`, as age x age.
        """
        numbers = self.international.mean(axis=0)
        tonnes = self.tonnes.sum(axis=1).mean(axis=0)
        tables = {"catch_n": numbers, "catch_wt": tonnes / np.where(numbers > 0, numbers, np.nan)}
        frames = {name: by_year_and_age(table, self.years, self.ages) for name, table in tables.items()}
        with contextlib.suppress(InputError):
            frames |= self.precision().to_frames()  # type: ignore[attr-defined]
        return frames


def _relative(numbers: Floats) -> Floats:
    """Each replicate's numbers over the mean of all replicates, or 1 where that mean is 0."""
    mean = numbers.mean(axis=0)
    return np.where(mean > 0, numbers / np.maximum(mean, 1e-300), 1.0)
