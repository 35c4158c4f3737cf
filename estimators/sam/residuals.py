"""One-step-ahead residuals, which are independent and standard normal under the model.

Thygesen, U. H. et al. 2017. Validation of ecological state space models using the Laplace approximation.
Environmental and Ecological Statistics 24: 317-339.

Each observation is set against its prediction from all that come before it, in order of year, fleet and age.
The prediction is taken as the normal density that has the same height and slope at the observation.
"""

import copy
import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy.special import wrightomega

from estimators.common.state_space import rows, system
from estimators.common.state_space.likelihood import Likelihood, Mode
from estimators.common.state_space.model import Model
from estimators.common.state_space.parameters import Parameter
from estimators.common.state_space.rows import Predictors
from stockcore.support.arrays import Bools, Floats

PRIOR_SD = 10.0  # about zero, for the first year's log states, since a flat prior predicts nothing
TOLERANCE = 1e-5


class OneStepAhead(Mapping[str, Floats]):
    """A fit's one-step-ahead residuals, under `catch` and `index:NAME`, each on its own years x ages.

    They cost a smoothing for each observation, so they are found only when first asked for.
    """

    def __init__(self, model: Model, theta: Floats, states: Floats) -> None:
        self._model, self._theta, self._states = model, theta, states

    def __getitem__(self, name: str) -> Floats:
        """The standardised residuals of `catch` or `index:NAME`, as its years x ages, with NaN for none."""
        return self._by_source[name]

    def __iter__(self) -> Iterator[str]:
        """The sources' names: `catch` and each `index:NAME`."""
        return iter(self._by_source)

    def __len__(self) -> int:
        """The number of sources: the catch and the indices."""
        return len(self._by_source)

    def __repr__(self) -> str:
        """A fixed label, so that printing does not work out the residuals."""
        return "<one-step-ahead residuals>"

    @cached_property
    def _by_source(self) -> dict[str, Floats]:
        """The residuals under `catch` and `index:NAME`, each on its own years x ages, with NaN where there is
        no observation or the states had no mode.
        """
        model = copy.copy(self._model)
        model.parameters = copy.deepcopy(model.parameters)
        for name in ("prior sd", "shift"):
            model.parameters.position(name, Parameter("plain", 0.0, 0.0, 0.0, of_spread=False))
        theta = np.append(self._theta, [math.log(PRIOR_SD), 0.0])
        table = np.full(model.observed.shape, np.nan)
        seen = np.zeros_like(model.observed)
        states = self._states.copy()
        before = 0.0
        with np.errstate(all="ignore"):
            for year, series in np.argwhere(model.observed.T).tolist():
                seen[series, year] = True
                likelihood = _up_to(model, seen, series, year)
                size = likelihood.states
                at = likelihood.evaluate(theta, states[:size], TOLERANCE)
                if at is None:  # try again from the full fit's states
                    at = likelihood.evaluate(theta, self._states[:size], TOLERANCE)
                if at:
                    states[:size] = at.mode
                    table[series, year] = _residual(at, before)
                before = at.value if at else math.nan
        return model.series.by_source(table, model.data)


def _up_to(model: Model, seen: Bools, series: int, year: int) -> Likelihood:
    """The likelihood of the observations `seen`, of which the newest is that of this series and year.

    The last two parameters are the prior's sd and the newest observation's shift.
    """
    years = max(year + 1, 2)
    shift = len(model.parameters.by_name) - 1
    prior_sd = shift - 1
    writer = model.write(seen, years)
    ages, f_states = np.arange(model.ages), np.arange(model.width - model.ages)
    for what, members in ((rows.NUMBERS, ages), (rows.LOG_F, f_states)):
        writer.add(len(members), Predictors(what, 0, members, members))[:, system.SD] = prior_sd
    likelihood = Likelihood(writer, model.parameters, years * model.width, exact=True)
    of_series, of_year, row = model.observation_rows(seen)
    likelihood.system.rows[row[(of_series == series) & (of_year == year)], system.SHIFT] = shift
    return likelihood


def _residual(at: Mode, before: float) -> float:
    """The newest observation's standardised residual r, given the negative log likelihood `before` it.

    With a standard deviation s, the height is r^2 / 2 + ln s + ln(2 pi) / 2 and the slope is r / s.
    """
    slope = at.gradient[-1]
    height = at.value - before - math.log(2 * math.pi) / 2
    return float(np.sign(slope) * np.sqrt(wrightomega(2 * (height + np.log(abs(slope))))))
