"""From the tables that were found to an `AgelessData`, and the lengths and advice that any stock may have."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stockcore.ageless import AgelessData, on_years
from stockcore.arrays import Floats, Ints
from stockcore.data import Lengths, PastAdvice
from stockcore.display import span
from stockcore.errors import InputError, located
from stockcore.files.fleets import chosen_indices
from stockcore.files.pieces import Found, Log, Table
from stockcore.files.sense import check_ageless_sense
from stockcore.files.series import INDEX
from stockcore.reshape import Kind, select_years

Read = TypeVar("Read")
OF_AGES = (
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
    return bool(found.yearly) and not found.candidates


def _only(sources: list[tuple[str, Callable[[], Read]]], what: str) -> Read | None:
    if len(sources) > 1:
        names = " and ".join(source for source, _ in sources)
        raise InputError(f"{names} could each hold {what}. Give the path of one, or remove the others")
    return sources[0][1]() if sources else None


def assemble_ageless(found: Found, name: str, where: str, log: Log) -> AgelessData:
    (source, _), tables = found.yearly[0], _only(found.yearly, "the yearly catch") or {}
    for key in OF_AGES:
        if (given := getattr(log.settings, key)) and not (key == "files" and set(given) == {"indices"}):
            raise InputError(f"{source}: has no ages, so the setting {key} cannot apply")
    years, catch, discards = _catches(tables, source, log)
    for key, table in tables.items():
        if key.startswith(INDEX):
            _add_index(key.removeprefix(INDEX), table, found, log)
    with located(where):
        data = AgelessData(
            name=log.settings.name or name,
            years=years,
            catch=catch,
            landings=on_years(tables["landings"].values[:, 0], tables["landings"].years, years)
            if "landings" in tables
            else None,
            discards=discards,
            indices=chosen_indices(found, years, log),
            lengths=chosen_lengths(found, log, tables.get("mean_length")),
            advice=_advice(tables, years.item(-1), log),
        )
        data = trimmed_to_years(data, log)
    check_ageless_sense(data, source, log)
    return data


def trimmed_to_years(data: Kind, log: Log) -> Kind:
    if not log.settings.years:
        return data
    kept = select_years(data, *log.settings.years)
    return replace(kept, advice=kept.advice or given_advice(log))


def _catches(tables: dict[str, Table], source: str, log: Log) -> tuple[Ints, Floats, Floats | None]:
    """Without the years at either end that have none."""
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
        log.assumed.append("the catch is the landings" + " plus the discards" * (discards is not None))
    elif discards is None and landings is not None:
        discards = np.maximum(catch - landings, 0.0)
    if not len(known := np.flatnonzero(np.isfinite(catch))):
        raise InputError(f"{source}: has no catch")
    rows = slice(known[0], known[-1] + 1)
    if len(missing := years[rows][np.isnan(catch[rows])]):
        log.warnings.append(f"{source}: the catch is missing in {', '.join(map(str, missing[:10]))}")
    if discards is not None and (above := discards > 1.01 * catch).any():
        raise InputError(f"{source}: the discards are above the catch in {years[above][0]}")
    log.read.append(f"{source}: the catch in tonnes, years {span(years[rows])}")
    return years[rows], catch[rows], None if discards is None else discards[rows]


def _add_index(name: str, table: Table, found: Found, log: Log) -> None:
    """As in SPiCT, one with no time is taken on 1 January."""
    known = np.flatnonzero(np.isfinite(table.values[:, 0]))
    rows, given = slice(known[0], known[-1] + 1), log.settings.index.get(name)
    time = (given.start or given.end or 0.0) if given else 0.0
    if not (given and (given.start is not None or given.end is not None)):
        log.assumed.append(
            f"index '{name}' is taken on 1 January; `start` under [data.index.\"{name}\"] changes that"
        )
    fields = {"years": table.years[rows], "values": table.values[rows], "start": time, "end": time}
    found.add_index(table.source, name=name, measure="biomass", **fields)


def chosen_lengths(found: Found, log: Log, mean: Table | None = None) -> Lengths | None:
    lengths, given = (
        _only(found.lengths, "the lengths"),
        log.settings.model_dump(include={"l_inf", "k", "lc"}),
    )
    if lengths:
        log.read.append(f"{found.lengths[0][0]}: numbers at length, years {span(lengths.years)}")
        log.unused += [f"{mean.source}: mean_length, since there are numbers at length"] if mean else []
    elif mean:
        lengths = Lengths(years=mean.years, mean=mean.values[:, 0])
    elif any(given.values()):
        raise InputError("l_inf, k and lc go with lengths, and none were found")
    return lengths and replace(lengths, **given)


def given_advice(log: Log) -> PastAdvice | None:
    return None if log.settings.last_tac is None else PastAdvice(log.settings.last_tac)


def _advice(tables: dict[str, Table], last_catch_year: int, log: Log) -> PastAdvice | None:
    if log.settings.last_tac is not None or not (table := tables.get("advice")):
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
