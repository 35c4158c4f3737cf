"""Experiments that test the explanations of the league's results, each on haddock."""

from typing import Any, NamedTuple

import pandas as pd

from experiments.studies import Bench, Paired
from experiments.studies.claims import BIAS, MEAN_RISK, YIELD, in_words, yield_share
from operating_model.built_in.scenarios import EXACT

COVERAGE = ("ssb", "coverage")


class Control(NamedTuple):
    """One experiment's paragraph for the league's page, and its scores."""

    text: str
    table: pd.DataFrame


def _scores(scores: pd.DataFrame, *keys: tuple[str, str]) -> pd.DataFrame:
    """The rows of `scores` that have any of these (quantity, measure)."""
    return scores[[key in keys for key in zip(scores["quantity"], scores["measure"], strict=True)]]


def drift(bench: Bench, replicates: int) -> Control:
    """A paragraph and a table of bias, risk and yield, on what lets XSA bear a drift: taper or shrinkage."""
    methods: dict[str, dict[str, Any]] = {
        "xsa": {"name": "xsa"},
        "xsa with no taper": {"name": "xsa", "taper_years": 100, "taper_power": 0},
        "xsa with no shrinkage": {"name": "xsa", "shrinkage_se": 10.0},
        "laurec-shepherd": {"name": "laurec-shepherd", "taper_years": 20},
        "laurec-shepherd with no taper": {"name": "laurec-shepherd"},
        "integrated": {"name": "integrated"},
    }
    scenarios = {"all years": {"base": "q-drift"}, "15 years": {"base": "q-drift", "analyst.years": 15}}
    run = bench.run("drift", scenario=scenarios, method=methods, replicates=replicates)
    paired = Paired(run)

    def change(what: str, before: tuple[str, str], after: tuple[str, str]) -> str:
        """A sentence on how risk and bias differ between two (scenario, method)."""
        verb = paired.gap(MEAN_RISK, [after], [before]).worded("raised", "lowered", "did not clearly change")
        risks = [paired.score(MEAN_RISK, cell).value for cell in (before, after)]
        biases = [paired.score(BIAS, cell).value for cell in (before, after)]
        return (
            f"{what} {verb} its risk (from {risks[0]:.0%} to {risks[1]:.0%}), and took its bias in SSB from "
            f"{biases[0]:+.0%} to {biases[1]:+.0%}."
        )

    changes = (
        *(
            change(
                f"Taking the taper from `{name}`", ("all years", name), ("all years", f"{name} with no taper")
            )
            for name in ("xsa", "laurec-shepherd")
        ),
        change(
            "Freeing `xsa` from its shrinkage towards past F",
            ("all years", "xsa"),
            ("all years", "xsa with no shrinkage"),
        ),
        change(
            "Giving `integrated` only the last 15 years of data",
            ("all years", "integrated"),
            ("15 years", "integrated"),
        ),
    )
    return Control(
        f"Four changes under `q-drift` test what protects a method. {' '.join(changes)}",
        _scores(run.scores, BIAS, MEAN_RISK, YIELD),
    )


def target(bench: Bench, replicates: int) -> Control:
    """A paragraph and a table of bias, risk and yield, on a VPA on catches alone at three target Fs."""
    shares = {f"{share:.0%}": share for share in (0.2, 0.35, 0.5)}
    scenarios = {name: {"management": {"spr": share}} for name, share in shares.items()}
    run = bench.run("target", scenario=scenarios, methods=["vpa", "perfect"], replicates=replicates)
    paired = Paired(run)
    biases = (f"{paired.score(BIAS, (name, 'vpa')).value:+.0%}" for name in shares)
    yields = (f"{yield_share(paired, name, 'vpa'):.0%}" for name in shares)
    return Control(
        "`vpa` uses catches alone and assumes that F has not changed, "
        "so it reads a change in the TAC as a change in the stock. What follows depends on the target F. "
        f"With targets that leave {in_words(shares)} of the unfished SSB per recruit, "
        f"its median error in SSB was {in_words(biases)}. Its yield was {in_words(yields)} of that with "
        "perfect knowledge. The league has the middle target.",
        _scores(run.scores, BIAS, MEAN_RISK, YIELD),
    )


def coverage(bench: Bench) -> Control:
    """A paragraph and a table of coverage and RMSE, on which assumptions make SSB's intervals too narrow."""
    independent = {
        f"{source}.total_cv": 0.0
        for source in ("surveys.*.errors", "reporting.landings", "reporting.discards")
    }
    usual = ("ica", "integrated", "kalman", "sam")
    with_year_effects = ("integrated-year-effects", "kalman-year-effects", "sam-year-effects")
    shared = {"years": 0, "replicates": bench.replicates(500)}
    run = bench.run(
        "coverage",
        scenario={"control": {}, "independent": independent},
        methods=[*usual, *with_year_effects],
        **shared,
    )
    ica = bench.run(
        "ica",
        scenario={
            "independent": independent,
            "exact catches": independent | {"reporting.landings": EXACT, "reporting.discards": EXACT},
        },
        method={
            "ica": {"name": "ica"},
            "ica, reweighted": {"name": "ica", "reweight": True},
            "ica, separable throughout": {"name": "ica", "separable_years": 30},
        },
        **shared,
    )
    paired, of_ica = Paired(run), Paired(ica)

    def covered(scenario: str, names: tuple[str, ...]) -> str:
        """The coverage of these methods' intervals, in words."""
        return in_words(
            f"{paired.score(COVERAGE, (scenario, name)).value:.0%} for `{name}`" for name in names
        )

    def change(what: str, cell: tuple[str, str]) -> str:
        """A sentence on how one change to ICA moved the coverage of its interval."""
        verb = of_ica.gap(COVERAGE, [cell], [("independent", "ica")]).worded(
            "raised", "lowered", "did not clearly change"
        )
        return f"{what} {verb} its coverage ({of_ica.score(COVERAGE, cell).percent()})."

    changes = (
        change("Giving it exact catches", ("exact catches", "ica")),
        change("Letting it estimate each index's weight", ("independent", "ica, reweighted")),
        change("Making it fit the catches of all years", ("independent", "ica, separable throughout")),
    )
    return Control(
        "With no management, the 95% interval for the last SSB held the true value in "
        f"{covered('control', usual)}. The data have year effects, which are errors that all ages share "
        f"in a year. With those of the surveys modelled, it was {covered('control', with_year_effects)}. "
        f"With none in the surveys or the catches, it was {covered('independent', usual)}. "
        "Three changes to that last case test why ICA differs. It takes the catches before its last six "
        "years as exact, and its weights are fixed. " + " ".join(changes),
        _scores(pd.concat([run.scores, ica.scores]).drop_duplicates(), COVERAGE, ("ssb", "rmse")),
    )
