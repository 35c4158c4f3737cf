"""The analyses of a stock's files: multispecies VPA, recruit calibration, long-term yield and sensitivity."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from estimators.analyses.long_term import steady_state
from estimators.analyses.multispecies import multispecies_vpa
from estimators.analyses.recruit_surveys import FEWEST_YEARS, Calibration, calibrate_recruits
from estimators.contract import Fits, fit_safely, prepared_for
from estimators.diagnostics.sensitivity import Input, assessment_sensitivity
from experiments.own_stock.analyses.result import Analysis, warned
from experiments.own_stock.settings import AssessmentSettings
from stockcore.data import StockData
from stockcore.files.flr.r_files import R_SUFFIXES
from stockcore.files.loose_tables import LooseTable, TableSource
from stockcore.files.read import Source, read_stock
from stockcore.reshape import select_years
from stockcore.support.display import listed
from stockcore.support.errors import InputError, located, unknown
from stockcore.support.frames import checked_frame

Stock: TypeAlias = "StockData | Source"
SettingsFile = str | PathLike[str] | None
UNSETTLED_YEARS = 3
# A column whose heading ends in one of these words is not a survey.
_NOT_SURVEYS = ("cv", "se", "sd", "var", "class", "yearclass", "cohort", "low", "high")


class _Setup(NamedTuple):
    """A stock's data, the estimator that they were prepared for, and the name of its method."""

    data: StockData
    estimator: Fits
    method: str


def _read(stock: Stock, given: AssessmentSettings) -> StockData:
    """The stock's data, read with the `[data]` settings unless it is data already."""
    return stock if isinstance(stock, StockData) else read_stock(stock, given.data)


def _setup(stock: Stock, method: Any, settings: SettingsFile, default: str) -> _Setup:
    """The stock and the estimator for an analysis. The method must give N and F."""
    file = None if settings is None else Path(settings)
    given = AssessmentSettings.load(file)
    given.warn_if_unused([method], file)
    resolved = given.method_for(method, default, file)
    if resolved.traits.gives != "stock":
        raise InputError(f"{resolved.description['name']} gives no N and F, and this analysis needs them")
    estimator = resolved.estimator()
    return _Setup(prepared_for(estimator, _read(stock, given)), estimator, resolved.description["name"])


def multispecies(
    stomachs: TableSource,
    rations: TableSource,
    *,
    stocks: Mapping[str, Stock],
    stomach_year: int,
    method: Any = None,
    settings: Mapping[str, SettingsFile] | None = None,
    decimal: str | None = None,
) -> Analysis:
    """Multispecies VPA, over the years that all the `stocks` have. `method` is one for all or a table by
    species, and by default `vpa-tuned` or, with no index, `vpa`.

    Its tables are the `summary` and the predation mortality `m2`, by species and year, and the `suitability`.
    """
    methods = method if isinstance(method, Mapping) else dict.fromkeys(stocks, method)
    for what, names in (("method", methods), ("settings", settings or {})):
        for name in names.keys() - stocks.keys():
            raise InputError(f"{what}: {unknown('species', name, stocks)}")
    if not stocks:
        raise InputError("stocks: needs the files of each species")
    setups = {}
    for name, stock in stocks.items():
        file = (settings or {}).get(name)
        data = _read(stock, AssessmentSettings.load(None if file is None else Path(file)))
        setups[name] = _setup(data, methods.get(name), file, "vpa-tuned" if data.indices else "vpa")
    first = max(s.data.years[0] for s in setups.values())
    last = min(s.data.years[-1] for s in setups.values())
    if not first <= stomach_year <= last:
        raise InputError(f"stomach_year: {stomach_year} is not among the years that all the stocks have")
    cautions = [
        f"only the years {first}-{last} of {name} were used, which all the stocks have"
        for name, s in setups.items()
        if len(s.data.years) > last - first + 1
    ]
    diets = (
        LooseTable(stomachs, "stomachs", decimal)
        .long(("predator", "predator_age", "prey", "prey_age"), "share")
        .dropna()
    )
    table = LooseTable(rations, "rations", decimal)
    eaten = checked_frame(
        table.long(("predator", "age"), "ration").dropna(),
        table.source,
        ("predator", "age"),
        ("ration",),
        unique=True,
    )
    by_age = {}
    for name, rows in eaten.groupby("predator"):
        if name not in setups:
            raise InputError(f"{table.source}: {unknown('predator', name, setups)}")
        ration = rows.set_index("age")["ration"].reindex(setups[name].data.ages)
        sampled_ages = diets.loc[diets["predator"] == name, "predator_age"]
        lacking = ration.index[ration.isna()].intersection(sampled_ages)
        if len(lacking):
            raise InputError(f"{table.source}: {name} has stomachs but no ration at age {lacking[0]}")
        by_age[name] = ration.fillna(0.0).to_numpy()
    fit = multispecies_vpa(
        {name: select_years(s.data, first, last) for name, s in setups.items()},
        {name: s.estimator for name, s in setups.items()},
        by_age,
        diets,
        stomach_year,
    )
    problem = next((each.message for each in fit.assessments.values() if not each.converged), None)
    if problem:
        raise InputError(f"the multispecies VPA did not converge: {problem}")
    fitted = ", ".join(f"{name} by {s.method}" for name, s in setups.items())
    summary = (
        "Each species' SSB, Fbar and recruits, its predation mortality M2 at age, and each prey's "
        f"suitability: {fitted}."
    )
    of_files = (f"{name}: {warning}" for name, s in setups.items() for warning in s.data.warnings)
    return Analysis("multispecies-vpa", summary, fit.to_frames(), (*of_files, *warned(cautions)))


def recruits(
    source: "StockData | TableSource",
    *,
    calibration: Calibration = "kalman",
    method: Any = None,
    settings: SettingsFile = None,
    unsettled: int | None = None,
    slope: float = 1.0,
    decimal: str | None = None,
) -> Analysis:
    """Year classes estimated from several surveys, which are calibrated against a VPA.

    The `source` is a table with the columns `year`, `vpa` and one for each survey; or a stock, which `method`
    assesses.

    The VPA's last `unsettled` years are left out of the calibration: by default none of a table's, and three
    of a fit's.

    Its tables, by year, are the calibrated `recruits` beside the `vpa`, and the `surveys` that were used.
    """
    cautions: tuple[str, ...] = ()
    if slope != 1 and calibration in ("ratio", "factor"):
        raise InputError(f"slope: does not apply to the calibration {calibration}")
    loose = _as_table(source, decimal) if method is None and settings is None else None
    if loose:
        table = loose.columns(["year"], ["vpa"], others=True)
        if table["year"].duplicated().any():
            raise InputError(
                f"{loose.source}: the year {table['year'][table['year'].duplicated()].iloc[0]} is repeated"
            )
        table = table.set_index("year").sort_index()
        aside = [name for name in table.columns if name.split("_")[-1] in _NOT_SURVEYS or name == "age"]
        table = table.drop(columns=aside).where(lambda cells: cells >= 0)
        where, origin = loose.source, "the table's VPA"
    else:
        data, estimator, name = _setup(source, method, settings, "vpa-tuned")
        table = _recruit_table(data, estimator)
        where, origin = data.name, name
        cautions = data.warnings
        unsettled = UNSETTLED_YEARS if unsettled is None else unsettled
    unsettled = unsettled or 0
    vpa, surveys = table["vpa"].dropna(), table.drop(columns="vpa")
    if not 0 <= unsettled <= len(vpa) - FEWEST_YEARS:
        raise InputError(
            f"{where}: has {len(vpa)} years of VPA, and {FEWEST_YEARS} must be left after the "
            f"{unsettled} unsettled ones"
        )
    vpa = vpa.iloc[: len(vpa) - unsettled].reindex(table.index)
    short = [name for name, values in surveys.items() if ((values > 0) & (vpa > 0)).sum() < FEWEST_YEARS]
    surveys = surveys.drop(columns=short)
    if surveys.empty:
        raise InputError(f"{where}: no survey of the recruits overlaps the VPA in {FEWEST_YEARS} years")
    calibrated = calibrate_recruits(vpa, surveys, calibration, slope).to_frames()["recruits"]
    calibrated.insert(1, "vpa", table["vpa"])
    summary = (
        f"Recruits from {listed(surveys.columns)}, calibrated by {calibration} against {origin} to "
        f"{vpa.last_valid_index()}."
    )
    cautions += warned(
        f"{name} was left out, since it overlaps the VPA in fewer than {FEWEST_YEARS} years" for name in short
    )
    return Analysis("recruit-calibration", summary, {"recruits": calibrated, "surveys": surveys}, cautions)


def _as_table(source: Any, decimal: str | None) -> LooseTable | None:
    """The source as a table of recruits, or None if it is a stock: data, a name, a folder or an R file."""
    if isinstance(source, StockData) or (
        isinstance(source, str | PathLike)
        and (not Path(source).is_file() or Path(source).suffix.lower() in R_SUFFIXES)
    ):
        return None
    return LooseTable(source, "recruits", decimal)


def _recruit_table(data: StockData, estimator: Fits) -> pd.DataFrame:
    """The fit's recruits as `vpa`, and each index at ages up to one past theirs, by year of recruitment."""
    fit = fit_safely(estimator, data)
    if not fit.converged:
        raise InputError(f"{data.name}: the fit gives no recruits: {fit.message}")
    columns = {"vpa": pd.Series(fit.stock()[0][:, 0], data.years)}
    for index in data.indices:
        ages = [] if index.ages is None or index.measure != "numbers" else index.ages.tolist()
        true_ages = ages[:-1] if index.plus_group else ages
        for column, age in enumerate(true_ages):
            if age <= data.ages[0] + 1:
                columns[f"{index.name} age {age}"] = pd.Series(
                    index.values[:, column], index.years - age + data.ages[0]
                )
    return pd.DataFrame(columns).sort_index().rename_axis("year")


def long_term(
    stock: Stock,
    *,
    m: float | None = None,
    discards: bool = True,
    terminal_f: float | None = None,
    years: int = 5,
    spare_ages: Sequence[int] = (),
    settings: SettingsFile = None,
) -> Analysis:
    """Jones' long-term yield, biomass and SSB against F, each relative to today's, with no fishing at any
    `spare_ages`.

    Its tables are the `curves`, by `relative_f` from 0 to 2, and the steady state `at_age`.
    """
    data = _read(stock, AssessmentSettings.load(None if settings is None else Path(settings)))
    for age in set(spare_ages) - set(data.ages.tolist()):
        raise InputError(f"spare_ages: {age} is not among the stock's, {data.ages[0]}-{data.ages[-1]}")
    if not discards and data.landings_n is None:
        raise InputError(
            "discards: the stock's files do not tell them from the landings, so they cannot be left out"
        )
    if years > len(data.years) or not (terminal_f is None or terminal_f > 0):
        raise InputError(
            f"needs no more years than the stock's {len(data.years)}, and a terminal_f above zero"
        )
    steady = steady_state(data, m=m, discards=discards, terminal_f=terminal_f, years=years)
    change_in_f = np.where(np.isin(data.ages, spare_ages), -1.0, 0.0)
    curves = steady.curves(np.arange(21) / 10, change_in_f).set_index("relative_f")
    best = curves["yield"].idxmax()
    summary = (
        "Yield, biomass and SSB in the long term, relative to those of today's fishing. The last two are "
        "means over the year, as in Jones' method. Up to twice today's F, the yield is highest at "
        f"{best:g} times it, where it is {curves['yield'].max():.2f} times today's."
    )
    return Analysis("long-term-yield", summary, steady.to_frames() | {"curves": curves}, data.warnings)


def sensitivities(
    stock: Stock,
    *,
    inputs: str | Sequence[Input] = ("m", "catch_n"),
    result: str = "ssb",
    method: Any = None,
    settings: SettingsFile = None,
) -> Analysis:
    """The relative change in a `result` for a relative change in each input. `catch_n@1987@3` is one cell,
    `catch_n@1987` a year, and `m@@3` an age.

    Its tables are of `first` and `second` order, with a column for each input or pair.
    """
    data, estimator, name = _setup(stock, method, settings, "kalman")
    with located("inputs"):
        entries = map(str.strip, inputs.split(",")) if isinstance(inputs, str) else inputs
        chosen = list(dict.fromkeys(map(_input, entries)))
    if not chosen:
        raise InputError("inputs: needs at least one")
    sensitivity = assessment_sensitivity(estimator, data, chosen, result)
    summary = (
        f"The relative change in {name}'s {result} for a relative change in each input, to first and second "
        "order. At 1 they are in proportion."
    )
    return Analysis("sensitivity", summary, sensitivity.to_frames(), data.warnings)


def _input(given: Input) -> Input:
    """An input such as `catch_n@1987@3` as (name, year, age), with None for all.

    Any other is left as it is.
    """
    cell = re.fullmatch(r"(.+?)@(\d{0,6})(?:@(\d{0,6}))?", given) if isinstance(given, str) else None
    if cell is None:
        return given
    name, year, age = cell.groups()
    return name, int(year) if year else None, int(age) if age else None
