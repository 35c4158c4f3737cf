"""The input file of ASAP 3 (Legault and Restrepo 1999): numbers in a fixed order, between comment lines."""

import io
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stockcore.files.numbers import parse_number
from stockcore.files.pieces import Found, Log, Table, label_range
from stockcore.files.units import DIMENSIONS, unit_factor
from stockcore.support.arrays import Floats, Ints
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_AGES, MAX_FLEETS, MAX_LABEL, MAX_YEARS

BIOMASS = 1  # as a code of units. Numbers are 2
SELECTION_PARAMETERS = 6  # that follow those for each age


def is_asap(text: str) -> bool:
    """Whether the comments at the top of a text are those of an ASAP input file."""
    comments = " ".join(line for line in text[:2000].lower().split("\n") if line.lstrip().startswith("#"))
    return bool(re.search(r"asap\s+version", comments)) or all(
        words in comments for words in ("number of years", "number of ages", "number of fleets")
    )


class _Numbers:
    """A reader that hands out the file's numbers in order.

    A row may go on over lines, but two rows never share one.
    """

    def __init__(self, source: str, text: str) -> None:
        self.source = source
        self.line = 0
        lines = (
            (n, line.partition("#")[0].replace(",", " ").split())
            for n, line in enumerate(io.StringIO(text), 1)
        )
        self._lines = ((number, words) for number, words in lines if words)
        self._left: list[str] = []

    def row(self, count: int, what: str) -> Floats:
        """The next `count` numbers. `what` names them in errors."""
        values: list[float] = []
        while len(values) < count:
            if not self._left:
                self.line, self._left = next(self._lines, (self.line, []))
                if not self._left:
                    raise InputError(f"{self.source}, line {self.line}: ends before its {what}")
            needed = count - len(values)
            words, self._left = self._left[:needed], self._left[needed:]
            for word in words:
                if (value := parse_number(word)) is None:
                    raise InputError(
                        f"{self.source}, line {self.line}: '{word[:40]}' is not a number of its {what}"
                    )
                values.append(value)
        return np.array(values)

    def table(self, rows: int, columns: int, what: str) -> Floats:
        """The next numbers as `rows` x `columns`. Each row must end at the end of a line."""
        table = []
        for _ in range(rows):
            first = self.row(1, what)
            line = self.line
            on_line = 1 + len(self._left)
            table.append(np.append(first, self.row(columns - 1, what)))
            if self._left:
                raise InputError(
                    f"{self.source}, line {line}: has {on_line} values "
                    f"where a row of its {what} needs {columns}"
                )
        return np.reshape(table, (rows, columns))

    def whole(self, count: int, what: str, lowest: int, highest: int) -> Ints:
        """The next `count` numbers, which must be whole and from `lowest` to `highest`."""
        values = self.row(count, what)
        valid = (values >= lowest) & (values <= highest) & (values == np.round(values))
        if not valid.all():
            raise InputError(
                f"{self.source}, line {self.line}: its {what} must be whole, from {lowest} to {highest} "
                f"(got {values[~valid][0]:g})"
            )
        return values.astype(np.int64)

    def one(self, what: str, lowest: int, highest: int) -> int:
        """The next number, which must be whole and from `lowest` to `highest`."""
        return self.whole(1, what, lowest, highest).item()


class _Fleet(NamedTuple):
    """One fleet's landings or discards.

    Each of the `rows` is a year's values at age, then its tonnes. `weights` are year x age, and `ages` picks
    the columns of the ages that it catches.
    """

    name: str
    ages: slice
    rows: Floats
    weights: Floats


@dataclass(frozen=True)
class _Survey:
    """One index as ASAP holds it.

    Each of the `rows` is the year, the total, its CV, the values at age and the effective sample size. A
    `month` of -1 means the whole year.
    """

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
    """Add to `found` the catches, biology, indices and Fbar ages in the text of an ASAP 3 input file."""
    version = re.search(r"(?i)asap\s+version\s*(\d+)", text[:2000])
    if version and version[1] != "3":
        raise InputError(f"{source}: is for ASAP {version[1][:9]}, and only the input of ASAP 3 can be read")
    file = _Numbers(source, text)
    year_count = file.one("number of years", 1, MAX_YEARS)
    first_year = file.one("first year", -MAX_LABEL, MAX_LABEL)
    years = label_range(first_year, first_year + year_count - 1, "years", source)
    ages = np.arange(1, file.one("number of ages", 1, MAX_AGES) + 1)
    fleets = file.one("number of fleets", 1, MAX_FLEETS)
    blocks = file.one("number of selectivity blocks", 0, MAX_LABEL)
    surveys = file.one("number of indices", 0, MAX_FLEETS)
    shape = len(years), len(ages)
    names = _names(text, fleets, surveys)

    tables = {"m": file.table(*shape, "natural mortality")}
    is_fecundity = file.one("fecundity option", 0, 1)
    spawning = file.row(1, "time of spawning")
    tables["f_before_spawning"] = tables["m_before_spawning"] = np.full(shape, spawning)
    tables["mat"] = file.table(*shape, "maturity")
    matrix_count = file.one("number of weight matrices", 1, 3 * MAX_FLEETS)
    weights = [file.table(*shape, "weights") for _ in range(matrix_count)]
    # Each fleet's catch and discards, then the total catch and discards, the spawners, and 1 January.
    assigned_weights = [
        weights[i - 1] for i in file.whole(2 * fleets + 4, "pointers to weights", 1, len(weights))
    ]
    tables["stock_wt"] = assigned_weights[-2]
    if is_fecundity:
        log.warnings.append(
            f"{source}: gives fecundity, so SSB is in its units, and it stands for the mature ages' weights"
        )
        tables["stock_wt"] = np.where(tables["mat"] > 0, tables["mat"], tables["stock_wt"])
        tables["mat"] = np.where(tables["mat"] > 0, 1.0, 0.0)

    file.row(fleets * len(years) + blocks, "selectivity blocks")
    file.table(blocks * (len(ages) + SELECTION_PARAMETERS), 4, "selectivity")
    fleet_ages = _age_ranges(file, fleets, "fleets", len(ages))
    fbar = file.whole(2, "ages of mean F", 1, len(ages))
    if file.row(2, "options")[0] != 1 and log.settings.fbar is None:
        log.warnings.append(
            f"{source}: weights its mean F by numbers or biomass, and Fbar here is a plain mean"
        )
    file.row(fleets, "release mortality")

    def read_fleets(part: str, weights_by_fleet: list[Floats]) -> list[_Fleet]:
        """Each fleet's catches or discards, read next from the file: a row a year, by age, then tonnes."""
        return [
            _Fleet(names[i], fleet_ages[i], file.table(len(years), len(ages) + 1, part), weights_by_fleet[i])
            for i in range(fleets)
        ]

    landed = read_fleets("catches", assigned_weights[0::2])
    discarded = read_fleets("discards", assigned_weights[1::2])
    file.table(fleets * len(years), len(ages), "proportions released")
    indices = _surveys(file, names[fleets:], years, len(ages), weights)

    tables |= _catches(landed, discarded, years, source, log)
    for quantity, values in tables.items():
        found.add_table(quantity, Table(source, years, ages, np.where(values < 0, np.nan, values)))
    found.stated |= {"fbar": tuple(fbar.tolist()), "plus_group": True}
    for survey in indices:
        _add_index(survey, years, ages, source, found, log)


def _names(text: str, fleets: int, surveys: int) -> list[str]:
    """One list of the names of the fleets and then of the indices.

    The file has them in comments at its end. Where it does not, or an index's is repeated, they are "fleet
    1", "index 1" and so on.
    """
    given = [name.strip() for name in re.findall(r"(?m)^#\$(.*)", text)]
    numbered = [f"fleet {i + 1}" for i in range(fleets)] + [f"index {i + 1}" for i in range(surveys)]
    given = given if len(given) == len(numbered) else numbered
    index_names = given[fleets:]
    return [
        name if name and index_names.count(name) < 2 else other
        for name, other in zip(given, numbered, strict=True)
    ]


def _age_ranges(file: _Numbers, count: int, what: str, ages: int) -> list[slice]:
    """The ages of each of `count` fleets or indices, read from the file, as slices of the age axis."""
    first, last = (file.whole(count, f"{what}' {end} ages", 1, ages) for end in ("first", "last"))
    if (last < first).any():
        raise InputError(f"{file.source}, line {file.line}: the ages of its {what} run backwards")
    return [slice(start - 1, stop) for start, stop in zip(first.tolist(), last.tolist(), strict=True)]


def _surveys(
    file: _Numbers, names: list[str], years: Ints, ages: int, weights: list[Floats]
) -> list[_Survey]:
    """The indices, one for each name, read from the file's next numbers. `ages` is the number of ages.

    Each has its `rows`: the year, the total, its CV, the values at age and the effective sample size.
    """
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
    """`shares` (year x age), scaled so that each year's sum of products with `weights` is its total.

    A year in which nothing can be scaled is NaN.
    """
    with np.errstate(all="ignore"):
        sums = np.where(shares > 0, shares * weights, 0.0).sum(axis=1)
        return shares * np.where(sums > 0, totals / sums, np.nan)[:, None]


def _numbers_caught(fleet: _Fleet, part: str, years: Ints, source: str, log: Log) -> Floats:
    """A fleet's landings or discards in thousands, as year x age, with NaN in the years that are missing.

    ASAP looks only at the fleet's own ages, and takes their values as proportions of the tonnage.
    """
    given = np.fmax(fleet.rows[:, :-1], 0.0)
    tonnes = fleet.rows[:, -1]
    shares = np.zeros_like(given)
    shares[:, fleet.ages] = given[:, fleet.ages]
    what = f"{source}: the {part} of '{fleet.name}'"
    if (shares != given).any():
        log.warnings.append(f"{what} have fish outside the fleet's ages, which were left out, as ASAP does")
    weightless = (shares > 0) & ~(fleet.weights > 0) & (tonnes > 0)[:, None]
    if weightless.any():
        y, a = np.argwhere(weightless)[0]
        log.warnings.append(
            f"{what} have no weight in {years[y]} at age {a + 1}, so the tonnage went to other ages"
        )
    scale = _factor("catch", log) / _factor("catch_wt", log)
    numbers = np.where((tonnes > 0)[:, None], _scaled(shares, scale * tonnes, fleet.weights), 0.0)
    unaged = np.isnan(numbers).any(axis=1)
    if unaged.all():
        raise InputError(
            f"{what} have a tonnage but no ages in any year, so the fleets cannot be summed to a catch at age"
        )
    if unaged.any():
        log.warnings.append(
            f"{what} have a tonnage but no ages in {_listed(years[unaged])}, "
            "so the whole catch at age is missing there"
        )
    if (unknown := tonnes < 0).any():
        numbers[unknown] = np.nan
        log.warnings.append(
            f"{what} are missing in {_listed(years[unknown])}, and so is the whole catch at age. "
            "If there were none, write 0"
        )
    unweighed = (tonnes == 0) & shares.any(axis=1)
    if unweighed.any():
        log.warnings.append(
            f"{what} have ages but no tonnage in {_listed(years[unweighed])}, and were taken as zero"
        )
    return numbers


def _factor(quantity: str, log: Log) -> float:
    """The factor to tonnes or kg from the unit that the settings give a quantity, or 1 if they give none."""
    if not (unit := log.settings.unit_of(quantity)):
        return 1.0
    log.units_applied.add(quantity)
    return unit_factor(unit, DIMENSIONS[quantity]) or 1.0


def _listed(years: Ints) -> str:
    """The first ten years as text, and a count of the rest."""
    more = f" and {len(years) - 10} more years" if len(years) > 10 else ""
    return ", ".join(map(str, years[:10])) + more


def _catches(
    landed: list[_Fleet], discarded: list[_Fleet], years: Ints, source: str, log: Log
) -> dict[str, Floats]:
    """The numbers and mean weights over all fleets, each year x age, as `catch_n` and `catch_wt`.

    If any discards are above zero or missing, it has `landings_n`, `landings_wt`, `discards_n` and
    `discards_wt` too.
    """
    landings = [(_numbers_caught(fleet, "catches", years, source, log), fleet.weights) for fleet in landed]
    discards = [
        (_numbers_caught(fleet, "discards", years, source, log), fleet.weights) for fleet in discarded
    ]
    summed = ", and the fleets are summed" if len(landed) > 1 else ""
    log.assumed.append(f"each fleet's numbers at age are scaled to its tonnage{summed}")
    parts = {"catch": landings}
    if any((numbers != 0).any() for numbers, _ in discards):
        log.assumed.append("the discards are the dead ones, as ASAP takes them, and are part of the catch")
        parts = {"catch": landings + discards, "landings": landings, "discards": discards}
    tables = {}
    for part, fleets in parts.items():
        numbers, weights = (np.array(each) for each in zip(*fleets, strict=True))
        total = tables[f"{part}_n"] = numbers.sum(axis=0)
        equal_shares = np.where(weights > 0, 1.0, 0.0)  # where none was caught, the plain mean
        shares = np.where(total > 0, numbers, equal_shares)
        with np.errstate(all="ignore"):
            tables[f"{part}_wt"] = np.nan_to_num((shares * weights).sum(axis=0) / shares.sum(axis=0))
    return tables


def _add_index(survey: _Survey, years: Ints, ages: Ints, source: str, found: Found, log: Log) -> None:
    """Add a survey to `found`, as numbers at age or as a total biomass, or else log why it cannot be used."""
    what = f"{source}: index '{survey.name}'"
    asked_for = log.settings.fleets or ()
    if not survey.is_used and survey.name.lower() not in map(str.lower, asked_for):
        return log.unused.append(f"{what} is switched off. To use it, list it among the fleets under [data]")
    totals = np.where(survey.rows[:, 1] > 0, survey.rows[:, 1], np.nan)
    seen = np.flatnonzero(totals > 0)
    if not len(seen):
        return log.unused.append(f"{what} has no values")
    survey_ages, weights = ages[survey.ages], survey.weights[:, survey.ages]
    has_several_ages = len(survey_ages) > 1
    at_age = survey.rows[:, 3:-1][:, survey.ages]
    shares = np.fmax(at_age, 0.0) if has_several_ages else np.ones((len(years), 1))
    fields: dict[str, Any]
    if has_several_ages and survey.total_is_biomass and not (survey.is_by_age and shares.any()):
        fields = {"values": totals, "measure": "exploitable" if survey.follows_a_fleet else "biomass"}
        set_measure = getattr(log.settings.index.get(survey.name), "measure", None)
        if not survey.follows_a_fleet and set_measure is None:
            log.warnings.append(
                f"{what} has no ages, and was taken to follow the total biomass, without ASAP's selectivity"
            )
    elif not shares.any():
        return log.warnings.append(f"{what} is a total of numbers over several ages, which no method uses")
    else:
        if has_several_ages:  # the total cannot be shared out without every age
            weightless = (shares > 0) & ~(weights > 0) & (survey.ages_are_biomass or survey.total_is_biomass)
            shares[(weightless | (at_age < 0)).any(axis=1)] = 0.0
        if survey.ages_are_biomass and has_several_ages:
            shares = np.divide(shares, weights, out=np.zeros_like(shares), where=weights > 0)
        values = _scaled(shares, totals, weights if survey.total_is_biomass else 1.0)
        fields = {
            "values": values,
            "ages": survey_ages,
            "plus_group": survey_ages[-1] == ages[-1],
            "measure": "numbers",
        }
        if has_several_ages and not survey.is_by_age:
            log.warnings.append(f"{what} was read by age, though ASAP is told to fit only its total")
        unaged = (totals > 0) & np.isnan(values).all(axis=1)
        if unaged.any():
            log.warnings.append(
                f"{what} has a total but lacks ages or their weights in {_listed(years[unaged])}, "
                "and is missing there"
            )
    time = (survey.month - 1) / 12
    start, end = (0.0, 1.0) if survey.month == -1 else (time, time)
    rows = slice(seen[0], seen[-1] + 1)
    fields["values"] = fields["values"][rows]
    found.add_index(source, name=survey.name, years=years[rows], start=start, end=end, **fields)
