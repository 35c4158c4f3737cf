"""Telling one version of a user's code from another, by all that it holds and can reach."""

import dis
import functools
import hashlib
import inspect
import io
import os
import re
import sys
import threading
import types
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel

from estimators.machine import ABSENT, file_digest
from estimators.plugins.loading import Adapted, SourceCode, watch_of
from estimators.plugins.watching import library_folders
from stockcore.provenance import OWN_PACKAGES

MOST_PARTS = 2_000_000
UNSURE = "unsure"
_STUDIES = "experiments.studies."
_REACHES_ANYWHERE = {"eval", "exec", "__import__", "import_module", "run_path"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_LOCKS = type(threading.Lock()) | type(threading.RLock())
_READ_UNSEEN = (".parquet", ".feather", ".arrow", ".nc", ".nc4", ".h5", ".hdf5", ".duckdb", ".rds", ".rdata")
_CODE_FILES = (".py", ".so", ".pyd", ".dll", ".dylib")


@dataclass(frozen=True)
class Fingerprint:
    """`digest` changes when anything does that the code could use. Where that cannot be told, `doubt` says
    why, and the digest is never the same twice.

    `modules` are those of the user's that it reaches, whose values another process cannot get by importing
    them.
    """

    digest: str
    doubt: str | None
    modules: tuple[types.ModuleType, ...]


def fingerprint(code: Any, *others: Any) -> Fingerprint:
    walk = _Walk(code.code if isinstance(code, Adapted) else code)
    try:
        walk.add((code, *others))
        walk.add_what_texts_name()
    except RecursionError:
        walk.doubt = "it is nested too deeply to be compared"
    doubt = walk.doubt if walk.vouched is None else None
    digest = hashlib.sha256(walk.seen.digest() + repr(walk.vouched).encode()).hexdigest()[:16]
    return Fingerprint(
        f"{UNSURE}-{uuid.uuid4().hex[:12]}" if doubt else digest, doubt, tuple(walk.modules.values())
    )


def is_users(module: types.ModuleType | None) -> bool:
    """A script, a notebook, or any module that is neither installed nor ours."""
    if module is None or module.__name__.partition(".")[0] in OWN_PACKAGES:
        return bool(
            module and module.__name__.startswith(_STUDIES) and module.__name__ != f"{_STUDIES}findings"
        )
    if module.__name__ == "__main__":  # under a profiler, it has the profiler's file
        return True
    if file := vars(module).get("__file__"):
        return not os.path.abspath(file).startswith(library_folders())
    return not (module.__spec__ or module.__name__ in sys.builtin_module_names)


def _home(thing: Any) -> types.ModuleType | None:
    name = getattr(thing, "__module__", None)
    return sys.modules.get(name) if isinstance(name, str) else None


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _codes(inner)


class _Walk:
    """Comments, line numbers and file names are left out, so that a notebook's cell may be run again."""

    def __init__(self, root: Any) -> None:
        made = root.load() if isinstance(root, SourceCode) else root
        self.root, self.vouched = _home(getattr(made, "func", made)), getattr(made, "__version__", None)
        self.watch = watch_of(root)
        self._texts: set[str] = set()
        self._names: set[str] = set()
        self.seen, self.parts = hashlib.sha256(), 0
        self.doubt: str | None = None
        self.modules: dict[str, types.ModuleType] = {}
        self._met: dict[int, tuple[int, Any]] = {}  # each is kept, so that its id is not used again
        self._packages: set[str] = set()

    def _write(self, *labels: Any) -> None:
        self.seen.update(repr(labels).encode(errors="backslashreplace"))

    def add(self, thing: Any) -> None:
        if (parts := self.parts + 1) > MOST_PARTS:
            self.doubt = "it holds too much to be compared"
            return
        self.parts, kind = parts, type(thing)
        if kind in _PLAIN:
            self._write(hex(thing) if kind is int else thing)
            if kind is str and len(thing) < 1000:
                self._texts.add(thing)
        elif kind in (tuple, frozenset) or id(thing) not in self._met:
            if kind not in (tuple, frozenset):
                self._met[id(thing)] = len(self._met), thing
            self._add_new(thing)
        else:
            self._write("as", self._met[id(thing)][0])

    def add_what_texts_name(self) -> None:
        """What a fit can use unseen: variables of the environment, whether a file exists, and files that
        compiled libraries read.
        """
        if self._names & {"environ", "getenv"}:
            self._write([(text, os.environ[text]) for text in sorted(self._texts & os.environ.keys())])
        folders = {
            "",
            *(os.path.dirname(vars(module).get("__file__") or "") for module in self.modules.values()),
        }
        asks = self._names & {"exists", "isfile", "is_file"}
        for text in sorted(self._texts):
            if (suffix := os.path.splitext(text)[1].lower()) and (asks or suffix in _READ_UNSEEN):
                digests = {file_digest(os.path.join(folder, text)) for folder in folders} - {ABSENT}
                self._write(text, sorted(digests) if suffix in _READ_UNSEEN else bool(digests))

    def _add_all(self, label: str, parts: Any) -> None:
        self._write(label)
        for part in parts:
            self.add(part)
        self._write("end")

    def _add_new(self, thing: Any) -> None:
        kind = type(thing)
        if kind in (tuple, list):
            self._add_all(kind.__name__, thing)
        elif kind in (set, frozenset):
            self._add_all("set", sorted(thing, key=repr))
        elif kind in (dict, types.MappingProxyType):
            self._add_all("dict", thing.items())
        elif kind is np.ndarray and not thing.dtype.hasobject:
            self._write(str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest())
        elif kind is SourceCode:
            self._add_all("file", (thing.text, thing.name, thing.load()))
        elif kind is types.CodeType:
            self._add_all(
                "code",
                (
                    thing.co_code,
                    thing.co_exceptiontable,
                    thing.co_consts,
                    repr((thing.co_names, thing.co_varnames)),
                    thing.co_argcount,
                    thing.co_kwonlyargcount,
                ),
            )
        elif isinstance(thing, types.ModuleType):
            self._add_module(thing)
        elif isinstance(thing, type):
            self._add_class(thing)
        elif kind is types.FunctionType:
            self._add_function(thing)
        elif kind is types.MethodType:
            self._add_all("method", (thing.__func__, thing.__self__))
        elif isinstance(thing, property):
            self._add_all("property", (thing.fget, thing.fset))
        elif inspect.isfunction(inner := _wrapped(thing)):
            if hasattr(thing, "cache_clear") and is_users(_home(inner)):
                thing.cache_clear()  # it may hold what was read or set before the run
            self._add_all(kind.__name__, (inner, getattr(thing, "targetoptions", None)))
        elif thing is os.environ or thing is np.random.mtrand._rand:  # type: ignore[attr-defined]
            self._write(kind.__name__)  # they differ in every process
        elif isinstance(thing, re.Pattern):
            self._add_all("pattern", (thing.pattern, thing.flags))
        elif isinstance(thing, PurePath):
            self._add_all("path", (str(thing),))
        else:
            self._add_state(thing)

    def _add_state(self, thing: Any) -> None:
        """As pickling sees it."""
        try:
            state = thing.__reduce_ex__(4)
        except Exception:
            if (
                not isinstance(thing, io.TextIOBase | types.MemberDescriptorType | _LOCKS)
                or getattr(thing, "mode", "w") == "r"
            ):
                self.doubt = f"it uses a {type(thing).__name__}, which cannot be compared"
            return
        if isinstance(state, str):
            self._add_name(_home(thing) or _home(type(thing)), state)
        else:
            self._add_all("object", (list(part) if isinstance(part, Iterator) else part for part in state))

    def _add_name(self, module: types.ModuleType | None, name: str) -> None:
        """Something installed is known by its package's version, or by its files."""
        self._write(module and module.__name__, name)
        if module:
            self._add_package(module.__name__, is_root=module is self.root)

    def _add_package(self, name: str, is_root: bool = False) -> None:
        package = name.partition(".")[0]
        if (
            package in (*OWN_PACKAGES, "__main__")
            or package in sys.stdlib_module_names
            or package in self._packages
        ):
            return
        self._packages.add(package)
        spec = None
        with suppress(ImportError, ValueError):
            spec = find_spec(package)
        if spec is None:
            return self._write(package, "absent")
        folders = list(spec.submodule_search_locations or ())
        place = os.path.abspath(spec.origin or "".join(folders[:1]))
        if place.startswith(library_folders()) and not is_root and (release := _release(package)):
            return self._write(package, release)
        files = [
            file
            for folder in folders
            for file in sorted(Path(folder).rglob("*"))
            if file.suffix in _CODE_FILES
        ]
        self._write(package, [file_digest(file) for file in files or [Path(place)]])

    def _reaches(self, module: types.ModuleType) -> None:
        """Its file counts too, since another process may import it. But a script's holds much besides the
        method.
        """
        if module.__name__ in self.modules or module.__name__.startswith(_STUDIES):
            return
        self.modules[module.__name__] = module
        if (
            module is not self.root
            and module.__name__ != "__main__"
            and (file := vars(module).get("__file__"))
        ):
            self._write(file_digest(file))

    def _add_module(self, module: types.ModuleType) -> None:
        if not is_users(module):
            return self._add_name(module, "")
        self._reaches(module)
        self._add_all("module", (item for item in list(vars(module).items()) if not item[0].startswith("__")))

    def _add_class(self, kind: type) -> None:
        module = _home(kind)
        if module and not is_users(module):
            return self._add_name(module, kind.__qualname__)
        if module:
            self._reaches(module)
        members = {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith(("_abc_", "__")) or inspect.isfunction(member)
        }
        if issubclass(kind, BaseModel):
            members |= {
                name: (own.default, own.default_factory)
                for name, own in (kind.model_fields | kind.__private_attributes__).items()
            }
        self._add_all("class", (kind.__bases__, members))

    def _add_function(self, function: types.FunctionType) -> None:
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty one
                cells.append(cell.cell_contents)
        if module and not is_users(module):
            self._add_name(module, function.__code__.co_qualname)
            is_made_later = "<locals>" in function.__code__.co_qualname and not _is_a_librarys_own(function)
            return self._add_all("closure", cells if is_made_later else ())
        if module:
            self._reaches(module)
        steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
        names = dict.fromkeys(name for code in _codes(function.__code__) for name in code.co_names)
        used = dict.fromkeys(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        if anywhere := (used.keys() & {*_REACHES_ANYWHERE, "globals"}) | (
            names.keys() & _REACHES_ANYWHERE - {"eval"}
        ):
            self.doubt = f"it calls {min(anywhere)}, so what it uses cannot be told"
        values = {name: function.__globals__[name] for name in used if name in function.__globals__}
        own = (
            function.__defaults__,
            function.__kwdefaults__,
            {k: v for k, v in vars(function).items() if k != "__signature__"},
        )
        self._add_all("function", (function.__code__, *own, cells, values))
        for step in steps:
            if step.opname == "IMPORT_NAME":
                self._add_import(step.argval or getattr(module, "__package__", None) or "__main__")
        self._names.update(names)

    def _add_import(self, name: str) -> None:
        """One made inside a function. A user's module is imported now, to follow it."""
        self._add_package(name)
        imported = None
        with suppress(Exception, SystemExit), self.watch.watching():
            spec = find_spec(package := name.partition(".")[0])
            if (
                spec
                and spec.has_location
                and package not in OWN_PACKAGES
                and not str(spec.origin).startswith(library_folders())
            ):
                imported = import_module(name)
        if imported:
            self.add(imported)


def _wrapped(thing: Any) -> Any:
    """The function within a static method, a cache, a cached property or numba's compiled code."""
    if isinstance(thing, functools.cached_property):
        return thing.func
    if isinstance(thing, staticmethod | classmethod):
        return thing.__func__
    if type(thing).__module__.partition(".")[0] in ("numba", "functools"):
        return getattr(thing, "py_func", None) or getattr(thing, "__wrapped__", None)
    return None


def _is_a_librarys_own(function: types.FunctionType) -> bool:
    """As against one that a library made for the user, around their values."""
    module = _home(function)
    return bool(module and not is_users(module) and getattr(module, function.__name__, None) is function)


def _release(package: str) -> str | None:
    with suppress(PackageNotFoundError):
        return version(package)
    return getattr(sys.modules.get(package), "__version__", None)
