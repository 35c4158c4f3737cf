"""Whether what was read could be a fish stock, in thousands of fish and kilograms, whatever its format."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from stockcore.ageless import AgelessData, on_years
from stockcore.arrays import Floats, Ints
from stockcore.data import CATCHES, StockData
from stockcore.display import span
from stockcore.errors import InputError
from stockcore.files.aligner import NEGLIGIBLE, named_cells
from stockcore.files.pieces import Candidate, Found, Log, Table, in_own_units
from stockcore.files.series import INDEX
from stockcore.files.units import unit_factor

HEAVIEST, LIGHTEST = 50.0, 0.002  # kg, at the heaviest age. Only tunas, billfish and halibut are above
MOST_TONNES, FEWEST_TONNES = 15e6, 25.0  # a year. The Peruvian anchoveta's record is some 13 million
OTHER_UNIT = 100.0  # a ratio between like things that nothing but their units explains
USUAL_SOP, ANY_SOP = (
    1.25,
    2.0,
)  # the sum of products over the tonnage, or the other way up: its median, and any year's
HIGHEST_M = 3.0
_POINTS = (
    'are under 1000 and have three decimals, so the points may mark thousands. Set decimal = "," under '
    '[data] if they do, and otherwise "."'
)
WEIGHTS = ("stock_wt", *CATCHES.values())


def check_sense(data: StockData, tables: Mapping[str, Table], found: Found, log: Log) -> None:
    """`tables` are those that the data came from. Anything that could be right is only a warning."""
    catch = tables.get("catch_n") or tables["landings_n"]
    is_settled = bool(log.units_applied & {"catch_n", "landings_n"})
    if (total := _fixed_sum(catch.values)) and not is_settled:
        raise InputError(
            f"{catch.source}: every year's catch sums to {total:g}, so these are proportions at age, not "
            "numbers. "
            'Raise them to the tonnage or, if they are numbers, set units.numbers = "thousands" under [data]'
        )
    with np.errstate(all="ignore"):
        mismatches, is_confirmed = _against_tonnages(data, tables, found, log)
        of_weights = list(_weights(data, tables, log))
        log.warnings += [*of_weights, *mismatches, *_biology(data, tables), *_indices(data, found, log)]
        log.warnings += [
            *_odd_years(np.nansum(data.catch_n, axis=1), data.years, catch.source),
            *_given(data, found),
        ]
        of_size = [] if is_settled or of_weights else list(_size_of_catch(data, catch))
        if not (of_size or of_weights or is_confirmed or log.settings.decimal) and (
            _all_have_points(catch.values) or _some_have_points(catch.values)
        ):
            of_size.append(f"{catch.source}: the catches {_POINTS}")
        log.warnings += of_size


def check_ageless_sense(data: AgelessData, source: str, log: Log) -> None:
    with np.errstate(all="ignore"):
        log.warnings += _odd_years(np.nan_to_num(data.catch), data.years, source)
        if (tonnes := _median(data.catch)) > MOST_TONNES and not log.units_applied:
            log.warnings.append(
                f"{source}: the catch comes to {tonnes:,.0f} tonnes a year. Set units.tonnage under [data], "
                'to "t" if that is right'
            )
        series = {"the catches": data.catch} | {
            f"the values of '{index.name}'": index.values for index in data.indices
        }
        log.warnings += [
            f"{source}: {what} {_POINTS}"
            for what, values in series.items()
            if not log.settings.decimal and _some_have_points(values)
        ]


def _median(values: Floats) -> float:
    """Of those above zero."""
    kept = values[np.isfinite(values) & (values > 0)]
    return float(np.median(kept)) if len(kept) else np.nan


def _is_off(ratio: Floats | float, factor: float) -> np.ndarray:
    return np.abs(np.log(ratio)) > np.log(factor)


def _fixed_sum(values: Floats) -> float | None:
    """1, 100 or 1000, if every year sums to it."""
    with np.errstate(over="ignore"):
        sums = np.nansum(values, axis=1)
    sums = sums[sums > 0]
    if len(sums) < 3 or values.shape[1] < 2:
        return None
    return next((total for total in (1.0, 100.0, 1000.0) if (np.abs(sums / total - 1) < 0.035).all()), None)


def _tonnes(data: StockData, part: str) -> Floats | None:
    numbers, weights = getattr(data, f"{part}_n"), getattr(data, f"{part}_wt")
    if numbers is None:
        return None
    return np.nansum(numbers * (data.catch_wt if weights is None else weights), axis=1)


def _weights(data: StockData, tables: Mapping[str, Table], log: Log) -> Iterator[str]:
    heavy, light, tonnes = {}, {}, np.nansum(data.catch_n * data.catch_wt, axis=1, keepdims=True)
    for quantity in (name for name in WEIGHTS if name in tables and getattr(data, name) is not None):
        weights, source = getattr(data, quantity), tables[quantity].source
        usual = np.array([_median(column) for column in weights.T])
        heaviest = np.fmax.reduce(usual)
        if quantity not in log.units_applied and heaviest > HEAVIEST:
            heavy[quantity] = source, heaviest
        elif quantity not in log.units_applied and heaviest < LIGHTEST and quantity != "discards_wt":
            light[quantity] = source, heaviest
        elif _is_off(ratio := _median(weights / data.catch_wt), OTHER_UNIT):
            yield (
                f"{source}: {quantity} is {ratio:.3g} times catch_wt. Set the unit of each under [data.units]"
            )
        # Any weight will do for a handful of fish.
        numbers = (
            data.catch_n * (data.mat > 0) if quantity == "stock_wt" else getattr(data, quantity[:-2] + "n")
        )
        matters = numbers * np.fmax(weights, usual) > NEGLIGIBLE * tonnes
        if (odd := _is_off(weights / usual, OTHER_UNIT) & (weights > 0) & matters).any():
            cells = named_cells(odd, data.years, data.ages)
            yield f"{source}: {quantity} is over {OTHER_UNIT:g} times off the usual for its age in {cells}"
    for suspects, unit, word in ((heavy, "g", "grams"), (light, "t", "tonnes")):
        if suspects:
            source, heaviest = next(iter(suspects.values()))
            yield (
                f"{source}: a fish of {heaviest:,.4g} kg is not likely, so {' and '.join(suspects)} look "
                f"like {word}. "
                f'If they are, set units.weights = "{unit}" under [data], and otherwise "kg"'
            )


def _size_of_catch(data: StockData, catch: Table) -> Iterator[str]:
    tonnes = _median(np.nansum(data.catch_n * data.catch_wt, axis=1))
    if tonnes > MOST_TONNES or tonnes < FEWEST_TONNES:
        cause = "single fish, or the weights in grams" if tonnes > MOST_TONNES else "millions"
        yield (
            f"{catch.source}: the catch comes to {tonnes:,.{0 if tonnes > 100 else 1}f} tonnes a year, so "
            "the numbers "
            f'may be {cause}. Set units.numbers under [data], to "thousands" if that is right'
        )


def _all_have_points(values: Floats) -> bool:
    caught = values[values > 0]
    thousandths = np.round(1000 * caught, 6)
    in_range = caught.min() >= 1 and caught.max() < 1000
    return bool(in_range and (thousandths % 1 == 0).all() and (thousandths % 10 != 0).mean() > 0.4)


def _some_have_points(values: Floats) -> bool:
    """As 874 and 1.203 do. Measured to three decimals, hardly any would be whole."""
    held = values[values > 0]
    whole = held % 1 == 0
    return bool(
        min(whole.sum(), (~whole).sum()) >= max(2, 0.1 * len(held))
        and held.max() < 1000
        and _all_have_points(held[~whole])
    )


def _odd_years(totals: Floats, years: Ints, source: str) -> Iterator[str]:
    """A closed fishery can take a hundredth of its usual catch, but seldom a five-hundredth."""
    if (odd := _is_off(totals / _median(totals), 5 * OTHER_UNIT) & (totals > 0)).any():
        yield (
            f"{source}: the catch of {', '.join(map(str, years[odd][:10]))} is "
            f"{totals[odd][0] / _median(totals):.3g} times the usual one. Check that every year is in one "
            "unit"
        )
    if totals.any() and not totals[-1]:
        last = years[totals > 0][-1]
        yield (
            f"{source}: has no catch after {last}. If the later years are not data, set years = "
            f"[{years[0]}, {last}] under [data]"
        )


def _given(data: StockData, found: Found) -> Iterator[str]:
    if data.given is not None and _is_off(
        ratio := _median(data.given.n) / _median(data.catch_n) / 5, OTHER_UNIT
    ):
        yield (
            f"{found.estimates[0].source}: the estimated numbers are {5 * ratio:.3g} times the catch. Set "
            "units.n under [data]"
        )


def _biology(data: StockData, tables: Mapping[str, Table]) -> Iterator[str]:
    source = {name: tables[name].source if name in tables else f"values.{name}" for name in ("m", "mat")}
    if np.median(data.m) > HIGHEST_M:
        yield (
            f"{source['m']}: an M of {np.median(data.m):g} a year is not likely. It is a rate, not a "
            "percentage"
        )
    if not (data.mat * data.stock_wt).any():
        yield f"{source['mat']}: no age is both mature and has a weight, so SSB is zero"
    if data.landings_n is not None and (ratio := data.landings_n.sum() / data.catch_n.sum()) < 1 / OTHER_UNIT:
        yield f"the landings are {ratio:.3g} of the catch in numbers. Set the unit of each under [data.units]"


def _indices(data: StockData, found: Found, log: Log) -> Iterator[str]:
    sources = {index.name: source for source, index in found.indices}
    for index in data.indices:
        what = f"{sources[index.name]}: index '{index.name}'"
        if not (index.values > 0).any():
            yield f"{what} has no values above zero"
        if not log.settings.decimal and _some_have_points(index.values):
            yield f"{what} has values that {_POINTS}"
        if total := _fixed_sum(index.values):
            yield (
                f"{what} sums to {total:g} in every year, so it holds proportions, and says nothing of "
                "abundance"
            )
        if (
            index.measure in ("biomass", "exploitable")
            and index.ages is not None
            and index.name in found.measured
        ):
            log.assumed.append(f"index '{index.name}' is biomass at age, which no method uses")
    hinted = [
        f"'{index.name}'"
        for index in data.indices
        if index.name in found.hinted_plus_groups
        and index.ages is not None
        and index.ages[-1] < data.ages[-1]
    ]
    if hinted:
        yield (
            f"the last age of {', '.join(hinted)} was read as a true age, though a name or FLR's range, "
            "which does so "
            'by default, marks it as a plus group. Set plus_group = true or false under [data.index."NAME"]'
        )


def _given_tonnages(found: Found, log: Log) -> Iterator[tuple[str, Table]]:
    """They serve only as a check, so a fault in one is no error."""
    quiet = Log(log.settings, units_applied=log.units_applied)
    loads = [(c.source, partial(_one_tonnage, c, quiet)) for c in found.tonnages] + found.yearly
    for source, load in loads:
        try:
            held = load()
        except InputError as error:
            log.unused.append(str(error))
            continue
        parts = {part: table for part, table in held.items() if f"{part}_n" in CATCHES and table.ages is None}
        log.warnings += [
            f"{source}: the column '{name.removeprefix(INDEX)}' was not used. Beside catches at age, an "
            "index needs a table of its own"
            for name in held
            if name.startswith(INDEX) and log.settings.fleets is None
        ]
        log.unused += [] if parts else [f"{source}: has no yearly tonnage"]
        yield from parts.items()


def _one_tonnage(candidate: Candidate, log: Log) -> dict[str, Table]:
    return {candidate.quantity: in_own_units(candidate.load(), candidate.quantity, log)}


def _against_tonnages(
    data: StockData, tables: Mapping[str, Table], found: Found, log: Log
) -> tuple[list[str], bool]:
    """What is amiss, and whether any tonnage bears the catch out."""
    mismatches: dict[str, str] = {}  # by what they advise, so that each is said once
    is_confirmed = False
    for part, table in _given_tonnages(found, log):
        given = on_years(table.values[:, 0], table.years, data.years)
        # Tradition has one file for the landings and the catch, so a tonnage may be either.
        sums = [
            _tonnes(data, name) for name in (["discards"] if part == "discards" else ["catch", "landings"])
        ]
        ratios = [np.where((given > 0) & (own > 0), own / given, np.nan) for own in sums if own is not None]
        if not (ratios := [ratio for ratio in ratios if np.isfinite(ratio).any()]):
            log.unused.append(f"{table.source}: a tonnage, with no numbers at age to check against it")
            continue
        ratio = min(ratios, key=lambda each: np.nanmean(np.abs(np.log(each))))
        usual, years = _median(ratio), data.years[np.isfinite(ratio)]
        log.read.append(
            f"{table.source}: a tonnage, years {span(years)}. Numbers x weights, which is not corrected, is "
            f"{np.nanmin(ratio):.0%} to {np.nanmax(ratio):.0%} of it"
        )
        if _is_off(usual, USUAL_SOP):
            advice = _advice_on(usual, tables, log)
            if advice is not None:
                mismatches.setdefault(
                    advice, f"{table.source}: numbers x weights is {usual:.4g} times this tonnage. {advice}"
                )
        elif part != "discards":
            is_confirmed = True
            if (odd := _is_off(ratio, ANY_SOP)).any():
                mismatches.setdefault(
                    "years",
                    f"{table.source}: numbers x weights is {ratio[odd][0]:.3g} times this tonnage in "
                    f"{data.years[odd][0]}"
                    + f", and as far off in {odd.sum() - 1} more years"
                    * bool(odd.sum() > 1),
                )
    return list(mismatches.values()), is_confirmed


def _advice_on(ratio: float, tables: Mapping[str, Table], log: Log) -> str | None:
    """None if the settings have settled it."""
    if not _is_off(ratio, OTHER_UNIT):
        return "The tonnage may leave out discards or some fleets. If not, the estimates are off by as much"
    numbers = "catch_n" if "catch_n" in tables else "landings_n"
    weights = next((name for name in ("catch_wt", "landings_wt", "stock_wt") if name in tables), None)
    converted = {
        name: factor
        for name, dimension in ((numbers, "numbers"), (weights, "weights"))
        if name and (factor := unit_factor(tables[name].unit, dimension) or 1.0) != 1  # type: ignore[arg-type]
    }
    if converted and not _is_off(ratio / np.prod(list(converted.values())), USUAL_SOP):
        if converted.keys() <= log.units_applied:
            return None
        labels = " and ".join(f"{name} is labelled '{tables[name].unit}'" for name in converted)
        return (
            f"They would agree, but that {labels}, which was followed. Confirm or correct it under "
            "[data.units]"
        )
    return (
        "One of the three is in another unit: set units.numbers, units.weights or units.tonnage under [data]"
    )
