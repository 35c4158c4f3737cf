"""Table 1.6.1 of ICES Cooperative Research Report 157, with numbers for its stars."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators import XSA, steady_state
from experiments import forecast
from experiments.scoring.paired import clearly_above
from experiments.studies import Bench, Chart, Findings, Measured, pick, quoted
from experiments.studies.claims import BY_MOST
from experiments.studies.sources import REPORT
from operating_model import scenario, simulate
from operating_model.named import EXACT
from stockcore import Assessment, InputError, PerRecruit, StockData, select_years
from stockcore.equations import aged, catch_numbers

REGIMES = ("constant", "predictable", "unpredictable")
NOISE = (0.0, 0.1, 0.3, 0.6, 1.0)
ALL_EXACT = {"surveys.*.errors": EXACT, "reporting.landings": EXACT, "reporting.discards": EXACT}
IGNORED = {"analyst.sees_discards": False}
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
    seen, exact = (
        simulate(world.replace(changes), replicates),
        simulate(world.replace(reporting={"landings": EXACT, "discards": EXACT}), replicates),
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


def _noisy(cv: float) -> dict[str, Any]:
    return {"reporting.discards": {"model": "lognormal", "cv": cv, "total_cv": 0.0} if cv else EXACT}


def _of_regime(regime: str, ignored: pd.Series, by_cv: dict[float, pd.Series], all_exact: Measured) -> str:
    """Each series has the errors of the landings forecast."""
    exact = Measured.rmse(by_cv[0], ignored)
    harm = {cv: Measured.rmse(errors, by_cv[0]) for cv, errors in by_cv.items() if cv}
    text = (
        f"**When discarding is {regime},** exact data on it made the forecast of landings "
        f"{exact.worded('worse than', 'better than', 'no clearly different from')} ignoring it "
        f"({exact.points()} of RMSE). "
        "With the surveys and landings exact too, they made it "
        f"{all_exact.worded('worse', 'better', 'no clearly different')} ({all_exact.points()}). "
        f"Noise in the discards added {harm[0.3].points()} at a CV of 30%, and {harm[1.0].points()} at 100%."
    )
    if exact.sign > 0:
        return (
            f"{text} So it is not noise in the discards that makes them worse than none. "
            + all_exact.worded(
                "Nor is it noise in the other data.",
                "The harm goes when the other data are exact.",
                "The harm is no longer clear when the other data are exact.",
            )
        )
    worse = [
        cv
        for cv, errors in by_cv.items()
        if clearly_above(Measured.rmse(errors, ignored), errors.abs() - ignored.abs())
    ]
    if worse:
        return f"{text} The data were clearly worse than none from a CV of {worse[0]:.0%}."
    return f"{text} The data were not clearly worse than none at any CV up to {NOISE[-1]:.0%}."


def study(bench: Bench) -> Findings:
    replicates, rows, noisy, paragraphs = bench.replicates(300), [], [], []
    for regime in REGIMES:

        def errors_with(changes: dict[str, Any], regime: str = regime) -> pd.DataFrame:
            return bench.by_replicate(_errors, replicates, regime, changes)

        errors = {"included": errors_with({}), "ignored": errors_with(IGNORED)}
        rows += [
            (regime, treatment, name, measure, *of(error))
            for treatment, table in errors.items()
            for name, error in table.items()
            for measure, of in (("bias", Measured.mean), ("rmse", Measured.rmse))
        ]
        ignored, by_cv = errors["ignored"][FORECAST], {cv: errors_with(_noisy(cv))[FORECAST] for cv in NOISE}
        noisy += [
            (
                regime,
                cv,
                Measured.rmse(error).value,
                *Measured.rmse(error, ignored),
                *Measured.rmse(error, by_cv[0]),
            )
            for cv, error in by_cv.items()
        ]
        all_exact = Measured.rmse(
            errors_with(ALL_EXACT)[FORECAST], errors_with(ALL_EXACT | IGNORED)[FORECAST]
        )
        paragraphs.append(_of_regime(regime, ignored, by_cv, all_exact))
    scores = pd.DataFrame(rows, columns=["regime", "discards", "calculation", "measure", "value", "mcse"])
    noise = pd.DataFrame(
        noisy, columns=["regime", "cv", "rmse", "over_ignoring", "mcse", "over_exact", "over_exact_mcse"]
    )
    table = pd.DataFrame({"calculation": list(STARS)})
    for i, regime in enumerate(REGIMES):
        rmse = pick(scores, regime=regime, measure="rmse")
        table[regime] = [
            f"{quoted(rmse, discards='ignored', calculation=c)} / "
            f"{quoted(rmse, discards='included', calculation=c)} ({STARS[c][i]})"
            for c in STARS
        ]
    bias = pick(scores, discards="ignored", measure="bias", regime="constant")
    return Findings(
        title="Discards",
        question=(
            f"{REPORT} guesses, with up to three stars, how much each kind of calculation is harmed by "
            "ignoring discards. "
            "How large is that harm, and when are noisy data on discards worse than none?"
        ),
        design=(
            f"{replicates} histories of haddock are simulated at a constant F, with the discard fractions "
            "of the report's Table 1.6.3.1. "
            "Those fractions are constant, or vary predictably with the size of the year class, or vary "
            "unpredictably. "
            "XSA gives the forecast of landings two years ahead. Jones' method gives the long-term "
            "results, relative to today's. "
            "A change of mesh spares ages 0 and 1 and half of age 2. The score is the root mean square "
            "error (RMSE)."
        ),
        finding=[
            "Ignoring constant discards biased the forecast of landings by "
            f"{quoted(bias, True, calculation=FORECAST)}. "
            "It biased the long-term yield at half the F by "
            f"{quoted(bias, True, calculation='long-term yield at half the F')}, "
            "and that after a change of mesh by "
            f"{quoted(bias, True, calculation='mesh change: long-term yield')}.",
            *paragraphs,
        ],
        shown={"The RMSE with discards ignored / included, and the report's stars in brackets:": table},
        charts={
            "noise": Chart(
                "Discard data against none",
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
            BY_MOST,
            "F and the discard fractions are independent here, and all discards die.",
        ],
    )
