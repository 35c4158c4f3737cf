"""Python's garbage collector, set for a process that is Seatrial's own."""

import gc


def collect_seldom() -> None:
    """Make collections rare. Importing makes very many objects that last, and each collection visits them."""
    gc.set_threshold(500_000, 20, 100)


def collect_recent() -> None:
    """Free what the last task left in cycles, which may hold large arrays."""
    gc.collect(1)
