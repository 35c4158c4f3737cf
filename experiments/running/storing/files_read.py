"""The files that a user's code read to make some records, and whether it would find the same ones today.

The project may since have been copied or moved. A file that was opened by a relative path is looked for by
that path. A whole path may have been written out, or made from the place of the code or the working folder,
so each place that it could now stand for is checked.
"""

import os
from collections.abc import Sequence
from typing import NamedTuple

from estimators.machine import Account
from estimators.plugins.file_digests import ABSENT, file_digest, from_here


class FilesRead(NamedTuple):
    """The digest of each file, with the `folders` of the code and the `working_folder` at that time."""

    digests: dict[str, str]
    folders: list[str]
    working_folder: str

    @classmethod
    def now(cls, account: Account, folders: Sequence[str]) -> "FilesRead":
        """The files in an account of some fits, with today's folders of the code and working folder."""
        digests = {path.removeprefix(from_here("")): digest for path, digest in account.files.items()}
        return cls(digests, list(folders), os.getcwd())

    def changed(self, folders: Sequence[str]) -> str | None:
        """The path of the first file that is not as it was, or None. The code is now in these `folders`."""
        for path, digest in self.digests.items():
            needed, possible = self._places(path, folders)
            for place in (*needed, *possible):
                today = file_digest(place)
                if today != digest and (place in needed or today != ABSENT):
                    return place
        return None

    def _places(self, path: str, folders: Sequence[str]) -> tuple[list[str], list[str]]:
        """Two lists of paths: where the file must be today, and where else the code might be reading it."""
        if not os.path.isabs(path):
            return [path], []
        moves = list(zip(self.folders, folders, strict=False))
        with_code = [_moved(path, old, new) for old, new in moves]
        with_work = _moved(path, self.working_folder, os.getcwd())
        needed = [_moved(path, old, new) for old, new in moves if _is_within(path, old)]
        if not needed and _is_within(path, self.working_folder):
            needed = [with_work]
        if not needed:  # such as ../data, which may or may not have come along
            needed = [place for place in with_code if os.path.isdir(os.path.dirname(place))]
        return needed or [path], [path, with_work, *with_code]


def _is_within(path: str, folder: str) -> bool:
    return path.startswith(os.path.join(folder, ""))


def _moved(path: str, old: str, new: str) -> str:
    """The path that is to the `new` folder as this one is to the `old`."""
    try:
        moved = os.path.normpath(os.path.join(new, os.path.relpath(path, old)))
    except ValueError:  # it is on another drive
        return path
    return os.path.join(moved, "") if path.endswith(os.sep) else moved
