"""Table 1.6.1 of ICES Cooperative Research Report 157, with numbers for its stars."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators import XSA, steady_state
from experiments import forecast
from experiments.scoring.comparisons import CLEAR
from experiments.studies import Bench, Chart, Findings, mean_with_error, percent, pick, quoted
from operating_model import scenario, simulate
from stockcore import Assessment, InputError, PerRecruit, StockData, select_years
from stockcore.equations import aged, catch_numbers

REGIMES = ("constant", "predictable", "unpredictable")
NOISE = (0.1, 0.3, 0.6, 1.0, 1.5)
MESH = np.array([0.0, 0.0, 0.5, *[1.0] * 7])  # what a larger mesh leaves of F at each age
FORECAST = "landings forecast"
STARS = {
    FORECAST: ("0", "**", "0 + error"),
    "long-term yield at half the F": ("*", "***", "* + error"),
    "long-term biomass at half the F": ("*", "**", "* + error"),
    "mesh change: landings forecast": ("**", "***", "** + error"),
    "mesh change: long-term yield": ("**", "***", "** + error"),
    "mesh change: long-term biomass": ("*", "*", "* + error"),
}


def _estimates(data: StockData) -> list[float]:
    if not (fit := XSA().fit(data)).converged:
        return [np.nan] * 6
    level, meshed = fit.series(data)["fbar"][-1], replace(fit, f=fit.stock()[1] * MESH)
    short = [
        forecast(data, f, [level * share] * 2)["landings"].iloc[-1]
        for f, share in ((fit, 1), (meshed, meshed.series(data)["fbar"][-1] / level))
    ]
    try:
        steady = steady_state(data)
    except InputError:
        return [short[0], np.nan, np.nan, short[1], np.nan, np.nan]
    halved, larger = steady.curves(0.5).iloc[0], steady.curves(1.0, MESH - 1).iloc[0]
    return [short[0], halved["yield"], halved["biomass"], short[1], larger["yield"], larger["biomass"]]


def _truths(exact: StockData, truth: Assessment) -> list[float]:
    """`exact` has the true discards, and two more years than the analyst sees."""
    (n, f), m, landed = truth.stock(), exact.m[-1], exact.landed_wt()
    short, long = [], []
    for fishing in (f[-1], f[-1] * MESH):
        later = aged(n[-2] * np.exp(-fishing - m), n[-1, 0], True)
        short.append(catch_numbers(later, fishing, m) @ landed[-1])
    for fishing in (f[-1], f[-1] / 2, f[-1] * MESH):  # mean biomass is the yield of weight / F
        stock = PerRecruit(
            selection=fishing + 1e-12,
            m=m,
            stock_wt=exact.stock_wt[-1],
            mat=exact.mat[-1],
            catch_wt=landed.mean(axis=0),
        )
        long.append(
            np.array(
                [stock.yield_at(1), replace(stock, catch_wt=stock.stock_wt / stock.selection).yield_at(1)]
            )
        )
    return [short[0], *long[1] / long[0], short[1], *long[2] / long[0]]


def _errors(replicates: range, regime: str, changes: dict[str, Any]) -> pd.DataFrame:
    world = scenario().replace(
        {"fleets.*.discard_regime": regime}, history={"shape": "constant", "f_cv": 0.0, "years": 32}
    )
    perfect = {"model": "none", "total_cv": 0.0}
    seen, exact = (
        simulate(world.replace(changes), replicates),
        simulate(world.replace(reporting={"landings": perfect, "discards": perfect}), replicates),
    )
    rows = []
    for r in range(len(replicates)):
        data = seen.data(r)
        rows.append(
            np.divide(
                _estimates(select_years(data, data.years[0], data.years[-3])),
                _truths(exact.data(r), exact.truth(r)),
            )
            - 1
        )
    return pd.DataFrame(rows, columns=list(STARS))


def _rmse(errors: pd.Series) -> tuple[float, float]:
    square, error = mean_with_error(errors**2)
    return square**0.5, error / (2 * square**0.5)


def study(bench: Bench) -> Findings:
    replicates, rows, noisy = bench.replicates(300), [], []
    for regime in REGIMES:
        errors = {
            "included": bench.by_replicate(_errors, replicates, regime, {}),
            "ignored": bench.by_replicate(_errors, replicates, regime, {"analyst.sees_discards": False}),
        }
        for treatment, table in errors.items():
            for name, error in table.items():
                rows += [
                    (regime, treatment, name, "bias", *mean_with_error(error)),
                    (regime, treatment, name, "rmse", *_rmse(error)),
                ]
        for cv in NOISE:
            error = bench.by_replicate(
                _errors,
                replicates,
                regime,
                {"reporting.discards": {"model": "lognormal", "cv": cv, "total_cv": 0.0}},
            )[FORECAST]
            gap, gap_error = mean_with_error(error**2 - errors["ignored"][FORECAST] ** 2)
            scale = _rmse(error)[0] + _rmse(errors["ignored"][FORECAST])[0]
            noisy.append((regime, cv, _rmse(error)[0], gap / scale, gap_error / scale))
    scores = pd.DataFrame(rows, columns=["regime", "discards", "calculation", "measure", "value", "mcse"])
    noise = pd.DataFrame(noisy, columns=["regime", "cv", "rmse", "over_ignoring", "mcse"])
    table = pd.DataFrame({"calculation": list(STARS)})
    for i, regime in enumerate(REGIMES):
        rmse = pick(scores, regime=regime, measure="rmse")
        table[regime] = [
            f"{quoted(rmse, discards='ignored', calculation=c)} / "
            f"{quoted(rmse, discards='included', calculation=c)} ({STARS[c][i]})"
            for c in STARS
        ]
    harmful = noise[noise["over_ignoring"] > CLEAR * noise["mcse"]].groupby("regime")["cv"].min()
    ignored = pick(scores, discards="ignored", measure="bias", regime="constant")
    return Findings(
        title="Discards",
        question=(
            "How much does ignoring discards harm each kind of calculation, and when do noisy discard data "
            "do more harm than none?"
        ),
        design=(
            f"{replicates} haddock histories at constant F, with the discard fractions and spread of the "
            "report's Table 1.6.3.1 in its three regimes. XSA gives the forecast of landings two years "
            "ahead, "
            "and Jones' method the long-term results, relative to today's. The larger mesh spares ages 0 "
            "and 1 and half of age 2."
        ),
        finding=[
            "With constant discarding, ignoring it biased the landings forecast by "
            f"{quoted(ignored, True, calculation=FORECAST)}, the long-term yield at half the F by "
            f"{quoted(ignored, True, calculation='long-term yield at half the F')}, and the long-term "
            "yield after a mesh change by "
            f"{quoted(ignored, True, calculation='mesh change: long-term yield')}.",
            "Discard data made the landings forecast clearly worse than ignoring discards "
            + "; ".join(
                f"from a CV of {harmful[r]:.0%} when {r}"
                if r in harmful
                else f"at no CV up to {NOISE[-1]:.0%} when {r}"
                for r in REGIMES
            )
            + ". At a CV of 60%, the RMSE with them less that without was "
            + ", ".join(
                f"{percent(row.over_ignoring, row.mcse, True)} ({row.regime})"
                for row in pick(noise, cv=0.6).itertuples()
            )
            + ".",
        ],
        shown={"RMSE with discards ignored / included, and the report's stars in brackets:": table},
        charts={
            "noise": Chart(
                "Noisy discard data against none",
                noise,
                x="cv",
                y="over_ignoring",
                by="regime",
                error="mcse",
                x_label="CV of the discards at each age",
                y_label="RMSE of the landings forecast, less that with discards ignored",
            )
        },
        tables={"scores": scores, "noise": noise},
        limits=[
            "The analyst forecasts with the mean discard fractions, even where they could be predicted "
            "from the year class.",
            "Each RMSE includes the errors that have nothing to do with discards, such as unknown recruits.",
            "At a CV of 100% or more, a few wild replicates decide the RMSE, so even a large harm may not "
            "be clear.",
            "F and the discard fractions are independent here, and all discards die.",
        ],
    )
