"""What an experiment resolves to."""

from dataclasses import dataclass, field
from typing import NamedTuple

from experiments.loop.case import Case
from experiments.methods import Method


class About(NamedTuple):
    """A case in words, for the report.

    Attributes:
        stock: its name, if it has one.
        no_effect: whether it is the same as `control` on this stock, though it is meant to differ.
    """

    stock: str | None
    summary: str
    no_effect: bool


@dataclass(frozen=True)
class Plan:
    """Every scenario and method by its label, checked and ready to run."""

    name: str
    cases: dict[str, Case]
    methods: dict[str, Method]
    replicates: int
    years: int
    seed: int
    about: dict[str, About] = field(default_factory=dict)
