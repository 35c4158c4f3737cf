"""A run's scores in the few tables that people read first."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from experiments.running.planning.objective import WHOLE
from experiments.running.storing.manifest import Manifest
from experiments.scoring import reading
from experiments.scoring.certainty import clear_margin
from experiments.scoring.comparisons import clearly_beaten
from experiments.scoring.paired import Paired
from experiments.scoring.results import Results
from experiments.scoring.rules import objective_of
from experiments.scoring.scores import FAILURE_RATE, RISK, Key
from experiments.scoring.wording import percent, risk_with_interval, tonnes
from seatrial.wording.rules import set_aside

BIASED, WILD = 0.2, 1.0
_OF_BIOMASS = {
    "biomass bias": ("biomass", "median_bias"),
    "relative biomass bias": ("biomass_relative", "median_bias"),
    "harvest rate bias": ("harvest_rate", "pooled_bias"),
    "B/Bmsy bias": ("b_bmsy", "median_bias"),
    "F/Fmsy bias": ("f_fmsy", "pooled_bias"),
}
_COLUMNS = {
    "SSB bias": ("ssb", "median_bias"),
    "SSB RMSE": ("ssb", "rmse"),
    "relative SSB bias": ("ssb_relative", "median_bias"),
    "Fbar bias": ("fbar", "pooled_bias"),
    "recruit bias": ("recruits", "median_bias"),
    "relative recruit bias": ("recruits_relative", "median_bias"),
    **_OF_BIOMASS,
    "forecast error": ("tac_forecast", "pooled_error"),
    "TAC bias": ("tac", "pooled_bias"),
    "risk": RISK,
    "yield, t": ("management", "yield"),
    "failed": FAILURE_RATE,
}
_FIRST_FORMAT_COLUMNS = {
    **{title: _COLUMNS[title] for title in ("SSB bias", "SSB RMSE")},
    "Fbar bias": ("fbar", "median_bias"),
    "recruit bias": _COLUMNS["recruit bias"],
    "forecast RMSE": ("catch_forecast", "rmse"),
    **{title: _COLUMNS[title] for title in ("risk", "yield, t", "failed")},
}
BIOMASS_COLUMNS = tuple(_OF_BIOMASS)
ADVICE_COLUMNS = ("forecast error", "TAC bias", "risk", "yield, t", "failed")
_LESSON = ("method", "SSB bias", "TAC bias", "risk", "yield, t", "failed")


def _columns(results: Results) -> dict[str, Key]:
    return _FIRST_FORMAT_COLUMNS if reading.is_first_format(results) else _COLUMNS


def label(results: Results, method: str) -> str:
    return method + " *" * (method in Manifest(results.manifest).catches_only)


def shown_scenarios(results: Results) -> list[str]:
    """Those that have scores, less any that only repeat `control`, or are shown among many rules."""
    counted = reading.counted_scenarios(results)
    shown = (
        counted if any(scenario.partition(" ")[0] == "control" for scenario in counted) else results.scenarios
    )
    kept = set(shown) - set_aside(results)
    return [scenario for scenario in results.scores["scenario"].unique() if scenario in kept]


def _judged_scenarios(results: Results) -> list[str]:
    aside = set_aside(results)
    return [scenario for scenario in reading.counted_scenarios(results) if scenario not in aside]


def headline_table(
    results: Results, scenario: str, methods: Sequence[str], errors: bool = True
) -> pd.DataFrame:
    """A row of text for each of these methods that has scores. One that failed shows only that."""
    scores, columns = results.scores[results.scores["scenario"] == scenario], _columns(results)
    found = {(row.method, row.quantity, row.measure): row for row in scores.itertuples()}
    failed, rows = reading.failed(results, scenario), []
    for method in methods:
        if (method, *FAILURE_RATE) not in found:
            continue
        shown = {"failed": FAILURE_RATE} if method in failed else columns
        texts = {
            title: _text(found[method, *key], errors)
            for title, key in shown.items()
            if (method, *key) in found
        }
        if errors and "risk" in texts:
            judged = whole_risk(results, scenario, method)
            texts["risk"] = risk_with_interval(judged["risk"], judged)
        rows.append({"method": label(results, method), **texts})
    return pd.DataFrame(rows, columns=["method", *columns]).dropna(axis=1, how="all")


def whole_risk(results: Results, scenario: str, method: str) -> pd.Series:
    """The row of `Results.risks` for all the managed years."""
    risks = results.risks
    is_wanted = (risks["scenario"] == scenario) & (risks["method"] == method) & (risks["period"] == WHOLE)
    return risks[is_wanted].iloc[0]


def _text(score: Any, with_error: bool) -> str:
    mcse = score.mcse if with_error else math.nan
    if score.measure == "yield":
        return tonnes(score.value, mcse)
    if score.measure == FAILURE_RATE[1] and not score.mcse:
        return percent(score.value)  # that no fit failed here does not show that none can
    return percent(score.value, mcse, signed="bias" in score.measure)


def lesson_table(results: Results, scenario: str, errors: bool = True) -> pd.DataFrame:
    """The methods on catches alone, by the few scores that tell their story."""
    table = headline_table(results, scenario, reading.set_apart(results), errors)
    return table[[title for title in _LESSON if title in table]]


def ranking_score(results: Results) -> Key:
    """The RMSE of SSB, or the error of the forecast if no estimator gives SSB."""
    scores = results.scores[results.scores["method"].isin(reading.estimators(results))]
    if (scores["quantity"] == "ssb").any():
        return "ssb", "rmse"
    return _columns(results).get("forecast error", ("catch_forecast", "rmse"))


@lru_cache(maxsize=1)  # a report asks more than once, and telling ties apart reads the records
def winners(results: Results) -> pd.DataFrame:
    """For each scenario that counts, the estimator with the least error, and those that cannot be told from
    it.

    The comparison is on the replicates where every method that is ranked converged, unless fewer than two are
    left.
    """
    key, contenders, rows = ranking_score(results), reading.estimators(results), []
    common, own, differences = (
        table[(table["quantity"] == key[0]) & (table["measure"] == key[1]) & table["method"].isin(contenders)]
        for table in (results.common_scores, reading.sound_scores(results), results.differences)
    )
    for scenario in _judged_scenarios(results):
        scores = common[common["scenario"] == scenario]
        if not (scores["n"] > 1).any():
            scores = own[own["scenario"] == scenario]
        if scores.empty:
            continue
        best = scores.loc[scores["value"].idxmin()]
        beaten = clearly_beaten(differences[differences["scenario"] == scenario], best["method"])
        paired = Paired(results)  # one for each scenario, since it keeps what it reads
        tied = [
            method
            for method in scores["method"]
            if method not in (best["method"], *beaten)
            and not paired.is_above(key, (scenario, method), (scenario, best["method"]))
        ]
        rows.append(
            (
                scenario,
                best["method"],
                percent(best["value"], best["mcse"]),
                ", ".join(tied) or "none",
                best["n"],
            )
        )
    error = next(title for title, shown in _columns(results).items() if shown == key)
    return pd.DataFrame(rows, columns=["scenario", "best", error, "not clearly worse", "replicates"])


def best_yields(results: Results) -> dict[str, pd.Series | None]:
    """By scenario, of the estimators whose risk is acceptable, the one with the highest yield."""
    scores, limit, found = reading.sound_scores(results), objective_of(results)[0].risk, {}
    scores = scores[(scores["quantity"] == "management") & scores["method"].isin(reading.estimators(results))]
    for scenario in _judged_scenarios(results):
        table = scores[scores["scenario"] == scenario].pivot(
            index="method", columns="measure", values="value"
        )
        if RISK[1] in table:
            safe = table[table[RISK[1]] <= limit]
            found[scenario] = safe.loc[safe["yield"].idxmax()] if len(safe) else None
    return found


def weak_spots(results: Results, methods: Sequence[str]) -> pd.DataFrame:
    """For each method: where a bias is surely beyond 20%, or is so wild that its error hardly matters."""
    scores = reading.sound_scores(results)
    judged = itertools.product(_judged_scenarios(results), methods)
    counted = [pair for pair in judged if reading.is_counted(results, *pair)]
    scores = scores[scores.set_index(["scenario", "method"]).index.isin(counted)]
    biases = {title: key for title, key in _columns(results).items() if "bias" in title}
    biases = {
        title: key
        for title, key in biases.items()
        if title not in _OF_BIOMASS or key[0] in set(scores["quantity"])
    }
    rows = []
    for method in methods:
        row = {"method": label(results, method)}
        for title, (quantity, measure) in biases.items():
            own = scores[
                (scores["method"] == method)
                & (scores["quantity"] == quantity)
                & (scores["measure"] == measure)
            ]
            size = own["value"].abs()
            spots = own[(size - clear_margin(own["mcse"], own["n"]) > BIASED) | (size > WILD)]
            listed = ", ".join(
                f"{spot.scenario} ({percent(spot.value, signed=True)})" for spot in spots.itertuples()
            )
            row[title.removesuffix(" bias")] = "not scored" if own.empty else listed or "none"
        rows.append(row)
    return pd.DataFrame(rows)
