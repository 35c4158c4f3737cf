"""What the readers find, before it is put together as a stock."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stockcore.data import TABLES, Index, Lengths
from stockcore.files.options import DataSettings
from stockcore.files.units import DIMENSIONS, EXAMPLES, GROUPS, OWN_UNITS, unit_factor, unit_in_title
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import Frames, Tabled, by_year_and_age, span
from stockcore.support.errors import InputError, located
from stockcore.support.limits import MAX_AGES, MAX_LABEL, MAX_YEARS

# Tradition puts "numbers" and "weights" in one pair of files, which hold the landings if the
# discards or the total come separately, and otherwise the whole catch.
_NAMES = {
    "catch_n": "cn catch_numbers catch_at_age catage",
    "catch_wt": "cw catch_weight catch_weights wcatch",
    "numbers": "canum",
    "weights": "weca",
    "stock_wt": "sw west stock_weight stock_weights wstock",
    "m": "nm natmor natmort natural_mortality",
    "mat": "mo matprop maturity",
    "f_before_spawning": "pf fprop propf harvest_spwn",
    "m_before_spawning": "pm mprop propm m_spwn",
    "landings_n": "lanum latage",
    "landings_wt": "lw wela wlandings",
    "discards_n": "dinum datage",
    "discards_wt": "dw wedi wdiscards",
    "landed_fraction": "lf",
}
QUANTITY_NAMED = {name: quantity for quantity, names in _NAMES.items() for name in names.split()}
QUANTITY_NAMED |= {name: name for name in (*TABLES, "landed_fraction")}
TONNAGE_NAMED = {"caton": "landings", "laton": "landings", "diton": "discards", "diston": "discards"}
ESTIMATE_NAMED = {"natage": "n", "stock_n": "n", "fatage": "f", "harvest": "f"}
SAM_NAMES = ("cn", "cw", "dw", "lf", "lw", "mo", "nm", "pf", "pm", "sw", "survey")


_SURVEY_NAMES = re.compile(r"bts|gfs|acoust|trawl|heras|larva|(^|_)(bits|sns|dfs|mik|egg|q[1-4])(_|$)")


def plain_name(text: str) -> str:
    """A file or column name in lower case, less any bracketed unit: `Catch.N (000)` is `catch_n`."""
    return re.sub(r"[\W_]+", "_", re.sub(r"[(\[][^()\[\]]*[)\]]", "", text).lower()).strip("_")


def named_like_an_index(name: str) -> bool:
    """Whether a file's or sheet's name has a word such as `survey`, `cpue` or `tun`, as that of an index
    does.
    """
    return bool(
        re.search(r"index|indices|survey|[cl]pue|^fleet|(^|_)(idx|tun|tuning)(_|\d|$)", plain_name(name))
    )


def usual_name(stem: str) -> str:
    """A file's plain name, less any prefix before one of SAM's names: `DAB_cw` is `cw`."""
    name = plain_name(stem)
    ending = name.rpartition("_")[2]
    return ending if ending in SAM_NAMES and name not in QUANTITY_NAMED else name


@dataclass(frozen=True, eq=False)
class Table(Tabled):
    """One quantity as a file holds it: `values` is `years` x `ages`, with NaN where missing.

    An annual total has `ages=None` and one column. `source` names the file. `unit` is the one that it states
    for the values, `title` any free text above them, and `plus_group` whether it marks the last age with a
    plus.
    """

    source: str
    years: Ints
    ages: Ints | None
    values: Floats
    unit: str = ""
    title: str = ""
    plus_group: bool = False

    def _facts(self) -> dict[str, object]:
        """What its `repr` shows, by label: `source`, `years` and `ages`."""
        return {
            "source": self.source,
            "years": span(self.years),
            "ages": None if self.ages is None else span(self.ages),
        }

    def to_frames(self) -> Frames:
        """One table, `values`, as year x age. An annual total has one column, `all`."""
        return {
            "values": by_year_and_age(self.values, self.years, ["all"] if self.ages is None else self.ages)
        }


@dataclass(frozen=True)
class Candidate:
    """A file, sheet or column that may hold a quantity. It is `named` if its name says so, perhaps only
    after a prefix, and `chosen` if the settings do.
    """

    quantity: str
    source: str
    named: bool
    load: Callable[[], Table]
    prefixed: bool = False
    chosen: bool = False


@dataclass
class Log:
    """The settings of a reading, and the account that it gives of itself."""

    settings: DataSettings
    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    units_applied: set[str] = field(default_factory=set)  # the quantities whose unit a setting gave

    def pass_over(self, name: str, reason: str) -> None:
        """Log that a file or sheet is not read, with a warning if it is named like an index or the discards.

        Without those, an assessment may run and be another one.
        """
        self.unused.append(reason)
        is_like_an_index = named_like_an_index(name) or _SURVEY_NAMES.search(plain_name(name))
        if is_like_an_index and self.settings.fleets is None:
            what = "an index"
        elif "discard" in name.lower():
            what = "discards"
        else:
            return
        self.warnings.append(
            f"{reason}. It is named like {what}, and was not read. "
            "If that is meant, list it as ignore under [data]"
        )


@dataclass
class Found:
    """All that the readers have found in a stock's files, before one table is chosen for each quantity.

    `indices`, `yearly` and `lengths` pair each entry with the name of its source.
    """

    candidates: list[Candidate] = field(default_factory=list)
    indices: list[tuple[str, Index]] = field(default_factory=list)
    estimates: list[Candidate] = field(default_factory=list)  # of n and f
    yearly: list[tuple[str, Callable[[], dict[str, Table]]]] = field(default_factory=list)  # with no ages
    lengths: list[tuple[str, Callable[[], Lengths]]] = field(default_factory=list)
    sample_sizes: list[Table] = field(default_factory=list)
    measured: set[str] = field(default_factory=set)  # the indices whose files say what they measure
    r_files: set[Path] = field(default_factory=set)  # that the stock was looked for in
    sheets: list[str] = field(default_factory=list)  # the names of all that were seen, and of any frames
    tonnages: list[Candidate] = field(default_factory=list)  # to check the sum of products against
    draws: dict[str, Floats] = field(default_factory=dict)  # of n and f, as iteration x year x age
    stated: dict[str, Any] = field(default_factory=dict)  # the files' own name, fbar and plus_group
    hinted_plus_groups: set[str] = field(default_factory=set)  # the indices whose files leave that unclear
    with_effort: set[str] = field(default_factory=set)  # the indices from a matrix with a column of effort

    @property
    def has_catch(self) -> bool:
        """Whether any candidate holds the numbers caught or landed at age."""
        return any(c.quantity in ("catch_n", "landings_n", "numbers") for c in self.candidates)

    def add_table(self, quantity: str, table: Table) -> None:
        """Add a table that is already read as a candidate for a quantity."""
        self.candidates.append(Candidate(quantity, table.source, True, lambda: table))

    def take(self, other: "Found") -> None:
        """Add all that `other` holds to this."""
        for name, collection in vars(self).items():
            if isinstance(collection, list):
                collection.extend(getattr(other, name))
            else:
                collection.update(getattr(other, name))

    def add_index(self, source: str, **fields: Any) -> None:
        """Add the `Index` with these fields, and note whether its file says what it measures."""
        if "measure" in fields:
            self.measured.add(fields["name"])
        with located(source):
            self.indices.append((source, Index(**fields)))


def in_own_units(table: Table, quantity: str, log: Log) -> Table:
    """The table converted to thousands, kg, tonnes or proportions, from the unit that the settings give or
    else its own.

    With no known unit it is unchanged. A title is too often stale to be followed, and gives only a warning.
    """
    dimension = DIMENSIONS[quantity]
    setting = log.settings.unit_of(quantity)
    key = f"units.{quantity}"
    if setting:
        log.units_applied.add(quantity)
    unit = setting or table.unit
    if not unit:
        if mentioned := unit_in_title(table.title, dimension):
            choices = dict.fromkeys(x for x in (mentioned, OWN_UNITS[dimension]) if unit_factor(x, dimension))
            remedy = " or ".join(f'"{choice}"' for choice in choices)
            if len(choices) < 2:
                remedy += " or another"
            log.warnings.append(
                f"{table.source}: its title says '{mentioned}', but {quantity} was read as "
                f"{OWN_UNITS[dimension]}. Set {key} = {remedy} under [data]"
            )
        return table
    if (factor := unit_factor(unit, dimension)) is None:
        if dimension in GROUPS or re.search(r"%|cent|month|quarter|season|day", unit.lower()):
            log.warnings.append(
                f"{table.source}: '{unit[:40]}' is not a known unit of {quantity}, so it was read as "
                f"{OWN_UNITS[dimension]}. Write one such as {EXAMPLES[dimension]}, "
                f"there or as {key} under [data]"
            )
        else:
            log.assumed.append(f"'{unit[:40]}' only describes {quantity}, which is in {OWN_UNITS[dimension]}")
        return table
    if factor != 1:
        log.assumed.append(f"{quantity} is in '{unit}', and was converted to {OWN_UNITS[dimension]}")
    with np.errstate(over="ignore"):
        return replace(table, values=table.values * factor, unit=unit)


def label_range(first: float, last: float, kind: str, where: str) -> Ints:
    """The `years` or `ages` from first to last, refused before they are made if there are too many."""
    limit = MAX_YEARS if kind == "years" else MAX_AGES
    if not all(abs(label) <= MAX_LABEL and label == int(label) for label in (first, last)):
        raise InputError(f"{where}: {first:g} to {last:g} are not {kind}")
    if last < first:
        raise InputError(f"{where}: the {kind} run backwards, from {first:g} to {last:g}")
    if last - first >= limit:
        raise InputError(f"{where}: {kind} {first:g} to {last:g} are more than the limit of {limit}")
    return np.arange(int(first), int(last) + 1)


class InParts(InputError):
    """The error for a table that is split by season, fleet, area or sex."""


def in_parts(count: int, kind: str, names: Iterable[object] = ()) -> str:
    """The end of a message ("is split into...") that refuses data by season, fleet, area or sex."""
    listed = ", ".join(str(name)[:20] for name in islice(names, 4))
    more = ", ..." if count > 4 else ""
    which = f" ({listed}{more})" if listed else ""
    kinds = kind.replace(" or", "s or") + "s"
    return f"is split into {count} {kinds}{which}, and the methods need one total for each year and age"
