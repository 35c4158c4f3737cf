"""Pairs of stressors, each at a dose too small to break the method by itself."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from experiments.stress.search import Search
from experiments.stress.stressors import Stressor
from operating_model.settings.world import Scenario


class Pair(NamedTuple):
    """Two stressors, and the position at which each breaks the method alone, or 1 if it never does.

    The joint dose is the share of the way there, the same for both.
    """

    stressors: tuple[Stressor, Stressor]
    reaches: tuple[float, float]

    @property
    def name(self) -> str:
        """The two stressors' names, with ` + ` between."""
        return " + ".join(stressor.name for stressor in self.stressors)

    def at(self, scenario: Scenario, share: float) -> Scenario:
        """The scenario under both stressors, each at this share of its reach."""
        for stressor, reach in zip(self.stressors, self.reaches, strict=True):
            scenario = stressor.at(scenario, share * reach)
        return scenario


def candidate_pairs(base: Scenario, searches: list[tuple[Stressor, Search]], every: bool) -> list[Pair]:
    """The pairs of stressors to search: all that can be combined if `every`, or else at most two.

    With the single curves added together, those are the pair that should break soonest, and the worst pair of
    which neither breaks the method alone.
    """
    singles = [
        _Single(stressor, search, search.limits()[0])
        for stressor, search in searches
        if not search.not_applicable
    ]
    singles = [single for single in singles if single.limit != 0]
    candidates = [
        _candidate(first, second)
        for first, second in itertools.combinations(singles, 2)
        if not _touched(base, first.stressor) & _touched(base, second.stressor)
    ]
    candidates.sort(key=lambda candidate: (candidate.breaks_at, -candidate.worst_excess))
    if not every:
        harmless = [candidate for candidate in candidates if candidate.harmless_alone]
        candidates = candidates[:1] + harmless[:1]
    return list({candidate.pair.name: candidate.pair for candidate in candidates}.values())


class _Single(NamedTuple):
    """One stressor, its search, and the position at which it breaks the method, or NaN if it never does."""

    stressor: Stressor
    search: Search
    limit: float

    @property
    def reach(self) -> float:
        """The position at which the stressor breaks the method, or 1 if it never does."""
        return 1.0 if math.isnan(self.limit) else self.limit


class _Candidate(NamedTuple):
    """What a pair would do if its effects simply added up."""

    pair: Pair
    breaks_at: float
    worst_excess: float  # of a score over its threshold, as a share of that
    harmless_alone: bool


def _candidate(first: _Single, second: _Single) -> _Candidate:
    """Two stressors as a pair, with the share at which their added effects break the method, or inf."""
    shares = np.linspace(0, 1, 41)
    excess = np.full(len(shares), -np.inf)
    for i, criterion in enumerate(first.search.criteria):
        if len(first.search.curve(i)[0]) and len(second.search.curve(i)[0]):
            one, other = (np.interp(shares * s.reach, *s.search.curve(i)) for s in (first, second))
            joint = (one + other - (one[0] + other[0]) / 2) / criterion.threshold
            excess = np.maximum(excess, 1 - joint if criterion.below else np.abs(joint) - 1)
    return _Candidate(
        Pair((first.stressor, second.stressor), (first.reach, second.reach)),
        breaks_at=shares[excess >= 0].min(initial=math.inf),
        worst_excess=excess.max(),
        harmless_alone=math.isnan(first.limit) and math.isnan(second.limit),
    )


def _touched(base: Scenario, stressor: Stressor) -> set[tuple[str, ...]]:
    """The paths of keys to the settings that a stressor changes. Two that share one cannot be combined."""

    def differing(old: Any, new: Any, path: tuple[str, ...]) -> set[tuple[str, ...]]:
        """The paths of keys, each starting with `path`, at which the new values differ from the old."""
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            return set().union(*(differing(old.get(key), new[key], (*path, key)) for key in new))
        return set() if old == new else {path}

    return differing(base.model_dump(), stressor.at(base, 0.5).model_dump(), ())
