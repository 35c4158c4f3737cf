"""Setting a `model.cfg` against a stock: its ages, its fleets and their kinds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.sam.config import Config, parse_config
from estimators.sam.settings import SAMSettings
from stockcore.data import Index, StockData, unchecked
from stockcore.errors import InputError
from stockcore.reshape import with_plus_group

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


def with_ages_of(config: Config, data: StockData) -> StockData:
    """With the file's plus group and Fbar ages, unless the reading's own settings gave them."""
    overruled = data.sam_config.overruled if data.sam_config else ()
    if "plus_group" not in overruled:
        if config.plus_groups[0] and data.ages[0] < config.ages[-1] < data.ages[-1]:
            data = with_plus_group(data, config.ages.item(-1))
        data = replace(data, plus_group=config.plus_groups[0])
    fits = np.array_equal(config.ages, data.ages)
    return replace(data, fbar=config.fbar) if fits and "fbar" not in overruled else data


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
        raise InputError(
            f"{source} has ages {theirs}, but the stock has {ours}. Read the stock with the same "
            "plus_group, or "
            "set config = false"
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
    indices = tuple(_as_configured(index, config, rows[index.name], source) for index in data.indices)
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


def _as_configured(index: Index, config: Config, row: int, source: str) -> Index:
    measure, ages = config.measures[row], config.ages[config.sd[row] >= 0]
    if (measure is None) == (index.ages is None):
        kind = "by age" if measure is None else "of biomass"
        raise InputError(
            f"{source}: $keyBiomassTreat says that survey {row} is {kind}, but index '{index.name}' is not"
        )
    if index.ages is None:
        timing = {"start": EXPLOITED_AT, "end": EXPLOITED_AT} if measure == "exploitable" else {}
        return unchecked(Index, vars(index) | {"measure": measure} | timing)
    if not np.isin(ages, index.ages).any():
        raise InputError(f"{source}: $keyVarObs gives survey {row} none of the ages of index '{index.name}'")
    has_plus = row < len(config.plus_groups) and config.plus_groups[row] and index.ages[-1] == ages[-1]
    return unchecked(
        Index, vars(index) | {"measure": "numbers", "plus_group": index.plus_group or bool(has_plus)}
    )
