"""What the analyst knows about each replicate of a batch at one moment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stockcore.ageless import AgelessData, as_biomass, catch_in_tonnes
from stockcore.catch_parts import CatchTables
from stockcore.data import BIOLOGY, Index, IndexMeasure, IndexModel, Lengths, PastAdvice, StockData, unchecked
from stockcore.sam_config import SavedConfig
from stockcore.support.arrays import Floats, Ints


class BiologyAtAge(NamedTuple):
    """A stock's weights, maturity, M and spawning time, named as in `StockData`. Age is the last axis."""

    stock_wt: Floats
    catch_wt: Floats
    mat: Floats
    m: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats

    @classmethod
    def of(cls, data: StockData) -> "BiologyAtAge":
        """The data's weights, maturity, M and shares of F and M before spawning, each as year x age."""
        return cls(*(getattr(data, name) for name in cls._fields))

    def map(self, change: Callable[[Floats], Floats]) -> "BiologyAtAge":
        """The biology with `change` applied to each table."""
        return BiologyAtAge(*map(change, self))

    def overlaid(self, tables: Mapping[str, Any]) -> "BiologyAtAge":
        """The biology with each table replaced by the one of its name in `tables`, unless absent or None."""
        return self._replace(**{name: tables[name] for name in self._fields if tables.get(name) is not None})

    def series(self, n: Floats, f: Floats, fbar_columns: slice) -> dict[str, Floats]:
        """`ssb` in tonnes, `fbar` and `recruits` by name, on this biology, each shaped as N less its ages."""
        return {"ssb": self.ssb(n, f), "fbar": f[..., fbar_columns].mean(axis=-1), "recruits": n[..., 0]}

    def ssb(self, n: Floats, f: Floats) -> Floats:
        """The spawning biomass in tonnes at spawning time, summed over ages, from N on 1 January."""
        to_spawning = np.exp(-self.f_before_spawning * f - self.m_before_spawning * self.m)
        return (n * to_spawning * self.stock_wt * self.mat).sum(axis=-1)


@dataclass(frozen=True, kw_only=True, eq=False)
class IndexObservations:
    """An `Index` whose `values` and `effort` have the replicate as their first axis."""

    name: str
    years: Ints
    ages: Ints | None
    values: Floats
    effort: Floats | None
    start: float
    end: float
    model: IndexModel
    plus_group: bool
    measure: IndexMeasure
    sample_size: Floats | None = None

    def index(self, position: int | slice) -> Index:
        """The `Index` of the replicate at this position. With a slice, its arrays keep the replicate axis."""
        effort = None if self.effort is None else self.effort[position]
        return unchecked(
            Index,
            vars(self) | {"values": self.values[position], "effort": effort, "weight": None},
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """A `StockData` for each replicate, held as read-only arrays of the whole batch.

    Attributes:
        biology: replicate x year x age, as the analyst takes it to be.
        ahead: the same for the year after the last catch, if that is known already.
        recruitment_lag: years from spawning to the first age.
        catch_n, landings_n, landings_wt, discards_n, discards_wt: replicate x year x age. The parts are None
            if discards go unseen.
        lengths, advice: their `numbers`, `mean`, `lc` and `last_tac` have the replicate as the first axis.
    """

    years: Ints
    ages: Ints
    fbar: tuple[int, int]
    biology: BiologyAtAge
    recruitment_lag: int
    catch_n: Floats
    landings_n: Floats | None
    discards_n: Floats | None
    indices: tuple[IndexObservations, ...]
    sam_config: SavedConfig | None = None
    plus_group: bool = True
    ahead: BiologyAtAge | None = None
    sample_size: Floats | None = None
    lengths: Lengths | None = None
    advice: PastAdvice | None = None
    landings_wt: Floats | None = None
    discards_wt: Floats | None = None

    def __len__(self) -> int:
        """The number of replicates."""
        return len(self.catch_n)

    @property
    def catch_wt(self) -> Floats:
        """The mean weight of a fish caught, in kilograms, as replicate x year x age."""
        return self.biology.catch_wt

    def last_catch(self) -> Floats:
        """The last year's recorded catch in tonnes, by replicate. A missing age counts as nothing."""
        return np.nansum(self.catch_n[:, -1] * self.biology.catch_wt[:, -1], axis=-1)

    @cached_property
    def ageless(self) -> AgelessData:
        """The batch summed over ages, as one `AgelessData` whose arrays and last TAC are by replicate."""
        every = slice(None)
        indices = (
            as_biomass(i.index(every), self.years, self.ages, self.biology.stock_wt) for i in self.indices
        )
        fields = catch_in_tonnes(CatchTables.of(self)) | {"indices": tuple(indices)}
        return unchecked(
            AgelessData, fields | {name: getattr(self, name) for name in ("years", "lengths", "advice")}
        )

    @property
    def fbar_columns(self) -> slice:
        """The positions on the age axis of the ages that Fbar is the mean over."""
        return slice(self.fbar[0] - self.ages[0], self.fbar[1] - self.ages[0] + 1)

    def data(self, position: int) -> StockData:
        """The `StockData` of the replicate at this position, as views that cost almost nothing to make."""
        fields: dict[str, Any] = {name: table[position] for name, table in self.biology._asdict().items()}
        fields |= {
            "catch_n": self.catch_n[position],
            "indices": tuple(i.index(position) for i in self.indices),
        }
        for name in ("landings_n", "landings_wt", "discards_n", "discards_wt"):
            table = getattr(self, name)
            fields[name] = None if table is None else table[position]
        fields["ahead"] = (
            {name: getattr(self.ahead, name)[position] for name in BIOLOGY} if self.ahead else {}
        )
        fields["advice"] = None
        if self.advice:
            fields["advice"] = self.advice._replace(last_tac=np.take(self.advice.last_tac, position).item())
        fields["lengths"] = _replicate_lengths(self.lengths, position) if self.lengths else None
        return unchecked(StockData, self._shared_fields | fields)

    @cached_property
    def _shared_fields(self) -> dict[str, Any]:
        """The fields of a `StockData` that are the same for every replicate, by name.

        They are `years`, `ages`, `fbar`, `plus_group`, `sam_config`, `sample_size`, `name`, `before` and
        `given`.
        """
        shared = ("years", "ages", "fbar", "plus_group", "sam_config", "sample_size")
        return {name: getattr(self, name) for name in shared} | {
            "name": "simulated",
            "before": None,
            "given": None,
        }


def _replicate_lengths(lengths: Lengths, position: int) -> Lengths:
    """The `Lengths` of the replicate at this position, from those of a batch."""
    fields = vars(lengths)
    selected = {
        name: fields[name][position] for name in ("numbers", "mean", "lc") if fields[name] is not None
    }
    return unchecked(Lengths, fields | selected)
