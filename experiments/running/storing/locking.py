"""Keeping a second run out of a folder."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from stockcore.support.errors import InputError

LOCK = ".lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder, or raise if it is in use. Where the file system has locks, a killed run's is freed."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _acquired(folder)
    except Timeout as error:
        raise InputError(
            f"{folder}: is in use by another run. If none is running, then one was killed on a file system "
            f"that has no locks: delete {error.lock_file}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _acquired(folder: Path) -> BaseFileLock:
    """The folder's lock, now held: the file system's, or else a plain file. Raises `Timeout` if in use."""
    lock: BaseFileLock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        lock = SoftFileLock(folder / f"{LOCK}-file")  # the attempt may have left a file of the usual name
        lock.acquire(timeout=0)
    return lock
