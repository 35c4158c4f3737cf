"""From the tables that were found to an `AgelessData`, and the lengths and advice that any stock may have."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stockcore.ageless import AgelessData, on_years
from stockcore.data import Lengths, PastAdvice
from stockcore.files.assembling.fleets import chosen_indices
from stockcore.files.assembling.sense import check_ageless_sense
from stockcore.files.pieces import Found, Log, Table
from stockcore.files.sheets.series import INDEX
from stockcore.reshape import Kind, select_years
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import span
from stockcore.support.errors import InputError, located

Read = TypeVar("Read")
SETTINGS_THAT_NEED_AGES = (
    "fbar",
    "files",
    "values",
    "index_file",
    "align_rows",
    "fill_gaps",
    "sample_size",
    "keep_zero_weights",
)


def has_no_ages(found: Found) -> bool:
    """Whether the files hold a table of yearly catches, and no quantity by age."""
    return bool(found.yearly) and not found.candidates


def _only(sources: list[tuple[str, Callable[[], Read]]], what: str) -> Read | None:
    """What the only one of the (source, loader) pairs loads, or None if there is none.

    Several are an error.
    """
    if len(sources) > 1:
        names = " and ".join(source for source, _ in sources)
        raise InputError(f"{names} could each hold {what}. Give the path of one, or remove the others")
    return sources[0][1]() if sources else None


def assemble_ageless(found: Found, name: str, where: str, log: Log) -> AgelessData:
    """The stock that a table of yearly catches makes, checked for sense.

    `name` is its name unless the settings give one, and `where` is the place that errors name.
    """
    source, _ = found.yearly[0]
    tables = _only(found.yearly, "the yearly catch") or {}
    for key in SETTINGS_THAT_NEED_AGES:
        given = getattr(log.settings, key)
        names_only_indices = key == "files" and set(given) == {"indices"}
        if given and not names_only_indices:
            raise InputError(f"{source}: has no ages, so the setting {key} cannot apply")
    years, catch, discards = _catches(tables, source, log)
    for key, table in tables.items():
        if key.startswith(INDEX):
            _add_index(key.removeprefix(INDEX), table, found, log)
    landings = None
    if "landings" in tables:
        landings = on_years(tables["landings"].values[:, 0], tables["landings"].years, years)
    with located(where):
        data = AgelessData(
            name=log.settings.name or name,
            years=years,
            catch=catch,
            landings=landings,
            discards=discards,
            indices=chosen_indices(found, years, log),
            lengths=chosen_lengths(found, log, tables.get("mean_length")),
            advice=_advice(tables, years.item(-1), log),
        )
        data = trimmed_to_years(data, log)
    check_ageless_sense(data, source, log)
    return data


def trimmed_to_years(data: Kind, log: Log) -> Kind:
    """The data cut to the setting `years`, if there is one. The setting `last_tac` survives the cut."""
    if not log.settings.years:
        return data
    kept = select_years(data, *log.settings.years)
    return replace(kept, advice=kept.advice or given_advice(log))


def _catches(tables: dict[str, Table], source: str, log: Log) -> tuple[Ints, Floats, Floats | None]:
    """(Years, catch in tonnes, discards in tonnes), less the years at either end whose catch is NaN.

    The discards are None if the table gives neither them nor both the catch and the landings.
    """
    catch, landings, discards = (
        tables[key].values[:, 0] if key in tables else None for key in ("catch", "landings", "discards")
    )
    if catch is None and landings is None:
        raise InputError(f"{source}: has no catch")
    years = next(iter(tables.values())).years
    if catch is None:
        assert landings is not None
        gaps = np.isfinite(landings) & np.isnan(0.0 if discards is None else discards)
        if gaps.any() and not log.settings.missing_discards:
            raise InputError(
                f'{source}: discards are missing in {years[gaps][0]}. Set missing_discards = "zero" or '
                '"missing" under [data]'
            )
        counted = 0.0 if discards is None else discards
        catch = landings + (np.nan_to_num(counted) if log.settings.missing_discards == "zero" else counted)
        added = "" if discards is None else " plus the discards"
        log.assumed.append(f"the catch is the landings{added}")
    elif discards is None and landings is not None:
        discards = np.maximum(catch - landings, 0.0)
    known = np.flatnonzero(np.isfinite(catch))
    if not len(known):
        raise InputError(f"{source}: has no catch")
    rows = slice(known[0], known[-1] + 1)
    if len(missing := years[rows][np.isnan(catch[rows])]):
        log.warnings.append(f"{source}: the catch is missing in {', '.join(map(str, missing[:10]))}")
    if discards is not None and (above := discards > 1.01 * catch).any():
        raise InputError(f"{source}: the discards are above the catch in {years[above][0]}")
    log.read.append(f"{source}: the catch in tonnes, years {span(years[rows])}")
    return years[rows], catch[rows], None if discards is None else discards[rows]


def _add_index(name: str, table: Table, found: Found, log: Log) -> None:
    """Add a yearly column to `found` as an index of biomass.

    As in SPiCT, one with no time is taken on 1 January.
    """
    known = np.flatnonzero(np.isfinite(table.values[:, 0]))
    rows = slice(known[0], known[-1] + 1)
    given = log.settings.index.get(name)
    if given and (given.start is not None or given.end is not None):
        time = given.start or given.end or 0.0
    else:
        time = 0.0
        log.assumed.append(
            f"index '{name}' is taken on 1 January; `start` under [data.index.\"{name}\"] changes that"
        )
    fields = {"years": table.years[rows], "values": table.values[rows], "start": time, "end": time}
    found.add_index(table.source, name=name, measure="biomass", **fields)


def chosen_lengths(found: Found, log: Log, mean: Table | None = None) -> Lengths | None:
    """The catch's numbers at length or, failing those, its yearly `mean` length. None if there is neither.

    The settings `l_inf`, `k` and `lc` go with them.
    """
    lengths = _only(found.lengths, "the lengths")
    given = log.settings.model_dump(include={"l_inf", "k", "lc"})
    if lengths:
        log.read.append(f"{found.lengths[0][0]}: numbers at length, years {span(lengths.years)}")
        if mean:
            log.unused.append(f"{mean.source}: mean_length, since there are numbers at length")
    elif mean:
        lengths = Lengths(years=mean.years, mean=mean.values[:, 0])
    elif any(given.values()):
        raise InputError("l_inf, k and lc go with lengths, and none were found")
    return replace(lengths, **given) if lengths else None


def given_advice(log: Log) -> PastAdvice | None:
    """The last advice as the setting `last_tac` gives it, or None if that is not set."""
    return None if log.settings.last_tac is None else PastAdvice(log.settings.last_tac)


def _advice(tables: dict[str, Table], last_catch_year: int, log: Log) -> PastAdvice | None:
    """The last advice in tonnes, from the setting `last_tac` or else the column `advice`.

    It holds `last_tac` and, from the column `advice_discards`, `discards`. None with neither source.
    """
    table = tables.get("advice")
    if log.settings.last_tac is not None or not table:
        return given_advice(log)
    year = table.years[np.isfinite(table.values[:, 0])][-1:]
    tac, discards = (
        on_years(tables[key].values[:, 0], table.years, year).item() if key in tables else np.nan
        for key in ("advice", "advice_discards")
    )
    log.read.append(f"{table.source}: the last advice, {tac:g} t for {year.item()}")
    if year.item() < last_catch_year - 1:
        log.warnings.append(
            f"{table.source}: the last advice is for {year.item()}, but the catch goes on to "
            f"{last_catch_year}"
        )
    return PastAdvice(tac, discards)
