"""Setting a `model.cfg` against a stock: its ages, its fleets and their kinds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.sam.config import Config, parse_config
from estimators.sam.settings import SAMSettings
from stockcore.data import Index, StockData, unchecked
from stockcore.reshape import widened, with_plus_group
from stockcore.support.arrays import Ints
from stockcore.support.errors import InputError, unknown
from stockcore.support.settings import Settings

EXPLOITED_AT = 0.5  # SAM takes an index of exploitable biomass at mid-year, whatever its file says


class Configured(NamedTuple):
    """The stock with its indices as the file describes them, and each index's row there."""

    data: StockData
    config: Config | None
    rows: dict[str, int]
    notes: list[str]


class ConfigFile(NamedTuple):
    """A `model.cfg` as it was read, with what messages call it."""

    config: Config
    source: str


def config_for(settings: SAMSettings, data: StockData) -> ConfigFile | None:
    """The `model.cfg` that applies, as (its parsed `config`, its `source` for messages): the settings' own,
    or else the stock's. None if none is used.
    """
    if settings.config:
        return ConfigFile(parse_config(settings.config, "its text"), "the configuration")
    saved = data.sam_config
    if settings.config is None and saved:
        return ConfigFile(parse_config(saved.text, saved.source), saved.source)
    return None


def misfit(settings: SAMSettings, data: StockData) -> str | None:
    """The objection to the first setting that names an index or an age that is not there, or None."""
    indices = {index.name: index for index in data.indices}
    for name in sorted(settings.index.keys() - indices.keys()):
        return unknown("index", name, indices)
    surveyed = [age for index in data.indices if index.ages is not None for age in index.ages.tolist()]
    tables: list[tuple[str, Settings, ArrayLike | None]] = [
        ("", settings, data.ages),
        ("catch.", settings.catch, data.ages),
        ("indices.", settings.indices, surveyed),
    ]
    tables += [(f"index.{name}.", table, indices[name].ages) for name, table in settings.index.items()]
    for prefix, table, present in tables:
        ages = np.intersect1d(data.ages, () if present is None else present).astype(int).tolist()
        for key, value in vars(table).items():
            by_age = key.endswith(("_groups", "_ages")) and value
            if not ages and (by_age or (key == "correlation" and value not in (None, "none"))):
                return f"{prefix}{key} needs an index by age"
            # A group may start before an index's own ages, as long as it reaches them.
            lowest = data.ages[0] if key.endswith("_groups") else min(ages, default=0)
            if by_age and not lowest <= min(value) <= max(value) <= ages[-1]:
                return f"{prefix}{key} = {list(value)} is not within ages {ages[0]}-{ages[-1]}"
    return None


def prepared_stock(settings: SAMSettings, data: StockData) -> StockData:
    """The stock on SAM's own years and ages, and with the indices as its file describes them."""
    file = config_for(settings, data)
    config = file.config if file else None
    data = _back_to_the_surveys(data, config)
    if config is None:
        return data
    data = _with_ages_of(config, data)
    try:
        return configured(settings, data).data
    except InputError:  # the fit says why
        return data


def _back_to_the_surveys(data: StockData, config: Config | None) -> StockData:
    """The stock extended back to the first year and age of any fleet, where the biology goes so far.

    SAM's states start there. With a `config`, the first age is the file's.
    """
    first_year, first_age = data.first_observed()
    first_age = config.ages.item(0) if config else first_age
    data = widened(data, data.years.item(0), first_age) or data
    return widened(data, first_year, data.ages.item(0)) or data


def _with_ages_of(config: Config, data: StockData) -> StockData:
    """The stock with the file's plus group and Fbar ages, unless the reading's own settings gave them."""
    overruled = _overruled(data)
    if "plus_group" not in overruled:
        if config.plus_groups[0] and data.ages[0] < config.ages[-1] < data.ages[-1]:
            data = with_plus_group(data, config.ages.item(-1))
        data = replace(data, plus_group=config.plus_groups[0])
    fits = np.array_equal(config.ages, data.ages)
    return replace(data, fbar=config.fbar) if fits and "fbar" not in overruled else data


def _overruled(data: StockData) -> tuple[str, ...]:
    """The keys of the settings that were given when the stock was read, and go over its `model.cfg`."""
    return data.sam_config.overruled if data.sam_config else ()


def _age_range(ages: Ints, plus_group: bool) -> str:
    """The ages in words, such as "1-6+" with a plus group and "1-6" without."""
    return f"{ages[0]}-{ages[-1]}{'+' if plus_group else ''}"


def configured(settings: SAMSettings, data: StockData) -> Configured:
    """The stock with its indices as its `model.cfg` describes them, or as it is if none is used.

    The result is (that stock, the file's `Config` or None, the file's row by index name, notes). Rows count
    from 1, after the catch's 0. With no file there are no rows or notes.

    An `InputError` says why the file does not go with this stock.
    """
    file = config_for(settings, data)
    if file is None:
        return Configured(data, None, {}, [])
    config, source = file
    file_ages = _age_range(config.ages, config.plus_groups[0])
    stock_ages = _age_range(data.ages, data.plus_group)
    if file_ages != stock_ages:
        remedy = (
            "Read the stock with the same plus_group"
            if config.ages[0] == data.ages[0]
            else "The catch, or else an index and the biology, must start at its first age. Correct that"
        )
        raise InputError(
            f"{source} has ages {file_ages}, but the stock has {stock_ages}. {remedy}, or set config = false"
        )
    names = [index.name for index in data.indices]
    in_file = list(data.sam_config.fleets) if data.sam_config else names
    if len(in_file) + 1 != len(config.sd) or not set(names) <= set(in_file):
        in_file = names
    if len(in_file) + 1 != len(config.sd):
        raise InputError(
            f"{source} has rows for {len(config.sd) - 1} surveys, but the stock has {len(names)}"
        )
    rows = {name: in_file.index(name) + 1 for name in names}
    indices = tuple(
        _as_configured(index, config, rows[index.name], source, _overruled(data)) for index in data.indices
    )
    notes = [
        f"index '{old.name}' was taken as {new.measure}, as {source} says"
        for old, new in zip(data.indices, indices, strict=True)
        if old.measure != new.measure
    ]
    if data.fbar != config.fbar:
        stock_fbar, file_fbar = (f"{low}-{high}" for low, high in (data.fbar, config.fbar))
        notes.append(f"Fbar is over the stock's ages, {stock_fbar}, and not over the file's {file_fbar}")
    return Configured(unchecked(StockData, vars(data) | {"indices": indices}), config, rows, notes)


def _as_configured(index: Index, config: Config, row: int, source: str, overruled: tuple[str, ...]) -> Index:
    """The index with the measure, timing and plus group that its `row` of the file gives it."""
    measure = config.measures[row]
    ages = config.ages[config.sd[row] >= 0]
    if (measure is None) == (index.ages is None):
        kind = "has no entry for" if measure is None else "gives a kind of biomass to"
        actual = "of biomass" if measure is None else "by age"
        raise InputError(
            f"{source}: $keyBiomassTreat {kind} survey {row}, but index '{index.name}' is {actual}"
        )
    if index.ages is None:
        timing = {"start": EXPLOITED_AT, "end": EXPLOITED_AT} if measure == "exploitable" else {}
        return unchecked(Index, vars(index) | {"measure": measure} | timing)
    if not np.isin(ages, index.ages).any():
        raise InputError(f"{source}: $keyVarObs gives survey {row} none of the ages of index '{index.name}'")
    has_plus = row < len(config.plus_groups) and config.plus_groups[row]
    cut_short = f"index.{index.name}.ages" in overruled and index.ages[-1] < ages[-1]
    if cut_short or f"index.{index.name}.plus_group" in overruled:
        has_plus = False
    return unchecked(Index, vars(index) | {"measure": "numbers", "plus_group": index.plus_group or has_plus})
