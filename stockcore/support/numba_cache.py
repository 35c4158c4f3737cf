"""numba's cache on disk, made safe against damaged files and folders that cannot be written.

numba promises none of the names used here. So importing this module, or calling `attach_cache`, may raise
anything, and `kernel_cache.py` then does without a cache.
"""

import contextlib
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


def attach_cache(dispatcher: Any, digest: str) -> None:
    """Cache a kernel whose name ends with this `digest`, and remove its module's files of any other."""
    _require(dispatcher, "_cache")
    _require(IndexDataCacheFile, "_dump", "_load_data", "_load_index", "_data_path")
    _require(FunctionCache, "load_overload", "save_overload")
    if not (kept := _cache_for(dispatcher.py_func)):
        return
    if digest not in kept._impl.filename_base:
        raise LookupError("the names of its files would not follow the kernel's sources")
    module = Path(dispatcher.py_func.__code__.co_filename).stem
    _remove_stale(Path(kept.cache_path), module, digest)
    dispatcher._cache = kept


def _require(owner: object, *names: str) -> None:
    """Raise an `AttributeError` if numba has dropped a name, since to set it would then do nothing."""
    for name in names:
        getattr(owner, name)


class _CheckedFiles(IndexDataCacheFile):
    """Files that end with their checksum, since damaged machine code could crash or give wrong numbers."""

    def _dump(self, value: Any) -> bytes:
        """The value pickled, with a checksum of four bytes at the end."""
        content = super()._dump(value)
        return content + zlib.crc32(content).to_bytes(4)

    def _load_data(self, name: str) -> Any:
        """What the cache's file of this name holds, or None if its checksum is wrong."""
        content = Path(self._data_path(name)).read_bytes()
        return pickle.loads(content) if zlib.crc32(content[:-4]).to_bytes(4) == content[-4:] else None

    def _load_index(self) -> Any:
        """numba's index of a kernel's cached files, or an empty one if it is damaged."""
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise anything
            return {}


class _SafeCache(FunctionCache):
    """A cache in which a failure to load or save costs a compile, and never a fit."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _require(self, "_cache_file")
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, *rest: Any, **named: Any) -> Any:
        """The cached kernel for this signature, or None if it has to be compiled."""
        with contextlib.suppress(Exception):
            cached = super().load_overload(signature, *rest, **named)
            # Two workers that save at once can leave the index pointing at each other's file.
            if cached and tuple(cached.signature.args) == tuple(getattr(signature, "args", signature)):
                return cached
        return None

    def save_overload(self, *given: Any, **named: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*given, **named)


def _cache_for(function: Callable[..., Any]) -> _SafeCache | None:
    """A kernel's cache, or None if no folder can be written.

    It lies beside the package or in the user's home, as numba has it, or else in the temporary folder.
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
    """A temporary folder in which nobody else can write, since code is loaded from it."""
    owner = os.getuid() if hasattr(os, "getuid") else None  # Windows has a temporary folder for each user
    folder = Path(tempfile.gettempdir()) / f"seatrial-kernels-{owner}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if owner is not None and (folder.lstat().st_uid != owner or folder.lstat().st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


@cache
def _remove_stale(folder: Path, module: str, digest: str) -> None:
    """Delete a module's cached kernels that were compiled from sources with another digest."""
    for path in folder.glob(f"{module}.*.nb[ic]"):
        if digest not in path.name:
            with contextlib.suppress(OSError):  # another process may be there first
                path.unlink()
