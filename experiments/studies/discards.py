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
from operating_model.built_in.scenarios import EXACT
from stockcore import Assessment, InputError, PerRecruit, StockData, select_years
from stockcore.equations.catch import aged, catch_numbers

REGIMES = ("constant", "predictable", "unpredictable")
DISCARD_CVS = (0.0, 0.1, 0.3, 0.6, 1.0)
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
    """The analyst's six results, with NaN for any whose method failed.

    They are the landings forecast, long-term yield and biomass at half the F, and the same three after a
    change of mesh, with F not halved. The forecasts are in tonnes, and the long-term results are relative to
    today's.
    """
    fit = XSA().fit(data)
    if not fit.converged:
        return [np.nan] * 6
    fbar = fit.series(data)["fbar"][-1]
    meshed = replace(fit, f=fit.stock()[1] * MESH)
    share_left = meshed.series(data)["fbar"][-1] / fbar
    landings = forecast(data, fit, [fbar] * 2)["landings"].iloc[-1]
    meshed_landings = forecast(data, meshed, [fbar * share_left] * 2)["landings"].iloc[-1]
    try:
        steady = steady_state(data)
    except InputError:
        return [landings, np.nan, np.nan, meshed_landings, np.nan, np.nan]
    halved = steady.curves(0.5).iloc[0]
    larger_mesh = steady.curves(1.0, MESH - 1).iloc[0]
    return [
        landings,
        halved["yield"],
        halved["biomass"],
        meshed_landings,
        larger_mesh["yield"],
        larger_mesh["biomass"],
    ]


def _truths(exact: StockData, truth: Assessment) -> list[float]:
    """The true values of the six `_estimates`. `exact` has the true discards, and two more years than the
    analyst sees.
    """
    n, f = truth.stock()
    m = exact.m[-1]
    landed_wt = exact.landed_wt()

    def landings(fishing: np.ndarray) -> float:
        """The tonnes landed in the second of two years at this F at age."""
        later = aged(n[-2] * np.exp(-fishing - m), n[-1, 0], True)
        return catch_numbers(later, fishing, m) @ landed_wt[-1]

    def long_term(fishing: np.ndarray) -> np.ndarray:
        """The yield and the mean biomass per recruit, at this F at age."""
        stock = PerRecruit(
            selection=fishing + 1e-12,
            m=m,
            stock_wt=exact.stock_wt[-1],
            mat=exact.mat[-1],
            catch_wt=landed_wt.mean(axis=0),
        )
        # Mean biomass is the yield of weight / F.
        biomass = replace(stock, catch_wt=stock.stock_wt / stock.selection).yield_at(1)
        return np.array([stock.yield_at(1), biomass])

    today = long_term(f[-1])
    halved = long_term(f[-1] / 2) / today
    larger_mesh = long_term(f[-1] * MESH) / today
    return [landings(f[-1]), *halved, landings(f[-1] * MESH), *larger_mesh]


def _errors(replicates: range, regime: str, changes: dict[str, Any]) -> pd.DataFrame:
    """The relative errors of the `_estimates`, as replicate x calculation, with these `changes` made."""
    world = scenario().replace(
        {"fleets.*.discard_regime": regime}, history={"shape": "constant", "f_cv": 0.0, "years": 32}
    )
    seen = simulate(world.replace(changes), replicates)
    exact = simulate(world.replace(reporting={"landings": EXACT, "discards": EXACT}), replicates)
    rows = []
    for r in range(len(replicates)):
        data = seen.data(r)
        estimates = _estimates(select_years(data, data.years[0], data.years[-3]))
        truths = _truths(exact.data(r), exact.truth(r))
        rows.append(np.divide(estimates, truths) - 1)
    return pd.DataFrame(rows, columns=list(STARS))


def _noisy(cv: float) -> dict[str, Any]:
    """The change to the world that gives the discards at each age this CV. At 0 they are exact."""
    return {"reporting.discards": {"model": "lognormal", "cv": cv, "total_cv": 0.0} if cv else EXACT}


def _of_regime(regime: str, ignored: pd.Series, by_cv: dict[float, pd.Series], all_exact: Measured) -> str:
    """The paragraph on whether data on discards help the landings forecast in one regime.

    `ignored` and `by_cv` have that forecast's errors by replicate. `all_exact` is the RMSE with discards less
    that without, when all data are exact.
    """
    exact = Measured.rmse(by_cv[0], ignored)
    harm = {cv: Measured.rmse(errors, by_cv[0]) for cv, errors in by_cv.items() if cv}
    text = (
        f"**When discarding is {regime},** exact data on it made the forecast of landings "
        f"{exact.worded('worse than', 'better than', 'no clearly different from')} "
        f"ignoring it ({exact.points()} of RMSE). With the surveys and landings exact too, "
        f"they made it {all_exact.worded('worse', 'better', 'no clearly different')} ({all_exact.points()}). "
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
    return f"{text} The data were not clearly worse than none at any CV up to {DISCARD_CVS[-1]:.0%}."


def study(bench: Bench) -> Findings:
    """The page on the harm of ignoring discards or using noisy ones, with the tables `scores` and `noise`."""
    replicates = bench.replicates(300)
    rows, noisy, paragraphs = [], [], []
    for regime in REGIMES:

        def errors_with(changes: dict[str, Any], regime: str = regime) -> pd.DataFrame:
            """The analyst's relative errors, as replicate x calculation, with these changes to the world."""
            return bench.by_replicate(_errors, replicates, regime, changes)

        errors = {"included": errors_with({}), "ignored": errors_with(IGNORED)}
        rows += [
            (regime, treatment, name, measure, *statistic(error))
            for treatment, table in errors.items()
            for name, error in table.items()
            for measure, statistic in (("bias", Measured.mean), ("rmse", Measured.rmse))
        ]
        ignored = errors["ignored"][FORECAST]
        by_cv = {cv: errors_with(_noisy(cv))[FORECAST] for cv in DISCARD_CVS}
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
            "ignoring discards. How large is that harm, and when are noisy data on discards worse than none?"
        ),
        design=(
            f"{replicates} histories of haddock are simulated at a constant F, with the discard fractions "
            "of the report's Table 1.6.3.1. Those fractions are constant, or vary predictably with the size "
            "of the year class, or vary unpredictably. XSA gives the forecast of landings two years ahead. "
            "Jones' method gives the long-term results, relative to today's. A change of mesh spares ages 0 "
            "and 1 and half of age 2. The score is the root mean square error (RMSE)."
        ),
        finding=[
            "Ignoring constant discards biased the forecast of landings by "
            f"{quoted(bias, True, calculation=FORECAST)}. It biased the long-term yield at half the F by "
            f"{quoted(bias, True, calculation='long-term yield at half the F')}, and that after a change of "
            f"mesh by {quoted(bias, True, calculation='mesh change: long-term yield')}.",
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
            "The analyst forecasts with the mean discard fractions, "
            "even where they could be predicted from the year class.",
            "Each RMSE includes the errors that have nothing to do with discards, such as unknown recruits.",
            BY_MOST,
            "F and the discard fractions are independent here, and all discards die.",
        ],
    )
