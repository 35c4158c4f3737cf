"""Whether what was read could be a fish stock, in thousands of fish and kilograms, whatever its format."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from stockcore.ageless import AgelessData, on_years
from stockcore.data import CATCHES, StockData
from stockcore.files.assembling.aligner import NEGLIGIBLE, named_cells
from stockcore.files.pieces import Candidate, Found, Log, Table, in_own_units
from stockcore.files.sheets.series import INDEX
from stockcore.files.units import unit_factor
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import span
from stockcore.support.errors import InputError

HEAVIEST, LIGHTEST = 50.0, 0.002  # kg, at the heaviest age. Only tunas, billfish and halibut are above
MOST_TONNES, FEWEST_TONNES = 15e6, 25.0  # a year. The Peruvian anchoveta's record is some 13 million
OTHER_UNIT = 100.0  # a ratio between like things that nothing but their units explains
# Limits on the sum of products (SOP) over the tonnage, or the other way up.
USUAL_SOP = 1.25  # for its median
ANY_SOP = 2.0  # for any year's
HIGHEST_M = 3.0
_POINTS = (
    'are under 1000 and have three decimals, so the points may mark thousands. Set decimal = "," under '
    '[data] if they do, and otherwise "."'
)
WEIGHTS = ("stock_wt", *CATCHES.values())


def check_sense(data: StockData, tables: Mapping[str, Table], found: Found, log: Log) -> None:
    """Log a warning for whatever in a stock is unlikely, and raise an error for catches that are proportions.

    `tables` are those that the data came from. Anything that could be right is only a warning.
    """
    catch = tables.get("catch_n") or tables["landings_n"]
    unit_is_set = bool(log.units_applied & {"catch_n", "landings_n"})
    total = _fixed_sum(catch.values)
    if total and not unit_is_set:
        raise InputError(
            f"{catch.source}: every year's catch sums to {total:g}, "
            "so these are proportions at age, not numbers. "
            'Raise them to the tonnage or, if they are numbers, set units.numbers = "thousands" under [data]'
        )
    with np.errstate(all="ignore"):
        mismatches, is_confirmed = _against_tonnages(data, tables, found, log)
        weight_warnings = list(_weight_warnings(data, tables, log))
        log.warnings += [
            *weight_warnings,
            *mismatches,
            *_biology_warnings(data, tables),
            *_index_warnings(data, found, log),
        ]
        log.warnings += [
            *_odd_year_warnings(np.nansum(data.catch_n, axis=1), data.years, catch.source),
            *_estimate_warnings(data, found),
        ]
        size_warnings = [] if unit_is_set or weight_warnings else list(_size_warnings(data, catch))
        if not (size_warnings or weight_warnings or is_confirmed or log.settings.decimal) and (
            _all_have_points(catch.values) or _some_have_points(catch.values)
        ):
            size_warnings.append(f"{catch.source}: the catches {_POINTS}")
        log.warnings += size_warnings


def check_ageless_sense(data: AgelessData, source: str, log: Log) -> None:
    """Log a warning for whatever is unlikely in the yearly catches and indices of a stock with no ages."""
    with np.errstate(all="ignore"):
        log.warnings += _odd_year_warnings(np.nan_to_num(data.catch), data.years, source)
        tonnes = _median(data.catch)
        if tonnes > MOST_TONNES and not log.units_applied:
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
    """The median of the finite values above zero, or NaN if there are none."""
    kept = values[np.isfinite(values) & (values > 0)]
    return float(np.median(kept)) if len(kept) else np.nan


def _is_off(ratio: Floats | float, factor: float) -> np.ndarray:
    """Whether each ratio is above `factor` or below 1 / `factor`. It is False for NaN."""
    return np.abs(np.log(ratio)) > np.log(factor)


def _fixed_sum(values: Floats) -> float | None:
    """1, 100 or 1000, if every year of a year x age table sums to about that, as proportions do.

    Else None, as with one age or fewer than three years above zero.
    """
    with np.errstate(over="ignore"):
        sums = np.nansum(values, axis=1)
    sums = sums[sums > 0]
    if len(sums) < 3 or values.shape[1] < 2:
        return None
    return next((total for total in (1.0, 100.0, 1000.0) if (np.abs(sums / total - 1) < 0.035).all()), None)


def _tonnes(data: StockData, part: str) -> Floats | None:
    """Each year's sum of numbers x weights in tonnes, for the `catch`, `landings` or `discards`.

    A missing cell counts as zero. None if the stock has no numbers for that part.
    """
    numbers, weights = getattr(data, f"{part}_n"), getattr(data, f"{part}_wt")
    if numbers is None:
        return None
    return np.nansum(numbers * (data.catch_wt if weights is None else weights), axis=1)


def _weight_warnings(data: StockData, tables: Mapping[str, Table], log: Log) -> Iterator[str]:
    """Warnings about weights that seem to be in another unit, in a whole table or in single cells."""
    heavy, light = {}, {}
    tonnes = np.nansum(data.catch_n * data.catch_wt, axis=1, keepdims=True)
    for quantity in (name for name in WEIGHTS if name in tables and getattr(data, name) is not None):
        weights, source = getattr(data, quantity), tables[quantity].source
        usual = np.array([_median(column) for column in weights.T])
        heaviest = np.fmax.reduce(usual)
        ratio = _median(weights / data.catch_wt)
        if quantity not in log.units_applied and heaviest > HEAVIEST:
            heavy[quantity] = source, heaviest
        elif quantity not in log.units_applied and heaviest < LIGHTEST and quantity != "discards_wt":
            light[quantity] = source, heaviest
        elif _is_off(ratio, OTHER_UNIT):
            yield (
                f"{source}: {quantity} is {ratio:.3g} times catch_wt. Set the unit of each under [data.units]"
            )
        if quantity == "stock_wt":
            numbers = np.where(data.mat > 0, data.catch_n, 0.0)
        else:
            numbers = getattr(data, quantity.removesuffix("_wt") + "_n")
        # Any weight will do for a handful of fish.
        matters = numbers * np.fmax(weights, usual) > NEGLIGIBLE * tonnes
        odd = _is_off(weights / usual, OTHER_UNIT) & (weights > 0) & matters
        if odd.any():
            cells = named_cells(odd, data.years, data.ages)
            yield f"{source}: {quantity} is over {OTHER_UNIT:g} times off the usual for its age in {cells}"
    for suspects, unit, word in ((heavy, "g", "grams"), (light, "t", "tonnes")):
        if suspects:
            source, heaviest = next(iter(suspects.values()))
            yield (
                f"{source}: a fish of {heaviest:,.4g} kg is not likely, "
                f"so {' and '.join(suspects)} look like {word}. "
                f'If they are, set units.weights = "{unit}" under [data], and otherwise "kg"'
            )


def _size_warnings(data: StockData, catch: Table) -> Iterator[str]:
    """A warning if the median yearly catch in tonnes is too large or too small to be likely."""
    tonnes = _median(np.nansum(data.catch_n * data.catch_wt, axis=1))
    if tonnes > MOST_TONNES or tonnes < FEWEST_TONNES:
        cause = "single fish, or the weights in grams" if tonnes > MOST_TONNES else "millions"
        decimals = 0 if tonnes > 100 else 1
        yield (
            f"{catch.source}: the catch comes to {tonnes:,.{decimals}f} tonnes a year, "
            f"so the numbers may be {cause}. "
            'Set units.numbers under [data], to "thousands" if that is right'
        )


def _all_have_points(values: Floats) -> bool:
    """Whether the values above zero all look like 1.203, where the point may mark thousands."""
    caught = values[values > 0]
    thousandths = np.round(1000 * caught, 6)
    in_range = caught.min() >= 1 and caught.max() < 1000
    return bool(in_range and (thousandths % 1 == 0).all() and (thousandths % 10 != 0).mean() > 0.4)


def _some_have_points(values: Floats) -> bool:
    """Whether the values mix the likes of 874 and 1.203, as if points marked thousands.

    Measured to three decimals, hardly any would be whole.
    """
    positive = values[values > 0]
    whole = positive % 1 == 0
    return bool(
        min(whole.sum(), (~whole).sum()) >= max(2, 0.1 * len(positive))
        and positive.max() < 1000
        and _all_have_points(positive[~whole])
    )


def _odd_year_warnings(totals: Floats, years: Ints, source: str) -> Iterator[str]:
    """Warnings about yearly catches that are far from the median, and about last years with no catch.

    A closed fishery can take a hundredth of its usual catch, but seldom a five-hundredth.
    """
    usual = _median(totals)
    odd = _is_off(totals / usual, 5 * OTHER_UNIT) & (totals > 0)
    if odd.any():
        yield (
            f"{source}: the catch of {', '.join(map(str, years[odd][:10]))} is "
            f"{totals[odd][0] / usual:.3g} times the usual one. Check that every year is in one unit"
        )
    if totals.any() and not totals[-1]:
        last = years[totals > 0][-1]
        yield (
            f"{source}: has no catch after {last}. "
            f"If the later years are not data, set years = [{years[0]}, {last}] under [data]"
        )


def _estimate_warnings(data: StockData, found: Found) -> Iterator[str]:
    """A warning if a working group's estimated numbers seem to be in another unit than the catch."""
    if data.given is None:
        return
    ratio = _median(data.given.n) / _median(data.catch_n) / 5  # N is taken to be some five times the catch
    if _is_off(ratio, OTHER_UNIT):
        yield (
            f"{found.estimates[0].source}: the estimated numbers are {5 * ratio:.3g} times the catch. "
            "Set units.n under [data]"
        )


def _biology_warnings(data: StockData, tables: Mapping[str, Table]) -> Iterator[str]:
    """Warnings about too high an M, an SSB of zero, and landings that are a tiny share of the catch."""
    source = {name: tables[name].source if name in tables else f"values.{name}" for name in ("m", "mat")}
    if np.median(data.m) > HIGHEST_M:
        yield (
            f"{source['m']}: an M of {np.median(data.m):g} a year is not likely. "
            "It is a rate, not a percentage"
        )
    if not (data.mat * data.stock_wt).any():
        yield f"{source['mat']}: no age is both mature and has a weight, so SSB is zero"
    if data.landings_n is not None:
        ratio = data.landings_n.sum() / data.catch_n.sum()
        if ratio < 1 / OTHER_UNIT:
            yield (
                f"the landings are {ratio:.3g} of the catch in numbers. "
                "Set the unit of each under [data.units]"
            )


def _index_warnings(data: StockData, found: Found, log: Log) -> Iterator[str]:
    """Warnings about indices that are empty, are proportions, may have points between thousands, or may end
    in a plus group.
    """
    sources = {index.name: source for source, index in found.indices}
    for index in data.indices:
        what = f"{sources[index.name]}: index '{index.name}'"
        if not (index.values > 0).any():
            yield f"{what} has no values above zero"
        if not log.settings.decimal and _some_have_points(index.values):
            yield f"{what} has values that {_POINTS}"
        if total := _fixed_sum(index.values):
            yield (
                f"{what} sums to {total:g} in every year, "
                "so it holds proportions, and says nothing of abundance"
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
            "which does so by default, marks it as a plus group. "
            'Set plus_group = true or false under [data.index."NAME"]'
        )


def _given_tonnages(found: Found, log: Log) -> Iterator[tuple[str, Table]]:
    """Each yearly tonnage in the files, as (`catch`, `landings` or `discards`, its table in tonnes).

    They serve only as a check, so a fault in one is no error.
    """
    quiet = Log(log.settings, units_applied=log.units_applied)
    loads = [(c.source, partial(_one_tonnage, c, quiet)) for c in found.tonnages] + found.yearly
    for source, load in loads:
        try:
            tables = load()
        except InputError as error:
            log.unused.append(str(error))
            continue
        parts = {
            part: table for part, table in tables.items() if f"{part}_n" in CATCHES and table.ages is None
        }
        log.warnings += [
            f"{source}: the column '{name.removeprefix(INDEX)}' was not used. Beside catches at age, an "
            "index needs a table of its own"
            for name in tables
            if name.startswith(INDEX) and log.settings.fleets is None
        ]
        if not parts:
            log.unused.append(f"{source}: has no yearly tonnage")
        yield from parts.items()


def _one_tonnage(candidate: Candidate, log: Log) -> dict[str, Table]:
    """A candidate's table in tonnes, under the name of the part of the catch that it holds."""
    return {candidate.quantity: in_own_units(candidate.load(), candidate.quantity, log)}


def _against_tonnages(
    data: StockData, tables: Mapping[str, Table], found: Found, log: Log
) -> tuple[list[str], bool]:
    """Warnings where numbers x weights differs from a given tonnage, and whether any tonnage bears it out."""
    mismatches: dict[str, str] = {}  # by what they advise, so that each is said once
    is_confirmed = False
    for part, table in _given_tonnages(found, log):
        given = on_years(table.values[:, 0], table.years, data.years)
        # Tradition has one file for the landings and the catch, so a tonnage may be either.
        parts = ["discards"] if part == "discards" else ["catch", "landings"]
        sums = [_tonnes(data, name) for name in parts]
        ratios = [np.where((given > 0) & (sop > 0), sop / given, np.nan) for sop in sums if sop is not None]
        ratios = [ratio for ratio in ratios if np.isfinite(ratio).any()]
        if not ratios:
            log.unused.append(f"{table.source}: a tonnage, with no numbers at age to check against it")
            continue
        ratio = min(ratios, key=lambda each: np.nanmean(np.abs(np.log(each))))
        usual = _median(ratio)
        years = data.years[np.isfinite(ratio)]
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
                more = f", and as far off in {odd.sum() - 1} more years" if odd.sum() > 1 else ""
                mismatches.setdefault(
                    "years",
                    f"{table.source}: numbers x weights is {ratio[odd][0]:.3g} times this tonnage in "
                    f"{data.years[odd][0]}{more}",
                )
    return list(mismatches.values()), is_confirmed


def _advice_on(ratio: float, tables: Mapping[str, Table], log: Log) -> str | None:
    """What to tell a user whose numbers x weights is `ratio` times the tonnage.

    None if units that the settings give explain it.
    """
    if not _is_off(ratio, OTHER_UNIT):
        return "The tonnage may leave out discards or some fleets. If not, the estimates are off by as much"
    numbers = "catch_n" if "catch_n" in tables else "landings_n"
    weights = next((name for name in ("catch_wt", "landings_wt", "stock_wt") if name in tables), None)
    factors = {numbers: unit_factor(tables[numbers].unit, "numbers")}
    if weights:
        factors[weights] = unit_factor(tables[weights].unit, "weights")
    converted = {name: factor for name, factor in factors.items() if factor and factor != 1}
    if converted and not _is_off(ratio / np.prod(list(converted.values())), USUAL_SOP):
        if converted.keys() <= log.units_applied:
            return None
        labels = " and ".join(f"{name} is labelled '{tables[name].unit}'" for name in converted)
        return (
            f"They would agree, but that {labels}, which was followed. "
            "Confirm or correct it under [data.units]"
        )
    return (
        "One of the three is in another unit: set units.numbers, units.weights or units.tonnage under [data]"
    )
