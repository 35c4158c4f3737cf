"""What an experiment resolves to."""

from dataclasses import dataclass

from experiments.loop.case import Case
from experiments.methods import Method


@dataclass(frozen=True)
class Plan:
    """Every scenario and method by its label, checked and ready to run."""

    name: str
    cases: dict[str, Case]
    methods: dict[str, Method]
    replicates: int
    years: int
    seed: int
