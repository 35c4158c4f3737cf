"""What a method is put on trial in."""

from dataclasses import dataclass

import numpy as np

from estimators.catch_rules.signals import first_live
from experiments.advice.settings import Management
from operating_model.settings.world import Scenario


@dataclass(frozen=True)
class Case:
    """A world and its management."""

    scenario: Scenario
    management: Management


def followed_index(case: Case) -> str | None:
    """The name of the survey that a rule with no assessment follows, unless it names its own.

    It is the management's `index`, or else the first that is still running. A world with no survey has None.
    """
    world = case.scenario
    if case.management.index or not world.surveys:
        return case.management.index
    history = np.arange(-world.history.years, 0)
    return first_live({name: history[survey.runs(history)] for name, survey in world.surveys.items()}, -1)
