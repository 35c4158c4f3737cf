"""Hashes of the files that a user's code reads, by which a change to one is seen."""

import glob
import hashlib
import os
from functools import lru_cache
from pathlib import Path

ABSENT = "absent"


def from_here(name: str) -> str:
    """A relative path as a whole one, which still shows where it began: `/working/folder/./name`."""
    return os.path.join(os.getcwd(), os.curdir, name)


def file_digest(path: str | Path) -> str:
    """A hash of a file's contents, in 16 hex digits, or `ABSENT` if there is no such file to read.

    A path that ends in a separator stands for the names in a folder, and one with `*` for those that match.
    """
    try:
        if "*" in str(path):
            top = os.path.dirname(str(path).partition("*")[0])
            matches = glob.glob(str(path), recursive=True)
            names = [name.removeprefix(top).lstrip(os.sep) for name in matches]
            return _names_digest(names) if names else ABSENT
        if str(path).endswith(os.sep):
            return _names_digest(os.listdir(path))
        state = os.stat(path)
        if not os.path.isfile(path):
            return ABSENT
        return _contents(str(path), state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns)
    except (OSError, ValueError):
        return ABSENT


def _names_digest(names: list[str]) -> str:
    """A hash of these names, whatever their order, in 16 hex digits."""
    return hashlib.sha256(repr(sorted(names)).encode()).hexdigest()[:16]


@lru_cache(4096)
def _contents(path: str, *state: int) -> str:
    """A hash of the file's bytes, in 16 hex digits. `state` is only a key, so that a change is read anew."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
