"""What an experiment resolves to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from experiments.loop.case import Case
from experiments.methods import Method
from experiments.running.planning.objective import Objective, Periods
from operating_model.settings.world import Scenario
from stockcore.support.display import full_repr


class About(NamedTuple):
    """A case in words, for the report.

    Attributes:
        stock: the stock's name, or None if it has none.
        no_effect: whether it is the same as `control` on this stock, though it is meant to differ.
        cautions: warnings about its settings.
        unfelt_by: the methods that cannot feel how its data differ from those of `control`.
    """

    stock: str | None
    summary: str
    no_effect: bool
    cautions: Sequence[str] = ()
    unfelt_by: Sequence[str] = ()


class GridPoint(NamedTuple):
    """Where a scenario or a method lies in the grid: its own name, and the value of each key."""

    name: str
    values: Mapping[str, Any]

    @property
    def kind(self) -> str:
        """A text shared by all the points that differ only in the numbers of a harvest rule."""
        rest = {key: value for key, value in self.values.items() if not _is_number_of_rule(key, value)}
        return full_repr((self.name, rest))


def _is_number_of_rule(key: str, value: Any) -> bool:
    """Whether a setting is a number of management's, other than a lag or a time, which change the data."""
    return (
        key.startswith("management.")
        and isinstance(value, int | float)
        and not key.endswith(("_lag", "_time"))
    )


@dataclass(frozen=True)
class Plan:
    """Every scenario and method by its label, checked and ready to run.

    Attributes:
        grid: under `scenario` and under `method`, each label's place in the grid.
        tuning: what a search for the best rule found, if this is its run.
        planned_cases: the experiment's number of scenarios if this plan has only the first, or else None.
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
    grid: dict[str, dict[str, GridPoint]] = field(default_factory=dict)
    tuning: dict[str, Any] | None = None
    planned_cases: int | None = None


class Resolved(NamedTuple):
    """One checked scenario. `written` has each dotted key set for it, with the world it changed."""

    label: str
    case: Case
    about: About
    point: GridPoint
    written: Mapping[str, Scenario | None]
