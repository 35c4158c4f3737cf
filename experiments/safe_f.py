"""The search for the highest target F that keeps the risk to the stock low."""

import math
import warnings
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments.advice.rules import RULES
from experiments.advice.settings import Management
from experiments.loop.case import Case
from experiments.running.batches import Batch, Progress, run_batches
from experiments.running.planning.experiment import Experiment, as_experiment
from experiments.running.planning.plan import Plan
from experiments.running.storing.file_names import SAFE_F
from experiments.running.storing.journal import Journal
from experiments.running.storing.searching import searching
from experiments.scoring.certainty import Judgement
from experiments.scoring.performance import Performance
from experiments.scoring.scores import RISK
from experiments.scoring.wording import percent
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.text import write_csv

HIGHEST_F = 2.0
HALVINGS = 9  # which finds F to within 0.004
Pair = tuple[str, str]  # scenario, method


def find_safe_f(
    experiment: Experiment | str | PathLike[str] | None = None,
    *,
    risk: float = 0.05,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **changes: Any,
) -> pd.DataFrame:
    """For each scenario and method, the highest target F up to 2 with `prob3` at or under `risk`.

    It halves the range on the same replicates, and so assumes that risk rises with F. The columns are
    `scenario, method, target_f, prob3, prob3_mcse, yield, failure_rate, note`. Where `target_f` is NaN the
    note says why: even a target of 0 is too risky, or the method failed most of its fits. The interval and
    `verdict` of that risk follow, as in `Results.risks`. The search ends next to the limit, so that is nearly
    always `undecided`: the F is an estimate of where the limit lies, and is not shown to be safe.

    Given `out`, it writes `safe_f.csv` there and keeps its work, so that the same call again resumes.
    """
    plan = as_experiment(experiment, changes).plan()
    _check(plan, risk)
    pairs = [(scenario, method) for scenario in plan.cases for method in plan.methods]
    with searching("safe-f", plan, risk, [SAFE_F], out, workers, scheduler) as journal:
        best = _search(plan, pairs, risk, journal, progress or (lambda done, total: None))
        columns = ["scenario", "method", "target_f", "prob3", "prob3_mcse", "yield", "failure_rate", "note"]
        rows = []
        for scenario, method in pairs:
            trial = best[scenario, method]
            scores = trial.row(risk, plan.cases[scenario].management)
            rows.append((scenario, method, *scores, *trial.judged(risk)[:3]))
        table = pd.DataFrame(rows, columns=[*columns, *Judgement._fields[:3]])
        if out is not None:
            write_csv(table, Path(out) / SAFE_F)
    for caution in journal.caution():
        warnings.warn(caution, InputWarning, stacklevel=2)
    return table


def _search(
    plan: Plan, pairs: list[Pair], risk: float, journal: Journal, progress: Progress
) -> dict[Pair, "_Trial"]:
    """By (scenario, method), the trial at the highest target F that was safe, or else that at F = 0."""
    best = _trials(plan, dict.fromkeys(pairs, 0.0), journal)
    # A closure leaves a method no catches to fit, so failing then does not rule out a higher F.
    searched = [
        pair for pair, trial in best.items() if trial.is_safe(risk) and trial.performance.failure_rate < 1
    ]
    for step in range(1, HALVINGS + 1):
        progress(step, HALVINGS + 1)
        targets = {pair: best[pair].target_f + HIGHEST_F / 2**step for pair in searched}
        trials = _trials(plan, targets, journal)
        best |= {
            pair: trial
            for pair, trial in trials.items()
            if trial.is_safe(risk) and not trial.performance.failed
        }
    progress(HALVINGS + 1, HALVINGS + 1)
    return best


def _check(plan: Plan, risk: float) -> None:
    """Raise an `InputError` unless the plan has years to score the risk on, and can aim at a target F."""
    if not plan.years or not 0 <= risk < 1:
        raise InputError("the search needs managed years, and a risk from 0 to below 1")
    for label, case in plan.cases.items():
        if case.management.risk_after > plan.years:
            raise InputError(f"scenario {label}: management.risk_after leaves no year to score the risk on")
        rule = case.management.rule
        if isinstance(rule, str) and not RULES[rule].uses_target_f:
            raise InputError(f"scenario {label}: the rule '{rule}' has no target F")
    for label, method in plan.methods.items():
        if method.traits.gives == "biomass":
            raise InputError(
                f"the method '{label}' gives no Fbar to aim at. Tune management.target_f_fmsy instead"
            )
        if method.traits.gives != "stock":
            raise InputError(f"the method '{label}' gives no F, so it cannot aim at one")


class _Trial(NamedTuple):
    """How one method did in one scenario, at one target F."""

    target_f: float
    performance: Performance

    def is_safe(self, risk: float) -> bool:
        """Whether the estimated chance of SSB below Blim in the worst year is at most `risk`."""
        prob3 = self.performance.score(RISK)
        return prob3 is not None and prob3.value <= risk

    def judged(self, limit: float) -> Judgement:
        """The verdict on its risk, or an empty one if the method failed."""
        risk = self.performance.risk()
        return risk.judged(limit) if risk and not self.performance.failed else Judgement()

    def row(self, risk: float, management: Management) -> tuple[Any, ...]:
        """(target_f, prob3, prob3_mcse, yield, failure_rate, note).

        The first four are NaN, and the note says why, if the method failed or the trial is too risky.
        """
        performance = self.performance
        if performance.failed:
            return *[math.nan] * 4, performance.failure_rate, f"failed: {performance.failure_reason}"
        if not self.is_safe(risk):
            return *[math.nan] * 4, performance.failure_rate, self._why_zero_is_unsafe(management)
        prob3 = performance.score(RISK)
        landed = performance.score(("management", "yield"))
        assert prob3 and landed
        return self.target_f, prob3.value, prob3.mcse, landed.value, performance.failure_rate, ""

    def _why_zero_is_unsafe(self, management: Management) -> str:
        """The note for a trial that is too risky at a target F of 0, with any reason why fishing went on."""
        landed = self.performance.score(("management", "yield"))
        if not landed or not landed.value:
            return "even no fishing is too risky"
        causes = []
        if management.max_decrease < 1:
            causes.append(f"the TAC may fall by only {management.max_decrease:.0%} a year")
        failure_rate = self.performance.failure_rate
        if failure_rate > 0:
            causes.append(f"{percent(failure_rate)} of fits failed and left the last TAC standing")
        since = f", since {' and '.join(causes)}" if causes else ""
        return f"even a target of 0 is too risky: fishing goes on under it{since}"


def _trials(plan: Plan, targets: dict[Pair, float], journal: Journal) -> dict[Pair, _Trial]:
    """Run each (scenario, method) at its target F in `targets`, and return the trials by the same keys."""
    batches = {}
    for (scenario, method), target_f in targets.items():
        case = plan.cases[scenario]
        aimed = Case(case.scenario, case.management.model_copy(update={"target_f": target_f}))
        batches[scenario, method] = Batch(
            aimed, plan.methods[method], range(plan.replicates), plan.years, plan.seed
        )
    return {
        pair: _Trial(targets[pair], Performance(records))
        for pair, records in run_batches(batches, journal).items()
    }
