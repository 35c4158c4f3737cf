"""A package's public names, each imported on first use, so that a command loads only what it needs."""

import ast
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from stockcore.support.moved import keep_old_paths


def export_lazily(package: str) -> None:
    """Give a package the names that its `__init__.py` imports under `if TYPE_CHECKING`, and its modules."""
    keep_old_paths(package)
    names = vars(sys.modules[package])
    module_or_old_name = names["__getattr__"]

    def attribute(name: str) -> Any:
        """The package's export of this name, imported on first use, or else a module or an old name."""
        if name in names["__all__"]:
            names[name] = getattr(import_module(_homes(names["__file__"])[name]), name)
            return names[name]
        return module_or_old_name(name)

    names["__getattr__"] = attribute
    names["__dir__"] = lambda: list(names["__all__"])


@cache
def _homes(file: str) -> dict[str, str]:
    """By each name that a file imports, the module that it comes from."""
    nodes = ast.walk(ast.parse(Path(file).read_bytes()))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(statement.module) for statement in imports for alias in statement.names}
