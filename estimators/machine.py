"""What a fit depends on besides its data and its code: the files that it reads, and a machine that works.

A stored result is reused only if those files are as they were, and if no fit failed through a fault of the
machine. So each process keeps an account of both, which whoever stores a result reads.
"""

import errno
import pickle
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from stockcore.support.errors import MachineFault

CHANGING = "changing"
_MAY_PASS = (OSError, MemoryError, ImportError, EOFError, pickle.UnpicklingError, subprocess.TimeoutExpired)
_DISK_FULL = (errno.ENOSPC, getattr(errno, "EDQUOT", errno.ENOSPC))


@dataclass
class Account:
    """What some fits depended on, besides their data and their code.

    Attributes:
        faults: the number of fits that another try might mend.
        files: the digest of each file that was read, by path.
    """

    faults: int = 0
    files: dict[str, str] = field(default_factory=dict)

    def add(self, other: "Account") -> None:
        """Take in another account. A file that the two saw with different digests becomes `CHANGING`."""
        self.faults += other.faults
        for path, digest in other.files.items():
            self.files[path] = digest if self.files.get(path, digest) == digest else CHANGING


_state = threading.local()


@contextmanager
def accounting() -> Iterator[Account]:
    """A context that gives a new account of all that this thread notes inside it. No outer one sees that."""
    outer = getattr(_state, "account", None)
    _state.account = Account()
    try:
        yield _state.account
    finally:
        _state.account = outer


def note(account: Account) -> None:
    """Add `account` to the one that this thread is keeping, if any."""
    if (current := getattr(_state, "account", None)) is not None:
        current.add(account)


def note_error(error: BaseException) -> None:
    """Count an error as a fault of the machine, if another try might mend it.

    A full disk would fail every later fit too, so it raises `MachineFault`, which stops the work.
    """
    if isinstance(error, MachineFault):
        raise error
    if isinstance(error, OSError) and error.errno in _DISK_FULL:
        raise MachineFault(f"a fit could not write its files: {error.strerror}") from None
    if isinstance(error, _MAY_PASS):
        note(Account(faults=1))
