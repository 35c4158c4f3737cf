"""Could the analyst have known? How often the usual diagnostics object to a stressed assessment."""

from typing import NamedTuple

import numpy as np

from estimators.contract import Fits, fit_safely
from estimators.diagnostics.retrospective import hindcast_skill, retrospective
from experiments.methods import Method
from operating_model.simulation import simulate
from operating_model.world import Scenario
from stockcore.arrays import Floats
from stockcore.assessment import Assessment
from stockcore.data import StockData

# Hurtado-Ferro, F. et al. 2015. Looking in the rear-view mirror. ICES J. Mar. Sci. 72. For long-lived fish.
RHO_RANGE = (-0.15, 0.20)
PEELS = 5


class AlarmTask(NamedTuple):
    name: tuple[str, str]
    scenario: Scenario
    method: Method
    replicates: range
    seed: int


class _Remembering:
    """Both diagnostics fit the same peels."""

    def __init__(self, estimator: Fits) -> None:
        self.estimator = estimator
        self.fits: dict[int, Assessment] = {}

    def fit(self, data: StockData, start: Assessment | None = None) -> Assessment:
        if len(data.years) not in self.fits:
            self.fits[len(data.years)] = fit_safely(self.estimator, data, self.fits.get(len(data.years) + 1))
        return self.fits[len(data.years)]


def alarms(task: AlarmTask) -> Floats:
    """Replicate x (Mohn's rho for SSB is out of range, the indices' mean MASE is above 1). NaN if it cannot
    be had.
    """
    simulation, estimator = simulate(task.scenario, task.replicates, task.seed), task.method.estimator()
    raised = np.full((len(task.replicates), 2), np.nan)
    for position in range(len(raised)):
        data, fits = simulation.data(position), _Remembering(estimator)
        peels = min(PEELS, len(data.years) - 3)
        if np.isfinite(rho := retrospective(fits, data, peels).rho["ssb"]):
            raised[position, 0] = not RHO_RANGE[0] <= rho <= RHO_RANGE[1]
        if skill := hindcast_skill(fits, data, peels):
            raised[position, 1] = np.mean(list(skill.values())) > 1
    return raised
