"""The whole ad hoc tuning family of Table 5.2.1 in ICES Cooperative Research Report 157."""

import itertools

import pandas as pd

from experiments.studies import Bench, Chart, Findings, Paired, pick
from experiments.studies.claims import in_words, named
from experiments.studies.sources import REPORT

MODELS = {
    "constant": "constant catchability",
    "time": "a trend in time",
    "stock-size": "dependence on stock size",
    "effort": "dependence on effort",
}
WAYS = list(itertools.product(("pooled", "catch", "variance"), ("log", "linear")))
METHODS = {
    f"{combine} {scale} {model}": {
        "name": "tuned-vpa",
        "combine": combine,
        "transform": scale,
        "catchability": model,
    }
    for (combine, scale), model in itertools.product(WAYS, MODELS)
} | {"armstrong": {"name": "armstrong"}}
PREFERRED = {
    "catch linear time": "Lewy's method",
    "armstrong": "Armstrong's",
    "variance log time": "the hybrid",
}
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
    "no fleet drifts": {},
    "one fleet drifts": {"surveys.cpue.q_change.rate": 0.03},
    "both fleets drift": {"base": "q-drift"},
}
FBAR_RMSE = ("fbar", "rmse")


def study(bench: Bench) -> Findings:
    """The page on which of 24 ways to tune a VPA is best, with the tables `scores` and `models`."""
    replicates = bench.replicates(500)
    run = bench.run("tuning", world=WORLD, scenario=SCENARIOS, method=METHODS, years=0, replicates=replicates)
    paired = Paired(run)
    rmse = pick(run.scores, quantity=FBAR_RMSE[0], measure=FBAR_RMSE[1])
    models = pd.DataFrame([row for scenario in SCENARIOS for row in _models(paired, scenario)])
    return Findings(
        title="Ad hoc tuning",
        question=(
            "Ad hoc tuning sets the last year's F of a VPA from the fleets' catch per unit of effort. "
            f"{REPORT} prefers to tune each fleet by itself, with a trend in time in its catchability. Is "
            "that best, with and without a real drift in catchability?"
        ),
        design=(
            "The report's Table 5.2.1 sorts the methods by how they combine the fleets, by their scale and "
            f"by their model of catchability. All 24 combinations assess {replicates} simulated histories of "
            "haddock, and each is named by its three choices. A `pooled` method joins the fleets first. The "
            "others tune each fleet by itself, and weight the results by `catch` or by inverse `variance`. "
            "`armstrong` is `catch linear time` with less weight on old data. Two fleets report their catch "
            "and effort, with yearly errors of 20% and 35%. Where a fleet drifts, its catchability rises by "
            "3% a year for 30 years. The score is the root mean square error (RMSE) of the last year's Fbar."
        ),
        finding=[
            _paragraph(paired, scenario, rmse, pick(models, scenario=scenario)) for scenario in SCENARIOS
        ],
        shown={
            "The mean RMSE of the six methods that have each model of catchability:": models.pivot(
                index="scenario", columns="model", values="text"
            )
            .loc[list(SCENARIOS), list(MODELS)]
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
        tables={
            "scores": run.scores.query("quantity in ('ssb', 'fbar', 'fit')"),
            "models": models.drop(columns="text"),
        },
        limits=[
            "The drift is steady and log-linear, which is the form that a trend in time assumes.",
            "True catchability never depends on stock size or effort, "
            "so those models can only stand in for time.",
            "Only `armstrong` gives less weight to old data. The report has no formula for that, and ours "
            "is a factor of 0.8 a year. A milder one would bring it nearer to Lewy's method.",
        ],
    )


def _models(paired: Paired, scenario: str) -> list[dict[str, object]]:
    """A row for each `model` of catchability, with the mean `rmse` in Fbar of its six methods.

    The other keys are `scenario, mcse, text`, and `over_lowest, gap_mcse, clearly_worse` for how far that is
    above the lowest model's.
    """
    cells = {model: [(scenario, f"{combine} {scale} {model}") for combine, scale in WAYS] for model in MODELS}
    means = {model: paired.gap(FBAR_RMSE, methods, []) for model, methods in cells.items()}
    lowest = min(means, key=lambda model: means[model].value)
    gaps = {model: paired.gap(FBAR_RMSE, methods, cells[lowest]) for model, methods in cells.items()}
    return [
        {"scenario": scenario, "model": model, "rmse": mean.value, "mcse": mean.mcse, "text": mean.percent()}
        | {
            "over_lowest": gaps[model].value,
            "gap_mcse": gaps[model].mcse,
            "clearly_worse": gaps[model].sign > 0,
        }
        for model, mean in means.items()
    ]


def _paragraph(paired: Paired, scenario: str, rmse: pd.DataFrame, models: pd.DataFrame) -> str:
    """The paragraph on which models and methods did best in one scenario, given its rows of `_models`."""
    leading = [MODELS[model] for model in models.loc[~models["clearly_worse"], "model"]]
    if len(leading) == 1:
        verdict = f"{leading[0]} was clearly the best model"
    else:
        verdict = f"{in_words(leading)} could not be told apart"
        if len(leading) < len(MODELS):
            verdict += ", and the rest did clearly worse"
    lowest = pick(rmse, scenario=scenario).sort_values("value")["method"].iloc[0]
    gaps = {method: paired.gap(FBAR_RMSE, [(scenario, method)], [(scenario, lowest)]) for method in METHODS}
    tied = [method for method, gap in gaps.items() if gap.sign <= 0 and method != lowest]
    if tied:
        rivals = f"but {named(tied)} {'were' if len(tied) > 1 else 'was'} not clearly worse"
    else:
        rivals = "and every other was clearly worse"
    preferred = (
        f"{name} (`{method}`) was "
        f"{gaps[method].worded('clearly behind', 'clearly ahead', 'not clearly behind')} "
        f"({gaps[method].points()})"
        for method, name in PREFERRED.items()
        if method != lowest
    )
    pooled = [(scenario, method) for method in METHODS if method.startswith("pooled")]
    by_fleet = [(scenario, method) for method in METHODS if method.startswith(("catch", "variance"))]
    apart = paired.gap(FBAR_RMSE, by_fleet, pooled)
    return (
        f"**When {scenario},** {verdict}. On average, tuning each fleet by itself was "
        f"{apart.worded('clearly worse than', 'clearly better than', 'not clearly different from')} pooling "
        f"them ({apart.points()}). The lowest RMSE of any one method was that of `{lowest}`, "
        f"{paired.score(FBAR_RMSE, (scenario, lowest)).percent()}, {rivals}. "
        f"Of the report's choices, {in_words(preferred)}."
    )
