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

from stockcore.provenance import OWN_PACKAGES, ROOT


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """The function as a kernel, cached if that is safe. Real division by zero gives inf or NaN in it."""
    compile_lazily = numba.njit(error_model="numpy", **options)
    file = Path(function.__code__.co_filename)
    if not file.is_file():  # with no source to follow, no cache can be trusted
        return compile_lazily(function)
    digest = sources_digest(file)
    function.__qualname__ += f"_{digest}"  # numba names its cache files after this
    dispatcher = compile_lazily(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set
        return function
    try:
        from stockcore.numba_cache import attach_cache

        attach_cache(dispatcher, digest)
    except Exception:  # it leans on numba's private names
        _warn_of_no_cache()
    return dispatcher


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Seatrial cannot cache compiled code with numba %s. Results are the same, but each process compiles "
        "afresh, which is slow. An older numba avoids that.",
        numba.__version__,
    )


def without_reference_counts() -> dict[str, bool]:
    """numba's private option for that, or no option if this numba does not have it."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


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
            stem = ROOT.joinpath(*module.split("."))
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
