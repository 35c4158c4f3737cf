"""Setting a `model.cfg` against a stock: its ages, its fleets and their kinds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.sam.config import Config, parse_config
from estimators.sam.settings import SAMSettings
from stockcore.data import Index, StockData, unchecked
from stockcore.errors import InputError, unknown
from stockcore.reshape import widened, with_plus_group
from stockcore.settings import Settings

EXPLOITED_AT = 0.5  # SAM takes an index of exploitable biomass at mid-year, whatever its file says


class Configured(NamedTuple):
    """The stock with its indices as the file describes them, and each index's row there."""

    data: StockData
    config: Config | None
    rows: dict[str, int]
    notes: list[str]


def config_for(settings: SAMSettings, data: StockData) -> tuple[Config, str] | None:
    """With what to call it."""
    if settings.config:
        return parse_config(settings.config, "its text"), "the configuration"
    if settings.config is None and (saved := data.sam_config):
        return parse_config(saved.text, saved.source), saved.source
    return None


def misfit(settings: SAMSettings, data: StockData) -> str | None:
    """The first setting that names an index or an age that is not there."""
    indices = {index.name: index for index in data.indices}
    for name in settings.index.keys() - indices.keys():
        return unknown("index", name, indices)
    surveyed = [age for index in data.indices if index.ages is not None for age in index.ages.tolist()]
    tables: list[tuple[str, Settings, ArrayLike | None]] = [
        ("", settings, data.ages),
        ("catch.", settings.catch, data.ages),
    ]
    tables.append(("indices.", settings.indices, surveyed))
    tables += [(f"index.{name}.", own, indices[name].ages) for name, own in settings.index.items()]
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
    """On SAM's own years and ages, and with the indices as its file describes them."""
    config = found[0] if (found := config_for(settings, data)) else None
    data = _back_to_the_surveys(data, config)
    if config is None:
        return data
    data = _with_ages_of(config, data)
    try:
        return configured(settings, data).data
    except InputError:  # the fit says why
        return data


def _back_to_the_surveys(data: StockData, config: Config | None) -> StockData:
    """SAM's states start with the first year and age of any fleet, where the biology goes back so far."""
    first_year, first_age = data.first_observed()
    first_age = config.ages.item(0) if config else first_age
    data = widened(data, data.years.item(0), first_age) or data
    return widened(data, first_year, data.ages.item(0)) or data


def _with_ages_of(config: Config, data: StockData) -> StockData:
    """With the file's plus group and Fbar ages, unless the reading's own settings gave them."""
    overruled = _overruled(data)
    if "plus_group" not in overruled:
        if config.plus_groups[0] and data.ages[0] < config.ages[-1] < data.ages[-1]:
            data = with_plus_group(data, config.ages.item(-1))
        data = replace(data, plus_group=config.plus_groups[0])
    fits = np.array_equal(config.ages, data.ages)
    return replace(data, fbar=config.fbar) if fits and "fbar" not in overruled else data


def _overruled(data: StockData) -> tuple[str, ...]:
    return data.sam_config.overruled if data.sam_config else ()


def configured(settings: SAMSettings, data: StockData) -> Configured:
    """An `InputError` says why the file does not go with this stock."""
    if not (found := config_for(settings, data)):
        return Configured(data, None, {}, [])
    config, source = found
    theirs, ours = (
        f"{ages[0]}-{ages[-1]}{'+' * plus}"
        for ages, plus in ((config.ages, config.plus_groups[0]), (data.ages, data.plus_group))
    )
    if theirs != ours:
        remedy = (
            "Read the stock with the same plus_group"
            if config.ages[0] == data.ages[0]
            else "The catch, or else an index and the biology, must start at its first age. Correct that"
        )
        raise InputError(
            f"{source} has ages {theirs}, but the stock has {ours}. {remedy}, or set config = false"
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
        notes.append(
            "Fbar is over the stock's ages, {}-{}, and not over the file's {}-{}".format(
                *data.fbar, *config.fbar
            )
        )
    return Configured(unchecked(StockData, vars(data) | {"indices": indices}), config, rows, notes)


def _as_configured(index: Index, config: Config, row: int, source: str, overruled: tuple[str, ...]) -> Index:
    measure, ages = config.measures[row], config.ages[config.sd[row] >= 0]
    if (measure is None) == (index.ages is None):
        kind = "has no entry for" if measure is None else "gives a kind of biomass to"
        raise InputError(
            f"{source}: $keyBiomassTreat {kind} survey {row}, but index '{index.name}' is "
            + ("of biomass" if measure is None else "by age")
        )
    if index.ages is None:
        timing = {"start": EXPLOITED_AT, "end": EXPLOITED_AT} if measure == "exploitable" else {}
        return unchecked(Index, vars(index) | {"measure": measure} | timing)
    if not np.isin(ages, index.ages).any():
        raise InputError(f"{source}: $keyVarObs gives survey {row} none of the ages of index '{index.name}'")
    has_plus = row < len(config.plus_groups) and config.plus_groups[row]
    cut_short = f"index.{index.name}.ages" in overruled and index.ages[-1] < ages[-1]
    has_plus &= not cut_short and f"index.{index.name}.plus_group" not in overruled
    return unchecked(Index, vars(index) | {"measure": "numbers", "plus_group": index.plus_group or has_plus})
