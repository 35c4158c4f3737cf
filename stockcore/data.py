"""What an analyst knows about a stock: the same object whether simulated or read from files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np

from stockcore.catch_parts import CatchTables
from stockcore.checked import by_year, checked_labels, checked_table
from stockcore.sam_config import SavedConfig
from stockcore.support.arrays import Floats, Ints, dense, read_only
from stockcore.support.display import Frames, Tabled, along, by_year_and_age, listed, span, tabled
from stockcore.support.errors import InputError, unknown
from stockcore.support.limits import MAX_AGES, MAX_YEARS

IndexModel = Literal["linear", "power", "absolute"]
IndexMeasure = Literal["numbers", "ssb", "biomass", "exploitable"]

BIOLOGY = ("stock_wt", "m", "mat", "f_before_spawning", "m_before_spawning")
CATCHES = {"catch_n": "catch_wt", "landings_n": "landings_wt", "discards_n": "discards_wt"}
TABLES = ("catch_n", "catch_wt", *BIOLOGY, "landings_n", "landings_wt", "discards_n", "discards_wt")
PROPORTIONS = ("mat", "f_before_spawning", "m_before_spawning")

Record = TypeVar("Record")


@dataclass(frozen=True, kw_only=True, eq=False)
class Index(Tabled):
    """A survey or a commercial catch rate. NaN is missing; zero is an observation.

    Attributes:
        years, ages: consecutive labels. An index that is not by age has `ages=None` and one column.
        values: year x age, per unit of effort.
        start, end: when it is taken, as fractions of the year.
        effort: by year, where there is any. The fleet's catch is `values` times this.
        weight: year x age, for methods that take weights as given.
        model: whether it is proportional to the stock, a power of it, or the stock itself.
        plus_group: whether its last age holds all older fish too.
        measure: what it follows. The default is `numbers` by age, and otherwise `ssb`.
        sample_size: the fish that were aged in each year, where that is known.
    """

    name: str
    years: Ints
    values: Floats
    ages: Ints | None = None
    start: float = 0.0
    end: float = 1.0
    effort: Floats | None = None
    weight: Floats | None = None
    model: IndexModel = "linear"
    plus_group: bool = False
    measure: IndexMeasure = "numbers"
    sample_size: Floats | None = None

    def __post_init__(self) -> None:
        where = f"index '{self.name}'"
        years = checked_labels(self.years, f"{where}: years", MAX_YEARS)
        ages = None if self.ages is None else checked_labels(self.ages, f"{where}: ages", MAX_AGES)
        _assign(self, years=years, ages=ages, start=float(self.start), end=float(self.end))
        _assign(self, plus_group=bool(self.plus_group))
        for name in ("values", "weight"):
            if (given := getattr(self, name)) is not None:
                table = np.reshape(given, (-1, 1)) if ages is None else given
                table = checked_table(table, f"{where}: {name}", years, ages, may_be_missing=True)
                _assign(self, **{name: table})
        for name in ("effort", "sample_size"):
            _assign(self, **{name: by_year(getattr(self, name), f"{where}: {name}", years)})
        if not 0 <= self.start <= self.end <= 1:
            raise InputError(
                f"{where}: start and end are fractions of the year, in order (got {self.start}, {self.end})"
            )
        for name, choices in (("model", get_args(IndexModel)), ("measure", get_args(IndexMeasure))):
            if getattr(self, name) not in choices:
                raise InputError(f"{where}: {unknown(name, getattr(self, name), choices)}")
        if ages is None and self.measure == "numbers":
            _assign(self, measure="ssb")

    def between(self, first: int, last: int) -> "Index | None":
        """The index cut to the years from `first` to `last` inclusive, or None if it has none of them."""
        kept = (self.years >= first) & (self.years <= last)
        names = ("years", "values", "effort", "weight", "sample_size")
        changes = {name: table[kept] for name in names if (table := getattr(self, name)) is not None}
        return replace(self, **changes) if kept.any() else None

    def _facts(self) -> dict[str, Any]:
        """What its `repr` shows, by label: `name`, `years`, `ages`, `measure`, `model` and when it is
        `taken`.
        """
        ages = None if self.ages is None else _age_span(self.ages, self.plus_group)
        timing = f"from {self.start:g} to {self.end:g} of the year"
        return {
            "name": self.name,
            "years": span(self.years),
            "ages": ages,
            "measure": self.measure,
            "model": self.model,
            "taken": timing,
        }

    def to_frames(self) -> Frames:
        """Tables by name: `values` and any `weight` as year x age, and any `yearly`.

        `yearly` has those that are given of `effort` and `sample_size`. With no ages, the one age is `all`.
        """
        ages = ["all"] if self.ages is None else self.ages
        tables = {"values": self.values, "weight": self.weight}
        frames = {
            name: by_year_and_age(table, self.years, ages)
            for name, table in tables.items()
            if table is not None
        }
        yearly = along("year", self.years, effort=self.effort, sample_size=self.sample_size)
        if not yearly.empty:
            frames["yearly"] = yearly
        return frames


@dataclass(frozen=True, kw_only=True, eq=False)
class Lengths(Tabled):
    """The lengths of the fish that were caught, all in one unit. NaN is missing.

    Attributes:
        classes, numbers: the length of each class, rising, and the catch as year x class.
        mean, lc: in place of those, each year's mean length of the fish that are at least `lc` long.
        l_inf, k: of von Bertalanffy's curve, where the analyst knows them.
    """

    years: Ints
    classes: Floats | None = None
    numbers: Floats | None = None
    mean: Floats | None = None
    lc: float | None = None
    l_inf: float | None = None
    k: float | None = None

    def __post_init__(self) -> None:
        years = checked_labels(self.years, "lengths: years", MAX_YEARS)
        _assign(self, years=years, mean=by_year(self.mean, "the mean length", years))
        has_numbers = self.numbers is not None
        if has_numbers != (self.classes is not None) or has_numbers == (self.mean is not None):
            raise InputError("lengths need either classes with their numbers, or a mean")
        if self.classes is not None and self.numbers is not None:
            classes, numbers = dense(self.classes), dense(self.numbers)
            if numbers.shape != (len(years), *classes.shape) or not (np.diff(classes, prepend=-1) > 0).all():
                raise InputError("lengths need rising classes, and numbers as year x class")
            if (numbers < 0).any() or np.isinf(numbers).any():
                raise InputError("the numbers at length cannot be negative or infinite")
            _assign(self, classes=read_only(classes), numbers=read_only(numbers))

    def between(self, first: int, last: int) -> "Lengths | None":
        """The lengths cut to the years from `first` to `last` inclusive, or None if none is left."""
        kept = (self.years >= first) & (self.years <= last)
        names = ("years", "numbers", "mean")
        changes = {name: table[kept] for name in names if (table := getattr(self, name)) is not None}
        return replace(self, **changes) if kept.any() else None

    def _facts(self) -> dict[str, Any]:
        """What its `repr` shows, by label: `years`, `classes`, `lc`, `l_inf` and `k`."""
        classes = None
        if self.classes is not None:
            classes = f"{len(self.classes)}, from {self.classes[0]:g} to {self.classes[-1]:g}"
        return {
            "years": span(self.years),
            "classes": classes,
            "lc": self.lc,
            "l_inf": self.l_inf,
            "k": self.k,
        }

    def to_frames(self) -> Frames:
        """One table by its name: `numbers` as year x length, or else `mean`, with `mean_length` by year."""
        if self.numbers is None:
            return {"mean": along("year", self.years, mean_length=self.mean)}
        return {"numbers": by_year_and_age(self.numbers, self.years, self.classes, "length")}


class PastAdvice(NamedTuple):
    """What the managers have decided so far.

    Attributes:
        last_tac: the latest advice in tonnes. Before the loop's first, it is the last recorded catch.
        discards: the part of it that was expected to be discarded, or NaN.
        first_data_year: in the loop, the last catch year of the data that the first advice rested on.
    """

    last_tac: float
    discards: float = np.nan
    first_data_year: int | None = None


@tabled
class EarlierBiology(NamedTuple):
    """The biological tables by name, from this year and age on. They are NaN where the files give nothing."""

    first_year: int
    first_age: int
    tables: Mapping[str, Floats]


@tabled
class GivenStock(NamedTuple):
    """A working group's own N and F, as year x age from this year and age on. NaN is missing.

    Where there are iterations, `draws` has the N and F of each, and `n` and `f` are their medians.
    """

    first_year: int
    first_age: int
    n: Floats
    f: Floats
    draws: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class StockData(Tabled):
    """Catches, biology and indices, in thousands of fish and kilograms. Arrays are read-only.

    Every table is year x age; a number or one row of ages is spread over the table. Only numbers
    caught may be missing (NaN).

    Attributes:
        years, ages: consecutive labels. The years are those of the catch.
        catch_n, catch_wt: the total catch as the analyst knows it, and its mean weight.
        stock_wt, m, mat: weight in the stock, natural mortality and the proportion mature.
        f_before_spawning, m_before_spawning: the shares of F and M that come before spawning.
        landings_n, landings_wt, discards_n, discards_wt: the parts of the catch, where known. One part's
            numbers or weights follow from the other's and the catch's.
        indices: a tuple with an `Index` for each survey or fleet, which has its own `years` and `ages`.
        plus_group: whether the last age holds all older fish too.
        fbar: the first and last age of mean F. The default spans the middle 60% of the catch weight.
        ahead: biological tables for years past the last catch, by name.
        before: the biology of any years and ages that an index has before the catch.
        given: the estimates that came with the files. Only the method `given` looks at them.
        sam_config: SAM's `model.cfg`, if one came with the files.
        sample_size: the fish of the catch that were aged in each year, where that is known.
        lengths, advice: `Lengths` and `PastAdvice`, where there are any.
        warnings: what was doubtful in its files. Every report repeats them.
    """

    years: Ints
    ages: Ints
    catch_n: Floats
    catch_wt: Floats
    stock_wt: Floats
    m: Floats
    mat: Floats
    f_before_spawning: Floats = field(default_factory=lambda: np.zeros(()))
    m_before_spawning: Floats = field(default_factory=lambda: np.zeros(()))
    landings_n: Floats | None = None
    landings_wt: Floats | None = None
    discards_n: Floats | None = None
    discards_wt: Floats | None = None
    indices: tuple[Index, ...] = ()
    plus_group: bool = True
    fbar: tuple[int, int] = None  # type: ignore[assignment]  # filled in on construction
    ahead: Mapping[str, Floats] = field(default_factory=dict)
    name: str = "stock"
    sam_config: SavedConfig | None = field(default=None, repr=False)
    given: GivenStock | None = field(default=None, repr=False)
    before: EarlierBiology | None = field(default=None, repr=False)
    sample_size: Floats | None = None
    lengths: Lengths | None = None
    advice: PastAdvice | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        years = checked_labels(self.years, "years", MAX_YEARS)
        ages = checked_labels(self.ages, "ages", MAX_AGES)
        _assign(self, years=years, ages=ages, indices=tuple(self.indices))
        _assign(self, sample_size=by_year(self.sample_size, "sample_size", years))
        for name in TABLES:
            if (given := getattr(self, name)) is not None:
                table = checked_table(
                    given,
                    name,
                    years,
                    ages,
                    may_be_missing=name in CATCHES,
                    is_proportion=name in PROPORTIONS,
                )
                _assign(self, **{name: table})
        ahead = {
            name: checked_table(
                rows,
                name,
                years[-1] + 1 + np.arange(len(rows)),
                ages,
                may_be_missing=False,
                is_proportion=name in PROPORTIONS,
            )
            for name, rows in self.ahead.items()
        }
        first, last = self._main_ages() if self.fbar is None else self.fbar
        if not ages[0] <= first <= last <= ages[-1]:
            raise InputError(
                f"fbar: ages {first}-{last} are not a rising range within the stock's {ages[0]}-{ages[-1]}"
            )
        _assign(self, ahead=ahead, fbar=(int(first), int(last)))
        check_names(self.indices)

    @property
    def true_ages(self) -> int:
        """How many ages there are, the plus group aside."""
        return len(self.ages) - 1 if self.plus_group else len(self.ages)

    @property
    def fbar_columns(self) -> slice:
        """The positions on the age axis of the ages that Fbar is the mean over."""
        return slice(self.fbar[0] - self.ages[0], self.fbar[1] - self.ages[0] + 1)

    def first_observed(self) -> tuple[int, int]:
        """The (earliest year, youngest age) over the catch and all the indices."""
        sources: list[StockData | Index] = [self, *self.indices]
        ages = [source.ages.item(0) for source in sources if source.ages is not None]
        return min(source.years.item(0) for source in sources), min(ages)

    def extended(self, name: str, extra_years: int) -> Floats:
        """The table of this name as year x age, with `extra_years` more rows after the last catch.

        They come from `ahead` where that has rows, and then repeat the last row.
        """
        table = getattr(self, name)
        rows = np.vstack([table, self.ahead[name]]) if name in self.ahead else table
        return dense(rows[np.minimum(np.arange(len(table) + extra_years), len(rows) - 1)])

    def landed_wt(self) -> Floats:
        """The kilograms landed per fish caught, as year x age. Where landings are unknown, all is landed."""
        return CatchTables.of(self).landed_wt()

    def _main_ages(self) -> tuple[int, int]:
        """The first and last of the ages that span the middle 60% of the catch weight, plus group aside."""
        weight = np.nan_to_num(self.catch_n * self.catch_wt)[:, : max(self.true_ages, 1)]
        cumulative = np.cumsum(weight.sum(axis=0))
        first, last = np.searchsorted(cumulative, cumulative[-1] * np.array([0.2, 0.8]))
        return int(self.ages[first]), int(self.ages[last])

    def _facts(self) -> dict[str, Any]:
        """What its `repr` shows, by label: `name`, `years`, `ages`, `indices`, `also`, `warning N`.

        `ages` names the Fbar ages too, and `also` lists the optional parts that it has, such as lengths.
        """
        parts = {
            "given N and F": self.given,
            "model.cfg": self.sam_config,
            "lengths": self.lengths,
            "discards": self.discards_n,
        }
        return {
            "name": self.name,
            "years": span(self.years),
            "ages": f"{_age_span(self.ages, self.plus_group)}, with Fbar over {span(self.fbar)}",
            "indices": listed(index.name for index in self.indices),
            "also": listed(name for name, part in parts.items() if part is not None),
            **{f"warning {i}": warning for i, warning in enumerate(self.warnings, 1)},
        }

    def to_frames(self) -> Frames:
        """Tables by name: each quantity and each `index:NAME` as year x age, and any `lengths` by year.

        The quantities are `catch_n`, `catch_wt`, `stock_wt`, `m`, `mat`, `f_before_spawning`,
        `m_before_spawning` and any of `landings_n`, `landings_wt`, `discards_n` and `discards_wt`.
        """
        tables = {name: table for name in TABLES if (table := getattr(self, name)) is not None}
        frames = {name: by_year_and_age(table, self.years, self.ages) for name, table in tables.items()}
        return frames | frames_beside(self.indices, self.lengths)


def frames_beside(indices: tuple[Index, ...], lengths: Lengths | None) -> Frames:
    """Tables by name: each index's values as `index:NAME` (year x age), and any `lengths` by year."""
    frames = {f"index:{index.name}": index.to_frames()["values"] for index in indices}
    if lengths:
        (frames["lengths"],) = lengths.to_frames().values()
    return frames


def unchecked(kind: type[Record], fields: dict[str, Any]) -> Record:
    """A `kind`, such as `StockData`, from a full set of valid fields. It skips the checks, for speed."""
    record = object.__new__(kind)
    record.__dict__.update(fields)
    return record


def check_names(indices: tuple[Index, ...]) -> None:
    """Raise an `InputError` if two indices have the same name."""
    names = [index.name for index in indices]
    if len(set(names)) < len(names):
        raise InputError(f"two indices are named '{max(names, key=names.count)}'")


def _age_span(ages: Ints, plus_group: bool) -> str:
    """The range of ages as text, such as `1-10`, or `1-10+` with a plus group."""
    return f"{span(ages)}+" if plus_group else span(ages)


def _assign(record: object, **fields: Any) -> None:
    """Set fields of a frozen dataclass."""
    record.__dict__.update(fields)
