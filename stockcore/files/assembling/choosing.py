"""One table for each quantity, from all that could hold it."""

from collections import defaultdict

from stockcore.files.pieces import Candidate, Log, Table, in_own_units
from stockcore.support.display import span
from stockcore.support.errors import InputError


def chosen_tables(candidates: list[Candidate], log: Log) -> dict[str, Table]:
    """The one year x age table of each quantity, by a name such as `catch_n`, in thousands of fish and kg.

    A file that the settings name outranks one with a usual name, which outranks one known by its type code. A
    quantity whose values the settings give is left out.
    """
    settled = {c.quantity for c in candidates if c.chosen}
    log.unused += [
        f"{c.source}: the settings name another file"
        for c in candidates
        if c.quantity in settled and not c.chosen
    ]
    candidates = [c for c in candidates if c.chosen or c.quantity not in settled]
    is_split = any(
        c.quantity == "discards_n" or (c.quantity == "catch_n" and not c.named) for c in candidates
    )
    part = "landings" if is_split else "catch"
    meaning = {"numbers": f"{part}_n", "weights": f"{part}_wt"}
    by_quantity = defaultdict(list)
    for candidate in candidates:
        by_quantity[meaning.get(candidate.quantity, candidate.quantity)].append(candidate)
    tables = {}
    for quantity, rivals in by_quantity.items():
        if quantity in log.settings.values:
            log.unused += [f"{c.source}: the settings give {quantity}" for c in rivals]
            continue
        best = _best(rivals)
        if len(best) > 1:
            raise InputError(
                f"{' and '.join(c.source for c in best)} could each hold {quantity}. "
                f'Remove one, or set {quantity} = "FILE" under [data.files]. If they are of several '
                "fleets or seasons, that is the reason: the methods need their sum"
            )
        for other in rivals:
            if other is not best[0] and not best[0].chosen:
                log.warnings.append(
                    f"{other.source}: could hold {quantity} too, but {best[0].source} has the usual name"
                )
        table = tables[quantity] = in_own_units(best[0].load(), quantity, log)
        if table.ages is None:
            raise InputError(f"{table.source}: has one value a year, where {quantity} needs one for each age")
        ages = span(table.ages) + ("+" if table.plus_group else "")
        log.read.append(f"{best[0].source}: {quantity}, years {span(table.years)}, ages {ages}")
        if not best[0].named and any(c.named for c in candidates if c.quantity in ("catch_n", "numbers")):
            log.warnings.append(f"{best[0].source}: was taken as {quantity} by its type code alone")
    return tables


def _best(rivals: list[Candidate]) -> list[Candidate]:
    """The rivals of the highest rank: chosen, then named without a prefix, then named, then any."""
    named = [c for c in rivals if c.named]
    chosen = [c for c in named if c.chosen]
    unprefixed = [c for c in named if not c.prefixed]
    return chosen or unprefixed or named or rivals
