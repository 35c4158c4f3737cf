"""A state-space fit's errors and its latest stock, in the terms that conditioning and forecasts take."""

from collections.abc import Mapping

import numpy as np

from estimators.common.series import NO_FLEET, NUMBERS
from estimators.common.state_space.correlations import Family
from estimators.common.state_space.model import Model
from estimators.common.state_space.structure import FleetParameters, Names
from stockcore.equations.covariance import symmetric_root
from stockcore.equations.recruitment import StockRecruit
from stockcore.fitted_model import FittedErrors, LatestStock, SourceErrors
from stockcore.support.arrays import Floats


def fitted_errors(model: Model, parameters: Mapping[str, float]) -> FittedErrors:
    """The model's observation and process errors at these `parameters`.

    A parameter that nothing bears on is not among a fit's, and takes its starting value.
    """
    theta = model.parameters.theta(parameters, model.parameters.column("start"))
    values = model.parameters.values(theta)
    structure = model.structure
    sources = {}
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
    """The fitted stock-recruit curve, or None if recruitment is a random walk."""
    kind = model.structure.recruitment
    if kind == "random-walk":
        return None
    return StockRecruit(kind, values["recruitment a"], values["recruitment b"])


def _source_errors(
    model: Model, source: FleetParameters, members: slice, values: Mapping[str, float], theta: Floats
) -> SourceErrors:
    """The catchabilities, variances and correlations of the catch or of one index."""

    def values_of(names: Names, otherwise: float) -> Floats:
        """The value of each named parameter, in order, or `otherwise` where there is none."""
        return np.array([values.get(name or "", otherwise) for name in names])

    sd_or_alpha = values_of(source.sd, 0.0)
    linked = np.array([name is not None for name in source.link])
    correlated = source.correlation != "none" and len(sd_or_alpha) > 1
    return SourceErrors(
        columns=model.series.age[members],
        q=values_of(source.q, 1.0),
        power=values_of(source.power, 1.0),
        alpha=np.where(linked, sd_or_alpha, np.expm1(np.where(linked, 0.0, sd_or_alpha) ** 2)),
        beta=values_of(source.link, 2.0),
        correlation=model.family(source, len(sd_or_alpha)).matrix(theta)[0] if correlated else None,
        at_midpoint=True,
    )


def _f_steps(model: Model, values: Mapping[str, float], theta: Floats) -> Floats:
    """The covariance of a year's change in ln F, age x age. It is zero at an age with no F."""
    structure = model.structure
    sd = np.array([values[name] for name in structure.f_sd])
    correlation: Floats = np.eye(len(sd))
    if "f correlation" in values:
        position = list(values).index("f correlation")
        correlation = Family(structure.f_correlation, len(sd), np.array([position])).matrix(theta)[0]
    state = structure.f_state
    by_age = np.where(state >= 0, sd[state], 0.0)
    return correlation[np.ix_(state, state)] * np.outer(by_age, by_age)


def latest_stock(model: Model, states: Floats, inverse: Floats, state_root: Floats | None) -> LatestStock:
    """N, F and their errors in the last catch year, or in the next if a survey has seen it.

    `inverse` is the band of H's inverse. `state_root` is the error that the parameters add, as in
    `Uncertainty`: with None, they are taken as known.
    """
    lead = min(model.lead, 1)
    year = len(model.data.years) - 1 + lead
    in_year = year * model.width + np.arange(model.width)
    covariance = inverse[in_year[:, None], inverse.shape[1] // 2 + in_year - in_year[:, None]]
    if state_root is not None:
        covariance = covariance + state_root[in_year] @ state_root[in_year].T
    root = symmetric_root(covariance)
    f_state = model.stock.f_state
    f_root = root[model.ages + f_state] * np.where(f_state >= 0, 1.0, 0.0)[:, None]
    n, f = model.numbers_and_f(states)
    kind, first, _ = model.series.target.T
    return LatestStock(
        lead=lead,
        n=n[year],
        f=f[year],
        recruits_seen=not lead or bool(model.observed[(kind == NUMBERS) & (first == 0), year].any()),
        error_root=np.vstack([root[: model.ages], f_root]),
    )
