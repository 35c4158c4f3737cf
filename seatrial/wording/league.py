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

BIASED = 0.2  # a bias that is clearly beyond this is a weak spot
WILD = 1.0  # and so is one beyond this, whatever its Monte Carlo error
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
    """By column heading, the (quantity, measure) of each score in a run's headline tables."""
    return _FIRST_FORMAT_COLUMNS if reading.is_first_format(results) else _COLUMNS


def label(results: Results, method: str) -> str:
    """A method's name in a table, with a star if it uses catches alone."""
    return f"{method} *" if method in Manifest(results.manifest).catches_only else method


def shown_scenarios(results: Results) -> list[str]:
    """The scenarios that get a table of scores.

    Left out are those with no scores, those shown only among many rules and, if the run has a `control`,
    those that only repeat it.
    """
    counted = reading.counted_scenarios(results)
    has_control = any(scenario.partition(" ")[0] == "control" for scenario in counted)
    kept = set(counted if has_control else results.scenarios) - set_aside(results)
    return [scenario for scenario in results.scores["scenario"].unique() if scenario in kept]


def _judged_scenarios(results: Results) -> list[str]:
    """The scenarios that methods are judged on: no repeats of `control`, and of many rules only the best."""
    aside = set_aside(results)
    return [scenario for scenario in reading.counted_scenarios(results) if scenario not in aside]


def headline_table(
    results: Results, scenario: str, methods: Sequence[str], errors: bool = True
) -> pd.DataFrame:
    """A scenario's main scores as text, with a row for each of these methods that has any.

    The columns are `method`, and each score that any of them has, such as `SSB bias`, `risk` and `failed`.

    One that mostly failed shows only that. `errors` adds Monte Carlo errors, and the risk's interval.
    A score that a method lacks is NaN, and a method that uses catches alone has a star after its name.
    """
    scores = results.scores[results.scores["scenario"] == scenario]
    score_of = {(row.method, row.quantity, row.measure): row for row in scores.itertuples()}
    columns = _columns(results)
    failed = reading.failed(results, scenario)
    rows = []
    for method in methods:
        if (method, *FAILURE_RATE) not in score_of:
            continue
        shown = {"failed": FAILURE_RATE} if method in failed else columns
        texts = {
            title: _text(score_of[method, *key], errors)
            for title, key in shown.items()
            if (method, *key) in score_of
        }
        if errors and "risk" in texts:
            judged = whole_risk(results, scenario, method)
            texts["risk"] = risk_with_interval(judged["risk"], judged)
        rows.append({"method": label(results, method), **texts})
    return pd.DataFrame(rows, columns=["method", *columns]).dropna(axis=1, how="all")


def whole_risk(results: Results, scenario: str, method: str) -> pd.Series:
    """The row of `Results.risks` for all the managed years.

    It has the `risk`, its interval as `risk_low` and `risk_high`, and the `verdict`.
    """
    risks = results.risks
    is_wanted = (risks["scenario"] == scenario) & (risks["method"] == method) & (risks["period"] == WHOLE)
    return risks[is_wanted].iloc[0]


def _text(score: Any, with_error: bool) -> str:
    """A row of `Results.scores` as text: tonnes for the yield, and otherwise a percentage."""
    mcse = score.mcse if with_error else math.nan
    if score.measure == "yield":
        return tonnes(score.value, mcse)
    if score.measure == FAILURE_RATE[1] and not score.mcse:
        return percent(score.value)  # that no fit failed here does not show that none can
    return percent(score.value, mcse, signed="bias" in score.measure)


def lesson_table(results: Results, scenario: str, errors: bool = True) -> pd.DataFrame:
    """A table of text with a row for each method on catches alone, and the few scores that tell its story.

    The columns are those it has of `method`, `SSB bias`, `TAC bias`, `risk`, `yield, t` and `failed`.
    """
    table = headline_table(results, scenario, reading.set_apart(results), errors)
    return table[[title for title in _LESSON if title in table]]


def ranking_score(results: Results) -> Key:
    """The (quantity, measure) to rank by: the RMSE of SSB, or forecast error if no estimator gives SSB."""
    scores = results.scores[results.scores["method"].isin(reading.estimators(results))]
    if (scores["quantity"] == "ssb").any():
        return "ssb", "rmse"
    return _columns(results).get("forecast error", ("catch_forecast", "rmse"))


@lru_cache(maxsize=1)  # a report asks more than once, and telling ties apart reads the records
def winners(results: Results) -> pd.DataFrame:
    """A row for each scenario that counts: the estimator with the least error, and those not clearly worse.

    The columns are `scenario`, `best`, its error as text under the score's heading, `not clearly worse` and
    `replicates`. Those not clearly worse are one text: names with commas between, or "none".

    The comparison is on the replicates where every method that is ranked converged, unless fewer than two are
    left.
    """
    key = ranking_score(results)
    quantity, measure = key
    contenders = reading.estimators(results)

    def of_contenders(table: pd.DataFrame) -> pd.DataFrame:
        """The table's rows that hold the ranking score of an estimator."""
        is_ranking_score = (table["quantity"] == quantity) & (table["measure"] == measure)
        return table[is_ranking_score & table["method"].isin(contenders)]

    common = of_contenders(results.common_scores)
    separate = of_contenders(reading.sound_scores(results))
    differences = of_contenders(results.differences)
    rows = []
    for scenario in _judged_scenarios(results):
        scores = common[common["scenario"] == scenario]
        if not (scores["n"] > 1).any():
            scores = separate[separate["scenario"] == scenario]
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
    """By scenario, the management scores of the estimator with the highest yield at an acceptable risk.

    Each is by measure, and has the method as its `name`. None means that no estimator's risk is acceptable.
    Scenarios that are not judged, or have no risk, are left out.
    """
    limit = objective_of(results)[0].risk
    best = {}
    scores = reading.sound_scores(results)
    scores = scores[(scores["quantity"] == "management") & scores["method"].isin(reading.estimators(results))]
    for scenario in _judged_scenarios(results):
        table = scores[scores["scenario"] == scenario].pivot(
            index="method", columns="measure", values="value"
        )
        if RISK[1] in table:
            safe = table[table[RISK[1]] <= limit]
            best[scenario] = safe.loc[safe["yield"].idxmax()] if len(safe) else None
    return best


def weak_spots(results: Results, methods: Sequence[str]) -> pd.DataFrame:
    """A table of method x bias, listing the scenarios where that bias is clearly beyond 20%, or is wild.

    After `method`, each column is a quantity such as `SSB`. A cell is text: the scenarios with their biases,
    "none" or "not scored". A wild bias is one beyond 100%, whatever its Monte Carlo error.
    """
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
            is_bias = (scores["quantity"] == quantity) & (scores["measure"] == measure)
            row[title.removesuffix(" bias")] = _where_biased(scores[is_bias & (scores["method"] == method)])
        rows.append(row)
    return pd.DataFrame(rows)


def _where_biased(biases: pd.DataFrame) -> str:
    """The scenarios in which one bias of one method is a weak spot, as text; or "none", or "not scored"."""
    if biases.empty:
        return "not scored"
    size = biases["value"].abs()
    spots = biases[(size - clear_margin(biases["mcse"], biases["n"]) > BIASED) | (size > WILD)]
    listed = [f"{spot.scenario} ({percent(spot.value, signed=True)})" for spot in spots.itertuples()]
    return ", ".join(listed) or "none"
