"""Waiting in short spells, since Windows acts on Ctrl-C only once a wait has ended."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Answer = TypeVar("Answer")
SPELL = 0.25  # seconds


def wait_in_spells(wait: Callable[..., Answer], seconds: float, timed_out: type[Exception]) -> Answer:
    """What `wait(timeout=seconds)` returns or raises. `timed_out` is its error when the time is up."""
    end = time.monotonic() + seconds
    while end - time.monotonic() > SPELL:
        with suppress(timed_out):
            return wait(timeout=SPELL)
    return wait(timeout=max(end - time.monotonic(), 0))
