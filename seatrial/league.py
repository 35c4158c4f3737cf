"""A run's scores in the few tables and sentences that people read first."""

import math
from collections import Counter

import pandas as pd

from experiments.loop.yardsticks import YARDSTICKS
from experiments.running.crosstest import CROSS_TEST
from experiments.scoring.comparisons import CLEAR, clearly_beaten
from experiments.scoring.results import Results
from experiments.scoring.wording import percent, tonnes

BIASED = 0.2
_HEADLINE = {
    "SSB bias": ("ssb", "median_bias"),
    "SSB RMSE": ("ssb", "rmse"),
    "Fbar bias": ("fbar", "median_bias"),
    "recruit bias": ("recruits", "median_bias"),
    "forecast RMSE": ("catch_forecast", "rmse"),
    "risk": ("management", "prob3"),
    "yield, t": ("management", "yield"),
    "failed": ("fit", "failure_rate"),
}


def label(results: Results, method: str) -> str:
    return method + " *" * (method in results.manifest["catches_only"])


def scenario_title(results: Results, scenario: str) -> str:
    """In a cross-test, a scenario has the name of the method whose fit is its truth."""
    crossed = results.manifest["name"].startswith(CROSS_TEST)
    return f"truth: the fit of {scenario}" if crossed else scenario


def headline_table(results: Results, scenario: str, errors: bool = True) -> pd.DataFrame:
    """A row for each method, as text. A bias here is the median error."""
    scores = results.scores[results.scores["scenario"] == scenario]
    found = {(row.method, row.quantity, row.measure): row for row in scores.itertuples()}
    rows = []
    for method in scores["method"].unique():
        row = {"method": label(results, method)}
        for title, key in _HEADLINE.items():
            if score := found.get((method, *key)):
                mcse = score.mcse if errors else math.nan
                row[title] = (
                    tonnes(score.value, mcse)
                    if key[1] == "yield"
                    else percent(score.value, mcse, signed="bias" in title)
                )
        rows.append(row)
    return pd.DataFrame(rows, columns=["method", *_HEADLINE]).dropna(axis=1, how="all")


def _estimators(results: Results) -> list[str]:
    methods = results.manifest["methods"]
    return [label for label, table in methods.items() if "code" in table or table["name"] not in YARDSTICKS]


def winners(results: Results) -> pd.DataFrame:
    """For each scenario, the estimator with the least error, and those that cannot be told from it.

    The error is the RMSE of SSB, or of the forecast if no estimator gives SSB. The comparison is on the
    replicates where every method converged, unless fewer than two are left.
    """
    contenders = _estimators(results)
    rmse = [
        table[table["method"].isin(contenders) & (table["measure"] == "rmse")]
        for table in (results.common_scores, results.scores)
    ]
    quantity = "ssb" if (rmse[1]["quantity"] == "ssb").any() else "catch_forecast"
    differences, rows = results.differences.query("quantity == @quantity and measure == 'rmse'"), []
    for scenario in results.scenarios:
        common, own = (
            table[(table["scenario"] == scenario) & (table["quantity"] == quantity)] for table in rmse
        )
        scores = common if (common["n"] > 1).any() else own
        if scores.empty:
            continue
        best = scores.loc[scores["value"].idxmin()]
        beaten = clearly_beaten(differences[differences["scenario"] == scenario], best["method"])
        tied = [method for method in scores["method"] if method not in (best["method"], *beaten)]
        rows.append(
            (
                scenario,
                best["method"],
                percent(best["value"], best["mcse"]),
                ", ".join(tied) or "none",
                best["n"],
            )
        )
    error = "SSB RMSE" if quantity == "ssb" else "forecast RMSE"
    return pd.DataFrame(rows, columns=["scenario", "best", error, "not clearly worse", "replicates"])


def answer(results: Results) -> str:
    if (table := winners(results)).empty:
        return "No estimator has a score to compare."
    counts, error = Counter(table["best"]).most_common(), "SSB" if "SSB RMSE" in table else "its forecasts"
    leaders = [method for method, count in counts if count == counts[0][1]]
    clear = int((table["best"].isin(leaders) & (table["not clearly worse"] == "none")).sum())
    where = f"{counts[0][1]} of {len(table)} scenarios" if len(table) > 1 else "this scenario"
    if len(_estimators(results)) == 1:
        return f"{leaders[0]} is the only estimator in this run."
    if len(leaders) > 1:
        return (
            f"No estimator led overall: {', '.join(leaders)} each had the least error in {error} in {where}."
        )
    sure = f"Its lead over all others was more than two Monte Carlo errors in {clear or 'none'} of them."
    if len(table) == 1:
        sure = f"It {'led' if clear else 'did not lead'} all others by more than two Monte Carlo errors."
    return f"{leaders[0]} had the least error in {error} in {where}. {sure}"


def weak_spots(results: Results) -> pd.DataFrame:
    """For each method: where its median error is surely beyond 20%, and how many of its fits failed."""
    scores, failures, rows = results.scores, results.failures, []
    medians = scores[
        (scores["measure"] == "median_bias") & (scores["value"].abs() - CLEAR * scores["mcse"] > BIASED)
    ]
    for method in results.methods:
        row = {"method": label(results, method)}
        for title, quantity in (("SSB", "ssb"), ("recruits", "recruits"), ("forecast", "catch_forecast")):
            spots = medians[(medians["method"] == method) & (medians["quantity"] == quantity)]
            row[title] = (
                ", ".join(
                    f"{spot.scenario} ({percent(spot.value, signed=True)})" for spot in spots.itertuples()
                )
                or "none"
            )
            if not ((scores["method"] == method) & (scores["quantity"] == quantity)).any():
                row[title] = "not scored"
        own = failures[failures["method"] == method]
        row["failed fits"] = str(own.loc[~own["skipped"].astype(bool), "fits"].sum())
        rows.append(row)
    return pd.DataFrame(rows)
