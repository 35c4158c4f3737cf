"""Every setting, listed from the settings' own classes, with other values to try for it.

A new setting is found without being named here. It needs an entry only if no value follows from its type.
"""

import typing
from typing import Any, Literal, NamedTuple

import numpy as np

from stockcore import InputError
from stockcore.support.settings import Settings

NEW = "new"  # the name of a table that is added
NOT_SETTINGS = ("history.past", "analyst.sam_config")  # a fit's results, and a file's text
# What a new table needs, and what switches a process on so that its other keys matter.
TABLES = {
    "Ogive": {"a50": 2.5, "dome_age": 4.0, "dome_rate": 0.1},
    "MortalityCurve": {"m1": 0.2, "m2": 0.5, "m3": 0.8},
    "Flow": {"source": "home", "destination": "north", "rate": 0.2},
    "Journey": {"source": "north", "destination": "home", "time": 0.1, "fraction": 0.5},
    "Closure": {"area": "home", "fraction": 0.5},
    "Turn": {"year": -5, "f": 0.3},
    "SingleChange": {"step": 0.2},
}
SWITCHES = {"Change": {"step": 0.2, "start": -4}, "Factor": {"step": 0.2, "start": -4}}
# By the end of the key.
VALUES = {
    "areas.recruits": [{"north": 0.8, "south": 0.2}, {"north": 0.5}],
    "*.areas": [{"home": 0.6}],
    "analyst.areas": [["home"]],
    "coverage": [{"home": 0.6}],
    "source": ["south"],
    "destination": ["south"],
    "area": ["north"],
    "fleet": ["netters"],
    "fbar": [(2, 5)],
    "*.ages": [(2, 5)],
    "first_age": [0],
    "last_age": [11],
    "deviations": [(0.3,) * 25],
    "missing_years": [(-2,)],
    "history.f": [(0.3,) * 20],
    "errors.correlation": [(0.5 + 0.5 * np.eye(count)).tolist() for count in (6, 9)],
    "landings.correlation": [(0.5 + 0.5 * np.eye(10)).tolist()],
    "discards.correlation": [(0.5 + 0.5 * np.eye(10)).tolist()],
    **{
        f"resampling.{key}": [((0.3, 0.6), (0.4, 0.9))]
        for key in ("stock_wt", "catch_wt", "maturity", "selection")
    },
    "resampling.m": [((0.8, 0.3), (0.9, 0.4))],
    "predators.biomass": [1e5],
    "blim_ssb": [1e6],
    "suitability": [(0.5, 1.0, 0.0)],
    "max_f": [0.05],
    "max_fbar": [0.05],
    "added_sample": [100],
    "lc": [50.0],
    "surveys.*.end": [0.9],
    "at_age": [(20.0, 40.0, 60.0)],
}
# Other keys that have to be set too: beside one of this last name, or anywhere for this whole key.
NEEDS = {"power": {"typical": 10.0}, "cv_power": {"typical": 10.0}}
SETUPS = {"analyst.biology": {"resampling.m": VALUES["resampling.m"][0]}}
REFUSED = tuple(f"predators.stock.biology.{key}" for key in ("recruitment.noise", "plus_group", "process_sd"))


class Attempt(NamedTuple):
    """One setting at another value. `setup` is what it needs, which a control is given too."""

    key: str
    value: Any
    setup: dict[str, Any]

    def __str__(self):
        return f"{self.key} = {str(self.value)[:40]}" + (f", with {self.setup}" if self.setup else "")


def _members(annotation):
    """The annotation and all that it is made of."""
    yield annotation
    for part in typing.get_args(annotation):
        yield from _members(part)


def _tables_in(annotation):
    kinds = (kind for kind in _members(annotation) if isinstance(kind, type) and issubclass(kind, Settings))
    return list(dict.fromkeys(kinds))


def _holder(annotation):
    """`dict` or `tuple` if the field holds several tables."""
    holders = (kind for kind in _members(annotation) if typing.get_origin(kind) in (dict, tuple))
    return next((typing.get_origin(kind) for kind in holders if _tables_in(kind)), None)


def keys_of(kind, prefix=""):
    """By class and field, each dotted key that leads to it. `*` is a table's name or a place in a list."""
    found = {}
    for name, field in kind.model_fields.items():
        key, tables = prefix + name, _tables_in(field.annotation)
        if key in (*NOT_SETTINGS, *REFUSED):
            continue
        if not tables or float in _members(field.annotation):
            found[kind, name] = [key]
        for table in tables:
            for place, keys in keys_of(
                table, f"{key}.*." if _holder(field.annotation) else f"{key}."
            ).items():
                found.setdefault(place, []).extend(keys)
    return found


def value_at(settings, key):
    for name in key.split("."):
        settings = settings[name] if isinstance(settings, dict) else getattr(settings, name)
    return settings


def attempts(settings, key, values=VALUES):
    """The ways to change a key that these settings accept."""
    for attempt in _attempts(settings, key.split("."), "", SETUPS.get(key, {}), key, values):
        try:
            control = settings.replace(attempt.setup)
            if control.replace({attempt.key: attempt.value}) != control:
                yield attempt
        except InputError:
            continue


def _attempts(owner, names, prefix, setup, pattern, values):
    name, *rest = names
    key, now, annotation = prefix + name, getattr(owner, name), type(owner).model_fields[name].annotation
    if not rest:
        needs = {prefix + other: value for other, value in NEEDS.get(name, {}).items()}
        for value in _other_values(pattern, now, annotation, values):
            yield Attempt(key, value, setup)
            if needs:
                yield Attempt(key, value, setup | needs)
        return
    holder = _holder(annotation)
    rest = rest[1:] if holder else rest
    kind = next(kind for kind in _tables_in(annotation) if rest[0] in kind.model_fields)
    table = TABLES.get(kind.__name__, {})
    if holder is tuple:
        for inner in _attempts(kind.parse(table), rest, "", {}, pattern, values):
            yield Attempt(key, [table | {inner.key: inner.value}], setup | {key: [table]})
        return
    if holder is dict:
        entry = list(now)[-1] if now else NEW
        key, now = f"{key}.{entry}", now.get(entry)
    if isinstance(now, kind):
        yield from _attempts(now, rest, f"{key}.", setup, pattern, values)
        if switch := SWITCHES.get(kind.__name__):
            yield from _attempts(now.replace(switch), rest, f"{key}.", setup | {key: switch}, pattern, values)
    else:
        yield from _attempts(kind.parse(table), rest, f"{key}.", setup | {key: table}, pattern, values)


def _other_values(pattern, now, annotation, values):
    for ending, given in values.items():
        if f".{pattern}".endswith(f".{ending}"):
            return given
    members = list(_members(annotation))
    choices = [c for kind in members if typing.get_origin(kind) is Literal for c in typing.get_args(kind)]
    if bool in members:
        return [not now]
    if float in members:
        is_set = isinstance(now, float | tuple) and np.any(now)
        return [*choices, np.multiply(now, 0.7).tolist() if is_set else 0.3]
    if int in members:
        return [now - 1, now + 2] if now is not None else [-2, 3]
    return choices
