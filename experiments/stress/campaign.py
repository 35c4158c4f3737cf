"""All the searches of a destructive test, run together."""

import math
from collections.abc import Generator, Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from experiments.assessors import Yardstick
from experiments.executors import Executor, executor
from experiments.experiment import Experiment, Plan
from experiments.loop import Case
from experiments.records import Records
from experiments.running import Progress, Work, as_experiment
from experiments.stress.alarms import AlarmTask, alarms
from experiments.stress.breakdown import Breakdown, replay_file
from experiments.stress.combinations import Pair, candidate_pairs
from experiments.stress.search import Criterion, Request, Search
from experiments.stress.stressors import Stressor, built_in_stressors, resolve_stressor
from experiments.trials import run_trials
from stockcore.errors import InputError, located, unknown

METHODS = (
    *("vpa", "laurec-shepherd", "hybrid", "xsa", "separable", "separable-tuned", "integrated", "ica"),
    *("multiplicative", "multiplicative-tuned", "kalman", "survivors", "two-stage"),
)
REPLICATES, ALARM_SHARE = 100, 0.4
SINGLES, PAIRS, ALARMS = (0, 55), (55, 70), (70, 100)  # each stage's part of the progress bar
Cell = tuple[str, str]  # method, stressor or pair


def break_methods(
    experiment: Experiment | str | PathLike[str] | None = None,
    *,
    stressors: Sequence[str | Stressor] | None = None,
    criterion: Criterion | None = None,
    pairs: Literal["none", "best", "all"] = "best",
    diagnostics: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Breakdown:
    """For each method and stressor, the smallest dose at which `criterion` says that the method is broken.

    The experiment, with `changes`, gives the methods, the one scenario to stress, and the most replicates for
    a dose. Where it is silent, those are all the methods that give a stock, `control` and 100, in open loop
    unless the score needs management. `pairs` says which joint doses to search, and `diagnostics` whether to
    count alarms.
    """
    criterion = criterion or Criterion()
    if pairs not in ("none", "best", "all"):
        raise InputError(unknown("choice of pairs", pairs, ("none", "best", "all")))
    plan = _plan(as_experiment(experiment, changes), criterion)
    base = next(iter(plan.cases.values())).scenario
    chosen = {
        s.name: s for s in (resolve_stressor(spec, base) for spec in stressors or built_in_stressors(base))
    }
    for stressor in chosen.values():
        with located(f"stressor {stressor.name}"):
            stressor.at(base, 0.0), stressor.at(base, 1.0)
    with executor(workers, scheduler) as pool:
        campaign = _Campaign(plan, criterion, chosen, pool, progress or (lambda done, total: None))
        campaign.search(
            {(method, name): stressor for method in plan.methods for name, stressor in chosen.items()},
            SINGLES,
        )
        if pairs != "none":
            campaign.search(campaign.pairs(every=pairs == "all"), PAIRS)
        return campaign.breakdown(diagnostics)


def _plan(experiment: Experiment, criterion: Criterion) -> Plan:
    managed = criterion.quantity in ("management", "realised_f")
    defaults: dict[str, Any] = {"replicates": REPLICATES, "years": 10 * managed}
    defaults |= {} if experiment.scenario else {"scenarios": ("control",)}
    defaults |= {} if experiment.method else {"methods": METHODS}
    plan = experiment.replace(
        {k: v for k, v in defaults.items() if k not in experiment.model_fields_set}
    ).plan()
    if len(plan.cases) != 1:
        raise InputError(
            f"a destructive test stresses one scenario, and this experiment has {len(plan.cases)}"
        )
    if plan.replicates < 2 or (managed and not plan.years):
        raise InputError("a destructive test needs two replicates or more and, for this score, managed years")
    return plan


class _Campaign:
    def __init__(
        self,
        plan: Plan,
        criterion: Criterion,
        stressors: dict[str, Stressor],
        pool: Executor,
        progress: Progress,
    ) -> None:
        self.plan, self.criterion, self.stressors, self.pool, self.progress = (
            plan,
            criterion,
            stressors,
            pool,
            progress,
        )
        self.base = next(iter(plan.cases.values()))
        self.fresh_seed = plan.seed ^ (1 << 62)
        self.searches: dict[Cell, Search] = {}
        self.stresses: dict[Cell, Stressor | Pair] = {}

    def _case(self, cell: Cell, position: float) -> Case:
        return Case(self.stresses[cell].at(self.base.scenario, position), self.base.management)

    def _advance(self, stage: tuple[int, int], share: float) -> None:
        self.progress(stage[0] + int(share * (stage[1] - stage[0])), 100)

    def search(self, stresses: dict[Cell, Any], stage: tuple[int, int]) -> None:
        """Advance every search a step at a time, with each round's requests run as one batch."""
        self.stresses |= stresses
        self.searches |= {cell: Search(self.criterion, self.plan.replicates) for cell in stresses}
        running: dict[Cell, Generator[Request, list[Records], None]] = {
            cell: self.searches[cell].run() for cell in stresses
        }
        requests = {cell: next(search) for cell, search in running.items()}
        while requests:
            self._advance(stage, 1 - len(requests) / len(stresses))
            trials = {
                cell: Work(
                    self._case(cell, position),
                    self.plan.methods[cell[0]],
                    replicates,
                    self.plan.years,
                    self.fresh_seed if fresh else self.plan.seed,
                )
                for cell, (position, fresh, replicates) in requests.items()
            }
            for cell, records in run_trials(trials, self.pool).items():
                try:
                    requests[cell] = running[cell].send(records)
                except StopIteration:
                    del requests[cell]

    def pairs(self, every: bool) -> dict[Cell, Pair]:
        return {
            (method, pair.name): pair
            for method in self.plan.methods
            for pair in candidate_pairs(
                self.base.scenario,
                [(s, self.searches[method, name]) for name, s in self.stressors.items()],
                every,
            )
        }

    def breakdown(self, diagnostics: bool) -> Breakdown:
        limits, curves, pairs, left_out, finds = [], [], [], {}, {}
        broken: dict[Cell, float] = {}
        run = {"replicates": self.plan.replicates, "years": self.plan.years, "seed": self.fresh_seed}
        for cell, search in self.searches.items():
            stress, (limit, low, high) = self.stresses[cell], search.limits()
            if search.not_applicable:
                left_out[cell[0]] = search.not_applicable
                continue
            if isinstance(stress, Pair):
                doses = [(s.name, s.dose(limit * reach)) for s, reach in zip(*stress, strict=True)]
                pairs.append((cell[0], *doses[0], *doses[1], limit, low, high))
            else:
                limits.append(
                    (
                        *cell,
                        stress.dose(limit),
                        *map(stress.dose, (low, high)[:: 1 if stress.end > stress.start else -1]),
                    )
                )
                for stage, points in (("search", search.explored), ("confirmation", search.confirmed)):
                    curves += [
                        (*cell, stage, stress.dose(p.position), *p[1:]) for p in sorted(points.values())
                    ]
                broken |= {cell: limit} if limit > 0 else {}
            if not math.isnan(limit):
                name = f"{cell[0]} under {cell[1]}"
                finds[name] = replay_file(
                    name, self._case(cell, limit), cell[0], self.plan.methods[cell[0]], run
                )
        found = Breakdown(
            self.criterion,
            pd.DataFrame(limits, columns=["method", "stressor", "limit", "low", "high"]),
            pd.DataFrame(
                curves,
                columns=[
                    "method",
                    "stressor",
                    "stage",
                    "dose",
                    "score",
                    "mcse",
                    "failure_rate",
                    "severity",
                    "severity_se",
                    "replicates",
                ],
            ),
            pd.DataFrame(
                pairs,
                columns=["method", "first", "first_dose", "second", "second_dose", "share", "low", "high"],
            ),
            self._alarms(broken if diagnostics else {}),
            pd.DataFrame(
                [(s.name, s.unit, s.start, s.end, s.log) for s in self.stressors.values()],
                columns=["stressor", "unit", "start", "end", "log"],
            ),
            left_out,
            finds,
        )
        self._advance(ALARMS, 1.0)
        return found

    def _alarms(self, limits: dict[Cell, float]) -> pd.DataFrame:
        methods = self.plan.methods
        real = {
            label
            for label, m in methods.items()
            if m.traits.gives == "stock" and not isinstance(m.build(), Yardstick)
        }
        worlds = {cell: self._case(cell, limit).scenario for cell, limit in limits.items() if cell[0] in real}
        calm = {(method, ""): self.base.scenario for method, _ in worlds}
        replicates = range(max(round(ALARM_SHARE * self.plan.replicates), 2))
        tasks = [
            AlarmTask(cell, world, methods[cell[0]], replicates[i : i + 10], self.fresh_seed)
            for cell, world in (worlds | calm).items()
            for i in range(0, len(replicates), 10)
        ]
        raised = {cell: np.full((len(replicates), 2), np.nan) for cell in worlds | calm}
        for done, (task, batch) in enumerate(self.pool.run(alarms, tasks)):
            self._advance(ALARMS, done / len(tasks))
            raised[task.name][task.replicates.start : task.replicates.stop] = batch
        rates = {
            cell: pd.DataFrame(np.column_stack([x, np.fmax(*x.T)])).mean().tolist()
            for cell, x in raised.items()
        }
        rows = [(*cell, *rates[cell], *rates[cell[0], ""], len(replicates)) for cell in worlds]
        kinds = ("rho", "mase", "either")
        return pd.DataFrame(
            rows, columns=["method", "stressor", *kinds, *(f"{kind}_unstressed" for kind in kinds), "n"]
        )
