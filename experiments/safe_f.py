"""The search for the highest target F that keeps the risk to the stock low."""

import math
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd

from experiments.advice.rules import RULES
from experiments.loop.case import Case
from experiments.running.batches import Batch, Progress, run_batches
from experiments.running.executors import executor
from experiments.running.experiment import Experiment, as_experiment
from experiments.running.plan import Plan
from experiments.scoring.performance import Performance
from experiments.scoring.scores import FAILURE_RATE
from stockcore.errors import InputError

HIGHEST, HALVINGS = 2.0, 9  # which finds F to within 0.004
RISK = ("management", "prob3")
Pair = tuple[str, str]  # scenario, method


def find_safe_f(
    experiment: Experiment | str | PathLike[str] | None = None,
    *,
    risk: float = 0.05,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **changes: Any,
) -> pd.DataFrame:
    """For each scenario and method, the highest target F up to 2 with `prob3` at or under `risk`.

    It halves the range on the same replicates, and so assumes that risk rises with F. The columns are
    `scenario, method, target_f, prob3, prob3_mcse, yield, failure_rate`. `target_f` is NaN where even no
    fishing is too risky, as when the stock starts below Blim.
    """
    plan = as_experiment(experiment, changes).plan()
    _check(plan, risk)
    pairs = [(scenario, method) for scenario in plan.cases for method in plan.methods]
    safe: dict[Pair, _Trial] = {}
    targets = dict.fromkeys(pairs, 0.0)
    with executor(workers, scheduler) as pool:
        for step in range(1, HALVINGS + 2):
            batches = {pair: _aimed(plan, *pair, f) for pair, f in targets.items()}
            for pair, records in run_batches(batches, pool).items():
                trial = _Trial(targets[pair], Performance(records))
                found = trial.performance.score(RISK)
                if found and found.value <= risk:
                    safe[pair] = trial
            targets = {pair: trial.target_f + HIGHEST / 2**step for pair, trial in safe.items()}
            if progress:
                progress(step, HALVINGS + 1)
    rows = [(*pair, *(safe[pair].row() if pair in safe else [math.nan] * 5)) for pair in pairs]
    return pd.DataFrame(
        rows, columns=["scenario", "method", "target_f", "prob3", "prob3_mcse", "yield", "failure_rate"]
    )


def _check(plan: Plan, risk: float) -> None:
    if not plan.years or not 0 <= risk < 1:
        raise InputError("the search needs managed years, and a risk from 0 to below 1")
    for label, case in plan.cases.items():
        rule = case.management.rule
        if isinstance(rule, str) and not RULES[rule].uses_target_f:
            raise InputError(f"scenario {label}: the rule '{rule}' has no target F")
    for label, method in plan.methods.items():
        if method.traits.gives == "forecast":
            raise InputError(f"the method '{label}' gives no F, so it cannot aim at one")


def _aimed(plan: Plan, scenario: str, method: str, target_f: float) -> Batch:
    case = plan.cases[scenario]
    aimed = Case(case.scenario, case.management.model_copy(update={"target_f": target_f}))
    return Batch(aimed, plan.methods[method], range(plan.replicates), plan.years, plan.seed)


class _Trial(NamedTuple):
    target_f: float
    performance: Performance

    def row(self) -> tuple[float, ...]:
        risk, landed, failed = map(self.performance.score, (RISK, ("management", "yield"), FAILURE_RATE))
        assert risk and landed and failed
        return self.target_f, risk.value, risk.mcse, landed.value, failed.value
