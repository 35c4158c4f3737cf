"""Indices in tables: one long table of them all, a matrix for each, or a row a year."""

import re
from dataclasses import replace

import numpy as np

from stockcore.files.numbers import MISSING, parse_number
from stockcore.files.pieces import Found, Log, Table
from stockcore.files.sheets.columns import Columns
from stockcore.files.sheets.grids import Row
from stockcore.files.sheets.matrices import Matrix
from stockcore.files.sheets.series import is_about_an_index
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError

INDEX_COLUMNS = (
    "fleet",
    "year",
    "age",
    "value",
    "start",
    "end",
    "effort",
    "weight",
    "model",
    "plus_group",
    "measure",
    "sample_size",
)
_OTHER_HEADINGS = {
    "value": ("index", "cpue"),
    "fleet": ("survey", "index", "name", "series", "survey_name", "index_name", "fleet_name"),
}
_ABUNDANCE_IN_A_NAME = re.compile("ssb|spawn|biomass|abundance|[cl]pue|recruit|egg|larva")
_ABUNDANCE = re.compile(f"{_ABUNDANCE_IN_A_NAME.pattern}|index|idx|survey|number|tonnes|estimate|total|mean")
_TRUTH = dict.fromkeys(("true", "yes", "1", "t"), True) | dict.fromkeys(("false", "no", "0", "f"), False)


def index_headings(names: set[str]) -> dict[str, str] | None:
    """A long table's own two headings for its values and fleets, as `{heading: "value", heading: "fleet"}`.

    None if these `names` do not head a long table of indices.
    """
    renamed: dict[str, str] = {}
    for usual, others in _OTHER_HEADINGS.items():
        heading = next((name for name in (usual, *others) if name in names - renamed.keys()), None)
        if heading is None or "year" not in names:
            return None
        renamed[heading] = usual
    return renamed if {"fleet", "value"} <= names or "age" in names or "start" in names else None


def add_indices(columns: Columns, found: Found) -> None:
    """Add to `found` each fleet of a long table of indices, which has a row for each fleet, year and age."""
    columns.report_unused(INDEX_COLUMNS)
    for needed in ("value", "age", "start", "end"):
        if needed not in columns.names:
            raise InputError(f"{columns.source}: a table of indices needs a column '{needed}'")
    for name, rows in columns.grouped("fleet").items():
        what = f"fleet '{name}'"
        if not name:
            raise InputError(f"{columns.source}, line {rows[0][0]}: the fleet has no name")
        table = columns.table(rows, "value", what)
        fields: dict[str, object] = {"years": table.years, "ages": table.ages, "values": table.values}
        for key in ("start", "end"):
            if row := columns.single(rows, key, what):
                fields[key] = columns.number(row, key)
            elif table.ages is not None:
                raise InputError(f"{columns.source}, line {rows[0][0]}: {what} has no {key}")
        for key in ("model", "measure"):
            if row := columns.single(rows, key, what):
                fields[key] = columns.text(row, key).lower()
        weight = columns.table(rows, "weight", what).values
        if np.isfinite(weight).any():
            fields["weight"] = weight
        effort = _one_a_year(columns, rows, "effort", what).values
        if np.isfinite(effort).any():
            fields["effort"] = effort
        if aged := sample_sizes(columns, rows, what):
            fields["sample_size"] = aged.values
        flagged = table.ages is not None and _is_flagged(columns, rows, int(table.ages[-1]))
        found.add_index(columns.source, name=name, plus_group=flagged or table.plus_group, **fields)


def add_matrix_index(matrix: Matrix, name: str, found: Found, log: Log) -> None:
    """Add a matrix to `found` as an index, divided by any effort unless the setting `per_effort` is true.

    As in a Lowestoft file, the values beside an effort are the catches that it took.
    """
    table, effort, _ = matrix
    per_effort = getattr(log.settings.index.get(name), "per_effort", None)
    if effort is None:
        return add_untimed_index(table, name, None, found, log)
    found.with_effort.add(name)
    effort = np.where(effort > 0, effort, np.nan)
    varies = len(set(effort[effort > 0])) > 1
    if per_effort is None and varies:
        log.warnings.append(
            f"{table.source}: its values were divided by its effort. If they are per unit of effort already, "
            f'set per_effort = true under [data.index."{name}"], and otherwise false'
        )
    if not per_effort:
        if (np.isnan(effort) & (table.values > 0).any(axis=1)).any():
            log.warnings.append(f"{table.source}: years with no effort were taken as missing")
        with np.errstate(over="ignore"):
            table = replace(table, values=table.values / effort[:, None])
    add_untimed_index(table, name, effort if varies else None, found, log)


def add_untimed_index(
    table: Table, name: str, effort: Floats | None, found: Found, log: Log, **more: object
) -> None:
    """Add to `found` an index whose file does not say when it is taken.

    `more` are other fields of `Index`.
    """
    if table.ages is not None and getattr(log.settings.index.get(name), "start", None) is None:
        log.warnings.append(
            f"{table.source}: does not say when index '{name}' is taken, so it was spread over the year. "
            f'Set start and end under [data.index."{name}"]'
        )
    fields = {
        "years": table.years,
        "ages": table.ages,
        "values": table.values,
        "plus_group": table.plus_group,
    }
    found.add_index(table.source, name=name, effort=effort, **fields, **more)


def add_index_columns(columns: Columns, file_name: str, found: Found, is_asked_for: bool) -> None:
    """Add to `found` the indices in a table that is named as an index, and has a column of years and one of
    values for each index.
    """
    numeric = [
        name
        for name in columns.names
        if name not in ("", "year", "age")
        and not is_about_an_index(name)
        and any(parse_number(columns.text(row, name), columns.mark) is not None for row in columns.rows)
    ]
    # Temperatures and hauls are kept beside surveys too.
    names = [name for name in numeric if _ABUNDANCE.search(name) or name in columns.log.settings.index]
    is_clearly_an_index = (
        is_asked_for
        or "age" in columns.names
        or bool(_ABUNDANCE_IN_A_NAME.search(file_name.lower()))
        or file_name in columns.log.settings.index
    )
    if not names and is_clearly_an_index:
        names = numeric
    if not names:
        raise InputError(
            f"{columns.source}: has no column of index values. "
            "Head one 'index', or name it under [data.index]"
        )
    columns.report_unused({"year", "age", *names})
    columns.log.warnings += [
        f"{columns.source}: column '{name}' was not used. If it is an index, name it under [data.index]"
        for name in numeric
        if name not in names
    ]
    for column in names:
        table = columns.table(columns.rows, column, column)
        name = file_name if len(names) == 1 else column
        words = f"{file_name} {column}".lower()
        more = {}
        lacks_measure = table.ages is None and not re.search("ssb|spawn|exploitable", words)
        if lacks_measure and "biomass" in words:
            more["measure"] = "biomass"
        elif lacks_measure and getattr(columns.log.settings.index.get(name), "measure", None) is None:
            columns.log.warnings.append(
                f"{columns.source}: does not say what index '{name}' follows, so it was taken as SSB. Set "
                f'measure under [data.index."{name}"] or, for recruits, give the table a column of age'
            )
        add_untimed_index(table, name, None, found, columns.log, **more)


def _one_a_year(columns: Columns, rows: list[Row], name: str, what: str) -> Table:
    """A column as a table of one value a year.

    The value may be repeated over a year's ages, or given at any one of them.
    """
    table = columns.table(rows, name, what)
    highest = np.fmax.reduce(table.values, axis=1)
    differs = np.fmin.reduce(table.values, axis=1) < highest
    if differs.any():
        raise InputError(f"{columns.source}: {what} has more than one {name} in {table.years[differs][0]}")
    return Table(table.source, table.years, None, highest[:, None])


def sample_sizes(columns: Columns, rows: list[Row], what: str) -> Table | None:
    """The number of fish aged each year, from the column `sample_size`. None if it is absent, empty or
    faulty.

    A fault in it is only a warning, since most methods have no need of it.
    """
    if "sample_size" not in columns.names:
        return None
    try:
        table = _one_a_year(columns, rows, "sample_size", what)
    except InputError as error:
        columns.log.warnings.append(f"{error}, so its sample sizes were not used")
        return None
    return table if np.isfinite(table.values).any() else None


def _is_flagged(columns: Columns, rows: list[Row], oldest: int) -> bool:
    """Whether the column `plus_group` is true in any row of the `oldest` age."""
    flagged = False
    for row in rows:
        text = columns.text(row, "plus_group").lower()
        if text not in MISSING and text not in _TRUTH:
            raise InputError(
                f"{columns.source}, line {row[0]}: plus_group '{text[:40]}' is not true or false"
            )
        flagged |= columns.label(row, "age") == oldest and _TRUTH.get(text, False)
    return flagged
