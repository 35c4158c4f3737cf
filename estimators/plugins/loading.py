"""Finding a user's code, and giving it the shape of an estimator."""

import hashlib
import importlib
import inspect
import linecache
import os
import sys
import types
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np

from estimators.contract import Estimator, Remark, StandIn, Traits, failed, fit_safely, raised, traits_of
from estimators.machine import note_error
from estimators.plugins.guard import children_guarded
from estimators.plugins.watching import Watch, library_folders
from stockcore.ageless import Data
from stockcore.assessment import BIOMASS_SERIES, Assessment
from stockcore.data import StockData
from stockcore.support.errors import InputError, unknown
from stockcore.support.provenance import OWN_PACKAGES
from stockcore.support.text import read_text

ENTRY_POINT_GROUP = "seatrial.estimators"
_WATCHES: dict[str, Watch] = defaultdict(Watch)
_RELOADS: Counter[str] = Counter()


def installed() -> dict[str, Any]:
    """The entry points of the methods that other packages have installed, by name and not yet loaded."""
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


@dataclass(frozen=True)
class SourceCode:
    """A name in a user's Python file. The text travels with it, so workers need no shared file system."""

    path: str
    text: str
    name: str

    @classmethod
    def read(cls, reference: str, folder: Path) -> "SourceCode":
        """The code that `FILE.py:NAME` refers to, where the file's path starts from `folder`."""
        file, _, name = reference.rpartition(":")
        return cls(str((folder / file).resolve()), read_text(folder / file), name)

    @property
    def digest(self) -> str:
        """A hash of the file's text, in 16 hexadecimal digits."""
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    def module(self) -> types.ModuleType:
        """The module that the text makes. It is run once, and again only if a file it read has changed."""
        watch = watch_of(self)
        _look_first_in(os.path.dirname(self.path))
        linecache.cache[self.path] = len(self.text), None, self.text.splitlines(keepends=True), self.path
        with watch.watching():
            module = _module(self.path, self.text, self.digest, _RELOADS[self.path])
        sys.modules[module.__name__] = module  # a copy of the file has the same name
        return module

    def load(self) -> Any:
        """The object of this name in the file, or an `InputError` that suggests the nearest name."""
        names = vars(self.module())
        if self.name not in names:
            public = (name for name, value in names.items() if callable(value) and not name.startswith("_"))
            raise InputError(f"{self.path}: {unknown('name', self.name, public)}")
        return names[self.name]


def names_code(reference: str) -> bool:
    """Whether a reference has the form `FILE.py:NAME`."""
    return reference.rpartition(":")[0].lower().endswith(".py")


def _look_first_in(folder: str) -> None:
    """Let a user's file import the modules beside it, though another project has some of the same names."""
    if folder not in sys.path:
        sys.path.append(folder)
    for name in _modules_in(folder) - {*OWN_PACKAGES, "__main__"}:
        beside = os.path.join(folder, name)
        if _is_a_namesake(getattr(PathFinder.find_spec(name), "origin", None), beside):
            sys.path.remove(folder)
            sys.path.insert(0, folder)
        if _is_a_namesake(getattr(sys.modules.get(name), "__file__", None), beside):
            for loaded in [loaded for loaded in sys.modules if loaded.partition(".")[0] == name]:
                del sys.modules[loaded]


def _modules_in(folder: str) -> set[str]:
    """The names of a folder's modules and packages.

    It lists no inner folder, since that would count as read by the user's code.
    """
    with suppress(OSError):  # a worker may not have the folder
        paths = Path(folder).iterdir()
        return {path.stem for path in paths if path.suffix == ".py" or os.path.isfile(path / "__init__.py")}
    return set()


def _is_a_namesake(file: str | None, beside: str) -> bool:
    """Whether a module's file is a user's, but not the one whose path starts with `beside`."""
    if not file or file.startswith(library_folders()):
        return False
    folder, name = os.path.split(file)
    return not os.path.join(os.path.realpath(folder), name).startswith(beside)


@cache
def _module(path: str, text: str, digest: str, reloads: int) -> types.ModuleType:
    """A new module made by running the text. A higher count of `reloads` gets past the cache."""
    module = types.ModuleType(f"seatrial_user_{digest}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        frames = [frame.lineno for frame in inspect.trace() if frame.filename == path]
        line = frames[-1] if frames else getattr(error, "lineno", "?")
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}") from None
    return module


def watch_of(code: Any) -> Watch:
    """The record of the files that the code's file or module has read, less any that have changed since.

    It lasts as long as the process, since code may read a file once and keep it. A user's file is run afresh,
    with the modules that it imported, once anything that it read has changed.
    """
    if not isinstance(code, SourceCode):
        watch = _WATCHES[str(getattr(getattr(code, "func", code), "__module__", ""))]
        watch.forget_changed()
        return watch
    watch = _WATCHES[code.path]
    read = set(watch.read)
    if watch.forget_changed():
        _RELOADS[code.path] += 1
        watch.read.clear()
        for name, module in list(sys.modules.items()):
            if getattr(module, "__dict__", {}).get("__file__") in read:
                del sys.modules[name]
        importlib.invalidate_caches()
    return watch


def _built_in_base(made: Any) -> Estimator | None:
    """The built-in method that a user's object derives from, with the object's settings.

    It is None if the object is no `Estimator`, or has settings that its base does not allow. One that derives
    from no built-in method gives a bare `Estimator`.
    """
    if not isinstance(made, Estimator):
        return None
    ours = (kind for kind in type(made).__mro__ if kind.__module__.partition(".")[0] == "estimators")
    base = next(kind for kind in ours if issubclass(kind, Estimator))
    try:
        return base.parse(made.model_dump(include=set(base.model_fields), warnings=False))
    except Exception:
        return None


class Adapted(StandIn):
    """A user's class, object or function as a full method. It may omit `start`, or return just N and F."""

    def __init__(self, code: Any, settings: Mapping[str, Any] | None = None) -> None:
        self.code = code
        self.settings = dict(settings or {})
        self.watch = watch_of(code)
        with self.watch.watching():
            self._make()

    def _make(self) -> None:
        """Load the code, make an object of it if it is a class, and find the function that fits."""
        made = self.code.load() if isinstance(self.code, SourceCode) else self.code
        self.name = getattr(made, "__name__", type(made).__name__)
        self.keywords = self.settings
        try:
            if isinstance(made, type):
                made = made.parse(self.settings) if issubclass(made, Estimator) else made(**self.settings)
                self.keywords = {}
            self.function = getattr(made, "fit", made)
            signature = inspect.signature(self.function)
            signature.bind_partial(None, **self.keywords)
        except Exception as error:
            raise InputError(
                f"{self.name} cannot be used as a method, which needs fit(data): {error}"
            ) from None
        self.takes_start = "start" in signature.parameters
        self.traits = traits_of(made)
        if not isinstance(self.traits, Traits):
            raise InputError(f"{self.name}.traits must be an estimators.Traits")
        self.made = made
        self.built_in = _built_in_base(made)

    def overrides(self, name: str) -> bool:
        """Whether the user's object is an `Estimator` with its own one-argument method of this name.

        Release 0.1.0 left the name free, so it may be that of something else.
        """
        kind = type(self.made)
        if not issubclass(kind, Estimator) or getattr(kind, name, None) is getattr(Estimator, name):
            return False
        try:
            inspect.signature(getattr(self.made, name)).bind(None)
        except (TypeError, ValueError):
            return False
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        """(the class, (code, settings)), so that unpickling builds the method afresh."""
        return type(self), (self.code, self.settings)

    def fit(self, data: Data, start: Assessment | None = None) -> Any:
        """The user's fit as an `Assessment`, if it is one, (N, F), a mapping of fields or has `n` and `f`.

        Any other result comes back as it is.
        """
        start_keyword = {"start": start} if self.takes_start else {}
        with children_guarded(), self.watch.watching():
            result = self.function(data, **self.keywords, **start_keyword)
        if isinstance(result, Assessment):
            return result
        if isinstance(result, tuple | list) and len(result) == 2:
            result = {"n": result[0], "f": result[1]}
        elif hasattr(result, "n") and hasattr(result, "f"):
            result = {"n": result.n, "f": result.f}
        if isinstance(result, Mapping):
            fields: dict[str, Any] = {
                k: np.asarray(v, dtype=float) if k in ("n", "f", *BIOMASS_SERIES) else v
                for k, v in result.items()
            }
            return Assessment(**fields)
        return result

    def stock_to_assess(self, data: StockData) -> StockData:
        """The data as the user's method prepares them for its fit, or as they are if it does not."""
        if not self.overrides("stock_to_assess"):
            return data
        stock = self._call("stock_to_assess", data)
        if isinstance(stock, StockData):
            return stock
        raise InputError(f"{self.name}.stock_to_assess must return a StockData, not {type(stock).__name__}")

    def remarks(self, data: Data) -> list[Remark]:
        """The method's remarks on the data. A fault in them is itself a remark, and does not cost the fit."""
        try:
            remarks = self._call("remarks", data) if self.overrides("remarks") else []
        except InputError as error:
            return [Remark(str(error), is_doubt=False)]
        if isinstance(remarks, list) and all(isinstance(remark, Remark | str) for remark in remarks):
            return [Remark(remark) if isinstance(remark, str) else remark for remark in remarks]
        return [Remark(f"{self.name}.remarks must return a list of texts", is_doubt=False)]

    def fit_peel(self, data: Data, count: int) -> Assessment:
        """The assessment of data with `count` years already peeled, under any settings for that peel."""
        if not self.overrides("settings_for_peel"):
            return fit_safely(self, data)
        try:
            peeled = self._variant(self._call("settings_for_peel", count))
        except InputError as error:
            return failed(str(error))
        return fit_safely(peeled, data)

    def with_settings(self, changes: Mapping[str, Any]) -> "Adapted":
        """A copy whose method has these settings changed."""
        return self._variant(self.made.model_copy(update=changes))

    def _variant(self, made: Any) -> "Adapted":
        """Another object of the user's as a method, with this one's keywords and watch."""
        variant = Adapted(made, self.keywords)
        variant.watch = self.watch
        return variant

    def _call(self, name: str, argument: Any) -> Any:
        """What the user's method of this name returns. Anything that it raises becomes an `InputError`."""
        try:
            with children_guarded(), self.watch.watching():
                return getattr(self.made, name)(argument)
        except (Exception, SystemExit) as error:
            note_error(error)
            raise InputError(f"{self.name}.{name} {raised(error)}") from None
