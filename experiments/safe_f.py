"""The search for the highest target F that keeps the risk to the stock low."""

from os import PathLike
from typing import Any

import pandas as pd

from experiments.executors import executor
from experiments.experiment import Experiment
from experiments.loop import Case
from experiments.running import Progress, Work, as_experiment
from experiments.scoring import Tally
from experiments.trials import run_trials
from stockcore.errors import InputError

HIGHEST, HALVINGS = 2.0, 9  # which finds F to within 0.004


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
    if not plan.years or not 0 <= risk < 1:
        raise InputError("the search needs managed years, and a risk from 0 to below 1")
    for label, case in plan.cases.items():
        if case.management.rule in ("status-quo", "index"):
            raise InputError(f"scenario {label}: the rule '{case.management.rule}' has no target F")
    cells = [(scenario, method) for scenario in plan.cases for method in plan.methods]
    if aimless := [label for label, method in plan.methods.items() if method.traits.gives == "forecast"]:
        raise InputError(f"the method '{aimless[0]}' gives no F, so it cannot aim at one")
    safe: dict[tuple[str, str], tuple[float, Tally]] = {}
    with executor(workers, scheduler) as pool:
        for step, stride in enumerate([0.0, *(HIGHEST / 2**i for i in range(1, HALVINGS + 1))]):
            targets = {cell: safe[cell][0] + stride for cell in safe} if step else dict.fromkeys(cells, 0.0)
            trials = {}
            for (scenario, method), f in targets.items():
                case = plan.cases[scenario]
                aimed = Case(case.scenario, case.management.model_copy(update={"target_f": f}))
                trials[scenario, method] = Work(
                    aimed, plan.methods[method], range(plan.replicates), plan.years, plan.seed
                )
            for cell, batches in run_trials(trials, pool).items():
                tally = Tally(batches)
                if (score := tally.score(("management", "prob3"))) and score.value <= risk:
                    safe[cell] = targets[cell], tally
            if progress:
                progress(step + 1, HALVINGS + 1)
    columns = ["scenario", "method", "target_f", "prob3", "prob3_mcse", "yield", "failure_rate"]
    return pd.DataFrame(
        [(*cell, *(_row(*safe[cell]) if cell in safe else [float("nan")] * 5)) for cell in cells],
        columns=columns,
    )


def _row(f: float, tally: Tally) -> tuple[float, ...]:
    risk, landed, failed = (
        tally.score(key)
        for key in (("management", "prob3"), ("management", "yield"), ("fit", "failure_rate"))
    )
    assert risk and landed and failed
    return f, risk.value, risk.mcse, landed.value, failed.value
