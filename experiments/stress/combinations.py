"""Pairs of stressors, each at a dose too small to break the method by itself."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from experiments.stress.search import Search
from experiments.stress.stressors import Stressor
from operating_model.world import Scenario


class Pair(NamedTuple):
    """Two stressors, and the position at which each breaks the method alone, or 1 if it never does.

    The joint dose is the share of the way there, the same for both.
    """

    stressors: tuple[Stressor, Stressor]
    reaches: tuple[float, float]

    @property
    def name(self) -> str:
        return " + ".join(stressor.name for stressor in self.stressors)

    def at(self, scenario: Scenario, share: float) -> Scenario:
        for stressor, reach in zip(self.stressors, self.reaches, strict=True):
            scenario = stressor.at(scenario, share * reach)
        return scenario


def candidate_pairs(base: Scenario, searches: list[tuple[Stressor, Search]], every: bool) -> list[Pair]:
    """All pairs, or two that the single curves make most promising when added together.

    Those are the pair that should break soonest, and the worst pair of which neither breaks the method alone.
    """
    singles = [
        (stressor, search, search.limits()[0]) for stressor, search in searches if not search.not_applicable
    ]
    singles = [single for single in singles if single[2] != 0 and len(single[1].curve()[0])]
    shares, ranked = np.linspace(0, 1, 41), []
    for first, second in itertools.combinations(singles, 2):
        if _touched(base, first[0]) & _touched(base, second[0]):
            continue
        reaches = tuple(1.0 if math.isnan(limit) else limit for _, _, limit in (first, second))
        one, other = (
            np.interp(shares * reach, *search.curve())
            for reach, (_, search, _) in zip(reaches, (first, second), strict=True)
        )
        joint, criterion = one + other - (one[0] + other[0]) / 2, first[1].criterion
        excess = criterion.threshold - joint if criterion.below else np.abs(joint) - criterion.threshold
        soonest = shares[excess >= 0][0] if (excess >= 0).any() else 2.0
        harmless = math.isnan(first[2]) and math.isnan(second[2])
        ranked.append(
            ((soonest, -excess.max()), harmless, Pair((first[0], second[0]), (reaches[0], reaches[1])))
        )
    ranked.sort(key=lambda entry: entry[0])
    chosen = ranked if every else ranked[:1] + [entry for entry in ranked if entry[1]][:1]
    return list({pair.name: pair for _, _, pair in chosen}.values())


def _touched(base: Scenario, stressor: Stressor) -> set[tuple[str, ...]]:
    """The settings that a stressor changes. Two that share one cannot be applied together."""

    def differing(old: Any, new: Any, path: tuple[str, ...]) -> set[tuple[str, ...]]:
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            return set().union(*(differing(old.get(key), new[key], (*path, key)) for key in new))
        return set() if old == new else {path}

    return differing(base.model_dump(), stressor.at(base, 0.5).model_dump(), ())
