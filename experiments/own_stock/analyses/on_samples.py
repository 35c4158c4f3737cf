"""The analyses that need no stock: of lengths, market samples, discard rates and two areas' surveys."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.analyses.discard_rates import discard_anova
from estimators.analyses.length.vpa import length_vpa, steady_state_test
from estimators.analyses.market.raising import STRATUM, MarketSamples
from estimators.analyses.market.strata import Resampling
from estimators.analyses.migration import OBSERVED, RATES, lassen_sjostrand
from experiments.own_stock.analyses.result import Analysis, warned
from stockcore.equations.lengths import Growth
from stockcore.files.loose_tables import LooseTable, TableSource, is_summary
from stockcore.support.display import listed, span
from stockcore.support.errors import InputError, InputWarning, located, unknown
from stockcore.support.frames import checked_frame

HEAVIEST = 100.0  # kg
SIGNIFICANCE = 0.05  # the p below which a steady state is rejected
_ONE_STRATUM = {"nation": "all", "area": "all", "quarter": 1}


def lengths(
    catch: TableSource,
    *,
    l_inf: float,
    k: float,
    m: float,
    t0: float = 0.0,
    terminal_exploitation: float = 0.5,
    plus_length: float | None = None,
    years: int | None = None,
    decimal: str | None = None,
) -> Analysis:
    """Jones' length VPA, on the mean catch at length of the last `years`, by default all.

    Its table `at_length` has each class's age, numbers, F, Z and catch. With enough years,
    `steady_state_test` has the `p` of effects of year and year class.
    """
    table = LooseTable(catch, "lengths", decimal)
    is_yearly = table.has("year") or not table.has("length", "numbers")
    if is_yearly:
        long = table.long(("year", "length"), "numbers")
    else:
        long = table.columns(["length"], ["numbers"]).assign(year=0)
    long = checked_frame(
        long, table.source, ("year", "length"), ("numbers",), unique=True, optional=("numbers",)
    )
    if years is not None and not (is_yearly and 1 <= years <= long["year"].nunique()):
        raise InputError(
            f"years: must be from 1 to the {long['year'].nunique()} that {table.source} has (got {years})"
        )
    if plus_length is not None:
        if plus_length not in set(long["length"]):
            raise InputError(
                f"plus_length: {plus_length:g} is not the start of a class: "
                f"{listed(sorted(set(long['length'])), 40)}"
            )
        long["length"] = long["length"].clip(upper=plus_length)
    caught = long.pivot_table(index="year", columns="length", values="numbers", aggfunc="sum", fill_value=0.0)
    caught = caught[caught.sum(axis=1) > 0]
    if years:
        caught = caught.iloc[-years:]
    caught = caught.loc[:, (caught.sum() > 0)[::-1].cummax()[::-1]]  # the last class must have a catch
    growth = Growth(l_inf=l_inf, k=k, t0=t0)
    edges = caught.columns.to_numpy(dtype=float)
    cautions = table.doubts
    if len(edges) and edges[-1] >= l_inf:
        raise InputError(
            f"{table.source}: its lengths reach {edges[-1]:g}, and l_inf is {l_inf:g}. Pool the largest "
            "with plus_length"
        )
    with located(table.source):
        fit = length_vpa(caught.mean().to_numpy(), edges, growth, m, terminal_exploitation)
    if edges[-1] > 0.9 * l_inf:
        cautions.append(
            "the last class starts above 90% of l_inf, where F is very sensitive to growth. Pool the "
            "largest with plus_length"
        )
    tables = {"at_length": fit.to_frames()["at_length"].assign(catch=caught.mean().to_numpy())}
    try:
        test = steady_state_test(caught.to_numpy(), edges, growth)
    except InputError:
        cautions.append("the method assumes a steady state, and there are too few years or ages to test that")
    else:
        chances = pd.Series({"year": test.year_p, "year class": test.year_class_p}, name="p")
        tables["steady_state_test"] = chances.rename_axis("effect").to_frame()
        cautions += [
            f"the catches have {name} effects (p = {p:.2g}), so they are not in the steady state that the "
            "method assumes"
            for name, p in chances.items()
            if p < SIGNIFICANCE
        ]
    summary = (
        "By class: the age at its lower edge, the numbers that reach it each year in the catch's unit, and "
        "F and Z in it."
    )
    return Analysis("length-vpa", summary, tables, warned(cautions))


def market(
    fish: TableSource,
    landings: TableSource,
    *,
    resample: Resampling = "trip",
    replicates: int = 1000,
    ages: tuple[int, int] | None = None,
    neighbours: Mapping[Any, Sequence[Any]] | None = None,
    seed: int = 1,
    decimal: str | None = None,
) -> Analysis:
    """The catch at age from market samples, and its precision. A nation, area or quarter may be left out of
    both tables.

    Its tables are `catch_n` in thousands and `catch_wt` in kg, as year x age, and the `strata`. Replicates
    that vary add the `cv` and the `correlation` between ages.
    """
    of_fish, of_landings = LooseTable(fish, "fish", decimal), LooseTable(landings, "landings", decimal)
    measured = of_fish.columns(
        (*STRATUM, "trip"), ("length", "weight", "age", "count"), (*_ONE_STRATUM, "count")
    )
    if of_landings.has("tonnes"):
        landed = of_landings.columns(STRATUM, ("tonnes",), tuple(_ONE_STRATUM))
    else:
        landed = of_landings.long([name for name in STRATUM if name in measured], "tonnes").dropna()
    for name, level in _ONE_STRATUM.items():
        if (name in measured) != (name in landed):
            raise InputError(f"{name} must be a column of both the fish and the landings, or of neither")
        if name not in measured:
            measured[name] = landed[name] = level
    near = {str(area): list(map(str, others)) for area, others in (neighbours or {}).items()}
    areas = {*measured["area"], *landed["area"]}
    for area in {*near, *(other for others in near.values() for other in others)} - areas:
        raise InputError(f"neighbours: {unknown('area', area, sorted(areas))}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        samples = MarketSamples(measured, landed, near, ages)
        drawn = samples.resample(resample, replicates, seed).to_frames()
    cautions = [*of_fish.doubts, *of_landings.doubts, *(str(each.message) for each in caught)]
    if (heaviest := measured["weight"].max()) > HEAVIEST:
        cautions.append(
            f"a fish of {heaviest:,.0f} kg is not likely. If the weights are in grams, head them 'weight (g)'"
        )
    tables = samples.to_frames()
    tables |= {name: drawn[name] for name in ("cv", "correlation") if name in drawn}
    summary = (
        f"The catch in thousands and its weight in kg at ages {span(samples.ages)}, with the CV and the "
        f"correlation between ages over {replicates:,} replicates, resampled by {resample}."
    )
    return Analysis("market-samples", summary, tables, warned(cautions))


def discard_rates(rates: TableSource, *, decimal: str | None = None) -> Analysis:
    """An analysis of variance of the proportion discarded at each age, by year and by gear.

    Its tables are the `effects`, and the `analysis` by age: the mean, the shares of variance, and their
    tests.
    """
    table = LooseTable(rates, "discard rates", decimal)
    long = table.long(("year", "gear", "age"), "proportion")
    summaries = [gear for gear in long["gear"].unique() if is_summary(gear) and long["gear"].nunique() > 1]
    cautions = [
        *table.doubts,
        *(f"{table.source}: '{gear}' is not a gear, and was left out" for gear in summaries),
    ]
    with located(table.source):
        analysis, effects = discard_anova(long[~long["gear"].isin(summaries)])
    summary = (
        "By age: the mean proportion discarded, the shares of its variance that gear and year explain, and "
        "their tests."
    )
    return Analysis(
        "discard-rates",
        summary,
        {"analysis": analysis.set_index("age"), "effects": effects},
        warned(cautions),
    )


def migration(surveys: TableSource, *, decimal: str | None = None) -> Analysis:
    """Estimates of F in two areas, the migration between them and M, by year class.

    Its tables are the yearly `rates`, which are NaN where there is no solution, and their relative
    `sensitivity` to each survey and catch.
    """
    table = LooseTable(surveys, "surveys", decimal)
    rows = table.columns(["year_class"], OBSERVED, optional=["year_class"])
    if "year_class" in rows:
        rows = rows.set_index("year_class")
    else:
        rows = rows.set_axis(pd.RangeIndex(1, len(rows) + 1, name="row"))
    if rows.index.has_duplicates:
        raise InputError(f"{table.source}: year class {rows.index[rows.index.duplicated()][0]} is repeated")
    rates = pd.DataFrame(np.nan, rows.index, RATES)
    slopes = {}
    cautions: list[str] = []
    for label, row in rows.iterrows():
        what = f"{rows.index.name.replace('_', ' ')} {label}"
        try:
            frames = lassen_sjostrand(**row).to_frames()
        except InputError as error:
            cautions.append(f"{what} has no rates: {error}")
            continue
        rates.loc[label], slopes[label] = frames["rates"]["value"], frames["sensitivity"]
        if negative := [name for name in RATES if rates.loc[label, name] < 0]:
            cautions.append(
                f"{what} has a negative {' and '.join(negative)}, so its data contradict the model"
            )
    if not slopes:
        raise InputError(f"{table.source}: {cautions[0]}")
    tables = {"rates": rates, "sensitivity": pd.concat(slopes, names=[rows.index.name])}
    summary = "Yearly rates, and the relative change in each for a relative change in each survey and catch."
    return Analysis("migration", summary, tables, warned([*table.doubts, *cautions]))
