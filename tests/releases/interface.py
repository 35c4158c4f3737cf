"""What programs can depend on, as one line of text for each fact.

At a release, `python tests/releases/interface.py tests/releases/VERSION` records it.
"""

import dataclasses
import dis
import enum
import importlib
import inspect
import pkgutil
import sys
import typing
from pathlib import Path

import pandas as pd
import typer.main
from matplotlib.figure import Figure

from experiments.advice.rules import RULES
from experiments.loop.yardsticks import Shortcut
from experiments.own_stock.conditioning.truth import OwnStock
from experiments.own_stock.settings import AssessmentSettings
from experiments.properties import PROPERTIES
from experiments.scoring.scores import SCORES
from seatrial.cli import app
from seatrial.wording.catalogue import catalogue
from stockcore.support.provenance import OWN_PACKAGES
from stockcore.support.settings import Settings


def modules():
    for package in OWN_PACKAGES:
        yield package
        for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            if not found.name.endswith("__main__"):
                yield found.name


def facts():
    lines = {*_commands(), *_named_things()}
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, modules())
        for name in vars(module).get("__all__", ())
    }
    for path, thing in public.items():
        lines.add(f"name {path}")
        if isinstance(thing, type):
            lines.update(_class(path, thing))
        elif callable(thing):
            lines.update(_function(path, thing))
    # Tables that are settings too, though their classes are not public.
    for table, kind in {"[stock]": OwnStock, "--settings": AssessmentSettings, "shortcut": Shortcut}.items():
        lines.update(_keys(table, kind))
    return lines


def _class(path, kind):
    if issubclass(kind, Settings):
        yield from _keys(path, kind)
    elif not issubclass(kind, Exception | enum.Enum):
        yield from _arguments(path, kind)
    for name, member in _members(kind).items():
        yield f"attribute {path}.{name}"
        if inspect.isroutine(member) and callable(member):
            yield from _function(f"{path}.{name}", member)


def _function(path, function):
    yield from _arguments(path, function)
    returned = inspect.signature(function).return_annotation
    if isinstance(returned, str):
        returned = eval(returned, inspect.unwrap(function).__globals__ | {"pd": pd, "Figure": Figure})
    returned = typing.get_origin(returned) or returned
    if _is_ours(returned) and not _is_public(returned):
        for name, member in _members(returned).items():
            yield f"attribute {path}().{name}"
            if inspect.isfunction(member):
                yield from _arguments(f"{path}().{name}", member)


def _is_ours(kind):
    return isinstance(kind, type) and kind.__module__.partition(".")[0] in OWN_PACKAGES


def _is_public(kind):
    return any(kind.__name__ in importlib.import_module(package).__all__ for package in OWN_PACKAGES)


def _members(kind):
    """Methods, properties and fields, and whatever `__init__` assigns."""
    names = set()
    for base in filter(_is_ours, kind.__mro__):
        names |= set(vars(base))
        if dataclasses.is_dataclass(base):
            names |= {field.name for field in dataclasses.fields(base)}
        elif inspect.isfunction(constructor := vars(base).get("__init__")):
            names |= {
                step.argval for step in dis.get_instructions(constructor) if step.opname == "STORE_ATTR"
            }
    return {name: getattr(kind, name, None) for name in names if not name.startswith(("_", "model_"))}


def _arguments(path, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    needed = [p.name for p in parameters if p.default is p.empty and not p.kind.name.startswith("VAR")]
    yield f"call {path} needs ({', '.join(needed)})"
    for position, parameter in enumerate(parameters):
        if parameter.kind.name.startswith("POSITIONAL"):
            yield f"call {path} takes {parameter.name} at position {position}"
        if parameter.kind.name.startswith("VAR"):
            yield f"call {path} takes any {parameter.kind.name.lower()}"
        elif parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"call {path} takes {parameter.name} by name{_default(parameter.default)}"


def _default(value):
    return f" = {value!r}" if isinstance(value, bool | int | float | str | tuple | None) else ""


def _keys(path, kind):
    for name, field in kind.model_fields.items():
        yield f"key {path}.{name}{_default(field.default)}"
        yield from _choices(f"{path}.{name}", field.annotation)


def _choices(path, annotation):
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        # An experiment's world and management are listed under their own public names.
        if not path.startswith(("experiments.Experiment.", "seatrial.Experiment.")):
            yield from _keys(path, annotation)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"choice {path} {value!r}" for value in typing.get_args(annotation))
    else:
        for part in typing.get_args(annotation):
            yield from _choices(path, part)


def _commands():
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        needed = [parameter.name for parameter in command.params if parameter.required]
        yield f"command seatrial {name} needs ({', '.join(needed)})"
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"command seatrial {name} {flag}{_default(parameter.default)}"
    for command in app.registered_commands:
        for name, annotation in typing.get_type_hints(command.callback).items():
            yield from _choices(f"seatrial {command.name or command.callback.__name__} {name}", annotation)


def _named_things():
    for title, table in catalogue().items():
        yield from (f"{title.lower()} {name}" for name in table["name"])
    yield from (f"properties {name}" for name in PROPERTIES)
    yield from (f"rules {name}" for name in RULES)
    yield from (f"scores {':'.join(key)}" for key in SCORES)


if __name__ == "__main__":
    for file, lines in (("interface.txt", facts()), ("modules.txt", modules())):
        (Path(sys.argv[1]) / file).write_text(
            "".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8"
        )
