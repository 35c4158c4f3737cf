"""Running the search: each cell is part of one stored run, and the winner is run again on a fresh seed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.run import compute, run_plan
from experiments.running.batches import Progress
from experiments.running.planning.experiment import Experiment, as_experiment
from experiments.running.planning.plan import Plan
from experiments.running.storing.borrowing import borrow
from experiments.running.storing.claiming import claim
from experiments.running.storing.manifest import default_folder, plain
from experiments.running.storing.store import RecordStore
from experiments.running.workers.executors import Executor, executor
from experiments.scoring.certainty import Judgement, Risk
from experiments.scoring.performance import Performance
from experiments.scoring.periods import period_key
from experiments.scoring.results import Results
from experiments.scoring.rules import direction
from experiments.scoring.scores import RISK
from experiments.tuning.search import Outcome, cells_to_try, coordinates, ranked
from operating_model.simulation import MAX_SEED
from stockcore.support.display import Tabled
from stockcore.support.errors import InputError
from stockcore.support.text import write_csv

CONFIRMATION = "confirmation"
MOST_CONFIRMED = 3  # rules that are run again on the fresh seed
FEWEST_CELLS = 12  # that a search may run by default


@dataclass(frozen=True)
class Tuned(Tabled):
    """What `tune` found.

    Attributes:
        settings: the best rule's values of the grid's keys, or None if each was over the limit of risk on
            the first seed, or clearly over it on the fresh one. So its `confirmed_risk` may be over the
            limit. The `verdict` of its row in the table says whether it is shown to be safe.
        table: each cell that was run, in order: its keys, `score` and `risk`; the same with `confirmed_` in
            front for the fresh seed; whether it was `chosen`; and the interval and `verdict` of the fresh
            seed's risk, as in `Results.risks`.
        results: the run of those cells.
    """

    settings: dict[str, Any] | None
    table: pd.DataFrame
    results: Results

    def _facts(self) -> dict[str, object]:
        """What its `repr` shows, by label: the best rule's settings, the count of cells and the folder."""
        return {
            **(self.settings or {"settings": "no rule was within the limit of risk"}),
            "cells run": len(self.table),
            "folder": str(self.results.folder),
        }


def tune_rule(
    experiment: Experiment | str | PathLike[str],
    *,
    cells: int | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Tuned:
    """Search the `management` keys of an experiment's grid for the best rule by its `objective`.

    At most so many `cells` are run, the confirmation included: by default a quarter of the grid, or 12. A
    rule's risk is its highest in any scenario and with any method, and its score is the mean over them. By
    default the scenario is `control`. The winner is run again with the next seed, and gives way to the
    runner-up if its worst year is then clearly too risky. The same call again resumes.

    The result has the best rule's `settings`, or None if no rule is within the limit of risk, a `table` of
    the cells that were run, and their `results`.
    """
    experiment = as_experiment(experiment, changes)
    if experiment.methods is None and not experiment.method:
        raise InputError("methods: name the one to tune the rule with, such as shortcut or sam")
    if cells is not None and cells < 2:
        raise InputError(f"cells: must be at least 2 (got {cells})")
    if not (experiment.scenarios or experiment.scenario):
        experiment = experiment.replace(scenarios=["control"])
    plan = experiment.plan()
    folder = Path(out) if out is not None else borrow(default_folder(plan, prefix="tune-"), plan)
    with executor(workers, scheduler) as pool:
        return _Search(plan, folder, pool, cells, progress).run()


class _Search:
    """One search of a grid of rules, running at `most` so many cells. A cell is a position in `rules`."""

    def __init__(
        self, plan: Plan, folder: Path, pool: Executor, most: int | None, progress: Progress | None
    ) -> None:
        self.plan, self.folder, self.pool, self.progress = plan, folder, pool, progress
        self.rules: list[dict[str, Any]] = []
        self.cell_of: dict[str, int] = {}  # by scenario label
        for label, point in plan.grid["scenario"].items():
            rule = {key: value for key, value in point.values.items() if key.startswith("management.")}
            if rule not in self.rules:
                self.rules.append(rule)
            self.cell_of[label] = self.rules.index(rule)
        if len(self.rules) < 2 or not plan.years:
            raise InputError(
                "tuning needs managed years, and a [grid] with values of management's keys, such as "
                "management.target_f"
            )
        self.most = most or max(len(self.rules) // 4, FEWEST_CELLS)
        self.tried: dict[int, Outcome] = {}
        self.confirmed: dict[int, Outcome] = {}
        self.risk_years = 1  # that a cell's risk is the worst of, over all its scenarios and methods

    def run(self) -> Tuned:
        """The best rule's settings, once confirmed, with the table and results of the cells that were run.

        It writes their scores and `tuning.csv`.
        """
        self._explore()
        chosen = self._confirm()
        if self.progress:  # it may have needed fewer cells than it was allowed
            self.progress(1, 1)
        rows = [self._row(cell, cell == chosen) for cell in self.tried]
        values = {key: [plain(rule[key]) for rule in self.rules] for key in self.rules[0]}
        tuning = {"cells": len(self.rules), "values": values, "rows": rows, "risk_years": self.risk_years}
        results = run_plan(
            replace(self._part(self.plan, list(self.tried)), tuning=tuning),
            self.folder,
            self.pool,
            retry=False,
        )
        table = pd.DataFrame(rows)
        write_csv(table, self.folder / "tuning.csv")
        return Tuned(None if chosen is None else self.rules[chosen], table, results)

    def _explore(self) -> None:
        """Run promising cells into `tried`, until none is left or the rest are needed for confirmation."""
        limit = self.plan.objective.risk
        kept_for_confirmation = 2 if self.most >= FEWEST_CELLS else 1
        for cell in cells_to_try(coordinates(self.rules), self.tried, limit, self.plan.replicates):
            self.tried[cell] = self._outcome(self._part(self.plan, [*self.tried, cell]), self.folder, cell)
            if len(self.tried) >= self.most - kept_for_confirmation:
                break

    def _confirm(self) -> int | None:
        """Run the best cells on a fresh seed, and return the first that is not clearly unsafe, or None."""
        limit = self.plan.objective.risk
        fresh = replace(self.plan, seed=(self.plan.seed + 1) % (MAX_SEED + 1))
        for cell in ranked(self.tried, limit)[: min(MOST_CONFIRMED, self.most - len(self.tried))]:
            part = self._part(fresh, [*self.confirmed, cell])
            outcome = self._outcome(part, self.folder / CONFIRMATION, cell)
            self.confirmed[cell] = outcome
            worst_year = Risk(outcome.risk, fresh.replicates)
            if not math.isnan(outcome.merit) and worst_year.verdict(limit) != "unsafe":
                return cell
        return None

    def _part(self, plan: Plan, cells: Sequence[int]) -> Plan:
        """The plan with only the scenarios of these cells."""
        labels = [label for label, cell in self.cell_of.items() if cell in cells]
        return replace(
            plan,
            cases={label: plan.cases[label] for label in labels},
            about={label: plan.about[label] for label in labels},
        )

    def _outcome(self, part: Plan, folder: Path, cell: int) -> Outcome:
        """Run one cell of `part` in the `folder`, and return its mean merit and its highest risk.

        Both are over its scenarios and methods, and are NaN if any method failed most of its fits.
        The merit is the score, negated if less is better.
        """
        cell_plan = self._part(part, [cell])
        cells_done = len(self.tried) + len(self.confirmed)

        def report(done: int, total: int) -> None:
            if self.progress:
                self.progress(cells_done * total + done, self.most * total)

        with claim(folder, part):
            compute(cell_plan, folder, self.pool, report)
        objective = part.objective
        period, risk_period = objective.periods_among(part.periods)
        scores, risks = [], []
        years = 0
        for label, method in _counted(cell_plan):
            performance = Performance(
                RecordStore(folder, label, method).records(part.replicates), part.periods
            )
            if performance.failed:
                return Outcome(math.nan, math.nan)
            score = performance.score(period_key(period, objective.score))
            risk = performance.score(period_key(risk_period, RISK[1]))
            over_years = performance.risk(risk_period)
            if not (score and risk and over_years):
                raise InputError(
                    f"scenario {label}: has too few managed years for the objective's score and risk"
                )
            scores.append(score.value)
            risks.append((risk.value, risk.mcse))
            years += over_years.years
        self.risk_years = max(self.risk_years, years)
        return Outcome(direction(objective) * float(np.mean(scores)), *max(risks))

    def _row(self, cell: int, chosen: bool) -> dict[str, Any]:
        """A cell's row: its grid keys, `score, risk, risk_mcse`, and the same with `confirmed_` in front.

        `chosen` and the columns of the verdict follow. None is for what is missing.
        """
        row = {key: plain(value) for key, value in self.rules[cell].items()}
        for prefix, outcomes in (("", self.tried), ("confirmed_", self.confirmed)):
            merit, risk, mcse = outcomes.get(cell, Outcome(math.nan, math.nan))
            values = {"score": merit * direction(self.plan.objective), "risk": risk, "risk_mcse": mcse}
            row |= {prefix + name: None if math.isnan(value) else value for name, value in values.items()}
        return row | {"chosen": chosen} | self._judged(row["confirmed_risk"])

    def _judged(self, confirmed_risk: float | None) -> dict[str, Any]:
        """The fresh seed's `risk_low, risk_high, verdict, replicates_to_decide`, with None if missing."""
        judgement = Judgement()
        if confirmed_risk is not None:
            risk = Risk(confirmed_risk, self.plan.replicates, self.risk_years)
            judgement = risk.judged(self.plan.objective.risk)
        return {name: None if pd.isna(value) else value for name, value in judgement._asdict().items()}


def _counted(plan: Plan) -> list[tuple[str, str]]:
    """Each (scenario, method) to score. Repeats of `control` are left out; if it is absent, one stays."""
    has_control = any(plan.grid["scenario"][label].name == "control" for label in plan.cases)
    pairs = []
    for method in plan.methods:
        repeats = [
            label for label, about in plan.about.items() if about.no_effect or method in about.unfelt_by
        ]
        left_out = repeats if has_control else repeats[1:]
        pairs += [(label, method) for label in plan.cases if label not in left_out]
    return pairs
