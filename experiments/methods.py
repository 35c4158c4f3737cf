"""From a method's name, settings or object to something that the loop can run and the store can recognise."""

import math
import os
import pickle
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from estimators.catch_rules.base import CatchRule
from estimators.contract import Fits, Traits, traits_of
from estimators.plugins.fingerprint import fingerprint
from estimators.plugins.isolation import Isolated, portable
from estimators.plugins.loading import Adapted, SourceCode, installed, names_code
from estimators.plugins.program import Program
from estimators.plugins.watching import is_program, program_endings
from estimators.registry import BUILT_IN
from estimators.sam import SAM
from estimators.sam.settings import is_text
from experiments.loop.yardsticks import YARDSTICKS, Yardstick
from stockcore.sam_config import without_comments
from stockcore.support.errors import InputError, unknown
from stockcore.support.settings import Settings
from stockcore.support.text import read_text

DEFAULT_TIME_LIMIT = 20.0
SLOW_BATCH, QUICK_BATCH, YARDSTICK_BATCH = 10, 50, 250  # replicates
_NAME_OF_KIND: dict[type, str] = {
    entry.kind: name for name, entry in reversed(BUILT_IN.items()) if not entry.preset
}
_NAME_OF_KIND |= {kind: name for name, (kind, _) in YARDSTICKS.items()}
_USERS_IDENTITY = {"name": "a user's own"}
_QUICK = ("vpa", "xsa", "laurec-shepherd", "hybrid", "tuned-vpa", "multiplicative", "catch-ratio", "shot")


@dataclass(frozen=True)
class Method:
    """A method ready to be sent to any worker.

    Attributes:
        description: its name and settings, for the manifest.
        identity: the part of that which tells it from another method: settings at their defaults are left
            out, so that a later release with more settings still knows it.
        batch: how many replicates make one batch.
        table: how an experiment file names it, if one can.
        code: for a user's code or program, a digest of all that it depends on. A folder's records are done
            again when that changes, whereas another `identity` is another experiment.
        doubt: why that digest is never the same twice, if it is not.
        folders: where the modules of a user's code lie.
    """

    payload: bytes
    description: dict[str, Any]
    identity: dict[str, Any]
    traits: Traits
    batch: int
    table: dict[str, Any] | None = None
    code: str | None = None
    doubt: str | None = None
    folders: tuple[str, ...] = ()

    @property
    def catches_only(self) -> bool:
        """Whether it is one of the built-in methods that fit the catches alone, with no index."""
        return (
            self.description["name"] in ("vpa", "separable", "multiplicative")
            and "code" not in self.description
        )

    def build(self) -> Fits | Yardstick:
        """A fresh copy of the estimator or yardstick, from the `payload`."""
        return pickle.loads(self.payload)

    def estimator(self) -> Fits:
        """A fresh copy of the estimator. It raises an `InputError` for a yardstick."""
        if isinstance(built := self.build(), Yardstick):
            raise InputError(
                f"'{self.description['name']}' is a yardstick, which exists only inside the loop"
            )
        return built


def resolve_method(spec: Any, folder: Path = Path(), time_limit: float | None = DEFAULT_TIME_LIMIT) -> Method:
    """The `Method` that `spec` stands for, ready to be sent to any worker.

    `spec` is a name, `FILE.py:NAME`, a table with `name` and settings, or an object, class or function.

    Users' Python code runs in a process of its own, unless `time_limit` is None or 0. One other than the
    default also applies to a program that sets none of its own.
    """
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"time_limit: must be 0 or more seconds (got {time_limit})")
    settings: dict[str, Any] = {}
    if isinstance(spec, Mapping):
        settings = dict(spec)
        spec = settings.pop("name", "program" if "command" in settings else None)
        if spec is None:
            raise InputError("a method's table needs a `name`")
    if isinstance(spec, Method):
        return resolve_method({"name": spec.build(), **settings}, folder, time_limit) if settings else spec
    reference = None  # by which a file can name it
    if isinstance(spec, str) and spec:
        name = spec
        spec, settings = _look_up(name, settings, folder)
        reference = f"{spec.path}:{spec.name}" if isinstance(spec, SourceCode) else name
    config = settings.get("config")
    if isinstance(config, str) and not is_text(config) and _is_sam(spec):
        settings["config"] = SAM.parse({"config": folder / config}).config  # its text, for any worker
    if isinstance(spec, type) and issubclass(spec, Settings) and spec in _NAME_OF_KIND:
        spec = spec.parse(settings)
        settings = {}
    if isinstance(spec, Settings) and type(spec) in _NAME_OF_KIND:
        return _built_in_method(spec.replace(settings), folder, time_limit)
    return _users_method(spec, settings, reference, time_limit)


def _is_sam(spec: Any) -> bool:
    """Whether a class, an object or what a user's file names is `SAM` or derives from it."""
    made = spec.load() if isinstance(spec, SourceCode) else spec
    return issubclass(made if isinstance(made, type) else type(made), SAM)


def _users_method(
    code: Any, settings: dict[str, Any], reference: str | None, time_limit: float | None
) -> Method:
    """The `Method` for a user's code, which fits in a process of its own if there is a time limit."""
    adapted = Adapted(code, settings)
    known = fingerprint(adapted)
    description = {"name": adapted.name, "code": known.digest}
    description |= {key: repr(value) for key, value in settings.items()}
    try:
        payload = (
            pickle.dumps(Isolated(adapted, time_limit, known)) if time_limit else portable(adapted, known)
        )
    except Exception as error:
        raise InputError(f"{adapted.name} cannot be sent to another process: {error}") from None
    table = {"name": reference, **settings} if reference else None
    return Method(
        payload,
        description,
        identity=_USERS_IDENTITY,
        traits=adapted.traits,
        batch=SLOW_BATCH,
        table=table,
        code=known.digest,
        doubt=known.doubt,
        folders=known.folders,
    )


def _look_up(name: str, settings: dict[str, Any], folder: Path) -> tuple[Any, dict[str, Any]]:
    """The class or code that a method's name stands for, and the settings laid over that name's preset."""
    if name in BUILT_IN:
        return BUILT_IN[name].kind, (BUILT_IN[name].preset or {}) | settings
    if name in YARDSTICKS:
        return YARDSTICKS[name][0], settings
    if names_code(name):
        return SourceCode.read(name, folder), settings
    if name not in (plugins := installed()):
        raise InputError(unknown("method", name, [*BUILT_IN, *YARDSTICKS, *plugins]))
    try:
        return plugins[name].load(), settings
    except Exception as error:
        raise InputError(f"the installed method '{name}' could not be loaded: {error}") from None


def _built_in_method(method: Settings, folder: Path, time_limit: float | None) -> Method:
    """The `Method` for a built-in estimator, a yardstick or an outside program."""
    if isinstance(method, Program):
        method = _self_contained(method, folder)
    name = _NAME_OF_KIND[type(method)]
    full = {"name": name, **method.model_dump(mode="json")}
    changed = {"name": name, **method.model_dump(mode="json", exclude_defaults=True)}
    if isinstance(method, Yardstick | CatchRule):
        batch = YARDSTICK_BATCH
    else:
        batch = QUICK_BATCH if name in _QUICK else SLOW_BATCH
    if not isinstance(method, Program):
        identity = dict(changed)
        if isinstance(method, SAM) and method.config:
            identity["config"] = without_comments(method.config)
        return Method(pickle.dumps(method), full, identity, traits_of(method), batch, changed)
    code = fingerprint(method._identity()).digest
    if time_limit != DEFAULT_TIME_LIMIT and "time_limit" not in changed:
        method = method.model_copy(update={"time_limit": time_limit or math.inf})
    return Method(pickle.dumps(method), full, _USERS_IDENTITY, traits_of(method), batch, changed, code)


def _self_contained(program: Program, folder: Path) -> Program:
    """The program with its executable found and its scripts in `files`, ready to run in a scratch folder."""
    name, *arguments = program.command
    local = (f"{folder / name}{ending}" for ending in ("", *program_endings()))
    executable = next((os.path.realpath(path) for path in local if is_program(path)), name)
    if not shutil.which(executable):
        raise InputError(f"command: cannot find the program '{name}'")
    files = dict(program.files)
    for i, argument in enumerate(arguments):
        if len(argument) < 250 and argument not in files and (folder / argument).is_file():
            try:
                files[Path(argument).name] = read_text(folder / argument)
                arguments[i] = Path(argument).name
            except InputError:  # not a script, so it stays where it is
                arguments[i] = str((folder / argument).resolve())
    return program.model_copy(update={"command": (executable, *arguments), "files": files})


def method_label(spec: Any) -> str:
    """The short name by which tables show a method, given as `resolve_method` takes it."""
    if isinstance(spec, str):
        return spec.rpartition(":")[2] if names_code(spec) else spec
    if isinstance(spec, Mapping):
        return method_label(spec.get("name", "program"))
    return _NAME_OF_KIND.get(type(spec)) or getattr(spec, "__name__", type(spec).__name__)
