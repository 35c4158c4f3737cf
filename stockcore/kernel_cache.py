"""Keeps compiled code in step with its sources.

A compiled kernel holds copies of the kernels that it calls and of the constants that it reads, but numba
looks only at the kernel's own file to tell whether its cache is stale. So a kernel is cached under a digest
of that file and of every file of ours that it imports, directly or not.
"""

import ast
import contextlib
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba

OWN_PACKAGES = ("stockcore", "operating_model", "estimators", "experiments", "seatrial")
_ROOT = Path(__file__).parents[1]


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    file = Path(function.__code__.co_filename)
    if numba.config.DISABLE_JIT or not file.is_file():  # with no source to follow, no cache can be trusted
        return numba.njit(**options)(function)
    digest = sources_digest(file)
    function.__qualname__ += f"_{digest}"  # numba names its cache files after this
    dispatcher = numba.njit(cache=True, **options)(function)
    _remove_stale(Path(dispatcher.stats.cache_path), file.stem, digest)
    return dispatcher


@cache
def sources_digest(file: Path) -> str:
    sources, waiting = {file}, [file]
    while waiting:
        imported = set(_source(waiting.pop())[1]) - sources
        sources |= imported
        waiting += imported
    return hashlib.sha256(b"".join(sorted(_source(path)[0] for path in sources))).hexdigest()[:12]


@cache
def _source(file: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of ours that it imports."""
    text, imported = file.read_bytes(), []
    for module in _imported_names(ast.parse(text)):
        if module.partition(".")[0] in OWN_PACKAGES:
            stem = _ROOT.joinpath(*module.split("."))
            imported += [path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]
    return hashlib.sha256(text).digest(), imported


def _imported_names(tree: ast.Module) -> Iterator[str]:
    """All that may be modules. Only top-level imports reach a kernel, and ruff allows no relative ones."""
    for statement in tree.body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            yield statement.module
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


@cache
def _remove_stale(folder: Path, module: str, digest: str) -> None:
    for path in folder.glob(f"{module}.*.nb[ic]"):
        if digest not in path.name:
            with contextlib.suppress(OSError):  # another process may be there first
                path.unlink()
