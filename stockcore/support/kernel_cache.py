"""Keeps compiled code in step with its sources.

A compiled kernel holds copies of the kernels that it calls and of the constants that it reads, but numba
looks only at the kernel's own file to tell whether its cache is stale. So a kernel is cached under a digest
of that file and of every file of ours that it imports, directly or not.
"""

import ast
import hashlib
import logging
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba

from stockcore.support.provenance import ROOT, SOURCES


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """The function as a kernel, cached if that is safe. Real division by zero gives inf or NaN in it."""
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set
        return function
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _CacheOnFirstUse(dispatcher)
    else:
        _warn_of_no_cache()
    return dispatcher


class _CacheOnFirstUse:
    """Stands in for a kernel's cache until numba first asks for it. A command uses few of the kernels."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._no_cache = dispatcher._cache

    def __getattr__(self, name: str) -> Any:
        """This attribute of the kernel's real cache, which the first use attaches."""
        if self._dispatcher._cache is self:
            self._dispatcher._cache = self._no_cache
            _attach_cache(self._dispatcher)
        return getattr(self._dispatcher._cache, name)


def _attach_cache(dispatcher: Any) -> None:
    function = dispatcher.py_func
    digest = sources_digest(Path(function.__code__.co_filename))
    if digest is None:
        return
    function.__qualname__ += f"_{digest}"  # numba names its cache files after this
    try:
        from stockcore.support.numba_cache import attach_cache

        attach_cache(dispatcher, digest)
    except Exception:  # it leans on numba's private names
        _warn_of_no_cache()


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Seatrial cannot cache compiled code with numba %s. Results are the same, but each process compiles "
        "afresh, which is slow. An older numba avoids that.",
        numba.__version__,
    )


def without_reference_counts() -> dict[str, bool]:
    """`{"_nrt": False}`, numba's private option to count no references, or `{}` if this numba lacks it."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


@cache
def sources_digest(file: Path) -> str | None:
    """A hash of one of our files and of all those of ours that it imports, directly or not.

    It is None if the file is not ours, or if any has been edited since this process started. Which version
    was imported is then unknown, so no cache can be trusted.
    """
    if not file.is_relative_to(ROOT):
        return None
    names, waiting = set[str](), [file.relative_to(ROOT).as_posix()]
    while waiting:
        name = waiting.pop()
        if not _is_unedited(name):
            return None
        names.add(name)
        waiting += _imported_files(name) - names
    digests = sorted(hashlib.sha256(SOURCES[name]).digest() for name in names)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def _is_unedited(name: str) -> bool:
    """Whether this file of ours still holds what it did when the sources were first read."""
    path = ROOT / name
    return path.is_file() and path.read_bytes() == SOURCES.get(name)


@cache
def _imported_files(name: str) -> set[str]:
    """The files of ours that this one imports, as keys of `SOURCES`."""
    stems = [module.replace(".", "/") for module in _imported_names(ast.parse(SOURCES[name]))]
    return {stem + ending for stem in stems for ending in (".py", "/__init__.py")} & SOURCES.keys()


def _imported_names(tree: ast.Module) -> Iterator[str]:
    """The dotted names imported at the top level: for `from a import b`, both `a` and `a.b`.

    Only top-level imports reach a kernel, and ruff allows no relative ones. A name that comes from one of the
    five packages itself is not followed, so no kernel's file may use one.
    """
    for statement in tree.body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            yield statement.module
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)
