"""Modules that have moved, by the paths that a release gave them. Users' programs import those."""

import csv
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any


def _read_old_paths() -> dict[str, tuple[str, ...]]:
    """By each old path, the modules that now hold its names. One that was split has several."""
    rows = csv.DictReader(Path(__file__).with_name("old_paths.csv").read_text(encoding="utf-8").splitlines())
    return {row["old_path"]: tuple(row["homes"].split()) for row in rows}


MOVED = _read_old_paths()


def keep_old_paths(package: str) -> None:
    """Called by each package that modules have left, or that was once a module itself."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)  # first, or a moved package's modules would be loaded a second time
    vars(sys.modules[package])["__getattr__"] = partial(_old_attribute, package)


def _old_attribute(path: str, name: str) -> Any:
    if f"{path}.{name}" in MOVED:
        return import_module(f"{path}.{name}")
    if name == "__all__" and path in MOVED:  # for `import *`
        return [key for home in MOVED[path] for key in vars(import_module(home)) if not key.startswith("_")]
    if not name.startswith("_") and not _is_submodule(path, name):
        for home in MOVED.get(path, ()):
            if name in vars(import_module(home)):
                return getattr(import_module(home), name)
    raise AttributeError(f"module '{path}' has no attribute '{name}'")


def _is_submodule(package: str, name: str) -> bool:
    return name.isidentifier() and importlib.util.find_spec(f"{package}.{name}") is not None


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        in_place = PathFinder.find_spec(name, path)
        if in_place and (in_place.origin or "").endswith("__init__.py"):  # it became a package
            return in_place
        return ModuleSpec(name, self)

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
