"""Modules that have moved, by the paths that a release gave them. Users' programs import those."""

import csv
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any


def _read_old_paths() -> dict[str, tuple[str, ...]]:
    """By each old path, the modules that now hold its names. One that was split has several."""
    rows = csv.DictReader(Path(__file__).with_name("old_paths.csv").read_text(encoding="utf-8").splitlines())
    return {row["old_path"]: tuple(row["homes"].split()) for row in rows}


MOVED = _read_old_paths()


def keep_old_paths(package: str) -> None:
    """Give a package, and every package within it, its modules and its old names as attributes."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)  # first, or a moved package's modules would be loaded a second time
    _FINDER.packages.add(package.partition(".")[0])
    vars(sys.modules[package])["__getattr__"] = partial(_attribute, package)


def _attribute(path: str, name: str) -> Any:
    """A module of the package at `path`, or a name that it had when it was a module."""
    if not name.startswith("_") and _is_submodule(path, name):
        return import_module(f"{path}.{name}")
    if name == "__all__" and path in MOVED:  # for `import *`
        return [key for home in MOVED[path] for key in vars(import_module(home)) if not key.startswith("_")]
    if not name.startswith("_"):
        for home in MOVED.get(path, ()):
            if name in vars(import_module(home)):
                return getattr(import_module(home), name)
    raise AttributeError(f"module '{path}' has no attribute '{name}'")


def _is_submodule(package: str, name: str) -> bool:
    return name.isidentifier() and importlib.util.find_spec(f"{package}.{name}") is not None


class _PackageLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        keep_old_paths(module.__name__)
        super().exec_module(module)


class _Finder(MetaPathFinder, Loader):
    """Finds the modules that have moved, and the packages within those that it has been given."""

    def __init__(self) -> None:
        self.packages: set[str] = set()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """How to import a module of our packages, even by its old path. None if not ours or not found."""
        if path is None or name.partition(".")[0] not in self.packages:
            return None
        in_place = PathFinder.find_spec(name, path)
        if in_place and in_place.origin and in_place.origin.endswith("__init__.py"):
            in_place.loader = _PackageLoader(name, in_place.origin)
            return in_place
        return ModuleSpec(name, self) if name in MOVED else in_place

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in MOVED[module.__name__]]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update(
                {name: value for name, value in vars(home).items() if not name.startswith("__")}
            )


_FINDER = _Finder()
