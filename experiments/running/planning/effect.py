"""Whether a change to a world makes any difference, and which methods could feel it.

That is found by running both worlds, since settings can differ and still do nothing.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import is_dataclass, replace
from typing import Any, Literal

import numpy as np

from estimators.contract import Needs, Traits
from experiments.advice.rules import is_built_in
from experiments.advice.settings import Management
from experiments.loop.calendar import run_closed_loop
from experiments.loop.case import Case
from experiments.loop.records import NUMBERS, Records
from experiments.methods import YARDSTICK_BATCH, Method
from operating_model.observing.catch_lengths import has_lengths
from operating_model.simulation import run_history
from stockcore.ageless import without_ages
from stockcore.assessment import Assessment
from stockcore.catch_parts import CatchTables, where_known
from stockcore.data import StockData
from stockcore.support.arrays import Floats
from stockcore.support.display import full_repr

MOST_REPLICATES = 100
SWINGS = (0.3, 20.0, 1.0)  # of the mean catch: a cut, and then more than the fleets can take
# A real rule's limits can lapse, or be used up over the years, so they must not damp those swings.
_AS_THE_PROBE_ASKS = {"rule": "constant-f", "max_decrease": 1.0, "max_increase": None}
# These columns follow the sampled catch, or the advice from perfect knowledge, whatever the method.
_NOT_THE_METHODS = ("recorded_catch", "past_catch", "perfect_tac")

# What may differ between two worlds: the truth, or one kind of data.
Aspect = Literal[
    "truth", "catch at age", "indices at age", "catch in tonnes", "indices of biomass", "lengths"
]
_AGELESS: set[Aspect] = {"catch in tonnes", "indices of biomass"}
_BY_AGE: set[Aspect] = {"catch at age", "indices at age"}
Size = tuple[int, int]  # replicates, years


class Trial:
    """Short runs that stand for an experiment with these methods."""

    def __init__(self, methods: Mapping[str, Method], replicates: int, years: int, seed: int) -> None:
        self.methods = methods
        self.seed = seed
        most = min(max(replicates, len(SWINGS)), MOST_REPLICATES)
        # The smallest comes first, since most worlds differ at once.
        self.sizes = list(dict.fromkeys([(1, 0), (len(SWINGS), years), (most, years)]))
        self._runs: dict[Any, tuple[Case, Any]] = {}  # each case is kept, so that its id is not used again

    def unfelt_by(self, one: Case, other: Case, among: Iterable[str], thorough: bool = True) -> list[str]:
        """The labels, `among` these, of the methods whose records would be the same in both cases.

        Unless `thorough`, only the shortest runs are tried. The two cases must have one harvest rule, with
        the same settings.
        """
        unfelt = list(among)
        for size in self.sizes if thorough else self.sizes[:2]:
            if unfelt and one != other:
                # In many replicates, the probe would take far longer than the quick methods themselves.
                is_probed = size in self.sizes[:2] or not all(self._is_quick(label, one) for label in unfelt)
                differing = self.differing(one, other, size) if is_probed else set()
                unfelt = [label for label in unfelt if not self._feels(label, one, other, size, differing)]
        return unfelt

    def unfelt_stress(self, control: Case, stressed: Case) -> list[str]:
        """The labels of the methods that cannot feel a stress. Empty if the stress changes nothing at all."""
        return self.unfelt_by(control, stressed, self.methods) if self.changes_data(control, stressed) else []

    def changes_data(self, one: Case, other: Case) -> bool:
        """Whether the truth or any of the data differ between the two cases, in short runs."""
        return one != other and any(self.differing(one, other, size) for size in self.sizes[:2])

    def _is_quick(self, label: str, case: Case) -> bool:
        """Whether this method and the case's rule are quick enough to be run in place of the probe."""
        return self.methods[label].batch >= YARDSTICK_BATCH and is_built_in(case.management.rule)

    def _feels(self, label: str, one: Case, other: Case, size: Size, differing: set[Aspect]) -> bool:
        """Whether a method's records would differ between two cases, given the aspects `differing`."""
        method = self.methods[label]
        if "truth" in differing:
            return True
        if not self._is_quick(label, one):
            return bool(differing & _aspects_felt(method, one.management))

        def records(case: Case) -> Floats:
            """The numbers of the case's records that depend on the method, as column x replicate x year."""
            return _scored_columns(run_closed_loop(case, method.build(), range(size[0]), size[1], self.seed))

        first, second = (self._once((label, size), case, records) for case in (one, other))
        return not _is_close(first, second)

    def differing(self, one: Case, other: Case, size: Size) -> set[Aspect]:
        """What differs between the two cases in a run of this size: the truth, or any kinds of data."""
        mean_catch = self._once("mean catch", one, self._mean_catch)
        in_charge = [method.traits for method in self.methods.values()]
        if rule := one.management.catch_rule():
            in_charge.append(rule.traits)
        needs_lengths = any(traits.needs == "lengths" for traits in in_charge)

        def probed(case: Case) -> dict[Aspect, Floats]:
            """The probe's scored records under `truth`, and its summaries of the data by kind."""
            with_lengths = needs_lengths and has_lengths(case.scenario) and bool(case.scenario.surveys)
            probe = _Probe(mean_catch, size[0], with_lengths)
            steady = replace(case, management=case.management.model_copy(update=_AS_THE_PROBE_ASKS))
            truth = _scored_columns(run_closed_loop(steady, probe, range(size[0]), size[1], self.seed))
            return {"truth": truth, **{aspect: np.array(seen) for aspect, seen in probe.seen.items()}}

        first, second = (self._once((mean_catch, size, needs_lengths), case, probed) for case in (one, other))
        return {aspect for aspect in first | second if not _is_close(first.get(aspect), second.get(aspect))}

    def _mean_catch(self, case: Case) -> float:
        """The mean yearly recorded catch over one replicate's history, in tonnes."""
        simulation = run_history(case.scenario, 1, self.seed)
        return float(simulation.observer.weights.recorded_tonnes.mean())

    def _once(self, what: Any, case: Case, run: Callable[[Case], Any]) -> Any:
        """The result of `run(case)`, cached by `what` and the case."""
        key = (what, id(case))
        if key not in self._runs:
            self._runs[key] = case, run(case)
        return self._runs[key][1]


def same_in_effect(one: Case, other: Case, trial: Trial) -> bool:
    """Whether the two have the same truth, and the same data of the kinds that the methods are given."""
    aspects = {"truth"}.union(*(_aspects_felt(method, one.management) for method in trial.methods.values()))
    return one == other or not any(trial.differing(one, other, size) & aspects for size in trial.sizes)


def _aspects_felt(method: Method, management: Management) -> set[Aspect]:
    """The kinds of data that can bear on a method's records, directly or through the advice."""
    aspects = set(_BY_AGE if method.traits.uses_ages else _AGELESS)
    if method.catches_only and management.forecast.recruits == "mean":
        aspects.remove("indices at age")
    if not is_built_in(management.rule):
        aspects |= _BY_AGE
    rule = management.catch_rule()
    if rule:
        aspects |= _AGELESS
    if method.traits.needs == "lengths" or (rule and rule.traits.needs == "lengths"):
        aspects.add("lengths")
    return aspects


class _Probe:
    """A stand-in method that keeps a summary of its data, and swings the TAC to reach the fleets' limits."""

    def __init__(self, mean_catch: float, replicates: int, with_lengths: bool) -> None:
        self.mean_catch = mean_catch
        self.replicates = replicates
        self.fits = 0
        self.seen: dict[Aspect, list[float]] = defaultdict(list)
        needs: Needs = "lengths" if with_lengths else "catches"
        self.traits = Traits(needs=needs, gives="forecast", min_years=1, min_ages=1)

    def fit(self, data: StockData, start: Assessment | None = None) -> Assessment:
        """Note a summary of each kind of data, and return a catch forecast of the next of the `SWINGS`."""
        ageless = without_ages(data)
        # Discards that are seen to be none are the same as none seen.
        discarded = np.nan_to_num(CatchTables.of(data).discards().numbers)
        left_out = dict.fromkeys(("indices", "lengths", "advice", *CatchTables._fields[2:]))
        shown: dict[Aspect, Any] = {
            "catch at age": (vars(data) | left_out, discarded, data.landed_wt()),
            "indices at age": data.indices,
            "catch in tonnes": (ageless.catch, where_known(ageless.discards, np.zeros(len(data.years)))),
            "indices of biomass": ageless.indices,
            "lengths": data.lengths,
        }
        for aspect, part in shown.items():
            self.seen[aspect].append(_summary(part))
        assessments, replicate = divmod(self.fits, self.replicates)
        self.fits += 1
        swing = SWINGS[(assessments + replicate) % len(SWINGS)]
        return Assessment(catch_forecast=np.full(2, self.mean_catch * swing))


def _summary(part: Any) -> float:
    """One number that moves with any value in `part`, but hardly with rounding error."""
    values = np.concatenate([np.zeros(0), *_numbers(part)])
    logs = np.log(np.abs(np.nan_to_num(values, nan=np.pi)) + 1e-12)
    return float(logs @ np.sin(np.arange(len(logs)) + 1.0))


def _numbers(part: Any) -> Iterator[Floats]:
    """All the values in a nested structure, as flat arrays. Anything else gives the bytes of its repr."""
    if is_dataclass(part):
        part = vars(part)
    if isinstance(part, Mapping):
        part = tuple(part.values())
    if isinstance(part, tuple):
        for inner in part:
            yield from _numbers(inner)
    elif isinstance(part, np.ndarray | float | int):
        yield np.ravel(part)
    elif part is not None:
        yield np.frombuffer(full_repr(part).encode(), np.uint8)


def _scored_columns(records: Records) -> Floats:
    """The records' numbers that depend on the method, as column x replicate x year."""
    return np.array([getattr(records, name) for name in NUMBERS if name not in _NOT_THE_METHODS])


def _is_close(one: Floats | None, other: Floats | None) -> bool:
    """Whether both arrays exist, and are equal but for rounding error."""
    if one is None or other is None or one.shape != other.shape:
        return False
    return np.allclose(one, other, rtol=1e-9, atol=1e-8, equal_nan=True)
