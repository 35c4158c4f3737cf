"""One table for each quantity, from all that could hold it."""

from collections import defaultdict

from stockcore.display import span
from stockcore.errors import InputError
from stockcore.files.pieces import Candidate, Log, Table, in_own_units


def chosen_tables(candidates: list[Candidate], log: Log) -> dict[str, Table]:
    settled = {c.quantity for c in candidates if c.chosen}
    log.unused += [
        f"{c.source}: the settings name another file"
        for c in candidates
        if c.quantity in settled and not c.chosen
    ]
    candidates = [c for c in candidates if c.chosen or c.quantity not in settled]
    split = any(c.quantity == "discards_n" or (c.quantity == "catch_n" and not c.named) for c in candidates)
    part = "landings" if split else "catch"
    meaning = {"numbers": f"{part}_n", "weights": f"{part}_wt"}
    rivals = defaultdict(list)
    for candidate in candidates:
        rivals[meaning.get(candidate.quantity, candidate.quantity)].append(candidate)
    tables = {}
    for quantity, all_of_them in rivals.items():
        if quantity in log.settings.values:
            log.unused += [f"{c.source}: the settings give {quantity}" for c in all_of_them]
            continue
        named = [c for c in all_of_them if c.named]
        best = [c for c in named if c.chosen] or [c for c in named if not c.prefixed] or named or all_of_them
        if len(best) > 1:
            raise InputError(
                f"{' and '.join(c.source for c in best)} could each hold {quantity}. "
                f'Remove one, or set {quantity} = "FILE" under [data.files]. If they are of several '
                "fleets or seasons, that is the reason: the methods need their sum"
            )
        for other in all_of_them:
            if other is not best[0] and not best[0].chosen:
                log.warnings.append(
                    f"{other.source}: could hold {quantity} too, but {best[0].source} has the usual name"
                )
        table = tables[quantity] = in_own_units(best[0].load(), quantity, log)
        if table.ages is None:
            raise InputError(f"{table.source}: has one value a year, where {quantity} needs one for each age")
        ages = span(table.ages) + "+" * table.plus_group
        log.read.append(f"{best[0].source}: {quantity}, years {span(table.years)}, ages {ages}")
        if not best[0].named and any(c.named for c in candidates if c.quantity in ("catch_n", "numbers")):
            log.warnings.append(f"{best[0].source}: was taken as {quantity} by its type code alone")
    return tables
