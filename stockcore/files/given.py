"""A working group's own estimates, from the columns `n` and `f` of a stock's table."""

import numpy as np

from stockcore.data import GivenStock
from stockcore.errors import InputError
from stockcore.files.pieces import Found, Log, span

GIVEN_COLUMNS = ("n", "f")


def given_stock(found: Found, log: Log) -> GivenStock | None:
    """A fault in them is only a warning, since most methods have no need of them."""
    if not found.estimates:
        return None
    try:
        if sorted(candidate.quantity for candidate in found.estimates) != sorted(GIVEN_COLUMNS):
            sources = " and ".join(candidate.source for candidate in found.estimates)
            raise InputError(f"{sources}: estimates need one column n and one column f")
        f, n = (candidate.load() for candidate in sorted(found.estimates, key=lambda c: c.quantity))
        if n.ages is None or not (np.array_equal(n.years, f.years) and np.array_equal(n.ages, f.ages)):  # type: ignore[arg-type]
            raise InputError(f"{n.source}: n and f are not on the same years and ages")
    except InputError as error:
        log.warnings.append(f"{error}, so the method given cannot use them")
        return None
    log.read.append(f"{n.source}: n and f for the method given, years {span(n.years)}, ages {span(n.ages)}")
    return GivenStock(int(n.years[0]), int(n.ages[0]), n.values, f.values)
