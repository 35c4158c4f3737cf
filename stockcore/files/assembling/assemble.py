"""From the tables that were found to a `StockData`."""

from dataclasses import replace
from typing import Any

import numpy as np

from stockcore.ageless import on_years
from stockcore.data import BIOLOGY, CATCHES, PROPORTIONS, EarlierBiology, Lengths, StockData
from stockcore.files.assembling.ageless import chosen_lengths, given_advice, trimmed_to_years
from stockcore.files.assembling.aligner import Aligner
from stockcore.files.assembling.choosing import chosen_tables
from stockcore.files.assembling.fleets import chosen_indices, yearly_setting
from stockcore.files.assembling.given import given_stock
from stockcore.files.assembling.sense import check_sense
from stockcore.files.pieces import Found, Log, Table
from stockcore.reshape import with_plus_group
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import listed, span
from stockcore.support.errors import InputError, located

ROUNDING = 1e-3  # how far a part may exceed its whole before it is a fault


def assemble(found: Found, name: str, where: str, log: Log) -> StockData:
    """The stock that the tables by age make, checked for sense.

    `name` is its name unless the settings or the files give one, and `where` is the place that errors name.
    """
    tables = chosen_tables(found.candidates, log)
    years, ages = _extent(tables, where, log)
    grid = Aligner(tables, years, ages, where, log)
    _refuse_what_lacks(grid)
    fields = _catches(grid)
    for quantity in BIOLOGY:
        fields[quantity] = _biology(grid, quantity, fields)
    caught_mature = (fields["mat"] > 0) & (fields["catch_n"] > 0)
    fields["stock_wt"] = grid.without_zeros("stock_wt", fields["stock_wt"], caught_mature)
    ahead = {quantity: grid.ahead(quantity) for quantity in BIOLOGY if quantity in tables}
    with located(where):
        data = StockData(
            name=log.settings.name or found.stated.get("name", name),
            years=years,
            ages=ages,
            ahead={quantity: rows for quantity, rows in ahead.items() if len(rows)},
            given=given_stock(found, log),
            plus_group=_plus_group(found, log) is not False,
            indices=chosen_indices(found, years, log),
            sample_size=_sample_size(found, years, log),
            lengths=_lengths(found, log),
            advice=given_advice(log),
            **fields,
        )
        data = replace(data, before=_earlier_biology(data, tables, where, log))
        data = _trimmed(data, found, log)
    check_sense(data, tables, found, log)
    return data


def _plus_group(found: Found, log: Log) -> bool | int:
    """Whether the oldest age is a plus group, or the age from which to sum one.

    The settings outrank the files, and it is True if neither says.
    """
    is_set = "plus_group" in log.settings.model_fields_set
    return log.settings.plus_group if is_set else found.stated.get("plus_group", True)


def _refuse_what_lacks(grid: Aligner) -> None:
    """Raise an error if M or maturity is absent, or the discards that the catch needs have gaps.

    It names them all at once, so that one round of settings is enough.
    """
    lacks = [
        f"found no {quantity}. Name its file under [data.files], or give it under [data.values]"
        for quantity in ("m", "mat")
        if grid.get(quantity) is None
    ]
    discards = grid.get("discards_n") if grid.get("catch_n") is None else None
    if discards is not None and grid.log.settings.missing_discards is None and np.isnan(discards).any():
        complaint = grid.fault("discards_n", np.isnan(discards), "is missing")
        remedy = f'{complaint}. Set missing_discards = "zero" or "missing" under [data]'
        if not lacks:
            raise InputError(remedy)
        lacks.append(remedy)
    if lacks:
        raise InputError(f"{grid.where}: " + "\n  ".join(lacks) + _passed_over(grid.log))


def _passed_over(log: Log) -> str:
    """The first dozen things that were not used, as lines to end an error message with."""
    return "".join(f"\n  not used: {line}" for line in log.unused[:12])


def _sample_size(found: Found, years: Ints, log: Log) -> Floats | None:
    """The number of fish aged from each year's catch, from the settings or else the first table that has any.

    NaN marks a year with no number, and None means that nothing gives them.
    """
    if (given := log.settings.sample_size) is not None:
        return yearly_setting(given, years, "sample_size")
    tables = [on_years(table.values[:, 0], table.years, years) for table in found.sample_sizes]
    return next((sizes for sizes in tables if np.isfinite(sizes).any()), None)


def _lengths(found: Found, log: Log) -> Lengths | None:
    """The catch's numbers at length, or None if there are none or they are faulty.

    A fault in them is only a warning, since most methods have no need of them.
    """
    try:
        return chosen_lengths(found, log)
    except InputError as error:
        log.warnings.append(f"{error}, so no method can use lengths")
        return None


def _earlier_biology(
    data: StockData, tables: dict[str, Table], where: str, log: Log
) -> EarlierBiology | None:
    """The biology from the first year and age of the catch or any index to the catch's last, NaN if unknown.

    None if no index starts earlier, or if the biology is complete in none of the earlier cells.
    """
    first_year, first_age = data.first_observed()
    if (first_year, first_age) == (data.years[0], data.ages[0]):
        return None
    years = np.arange(first_year, data.years[-1] + 1)
    ages = np.arange(first_age, data.ages[-1] + 1)
    grid = Aligner(tables, years, ages, where, log)
    biology = {}
    for quantity in BIOLOGY:
        given = log.settings.values.get(quantity)
        biology[quantity] = np.full((len(years), len(ages)), np.nan)
        if isinstance(given, tuple):
            biology[quantity][:, -len(data.ages) :] = given
        elif (values := grid.get(quantity)) is not None:
            biology[quantity] = values
        elif quantity.endswith("_before_spawning"):
            biology[quantity][:] = 0.0
    known = np.isfinite(np.sum(list(biology.values()), axis=0))
    reaches = known[: -len(data.years)].any() or known[:, : -len(data.ages)].any()
    return EarlierBiology(first_year, first_age, biology) if reaches else None


def _absent(quantity: str, where: str, log: Log) -> InputError:
    """The error to raise for a quantity that no file holds, with its remedy."""
    remedy = "Name its file under [data.files]"
    if quantity != "catch_n":
        remedy += ", or give it under [data.values]"
    return InputError(f"{where}: found no {quantity}. {remedy}{_passed_over(log)}")


def _extent(tables: dict[str, Table], where: str, log: Log) -> tuple[Ints, Ints]:
    """The (years, ages) of the catch, less all-missing years at either end and old ages with no catch."""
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
    years, ages = catch.years[rows[0] : rows[-1] + 1], catch.ages[: last + 1]
    for part in filter(None, map(tables.get, ("landings_n", "discards_n"))):
        assert part.ages is not None
        has_fish = part.values > 0
        lost = {
            "years": np.setdiff1d(part.years[has_fish.any(axis=1)], years),
            "ages": np.setdiff1d(part.ages[has_fish.any(axis=0)], ages),
        }
        log.warnings += [
            f"{part.source}: its fish in the {kind} {listed(labels)} were left out, since {catch.source} "
            f"has no catch there. Give both the same {kind}"
            for kind, labels in lost.items()
            if len(labels)
        ]
    return years, ages


def _catches(grid: Aligner) -> dict[str, Any]:
    """`catch_n`, `catch_wt`, `landings_n`, `landings_wt`, `discards_n` and `discards_wt`, each year x age.

    Those of the landings and the discards are None where they are not known.
    """
    fields: dict[str, Any] = {name: grid.get(name) for pair in CATCHES.items() for name in pair}
    if fields["catch_n"] is None:
        fields["catch_n"] = fields["landings_n"] + _counted_discards(grid, fields["discards_n"])
    fraction = grid.get("landed_fraction")
    if fraction is not None and fields["landings_n"] is None:
        fields["landings_n"] = _landed(grid, fraction, fields["catch_n"])
        fields["discards_n"] = fields["catch_n"] - fields["landings_n"]
    for numbers, weights in CATCHES.items():
        if fields[numbers] is None:
            fields[weights] = None
            continue
        gaps = np.isnan(fields[numbers])
        if numbers == "catch_n" and gaps.any():
            grid.log.warnings.append(grid.fault(numbers, gaps, "is missing"))
        excess = fields[numbers] > fields["catch_n"] * (1 + 10 * ROUNDING)
        if excess.any():
            grid.log.warnings.append(grid.fault(numbers, excess, "is above the total catch"))
        if fields[weights] is not None:
            caught = fields[numbers] > 0
            filled = grid.filled(weights, fields[weights], caught)
            fields[weights] = grid.without_zeros(
                weights, filled, caught, (fields[numbers], fields["catch_n"])
            )
    if fields["catch_wt"] is None:
        fields["catch_wt"] = _catch_weights(grid, fields)
    return fields


def _counted_discards(grid: Aligner, discards: Floats | None) -> Floats | float:
    """The numbers discarded that are added to the landings to make the catch: year x age, or 0 if none."""
    if discards is None:
        grid.log.assumed.append("the landings are the whole catch")
        return 0.0
    grid.log.assumed.append("the catch is the landings plus the discards")
    return np.nan_to_num(discards) if grid.log.settings.missing_discards == "zero" else discards


def _landed(grid: Aligner, fraction: Floats, catch: Floats) -> Floats:
    """The numbers landed, as year x age, from the landed `fraction` of the `catch` in numbers.

    A table of fractions that plainly holds numbers is read as numbers, with a warning.
    """
    above = fraction > 1 + ROUNDING
    if not above.any():
        return np.minimum(fraction, 1.0) * catch
    complaint = grid.fault("landed_fraction", above, "is above 1")
    is_far_above_one = np.nanmedian(fraction[fraction > 0]) > 1.5 and np.nanmax(fraction) > 100
    if is_far_above_one and not (fraction > catch * (1 + ROUNDING) + ROUNDING).any():
        grid.log.warnings.append(f"{complaint}, and never above the catch: it was read as numbers landed")
        return np.minimum(fraction, catch)
    raise InputError(
        f'{complaint}. Correct it or, if it holds numbers, set landings_n = "FILE" under [data.files]'
    )


def _catch_weights(grid: Aligner, fields: dict[str, Any]) -> Floats:
    """The catch weights in kg, as year x age, where no file gives them.

    They are the mean over the fish landed and discarded or, failing that, the landings' weights or the
    stock's.
    """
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


def _biology(grid: Aligner, quantity: str, fields: dict[str, Any]) -> Floats:
    """One biological quantity as year x age, with its gaps filled.

    If it is absent, the catch weights stand in for the stock's, and a share before spawning is a single 0.
    """
    if (values := grid.get(quantity)) is not None:
        if quantity in PROPORTIONS and (values > 1).any():
            raise InputError(grid.fault(quantity, values > 1, "is above 1"))
        return grid.filled(quantity, values)
    if quantity == "stock_wt":
        grid.log.warnings.append(f"{grid.where}: found no stock_wt, so catch_wt stands in for it")
        return fields["catch_wt"]
    grid.log.assumed.append(f"{quantity} is 0")
    return np.zeros(())


def _trimmed(data: StockData, found: Found, log: Log) -> StockData:
    """The stock cut to the years that the settings ask for, with its plus group and its Fbar ages set."""
    data = trimmed_to_years(data, log)
    plus_group = _plus_group(found, log)
    if plus_group is True:
        log.assumed.append(f"age {data.ages[-1]} is a plus group")
    elif plus_group is not False:
        data = with_plus_group(data, plus_group)
    elif log.settings.plus_group is True:
        log.warnings.append(
            f"the file names no plus group, so age {data.ages[-1]} was taken as a true age. "
            "Set plus_group = true or false under [data]"
        )
    fbar, stated = log.settings.fbar, found.stated.get("fbar")
    if fbar is None and stated and data.ages[0] <= stated[0] <= stated[1] <= data.ages[-1]:
        fbar = stated
    data = replace(data, fbar=fbar)  # type: ignore[arg-type]  # None asks for the default
    if fbar is None:
        chosen = f"Fbar is over ages {data.fbar[0]}-{data.fbar[1]}, the middle of the catch by weight"
        log.assumed.append(chosen)
        if stated:
            log.warnings.append(
                f"the file's Fbar ages, {stated[0]}-{stated[1]}, are outside the stock's, so {chosen}"
            )
    return data
