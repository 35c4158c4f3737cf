"""The indices that were found, cut and completed by the settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from stockcore.data import Index
from stockcore.files.options import IndexSettings
from stockcore.files.pieces import Found, Log
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import span
from stockcore.support.errors import InputError, unknown


def chosen_indices(found: Found, years: Ints, log: Log) -> tuple[Index, ...]:
    """The indices that the settings keep, cut and completed as they say. `years` are those of the catch."""
    names = [index.name for _, index in found.indices]
    wanted = None if log.settings.fleets is None else [_resolve(name, names) for name in log.settings.fleets]
    settings_of = {_resolve(name, names): settings for name, settings in log.settings.index.items()}
    indices: list[Index] = []
    sources: dict[str, str] = {}
    for source, index in found.indices:
        what = f"{source}: index '{index.name}'"
        if wanted is not None and index.name not in wanted:
            log.unused.append(f"{what} is not among the fleets")
            continue
        if index.name in sources:
            raise InputError(
                f"{what} has the name of one in {sources[index.name]}. Rename or remove one of them"
            )
        sources[index.name] = source
        settings = settings_of.get(index.name, IndexSettings())
        if settings.measure is None and index.name not in found.measured:
            index = _with_measure(index, what, log)
        if settings.per_effort is not None and index.name not in found.with_effort:
            raise InputError(f"{what} is not a matrix with a column of effort, so per_effort cannot apply")
        uncut = index
        index = _adjusted(uncut, settings)
        if index.plus_group or settings.plus_group is not None or _last_age(index) != _last_age(uncut):
            found.hinted_plus_groups.discard(index.name)
        if index.years[0] > years[-1] + 1 or index.years[-1] < years[0]:
            log.warnings.append(f"{what} covers {span(index.years)}, outside the catch's {span(years)}")
        plus = "+" if index.plus_group else ""
        ages = "no ages" if index.ages is None else f"ages {span(index.ages)}{plus}"
        timing = "at spawning" if index.measure == "ssb" else f"at {index.start:g}-{index.end:g} of the year"
        log.read.append(f"{what}, {index.measure}, years {span(index.years)}, {ages}, {timing}")
        indices.append(index)
    return tuple(indices)


def _last_age(index: Index) -> int | None:
    """The index's oldest age, or None if it is not by age."""
    return None if index.ages is None else index.ages.item(-1)


def _resolve(name: str, names: list[str]) -> str:
    """The one of `names` that is `name` or, since names can be whole sentences, that starts with it."""
    matches = {n for n in names if n == name} or {n for n in names if n.lower().startswith(name.lower())}
    if len(matches) > 1:
        raise InputError(f"fleet '{name}' could be any of: {'; '.join(sorted(matches))}")
    if not matches:
        raise InputError(unknown("fleet", name, names))
    return matches.pop()


def _with_measure(index: Index, what: str, log: Log) -> Index:
    """The index with the measure that its name suggests, or else the one that it had.

    `biomass` in the name turns `numbers` to `biomass`, and `exploitable` turns `ssb` to `exploitable`.
    """
    name = index.name.lower()
    setting = f'[data.index."{index.name}"]'
    if index.measure == "numbers" and "biomass" in name:
        log.warnings.append(
            f"{what} seems to be biomass at age, which no method uses. "
            f'If not, set measure = "numbers" under {setting}'
        )
        return replace(index, measure="biomass")
    if index.measure == "ssb":
        measure: Any = "exploitable" if "exploitable" in name else "ssb"
        log.assumed.append(f"index '{index.name}' follows {measure}; `measure` under {setting} changes that")
        return replace(index, measure=measure)
    return index


def _adjusted(index: Index, settings: IndexSettings) -> Index:
    """The index cut to the years and ages in its settings, with their other values in place of its own."""
    rows = _within(index.years, settings.years, index.name, "years")
    changes: dict[str, Any] = {
        "years": index.years[rows],
        "effort": None if index.effort is None else index.effort[rows],
        "sample_size": None if index.sample_size is None else index.sample_size[rows],
    }
    columns = np.array([True])
    if index.ages is not None:
        columns = _within(index.ages, settings.ages, index.name, "ages")
        changes |= {"ages": index.ages[columns], "plus_group": index.plus_group and bool(columns[-1])}
    changes["values"] = index.values[rows][:, columns]
    changes["weight"] = None if index.weight is None else index.weight[rows][:, columns]
    changes |= settings.model_dump(
        exclude_none=True, exclude={"years", "ages", "weight", "sample_size", "per_effort"}
    )
    if settings.sample_size is not None:
        changes["sample_size"] = yearly_setting(
            settings.sample_size, changes["years"], f"index '{index.name}': sample_size"
        )
    if settings.weight is not None:
        try:
            weight = np.broadcast_to(np.array(settings.weight, dtype=float), changes["values"].shape)
        except ValueError:
            raise InputError(f"index '{index.name}': weight does not fit its years and ages") from None
        changes["weight"] = np.where(weight < 0, np.nan, weight)
    return replace(index, **changes)


def yearly_setting(given: float | tuple[float, ...], years: Ints, what: str) -> Floats:
    """A setting's value in each year, from one number or one for each year. A -1 (none) becomes NaN."""
    if np.size(given) not in (1, len(years)):
        raise InputError(f"{what}: has {np.size(given)} values for the years {span(years)}")
    values = np.full(len(years), given, dtype=float)
    return np.where(values < 0, np.nan, values)


def _within(labels: Ints, limits: tuple[int, int] | None, name: str, kind: str) -> np.ndarray:
    """A mask of the years or ages that lie within the (first, last) `limits`, or of all if those are None."""
    first, last = limits or (labels[0], labels[-1])
    kept = (labels >= first) & (labels <= last)
    if not kept.any():
        raise InputError(f"index '{name}': {kind} {first}-{last} are outside its {span(labels)}")
    return kept
