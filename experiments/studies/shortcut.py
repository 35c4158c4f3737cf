"""Whether a rule that is tuned with a shortcut, in place of the assessment, is safe with the assessment."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from experiments import Results
from experiments.studies import Bench, Chart, Findings, Measured, Paired, pick
from experiments.studies.claims import MEAN_RISK, YIELD, in_words, named, ranged

METHODS = ("xsa", "integrated", "sam")
SCENARIOS = ("control", "poor-sampling", "q-drift")
YEARS = 15
SETTLING_YEARS = 5  # the first years, which do not count towards risk
ACCEPTED_RISK = 0.05  # the highest risk that is safe
BLIM = 750_000  # tonnes: a fifth of cod's unfished SSB
TRIGGER = 1_050_000  # 1.4 times that
PILOT_F = 0.3
TARGETS = [round(0.1 + 0.05 * step, 2) for step in range(11)]
KINDS = ("calibrated", "unbiased")
NONE_SAFE = "no safe target"


def _run(bench: Bench, name: str, scenario: str, targets: list[float], **keys: Any) -> Results:
    """The results of managing cod in one scenario at each target F, with a scenario named for each."""
    return bench.run(
        name,
        stock="cod",
        world={"biology.blim_ssb": BLIM},
        management={"rule": "A", "trigger_ssb": TRIGGER, "risk_after": SETTLING_YEARS},
        scenario={f"{f:g}": {"base": scenario, "management": {"target_f": f}} for f in targets},
        years=YEARS,
        **keys,
    )


def _calibrated(records: pd.DataFrame) -> dict[str, float]:
    """The shortcut's `bias`, `sigma` and `autocorrelation`, from a method's log errors in the last SSB.

    `bias` is the median relative error, and the others are of the logs. They rest on ranks, or the few
    replicates in which a method runs away would decide them.
    """
    errors = records.assign(error=np.log(records["ssb"] / records["ssb_true"])).dropna(subset="error")
    by_year = errors.pivot(index="replicate", columns="year", values="error").to_numpy()
    later, earlier = pd.Series(by_year[:, 1:].ravel()), pd.Series(by_year[:, :-1].ravel())
    rank_correlation = later.corr(earlier, method="spearman")
    low, middle, high = errors["error"].quantile([ndtr(-1), 0.5, ndtr(1)])
    return {
        "bias": round(math.expm1(middle), 3),
        "sigma": round((high - low) / 2, 3),
        "autocorrelation": round(min(2 * math.sin(math.pi * rank_correlation / 6), 0.99), 3),
    }


def _tuned(run: Results, method: str) -> tuple[float, str]:
    """The target F with the highest yield among those whose risk is acceptable, and in words what set it.

    Risk and yield are interpolated between the `TARGETS`. If no target is acceptable, it is the lowest. The
    words are `risk`, `yield`, `the end of the range` or `NONE_SAFE`.
    """
    risk, landed = (
        pick(run.scores, method=method, quantity=q, measure=m)["value"].to_numpy()
        for q, m in (MEAN_RISK, YIELD)
    )
    fine = np.round(np.arange(TARGETS[0], TARGETS[-1] + 1e-9, 0.005), 3)
    is_safe = np.logical_and.accumulate(np.interp(fine, TARGETS, risk) <= ACCEPTED_RISK)
    if not is_safe[0]:
        return float(fine[0]), NONE_SAFE
    best = int(np.argmax(np.where(is_safe, np.interp(fine, TARGETS, landed), 0.0)))
    if best == len(fine) - 1:
        return float(fine[best]), "the end of the range"
    return float(fine[best]), "yield" if is_safe[best + 1] else "risk"


def _rows(bench: Bench, scenario: str) -> list[dict[str, Any]]:
    """One scenario's trials, with a row for each `method` and kind of `shortcut`.

    A row has the `scenario`, the shortcut's settings, the `target_f` that it chose and what that was
    `set_by`; the `promised` and `true` risks and their `gap`, each with its `_mcse`; and the `yield_ratio`,
    true over promised.
    """
    pilot = _run(bench, "pilot", scenario, [PILOT_F], methods=METHODS, replicates=bench.replicates(100))
    shortcuts = {}
    for method in METHODS:
        settings = _calibrated(pilot.records(method=method))
        shortcuts[method, "calibrated"] = settings
        shortcuts[method, "unbiased"] = settings | {"bias": 0.0}
    tables = {" ".join(key): {"name": "shortcut", **settings} for key, settings in shortcuts.items()}
    scan = _run(bench, "scan", scenario, TARGETS, method=tables, replicates=bench.replicates(500))
    rows = []
    for (method, kind), settings in shortcuts.items():
        f, set_by = _tuned(scan, f"{method} {kind}")
        both = {"shortcut": tables[f"{method} {kind}"], method: {"name": method}}
        paired = Paired(
            _run(bench, "trial", scenario, [f], method=both, replicates=bench.replicates(300), seed=2)
        )
        promised, real = ((f"{f:g}", name) for name in both)
        measures = {
            "promised": paired.score(MEAN_RISK, promised),
            "true": paired.score(MEAN_RISK, real),
            "gap": paired.gap(MEAN_RISK, [real], [promised]),
        }
        row: dict[str, Any] = {"scenario": scenario, "method": method, "shortcut": kind, **settings}
        row |= {"target_f": f, "set_by": set_by}
        for name, measured in measures.items():
            row[name] = measured.value
            row[f"{name}_mcse"] = measured.mcse
        row["yield_ratio"] = paired.score(YIELD, real).value / paired.score(YIELD, promised).value
        rows.append(row)
    return rows


def _paragraph(scenario: str, rows: pd.DataFrame) -> str:
    """The paragraph on the promised and true risks in one scenario, from its `_rows`."""
    calibrated, unbiased = (pick(rows, shortcut=kind) for kind in KINDS)
    hopeless = pick(calibrated, set_by=NONE_SAFE)["method"]
    verdicts = (
        f"{Measured(row.true, row.true_mcse).percent()} with `{row.method}`, which is "
        + Measured(row.gap, row.gap_mcse).worded("clearly more", "clearly less", "not clearly different")
        for row in calibrated.itertuples()
    )
    text = (
        f"**In `{scenario}`,** the methods' bias in SSB was {ranged(calibrated['bias'], signed=True)}. "
        f"The calibrated shortcuts chose targets of {calibrated['target_f'].min():g} to "
        f"{calibrated['target_f'].max():g}, and promised risks of {ranged(calibrated['promised'])}. "
        f"The true risk was {'; '.join(verdicts)}. "
    )
    if len(hopeless):
        text += f"For {named(hopeless)} the shortcut found no safe target, so the lowest was tried. "
    return f"{text}With the bias left out of the shortcut, the true risks were {ranged(unbiased['true'])}."


def study(bench: Bench) -> Findings:
    """The page on when a rule that is tuned with a shortcut is unsafe, with the table `trials`."""
    table = pd.DataFrame([row for scenario in SCENARIOS for row in _rows(bench, scenario)])
    table["unsafe"] = [
        row.set_by != NONE_SAFE
        and Measured(row.true - ACCEPTED_RISK, row.true_mcse).sign > 0
        and Measured(row.gap, row.gap_mcse).sign > 0
        for row in table.itertuples()
    ]
    table["case"] = table["method"] + " in " + table["scenario"]
    calibrated, unbiased = (pick(table, shortcut=kind) for kind in KINDS)
    lines = {
        "promised": (calibrated, "promised"),
        "true, if calibrated": (calibrated, "true"),
        "true, if unbiased": (unbiased, "true"),
    }
    drawn = pd.concat(
        rows.assign(risk=rows[column], mcse=rows[f"{column}_mcse"], line=line)
        for line, (rows, column) in lines.items()
    )
    unsafe = [f"`{row.method}` in `{row.scenario}`" for row in calibrated[calibrated["unsafe"]].itertuples()]
    misled = f"{len(unsafe)} of {len(calibrated)} cases"
    if unsafe:
        misled += f": {in_words(unsafe)}"
    return Findings(
        title="When a shortcut chooses the wrong rule",
        question=(
            "Many evaluations of harvest rules save time with a shortcut. In place of running the "
            "assessment every year, they add a random error to the true stock. "
            "When does a rule that is tuned in that way turn out to be unsafe?"
        ),
        design=(
            f"A simulated cod is managed for {YEARS} years by ICES's rule, which lowers F in "
            f"proportion when SSB is below {TRIGGER:,} t. Risk is the share of years after the first "
            f"{SETTLING_YEARS} in which SSB is below {BLIM:,} t, a fifth of the unfished level. First, "
            f"each method runs in the loop at a target F of {PILOT_F}, and a shortcut is given the bias, "
            "spread and autocorrelation of its errors in SSB. Second, the rule is tuned with that shortcut, "
            f"to the target F with the highest yield at a risk of at most {ACCEPTED_RISK:.0%}. "
            f"Third, that rule is run on {bench.replicates(300)} fresh replicates, both with the "
            "shortcut and with the method itself. The same is done with a shortcut that has no bias, "
            "since an analyst who cannot see the truth seldom knows it."
        ),
        finding=[
            "A shortcut misleads if it calls a rule safe whose true risk is clearly above "
            f"{ACCEPTED_RISK:.0%}, and clearly above what the shortcut gives on the same replicates. "
            f"The calibrated shortcut misled in {misled}. "
            f"The shortcut with no bias misled in {unbiased['unsafe'].sum()}.",
            *(_paragraph(scenario, pick(table, scenario=scenario)) for scenario in SCENARIOS),
        ],
        charts={
            "risk": Chart(
                "The risk of the rule that a shortcut chose",
                drawn,
                x="case",
                y="risk",
                by="line",
                error="mcse",
                y_label="Share of years with SSB below the limit",
            )
        },
        shown={
            (
                "Each calibrated shortcut, the target that it chose and what set that, "
                "and the true yield over the one that it promised:"
            ): calibrated[
                [
                    "scenario",
                    "method",
                    "bias",
                    "sigma",
                    "autocorrelation",
                    "target_f",
                    "set_by",
                    "yield_ratio",
                ]
            ]
        },
        tables={"trials": table.drop(columns="case")},
        limits=[
            "The shortcut is calibrated against the truth, which no analyst has. "
            "A real one would be calibrated less well.",
            "It has one error for all ages, and that error does not depend on the rule or grow with time.",
            "The shortcut knows the true M and how much of the catch is recorded. So it cannot stand in "
            "for a method under misreporting, which is not tried.",
            "Risk here is a mean over years. ICES takes the worst year, whose risk is higher.",
            "The rule was not also tuned with each method in the loop, so the study does not say which "
            "target would have been right.",
            "This is one stock and one kind of rule, with only its target F tuned.",
        ],
    )
