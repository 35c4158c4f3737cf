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
    name: tuple[str, str]
    scenario: Scenario
    method: Method
    replicates: range
    seed: int

    def key(self, describer: Describer) -> list[Any]:
        return [
            "alarms",
            Batch(Case(self.scenario, Management()), self.method, self.replicates, 0, self.seed).key(
                describer
            ),
        ]


def alarms(task: AlarmTask) -> bytes:
    """As JSON, replicate x (Mohn's rho for SSB is out of range, the indices' mean MASE is above 1). NaN if it
    cannot be had.
    """
    simulation, estimator = run_history(task.scenario, task.replicates, task.seed), task.method.estimator()
    raised = np.full((len(task.replicates), 2), np.nan)
    for position in range(len(raised)):
        data = simulation.data(position)
        peels = Peels(estimator, data, min(PEELS, len(data.years) - 3))
        if np.isfinite(rho := peels.retrospective().rho["ssb"]):
            raised[position, 0] = not RHO_RANGE[0] <= rho <= RHO_RANGE[1]
        if skill := peels.hindcast_skill():
            raised[position, 1] = np.mean(list(skill.values())) > 1
    return json.dumps(raised.tolist()).encode()
