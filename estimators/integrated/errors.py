"""The integrated model's errors, in the terms that conditioning takes."""

from collections.abc import Mapping

import numpy as np

from estimators.integrated.model import Model
from estimators.numerics.least_squares import Minimum
from stockcore.fitted_model import FittedErrors, SourceErrors


def fitted_errors(model: Model, best: Minimum, parameters: Mapping[str, float]) -> FittedErrors:
    """The catchabilities and errors of the catch and of each index, with a variance of alpha x mean^beta.

    The model fixes only each error's mean and variance. Its floor, for values near zero, is left out.
    """
    settings, series, data = model.settings, model.series, model.data
    beta = 1.0 if settings.variance == "observed" else settings.variance_power
    expected = model.expected(best.theta)[0]
    q = np.where(model.has_q, np.exp(best.theta[model.q_position]), 1.0)
    sources = {}
    for group, fleet in enumerate(model.fleets.tolist()):
        rows = series.fleet == fleet
        cells = (model.group == group) & (expected > 0)
        alpha = np.median(expected[cells] ** (2 - beta) / best.fit.weights[cells])
        name = data.indices[fleet].name if fleet >= 0 else None
        sources["catch" if name is None else f"index:{name}"] = SourceErrors(
            columns=series.age[rows],
            q=q[rows],
            power=np.ones(rows.sum()),
            alpha=np.full(rows.sum(), alpha),
            beta=np.full(rows.sum(), beta),
            centre="mean",
            year_effect_sd=parameters.get(f"sd year effect {name}", 0.0),
        )
    return FittedErrors(sources)
