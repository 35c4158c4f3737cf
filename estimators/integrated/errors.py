"""The integrated model's errors, in the terms that conditioning takes."""

from collections.abc import Mapping

import numpy as np

from estimators.integrated.model import Model
from estimators.numerics.least_squares import Minimum
from stockcore.fitted_model import FittedErrors, SourceErrors


def fitted_errors(model: Model, best: Minimum, parameters: Mapping[str, float]) -> FittedErrors:
    """The model fixes only each error's mean and variance. Its floor, for values near zero, is left out."""
    settings, series, data = model.settings, model.series, model.data
    beta = 1.0 if settings.variance == "observed" else settings.variance_power
    expected = model.expected(best.theta)[0]
    q, sources = np.where(model.has_q, np.exp(best.theta[model.q_position]), 1.0), {}
    for group, fleet in enumerate(model.fleets.tolist()):
        own, cells = series.fleet == fleet, (model.group == group) & (expected > 0)
        alpha = np.median(expected[cells] ** (2 - beta) / best.fit.weights[cells])
        name = data.indices[fleet].name if fleet >= 0 else None
        sources["catch" if name is None else f"index:{name}"] = SourceErrors(
            columns=series.age[own],
            q=q[own],
            power=np.ones(own.sum()),
            alpha=np.full(own.sum(), alpha),
            beta=np.full(own.sum(), beta),
            centre="mean",
            year_effect_sd=parameters.get(f"sd year effect {name}", 0.0),
        )
    return FittedErrors(sources)
