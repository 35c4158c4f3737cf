"""Fmsy, its range and Fp05 of a real stock, with variation in recruitment, biology and the advice.

The steps are those of EqSim, in ICES's package msy. Nothing is corrected for bias. EqSim's even scan of F is
then refined about each answer, since the whole yield curve of a slow stock can lie within its first steps.
"""

import math
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.contract import fit_safely, prepared_for, remarks_of
from experiments.advice.removals import catch_scale
from experiments.methods import DEFAULT_TIME_LIMIT
from experiments.own_stock.advice_settings import ReferencePointSettings
from experiments.own_stock.assessing import long_run
from experiments.own_stock.assessing.long_run import YEARS, Futures, likeliest_curves, run_at, years_to_run
from experiments.own_stock.settings import AssessmentSettings, usual_method
from experiments.own_stock.stock_recruit import Pairs, objection_to
from operating_model.settings.past import selection_of
from stockcore.assessment import Assessment
from stockcore.catch_parts import CatchTables
from stockcore.data import StockData
from stockcore.equations.recruitment import CURVES, StockRecruit
from stockcore.files.read import Source, read_stock
from stockcore.per_recruit import PerRecruit
from stockcore.support.arrays import Floats, dense, ratio
from stockcore.support.display import Frames, Tabled
from stockcore.support.errors import InputError
from stockcore.support.text import write_csv

WIDEST_DEVIATION = 3.0  # standard deviations
NEARLY_MSY = 0.95
WIDEST_STEP = 0.01  # of the scan about an answer, as a share of F
LEAST_F = 1e-5  # below it, the scan is not refined
RISKS = {"f_p05": 0.05, "f_p10": 0.1, "f_p50": 0.5}
OUTPUTS = ("ssb", "catch", "landings", "recruits")


@dataclass(frozen=True)
class ReferencePoints(Tabled):
    """A stock's reference points, and what they rest on.

    Attributes:
        values: by name. One that the scan does not reach is NaN, and a note says so.
        scan: for each target `f`, the `risk` of SSB below Blim, and the median `ssb`, `catch`, `landings` and
            `recruits`, with their 5% and 95% points as `_low` and `_high`. Its steps are even.
        fine_scan: the same with the further values of F about each reference point, from which they are read.
        pairs, curves: the year classes with their SSB, and each curve's fit to them all.
    """

    stock: str
    method: str
    settings: ReferencePointSettings
    values: dict[str, float]
    scan: pd.DataFrame
    pairs: Pairs
    curves: tuple[StockRecruit, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    fine_scan: pd.DataFrame | None = None

    def table(self) -> pd.DataFrame:
        """The reference points as a table of `quantity, value`. One that the scan does not reach is NaN."""
        return pd.DataFrame(self.values.items(), columns=["quantity", "value"])

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `reference_points.csv`, `scan.csv` and `fine_scan.csv`."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        write_csv(self.table(), Path(folder) / "reference_points.csv")
        write_csv(self.scan, Path(folder) / "scan.csv")
        if self.fine_scan is not None:
            write_csv(self.fine_scan, Path(folder) / "fine_scan.csv")

    def _facts(self) -> dict[str, object]:
        """What its `repr` shows, by label: the stock, the method, the main reference points and each note."""
        main = {
            name: self.values[name]
            for name in ("f_msy", "f_msy_lower", "f_msy_upper", "f_p05", "blim", "b_trigger")
        }
        notes = {f"note {i}": note for i, note in enumerate((*self.warnings, *self.notes), 1)}
        return {"stock": self.stock, "method": self.method, **main, **notes}

    def to_frames(self) -> Frames:
        """The `reference_points`, a `value` by quantity, and the `scan` of risk, SSB and catch by `f`."""
        return {"reference_points": self.table().set_index("quantity"), "scan": self.scan}


def stock_reference_points(
    stock: "StockData | Source",
    method: Any,
    settings: str | PathLike[str] | None,
    changes: dict[str, Any],
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> ReferencePoints:
    """A stock's stochastic reference points, once it has been read and assessed.

    `changes` take the place of those keys of the file's `[reference_points]`.

    Its `values` have `f_msy`, `f_p05`, `blim` and others, and its `scan` has risk, SSB and catch by target F.
    """
    file = None if settings is None else Path(settings)
    given = AssessmentSettings.load(file)
    point_settings = given.reference_points.replace(changes)
    data = stock if isinstance(stock, StockData) else read_stock(stock, given.data)
    if method is None and not given.method:
        method = "given" if data.given else usual_method(data, given)
    resolved = given.method_for(method, "kalman", file, time_limit)
    estimator = resolved.estimator()
    data = prepared_for(estimator, data)
    fit = fit_safely(estimator, data)
    if not fit.converged or fit.n is None:
        raise InputError(
            f"{resolved.description['name']} gives no stock to work from: "
            f"{fit.message or 'it is only a forecast'}"
        )
    notes = [*fit.notes, *(remark.text for remark in remarks_of(estimator, data))]
    return replace(
        reference_points(data, fit, point_settings, resolved.description["name"], notes),
        warnings=data.warnings,
    )


def reference_points(
    data: StockData, assessment: Assessment, settings: ReferencePointSettings, method: str, notes: list[str]
) -> ReferencePoints:
    """The stochastic reference points of one assessment. Their notes start with these `notes`.

    Its `values` have `f_msy`, `f_p05`, `blim` and others, and its `scan` has risk, SSB and catch by target F.
    """
    if settings.years > len(data.years):
        raise InputError(
            f"reference_points.years: {settings.years} is more than the {len(data.years)} of the data"
        )
    data = assessment.data_as_assumed(data)
    series = assessment.series(data)
    lag = data.ages.item(0) if settings.lag is None else settings.lag
    pairs = Pairs.of(data.years.item(0), series["ssb"], series["recruits"], lag, settings.curve_from)
    curves = tuple(pairs.fit(curve) for curve in dict.fromkeys(settings.curves))
    blim = settings.blim or float(series["ssb"].min())
    futures = _futures(pairs, settings, _years(data, settings))
    scan = _scan(data, assessment, settings, futures, float(pairs.recruits.mean()), lag, blim)
    values = _msy(scan) | {name: _crossing(scan, risk) for name, risk in RISKS.items()}
    for point in ("f_msy", "f_p05"):
        for output in ("catch", "landings", "ssb"):
            values[f"median_{output}_at_{point}"] = float(np.interp(values[point], scan["f"], scan[output]))
    values |= {"blim": blim, "b_trigger": settings.b_trigger}
    for curve in curves:
        values |= _curve_values(curve, pairs, futures)
    spr = PerRecruit.of(data, assessment, settings.years).ssb_at(0.0)
    notes = [*notes, f"Fbar is over ages {data.fbar[0]}-{data.fbar[1]}"]
    for curve in curves:
        share = _share_of_draws(curve, futures)
        if share > 0.05 and (objection := objection_to(curve, pairs, spr)):
            notes.append(f"the {curve.curve} curve, which {share:.0%} of the draws take, {objection}")
    if scale := catch_scale(data, assessment):
        notes.append(scale.note("the long-term catches and landings"))
    years = futures.year_class.shape[1]
    if years > YEARS:
        notes.append(f"the stock is slow to settle, so each draw was run for {years} years, and not {YEARS}")
    notes += _notes(values, scan, settings)
    even = scan[scan["f"].isin(_even_f(settings))].reset_index(drop=True)
    return ReferencePoints(
        data.name, method, settings, values, even, pairs, curves, tuple(notes), fine_scan=scan
    )


def _years(data: StockData, settings: ReferencePointSettings) -> int:
    """The number of years that each draw is run for, by the biology of the last years."""
    recent = slice(-settings.years, None)
    spawning_wt = data.stock_wt * data.mat
    return years_to_run(
        data.ages, data.m[recent].mean(axis=0), spawning_wt[recent].mean(axis=0), data.plus_group
    )


def _futures(pairs: Pairs, settings: ReferencePointSettings, years: int) -> Futures:
    """Each draw's stock-recruit curve and, for so many `years`, its recruits, advice error and biology."""
    rng = np.random.default_rng(settings.seed)
    count = len(pairs.ssb)
    shape = (settings.draws, years)
    kinds = np.array([CURVES.index(curve) for curve in settings.curves])
    curve, values = likeliest_curves(
        kinds, dense(pairs.ssb), dense(pairs.recruits), rng.integers(count, size=(settings.draws, count))
    )
    alpha, beta, sd, rho = values.T.copy()
    scores = _autoregressive(rng.standard_normal(shape), rho).clip(-WIDEST_DEVIATION, WIDEST_DEVIATION)
    advice = _autoregressive(rng.standard_normal(shape), np.array(settings.f_phi))
    advice *= settings.f_cv / math.sqrt(1 - settings.f_phi**2)
    biology_year, fishery_year = rng.integers(settings.years, size=(2, *shape))
    return Futures(
        curve, alpha, beta, np.exp(sd[:, None] * scores), np.exp(advice), biology_year, fishery_year
    )


def _autoregressive(scores: Floats, rho: Floats) -> Floats:
    """Draw x year of independent normal `scores`, made in place into AR(1) series with a variance of 1."""
    for y in range(1, scores.shape[1]):
        scores[:, y] = rho * scores[:, y - 1] + np.sqrt(np.maximum(1 - rho**2, 0.0)) * scores[:, y]
    return scores


def _scan(
    data: StockData,
    assessment: Assessment,
    settings: ReferencePointSettings,
    futures: Futures,
    recruits: float,
    lag: int,
    blim: float,
) -> pd.DataFrame:
    """A row for each target `f`, in order: the `risk`, and the median `ssb, catch, landings, recruits`.

    Their 5% and 95% points are `ssb_low`, `ssb_high` and so on. It starts with even steps of F, and is
    refined about each reference point.
    """
    landings_wt = CatchTables.of(data).landings().weights
    landed = ratio(data.landed_wt(), landings_wt, 1.0)

    def recent_years(*tables: Floats) -> Floats:
        """Year x table x age, in the order that `long_run` names."""
        return dense(np.stack(tables, axis=1)[-settings.years :])

    spawning_wt = data.stock_wt * data.mat
    biology = recent_years(
        data.m, spawning_wt, data.catch_wt, landings_wt, data.f_before_spawning, data.m_before_spawning
    )
    fishery = recent_years(selection_of(assessment.stock()[1], data.fbar_columns), landed)

    def row_at(f: float) -> dict[str, float]:
        """The scan's row at one `f`: the `risk`, and each output's median with its `_low` and `_high`."""
        survival = np.exp(-(f * fishery[:, long_run.SELECTION] + biology[:, long_run.M]).mean(axis=0))
        start = recruits * np.cumprod(np.append(1.0, survival[:-1]))
        if data.plus_group:
            start[-1] /= 1 - survival[-1]
        kept = run_at(f, settings.b_trigger, start, biology, fishery, futures, lag, data.plus_group)
        kept = kept.reshape(len(OUTPUTS), -1)
        row = {"f": f, "risk": (kept[0] < blim).mean()}
        for name, values in zip(OUTPUTS, kept, strict=True):
            row[name], row[f"{name}_low"], row[f"{name}_high"] = np.quantile(
                np.sort(values), [0.5, 0.05, 0.95]
            )
        return row

    rows = []
    wanted = _even_f(settings)
    while wanted:
        rows += [row_at(f) for f in wanted]
        scan = pd.DataFrame(rows).sort_values("f", ignore_index=True)
        wanted = _finer_f(scan)
    return scan


def _even_f(settings: ReferencePointSettings) -> list[float]:
    """The values of F that the scan starts with, in even steps from 0 to `highest_f`."""
    return np.linspace(0, settings.highest_f, settings.f_values).tolist()


def _finer_f(scan: pd.DataFrame) -> list[float]:
    """The middle of each step of the scan that holds or borders an answer, and is still too wide."""
    f = scan["f"].to_numpy()
    low, high = f[:-1], f[1:]
    peak = f[scan["landings"].to_numpy().argmax()]  # at an end of the scan, it may yet prove to be inside
    answers = np.array([[peak, *_msy(scan).values(), *(_crossing(scan, risk) for risk in RISKS.values())]]).T
    holds_one = ((low <= answers) & (answers <= high)).any(axis=0)
    is_wide = (high - low > WIDEST_STEP * high) & (high > LEAST_F)
    return ((low + high) / 2)[holds_one & is_wide].tolist()


def _msy(scan: pd.DataFrame) -> dict[str, float]:
    """`f_msy`, and the `f_msy_lower` and `f_msy_upper` that give 95% of its landings. NaN if not reached."""
    f, landings = scan["f"].to_numpy(), scan["landings"].to_numpy()
    peak = landings.argmax()
    if peak == len(f) - 1 or not landings[peak] > 0:
        return dict.fromkeys(("f_msy", "f_msy_lower", "f_msy_upper"), math.nan)
    nearly = NEARLY_MSY * landings[peak]
    return {
        "f_msy": float(f[peak]),
        "f_msy_lower": _first_above(f, landings, nearly),
        "f_msy_upper": _first_above(f[::-1], landings[::-1], nearly),
    }


def _crossing(scan: pd.DataFrame, risk: float) -> float:
    """The F at which the risk first passes this level, or NaN if it starts above it or never does."""
    return _first_above(scan["f"].to_numpy(), scan["risk"].to_numpy(), risk)


def _first_above(f: Floats, values: Floats, level: float) -> float:
    """The F at which `values` first rise above a level, or NaN if they start above it or never get there."""
    above = np.flatnonzero(values > level)
    if not len(above) or above[0] == 0:
        return math.nan
    around = slice(above[0] - 1, above[0] + 1)
    return float(np.interp(level, values[around], f[around]))


def _share_of_draws(curve: StockRecruit, futures: Futures) -> float:
    """The share of the draws that take this kind of curve."""
    return float((futures.curve == CURVES.index(curve.curve)).mean())


def _curve_values(curve: StockRecruit, pairs: Pairs, futures: Futures) -> dict[str, float]:
    """A curve's `a`, `b`, `sd` of log residuals and `share` of the draws, under keys such as `ricker_a`."""
    name = curve.curve.replace("-", "_")
    sd = np.log(pairs.recruits / curve(pairs.ssb)).std()
    return {
        f"{name}_a": curve.alpha,
        f"{name}_b": curve.beta,
        f"{name}_sd": float(sd),
        f"{name}_share": _share_of_draws(curve, futures),
    }


def _notes(values: dict[str, float], scan: pd.DataFrame, settings: ReferencePointSettings) -> list[str]:
    """Notes on defaults that were taken, points that the scan does not reach, and risks that are high."""
    notes = []
    if settings.blim is None:
        notes.append(f"no blim was given, so it is the lowest estimated SSB, {values['blim']:,.0f} t")
    if not settings.f_cv:
        notes.append("no f_cv was given, so the advice has no error, and the risk is understated")
    unfished = scan["risk"].iloc[0]
    if unfished > RISKS["f_p05"]:
        notes.append(f"even with no fishing, SSB is below Blim in {unfished:.0%} of the years")
    beyond = [
        name
        for name in ("f_msy", "f_msy_upper", *RISKS)
        if math.isnan(values[name]) and unfished <= RISKS.get(name, 1.0)
    ]
    if beyond:
        notes.append(
            f"the scan does not reach {' or '.join(beyond)}: raise highest_f from {settings.highest_f:g}"
        )
    if values["f_msy"] > values["f_p05"]:
        notes.append("f_msy is above f_p05, so it takes SSB below Blim in more than 5% of the years")
    return notes
