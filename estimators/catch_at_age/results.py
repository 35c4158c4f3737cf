"""From the optimum to an assessment, with its intervals and its errors."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.special import gammaln, xlogy

from estimators.catch_at_age.model import FleetObservations, Model, Point
from estimators.contract import LIKELIHOOD, Details
from estimators.numerics.least_squares import covariance_root
from stockcore.assessment import DERIVED, JointDraw, lognormal_interval
from stockcore.fitted_model import FittedErrors, SourceErrors
from stockcore.support.arrays import Floats

WIDEST_DRAW = 1.5  # the standard deviation of a variance parameter, which may be all but undetermined


def named(model: Model, theta: Floats) -> dict[str, float]:
    """The parameters that have names, off the log scale, by name."""
    names = model.parameters.names
    return {
        name: float(x if name.startswith("a50") else np.exp(x))
        for name, x in zip(names, theta, strict=True)
        if name
    }


def take_named(model: Model, theta: Floats, values: Mapping[str, float]) -> None:
    """Set in `theta` each parameter that `values` has by name. This is the inverse of `named`."""
    for i, name in enumerate(model.parameters.names):
        if name in values:
            theta[i] = values[name] if name.startswith("a50") else np.log(values[name])


def details(model: Model, at: Point) -> Details:
    """Fields of an `Assessment`: `intervals` of SSB, Fbar and recruits, `residuals` by source, `parameters`,
    `parameter_sd`, `draw`, `joint_draw` and `error_model`.

    Residuals are Pearson's of the shares at age, or the log total's standard score for a single series.
    `parameter_sd` is on the log scale but for a50, and leaves out what is fixed or on a bound.
    """
    rows = model.jacobian(at)
    matrix = model.information(at, rows)
    for source in model.sources:
        for position in (source.sd, source.theta):
            if position is not None:
                matrix[position, position] = max(matrix[position, position], WIDEST_DRAW**-2)
    free = (model.lower < at.theta) & (at.theta < model.upper)
    root = covariance_root(matrix, free)
    sds = np.linalg.norm(rows[:, : len(DERIVED)] @ root, axis=-1)
    residuals = np.full(at.stock.seen.shape, np.nan)
    for source, terms in zip(model.sources, at.terms, strict=True):
        has_ages = terms.residuals.shape[1] > 1
        residuals[:, source.series] = terms.residuals if has_ages else terms.total_residuals[:, None]
    observed = np.arange(len(model.series)) >= len(DERIVED)
    joint_draw = partial(_drawn, model, at.theta, root)
    derived = {"steepness": model.curve.steepness(at.theta), LIKELIHOOD: at.value + _constants(model, at)}
    return {
        "intervals": {
            name: lognormal_interval(at.stock.seen[:, i], sds[:, i]) for i, name in enumerate(DERIVED)
        },
        "residuals": model.series.subset(observed).by_source(residuals[:, observed].T, model.data),
        "parameters": named(model, at.theta) | derived,
        "parameter_sd": {
            name: float(sd)
            for name, sd in zip(model.parameters.names, np.linalg.norm(root, axis=1), strict=True)
            if name and sd
        },
        "joint_draw": joint_draw,
        "draw": lambda rng: joint_draw(rng)[:2],
        "error_model": partial(_errors, model, at.theta),
    }


def _constants(model: Model, at: Point) -> float:
    """The constants that the objective leaves out of the negative log likelihood.

    They are those of the totals' normal densities and of the samples'. The penalties have none.
    """
    total = 0.0
    for source, terms in zip(model.sources, at.terms, strict=True):
        used = np.isfinite(terms.total_residuals)
        observed = np.nan_to_num(source.observed[used])
        sizes = source.sizes[used]
        shares = observed / observed.sum(axis=1, keepdims=True)
        aged = shares * sizes[:, None]
        total += used.sum() * np.log(2 * np.pi) / 2 + gammaln(aged + 1).sum() - gammaln(sizes + 1).sum()
        if not model.clumped:
            total -= xlogy(aged, shares).sum()
    return float(total)


def _drawn(model: Model, theta: Floats, root: Floats, rng: np.random.Generator) -> JointDraw:
    """N, F and the named parameters of one normal draw about `theta`, with covariance root @ root.T."""
    drawn = np.clip(theta + root @ rng.standard_normal(len(theta)), model.lower, model.upper)
    stock = model.stock(drawn)
    return JointDraw(stock.n, stock.f, named(model, drawn))


def _errors(model: Model, estimate: Floats, parameters: Mapping[str, float]) -> FittedErrors:
    """The errors of each source and of recruitment, at the `estimate` with these `parameters` put in."""
    theta = estimate.copy()
    take_named(model, theta, parameters)
    return FittedErrors(
        {source.name: _source_errors(model, source, theta) for source in model.sources},
        recruitment_sd=model.curve.sd,
        recruitment_curve=model.curve.stock_recruit(theta),
    )


def _source_errors(model: Model, source: FleetObservations, theta: Floats) -> SourceErrors:
    """One source's catchabilities and errors: lognormal in its total, with a sample of any ages it has."""
    q = np.exp(source.log_q(theta)[0])
    sd = float(np.exp(theta[source.sd]))
    ones = np.ones(len(q))
    size = max(round(float(np.median(source.sizes[source.sizes > 0]))), 1)
    errors = SourceErrors(model.series.age[source.series], q, ones, ones * np.expm1(sd**2), 2 * ones)
    if len(q) == 1:
        return errors
    worth = 1.0 if source.theta is None else float(np.exp(theta[source.theta]))
    shared = errors._replace(alpha=np.zeros(len(q)), year_effect_sd=sd)
    if model.clumped:
        return shared._replace(sample_size=size, concentration=worth * size)
    return shared._replace(sample_size=max(round(worth * size), 1))
