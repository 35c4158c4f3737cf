"""What the readers find, before it is put together as a stock."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stockcore.arrays import Floats, Ints
from stockcore.data import TABLES, Index, Lengths
from stockcore.errors import InputError, located
from stockcore.files.options import DataSettings
from stockcore.limits import MAX_AGES, MAX_LABEL, MAX_YEARS

# Tradition puts "numbers" and "weights" in one pair of files, which hold the landings if the
# discards or the total come separately, and otherwise the whole catch.
_NAMES = {
    "catch_n": "cn catch_numbers catch_at_age",
    "catch_wt": "cw catch_weight catch_weights",
    "numbers": "canum",
    "weights": "weca",
    "stock_wt": "sw west stock_weight stock_weights",
    "m": "nm natmor natural_mortality",
    "mat": "mo matprop maturity",
    "f_before_spawning": "pf fprop harvest_spwn",
    "m_before_spawning": "pm mprop m_spwn",
    "landings_n": "lanum",
    "landings_wt": "lw wela",
    "discards_n": "dinum",
    "discards_wt": "dw wedi",
    "landed_fraction": "lf",
}
QUANTITY_NAMED = {name: quantity for quantity, names in _NAMES.items() for name in names.split()}
QUANTITY_NAMED |= {name: name for name in (*TABLES, "landed_fraction")}
SAM_NAMES = ("cn", "cw", "dw", "lf", "lw", "mo", "nm", "pf", "pm", "sw", "survey")


def plain_name(text: str) -> str:
    """A file or column name without its case, punctuation or bracketed unit."""
    return re.sub(r"[\W_]+", "_", re.sub(r"[(\[][^()\[\]]*[)\]]", "", text).lower()).strip("_")


def usual_name(stem: str) -> str:
    """A file's plain name, less any prefix before one of SAM's names: `DAB_cw` is `cw`."""
    name = plain_name(stem)
    ending = name.rpartition("_")[2]
    return ending if ending in SAM_NAMES and name not in QUANTITY_NAMED else name


@dataclass(frozen=True, eq=False)
class Table:
    """One quantity as a file holds it: `values` is `years` x `ages`, with NaN where missing.

    An annual total has `ages=None` and one column. `source` names the file.
    """

    source: str
    years: Ints
    ages: Ints | None
    values: Floats


@dataclass(frozen=True)
class Candidate:
    """A file, sheet or column that may hold a quantity. It is `named` if its name says so, perhaps only
    after a prefix.
    """

    quantity: str
    source: str
    named: bool
    load: Callable[[], Table]
    prefixed: bool = False


@dataclass
class Log:
    """The settings of a reading, and the account that it gives of itself."""

    settings: DataSettings
    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Found:
    candidates: list[Candidate] = field(default_factory=list)
    indices: list[tuple[str, Index]] = field(default_factory=list)
    estimates: list[Candidate] = field(default_factory=list)  # of n and f
    yearly: list[tuple[str, Callable[[], dict[str, Table]]]] = field(default_factory=list)  # with no ages
    lengths: list[tuple[str, Callable[[], Lengths]]] = field(default_factory=list)
    sample_sizes: list[Table] = field(default_factory=list)
    measured: set[str] = field(default_factory=set)  # the indices whose files say what they measure

    def add_index(self, source: str, **fields: Any) -> None:
        if "measure" in fields:
            self.measured.add(fields["name"])
        with located(source):
            self.indices.append((source, Index(**fields)))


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


def span(labels: Ints) -> str:
    return str(labels[0]) if len(labels) == 1 else f"{labels[0]}-{labels[-1]}"
