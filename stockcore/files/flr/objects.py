"""FLR's `FLStock` and `FLIndices`, from R's own files."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stockcore.ageless import on_years
from stockcore.files.flr.r_files import RValue, r_objects, r_string
from stockcore.files.flr.slots import Quant, add_stock_slots, quantity_in
from stockcore.files.pieces import Found, Log, Table, in_parts, label_range, named_like_an_index, plain_name
from stockcore.files.sheets.columns import has_plus, parse_label
from stockcore.files.sheets.index_tables import add_untimed_index
from stockcore.support.arrays import Floats, Ints
from stockcore.support.errors import InputError, unknown
from stockcore.support.limits import MAX_FLEETS

DEEPEST = 3  # lists within lists
_EXPORTS = {
    "sam": 'stockassessment::write.data.files({}$data, ".")',
    "FLQuant": 'write.csv(as.data.frame({}), "catch_n.csv")',
    "FLQuants": 'write.csv(as.data.frame({}), "stock.csv")',
    "data.frame": 'write.csv({}, "stock.csv", row.names = FALSE)',
    "matrix": 'write.csv({}, "catch_n.csv")',
    "FLSAM": 'saveRDS(stk + {}, "stock.rds"), where stk is the FLStock that it was fitted to',
    "FLXSA": 'saveRDS(stk + {}, "stock.rds"), where stk is the FLStock that it was fitted to',
    "FLom": 'saveRDS(stock({}), "stock.rds")',
}


@dataclass(frozen=True)
class Held:
    """One object of an R file.

    `names` lead to it through any lists, and `code` is R for it once `loading` has run.
    """

    path: Path
    names: tuple[str, ...]
    value: RValue
    loading: str
    code: str

    @property
    def name(self) -> str:
        """The object's full name as R writes it, such as `stocks$cod`."""
        return "$".join(self.names)

    @property
    def source(self) -> str:
        """The file and the object's name, for messages."""
        return f"{self.path}, {self.name}"

    @property
    def is_stock(self) -> bool:
        """Whether it has an FLStock's slots `catch.n`, `stock.wt`, `m` and `range`, whatever its class."""
        return {"catch.n", "stock.wt", "m", "range"} <= self.value.attributes.keys()

    @property
    def is_index(self) -> bool:
        """Whether it has an FLIndex's slots `index` and `range`, whatever its class."""
        return {"index", "range"} <= self.value.attributes.keys()

    def is_named(self, name: str) -> bool:
        """Whether `name` is the object's own, or that of a list that holds it."""
        return f"${name}$" in f"${self.name}$"

    def export(self, line: str) -> str:
        """Advice to load the file in R and run `line`, whose `{}` stands for this object."""
        return f"In R: {self.loading}; {line.format(self.code)}"


def objects_in(path: Path) -> list[Held]:
    """The objects of an R file. A list that holds stocks or indices gives those in its place."""
    objects, is_workspace = r_objects(path)
    loading = f"load({r_string(path.name)})" if is_workspace else f"x <- readRDS({r_string(path.name)})"
    held: list[Held] = []
    for name, value in objects.items():
        whole = Held(path, (name,), value, loading, name if is_workspace else "x")
        held += list(_within(whole)) or [whole]
    return held


def _within(held: Held) -> Iterator[Held]:
    """The stocks and indices that an object is, or holds in lists down to the depth `DEEPEST`."""
    if held.is_stock or held.is_index:
        yield held
    elif len(held.names) <= DEEPEST:
        for position, (name, value) in enumerate(held.value.members, 1):
            yield from _within(
                Held(held.path, (*held.names, name), value, held.loading, f"{held.code}[[{position}]]")
            )


def go_together(one: Path, other: Path) -> bool:
    """Whether two files are named as a stock and its indices, such as `ple4.RData` and `ple4.indices.RData`,
    or `cod_stk.rds` and `cod_idx.rds`.
    """
    first, second = (
        re.sub("stock|stk|indices|index|idx|surveys?|tuning|tun|_", "", plain_name(file.stem))
        for file in (one, other)
    )
    return first == second and named_like_an_index(one.stem) != named_like_an_index(other.stem)


def add_flr_objects(objects: Sequence[Held], where: str, found: Found, log: Log, with_indices: bool) -> None:
    """Add to `found` the one stock among the objects and, `with_indices`, the indices that go with it."""
    named = _named(objects, log, must_match=with_indices or isinstance(log.settings.object, str))
    stocks = [held for held in objects if held.is_stock]
    indices = [held for held in objects if held.is_index]
    chosen = [held for held in named if held.is_stock] or stocks
    if not chosen:
        raise InputError(_no_stock(objects, where))
    if len(chosen) > 1:
        raise InputError(
            f"{where}: holds {len(chosen)} stocks: {', '.join(held.name for held in chosen[:30])}. "
            f"Choose one with object = {r_string(chosen[0].names[-1])} under [data]"
        )
    stock = chosen[0]
    _add_stock(stock, found, log)
    if len(stocks) > 1:
        indices = [held for held in indices if held.path == stock.path or go_together(held.path, stock.path)]
    taken = []
    if with_indices and log.settings.fleets != ():
        has_rivals = sum(held.path == stock.path for held in stocks) > 1
        taken = [held for held in named if held.is_index] or _indices_of(stock, indices, has_rivals, log)
    _add_indices(taken, found, log)
    left = [held for held in objects if held is not stock and held not in taken]
    log.unused += [f"{held.source}: of class {held.value.kind}" for held in left[:30]]


def add_flr_indices(objects: Sequence[Held], found: Found, log: Log) -> None:
    """Add to `found` the indices that the setting `object` names, or else all among the objects."""
    indices = [held for held in objects if held.is_index]
    _add_indices(_named(indices, log, must_match=False) or indices, found, log)


def _add_indices(indices: Sequence[Held], found: Found, log: Log) -> None:
    if len(indices) > MAX_FLEETS:
        raise InputError(f"{indices[0].path}: has more than the limit of {MAX_FLEETS} indices")
    for held in indices:
        _add_index(held, found, log)


def _named(objects: Sequence[Held], log: Log, must_match: bool) -> list[Held]:
    """The objects that the setting `object` names, or an empty list if it is not set.

    With `must_match`, a name that fits none is an error.
    """
    given = log.settings.object or ()
    named: list[Held] = []
    for name in [given] if isinstance(given, str) else given:
        matches = [held for held in objects if held.name == name]
        if not matches:
            matches = [held for held in objects if held.is_named(name)]
        if not matches and must_match:
            known = dict.fromkeys(part for held in objects for part in held.names)
            raise InputError(f"object: {unknown('object', name, known)}")
        if matches and not (matches[0].is_stock or matches[0].is_index):
            raise InputError(_no_stock(matches, matches[0].source))
        named += [held for held in matches if held not in named]
    return named


def _no_stock(objects: Sequence[Held], where: str) -> str:
    """The error message for objects that include no FLStock: what they are, and how to export a stock."""
    if not objects:
        return f"{where}: holds no objects"
    listed = ", ".join(f"{held.name} ({held.value.kind})" for held in objects[:8])
    best = next((held for kind in _EXPORTS for held in objects if held.value.kind == kind), objects[0])
    if any(held.is_index for held in objects):
        remedy = 'Give the stock\'s own file, with indices = "FILE" under [data.files] for this one'
    else:
        remedy = best.export(_EXPORTS.get(best.value.kind, 'saveRDS(as({}, "FLStock"), "stock.rds")'))
    return f"{where}: holds no FLStock, only {listed}. {remedy}"


def _indices_of(stock: Held, indices: list[Held], has_rivals: bool, log: Log) -> list[Held]:
    """The indices that go with a stock: the only collection of them, or the one that shares a list or a name
    with it.

    With several collections and no one match, it raises an `InputError`. `has_rivals` says that its file
    holds other stocks too.
    """
    collections: dict[str, list[Held]] = {}
    for held in indices:
        collections.setdefault("$".join(held.names[:-1]), []).append(held)
    related = [name for name in collections if set(name.split("$")) & set(stock.names[-2:])]
    closest = [name for name in related if stock.names[-1] in name.split("$")] or related
    if len(closest) == 1:
        return collections[closest[0]]
    if len(collections) > 1:
        names = [name or members[0].name for name, members in collections.items()]
        raise InputError(
            f"{stock.path}: the indices of {stock.name} could be {' or '.join(names[:30])}. Name both, as in "
            f"object = [{r_string(stock.name)}, {r_string(names[0])}] under [data]"
        )
    if indices and has_rivals:
        log.warnings.append(
            f"{stock.path}: has several stocks, and its only indices were taken as those of {stock.name}. To "
            "confirm that, name both as object under [data]; to deny it, set fleets = []"
        )
    return indices


def _quant(held: Held, slot: str) -> Quant:
    """One slot of a stock or an index: its `iterations` (iteration x year x age) and their median `table`.

    Several units, seasons or areas, or lengths in place of ages, are an error.
    """
    value = held.value.attributes[slot]
    source = f"{held.source}@{slot}"
    dimensions = value.attributes["dimnames"].members if "dimnames" in value.attributes else []
    labels = [names.strings for _, names in dimensions]
    shape = [len(names) for names in labels]
    stated = value.attributes["dim"].numbers.tolist() if "dim" in value.attributes else []
    if len(shape) not in (5, 6) or stated != shape or not 0 < math.prod(shape) == value.numbers.size:
        raise InputError(f"{source}: is not an FLQuant")
    for kind, names in zip(("unit", "season", "area"), labels[2:5], strict=True):
        if len(names) > 1:
            line = 'saveRDS(FLCore::simplify({}), "stock.rds")' if held.is_stock else _one_part(kind)
            raise InputError(f"{held.source}: {in_parts(len(names), kind, names)}. {held.export(line)}")
    if dimensions[0][0].startswith("len"):
        line = f'write.csv(as.data.frame({{}}@{slot}), "lengths.csv")'
        raise InputError(
            f"{source}: is by length, where ages are needed. {held.export(line)}, "
            "and head its columns year, length and numbers"
        )
    has_ages = len(labels[0]) > 1 or parse_label(labels[0][0]) not in (None, -1)
    years = _labels(labels[1], "years", source)
    ages = _labels(labels[0], "ages", source) if has_ages else None
    iteration_count = math.prod(shape[5:])
    age_count = 1 if ages is None else np.ptp(ages) + 1
    iterations = np.full((iteration_count, np.ptp(years) + 1, age_count), np.nan)
    columns = np.zeros(1, dtype=int) if ages is None else ages - ages.min()
    iterations[:, (years - years.min())[:, None], columns] = value.numbers.reshape(-1, shape[1], shape[0])
    table = Table(
        source,
        np.arange(years.min(), years.max() + 1),
        None if ages is None else np.arange(ages.min(), ages.max() + 1),
        iterations[0],
        unit=" ".join(value.strings_of("units")),
        plus_group=has_ages and has_plus(labels[0][-1]),
    )
    return Quant.of(table, iterations)


def _one_part(kind: str) -> str:
    """A line of R that saves an index's first unit, season or area, with `{}` for the index."""
    commas = {"unit": 2, "season": 3, "area": 4}[kind]
    return f'saveRDS({{}}[{"," * commas}1], "index.rds"), for each {kind} in turn'


def _labels(names: list[str], kind: str, source: str) -> Ints:
    """An FLQuant's years or ages as whole numbers, in the order of its dimension's `names`."""
    labels = [parse_label(name) for name in names]
    known = [label for label in labels if label is not None]
    if len(set(known)) < len(names):
        raise InputError(
            f"{source}: its {kind} are not whole numbers that differ: {', '.join(names[:6])[:80]}"
        )
    if len(label_range(min(known), max(known), kind, source)) > 20 * len(known):
        raise InputError(f"{source}: its {kind} are too far apart: {', '.join(names[:6])[:80]}")
    return np.array(known)


def _range(held: Held) -> dict[str, float]:
    """An object's slot `range` by name, such as `minfbar` or `startf`, without the entries that are NA."""
    limits = held.value.attributes["range"]
    pairs = zip(limits.strings_of("names"), limits.numbers.tolist(), strict=False)
    return {name: value for name, value in pairs if math.isfinite(value)}


def _add_stock(held: Held, found: Found, log: Log) -> None:
    """Add an FLStock's slots to `found`, with the name, plus group and Fbar ages that it states."""
    slots = {
        quantity: _quant(held, slot) for slot in held.value.attributes if (quantity := quantity_in(slot))
    }
    add_stock_slots(slots, found, log)
    limits = _range(held)
    ages = slots["catch_n"].table.ages
    found.stated |= {"name": held.names[-1], "plus_group": "plusgroup" in limits}
    if {"minfbar", "maxfbar"} <= limits.keys():
        found.stated["fbar"] = int(limits["minfbar"]), int(limits["maxfbar"])
    is_set = "plus_group" in log.settings.model_fields_set
    if ages is not None and limits.get("plusgroup", ages[-1]) != ages[-1] and not is_set:
        log.warnings.append(
            f"{held.source}: its range puts the plus group at {limits['plusgroup']:g}, but its ages go to "
            f"{ages[-1]}, which was taken as the plus group. Set plus_group under [data]"
        )


def _add_index(held: Held, found: Found, log: Log) -> None:
    """Add an FLIndex to `found`, with the timing, effort and measure that it states."""
    table = _quant(held, "index").as_data(log)
    limits = _range(held)
    stated_name = "".join(held.value.strings_of("name")).strip()
    is_named_in_a_list = len(held.names) > 1 and not held.names[-1].isdigit()
    name = stated_name if stated_name and not is_named_in_a_list else held.names[-1]
    effort = _effort(held, table)
    more = _measure(held, table)
    table = replace(table, source=str(held.path))
    is_of_one_age = limits.get("min", -1) == limits.get("max", -1) >= 0
    if table.ages is None and "measure" not in more and is_of_one_age:
        table = replace(table, ages=label_range(limits["min"], limits["max"], "ages", held.source))
    is_set = getattr(log.settings.index.get(name), "measure", None)
    if table.ages is None and more.get("measure") == "biomass" and not is_set and limits.get("min", 0) > 1:
        log.warnings.append(
            f"{held.source}: its range starts at age {limits['min']:g}, but it was taken to follow the "
            f'biomass of all ages. Set measure under [data.index."{name}"]'
        )
    if table.ages is not None and limits.get("plusgroup") == table.ages[-1]:
        found.hinted_plus_groups.add(name)  # FLR marks every index so, unless it is told not to
    if {"startf", "endf"} <= limits.keys():
        fields = {"years": table.years, "ages": table.ages, "values": table.values, "effort": effort}
        timing = {"start": limits["startf"], "end": limits["endf"]}
        found.add_index(table.source, name=name, plus_group=table.plus_group, **fields, **timing, **more)
    else:
        add_untimed_index(table, name, effort, found, log, **more)


def _effort(held: Held, index: Table) -> Floats | None:
    """The effort in each year of an index, or None if it has none that varies.

    The index is already divided by it.
    """
    if "effort" not in held.value.attributes:
        return None
    effort = _quant(held, "effort").table
    by_year = on_years(effort.values[:, 0], effort.years, index.years)
    return by_year if len(set(by_year[by_year > 0])) > 1 else None


def _measure(held: Held, table: Table) -> dict[str, Any]:
    """What an index measures by its class or type, as `{"measure": ...}`, or `{}` if they do not say.

    The value is `biomass`, `ssb` or `numbers`.

    FLR's own methods set an FLIndexBiomass against the whole stock, and FLSAM a type of biomass against SSB.
    """
    kind = "".join(held.value.strings_of("type")).lower()
    if held.value.kind == "FLIndexBiomass":
        return {"measure": "biomass"}
    if kind == "biomass":
        return {"measure": "ssb" if table.ages is None else "biomass"}
    return {"measure": "numbers"} if kind.startswith("number") and table.ages is not None else {}
