"""Frozen, validated settings, and how they are read from TOML."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import PydanticUndefined

from stockcore.support.display import WIDTH, as_html, as_text, brief, is_in_full, one_line
from stockcore.support.errors import InputError, unknown
from stockcore.support.provenance import OWN_PACKAGES
from stockcore.support.text import read_text

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
HIGHEST_SHARE = 10.0
DEEPEST = 50
AnySettings = TypeVar("AnySettings", bound="Settings")
_TOO_DEEP = f"has tables or lists nested more than {DEEPEST} deep"
_TOO_LONG = "has an integer that is larger than TOML's 64 bits"


def _not_tonnes(share: float) -> float:
    """The share of the unfished SSB as it is, or a `ValueError` if it is so large that tonnes were meant."""
    if share > HIGHEST_SHARE:
        raise ValueError("is a share of the unfished SSB. For tonnes, add _ssb to the key")
    return share


ShareOfUnfished = Annotated[NonNegative, AfterValidator(_not_tonnes)]


class Settings(BaseModel):
    """Settings that cannot change once made, and that refuse a key they do not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(f"{type(self).__name__}: {_explain(error, values)}") from None

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # or nested settings would call it too

    @model_validator(mode="before")
    @classmethod
    def _suggest_nearest_key(cls, values: Any) -> Any:
        """The values as they are, or a `ValueError` that suggests the nearest key to an unknown one."""
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", key, cls.model_fields))
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Settings made from `values`. An `InputError` starts with `where`, then names the key and cause."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(": ".join(filter(None, [where, _explain(error, values)]))) from None

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A validated copy with changes. A key may be dotted, and `*` stands for every entry of a table."""
        return self.parse(merged(self._values(), {**(changes or {}), **named}))

    def _values(self) -> dict[str, Any]:
        """Each key's value. Inner settings stay objects, so that a user's subclass survives a copy."""
        return {name: getattr(self, name) for name in type(self).model_fields}

    def _changed(self, prefix: str = "") -> dict[str, Any]:
        """The values that are not the defaults, by dotted key."""
        changed: dict[str, Any] = {}
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if not _differs(value, field.get_default(call_default_factory=True)):
                continue
            parts = {name: value}
            if isinstance(value, Mapping) and any(isinstance(part, Settings) for part in value.values()):
                parts = {f"{name}.{key}": part for key, part in value.items()}
            for key, part in parts.items():
                inner = part._changed(f"{prefix}{key}.") if isinstance(part, Settings) else {}
                changed |= inner or {prefix + key: part}
        return changed

    def __repr__(self) -> str:
        """The call that makes these settings if that is short, or else a list of what is not the default."""
        if is_in_full():
            return super().__repr__()
        name = type(self).__name__
        changed = self._changed()
        is_plain = all(
            isinstance(value, str | int | float | tuple | None) and "." not in key
            for key, value in changed.items()
        )
        if is_plain:
            arguments = ", ".join(f"{key}={value!r}" for key, value in changed.items())
            call = f"{name}({arguments})"
            if len(call) <= WIDTH:
                return one_line(call)
        return as_text(name, {key: brief(value) for key, value in changed.items()})

    def _repr_html_(self) -> str:
        """The HTML that a notebook shows: the class, and the values that are not the defaults."""
        return as_html(type(self).__name__, {key: brief(value) for key, value in self._changed().items()}, {})


def _differs(value: Any, default: Any) -> bool:
    """Whether a value is not its default. An array of several values always differs."""
    try:
        return bool(value != default)
    except ValueError:  # an array
        return True


def merged(base: Mapping[str, Any], changes: Mapping[str, Any], where: str = "") -> dict[str, Any]:
    """A nested copy of `base` with `changes` laid over it, table by table. `false` removes a named table.

    A key of `changes` may be dotted, and `*` stands for every entry of a table.
    """
    result = dict(base)
    for key, value in changes.items():
        head, rest = first_name(key, result)
        change = {rest: value} if rest else value
        if head == "*" and not result:
            raise InputError(
                f"{where}{key}: matches nothing, since {where.rstrip('.') or 'the table'} is empty"
            )
        for name in list(result) if head == "*" else [head]:
            old = result.get(name)
            if isinstance(change, Mapping):
                result[name] = _merged_into(old, change, f"{where}{name}")
            elif change is False and isinstance(old, Mapping | Settings):
                del result[name]
            else:
                result[name] = change
    return result


def _merged_into(old: Any, changes: Mapping[str, Any], where: str) -> Any:
    """The table `old` with the changes, as a dict. A user's subclass of our settings stays one."""
    if not isinstance(old, Settings):
        return merged(old if isinstance(old, Mapping) else {}, changes, f"{where}.")
    values = merged(old._values(), changes, f"{where}.")
    return old.parse(values, where) if is_users_subclass(old) else values


def is_users_subclass(settings: Settings) -> bool:
    """Whether the settings' class is defined outside Seatrial."""
    return not _is_ours(type(settings))


def _is_ours(kind: type) -> bool:
    """Whether the class is defined in one of Seatrial's packages."""
    return kind.__module__.partition(".")[0] in OWN_PACKAGES


def users_subclasses(part: Any, key: str) -> dict[str, Settings]:
    """The settings of a user's subclass in `part`, itself included, by dotted keys that start with `key`."""
    subclasses = {key: part} if isinstance(part, Settings) and is_users_subclass(part) else {}
    if isinstance(part, Settings):
        part = part._values()
    elif isinstance(part, tuple) and part and isinstance(part[0], Settings):
        part = dict(enumerate(part))
    if isinstance(part, dict):
        for name, inner in part.items():
            subclasses |= users_subclasses(inner, f"{key}.{name}")
    return subclasses


def added_values(settings: Settings) -> dict[str, Any]:
    """The values of the keys that a user's subclass adds to ours."""
    ours = next(kind for kind in type(settings).__mro__ if _is_ours(kind) and issubclass(kind, Settings))
    return {name: value for name, value in settings._values().items() if name not in ours.model_fields}


def undone(settings: AnySettings, before: Any, key: str) -> AnySettings:
    """The settings with the value at a dotted key as it was `before`, or else at its default.

    Where it has no default, the whole table that needs it is as it was.
    """
    return _undone(settings, before, key)


def _undone(now: Any, before: Any, key: str) -> Any:
    """`now` with the value at a dotted key as it was `before`, or `before` itself if the key is empty.

    `PydanticUndefined`, as `before` or as the result, means that there was no such value.
    """
    if not key or not isinstance(now, Settings | Mapping):
        return before
    if isinstance(now, Mapping):
        values = dict(now)
        earlier = before if isinstance(before, Mapping) else {}
    else:
        values = now._values()
        if isinstance(before, type(now)):
            earlier = before._values()
        else:
            earlier = {name: field.default for name, field in type(now).model_fields.items()}
    head, rest = first_name(key, values)
    for name in list(values) if head == "*" else [head]:
        values[name] = _undone(values.get(name), earlier.get(name, PydanticUndefined), rest)
        if values[name] is PydanticUndefined:
            if isinstance(now, Settings):
                return before
            del values[name]
    if not values:
        return before
    return now.parse(values) if isinstance(now, Settings) else values


def first_name(key: str, table: Mapping[str, Any]) -> tuple[str, str]:
    """A dotted key's (first name, rest). The rest may be empty. A name in the table may hold dots."""
    names = [name for name in table if isinstance(name, str) and f"{key}.".startswith(f"{name}.")]
    head = max(names, key=len, default=key.partition(".")[0])
    return head, key[len(head) + 1 :]


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one table of dotted keys, in the same order. An empty table stays as a value."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def layered(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Two tables of changes as one, flattened to dotted keys, in which the later wins.

    If `earlier` is empty, `later` is copied without flattening. `*` and `false` stay as written, to act on
    what the changes are for.
    """
    if not earlier:
        return dict(later)
    first, last = dotted(earlier), dotted(later)
    has_wildcard = any("*" in key.split(".") for key in first)
    kept: dict[str, Any] = {}
    for key, value in first.items():
        if key not in last:
            kept[key] = value
        elif has_wildcard and (table := key.rpartition(".")[0]):
            kept.setdefault(table, {})  # the table is still made in time for a `*` to reach it
    return kept | last


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's table. It raises an `InputError` for bad TOML, very deep nesting or a huge integer."""
    text = read_text(path)
    long_key = rf"(?m)^[ \t\[]*(?:[\w-]+ ?\. ?){{{DEEPEST}}}"
    if re.search(long_key, text):  # tomllib takes minutes over one
        raise InputError(f"{path}: {_TOO_DEEP}")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except ValueError:  # Python's own limit on digits
        raise InputError(f"{path}: {_TOO_LONG}") from None
    waiting: list[tuple[int, Any]] = [(0, table)]
    while waiting:
        depth, value = waiting.pop()
        if depth > DEEPEST:
            raise InputError(f"{path}: {_TOO_DEEP}")
        if isinstance(value, int) and value.bit_length() > 64:
            raise InputError(f"{path}: {_TOO_LONG}")
        if isinstance(value, dict):
            waiting += [(depth + 1 + key.count("."), inner) for key, inner in value.items()]
        elif isinstance(value, list):
            waiting += [(depth + 1, inner) for inner in value]
    return table


def _explain(error: ValidationError, values: Mapping[str, Any]) -> str:
    """The most telling of pydantic's complaints, as `key: cause`. A union makes one for each member."""

    def wrong_type(problem: Any) -> bool:
        """Whether pydantic's complaint is of a wrong type, a failure to parse, or an unknown choice."""
        return problem["type"].endswith(("_type", "_parsing")) or problem["type"] == "literal_error"

    problem = min(error.errors(), key=lambda p: (wrong_type(p), -len(_keys(p["loc"], values))))
    keys = _keys(problem["loc"], values)
    if problem["type"] == "missing":
        keys.append(str(problem["loc"][-1]))
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    cause = cause.replace("a valid tuple", "a list").replace("a valid dictionary", "a table")
    if isinstance(problem["input"], int | float | str):
        cause += f" (got {problem['input']!r})"
    return ": ".join(filter(None, [".".join(keys), cause]))


def _keys(location: tuple[Any, ...], values: Any) -> list[str]:
    """The parts of an error's location that the user wrote, without pydantic's names for types.

    A place in a list is `entry N`, counted from 1.
    """
    keys = []
    for part in location:
        if isinstance(values, Mapping) and part in values:
            keys.append(str(part))
            values = values[part]
        elif isinstance(values, list | tuple) and isinstance(part, int) and part < len(values):
            keys.append(f"entry {part + 1}")
            values = values[part]
    return keys
