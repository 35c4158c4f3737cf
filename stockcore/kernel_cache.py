"""Keeps compiled code in step with its sources.

A compiled kernel holds copies of the kernels that it calls and of the constants that it reads, but numba
looks only at the kernel's own file to tell whether its cache is stale. So a kernel is cached under a digest
of that file and of every file of ours that it imports, directly or not.
"""

import ast
import contextlib
import hashlib
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from stockcore.provenance import OWN_PACKAGES, ROOT


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    file = Path(function.__code__.co_filename)
    if numba.config.DISABLE_JIT or not file.is_file():  # with no source to follow, no cache can be trusted
        return numba.njit(**options)(function)
    digest = sources_digest(file)
    function.__qualname__ += f"_{digest}"  # numba names its cache files after this
    dispatcher = numba.njit(**options)(function)
    if kept := _cache_for(function):
        dispatcher._cache = kept
        _remove_stale(Path(kept.cache_path), file.stem, digest)
    return dispatcher


class _CheckedFiles(IndexDataCacheFile):
    """Each file ends with its checksum, since damaged machine code could crash or give wrong numbers."""

    def _dump(self, value: Any) -> bytes:
        content = super()._dump(value)
        return content + zlib.crc32(content).to_bytes(4)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        return pickle.loads(content) if zlib.crc32(content[:-4]).to_bytes(4) == content[-4:] else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise anything
            return {}


class _SafeCache(FunctionCache):
    """One that is damaged or cannot be written costs a compile, and never a fit."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:
            return None
        # Two workers that save at once can leave the index pointing at each other's file.
        return (
            found
            if found is None or tuple(found.signature.args) == tuple(getattr(signature, "args", signature))
            else None
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def _cache_for(function: Callable[..., Any]) -> _SafeCache | None:
    """Beside the package or in the user's home, as numba has it; or else in the temporary folder; or else
    none.
    """
    with contextlib.suppress(RuntimeError):
        return _SafeCache(function)
    usual = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = _private_folder()
        return _SafeCache(function)
    except (RuntimeError, OSError):
        return None
    finally:
        numba.config.CACHE_DIR = usual


def _private_folder() -> str:
    """Code is loaded from it, so nobody else may be able to write there."""
    owner = os.getuid() if hasattr(os, "getuid") else None  # Windows has a temporary folder for each user
    folder = Path(tempfile.gettempdir()) / f"seatrial-kernels-{owner}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if owner is not None and (folder.lstat().st_uid != owner or folder.lstat().st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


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


@cache
def _remove_stale(folder: Path, module: str, digest: str) -> None:
    for path in folder.glob(f"{module}.*.nb[ic]"):
        if digest not in path.name:
            with contextlib.suppress(OSError):  # another process may be there first
                path.unlink()
