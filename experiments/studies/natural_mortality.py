"""What a wrong M does to short-term forecasts and to long-term advice."""

from typing import Any

import pandas as pd

from estimators import LaurecShepherd
from experiments import ForecastSettings, forecast
from experiments.studies import Bench, Chart, Findings, mean_with_error, percent, pick, quoted
from operating_model import scenario, simulate
from stockcore import PerRecruit, StockData

ASSUMED = {
    "0.2 at all ages": {"m": "adult"},
    "a third too low": {"m_factor": 2 / 3},
    "half too high": {"m_factor": 1.5},
}
FORECASTS = {
    "forecast, no survey recruits": ForecastSettings(),
    "forecast, survey recruits, F left alone": ForecastSettings(recruits="ratio", surveyed_ages=2),
    "forecast, survey recruits, F adjusted": ForecastSettings(
        recruits="ratio", surveyed_ages=2, adjust_f=True
    ),
}
LONG_TERM = ("F0.1 over today's F", "yield per recruit at half today's F, over today's")


def _results(data: StockData) -> dict[str, float]:
    if not (fit := LaurecShepherd().fit(data)).converged:
        return {}
    curve, f = PerRecruit.of(data, fit), fit.series(data)["fbar"][-1]
    catches = {
        name: forecast(data, fit, settings=settings)["catch"].iloc[-1] for name, settings in FORECASTS.items()
    }
    return catches | dict(
        zip(LONG_TERM, (curve.f_01() / f, curve.yield_at(f / 2) / curve.yield_at(f)), strict=True)
    )


def _outcomes(replicates: range, analyst: dict[str, Any]) -> pd.DataFrame:
    simulation = simulate(scenario().replace(analyst=analyst), replicates)
    return pd.DataFrame([_results(simulation.data(r)) for r in range(len(replicates))])


def study(bench: Bench) -> Findings:
    replicates, outcomes = bench.replicates(500), {}
    for name, analyst in {"true": {}, **ASSUMED}.items():
        outcomes[name] = bench.by_replicate(_outcomes, replicates, analyst)
    rows = []
    for name in ASSUMED:
        for result, change in (outcomes[name] / outcomes["true"] - 1).items():
            rows += [
                (name, result, "mean change", *mean_with_error(change)),
                (name, result, "mean size", *mean_with_error(change.abs())),
            ]
    changes = pd.DataFrame(rows, columns=["assumed_m", "result", "measure", "value", "mcse"])
    flat = pick(changes, assumed_m="0.2 at all ages", measure="mean size")
    sizes = pick(changes, measure="mean size")
    plain, alone, adjusted = (quoted(flat, result=name) for name in FORECASTS)
    difference = mean_with_error(
        (outcomes["0.2 at all ages"] / outcomes["true"] - 1)
        .abs()[list(FORECASTS)[1:]]
        .diff(axis=1)
        .iloc[:, 1]
    )
    verdict = (
        "no different"
        if not abs(difference[0]) > 2 * difference[1]
        else "larger, as the report says"
        if difference[0] > 0
        else "smaller, against the report"
    )
    short, long = (sizes[sizes["result"].isin(names)]["value"] for names in (FORECASTS, LONG_TERM[:1]))
    shown = pick(changes, measure="mean change").assign(
        text=lambda t: [percent(v, e, True) for v, e in zip(t["value"], t["mcse"], strict=True)]
    )
    return Findings(
        title="Wrong natural mortality",
        question=(
            "The 1985 report holds that a wrong M hardly moves status-quo forecasts, unless F is adjusted "
            "to survey recruits, but that it moves long-term advice. True?"
        ),
        design=(
            f"{replicates} haddock histories, whose true M is that of the report's Table 2.1.1, are "
            "assessed by Laurec-Shepherd tuning with the true M and three wrong ones. "
            "Each result is compared with the same replicate's under the true M. The forecast is of the "
            "catch two years past the data, and survey recruits replace ages 0 and 1."
        ),
        finding=[
            f"With M = 0.2 at all ages, the report's own case, the forecast moved on average by {plain} "
            f"without survey recruits, by {alone} with them and F left alone, "
            f"and by {adjusted} with F adjusted. Adjusting F made the change {verdict} (paired difference "
            f"{percent(*difference, True)}).",
            f"Over the three wrong M, forecasts moved by {percent(short.min())} to {percent(short.max())}, "
            f"and F0.1 relative to today's F by {percent(long.min())} to {percent(long.max())}.",
        ],
        shown={
            "The mean change from the result under the true M:": shown.pivot(
                index="result", columns="assumed_m", values="text"
            )
            .reindex([*FORECASTS, *LONG_TERM])
            .reset_index()
        },
        charts={
            "changes": Chart(
                "How far a wrong M moves each result",
                sizes,
                x="result",
                y="value",
                by="assumed_m",
                error="mcse",
                y_label="Mean size of the change",
            )
        },
        tables={"changes": changes},
        limits=[
            "True M is constant in time. A trend is another matter: see the breakdown study.",
            "The tuning already uses the survey at ages 0 and 1, so inserting survey recruits changes less "
            "here than it did in 1985.",
            "Haddock's youngest ages weigh little in the catch.",
        ],
    )
