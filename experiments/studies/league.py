"""All methods in all scenarios on the three stocks, in closed loop."""

from collections import Counter

import pandas as pd

from experiments import Results
from experiments.studies import Bench, Chart, ErrorMap, Findings, clearly_beaten, percent, pick, quoted

SCENARIOS = (
    "exact",
    "control",
    "predation",
    "migration",
    "discards",
    "poor-sampling",
    "misreporting",
    "q-drift",
    "all-at-once",
)
YARDSTICKS = ("perfect", "constant-catch")
QUICK = (
    "vpa",
    "laurec-shepherd",
    "hybrid",
    "xsa",
    "multiplicative",
    "catch-ratio",
    "shot",
    "kalman-shot",
    *YARDSTICKS,
)
SLOW = (
    "separable",
    "separable-tuned",
    "multiplicative-tuned",
    "integrated",
    "ica",
    "kalman",
    "survivors",
    "two-stage",
)
CRITERIA = {
    "hindcast": ("ssb_hindcast", "rmse"),
    "next year's catch": ("catch_next_year", "rmse"),
    "year-class size": ("recruits", "rmse"),
    "catch forecast": ("catch_forecast", "rmse"),
    "risk": ("management", "prob1"),
    "yield": ("management", "yield"),
}
KEPT = {
    *CRITERIA.values(),
    ("ssb", "median_bias"),
    ("ssb", "rmse"),
    ("ssb", "coverage"),
    ("management", "prob3"),
    ("fit", "failure_rate"),
}


def study(bench: Bench) -> Findings:
    counts = {
        "haddock": bench.replicates(200),
        "baltic-herring": bench.replicates(100),
        "cod": bench.replicates(100),
    }
    runs = {
        stock: bench.run(stock, stock=stock, scenarios=SCENARIOS, methods=QUICK + SLOW, replicates=n)
        for stock, n in counts.items()
    }
    longer = bench.run(
        "haddock", scenarios=SCENARIOS, methods=QUICK, replicates=bench.replicates(1000)
    ).scores
    tables = {stock: run.scores for stock, run in runs.items()}
    tables["haddock"] = pd.concat([longer, tables["haddock"].query("method in @SLOW")])
    scores = pd.concat(tables, names=["stock"]).reset_index(level=0).reset_index(drop=True)
    scores = scores[[key in KEPT for key in zip(scores["quantity"], scores["measure"], strict=True)]]
    leaders = pd.DataFrame(
        [
            (stock, scenario, name, *_leader(run, scenario, key))
            for stock, run in runs.items()
            for scenario in SCENARIOS[1:]
            for name, key in CRITERIA.items()
        ],
        columns=["stock", "scenario", "criterion", "best", "value", "mcse", "not clearly worse"],
    )
    control, haddock = pick(scores, stock="haddock", scenario="control"), pick(scores, stock="haddock")
    accuracy = leaders[~leaders["criterion"].isin(["risk", "yield"])]
    landed = pick(control, measure="yield").set_index("method")["value"]
    wins = accuracy["best"].value_counts()
    ssb = (
        pick(control, quantity="ssb", measure="rmse").query("method not in @YARDSTICKS").sort_values("value")
    )
    biases = pick(haddock, quantity="ssb", measure="median_bias").pivot(
        index="method", columns="scenario", values="value"
    )
    table = pd.DataFrame({"method": QUICK + SLOW})
    for name, (quantity, measure) in {"SSB": ("ssb", "rmse"), **CRITERIA}.items():
        rows = pick(control, quantity=quantity, measure=measure).set_index("method")
        texts = [
            f"{v:,.0f} ± {e:,.0f}" if name == "yield" else percent(v, e)
            for v, e in zip(rows["value"], rows["mcse"], strict=True)
        ]
        table[name] = table["method"].map(dict(zip(rows.index, texts, strict=True)))
    return Findings(
        title="The league",
        question=(
            "Which method does best by the four criteria of the 1985 methods report, and by risk and "
            "yield? Which differences are real?"
        ),
        design=(
            f"{len(QUICK + SLOW)} methods manage three stocks through nine scenarios for ten years under "
            "the default ICES rule. Haddock has "
            f"{bench.replicates(1000)} replicates for {', '.join(QUICK)}, and {counts['haddock']} for the "
            f"others. The other stocks have {counts['cod']}. "
            "Methods are compared in pairs on shared replicates where both always converged, and a "
            "difference counts as real beyond two Monte Carlo errors. A contest goes to the estimator that "
            "wins the most pairs, on the replicates that all methods ran."
        ),
        finding=[
            f"Over {len(accuracy)} contests of accuracy (stock x scenario x criterion, `exact` aside), the "
            "least error went most often to "
            + ", ".join(f"`{method}` ({count})" for method, count in wins.head(4).items())
            + ". The winner was clearly ahead of every other estimator in "
            f"{(accuracy['not clearly worse'] == '').sum()} of them.",
            "For haddock in `control`, the lowest RMSE of the last year's SSB came from "
            + ", ".join(
                f"`{row.method}` ({percent(row.value, row.mcse)})" for row in ssb.head(5).itertuples()
            )
            + ". The floor on the RMSE of the catch forecast, from unknown recruits alone, is "
            f"{quoted(control, method='perfect', quantity='catch_forecast', measure='rmse')}.",
            "`vpa`, on catches alone, had a median SSB error of "
            f"{quoted(control, True, method='vpa', quantity='ssb', measure='median_bias')} in `control`. "
            "It assumes that F is unchanged, so it reads each cut in the TAC as a fall in the stock and "
            "advises another. Its mean landings were "
            f"{landed['vpa'] / landed['perfect']:.0%} "
            "of those under `perfect`.",
            "The 95% interval for SSB covered the truth in `control` in "
            + ", ".join(
                f"{quoted(control, method=m, quantity='ssb', measure='coverage')} of `{m}` fits"
                for m in ("integrated", "ica", "kalman")
            )
            + ". All three take a survey's ages as independent, and these surveys have year effects.",
        ],
        shown={
            "Haddock in `control`. The errors are RMSE, risk is the mean yearly chance of SSB below Blim, "
            "and yield is in tonnes:": table
        },
        charts={
            "ssb-bias": ErrorMap(
                "Bias in haddock SSB, in closed loop",
                biases.reindex(index=[m for m in QUICK + SLOW if m in biases.index], columns=SCENARIOS),
            ),
            "ssb-error": Chart(
                "Error in SSB in control",
                pick(scores, scenario="control", quantity="ssb", measure="rmse")
                .query("value < 0.7 and method not in @YARDSTICKS")
                .sort_values("value"),
                x="method",
                y="value",
                by="stock",
                error="mcse",
                y_label="RMSE, where it is under 70%",
            ),
        },
        tables={"scores": scores, "leaders": leaders},
        limits=[
            "Every method has its default settings, which a working group would tune to the stock.",
            "The true F is close to separable and the survey errors are of one kind. Both favour the "
            "statistical methods.",
            "In `all-at-once`, drift raises SSB while migration and misreporting lower it. A small bias "
            "there is not a sign of a sound method.",
            "Risk and yield trade against each other: a method that closes the fishery leads on risk.",
            "With so many comparisons, about one in twenty of those between equal methods will look real.",
        ],
    )


def _leader(run: Results, scenario: str, key: tuple[str, str]) -> tuple[str, float, float, str]:
    """The estimator that wins the most paired comparisons, its score, and those not clearly worse."""
    sign = -1 if key[1] == "yield" else 1
    where = {"scenario": scenario, "quantity": key[0], "measure": key[1]}
    scores = pick(run.scores, **where).query("method not in @YARDSTICKS")
    pairs = pick(run.differences, **where).query("method not in @YARDSTICKS and other not in @YARDSTICKS")
    lead = sign * pairs["value"] / pairs["mcse"]
    # Its own score would reward a method for failing on the hard replicates, so that only breaks ties.
    wins = Counter([*pairs.loc[lead < 0, "method"], *pairs.loc[lead > 0, "other"]])
    best = min(scores.to_dict("records"), key=lambda row: (-wins[row["method"]], sign * row["value"]))
    beaten = clearly_beaten(pairs, best["method"], higher_is_better=sign < 0)
    return (
        best["method"],
        best["value"],
        best["mcse"],
        " ".join(m for m in scores["method"] if m not in (best["method"], *beaten)),
    )
