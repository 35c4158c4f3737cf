"""From the optimum to an assessment, with its intervals and its errors."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.special import gammaln, xlogy

from estimators.catch_at_age.model import Model, Point, Source
from estimators.contract import LIKELIHOOD, Details
from estimators.numerics.least_squares import covariance_root
from stockcore.arrays import Floats
from stockcore.assessment import DERIVED, JointDraw, lognormal_interval
from stockcore.fitted_model import FittedErrors, SourceErrors

WIDEST_DRAW = 1.5  # the standard deviation of a variance parameter, which may be all but undetermined


def named(model: Model, theta: Floats) -> dict[str, float]:
    names = model.parameters.names
    return {
        name: float(x if name.startswith("a50") else np.exp(x))
        for name, x in zip(names, theta, strict=True)
        if name
    }


def take_named(model: Model, theta: Floats, values: Mapping[str, float]) -> None:
    for i, name in enumerate(model.parameters.names):
        if name in values:
            theta[i] = values[name] if name.startswith("a50") else np.log(values[name])


def details(model: Model, at: Point) -> Details:
    rows = model.jacobian(at)
    matrix, free = model.information(at, rows), (model.lower < at.theta) & (at.theta < model.upper)
    for position in (p for source in model.sources for p in (source.sd, source.theta) if p is not None):
        matrix[position, position] = max(matrix[position, position], WIDEST_DRAW**-2)
    root = covariance_root(matrix, free)
    sds = np.linalg.norm(rows[:, : len(DERIVED)] @ root, axis=-1)
    residuals = np.full(at.stock.seen.shape, np.nan)
    for source, own in zip(model.sources, at.terms, strict=True):
        residuals[:, source.series] = (
            own.residuals if own.residuals.shape[1] > 1 else own.total_residuals[:, None]
        )
    observed = np.arange(len(model.series)) >= len(DERIVED)
    joint_draw = partial(_drawn, model, at.theta, root)
    totals = {"steepness": model.curve.steepness(at.theta), LIKELIHOOD: at.value + _constants(model, at)}
    return {
        "intervals": {
            name: lognormal_interval(at.stock.seen[:, i], sds[:, i]) for i, name in enumerate(DERIVED)
        },
        "residuals": model.series.subset(observed).by_source(residuals[:, observed].T, model.data),
        "parameters": named(model, at.theta) | totals,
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
    """Of the totals' normal densities and of the samples'. The penalties have none."""
    total = 0.0
    for source, own in zip(model.sources, at.terms, strict=True):
        used = np.isfinite(own.total_residuals)
        seen, sizes = np.nan_to_num(source.observed[used]), source.sizes[used]
        shares = seen / seen.sum(axis=1, keepdims=True)
        aged = shares * sizes[:, None]
        total += used.sum() * np.log(2 * np.pi) / 2 + gammaln(aged + 1).sum() - gammaln(sizes + 1).sum()
        total -= 0.0 if model.clumped else xlogy(aged, shares).sum()
    return float(total)


def _drawn(model: Model, theta: Floats, root: Floats, rng: np.random.Generator) -> JointDraw:
    drawn = np.clip(theta + root @ rng.standard_normal(len(theta)), model.lower, model.upper)
    stock = model.stock(drawn)
    return JointDraw(stock.n, stock.f, named(model, drawn))


def _errors(model: Model, estimate: Floats, parameters: Mapping[str, float]) -> FittedErrors:
    take_named(model, theta := estimate.copy(), parameters)
    return FittedErrors(
        {source.name: _source_errors(model, source, theta) for source in model.sources},
        recruitment_sd=model.curve.sd,
        recruitment_curve=model.curve.stock_recruit(theta),
    )


def _source_errors(model: Model, source: Source, theta: Floats) -> SourceErrors:
    q, sd = np.exp(source.log_q(theta)[0]), float(np.exp(theta[source.sd]))
    ones, size = np.ones(len(q)), max(round(float(np.median(source.sizes[source.sizes > 0]))), 1)
    errors = SourceErrors(model.series.age[source.series], q, ones, ones * np.expm1(sd**2), 2 * ones)
    if len(q) == 1:
        return errors
    worth, shared = (
        1.0 if source.theta is None else float(np.exp(theta[source.theta])),
        errors._replace(alpha=0 * ones, year_effect_sd=sd),
    )
    if model.clumped:
        return shared._replace(sample_size=size, concentration=worth * size)
    return shared._replace(sample_size=max(round(worth * size), 1))
