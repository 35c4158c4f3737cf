"""All methods in all scenarios on four stocks, in closed loop."""

from collections import Counter
from typing import Any

import pandas as pd

from experiments import Results
from experiments.studies import Bench, ErrorMap, Findings, Paired, pick, quoted
from experiments.studies.claims import BIAS, BY_MOST, MEAN_RISK, YIELD, in_words, named, ranged, yield_share
from experiments.studies.league_controls import coverage, drift, target
from experiments.studies.sources import REPORT

STOCKS: dict[str, dict[str, Any]] = {
    "haddock": {"stock": "haddock"},
    "baltic-herring": {"stock": "baltic-herring"},
    "cod": {"stock": "cod"},
    # The usual cod recovers in two years under any method. With perfect knowledge, this one takes about five.
    "depleted cod": {
        "stock": "cod",
        "world": {
            "biology.recruitment.steepness": 0.8,
            "history": {"shape": "one-way-trip", "f_start": 0.05, "f_peak": 0.45},
        },
    },
}
SCENARIOS = (
    "control",
    "predation",
    "migration",
    "discards",
    "poor-sampling",
    "misreporting",
    "q-drift",
    "all-at-once",
)
DRIFTING = ("q-drift", "all-at-once")
COLLAPSED = 0.5  # of the yield with perfect knowledge
YARDSTICKS = ("perfect", "constant-catch")
NAMES = (
    *("vpa", "separable", "multiplicative", "laurec-shepherd", "hybrid", "xsa"),
    *("vpa-tuned", "separable-tuned", "multiplicative-tuned"),
    *("survivors", "two-stage", "ica", "integrated", "kalman", "sam", "catch-at-age", "production"),
    *("catch-ratio", "shot", "kalman-shot", "rfb", *YARDSTICKS),
)
METHODS = {name: {"name": name} for name in NAMES} | {
    name: {"name": name, "taper_years": 20} for name in ("laurec-shepherd", "hybrid")
}
# A wrong M rescales the recruits, and a closed fishery makes ratios of catches meaningless. These scores
# suffer from neither.
CRITERIA = {
    "past SSB": ("ssb_hindcast", "rmse"),
    "next year's catch": ("catch_next_year", "pooled_error"),
    "year-class size": ("recruits_relative", "rmse"),
    "catch forecast": ("catch_forecast", "pooled_error"),
}
SSB = ("ssb", "rmse")
KEPT = {
    *CRITERIA.values(),
    SSB,
    BIAS,
    MEAN_RISK,
    YIELD,
    ("tac", "pooled_error"),
    ("management", "prob3"),
    ("fit", "failure_rate"),
}


def study(bench: Bench) -> Findings:
    """The page on which methods are most accurate, and whether they keep a stock safe.

    Its tables are `scores`, `leaders` and one for each control experiment.
    """
    replicates = bench.replicates(100)
    runs = {
        name: bench.run(name, scenarios=SCENARIOS, method=METHODS, replicates=replicates, **stock)
        for name, stock in STOCKS.items()
    }
    by_stock = {name: run.scores for name, run in runs.items()}
    scores = pd.concat(by_stock, names=["stock", "row"]).reset_index("stock")
    scores = scores[[key in KEPT for key in zip(scores["quantity"], scores["measure"], strict=True)]]
    paired = {name: Paired(run) for name, run in runs.items()}
    accurate = [
        name
        for name in NAMES[: -len(YARDSTICKS)]
        if paired["haddock"].is_above(SSB, ("control", "xsa"), ("control", name))
    ]
    contests = pd.DataFrame(
        [
            (stock, scenario, name, *_leaders(run, paired[stock], scenario, key))
            for stock, run in runs.items()
            for scenario in SCENARIOS
            for name, key in CRITERIA.items()
        ],
        columns=["stock", "scenario", "criterion", "leader", "not_clearly_worse"],
    )
    controls = {
        "drift": drift(bench, replicates),
        "target": target(bench, replicates),
        "coverage": coverage(bench),
    }

    def mapped(stock: str, key: tuple[str, str]) -> pd.DataFrame:
        """One score on one stock, as method x scenario."""
        rows = pick(scores, stock=stock, quantity=key[0], measure=key[1])
        table = rows.pivot(index="method", columns="scenario", values="value")
        return table.reindex(index=[name for name in NAMES if name in table.index], columns=SCENARIOS)

    return Findings(
        title="The league",
        question=(
            f"{REPORT} judges a method by four kinds of accuracy: of past stock sizes, of next year's "
            "catch, of the size of year classes, and of the catch forecast. "
            "Which methods do best by those, and do they also keep a stock safe?"
        ),
        design=(
            f"{len(NAMES)} methods each manage four stocks through [{len(SCENARIOS)} "
            f"scenarios](../../docs/model.md) for ten years, under the default ICES rule, with {replicates} "
            "replicates. The fourth stock is a less productive cod that starts below Blim, the limit under "
            "which SSB should not fall. Risk is the share of years in which the true SSB is below that. "
            "Each method has its default settings, except that `laurec-shepherd` and `hybrid` are given "
            "XSA's taper, which discounts older data and drops those past 20 years. Two are only yardsticks: "
            "`perfect` knows the true stock, and `constant-catch` never changes the TAC."
        ),
        finding=[
            *_of_risk(paired, accurate),
            controls["drift"].text,
            _of_contests(contests),
            _of_depletion(paired["depleted cod"]),
            controls["target"].text,
            controls["coverage"].text,
        ],
        charts={
            "risk": ErrorMap("Risk to haddock", mapped("haddock", MEAN_RISK), is_risk=True),
            "risk-depleted": ErrorMap(
                "Risk to the depleted cod", mapped("depleted cod", MEAN_RISK), is_risk=True
            ),
            "ssb-bias": ErrorMap("Bias in haddock SSB", mapped("haddock", BIAS)),
        },
        shown={
            (
                "Haddock in `control`. The errors of the two catches are summed absolute errors over the "
                "summed truth, and the others are root mean squares. Yield is in tonnes a year:"
            ): _table(pick(scores, stock="haddock", scenario="control"))
        },
        tables={"scores": scores, "leaders": contests}
        | {name: control.table for name, control in controls.items()},
        limits=[
            "A working group would tune each method's settings to its stock.",
            "The true F is close to separable, which favours the statistical methods. The data are "
            "multinomial samples of age with lognormal totals, which is just what `catch-at-age` assumes.",
            "Once a method on catches alone has shut the fishery, it has no data to go on. Its errors are "
            "then huge, and their size means little.",
            "In `all-at-once`, drift raises the estimate of SSB while migration and misreporting lower it. "
            "So a small bias there is no sign of a sound method.",
            "A method that closes the fishery has a low risk, "
            "so read each risk beside its yield in `scores.csv`.",
            BY_MOST,
            "With so many comparisons, about one in twenty of those between equal methods will look clear.",
        ],
    )


def _against_xsa(paired: dict[str, Paired], accurate: list[str], scenario: str) -> Counter[int]:
    """Over all stocks, the counts of `accurate` methods whose risk is clearly higher than XSA's (under the
    key 1), clearly lower (-1) or neither (0).

    A method that failed is not ranked, and neither is an XSA that is safe only because it shut the fishery.
    """
    return Counter(
        run.gap(MEAN_RISK, [(scenario, name)], [(scenario, "xsa")]).sign
        for run in paired.values()
        for name in accurate
        if not any(run.failed((scenario, method)) for method in (name, "xsa"))
        and yield_share(run, scenario, "xsa") > COLLAPSED
    )


def _of_risk(paired: dict[str, Paired], accurate: list[str]) -> list[str]:
    """The paragraphs on whether the methods that were more `accurate` than XSA were also safer."""
    if not accurate:
        return ["No method estimated haddock's SSB clearly better than `xsa` in `control`."]
    haddock = paired["haddock"]
    signs = {name: _against_xsa(paired, accurate, name) for name in DRIFTING}

    def outcome(scenario: str, names: list[str]) -> str:
        """The range of these methods' risks and yields on haddock, in words."""
        risks = ranged([haddock.score(MEAN_RISK, (scenario, name)).value for name in names])
        yields = ranged([yield_share(haddock, scenario, name) for name in names])
        return f"a risk of {risks} and a yield of {yields}"

    def with_exceptions(scenario: str) -> str:
        """In words, the outcome of those that were clearly riskier than XSA on haddock, and of the rest."""
        riskier = [
            name
            for name in accurate
            if haddock.gap(MEAN_RISK, [(scenario, name)], [(scenario, "xsa")]).sign > 0
        ]
        rest = [name for name in accurate if name not in riskier]
        if not rest or not riskier:
            return f"those methods had {outcome(scenario, accurate)}."
        return (
            f"{len(riskier)} of those methods had {outcome(scenario, riskier)}. But {named(rest)} had "
            f"{outcome(scenario, rest)}."
        )

    def counted(counts: Counter[int]) -> str:
        """The counts of `_against_xsa`, in words."""
        text = (
            f"Over the {len(paired)} stocks, the accurate methods' risk was clearly higher than XSA's in "
            f"{counts[1]} of {counts.total()} comparisons, and clearly lower in {counts[-1]}."
        )
        left_out = len(paired) * len(accurate) - counts.total()
        if left_out:
            text += (
                f" That leaves out {left_out} in which a method failed most of its fits, "
                f"or XSA took under {COLLAPSED:.0%} of the yield."
            )
        return text

    headline = ""
    if signs["q-drift"][1] > signs["q-drift"].total() / 2:
        headline = "**When catchability drifted, the most accurate methods were not the safest.** "
    return [
        f"{headline}In `control`, {named(accurate)} estimated haddock's SSB clearly better than `xsa`. "
        f"They had {outcome('control', accurate)}. Yields here are shares of that with perfect knowledge. "
        "The drift is severe: catchability rises by 3% a year in every index, "
        "through 30 years of history and then under management.",
        *(
            f"On haddock in `{name}`, {with_exceptions(name)} `xsa` had {outcome(name, ['xsa'])}. "
            f"`hybrid`, which estimates a trend in catchability, had {outcome(name, ['hybrid'])}. "
            + counted(counts)
            for name, counts in signs.items()
        ),
    ]


def _of_contests(contests: pd.DataFrame) -> str:
    """The paragraph on which methods led the contests of accuracy."""
    groups = (contests["leader"] + " " + contests["not_clearly_worse"]).str.split()
    among_leaders = groups.explode().value_counts()
    sole_leader = contests.loc[groups.str.len() == 1, "leader"].value_counts()
    text = (
        f"There were {len(contests)} contests of accuracy, one for each stock, scenario and criterion. One "
        f"method was clearly ahead of all others in {sole_leader.sum()} of them"
    )
    if len(sole_leader):
        text += ": " + in_words(f"`{name}` in {count}" for name, count in sole_leader.items())
    most_often = in_words(f"`{name}` ({count} times)" for name, count in among_leaders.head(4).items())
    return (
        f"{text}. The methods that were most often first, or not clearly behind the first, were {most_often}."
    )


def _of_depletion(run: Paired) -> str:
    """The paragraph on which methods put the depleted cod at more or less risk than perfect knowledge did."""
    signs = {name: run.gap(MEAN_RISK, [("control", name)], [("control", "perfect")]).sign for name in NAMES}

    def with_sign(sign: int) -> str:
        """In words, the methods whose risk was clearly higher (1) or lower (-1), with risks and yields."""
        risks = {name: run.score(MEAN_RISK, ("control", name)).value for name in NAMES if signs[name] == sign}
        return in_words(
            (
                f"`{name}` ({risks[name]:.0%}; {yield_share(run, 'control', name):.0%})"
                for name in sorted(risks, key=risks.__getitem__)
            ),
            "no method",
        )

    return (
        "On the depleted cod, in `control`, the risk with perfect knowledge "
        f"was {run.score(MEAN_RISK, ('control', 'perfect')).percent()}. "
        "Each method that differed from that is given with its risk and its yield. "
        f"The risk was clearly higher with {with_sign(1)}. It was clearly lower with {with_sign(-1)}."
    )


def _table(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each method with its errors, risk and yield as text, from the scores of one stock and
    scenario.
    """
    rows = []
    for name in NAMES:
        row = {
            title: quoted(scores, method=name, quantity=q, measure=m)
            for title, (q, m) in {"last SSB": SSB, **CRITERIA, "risk": MEAN_RISK}.items()
        }
        yields = pick(scores, method=name, measure="yield")["value"]
        landed = "".join(f"{tonnes:,.0f}" for tonnes in yields)  # one figure, or none
        rows.append({"method": name, **row, "yield": landed})
    return pd.DataFrame(rows).replace("not scored", "")


def _leaders(run: Results, paired: Paired, scenario: str, key: tuple[str, str]) -> tuple[str, str]:
    """The estimator that wins the most paired comparisons on this score, and the names of those that are not
    clearly worse, with spaces between.
    """
    where = {"scenario": scenario, "quantity": key[0], "measure": key[1]}
    scores = pick(run.common_scores, **where).query("method not in @YARDSTICKS")
    if not len(scores):
        scores = pick(run.scores, **where).query("method not in @YARDSTICKS")
    scores = scores[[not paired.failed((scenario, name)) for name in scores["method"]]]
    rivals = list(scores["method"])
    pairs = pick(run.differences, **where)
    pairs = pairs[pairs["method"].isin(rivals) & pairs["other"].isin(rivals)]
    # Its own score would reward a method for failing on the hard replicates, so that only breaks ties.
    wins = Counter([*pairs.loc[pairs["value"] < 0, "method"], *pairs.loc[pairs["value"] > 0, "other"]])
    best = min(scores.itertuples(), key=lambda row: (-wins[row.method], row.value)).method
    return best, " ".join(
        name
        for name in rivals
        if name != best and not paired.is_above(key, (scenario, name), (scenario, best))
    )
