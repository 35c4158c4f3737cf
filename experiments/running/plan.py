"""What an experiment resolves to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from experiments.loop.case import Case
from experiments.methods import Method
from experiments.running.objective import Objective, Periods


class About(NamedTuple):
    """A case in words, for the report.

    Attributes:
        stock: its name, if it has one.
        no_effect: whether it is the same as `control` on this stock, though it is meant to differ.
        cautions: about its settings.
    """

    stock: str | None
    summary: str
    no_effect: bool
    cautions: Sequence[str] = ()


class Cell(NamedTuple):
    """Where a scenario or a method lies in the grid: its own name, and the value of each key."""

    name: str
    values: Mapping[str, Any]


@dataclass(frozen=True)
class Plan:
    """Every scenario and method by its label, checked and ready to run.

    Attributes:
        grid: the cells of the `scenario` labels, and of the `method` labels.
        tuning: what a search for the best rule found, if this is its run.
    """

    name: str
    cases: dict[str, Case]
    methods: dict[str, Method]
    replicates: int
    years: int
    seed: int
    about: dict[str, About] = field(default_factory=dict)
    periods: Periods = field(default_factory=dict)
    objective: Objective = field(default_factory=Objective)
    grid: dict[str, dict[str, Cell]] = field(default_factory=dict)
    tuning: dict[str, Any] | None = None
