"""What a method is put on trial in."""

from dataclasses import dataclass

from experiments.advice.settings import Management
from operating_model.world import Scenario


@dataclass(frozen=True)
class Case:
    """A world and its management."""

    scenario: Scenario
    management: Management
