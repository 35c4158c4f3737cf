"""Writes settings.md and api.md from the docstrings. Run it after changing one."""

import dataclasses
import importlib
import inspect
import re
import textwrap
import typing
from pathlib import Path

import tomli_w
from pydantic_core import PydanticUndefined

from estimators.catch_rules.base import CatchRule, LengthBased, Safeguarded
from estimators.common.cohorts import CatchAnalysis
from estimators.registry import BUILT_IN
from experiments import Criterion, Experiment, Management
from experiments.advice.rules import RULES, RuleSettings
from experiments.loop.yardsticks import SeenStatus, Shortcut
from experiments.own_stock.advice_settings import CatchOptions, ReferencePointSettings
from experiments.own_stock.conditioning.truth import OwnStock
from operating_model import LifeHistory, Market, Scenario
from operating_model.settings.error_models import ERROR_MODELS, Errors
from stockcore import DataSettings
from stockcore.support.settings import Settings

PACKAGES = (
    "seatrial",
    "seatrial.figures",
    "stockcore",
    "operating_model",
    "estimators",
    "experiments",
    "experiments.properties",
    "experiments.studies",
)
NOTICE = "<!-- Written by docs/reference.py from the docstrings. -->"


def markdown(thing: object) -> str:
    """A docstring, with its Attributes or Args as a list."""
    text, *rest = re.split(r"\n+(?:Attributes|Args):\n", inspect.cleandoc(thing.__doc__ or ""))
    for section in rest:
        items, _, after = section.partition("\n\n")
        entries = re.sub(r"\n {8,}", " ", items).split("\n")
        pairs = (entry.strip().partition(": ") for entry in entries)
        text += "\n\n" + "\n".join(
            f"- `{'`, `'.join(names.split(', '))}`: {meaning}" for names, _, meaning in pairs
        )
        text += f"\n\n{after}" * bool(after)
    return text


def _parts(annotation: object) -> list[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return [annotation]
    return [kind for argument in typing.get_args(annotation) for kind in _parts(argument)]


def _default(value: object) -> str:
    if value is PydanticUndefined or value is None or isinstance(value, Settings | dict):
        return " (needed)" * (value is PydanticUndefined)
    return " = " + " ".join(tomli_w.dumps({"x": value})[4:].split()).replace("[ ", "[").replace(", ]", "]")


def _listed(title: str, functions: dict[str, typing.Any]) -> list[str]:
    return [title, "\n".join(f"- `{name}`: {' '.join(f.__doc__.split())}" for name, f in functions.items())]


# What follows a table's own description.
CHOICES = {
    Errors: _listed("The error models are:", {name: model.draw for name, model in ERROR_MODELS.items()}),
    Management: [
        *_listed("The harvest rules are:", {name: rule.propose for name, rule in RULES.items()}),
        markdown(RuleSettings),
    ],
}


def settings_section(kind: type[Settings], done: set[type], title: str = "") -> list[str]:
    """This table of settings, then each table within it that has not been described."""
    done.add(kind)
    keys, inner = [], []
    for name, field in kind.model_fields.items():
        parts = list(dict.fromkeys(_parts(field.annotation)))
        links = ", ".join(f"[{part.__name__}](#{part.__name__.lower()})" for part in parts)
        keys.append(f"`{name}{_default(field.default)}`" + f" ({links})" * bool(parts))
        inner += parts
    lines = [
        f"### {kind.__name__}",
        *filter(None, [title, markdown(kind)]),
        *CHOICES.get(kind, ()),
        textwrap.fill("Keys: " + ", ".join(keys) + ".", 10_000),
    ]
    for part in inner:
        lines += settings_section(part, done) if part not in done else []
    return lines


def settings_page() -> str:
    done: set[type] = {Scenario, Management}
    parts = [
        "# Settings",
        NOTICE,
        "The same keys work in TOML and in Python. A key may be dotted, `*` stands for every fleet or "
        "survey, and `false` removes a named one.\n"
        "A value by age is one number or a list from the first age, whose last value goes on. A key with "
        "no value shown is unset, or a table.\n"
        "Years in the world's settings count from the first assessment: -1 is the last year of the "
        "history. The built-in stocks change many of these defaults.",
    ]
    for title, kinds in {
        "The experiment file": (Experiment, OwnStock, LifeHistory),
        "The world": (Scenario,),
        "Management": (Management,),
        "Reading a stock": (DataSettings,),
        "Catch options and reference points": (CatchOptions, ReferencePointSettings),
        "Searches and market samples": (Criterion, Market),
    }.items():
        parts += [f"## {title}", *(line for kind in kinds for line in settings_section(kind, done))]
    parts += [
        "## Methods",
        *settings_section(CatchAnalysis, done, "Shared by the methods below that have these keys."),
    ]
    for kind in dict.fromkeys(entry.kind for entry in BUILT_IN.values()):
        names = ", ".join(f"`{name}`" for name, entry in BUILT_IN.items() if entry.kind is kind)
        parts += settings_section(kind, done, f"Named {names}.")
    for shared in (CatchRule, Safeguarded, LengthBased):
        parts += settings_section(shared, done)
    parts += settings_section(Shortcut, done, "Named `shortcut`.")
    return "\n\n".join([*parts, *settings_section(SeenStatus, done, "Named `2-over-3-status`.")]) + "\n"


def _call(name: str, function: typing.Any) -> str:
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return f"`{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}`"


def _members(kind: type) -> list[str]:
    lines = []
    for name, member in vars(kind).items():
        if name.startswith(("_", "model_")) or not (
            inspect.isroutine(member) or isinstance(member, property)
        ):
            continue
        if summary := inspect.getdoc(member) if member.__doc__ else None:
            call = f"`{name}`" if isinstance(member, property) else _call(name, getattr(kind, name))
            lines.append(f"- {call}: {' '.join(summary.split())}")
    return ["Methods and properties:\n\n" + "\n".join(lines)] if lines else []


def api_page() -> str:
    parts, seen = (
        ["# Python API", NOTICE, "These names, and only these, are kept from release to release."],
        {},
    )
    for package in PACKAGES:
        module = importlib.import_module(package)
        parts += [f"## {package}", inspect.getdoc(module).partition("\n")[0]]
        for name in module.__all__:
            thing = getattr(module, name)
            if package == "seatrial" and not getattr(thing, "__module__", "").startswith("seatrial"):
                seen[name] = True
            elif not callable(thing):
                parts += [f"### {name}", ", ".join(f"`{item}`" for item in thing)]
            elif not isinstance(thing, type):
                parts += [f"### {name}", _call(name, thing), markdown(thing)]
            elif issubclass(thing, Settings) and thing.model_fields:
                parts += [f"### {name}", f"See [its settings](settings.md#{name.lower()}).", *_members(thing)]
            else:
                made = (
                    [_call(name, thing)]
                    if "__init__" in vars(thing) and not dataclasses.is_dataclass(thing)
                    else []
                )
                parts += [f"### {name}", *made, markdown(thing), *_members(thing)]
        if package == "seatrial":
            parts.append(f"It also gives {', '.join(f'`{name}`' for name in seen)}, described below.")
    return "\n\n".join(parts) + "\n"


PAGES = {"settings.md": settings_page, "api.md": api_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (Path(__file__).parent / file).write_text(page(), encoding="utf-8")
