"""Telling one version of a user's code from another, by its source and by the values that it can reach."""

import ast
import hashlib
import inspect
import io
import os
import re
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module, metadata, util
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from pydantic import BaseModel

from estimators.plugins.file_digests import ABSENT, file_digest
from estimators.plugins.loading import Adapted, SourceCode, watch_of
from estimators.plugins.source_text import codes_within, source_of
from estimators.plugins.watching import library_folders
from stockcore.support.provenance import OWN_PACKAGES

UNSURE = "unsure"
_STUDIES = "experiments.studies."
_REACHES_ANYWHERE = {"exec", "__import__", "import_module", "run_path"}
_LOCKS_AND_LOGS = type(threading.Lock()) | type(threading.RLock()) | io.TextIOBase
_READ_UNSEEN = (".parquet", ".feather", ".arrow", ".nc", ".nc4", ".h5", ".hdf5", ".duckdb", ".rds", ".rdata")


class Fingerprint(NamedTuple):
    """A `digest` that changes with anything that some code could use, but not when its project is moved.

    Where that cannot be told, `doubt` says why, and the digest is never the same twice. `modules` are those
    of the user's that it reaches, and `folders` are where they lie today.
    """

    digest: str
    doubt: str | None
    modules: list[ModuleType]
    folders: tuple[str, ...]


def fingerprint(code: Any) -> Fingerprint:
    """The `Fingerprint` of a user's code: a digest of its source and of every value that it can reach.

    It also has the user's `modules` that the code reaches, their `folders`, and any `doubt` about the digest.
    """
    walk = _Walk(code.code if isinstance(code, Adapted) else code)
    try:
        text = ascii(walk.described([code, walk.version]))
    except RecursionError:
        walk.doubt = "it is nested too deeply to be compared"
        text = walk.doubt
    files = (vars(module).get("__file__") or "" for module in walk.modules)
    folders = tuple(os.path.abspath(os.path.dirname(file)) for file in files)
    text += ascii(list(walk.unwatched(folders)))
    for folder in sorted(folders, key=len, reverse=True):  # numbered, so that a project can be moved
        text = re.sub(re.escape(ascii(folder)[1:-1]) + r"(?![\w.-])", f"\0{folders.index(folder)}", text)
    digest = f"{UNSURE}-{uuid.uuid4().hex}" if walk.doubt else hashlib.sha256(text.encode()).hexdigest()
    return Fingerprint(digest[:16], walk.doubt, walk.modules, folders)


class _Walk:
    """A visit to all that some code can reach."""

    def __init__(self, root: Any) -> None:
        made = root.load() if isinstance(root, SourceCode) else root
        self.watch = watch_of(root)
        self.own_module = _module_of(getattr(made, "func", made))
        self.version = getattr(made, "__version__", None)  # with one, its author vouches for what is unseen
        self.doubt: str | None = None
        self.modules: list[ModuleType] = []
        self._names: set[str] = set()
        self._texts: dict[str, None] = {}  # in the order that they were met
        self._met: dict[int, tuple[int, Any]] = {}  # each is kept, so that its id is not used again

    def described(self, thing: Any) -> Any:
        """The thing as nested lists of plain values. One that was met before is just its number.

        An integer is [its hex text]. A string, float, bool or None is itself, and bytes are their hash.
        """
        if type(thing) is str:
            self._texts[thing] = None
        if type(thing) in (type(None), bool, int, float, complex, str):
            return [hex(thing)] if type(thing) is int else thing  # Python will not print a huge one
        if type(thing) is bytes:
            return hashlib.sha256(thing).digest()
        if id(thing) in self._met:
            return self._met[id(thing)][0]
        if type(thing) not in (tuple, frozenset):  # Python shares equal ones as it likes
            self._met[id(thing)] = len(self._met), thing
        return [type(thing).__name__, *map(self.described, self._parts(thing))]

    def unwatched(self, folders: tuple[str, ...]) -> Iterator[Any]:
        """(text, state) for each text in the code that may name something whose use cannot be watched.

        The state is an environment variable's value, whether a file exists, or the digests of files that
        compiled code reads.
        """
        for text in (text for text in self._texts if len(text) < 1000 and text.isprintable()):
            if self._names & {"environ", "getenv"} and text in os.environ:
                yield text, os.environ[text]
            suffix = os.path.splitext(text)[1].lower()
            if suffix in _READ_UNSEEN or (suffix and self._names & {"exists", "isfile", "is_file"}):
                digests = {file_digest(os.path.join(folder, text)) for folder in {"", *folders}} - {ABSENT}
                yield text, sorted(digests) if suffix in _READ_UNSEEN else bool(digests)

    def _parts(self, thing: Any) -> Iterable[Any]:
        """The values that tell a thing from another of its type, which are described in their turn."""
        kind = type(thing)
        if kind in (tuple, list, set, frozenset):
            return thing if kind in (tuple, list) else sorted(thing, key=repr)
        if kind is SourceCode:
            return thing.text, thing.name, self._reached(thing.module()), thing.load()
        if isinstance(thing, Path):
            return [str(thing)]
        if thing is os.environ or thing is os.getenv:  # by whatever name it was imported
            self._names.add("environ")
        if thing is os.environ or thing is np.random.mtrand._rand:  # type: ignore[attr-defined]
            return []  # they differ in every process
        if kind is FunctionType:
            return self._function(thing)
        if isinstance(thing, ModuleType):
            return self._module(thing)
        if isinstance(thing, type):
            return self._class(thing)
        if hasattr(kind, "cache_clear") and _is_users(_module_of(thing)):
            thing.cache_clear()  # it may hold what was read or set before the run
            return [thing.__wrapped__]
        if kind.__module__.startswith("numba.") and hasattr(thing, "__wrapped__"):
            return thing.__wrapped__, getattr(thing, "targetoptions", None)
        return self._state(thing)

    def _state(self, thing: Any) -> Iterable[Any]:
        """An object's parts as pickling finds them. If that fails there are none, and `doubt` may be set."""
        reduce = cloudpickle.Pickler.dispatch_table.get(type(thing))
        try:
            state = reduce(thing) if reduce else thing.__reduce_ex__(4)
            if isinstance(thing, np.ufunc):  # one that wraps a Python function has only a name to show
                cloudpickle.dumps(thing)
        except Exception:
            holds_nothing = isinstance(thing, _LOCKS_AND_LOGS) and getattr(thing, "mode", "") != "r"
            if self.version is None and not holds_nothing:
                self.doubt = f"it uses a {type(thing).__name__}, which cannot be compared"
            return []
        if isinstance(state, str):
            return state, _module_of(thing) or _module_of(type(thing))
        return [list(part) if isinstance(part, Iterator) else part for part in state]

    def _module(self, module: ModuleType) -> Iterable[Any]:
        """A module's parts: a library's name and release, or a user's module's digest and variables."""
        if not _is_users(module):
            return module.__name__, _release(module.__name__, by_files=module is self.own_module)
        return self._reached(module), [item for item in vars(module).items() if not item[0].startswith("__")]

    def _reached(self, module: ModuleType | None) -> str | None:
        """Note that a user's module was reached, and give its file's digest if workers import that.

        It is None for a module that was met before, a study, `__main__`, and the method's own, which travels
        with it.
        """
        if module is None or module in self.modules or module.__name__.startswith(_STUDIES):
            return None
        self.modules.append(module)
        is_imported = module is not self.own_module and module.__name__ != "__main__"
        return file_digest(vars(module).get("__file__") or "") if is_imported else None

    def _class(self, kind: type) -> Iterable[Any]:
        """A class's parts: a library's module and name, or a user's name, bases, members and defaults."""
        module = _module_of(kind)
        if module and not _is_users(module):
            return module, kind.__qualname__
        members = [(name, member) for name, member in vars(kind).items() if _is_written(name, member)]
        fields = getattr(kind, "__dataclass_fields__", {})
        if issubclass(kind, BaseModel):
            fields = kind.model_fields | kind.__private_attributes__
        defaults = [(name, field.default, field.default_factory) for name, field in fields.items()]
        metaclass = [type(kind)] if _is_users(_module_of(type(kind))) else []
        return self._reached(module), kind.__name__, kind.__bases__, members, defaults, *metaclass

    def _function(self, function: FunctionType) -> Iterable[Any]:
        """A function's parts: a library's names, or a user's source, defaults, variables and imports."""
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        if module and not _is_users(module):
            home = _module_of(function)  # unless it is found there, a library made it around a user's values
            is_ready_made = not _is_users(home) and getattr(home, function.__name__, None) is function
            label = function.__module__, function.__qualname__, function.__code__.co_qualname
            return module, label, None if is_ready_made else function.__closure__
        if not (source := source_of(function.__code__)):
            self.doubt = f"the source of {function.__name__} is not to be found, or is not what was loaded"
        nodes = list(ast.walk(ast.parse(source)))
        names = {name for code in codes_within(function.__code__) for name in code.co_names}
        self._names |= names
        variables = names
        if source:  # which tells variables from attributes
            variables = names & {node.id for node in nodes if isinstance(node, ast.Name)}
        unseen = (names & _REACHES_ANYWHERE) | (variables & {"eval", "globals"})
        variables = variables | set(re.findall(r"@(\w+)", source))  # as the text of a pandas query names them
        if unseen and self.version is None:
            self.doubt = f"it calls {min(unseen)}, so what it uses cannot be told"
        constants = [node.value for node in nodes if isinstance(node, ast.Constant)]
        return (
            (self._reached(module), source, constants),
            (function.__defaults__, function.__kwdefaults__, function.__closure__),
            [item for item in vars(function).items() if item[0] != "__signature__"],
            [(name, function.__globals__[name]) for name in sorted(variables & function.__globals__.keys())],
            [self._imported(name, module) for node in nodes for name in _imports(node)],
        )

    def _imported(self, name: str, within: ModuleType | None) -> Any:
        """What a function imports when called: a user's module, imported now, or a library's release."""
        with suppress(Exception, SystemExit), self.watch.watching():
            name = util.resolve_name(name, getattr(within, "__package__", None))
            if not all(place.startswith(library_folders()) for place in _places(name)):
                return import_module(name)
        return _release(name)


def _imports(node: ast.AST) -> list[str]:
    """The dotted names that an import statement may load as modules. Empty for any other node."""
    if isinstance(node, ast.ImportFrom):  # each name may be a module too
        base = "." * node.level + (node.module or "")
        return [base, *(f"{base}.{alias.name}" if node.module else base + alias.name for alias in node.names)]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def _is_written(name: str, member: Any) -> bool:
    """Whether a class's member is its author's, and not one that Python or a library has added.

    Any name that starts with neither `__` nor `_abc_` counts as the author's.
    """
    if name == "__call__" or not name.startswith(("__", "_abc_")):
        return True
    if not callable(member) or not inspect.isfunction(function := inspect.unwrap(member)):
        return False
    is_generated = re.search("__create_fn__|__annotate__", function.__code__.co_qualname)
    return not is_generated and _is_users(sys.modules.get(function.__globals__.get("__name__", "")))


def _module_of(thing: Any) -> ModuleType | None:
    """The loaded module that the thing was defined in, or None."""
    return sys.modules.get(str(getattr(thing, "__module__", None)))


def _is_users(module: ModuleType | None) -> bool:
    """Whether a module is a script, a notebook, a study, or any other that is neither installed nor ours."""
    if module is None:
        return False
    if module.__name__.partition(".")[0] in OWN_PACKAGES:
        return module.__name__.startswith(_STUDIES) and module.__name__ != f"{_STUDIES}findings"
    if module.__name__ == "__main__":  # under a profiler, it has the profiler's file
        return True
    if file := vars(module).get("__file__"):
        return not os.path.abspath(file).startswith(library_folders())
    return not (module.__spec__ or module.__name__ in sys.builtin_module_names)


def _places(name: str) -> list[str]:
    """The folders or the file of a module's package. Empty for Python's own, ours, or one not found."""
    package = name.partition(".")[0]
    with suppress(ImportError, ValueError):
        if package not in (*OWN_PACKAGES, *sys.stdlib_module_names) and (spec := util.find_spec(package)):
            return list(spec.submodule_search_locations or [str(spec.origin)])
    return []


def _release(name: str, by_files: bool = False) -> Any:
    """The installed version of a module's package or, with none or if `by_files`, its files' digests.

    It is an empty list for Python's own, ours, or one not found.
    """
    places = _places(name)
    with suppress(metadata.PackageNotFoundError):
        if places and places[0].startswith(library_folders()) and not by_files:
            return metadata.version(name.partition(".")[0])
    files = (file for place in map(Path, places) for file in (place, *sorted(place.rglob("*"))))
    return [file_digest(file) for file in files if file.suffix in (".py", ".so", ".pyd", ".dll", ".dylib")]
