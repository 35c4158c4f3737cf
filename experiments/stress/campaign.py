"""All the searches of a destructive test, run together."""

import json
import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from experiments.loop.case import Case
from experiments.loop.records import Records
from experiments.loop.yardsticks import Yardstick
from experiments.running.batches import Batch, Progress, run_batches
from experiments.running.planning.effect import Trial, same_in_effect
from experiments.running.planning.experiment import Experiment, as_experiment
from experiments.running.planning.plan import Plan
from experiments.running.storing.journal import Journal
from experiments.running.storing.searching import searching
from experiments.scoring.scores import SCORES
from experiments.stress.alarms import AlarmTask, alarms
from experiments.stress.breakdown import CAUSES, CONTRADICTIONS, OUTPUTS, Breakdown, replay_file
from experiments.stress.combinations import Pair, candidate_pairs
from experiments.stress.criterion import Criterion, Point
from experiments.stress.search import Request, Search
from experiments.stress.stressors import Stressor, built_in_stressors, resolve_stressor
from operating_model.observing.departures import departures
from operating_model.settings.world import Scenario
from operating_model.simulation import run_history
from stockcore.support.errors import InputError, located, unknown

METHODS = (
    "vpa",
    "vpa-tuned",
    "laurec-shepherd",
    "hybrid",
    "xsa",
    "separable",
    "separable-tuned",
    "integrated",
    "ica",
    "multiplicative",
    "multiplicative-tuned",
    "kalman",
    "survivors",
    "two-stage",
)
REPLICATES = 100
ALARM_SHARE = 0.4  # of the replicates, in which the diagnostics are run
SINGLES, PAIRS, ALARMS = (0, 55), (55, 70), (70, 100)  # each stage's part of the progress bar
_USUAL = {"biomass": [("biomass_relative", "median_bias")], "tac": [("tac", "pooled_bias")]}
_SUBJECT = ("method", "stressor")


class Subject(NamedTuple):
    """What one search is about."""

    method: str
    stress: str  # a stressor or a pair


def break_methods(
    experiment: Experiment | str | PathLike[str] | None = None,
    *,
    stressors: Sequence[str | Stressor] | None = None,
    criterion: Criterion | Sequence[Criterion] | None = None,
    pairs: Literal["none", "best", "all"] = "best",
    diagnostics: bool = True,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Breakdown:
    """For each method and stressor, the smallest dose at which `criterion` says that the method is broken.

    Given several criteria, it is the smallest dose at which any of them does. The default is the bias of SSB.
    If no method gives a stock, it is that of the relative biomass, or of the TAC.

    The experiment, with `changes`, gives the methods, the one scenario to stress, and the most replicates for
    a dose. Where it is silent, those are all the methods that give a stock, `control` and 100, in open loop
    unless the score needs management. `pairs` says which joint doses to search, and `diagnostics` whether to
    count alarms. Given `out`, it saves the result there and keeps its work, so that the same call again
    resumes.

    The result's `limits` are `method, stressor, limit, low, high`, with a NaN limit where the method held.
    """
    experiment = as_experiment(experiment, changes)
    criteria = (
        (criterion,) if isinstance(criterion, Criterion) else tuple(criterion or usual_criteria(experiment))
    )
    if len({criterion.name for criterion in criteria}) < len(criteria):
        raise InputError("two criteria have the same score")
    if pairs not in ("none", "best", "all"):
        raise InputError(unknown("choice of pairs", pairs, ("none", "best", "all")))
    plan = _plan(experiment, criteria)
    base = next(iter(plan.cases.values())).scenario
    resolved = (resolve_stressor(spec, base) for spec in stressors or built_in_stressors(base))
    chosen = {stressor.name: stressor for stressor in resolved}
    for stressor in chosen.values():
        with located(f"stressor {stressor.name}"):
            for end in (0.0, 1.0):  # a dose that cannot be applied is refused before any work
                stressor.at(base, end)
    trial = Trial(plan.methods, plan.replicates, plan.years, plan.seed)
    unfelt = {name: _unfelt_by(stressor, plan, trial) for name, stressor in chosen.items()}
    no_effect = tuple(
        name for name, labels in unfelt.items() if labels is None or labels == list(plan.methods)
    )
    chosen = {name: stressor for name, stressor in chosen.items() if name not in no_effect}
    options = [
        [c.model_dump() for c in criteria],
        [(s.name, s.start, s.end) for s in chosen.values()],
        pairs,
        diagnostics,
    ]
    with searching("break", plan, options, OUTPUTS, out, workers, scheduler) as journal:
        campaign = _Campaign(plan, criteria, chosen, journal, progress or (lambda done, total: None))
        campaign.search(
            {Subject(method, name): stressor for method in plan.methods for name, stressor in chosen.items()},
            SINGLES,
        )
        if pairs != "none":
            campaign.search(campaign.pairs(every=pairs == "all"), PAIRS)
        breakdown = campaign.breakdown(diagnostics)
        past_warnings = base.history.past.doubts if base.history.past else ()
        cautions = (*past_warnings, *next(iter(plan.about.values())).cautions, *journal.caution())
        cautions += tuple(_departures(chosen.values(), base))
        unfelt_by = {name: labels for name, labels in unfelt.items() if labels}
        breakdown = replace(breakdown, no_effect=no_effect, unfelt_by=unfelt_by, warnings=cautions)
        if out is not None:
            breakdown.save(out)
    return breakdown


def usual_criteria(experiment: Experiment, threshold: float = Criterion().threshold) -> list[Criterion]:
    """The default criteria: the bias of SSB or, if no method gives one, of what they do give."""
    kinds = {traits.gives for traits in experiment.method_traits()}
    scores = [key for kind, keys in _USUAL.items() if kind in kinds for key in keys]
    if "stock" in kinds or not scores:
        scores = [("ssb", "bias")]
    return [
        Criterion(quantity=quantity, measure=measure, threshold=threshold) for quantity, measure in scores
    ]


def _unfelt_by(stressor: Stressor, plan: Plan, trial: Trial) -> list[str] | None:
    """The methods that cannot feel a stressor, or None if it changes neither the truth nor the data."""
    base = next(iter(plan.cases.values()))
    unstressed, *stressed = (
        Case(stressor.at(base.scenario, position), base.management) for position in (0.0, 1.0, 0.5)
    )
    changes_data = trial.changes_data(unstressed, stressed[0])
    if not changes_data and all(same_in_effect(unstressed, case, trial) for case in stressed):
        return None
    unfelt = list(plan.methods)
    for case in stressed:
        unfelt = trial.unfelt_by(unstressed, case, unfelt)
    return unfelt


def _departures(stressors: Iterable[Stressor], base: Scenario) -> list[str]:
    """Warnings of how far each stressor takes a real stock from its fit, beyond what its scenario does."""
    if base.history.past is None:
        return []
    known = departures(run_history(base, 1, 0).observer)
    return [
        f"at the highest dose of {stressor.name}, {departure}"
        for stressor in stressors
        for departure in departures(run_history(stressor.at(base, 1.0), 1, 0).observer)
        if departure not in known
    ]


def _plan(experiment: Experiment, criteria: Sequence[Criterion]) -> Plan:
    """The experiment's plan, with a destructive test's defaults where it is silent. It must have one case."""
    managed = any(SCORES[criterion.quantity, criterion.measure].needs_management for criterion in criteria)
    defaults: dict[str, Any] = {"replicates": REPLICATES, "years": 10 if managed else 0}
    if not experiment.scenario:
        defaults["scenarios"] = ("control",)
    if not experiment.method:
        defaults["methods"] = METHODS
    unset = {key: value for key, value in defaults.items() if key not in experiment.model_fields_set}
    plan = experiment.replace(unset).plan()
    if len(plan.cases) != 1:
        raise InputError(
            f"a destructive test stresses one scenario, and this experiment has {len(plan.cases)}"
        )
    if plan.replicates < 2 or (managed and not plan.years):
        raise InputError("a destructive test needs two replicates or more and, for this score, managed years")
    return plan


class _Campaign:
    """The searches of one destructive test, by subject, and the tables that are made from them."""

    def __init__(
        self,
        plan: Plan,
        criteria: tuple[Criterion, ...],
        stressors: dict[str, Stressor],
        journal: Journal,
        progress: Progress,
    ) -> None:
        self.plan = plan
        self.criteria = criteria
        self.stressors = stressors
        self.journal = journal
        self.progress = progress
        self.base = next(iter(plan.cases.values()))
        self.fresh_seed = plan.seed ^ (1 << 62)
        self.searches: dict[Subject, Search] = {}
        self.stresses: dict[Subject, Stressor | Pair] = {}

    def _case(self, subject: Subject, position: float) -> Case:
        """The base case under the subject's stressor or pair, at this position from 0 to 1."""
        return Case(self.stresses[subject].at(self.base.scenario, position), self.base.management)

    def _advance(self, stage: tuple[int, int], share: float) -> None:
        """Move the progress bar to this share of a stage, which is its (first, last) percentage."""
        self.progress(stage[0] + int(share * (stage[1] - stage[0])), 100)

    def search(self, stresses: dict[Subject, Any], stage: tuple[int, int]) -> None:
        """Advance every search a step at a time, with each round's requests run as one batch."""
        self.stresses |= stresses
        self.searches |= {subject: Search(self.criteria, self.plan.replicates) for subject in stresses}
        running: dict[Subject, Generator[Request, list[Records], None]] = {
            subject: self.searches[subject].run() for subject in stresses
        }
        requests = {subject: next(search) for subject, search in running.items()}
        while requests:
            self._advance(stage, 1 - len(requests) / len(stresses))
            batches = {
                subject: Batch(
                    self._case(subject, position),
                    self.plan.methods[subject.method],
                    replicates,
                    self.plan.years,
                    self.fresh_seed if fresh else self.plan.seed,
                )
                for subject, (position, fresh, replicates) in requests.items()
            }
            for subject, records in run_batches(batches, self.journal).items():
                try:
                    requests[subject] = running[subject].send(records)
                except StopIteration:
                    del requests[subject]

    def pairs(self, every: bool) -> dict[Subject, Pair]:
        """The pairs of stressors to search for each method: all if `every`, or else the most promising."""
        pairs = {}
        for method in self.plan.methods:
            singles = [(s, self.searches[Subject(method, name)]) for name, s in self.stressors.items()]
            for pair in candidate_pairs(self.base.scenario, singles, every):
                pairs[Subject(method, pair.name)] = pair
        return pairs

    def breakdown(self, diagnostics: bool) -> Breakdown:
        """The finished searches as tables of `limits`, `curves` and `pairs`.

        With `diagnostics`, it counts alarms at each limit.
        """
        left_out = {
            subject.method: s.not_applicable for subject, s in self.searches.items() if s.not_applicable
        }
        tested = {subject: search for subject, search in self.searches.items() if not search.not_applicable}
        limits, curves, pairs, causes, contradictions = [], [], [], [], []  # the rows of each table
        finds = {}
        broken = {}  # the position of each limit that some stress was needed to reach
        unmeasured = {}
        for subject, search in tested.items():
            missing = [criterion.name for criterion in self.criteria if criterion.name not in search.measured]
            if search.measured and missing:
                unmeasured[subject.method] = missing
            stress = self.stresses[subject]
            limit = search.limits()[0]
            if isinstance(stress, Pair):
                pairs.append((subject.method, *_pair_row(stress, search)))
            else:
                limits.append((*subject, *_limit_row(stress, search)))
                curves += [(*subject, *row) for row in _curve_rows(stress, search)]
                if limit > 0:
                    broken[subject] = limit
                if math.isnan(limit):
                    contradictions += [
                        (*subject, c.score, stress.dose(c.position), c.value, c.mcse)
                        for c in search.contradictions()
                    ]
            if not math.isnan(limit):
                causes.append((*subject, search.cause()))
                name = f"{subject.method} under {subject.stress}"
                finds[name] = self._replay_file(name, subject, limit)
        stressors = [(s.name, s.unit, s.start, s.end, s.log) for s in self.stressors.values()]
        curve_table = pd.DataFrame(
            curves, columns=[*_SUBJECT, "stage", "dose", *Point._fields[1:], "criterion"]
        )
        breakdown = Breakdown(
            self.criteria[0],
            limits=pd.DataFrame(limits, columns=[*_SUBJECT, "limit", "low", "high"]),
            curves=curve_table if len(self.criteria) > 1 else curve_table.drop(columns="criterion"),
            pairs=pd.DataFrame(
                pairs,
                columns=["method", "first", "first_dose", "second", "second_dose", "share", "low", "high"],
            ),
            alarms=self._alarms(broken if diagnostics else {}),
            stressors=pd.DataFrame(stressors, columns=["stressor", "unit", "start", "end", "log"]),
            left_out=left_out,
            finds=finds,
            other_criteria=self.criteria[1:],
            causes=pd.DataFrame(causes, columns=CAUSES),
            contradictions=pd.DataFrame(contradictions, columns=CONTRADICTIONS),
            unmeasured=unmeasured,
        )
        self._advance(ALARMS, 1.0)
        return breakdown

    def _replay_file(self, name: str, subject: Subject, position: float) -> str:
        """The TOML text of an experiment that replays the subject at this position, on the fresh seed."""
        case = self._case(subject, position)
        method = self.plan.methods[subject.method]
        batch = Batch(case, method, range(self.plan.replicates), self.plan.years, self.fresh_seed)
        return replay_file(name, subject.method, batch)

    def _alarms(self, limits: dict[Subject, float]) -> pd.DataFrame:
        """A row for each subject: the shares of `n` replicates in which `rho`, `mase` or `either` objects.

        They are taken at the subject's position in `limits`, and again with no stress. Yardsticks, and
        methods that give no stock, have no row.
        """
        methods = self.plan.methods
        diagnosable = {
            label
            for label, m in methods.items()
            if m.traits.gives == "stock" and not isinstance(m.build(), Yardstick)
        }
        worlds = {
            subject: self._case(subject, limit).scenario
            for subject, limit in limits.items()
            if subject.method in diagnosable
        }
        unstressed = {Subject(method, ""): self.base.scenario for method, _ in worlds}
        replicates = range(max(round(ALARM_SHARE * self.plan.replicates), 2))
        tasks = [
            AlarmTask(subject, world, methods[subject.method], replicates[i : i + 10], self.fresh_seed)
            for subject, world in (worlds | unstressed).items()
            for i in range(0, len(replicates), 10)
        ]
        raised = {subject: np.full((len(replicates), 2), np.nan) for subject in worlds | unstressed}
        key = partial(AlarmTask.key, describer=self.journal.describer)
        for done, (task, content) in enumerate(self.journal.run(alarms, tasks, key)):
            self._advance(ALARMS, done / len(tasks))
            raised[Subject(*task.name)][task.replicates.start : task.replicates.stop] = json.loads(content)
        rates = {}
        for subject, by_replicate in raised.items():
            either = np.fmax(*by_replicate.T)
            rates[subject] = pd.DataFrame(np.column_stack([by_replicate, either])).mean().tolist()
        rows = [
            (*subject, *rates[subject], *rates[Subject(subject.method, "")], len(replicates))
            for subject in worlds
        ]
        kinds = ("rho", "mase", "either")
        return pd.DataFrame(rows, columns=[*_SUBJECT, *kinds, *(f"{kind}_unstressed" for kind in kinds), "n"])


def _limit_row(stressor: Stressor, search: Search) -> tuple[float, float, float]:
    """The limit and the low and high ends of its interval, as doses. Those may fall as the stress rises."""
    limit, milder, harsher = map(stressor.dose, search.limits())
    return (limit, milder, harsher) if stressor.end > stressor.start else (limit, harsher, milder)


def _curve_rows(stressor: Stressor, search: Search) -> list[tuple[Any, ...]]:
    """A row for each dose measured and each criterion.

    It is (stage, dose, score, mcse, failure_rate, severity, severity_se, replicates, criterion).
    """
    return [
        (stage, stressor.dose(position), *point[1:], criterion.name)
        for stage, measured in (("search", search.explored), ("confirmation", search.confirmed))
        for position, points in sorted(measured.items())
        for criterion, point in zip(search.criteria, points, strict=True)
    ]


def _pair_row(pair: Pair, search: Search) -> tuple[Any, ...]:
    """Each stressor's name and dose at the joint limit, then that limit as a share, and its two ends."""
    share, low, high = search.limits()
    first, second = ((s.name, s.dose(share * reach)) for s, reach in zip(*pair, strict=True))
    return *first, *second, share, low, high
