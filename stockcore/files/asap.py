"""The input file of ASAP 3 (Legault and Restrepo 1999): numbers in a fixed order, between comment lines."""

import io
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stockcore.arrays import Floats, Ints
from stockcore.errors import InputError
from stockcore.files.numbers import parse_number
from stockcore.files.pieces import Found, Log, Table, label_range
from stockcore.files.units import DIMENSIONS, unit_factor
from stockcore.limits import MAX_AGES, MAX_FLEETS, MAX_LABEL, MAX_YEARS

BIOMASS = 1  # as a code of units. Numbers are 2
SELECTION_PARAMETERS = 6  # that follow those for each age


def is_asap(text: str) -> bool:
    comments = " ".join(line for line in text[:2000].lower().split("\n") if line.lstrip().startswith("#"))
    return bool(re.search(r"asap\s+version", comments)) or all(
        words in comments for words in ("number of years", "number of ages", "number of fleets")
    )


class _Numbers:
    """Hands out the file's numbers in order. A row may go on over lines, but two rows never share one."""

    def __init__(self, source: str, text: str) -> None:
        self.source, self.line = source, 0
        lines = (
            (n, line.partition("#")[0].replace(",", " ").split())
            for n, line in enumerate(io.StringIO(text), 1)
        )
        self._lines = ((number, words) for number, words in lines if words)
        self._left: list[str] = []

    def row(self, count: int, what: str) -> Floats:
        values: list[float] = []
        while len(values) < count:
            if not self._left:
                self.line, self._left = next(self._lines, (self.line, []))
                if not self._left:
                    raise InputError(f"{self.source}, line {self.line}: ends before its {what}")
            words, self._left = self._left[: count - len(values)], self._left[count - len(values) :]
            for word in words:
                if (value := parse_number(word)) is None:
                    raise InputError(
                        f"{self.source}, line {self.line}: '{word[:40]}' is not a number of its {what}"
                    )
                values.append(value)
        return np.array(values)

    def table(self, rows: int, columns: int, what: str) -> Floats:
        table = []
        for _ in range(rows):
            first = self.row(1, what)
            line, found = self.line, 1 + len(self._left)
            table.append(np.append(first, self.row(columns - 1, what)))
            if self._left:
                raise InputError(
                    f"{self.source}, line {line}: has {found} values where a row of its {what} needs "
                    f"{columns}"
                )
        return np.reshape(table, (rows, columns))

    def whole(self, count: int, what: str, lowest: int, highest: int) -> Ints:
        values = self.row(count, what)
        if (bad := ~((values >= lowest) & (values <= highest) & (values == np.round(values)))).any():
            raise InputError(
                f"{self.source}, line {self.line}: its {what} must be whole, from {lowest} to {highest} "
                f"(got {values[bad][0]:g})"
            )
        return values.astype(np.int64)

    def one(self, what: str, lowest: int, highest: int) -> int:
        return self.whole(1, what, lowest, highest).item()


class _Fleet(NamedTuple):
    """`rows` are a year's values at age, then its tonnes. `weights` are year x age."""

    name: str
    ages: slice
    rows: Floats
    weights: Floats


@dataclass(frozen=True)
class _Survey:
    """`rows` are the year, the total, its CV, the values at age and the effective sample size."""

    name: str
    rows: Floats
    weights: Floats
    total_is_biomass: bool
    ages_are_biomass: bool
    month: float
    follows_a_fleet: bool
    ages: slice
    is_by_age: bool
    is_used: bool


def add_asap(source: str, text: str, found: Found, log: Log) -> None:
    if (version := re.search(r"(?i)asap\s+version\s*(\d+)", text[:2000])) and version[1] != "3":
        raise InputError(f"{source}: is for ASAP {version[1][:9]}, and only the input of ASAP 3 can be read")
    file = _Numbers(source, text)
    count, first_year = (
        file.one("number of years", 1, MAX_YEARS),
        file.one("first year", -MAX_LABEL, MAX_LABEL),
    )
    years = label_range(first_year, first_year + count - 1, "years", source)
    ages = np.arange(1, file.one("number of ages", 1, MAX_AGES) + 1)
    fleets, blocks = (
        file.one("number of fleets", 1, MAX_FLEETS),
        file.one("number of selectivity blocks", 0, MAX_LABEL),
    )
    surveys, shape = file.one("number of indices", 0, MAX_FLEETS), (len(years), len(ages))
    names = _names(text, fleets, surveys)

    tables = {"m": file.table(*shape, "natural mortality")}
    is_fecundity, spawning = file.one("fecundity option", 0, 1), file.row(1, "time of spawning")
    tables["f_before_spawning"] = tables["m_before_spawning"] = np.full(shape, spawning)
    tables["mat"] = file.table(*shape, "maturity")
    weights = [
        file.table(*shape, "weights") for _ in range(file.one("number of weight matrices", 1, 3 * MAX_FLEETS))
    ]
    pointed = [weights[i - 1] for i in file.whole(2 * fleets + 4, "pointers to weights", 1, len(weights))]
    tables["stock_wt"] = pointed[-2]
    if is_fecundity:
        log.warnings.append(
            f"{source}: gives fecundity, so SSB is in its units, and it stands for the mature ages' weights"
        )
        tables["stock_wt"] = np.where(tables["mat"] > 0, tables["mat"], tables["stock_wt"])
        tables["mat"] = 1.0 * (tables["mat"] > 0)

    file.row(fleets * len(years) + blocks, "selectivity blocks")
    file.table(blocks * (len(ages) + SELECTION_PARAMETERS), 4, "selectivity")
    caught = _age_ranges(file, fleets, "fleets", len(ages))
    fbar = file.whole(2, "ages of mean F", 1, len(ages))
    if file.row(2, "options")[0] != 1 and log.settings.fbar is None:
        log.warnings.append(
            f"{source}: weights its mean F by numbers or biomass, and Fbar here is a plain mean"
        )
    file.row(fleets, "release mortality")
    landed, discarded = (
        [
            _Fleet(
                names[i], caught[i], file.table(len(years), len(ages) + 1, part), pointed[2 * i + position]
            )
            for i in range(fleets)
        ]
        for position, part in enumerate(("catches", "discards"))
    )
    file.table(fleets * len(years), len(ages), "proportions released")
    indices = _surveys(file, names[fleets:], years, len(ages), weights)

    tables |= _catches(landed, discarded, years, source, log)
    for quantity, values in tables.items():
        found.add_table(quantity, Table(source, years, ages, np.where(values < 0, np.nan, values)))
    found.stated |= {"fbar": tuple(fbar.tolist()), "plus_group": True}
    for survey in indices:
        _add_index(survey, years, ages, source, found, log)


def _names(text: str, fleets: int, surveys: int) -> list[str]:
    """The fleets' and then the indices'. The file has them in comments at its end, or not at all."""
    given = [name.strip() for name in re.findall(r"(?m)^#\$(.*)", text)]
    usual = [f"fleet {i + 1}" for i in range(fleets)] + [f"index {i + 1}" for i in range(surveys)]
    given = given if len(given) == len(usual) else usual
    own = given[fleets:]
    return [name if name and own.count(name) < 2 else other for name, other in zip(given, usual, strict=True)]


def _age_ranges(file: _Numbers, count: int, what: str, ages: int) -> list[slice]:
    first, last = (file.whole(count, f"{what}' {end} ages", 1, ages) for end in ("first", "last"))
    if (last < first).any():
        raise InputError(f"{file.source}, line {file.line}: the ages of its {what} run backwards")
    return [slice(start - 1, stop) for start, stop in zip(first.tolist(), last.tolist(), strict=True)]


def _surveys(
    file: _Numbers, names: list[str], years: Ints, ages: int, weights: list[Floats]
) -> list[_Survey]:
    count = len(names)
    total_units, age_units = (file.row(count, "units of the indices") for _ in range(2))
    pointers = file.whole(count, "indices' pointers to weights", 0, len(weights))
    months, links, _ = (file.row(count, f"indices' {what}") for what in ("months", "fleets", "selectivity"))
    ranges = _age_ranges(file, count, "indices", ages)
    by_age, used = (file.whole(count, "switches of the indices", 0, 1) for _ in range(2))
    file.table(count * (ages + SELECTION_PARAMETERS), 4, "indices' selectivity")
    surveys = []
    for i, name in enumerate(names):
        rows = file.table(len(years), ages + 4, f"index '{name}'")
        if (wrong := rows[:, 0] != years).any():
            raise InputError(
                f"{file.source}: index '{name}' has {rows[wrong, 0][0]:g} where {years[wrong][0]} is due"
            )
        surveys.append(
            _Survey(
                name=name,
                rows=rows,
                weights=weights[pointers[i] - 1] if pointers[i] else np.full_like(weights[0], np.nan),
                total_is_biomass=total_units[i] == BIOMASS,
                ages_are_biomass=age_units[i] == BIOMASS,
                month=months[i],
                follows_a_fleet=links[i] > 0,
                ages=ranges[i],
                is_by_age=bool(by_age[i]),
                is_used=bool(used[i]),
            )
        )
    return surveys


def _scaled(shares: Floats, totals: Floats, weights: Floats | float) -> Floats:
    """So that each year's sum of products is its total. NaN where nothing can be scaled."""
    with np.errstate(all="ignore"):
        sums = np.where(shares > 0, shares * weights, 0.0).sum(axis=1)
        return shares * np.where(sums > 0, totals / sums, np.nan)[:, None]


def _numbers_caught(fleet: _Fleet, part: str, years: Ints, source: str, log: Log) -> Floats:
    """ASAP looks only at the fleet's own ages, and takes their values as proportions of the tonnage."""
    given, tonnes = np.fmax(fleet.rows[:, :-1], 0.0), fleet.rows[:, -1]
    shares = np.zeros_like(given)
    shares[:, fleet.ages] = given[:, fleet.ages]
    what = f"{source}: the {part} of '{fleet.name}'"
    if (shares != given).any():
        log.warnings.append(f"{what} have fish outside the fleet's ages, which were left out, as ASAP does")
    if (weightless := (shares > 0) & ~(fleet.weights > 0) & (tonnes > 0)[:, None]).any():
        y, a = np.argwhere(weightless)[0]
        log.warnings.append(
            f"{what} have no weight in {years[y]} at age {a + 1}, so the tonnage went to other ages"
        )
    scale = _factor("catch", log) / _factor("catch_wt", log)
    numbers = np.where((tonnes > 0)[:, None], _scaled(shares, scale * tonnes, fleet.weights), 0.0)
    if (unaged := np.isnan(numbers).any(axis=1)).all():
        raise InputError(
            f"{what} have a tonnage but no ages in any year, so the fleets cannot be summed to a catch at age"
        )
    if unaged.any():
        log.warnings.append(
            f"{what} have a tonnage but no ages in {_listed(years[unaged])}, so the whole catch at age is "
            "missing there"
        )
    if (unknown := tonnes < 0).any():
        numbers[unknown] = np.nan
        log.warnings.append(
            f"{what} are missing in {_listed(years[unknown])}, and so is the whole catch at age. If there "
            "were none, write 0"
        )
    if (unweighed := (tonnes == 0) & shares.any(axis=1)).any():
        log.warnings.append(
            f"{what} have ages but no tonnage in {_listed(years[unweighed])}, and were taken as zero"
        )
    return numbers


def _factor(quantity: str, log: Log) -> float:
    """Of a unit that the settings give."""
    if not (unit := log.settings.unit_of(quantity)):
        return 1.0
    log.units_applied.add(quantity)
    return unit_factor(unit, DIMENSIONS[quantity]) or 1.0


def _listed(years: Ints) -> str:
    return ", ".join(map(str, years[:10])) + f" and {len(years) - 10} more years" * (len(years) > 10)


def _catches(
    landed: list[_Fleet], discarded: list[_Fleet], years: Ints, source: str, log: Log
) -> dict[str, Floats]:
    landings, discards = (
        [(_numbers_caught(fleet, part, years, source, log), fleet.weights) for fleet in fleets]
        for part, fleets in (("catches", landed), ("discards", discarded))
    )
    log.assumed.append(
        "each fleet's numbers at age are scaled to its tonnage"
        + ", and the fleets are summed" * (len(landed) > 1)
    )
    parts = {"catch": landings}
    if any((numbers != 0).any() for numbers, _ in discards):
        log.assumed.append("the discards are the dead ones, as ASAP takes them, and are part of the catch")
        parts = {"catch": landings + discards, "landings": landings, "discards": discards}
    tables = {}
    for part, fleets in parts.items():
        numbers, weights = (np.array(each) for each in zip(*fleets, strict=True))
        total = tables[f"{part}_n"] = numbers.sum(axis=0)
        shares = np.where(total > 0, numbers, weights > 0)  # where none was caught, the plain mean
        with np.errstate(all="ignore"):
            tables[f"{part}_wt"] = np.nan_to_num((shares * weights).sum(axis=0) / shares.sum(axis=0))
    return tables


def _add_index(survey: _Survey, years: Ints, ages: Ints, source: str, found: Found, log: Log) -> None:
    what, asked_for = f"{source}: index '{survey.name}'", log.settings.fleets or ()
    if not survey.is_used and survey.name.lower() not in map(str.lower, asked_for):
        return log.unused.append(f"{what} is switched off. To use it, list it among the fleets under [data]")
    totals = np.where(survey.rows[:, 1] > 0, survey.rows[:, 1], np.nan)
    if not len(seen := np.flatnonzero(totals > 0)):
        return log.unused.append(f"{what} has no values")
    own_ages, weights = ages[survey.ages], survey.weights[:, survey.ages]
    shares = (
        np.fmax(survey.rows[:, 3:-1][:, survey.ages], 0.0) if len(own_ages) > 1 else np.ones((len(years), 1))
    )
    fields: dict[str, Any]
    if len(own_ages) > 1 and survey.total_is_biomass and not (survey.is_by_age and shares.any()):
        fields = {"values": totals, "measure": "exploitable" if survey.follows_a_fleet else "biomass"}
        if (
            not survey.follows_a_fleet
            and getattr(log.settings.index.get(survey.name), "measure", None) is None
        ):
            log.warnings.append(
                f"{what} has no ages, and was taken to follow the total biomass, without ASAP's selectivity"
            )
    elif not shares.any():
        return log.warnings.append(f"{what} is a total of numbers over several ages, which no method uses")
    else:
        if len(own_ages) > 1:  # the total cannot be shared out without every age
            weightless = (shares > 0) & ~(weights > 0) & (survey.ages_are_biomass or survey.total_is_biomass)
            shares[(weightless | (survey.rows[:, 3:-1][:, survey.ages] < 0)).any(axis=1)] = 0.0
        if survey.ages_are_biomass and len(own_ages) > 1:
            shares = np.divide(shares, weights, out=np.zeros_like(shares), where=weights > 0)
        values = _scaled(shares, totals, weights if survey.total_is_biomass else 1.0)
        fields = {
            "values": values,
            "ages": own_ages,
            "plus_group": own_ages[-1] == ages[-1],
            "measure": "numbers",
        }
        if len(own_ages) > 1 and not survey.is_by_age:
            log.warnings.append(f"{what} was read by age, though ASAP is told to fit only its total")
        if (unaged := (totals > 0) & np.isnan(values).all(axis=1)).any():
            log.warnings.append(
                f"{what} has a total but lacks ages or their weights in {_listed(years[unaged])}, and is "
                "missing there"
            )
    time = (survey.month - 1) / 12
    start, end = (0.0, 1.0) if survey.month == -1 else (time, time)
    rows = slice(seen[0], seen[-1] + 1)
    fields["values"] = fields["values"][rows]
    found.add_index(source, name=survey.name, years=years[rows], start=start, end=end, **fields)
