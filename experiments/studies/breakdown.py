"""What breaks each method, and whether the analyst could have known."""

import math
from typing import Any

import numpy as np
import pandas as pd

from experiments import Breakdown, Criterion
from experiments.scoring.comparisons import CLEAR
from experiments.stress.campaign import METHODS
from experiments.studies import Bench, Chart, Findings, percent, pick
from experiments.studies.claims import in_words, named, ranged

SCORES = {
    "ssb:bias": "SSB",
    "fbar:bias": "Fbar",
    "recruits_relative:median_bias": "relative recruitment",
    "tac:pooled_bias": "the TAC",
}
CRITERIA = [Criterion(quantity=name.split(":")[0], measure=name.split(":")[1]) for name in SCORES]
FRAGILE = 0.1  # a bias with no stress that uses up half of the threshold
SEARCHED = (*METHODS, "sam", "catch-at-age")
DRIFTING = ("xsa", "integrated", "kalman")
# Each is an option of the search, with the years for which the drift runs.
DRIFTS: dict[str, tuple[dict[str, Any], int]] = {
    "in both indices for 10 years": (
        {"stressors": ["q-drift"], "world": {"surveys.*.q_change.start": -10}},
        10,
    ),
    "in the commercial index alone for 30 years": ({"stressors": ["surveys.cpue.q_change.rate=0:0.12"]}, 30),
}
SEED = 2  # not the default, so that a plain `seatrial break` is an independent check of these intervals


def study(bench: Bench) -> Findings:
    shared = {"replicates": bench.replicates(100), "seed": SEED, "criterion": CRITERIA}
    found = bench.break_methods(methods=SEARCHED, **shared)
    calm = pick(found.curves, stage="search", stressor="high-m", dose=0.0)
    calm = calm.sort_values("score", key=abs, ascending=False).drop_duplicates("method")
    fragile = calm[(calm["score"].abs() - CLEAR * calm["mcse"] > FRAGILE) | (calm["severity"] >= 1)]
    sound = [method for method in found.limits["method"].unique() if method not in set(fragile["method"])]
    limits = found.limits[found.limits["method"].isin(sound)].merge(found.causes, how="left")
    by_stressor = _by_stressor(limits.merge(found.stressors))
    alarms = (
        found.alarms[found.alarms["method"].isin(sound)]
        .groupby("stressor", sort=False)
        .mean(numeric_only=True)
    )
    pairs = found.pairs[found.pairs["method"].isin(sound)].dropna(subset="share")
    pairs = pairs.assign(additive=[_additive(found, pair) for pair in pairs.itertuples()])
    drifts = {"in both indices for 30 years": (pick(found.limits, stressor="q-drift"), 30)} | {
        name: (
            bench.break_methods(
                methods=DRIFTING, pairs="none", diagnostics=False, **options, **shared
            ).limits,
            years,
        )
        for name, (options, years) in DRIFTS.items()
    }
    universal = by_stressor.loc[by_stressor["methods broken"] == len(sound), "stressor"]
    causes = limits["cause"].value_counts()
    biased = in_words(
        f"`{row.method}` ({percent(row.score, row.mcse, True)} in {SCORES[row.criterion]})"
        for row in fragile.itertuples()
    )
    return Findings(
        title="What breaks each method",
        question=(
            "How much of each kind of stress makes a method clearly wrong, and would the usual diagnostics "
            "have shown it?"
        ),
        design=(
            "`seatrial break` raises each stress on simulated haddock, with no management and up to "
            f"{shared['replicates']} replicates at each dose. "
            f"A method breaks when its bias passes 20% in any of {in_words(SCORES.values())}, and a failed "
            "fit counts as an error of 100%. "
            "That dose is its limit, which is confirmed with fresh random numbers. "
            "At the limit, two diagnostics are run over five years of hindsight. Mohn's rho raises an "
            "alarm if it is outside -0.15 to 0.20 for SSB. "
            "The mean absolute scaled error (MASE) of the forecast indices raises one if it is above 1."
        ),
        finding=[
            "Some methods are far off with no stress at all, and are left out of the figures below: "
            f"{biased}. " * bool(len(fragile)) + f"For the other {len(sound)}, "
            f"{limits['limit'].notna().sum()} of {len(limits)} searches found a limit. "
            "The score that broke first was "
            f"{in_words(f'{SCORES.get(name, name)} in {count}' for name, count in causes.items())}. "
            "Every one of them was broken by "
            f"{named(universal, 'no one stress')}.",
            "How much drift in catchability a method can bear depends on how long it runs, and in how many "
            f"indices. These are the limits of {named(DRIFTING)}. "
            + " ".join(
                _of_drift(name, table[table["method"].isin(DRIFTING)], years)
                for name, (table, years) in drifts.items()
            ),
            f"At the limit, one of the diagnostics raised an alarm in {percent(alarms['either'].mean())} of "
            f"replicates, against {percent(alarms['either_unstressed'].mean())} with no stress. "
            "The rate rose by less than ten points under "
            f"{named(alarms.index[alarms['either'] - alarms['either_unstressed'] < 0.1], 'no stress')}. "
            "Such a failure would mostly pass unseen.",
            _of_pairs(pairs),
        ],
        shown={"The limits of the methods that hold with no stress:": by_stressor},
        charts={
            "map": found,
            "alarms": Chart(
                "Alarms at the limit",
                alarms.rename(columns={"either": "at the limit", "either_unstressed": "with no stress"})
                .reset_index()
                .melt("stressor", ["at the limit", "with no stress"], "when", "rate"),
                x="stressor",
                y="rate",
                by="when",
                y_label="Share of replicates with an alarm, as a mean over methods",
            ),
        },
        tables={
            "breakdown": found.limits.merge(found.causes, how="left"),
            "drift": pd.concat(
                {name: table for name, (table, _) in drifts.items()}, names=["drift", "row"]
            ).reset_index("drift"),
            "alarms": found.alarms,
            "pairs": pairs,
            "curves": found.curves,
        },
        limits=[
            "This is one stock with one history.",
            "A method that is biased with no stress gains room against a stress that pushes the other way.",
            f"Each alarm rate rests on {found.alarms['n'].max()} replicates for each method, so single "
            "rates are rough.",
            "The search steps in eighths of a stress's range, and would miss a failure that is confined to "
            "less than that.",
        ],
    )


def _by_stressor(limits: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "the dose is the": ("unit", "first"),
        "methods broken": ("limit", "count"),
        "lowest": ("limit", "min"),
        "highest": ("limit", "max"),
        "usually first to break": (
            "cause",
            lambda causes: next((SCORES.get(name, name) for name in causes.mode()), ""),
        ),
    }
    return limits.groupby("stressor", sort=False).agg(**columns).reset_index()


def _of_drift(name: str, limits: pd.DataFrame, years: int) -> str:
    doses, held = limits["limit"].dropna(), limits.loc[limits["limit"].isna(), "method"]
    if doses.empty:
        return f"A drift {name} broke none of them at 12% a year."
    return (
        f"A drift {name} broke them at {in_words(map(percent, doses))} a year, which is a rise of "
        f"{ranged((1 + doses) ** years - 1)} in all"
        + f", and did not break {named(held)}" * bool(len(held))
        + "."
    )


def _additive(found: Breakdown, pair: Any) -> float:
    """The share of the way at which the pair would break the method, if their effects on each score only
    added up.
    """
    shares, crossings = np.linspace(0, 1, 201), [math.inf]
    for criterion in CRITERIA:
        effects = []
        for name, dose in ((pair.first, pair.first_dose), (pair.second, pair.second_dose)):
            stressor = pick(found.stressors, stressor=name).iloc[0]
            curve = pick(
                found.curves, method=pair.method, stressor=name, stage="search", criterion=criterion.name
            )
            curve = curve.dropna(subset="score")
            scale = np.log if stressor["log"] else np.positive
            way = (
                pair.share
                * (scale(curve["dose"]) - scale(stressor["start"]))
                / (scale(dose) - scale(stressor["start"]) or 1)
            )
            curve = curve.assign(way=way).sort_values("way")
            effects.append(np.interp(shares, curve["way"], curve["score"]) if len(curve) else 0 * shares)
        crossings += shares[np.abs(effects[0] + effects[1] - effects[0][0]) >= criterion.threshold].tolist()
    return min(crossings)


def _of_pairs(pairs: pd.DataFrame) -> str:
    if pairs.empty:
        return "No pair of stresses broke a method while each was short of its own limit."
    sooner, later = pairs["high"] < pairs["additive"], pairs["low"] > pairs["additive"]
    return (
        f"The worst pairs of stresses broke a method in {len(pairs)} cases, with each at a median of "
        f"{pairs['share'].median():.0%} of its own limit. "
        f"Biases that merely add up would give {pairs['additive'].clip(upper=1).median():.0%}. "
        f"The pair broke the method clearly sooner than that in {sooner.sum()} of them, and clearly later in "
        f"{later.sum()}."
    )
