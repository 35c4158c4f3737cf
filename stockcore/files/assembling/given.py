"""A working group's own estimates, from the columns `n` and `f` of a stock's table or from an FLStock."""

from dataclasses import replace

import numpy as np

from stockcore.data import GivenStock
from stockcore.files.pieces import Found, Log, Table, in_own_units
from stockcore.support.arrays import Floats
from stockcore.support.display import span
from stockcore.support.errors import InputError

GIVEN_COLUMNS = ("n", "f")


def given_stock(found: Found, log: Log) -> GivenStock | None:
    """The working group's estimates of N (thousands) and F, or None if there are none or they are faulty.

    A fault in them is only a warning, since most methods have no need of them. `n` and `f` are year x age
    from their own `first_year` and `first_age`, not the stock's.
    """
    if not found.estimates:
        return None
    try:
        if sorted(candidate.quantity for candidate in found.estimates) != sorted(GIVEN_COLUMNS):
            sources = " and ".join(candidate.source for candidate in found.estimates)
            raise InputError(f"{sources}: estimates need one column n and one column f")
        tables = {candidate.quantity: candidate.load() for candidate in found.estimates}
        n, f = (in_own_units(tables[name], name, log) for name in GIVEN_COLUMNS)
        if n.ages is None or not (np.array_equal(n.years, f.years) and np.array_equal(n.ages, f.ages)):  # type: ignore[arg-type]
            raise InputError(f"{n.source}: n and f are not on the same years and ages")
        draws = _draws(tables, found, log)
    except InputError as error:
        log.warnings.append(f"{error}, so the method given cannot use them")
        return None
    iterations = "" if draws is None else f", {len(draws)} iterations"
    log.read.append(
        f"{n.source}: n and f for the method given, years {span(n.years)}, ages {span(n.ages)}{iterations}"
    )
    return GivenStock(int(n.years[0]), int(n.ages[0]), n.values, f.values, draws)


def _draws(tables: dict[str, Table], found: Found, log: Log) -> Floats | None:
    """The estimates' iterations, as iteration x (N, F) x year x age, or None if neither N nor F varies."""
    if not found.draws:
        return None

    def iterations(name: str) -> Floats:
        """N or F as iteration x year x age. One that does not vary has a single iteration."""
        values = found.draws.get(name, tables[name].values[None])
        return in_own_units(replace(tables[name], values=values), name, log).values

    n, f = map(iterations, GIVEN_COLUMNS)
    if len({len(n), len(f)} - {1}) > 1:
        raise InputError(f"{tables['n'].source}: n has {len(n)} iterations, and f has {len(f)}")
    return np.stack(np.broadcast_arrays(n, f), axis=1)
