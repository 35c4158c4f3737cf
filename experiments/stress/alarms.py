"""Could the analyst have known? How often the usual diagnostics object to a stressed assessment."""

import json
from typing import Any, NamedTuple

import numpy as np

from estimators.diagnostics.retrospective import Peels
from experiments.advice.settings import Management
from experiments.loop.case import Case
from experiments.methods import Method
from experiments.running.batches import Batch
from experiments.running.storing.identity import Describer
from operating_model.settings.world import Scenario
from operating_model.simulation import run_history

# Hurtado-Ferro, F. et al. 2015. Looking in the rear-view mirror. ICES J. Mar. Sci. 72. For long-lived fish.
RHO_RANGE = (-0.15, 0.20)
PEELS = 5


class AlarmTask(NamedTuple):
    """Some replicates of one world in which to run a method's diagnostics. `name` is (method, stressor)."""

    name: tuple[str, str]
    scenario: Scenario
    method: Method
    replicates: range
    seed: int

    def key(self, describer: Describer) -> list[Any]:
        """What the journal knows this task by: `alarms`, and the key of the same replicates in open loop."""
        batch = Batch(Case(self.scenario, Management()), self.method, self.replicates, 0, self.seed)
        return ["alarms", batch.key(describer)]


def alarms(task: AlarmTask) -> bytes:
    """Which diagnostics object, as JSON of replicate x 2: 1 if one does, 0 if not, NaN if it cannot be had.

    The columns are: Mohn's rho for SSB is out of range, and the indices' mean MASE is above 1.
    """
    simulation = run_history(task.scenario, task.replicates, task.seed)
    estimator = task.method.estimator()
    raised = np.full((len(task.replicates), 2), np.nan)
    for position in range(len(raised)):
        data = simulation.data(position)
        peels = Peels(estimator, data, min(PEELS, len(data.years) - 3))
        rho = peels.retrospective().rho["ssb"]
        if np.isfinite(rho):
            raised[position, 0] = not RHO_RANGE[0] <= rho <= RHO_RANGE[1]
        if skill := peels.hindcast_skill():
            raised[position, 1] = np.mean(list(skill.values())) > 1
    return json.dumps(raised.tolist()).encode()
