"""A state-space fit's errors and its latest stock, in the terms that conditioning and forecasts take."""

from collections.abc import Mapping

import numpy as np

from estimators.common.series import NO_FLEET, NUMBERS
from estimators.common.state_space.correlations import Family
from estimators.common.state_space.model import Model
from estimators.common.state_space.structure import Names, Source
from stockcore.arrays import Floats
from stockcore.covariance import symmetric_root
from stockcore.fitted_model import FittedErrors, LatestStock, SourceErrors
from stockcore.recruitment import StockRecruit


def fitted_errors(model: Model, parameters: Mapping[str, float]) -> FittedErrors:
    """A parameter that nothing bears on is not among a fit's, and takes its starting value."""
    theta = model.parameters.theta(parameters, model.parameters.column("start"))
    values, structure, sources = model.parameters.values(theta), model.structure, {}
    for source, members in model.members():
        fleet = model.series.fleet[members.start]
        name = "catch" if fleet == NO_FLEET else f"index:{model.data.indices[fleet].name}"
        sources[name] = _source_errors(model, source, members, values, theta)
    multipliers = None
    if structure.multipliers:
        multipliers = np.ones(model.data.catch_n.shape)
        for cell, name in structure.multipliers.items():
            if name in values:
                multipliers[cell] = values[name]
    survival_sd = np.array([0.0, *(values[name] for name in structure.n_sd[1:])])
    return FittedErrors(
        sources,
        survival_sd,
        _f_steps(model, values, theta),
        multipliers,
        recruitment_sd=values[structure.n_sd[0]],
        recruitment_curve=_recruitment_curve(model, values),
    )


def _recruitment_curve(model: Model, values: Mapping[str, float]) -> StockRecruit | None:
    kind = model.structure.recruitment
    if kind == "random-walk":
        return None
    return StockRecruit(kind, values["recruitment a"], values["recruitment b"])


def _source_errors(
    model: Model, source: Source, members: slice, values: Mapping[str, float], theta: Floats
) -> SourceErrors:
    def of(names: Names, otherwise: float) -> Floats:
        return np.array([values.get(name or "", otherwise) for name in names])

    spread, linked = of(source.sd, 0.0), np.array([name is not None for name in source.link])
    correlated = source.correlation != "none" and len(spread) > 1
    return SourceErrors(
        columns=model.series.age[members],
        q=of(source.q, 1.0),
        power=of(source.power, 1.0),
        alpha=np.where(linked, spread, np.expm1(np.where(linked, 0.0, spread) ** 2)),
        beta=of(source.link, 2.0),
        correlation=model.family(source, len(spread)).matrix(theta)[0] if correlated else None,
        at_midpoint=True,
    )


def _f_steps(model: Model, values: Mapping[str, float], theta: Floats) -> Floats:
    structure = model.structure
    sd = np.array([values[name] for name in structure.f_sd])
    correlation: Floats = np.eye(len(sd))
    if "f correlation" in values:
        position = list(values).index("f correlation")
        correlation = Family(structure.f_correlation, len(sd), np.array([position])).matrix(theta)[0]
    state = structure.f_state
    by_age = sd[state] * (state >= 0)
    return correlation[np.ix_(state, state)] * np.outer(by_age, by_age)


def latest_stock(model: Model, states: Floats, inverse: Floats, spread: Floats | None) -> LatestStock:
    """`inverse` is the band of H's. Without the `spread` that the parameters add, they are taken as known."""
    lead = min(model.lead, 1)
    year = len(model.data.years) - 1 + lead
    own = year * model.width + np.arange(model.width)
    covariance = inverse[own[:, None], inverse.shape[1] // 2 + own - own[:, None]]
    if spread is not None:
        covariance = covariance + spread[own] @ spread[own].T
    root, f_state = symmetric_root(covariance), model.stock.f_state
    (n, f), (kind, first, _) = model.numbers_and_f(states), model.series.target.T
    return LatestStock(
        lead=lead,
        n=n[year],
        f=f[year],
        recruits_seen=not lead or bool(model.observed[(kind == NUMBERS) & (first == 0), year].any()),
        error_root=np.vstack([root[: model.ages], root[model.ages + f_state] * (f_state >= 0)[:, None]]),
    )
