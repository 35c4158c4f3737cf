"""The search for the smallest data set on which an estimator lacks a property."""

import contextlib
import random
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from hypothesis import HealthCheck, Phase, find, settings
from hypothesis import strategies as st
from hypothesis.errors import Flaky, NoSuchExample
from hypothesis.internal.conjecture.providers import HypothesisProvider

from estimators.contract import Fits, Traits, traits_of
from estimators.plugins.isolation import Isolated
from experiments.methods import resolve_method
from experiments.properties import definitions
from experiments.properties.strategies import datasets, exact_datasets
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.errors import InputError, unknown

_CHECKS: dict[str, Callable[..., str | None]] = {
    "honest-output": definitions.honest_output,
    "recovers-truth": definitions.recovers_truth,
    "catch-units": definitions.catch_units,
    "index-units": definitions.index_units,
    "year-labels": definitions.year_labels,
    "fleet-order": definitions.fleet_order,
    "no-mutation": definitions.no_mutation,
    "repeatable": definitions.repeatable,
    "warm-start": definitions.warm_start,
    "catch-equation": definitions.catch_equation,
}
PROPERTIES = tuple(_CHECKS)
EXAMPLES = 30
MOST_SHRINKS = 300  # fits spent on making a failure smaller


class Verdict(NamedTuple):
    """How the check of one property came out: `passed`, `failed` or `not claimed`. A failure has its
    `complaint`, and the smallest `data` that showed it, if any did.
    """

    name: str
    outcome: str
    complaint: str = ""
    data: StockData | None = None

    def __str__(self) -> str:
        """The property's name and outcome. A failure adds what was expected and found, and any data."""
        if self.outcome != "failed":
            return f"{self.name}: {self.outcome}"
        text = f"{self.name}: FAILED\n  Expected: {_CHECKS[self.name].__doc__}\n  Found: {self.complaint}"
        if self.data is None:
            return text
        return f"{text}\n  The smallest data set found:\n{_written_out(self.data)}"


def check_estimator(method: Any, *names: str, examples: int = EXAMPLES, seed: int = 0) -> None:
    """Raise an `AssertionError` unless `method` has the properties named, by default all of `PROPERTIES`.

    `method` is anything that an experiment can name. The error shows the smallest data set that was found.
    """
    failures = [
        str(v) for v in verdicts(method, *names, examples=examples, seed=seed) if v.outcome == "failed"
    ]
    if failures:
        raise AssertionError("\n\n".join(failures))


def verdicts(
    method: Any, *names: str, examples: int = EXAMPLES, seed: int = 0, time_limit: float | None = None
) -> list[Verdict]:
    """The verdict on each property named, by default all of `PROPERTIES`.

    With a `time_limit` for each property, a user's code runs in a process of its own. If that process fails,
    so does the property, and the list ends there.

    Each has the `name` and an `outcome` of `passed`, `failed` or `not claimed`. A failure has its
    `complaint`.
    """
    if unknown_names := [name for name in names if name not in _CHECKS]:
        raise InputError(unknown("property", unknown_names[0], _CHECKS))
    if examples < 1:
        raise InputError(f"examples: must be at least 1 (got {examples})")
    estimator = resolve_method(method, time_limit=time_limit).estimator()
    if not isinstance(estimator, Isolated):
        return [_verdict(estimator, name, examples, seed) for name in names or PROPERTIES]
    results: list[Verdict] = []
    for name in names or PROPERTIES:
        answer = estimator.call(_verdict, name, examples, seed)
        if isinstance(answer, Assessment):  # a failed one, which says what became of the process
            return [*results, Verdict(name, "failed", answer.message)]
        results.append(answer)
    return results


def _is_claimed(name: str, traits: Traits) -> bool:
    """Whether a method with these traits should have the property of this name."""
    if name == "recovers-truth":
        return traits.recovery is not None and traits.gives != "tac"
    if name == "catch-equation":
        return traits.reproduces_catches
    return True


def _cases(name: str, traits: Traits) -> st.SearchStrategy[tuple[Any, ...]]:
    """The strategy for a property's arguments: (data, truth) for `recovers-truth`, and otherwise (data,)."""
    lengths = traits.needs == "lengths"
    if name == "recovers-truth":
        return exact_datasets(
            max(traits.min_years, 12),
            max(traits.min_ages, 6),
            steady=traits.gives == "forecast",
            lengths=lengths,
        )
    return st.tuples(datasets(max(traits.min_years, 5), max(traits.min_ages, 3), lengths=lengths))


def _verdict(estimator: Fits, name: str, examples: int, seed: int) -> Verdict:
    """The verdict on one property, from up to `examples` data sets. A failure is then shrunk."""
    traits = traits_of(estimator)
    if not _is_claimed(name, traits):
        return Verdict(name, "not claimed")
    check = _CHECKS[name]
    failures: list[tuple[str, StockData]] = []
    shrinks = usable = 0
    why_unusable = ""

    def breaks(case: tuple[Any, ...]) -> bool:
        """Whether the case breaks the property. False if it is unusable, or shrinking is over."""
        nonlocal shrinks, usable, why_unusable
        if failures:
            shrinks += 1
        if shrinks > MOST_SHRINKS:
            return False
        try:
            complaint = check(estimator, *case)
        except definitions.Unusable as fault:
            why_unusable = str(fault)
            return False
        usable += 1
        if complaint:
            failures.append((complaint, case[0]))
        return bool(complaint)

    options = settings(
        max_examples=examples,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, Phase.shrink],
    )
    # Hypothesis mixes in numbers from the source of whatever modules are loaded, so a seed would not repeat.
    seeded = patch.object(HypothesisProvider, "_maybe_draw_constant", lambda *_, **__: None, create=True)
    with seeded, contextlib.suppress(NoSuchExample, Flaky):  # a method that is not repeatable looks flaky
        find(_cases(name, traits), breaks, settings=options, random=random.Random(seed))
    if failures:
        complaint, smallest = min(reversed(failures), key=lambda failure: failure[1].catch_n.size)
        return Verdict(name, "failed", complaint, smallest)
    if not usable:
        return Verdict(name, "failed", f"no fit could be checked: {why_unusable}")
    return Verdict(name, "passed")


def _written_out(data: StockData) -> str:
    """A data set as indented text: its catch and indices, its last year's biology, and the ages of Fbar."""

    def table(title: str, years: np.ndarray, ages: Any, values: np.ndarray) -> list[str]:
        """The lines of text of a table of year x age, under its title."""
        rows = (
            f"      {year}" + "".join(f"{value:10.5g}" for value in row)
            for year, row in zip(years, values, strict=True)
        )
        return [f"    {title}", "      age " + "".join(f"{age:>10}" for age in ages), *rows]

    ages = [str(age) for age in data.ages]
    if data.plus_group:
        ages[-1] += "+"
    lines = table("catch_n", data.years, ages, data.catch_n)
    for index in data.indices:
        lines += table(
            f"index '{index.name}', {index.model}, at {index.start:g}-{index.end:g}",
            index.years,
            index.ages,
            index.values,
        )
    lines += [f"    {name}: {getattr(data, name)[-1].round(3).tolist()}" for name in ("m", "stock_wt", "mat")]
    return "\n".join([*lines, f"    fbar: {list(data.fbar)}"])
