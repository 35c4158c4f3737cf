"""All methods in all scenarios on four stocks, in closed loop."""

from collections import Counter
from typing import Any

import pandas as pd

from experiments import Results
from experiments.studies import Bench, ErrorMap, Findings, Paired, pick, quoted
from experiments.studies.claims import BIAS, BY_MOST, RISK, YIELD, in_words, named, ranged, yield_share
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
    *(
        "vpa",
        "separable",
        "multiplicative",
        "laurec-shepherd",
        "hybrid",
        "xsa",
        "vpa-tuned",
        "separable-tuned",
        "multiplicative-tuned",
    ),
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
    RISK,
    YIELD,
    ("tac", "pooled_error"),
    ("management", "prob3"),
    ("fit", "failure_rate"),
}


def study(bench: Bench) -> Findings:
    replicates = bench.replicates(100)
    runs = {
        name: bench.run(name, scenarios=SCENARIOS, method=METHODS, replicates=replicates, **stock)
        for name, stock in STOCKS.items()
    }
    scores = pd.concat({name: run.scores for name, run in runs.items()}, names=["stock", "row"]).reset_index(
        "stock"
    )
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
        table = pick(scores, stock=stock, quantity=key[0], measure=key[1]).pivot(
            index="method", columns="scenario", values="value"
        )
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
            "replicates. "
            "The fourth stock is a less productive cod that starts below Blim, the limit under which SSB "
            "should not fall. "
            "Risk is the share of years in which the true SSB is below that. "
            "Each method has its default settings, except that `laurec-shepherd` and `hybrid` are given "
            "XSA's taper, "
            "which discounts older data and drops those past 20 years. "
            "Two are only yardsticks: `perfect` knows the true stock, and `constant-catch` never changes "
            "the TAC."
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
            "risk": ErrorMap("Risk to haddock", mapped("haddock", RISK), is_risk=True),
            "risk-depleted": ErrorMap("Risk to the depleted cod", mapped("depleted cod", RISK), is_risk=True),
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
            "A method that closes the fishery has a low risk, so read each risk beside its yield in "
            "`scores.csv`.",
            BY_MOST,
            "With so many comparisons, about one in twenty of those between equal methods will look clear.",
        ],
    )


def _against_xsa(paired: dict[str, Paired], accurate: list[str], scenario: str) -> Counter[int]:
    """How often their risk is clearly higher, or lower. A method that failed is not ranked, and neither is
    one that is safe only because it shut the fishery.
    """
    return Counter(
        run.gap(RISK, [(scenario, name)], [(scenario, "xsa")]).sign
        for run in paired.values()
        for name in accurate
        if not any(run.failed((scenario, own)) for own in (name, "xsa"))
        and yield_share(run, scenario, "xsa") > COLLAPSED
    )


def _of_risk(paired: dict[str, Paired], accurate: list[str]) -> list[str]:
    if not accurate:
        return ["No method estimated haddock's SSB clearly better than `xsa` in `control`."]
    haddock, signs = paired["haddock"], {name: _against_xsa(paired, accurate, name) for name in DRIFTING}

    def outcome(scenario: str, names: list[str]) -> str:
        risks = ranged([haddock.score(RISK, (scenario, name)).value for name in names])
        yields = ranged([yield_share(haddock, scenario, name) for name in names])
        return f"a risk of {risks} and a yield of {yields}"

    def with_exceptions(scenario: str) -> str:
        """Those that were clearly riskier than XSA on haddock, and then the rest."""
        riskier = [
            name for name in accurate if haddock.gap(RISK, [(scenario, name)], [(scenario, "xsa")]).sign > 0
        ]
        if not (rest := [name for name in accurate if name not in riskier]) or not riskier:
            return f"those methods had {outcome(scenario, accurate)}."
        return (
            f"{len(riskier)} of those methods had {outcome(scenario, riskier)}. But {named(rest)} had "
            f"{outcome(scenario, rest)}."
        )

    def counted(own: Counter[int]) -> str:
        left = len(paired) * len(accurate) - own.total()
        caveat = (
            f" That leaves out {left} in which a method failed most of its fits, or XSA took under "
            f"{COLLAPSED:.0%} of the yield."
        )
        return (
            f"Over the {len(paired)} stocks, the accurate methods' risk was clearly higher than XSA's in "
            f"{own[1]} of {own.total()} comparisons, and clearly lower in {own[-1]}.{caveat * bool(left)}"
        )

    return [
        "**When catchability drifted, the most accurate methods were not the safest.** "
        * (signs["q-drift"][1] > signs["q-drift"].total() / 2)
        + f"In `control`, {named(accurate)} estimated haddock's SSB clearly better than `xsa`. "
        f"They had {outcome('control', accurate)}. "
        "Yields here are shares of that with perfect knowledge. The drift is severe: catchability rises by "
        "3% a year in every index, "
        "through 30 years of history and then under management.",
        *(
            f"On haddock in `{name}`, {with_exceptions(name)} `xsa` had "
            f"{outcome(name, ['xsa'])}. "
            f"`hybrid`, which estimates a trend in catchability, had {outcome(name, ['hybrid'])}. "
            + counted(own)
            for name, own in signs.items()
        ),
    ]


def _of_contests(contests: pd.DataFrame) -> str:
    groups = (contests["leader"] + " " + contests["not_clearly_worse"]).str.split()
    among, alone = (
        groups.explode().value_counts(),
        contests.loc[groups.str.len() == 1, "leader"].value_counts(),
    )
    return (
        f"There were {len(contests)} contests of accuracy, one for each stock, scenario and criterion. One "
        f"method was clearly ahead of all others in {alone.sum()} of them"
        + f": {in_words(f'`{name}` in {count}' for name, count in alone.items())}"
        * bool(len(alone))
        + ". The methods that were most often first, or not clearly behind the first, were "
        f"{in_words(f'`{name}` ({count} times)' for name, count in among.head(4).items())}."
    )


def _of_depletion(run: Paired) -> str:
    signs = {name: run.gap(RISK, [("control", name)], [("control", "perfect")]).sign for name in NAMES}

    def with_sign(sign: int) -> str:
        risks = {name: run.score(RISK, ("control", name)).value for name in NAMES if signs[name] == sign}
        return in_words(
            (
                f"`{name}` ({risks[name]:.0%}; {yield_share(run, 'control', name):.0%})"
                for name in sorted(risks, key=risks.__getitem__)
            ),
            "no method",
        )

    return (
        "On the depleted cod, in `control`, the risk with perfect knowledge was "
        f"{run.score(RISK, ('control', 'perfect')).percent()}. Each method that differed from that is given "
        "with its risk and its yield. "
        f"The risk was clearly higher with {with_sign(1)}. It was clearly lower with {with_sign(-1)}."
    )


def _table(scores: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name in NAMES:
        row = {
            title: quoted(scores, method=name, quantity=q, measure=m)
            for title, (q, m) in {"last SSB": SSB, **CRITERIA, "risk": RISK}.items()
        }
        landed = "".join(
            f"{own.value:,.0f}" for own in pick(scores, method=name, measure="yield").itertuples()
        )
        rows.append({"method": name, **row, "yield": landed})
    return pd.DataFrame(rows).replace("not scored", "")


def _leaders(run: Results, paired: Paired, scenario: str, key: tuple[str, str]) -> tuple[str, str]:
    """The estimator that wins the most paired comparisons, and those that are not clearly worse."""
    where = {"scenario": scenario, "quantity": key[0], "measure": key[1]}
    scores = pick(run.common_scores, **where).query("method not in @YARDSTICKS")
    scores = scores if len(scores) else pick(run.scores, **where).query("method not in @YARDSTICKS")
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
