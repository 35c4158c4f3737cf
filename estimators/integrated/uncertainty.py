"""Intervals for the integrated model, as fields of an `Assessment`."""

from collections.abc import Callable
from functools import partial

import numpy as np

from estimators.common.series import derived_series
from estimators.contract import Details
from estimators.integrated.model import Model
from estimators.numerics.least_squares import Minimum, covariance_root
from stockcore.assessment import DERIVED, lognormal_interval, stock_series
from stockcore.support.arrays import Bools, Floats

BOOTSTRAP_SEED = 1990  # fixed, so that the same data always give the same intervals
WIDEST_DRAW = 3.0  # on the log scale: keeps a parameter that the data hardly bear on finite


def delta_method(model: Model, best: Minimum) -> Details:
    """Fields of an `Assessment` from the inverse of the information: 95% `intervals` of SSB, Fbar and
    recruits, `parameter_sd` (on the log scale, but for M1 to M3), and a `draw` of N and F.

    That is valid while no parameter is near a bound.
    """
    root = covariance_root(best.hessian, _inside_bounds(model, best))
    derived = derived_series(model.data)
    cells = np.argwhere(derived.values.T > 0).copy()
    values, jacobian = model.predict(best.theta, derived, np.full(len(derived), -1), cells)
    log_sd = np.sqrt(((jacobian.matrix(len(root)) @ np.ascontiguousarray(root)) ** 2).sum(axis=1))
    sd = np.sqrt((root**2).sum(axis=1)).tolist()
    if model.settings.estimate_m:
        draw = _draws_at_fitted_m(model, best)
    else:
        draw = partial(_normal_draw, model, best.theta, root)
    return {
        "intervals": {name: lognormal_interval(values[i::3], log_sd[i::3]) for i, name in enumerate(DERIVED)},
        "parameter_sd": {name: sd[position] for name, position in model.positions().items()},
        "draw": draw,
    }


def bootstrap(model: Model, best: Minimum) -> Details:
    """Fields of an `Assessment` from fits to data simulated from the fit: 95% percentile `intervals` of the
    series and parameters, as (low, high) by name, and a `draw` of N and F.

    Every one of those fits respects the bounds. If M is estimated, the interval "m" is by age.
    """
    rng = np.random.default_rng(BOOTSTRAP_SEED)
    expected = model.expected(best.theta)[0] / model.unit
    sd = expected / np.sqrt(best.fit.weights)
    if model.settings.variance == "observed":  # its maximum-likelihood mu ignores the fitted parameters
        sd *= np.sqrt(len(sd) / (len(sd) - model.free.sum()))
    start = best.theta.copy()
    if model.settings.estimate_m and start[model.layout.m + 1] == 0:
        start[model.layout.m + 2] = 1.0  # at M3 = 0, M2 could not tell itself from M1
    fits = []
    for _ in range(model.settings.bootstrap_fits):
        means = model.resampled_means(best.theta, rng)
        simulated = np.maximum(rng.normal(means, sd), 0.0)
        fits.append(model.descend(start, simulated))
    thetas = np.array([fit.theta for fit in fits])
    n, f, m = (np.array(arrays) for arrays in zip(*map(model.stock, thetas), strict=True))
    samples = stock_series(model.data, n, f, m)
    samples |= {name: model.natural(thetas)[:, position] for name, position in model.positions().items()}
    if model.settings.estimate_m:
        samples["m"] = m[:, -1]
        draw = _draws_at_fitted_m(model, best)
    else:
        draw = partial(_resampled_draw, model, thetas)
    return {
        "intervals": {name: tuple(np.quantile(x, [0.025, 0.975], axis=0)) for name, x in samples.items()},
        "draw": draw,
    }


def _inside_bounds(model: Model, best: Minimum) -> Bools:
    """A mask of the parameters that are on neither of their bounds."""
    return (best.theta > model.lower) & (best.theta < model.upper)


def _draws_at_fitted_m(model: Model, best: Minimum) -> Callable[[np.random.Generator], tuple[Floats, Floats]]:
    """A function that draws N and F from the normal approximation, with M held at its estimate.

    A draw is N and F alone, so it must go with the fit's M. Another M's recruits can be a hundred times more.
    """
    free = _inside_bounds(model, best)
    free[model.layout.m : model.layout.q] = False
    return partial(_normal_draw, model, best.theta, covariance_root(best.hessian, free))


def _normal_draw(
    model: Model, theta: Floats, root: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """N and F, each year x age, at one normal draw about `theta`, kept within the bounds."""
    error = np.clip(root @ rng.standard_normal(len(theta)), -WIDEST_DRAW, WIDEST_DRAW)
    return model.stock(np.clip(theta + error, model.lower, model.upper))[:2]


def _resampled_draw(model: Model, thetas: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """N and F, each year x age, of one of the bootstrap's fits, taken at random."""
    return model.stock(thetas[rng.integers(len(thetas))])[:2]
