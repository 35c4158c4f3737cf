"""From the tables that were found to a `StockData`."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from stockcore.ageless import on_years
from stockcore.arrays import Floats, Ints
from stockcore.data import BIOLOGY, CATCHES, PROPORTIONS, EarlierBiology, Lengths, StockData
from stockcore.errors import InputError, located
from stockcore.files.ageless import chosen_lengths, given_advice, trimmed_to_years
from stockcore.files.fleets import chosen_indices, yearly_setting
from stockcore.files.given import given_stock
from stockcore.files.pieces import Candidate, Found, Log, Table, span
from stockcore.reshape import with_plus_group

ROUNDING = 1e-3  # how far a part may exceed its whole before it is a fault


def assemble(found: Found, name: str, where: str, log: Log) -> StockData:
    tables = _choose(found.candidates, log)
    years, ages = _extent(tables, where, log)
    grid = _Aligner(tables, years, ages, where, log)
    fields = _catches(grid)
    for quantity in BIOLOGY:
        fields[quantity] = _biology(grid, quantity, fields)
    ahead = {q: rows for q in BIOLOGY if q in tables and len(rows := grid.ahead(q))}
    with located(where):
        data = StockData(
            name=log.settings.name or name,
            years=years,
            ages=ages,
            ahead=ahead,
            given=given_stock(found, log),
            plus_group=log.settings.plus_group is not False,
            indices=chosen_indices(found, years, log),
            sample_size=_sample_size(found, years, log),
            lengths=_lengths(found, log),
            advice=given_advice(log),
            **fields,
        )
        return _trimmed(replace(data, before=_earlier_biology(data, tables, where, log)), log)


def _sample_size(found: Found, years: Ints, log: Log) -> Floats | None:
    if (given := log.settings.sample_size) is not None:
        return yearly_setting(given, years, "sample_size")
    tables = [on_years(table.values[:, 0], table.years, years) for table in found.sample_sizes]
    return next((sizes for sizes in tables if np.isfinite(sizes).any()), None)


def _lengths(found: Found, log: Log) -> Lengths | None:
    """A fault in them is only a warning, since most methods have no need of them."""
    log.unused += [f"{source}: yearly totals, since there are catches at age" for source, _ in found.yearly]
    try:
        return chosen_lengths(found, log)
    except InputError as error:
        log.warnings.append(f"{error}, so no method can use lengths")
        return None


def _earlier_biology(
    data: StockData, tables: dict[str, Table], where: str, log: Log
) -> EarlierBiology | None:
    first_year, first_age = data.first_observed()
    if (first_year, first_age) == (data.years[0], data.ages[0]):
        return None
    years, ages = np.arange(first_year, data.years[-1] + 1), np.arange(first_age, data.ages[-1] + 1)
    grid, found = _Aligner(tables, years, ages, where, log), {}
    for quantity in BIOLOGY:
        given, found[quantity] = log.settings.values.get(quantity), np.full((len(years), len(ages)), np.nan)
        if isinstance(given, tuple):
            found[quantity][:, -len(data.ages) :] = given
        elif (values := grid.get(quantity)) is not None:
            found[quantity] = values
        elif quantity.endswith("_before_spawning"):
            found[quantity][:] = 0.0
    known = np.isfinite(np.sum(list(found.values()), axis=0))
    reaches = known[: -len(data.years)].any() or known[:, : -len(data.ages)].any()
    return EarlierBiology(first_year, first_age, found) if reaches else None


def _absent(quantity: str, where: str, log: Log) -> InputError:
    remedy = "Name its file under [data.files]" + (quantity != "catch_n") * ", or give it under [data.values]"
    passed_over = "".join(f"\n  not used: {line}" for line in log.unused[:12])
    return InputError(f"{where}: found no {quantity}. {remedy}{passed_over}")


def _choose(candidates: list[Candidate], log: Log) -> dict[str, Table]:
    """One table for each quantity."""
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
        best = [c for c in named if not c.prefixed] or named or all_of_them
        if len(best) > 1:
            raise InputError(
                f"{' and '.join(c.source for c in best)} could each hold {quantity}. "
                f'Remove one, or set {quantity} = "FILE" under [data.files]'
            )
        for other in all_of_them:
            if other is not best[0]:
                log.warnings.append(
                    f"{other.source}: could hold {quantity} too, but {best[0].source} has the usual name"
                )
        table = tables[quantity] = best[0].load()
        if table.ages is None:
            raise InputError(f"{table.source}: has one value a year, where {quantity} needs one for each age")
        log.read.append(f"{best[0].source}: {quantity}, years {span(table.years)}, ages {span(table.ages)}")
        if not best[0].named and any(c.named for c in candidates if c.quantity in ("catch_n", "numbers")):
            log.warnings.append(f"{best[0].source}: was taken as {quantity} by its type code alone")
    return tables


def _extent(tables: dict[str, Table], where: str, log: Log) -> tuple[Ints, Ints]:
    """The years and ages of the catch, less any at the edges that have none."""
    catch = tables.get("catch_n") or tables.get("landings_n")
    if catch is None or catch.ages is None:
        raise _absent("catch_n", where, log)
    if not (catch.values > 0).any():
        raise InputError(f"{catch.source}: has no catch above zero")
    rows = np.flatnonzero(np.isfinite(catch.values).any(axis=1))
    last = np.flatnonzero((catch.values > 0).any(axis=0))[-1]
    if last + 1 < len(catch.ages):
        log.warnings.append(
            f"{catch.source}: ages {span(catch.ages[last + 1 :])} have no catch, and were dropped"
        )
    return catch.years[rows[0] : rows[-1] + 1], catch.ages[: last + 1]


class _Aligner:
    """Tables on the stock's own years and ages."""

    def __init__(self, tables: dict[str, Table], years: Ints, ages: Ints, where: str, log: Log) -> None:
        self.tables, self.years, self.ages, self.where, self.log = tables, years, ages, where, log

    def get(self, quantity: str, years: Ints | None = None) -> Floats | None:
        years = self.years if years is None else years
        if (given := self.log.settings.values.get(quantity)) is not None:
            if np.size(given) not in (1, len(self.ages)):
                raise InputError(f"values.{quantity}: has {np.size(given)} values for ages {span(self.ages)}")
            return np.full((len(years), len(self.ages)), given)
        if (table := self.tables.get(quantity)) is None or table.ages is None:
            return None
        values = np.full((len(years), len(self.ages)), np.nan)
        values[np.ix_(np.isin(years, table.years), np.isin(self.ages, table.ages))] = table.values[
            np.ix_(np.isin(table.years, years), np.isin(table.ages, self.ages))
        ]
        return values

    def ahead(self, quantity: str) -> Floats:
        years = self.tables[quantity].years
        rows = self.get(quantity, np.arange(self.years[-1] + 1, years[-1] + 1))
        assert rows is not None
        return rows[np.logical_and.accumulate(np.isfinite(rows).all(axis=1))]

    def fault(self, quantity: str, cells: np.ndarray, what: str) -> str:
        y, a = np.argwhere(cells)[0]
        source = self.tables[quantity].source if quantity in self.tables else self.where
        more = f" and {cells.sum() - 1} more cells" if cells.sum() > 1 else ""
        return f"{source}: {quantity} {what} in {self.years[y]} at age {self.ages[a]}{more}"

    def filled(self, quantity: str, values: Floats, matters: np.ndarray | bool = True) -> Floats:
        """Gaps take the nearest year's value. That is clear for a weight, or if the value never changes."""
        gaps = np.isnan(values)
        weight = quantity.endswith("_wt")
        for a in np.flatnonzero(gaps.any(axis=0)):
            known = np.flatnonzero(~gaps[:, a])
            if not len(known) and weight and not (gaps & matters)[:, a].any():
                values[:, a] = 0.0
                continue
            if not len(known):
                raise InputError(self.fault(quantity, gaps & (np.arange(len(self.ages)) == a), "is missing"))
            if not (weight or self.log.settings.fill_gaps or np.ptp(values[known, a]) == 0):
                complaint = self.fault(quantity, gaps, "is missing")
                raise InputError(
                    f"{complaint}. To take the nearest year's, set fill_gaps = true under [data]"
                )
            values[:, a] = values[known[np.abs(np.arange(len(values))[:, None] - known).argmin(axis=1)], a]
        if (gaps & matters).any():
            self.log.warnings.append(
                self.fault(quantity, gaps & matters, "is missing") + ": the nearest year's was taken"
            )
        return values


def _catches(grid: _Aligner) -> dict[str, Any]:
    fields: dict[str, Any] = {name: grid.get(name) for pair in CATCHES.items() for name in pair}
    if fields["catch_n"] is None:
        fields["catch_n"] = fields["landings_n"] + _counted_discards(grid, fields["discards_n"])
    if (fraction := grid.get("landed_fraction")) is not None and fields["landings_n"] is None:
        fields["landings_n"] = _landed(grid, fraction, fields["catch_n"])
        fields["discards_n"] = fields["catch_n"] - fields["landings_n"]
    for numbers, weights in CATCHES.items():
        if fields[numbers] is None:
            fields[weights] = None
            continue
        if (gaps := np.isnan(fields[numbers])).any() and numbers == "catch_n":
            grid.log.warnings.append(grid.fault(numbers, gaps, "is missing"))
        if (excess := fields[numbers] > fields["catch_n"] * (1 + 10 * ROUNDING)).any():
            grid.log.warnings.append(grid.fault(numbers, excess, "is above the total catch"))
        if fields[weights] is not None:
            fields[weights] = grid.filled(weights, fields[weights], fields[numbers] > 0)
    if fields["catch_wt"] is None:
        fields["catch_wt"] = _catch_weights(grid, fields)
    return fields


def _counted_discards(grid: _Aligner, discards: Floats | None) -> Floats | float:
    if discards is None:
        grid.log.assumed.append("the landings are the whole catch")
        return 0.0
    rule = grid.log.settings.missing_discards
    if rule is None and np.isnan(discards).any():
        complaint = grid.fault("discards_n", np.isnan(discards), "is missing")
        raise InputError(f'{complaint}. Set missing_discards = "zero" or "missing" under [data]')
    grid.log.assumed.append("the catch is the landings plus the discards")
    return np.nan_to_num(discards) if rule == "zero" else discards


def _landed(grid: _Aligner, fraction: Floats, catch: Floats) -> Floats:
    above = fraction > 1 + ROUNDING
    if not above.any():
        return np.minimum(fraction, 1.0) * catch
    complaint = grid.fault("landed_fraction", above, "is above 1")
    if (
        np.nanmedian(fraction[fraction > 0]) > 1.5
        and np.nanmax(fraction) > 100
        and not (fraction > catch * (1 + ROUNDING) + ROUNDING).any()
    ):
        grid.log.warnings.append(f"{complaint}, and never above the catch: it was read as numbers landed")
        return np.minimum(fraction, catch)
    raise InputError(
        f'{complaint}. Correct it or, if it holds numbers, set landings_n = "FILE" under [data.files]'
    )


def _catch_weights(grid: _Aligner, fields: dict[str, Any]) -> Floats:
    landed, discarded = fields["landings_wt"], fields["discards_wt"]
    if landed is not None and discarded is not None:
        share = np.nan_to_num(
            fields["discards_n"] / np.where(fields["catch_n"] > 0, fields["catch_n"], np.inf)
        )
        return np.maximum(landed + share * (discarded - landed), 0.0)
    stand_in = "landings_wt" if landed is not None else "stock_wt"
    if (values := grid.get(stand_in)) is None:
        raise _absent("catch_wt", grid.where, grid.log)
    grid.log.warnings.append(f"{grid.where}: found no catch_wt, so {stand_in} stands in for it")
    return grid.filled(stand_in, values)


def _biology(grid: _Aligner, quantity: str, fields: dict[str, Any]) -> Floats:
    if (values := grid.get(quantity)) is not None:
        if quantity in PROPORTIONS and (values > 1).any():
            raise InputError(grid.fault(quantity, values > 1, "is above 1"))
        return grid.filled(quantity, values)
    if quantity == "stock_wt":
        grid.log.warnings.append(f"{grid.where}: found no stock_wt, so catch_wt stands in for it")
        return fields["catch_wt"]
    if quantity in ("m", "mat"):
        raise _absent(quantity, grid.where, grid.log)
    grid.log.assumed.append(f"{quantity} is 0")
    return np.zeros(())


def _trimmed(data: StockData, log: Log) -> StockData:
    settings = log.settings
    data = trimmed_to_years(data, log)
    if settings.plus_group is True:
        log.assumed.append(f"age {data.ages[-1]} is a plus group")
    elif settings.plus_group is not False:
        data = with_plus_group(data, settings.plus_group)
    data = replace(data, fbar=settings.fbar)  # type: ignore[arg-type]  # None asks for the default
    if settings.fbar is None:
        log.assumed.append(
            f"Fbar is over ages {data.fbar[0]}-{data.fbar[1]}, the middle of the catch by weight"
        )
    return data
