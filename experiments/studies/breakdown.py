"""What breaks each method, and whether the analyst could have known."""

import math
from typing import Any

import pandas as pd

from experiments import Criterion
from experiments.scoring.certainty import CLEAR
from experiments.stress.campaign import METHODS
from experiments.stress.stressors import built_in_stressors
from experiments.studies import Bench, Chart, Findings, Measured, Paired, percent, pick
from experiments.studies.claims import in_words, named, ranged
from operating_model import Scenario, scenario

SCORES = {
    "ssb:bias": "SSB",
    "fbar:bias": "Fbar",
    "recruits_relative:median_bias": "relative recruitment",
    "tac:pooled_bias": "the TAC",
}
CRITERIA = [Criterion(quantity=name.split(":")[0], measure=name.split(":")[1]) for name in SCORES]
FRAGILE = 0.1  # a bias with no stress that uses up half of the threshold
NEAR = 0.02  # a gap between two biases that does not matter, however clear it is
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
SEED = 2  # not the default, so that a user's own search is independent of this one


def study(bench: Bench) -> Findings:
    """The page on the dose of each stress that breaks each method, and whether diagnostics show it.

    Its tables are `breakdown`, `drift`, `alarms`, `pairs` and `curves`.
    """
    shared = {"replicates": bench.replicates(100), "seed": SEED, "criterion": CRITERIA}
    search = bench.break_methods(methods=SEARCHED, **shared)
    fragile = _fragile(search.curves)
    holding = [method for method in search.limits["method"].unique() if method not in set(fragile["method"])]
    limits = search.limits[search.limits["method"].isin(holding)].merge(search.causes, how="left")
    by_stressor = _by_stressor(limits.merge(search.stressors))
    watched = search.alarms[search.alarms["method"].isin(holding)]
    # An empty table is read back with no types.
    rates = watched.set_index("stressor").drop(columns="method").astype(float)
    alarms = rates.groupby("stressor", sort=False).mean()
    pairs = search.pairs[search.pairs["method"].isin(holding)].dropna(subset="share")
    pairs = pairs.assign(stressor=pairs["first"] + " + " + pairs["second"]).merge(search.causes)
    pairs = pairs[pairs["cause"].isin(SCORES)].drop(columns="stressor").reset_index(drop=True)
    pairs = pairs.join(pd.DataFrame([_interaction(bench, pair) for pair in pairs.itertuples()]))
    drifts = {"in both indices for 30 years": (pick(search.limits, stressor="q-drift"), 30)}
    for name, (options, years) in DRIFTS.items():
        drift = bench.break_methods(methods=DRIFTING, pairs="none", diagnostics=False, **options, **shared)
        drifts[name] = drift.limits, years
    return Findings(
        title="What breaks each method",
        question=(
            "How much of each kind of stress makes a method clearly wrong, "
            "and would the usual diagnostics have shown it?"
        ),
        design=(
            "`seatrial break` raises each stress on simulated haddock, with no management and up to "
            f"{shared['replicates']} replicates at each dose. A method breaks when its bias passes 20% in "
            f"any of {in_words(SCORES.values())}, and a failed fit counts as an error of 100%. That dose is "
            "its limit, which is confirmed with fresh random numbers. At the limit, two diagnostics are run "
            "over five years of hindsight. Mohn's rho raises an alarm if it is outside -0.15 to 0.20 for "
            "SSB. The mean absolute scaled error (MASE) of the forecast indices raises one if it is above 1."
        ),
        finding=[
            _of_fragile(fragile) + _of_limits(limits, by_stressor, len(holding)),
            "How much drift in catchability a method can bear depends on how long it runs, and in how many "
            f"indices. These are the limits of {named(DRIFTING)}. "
            + " ".join(
                _of_drift(name, table[table["method"].isin(DRIFTING)], years)
                for name, (table, years) in drifts.items()
            ),
            _of_alarms(watched, alarms),
            _of_pairs(pairs),
        ],
        shown={"The limits of the methods that hold with no stress:": by_stressor},
        charts={
            "map": search,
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
            "breakdown": search.limits.merge(search.causes, how="left"),
            "drift": pd.concat(
                {name: table for name, (table, _) in drifts.items()}, names=["drift", "row"]
            ).reset_index("drift"),
            "alarms": search.alarms,
            "pairs": pairs,
            "curves": search.curves,
        },
        limits=[
            "This is one stock with one history.",
            "The TAC is that of the default rule, whose target F and trigger come from the same assessment "
            "and the same M. With those fixed, its limits would differ.",
            "A method that is biased with no stress gains room against a stress that pushes the other way.",
            f"Each alarm rate rests on {search.alarms['n'].max()} replicates "
            "for each method, so single rates are rough.",
            "The search steps in eighths of a stress's range, "
            "and would miss a failure that is confined to less than that.",
        ],
    )


def _fragile(curves: pd.DataFrame) -> pd.DataFrame:
    """For each method that is far off with no stress, the row of `curves` that has its worst score."""
    unstressed = pick(curves, stage="search", stressor="high-m", dose=0.0)
    worst = unstressed.sort_values("score", key=abs, ascending=False).drop_duplicates("method")
    is_clearly_biased = worst["score"].abs() - CLEAR * worst["mcse"] > FRAGILE
    return worst[is_clearly_biased | (worst["severity"] >= 1)]


def _of_fragile(fragile: pd.DataFrame) -> str:
    """The sentence on the methods that are far off with no stress, or "" if there are none."""
    if fragile.empty:
        return ""
    biased = in_words(
        f"`{row.method}` ({percent(row.score, row.mcse, True)} in {SCORES[row.criterion]})"
        for row in fragile.itertuples()
    )
    return (
        f"Some methods are far off with no stress at all, and are left out of the figures below: {biased}. "
    )


def _of_limits(limits: pd.DataFrame, by_stressor: pd.DataFrame, method_count: int) -> str:
    """The sentences on how many searches found a limit, which score broke first, and which stresses broke
    every method.
    """
    counts = limits["cause"].value_counts()
    causes = in_words(f"{SCORES.get(name, name)} in {count}" for name, count in counts.items())
    text = (
        f"For the {method_count} methods that hold with no stress, "
        f"{limits['limit'].notna().sum()} of {len(limits)} searches found a limit. "
        f"The score that broke first was {causes}."
    )
    universal = by_stressor.loc[by_stressor["methods broken"] == method_count, "stressor"]
    if universal.empty:
        return f"{text} No one stress broke them all."
    return f"{text} Every one of them was broken by {named(universal)}."


def _by_stressor(limits: pd.DataFrame) -> pd.DataFrame:
    """A row for each stress: its unit, how many methods it broke, their lowest and highest limits, and the
    score that usually broke first.
    """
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
    """The sentence on the yearly rates at which one kind of drift, running for `years`, broke the methods."""
    doses = limits["limit"].dropna()
    if doses.empty:
        return f"A drift {name} broke none of them at 12% a year."
    text = (
        f"A drift {name} broke them at {in_words(map(percent, doses))} a year, which is a rise of "
        f"{ranged((1 + doses) ** (years - 1) - 1)} in all"
    )
    unbroken = limits.loc[limits["limit"].isna(), "method"]
    if len(unbroken):
        text += f", and did not break {named(unbroken)}"
    return f"{text}."


def _of_alarms(watched: pd.DataFrame, by_stressor: pd.DataFrame) -> str:
    """The paragraph on how often the diagnostics raised an alarm. `watched` has the rates for each method and
    stress, and `by_stressor` their means over methods.
    """
    if watched.empty:
        return "No limit was found, so the diagnostics were not run."
    rise = by_stressor["either"] - by_stressor["either_unstressed"]
    text = (
        "Over all those limits, one of the diagnostics raised an alarm in "
        f"{percent(watched['either'].mean())} of replicates, against "
        f"{percent(watched['either_unstressed'].mean())} with no stress. "
        f"At the limits of {(rise < 0.1).sum()} of the {len(rise)} stresses, alarms were less than ten "
        "points more frequent than with none."
    )
    noticed = rise.index[rise >= 0.1]
    if len(noticed):
        text += f" The others were {named(noticed)}."
    return text


def _interaction(bench: Bench, pair: Any) -> dict[str, float]:
    """How two stresses combine at a pair's limit, on fresh replicates.

    `joint` is the bias that broke the method, and `added` is what it would be if the effects of each stress
    alone added up. `excess` is how far `joint` goes beyond that, away from zero, and `excess_mcse` is its
    error.
    """
    unstressed = scenario()
    stressors = built_in_stressors(unstressed)

    def stressed(world: Scenario, name: str, dose: float) -> Scenario:
        """The world under this dose of the named stressor."""
        return stressors[name].apply(world, round(dose) if stressors[name].whole else dose)

    first = stressed(unstressed, pair.first, pair.first_dose)
    worlds = {
        "neither": unstressed,
        "first": first,
        "second": stressed(unstressed, pair.second, pair.second_dose),
        "both": stressed(first, pair.second, pair.second_dose),
    }
    run = bench.run(
        "pair",
        scenario={name: world.model_dump(exclude_none=True) for name, world in worlds.items()},
        methods=[pair.method],
        years=0,
        replicates=bench.replicates(100),
        seed=SEED + 1,  # the pair was chosen on the search's replicates, so they would flatter it
    )
    paired = Paired(run)
    key = tuple(pair.cause.split(":"))
    neither, one, other, both = ((name, pair.method) for name in worlds)
    joint = paired.score(key, both).value
    half = paired.gap(key, [both, neither], [one, other])  # a gap of means, so half of the interaction
    return {
        "joint": joint,
        "added": joint - 2 * half.value,
        "excess": 2 * half.value * math.copysign(1, joint),
        "excess_mcse": 2 * half.mcse,
    }


def _of_pairs(pairs: pd.DataFrame) -> str:
    """The paragraph on whether two stresses together did more harm than the sum of each alone."""
    if pairs.empty:
        return "No pair of stresses took a bias past 20% while each was short of its own limit."
    worse = [
        f"`{row.method}` under `{row.first}` with `{row.second}` "
        f"({Measured(row.excess, row.excess_mcse).points()})"
        for row in pairs.itertuples()
        if Measured(row.excess - NEAR, row.excess_mcse).sign > 0
    ]
    return (
        f"Two stresses together broke a method in {len(pairs)} cases, while each was short of its own limit. "
        "That is to be expected if their biases add up, so each pair was run again on fresh replicates, "
        f"together and apart. In {(pairs['excess'].abs() < NEAR).sum()} of the cases, "
        f"the joint bias was within {100 * NEAR:g} points of the sum of the two. "
        f"It was clearly further beyond that sum for {in_words(worse, 'no pair')}."
    )
