"""The whole ad hoc tuning family of Table 5.2.1 in ICES Cooperative Research Report 157."""

import itertools

from experiments.studies import Bench, Chart, Findings, percent, pick

CELLS = itertools.product(
    ("pooled", "catch", "variance"), ("log", "linear"), ("constant", "time", "stock-size", "effort")
)
METHODS = {
    " ".join(cell): dict(zip(("combine", "transform", "catchability"), cell, strict=True), name="tuned-vpa")
    for cell in CELLS
}
PREFERRED = ("catch linear time", "variance log time")  # Armstrong's and the hybrid
# Two commercial fleets, so that every cell has effort to work with, of which the second is the noisier.
WORLD = {
    "surveys": {
        "trawl": False,
        "cpue": {"ages": (0, 8)},
        "noisy": {
            "kind": "cpue",
            "fleet": "trawlers",
            "ages": (0, 8),
            "q": 1e-3,
            "errors": {"sample_size": 1000, "total_cv": 0.35},
        },
    }
}
SCENARIOS = {
    "no drift": {},
    "one fleet drifts": {"surveys.cpue.q_change.rate": 0.03},
    "both drift": {"base": "q-drift"},
}


def study(bench: Bench) -> Findings:
    replicates = bench.replicates(500)
    run = bench.run("tuning", world=WORLD, scenario=SCENARIOS, method=METHODS, years=0, replicates=replicates)
    scores = run.scores.query("quantity in ('ssb', 'fbar', 'fit')")
    rmse, paragraphs = pick(scores, quantity="fbar", measure="rmse"), []
    for scenario in SCENARIOS:
        ranked = pick(rmse, scenario=scenario).sort_values("value").reset_index(drop=True)
        best, places = ranked.iloc[0], []
        for method in PREFERRED:
            place = ranked.index[ranked["method"] == method][0]
            pair = pick(run.differences, scenario=scenario, quantity="fbar", measure="rmse").query(
                "method in (@method, @best.method) and other in (@method, @best.method)"
            )
            gap = (
                f", behind by {percent(abs(pair['value'].iloc[0]), pair['mcse'].iloc[0])} points".replace(
                    "%", ""
                )
                if len(pair)
                else ""
            )
            places.append(f"`{method}` came {place + 1} of {len(ranked)}{gap}")
        paragraphs.append(
            f"**{scenario.capitalize()}:** the least error in Fbar was that of `{best['method']}`, "
            f"{percent(best['value'], best['mcse'])}. {'; '.join(places)}."
        )
    by_model = (
        rmse.assign(catchability=rmse["method"].str.split().str[-1])
        .groupby(["scenario", "catchability"], sort=False)["value"]
        .median()
    )
    winners = by_model.unstack().idxmin(axis=1)
    paragraphs.append(
        "By the median over each model of catchability, the best was "
        + ", ".join(
            f"{winners[s]} with {s}".replace("with one fleet drifts", "when one fleet drifts").replace(
                "with both", "when both"
            )
            for s in SCENARIOS
        )
        + "."
    )
    return Findings(
        title="Ad hoc tuning",
        question=(
            "The 1985 report prefers tuning by fleet with a time trend in catchability. Is that best, with "
            "and without drift?"
        ),
        design=(
            "All 24 cells of its Table 5.2.1, named by how fleets combine, the scale and the model of "
            f"catchability, on {replicates} haddock histories in open loop. "
            "Two fleets give CPUE, with year effects of 20% and 35%. Drift is 3% a year for 30 years. The "
            "report's choices are `catch linear time` (Armstrong's) and `variance log time` (the hybrid)."
        ),
        finding=paragraphs,
        shown={
            "The median RMSE of Fbar over the six cells with each model of catchability:": by_model.map(
                percent
            )
            .unstack()
            .reindex(SCENARIOS)
            .reset_index()
        },
        charts={
            "fbar-error": Chart(
                "Error in the last year's Fbar",
                rmse.assign(value=rmse["value"].clip(upper=1)),
                x="method",
                y="value",
                by="scenario",
                error="mcse",
                y_label="RMSE, cut at 100%",
            )
        },
        tables={"scores": scores},
        limits=[
            "Drift here is steady and log-linear, which is the form that a time trend assumes.",
            "Catchability never depends on stock size or effort here, so those models can only stand in "
            "for time.",
            "No cell down-weights old data.",
        ],
    )
