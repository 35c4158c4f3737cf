"""From the optimum to the biomass, the reference points and their intervals."""

import numpy as np

from estimators.contract import LIKELIHOOD
from estimators.numerics.laplace import Optimum, covariance_root
from estimators.production import joint
from estimators.production.joint import FIRST_INDEX, MSY, SD_BIOMASS, SD_CATCH, SHAPE, K
from estimators.production.likelihood import Likelihood, Mode, observed_steps
from stockcore.ageless import AgelessData
from stockcore.assessment import Z_95, Assessment, lognormal_interval
from stockcore.data import Index
from stockcore.equations.production import NEAREST_FOX, ProductionCurve, fished
from stockcore.support.arrays import Floats

NAMES = ("m", "K", "n", "sd biomass", "sd F", "sd catch")
POINTS = ("Bmsy", "Fmsy", "MSY")
LEAST_CURVATURE, NUDGE = 1e-4, 1e-6
WIDEST_CORRECTION = 2.0  # beyond which the formulas for process error are not to be trusted


def reference_points(theta: Floats, stochastic: bool) -> Floats:
    """Bmsy, Fmsy and MSY, not logged, along the first axis. Log parameter is the last axis of `theta`.

    If `stochastic`, they have the corrections for process error of Bordet and Rivest (2014).
    """
    m, k, n, sd = np.exp(theta[..., [MSY, K, SHAPE, SD_BIOMASS]]).T
    p = np.where(np.abs(n - 1) > NEAREST_FOX, n - 1, NEAREST_FOX)
    variance = sd**2 if stochastic else 0.0
    biomass = k * np.exp(-np.log1p(p) / p)
    f = m / biomass
    return np.array(
        [
            biomass * (1 - (1 + f * (p - 1) / 2) * variance / (f * (2 - f) ** 2)),
            f - p * (1 - f) * variance / (2 - f) ** 2,
            m * (1 - (n * variance / 2) / (1 - (1 - f) ** 2)),
        ]
    )


def assessment_of(
    likelihood: Likelihood,
    optimum: Optimum[Mode],
    data: AgelessData,
    indices: list[Index],
    notes: tuple[str, ...],
) -> Assessment:
    """The biomass, status, reference points and forecast at the optimum, with their intervals.

    Warnings about them are added to `notes`.
    """
    at = optimum.at
    theta, states = at.theta, at.mode
    system = likelihood.system
    years = len(data.years)
    corrections = reference_points(theta, True) / reference_points(theta, False)
    stochastic = bool((np.abs(np.log(corrections)) < np.log(WIDEST_CORRECTION)).all())
    if not stochastic:
        notes += (
            "the process error is too large to be allowed for in Bmsy, Fmsy and MSY, "
            "so they are deterministic",
        )
    if theta[SD_CATCH] > 0:
        notes += ("the catches are at odds with the fit, and have little say in it",)
    points = reference_points(theta, stochastic).tolist()
    bmsy, fmsy, msy = points
    new_year = system.row[:: system.steps][: years + 1]  # the rows of ln B on each 1 January
    within = system.row[: years * system.steps].reshape(years, -1)  # and as year x step
    biomass = np.exp(states[new_year])
    f = np.exp(states[within + 1])
    catch = (f * np.exp(states[within])).mean(axis=1)
    m, k, n, sd = np.exp(theta[[MSY, K, SHAPE, SD_BIOMASS]]).tolist()
    curve = ProductionCurve(k, m, fmsy, n, sd**2)
    last_f = float(f[-1].mean())
    later, first_catch = fished(curve, biomass[-1], last_f)
    series = {"biomass": biomass, "b_bmsy": biomass / bmsy, "f_fmsy": f.mean(axis=1) / fmsy}
    names = [*NAMES, *(f"{name} {index.name}" for index in indices for name in ("q", "sd index"))]
    parameters = dict(zip([*names, *POINTS], [*np.exp(theta).tolist(), *points], strict=True))
    sds = _log_sds(likelihood, optimum, stochastic, new_year, within + 1, f)
    intervals = {name: lognormal_interval(values, sds[name]) for name, values in series.items()}
    parameter_sd = {
        name: log_sd for name, log_sd in zip(parameters, sds["parameters"].tolist(), strict=True) if log_sd
    }
    if parameter_sd.get("m", 0.0) > np.log(10) / (2 * Z_95):
        notes += (
            "the interval for MSY spans more than a factor of 10, so the size of the stock is poorly known",
        )
    for name in ("b_bmsy", "f_fmsy"):
        low, high = intervals[name]
        if high[-1] > 10 * low[-1]:
            notes += (
                f"the last interval for {name} spans more than a factor of 10, so the status is poorly known",
            )
    return Assessment(
        biomass=biomass,
        harvest_rate=catch / biomass[:-1],
        b_bmsy=series["b_bmsy"],
        f_fmsy=series["f_fmsy"],
        bmsy=bmsy,
        msy=msy,
        production=curve,
        catch_forecast=np.array([first_catch, fished(curve, later, last_f)[1]]),
        intervals=intervals,
        parameters=parameters | {LIKELIHOOD: at.value + _constants(likelihood)},
        parameter_sd=parameter_sd,
        residuals={
            "catch": (system.log_catch - np.log(catch))[:, None],
            **_residuals(likelihood, at, data, indices),
        },
        notes=notes,
    )


def _constants(likelihood: Likelihood) -> float:
    """The constants that the objective leaves out: those of the normal densities, less Laplace's own."""
    system = likelihood.system
    half_log_2pi = np.log(2 * np.pi) / 2
    observations = np.isfinite(system.log_catch).sum() + len(system.log_index) + len(likelihood.prior_means)
    priors = 2 * np.log(joint.START_SD) - np.log(likelihood.prior_rows.max(axis=1)).sum()
    return float(half_log_2pi * observations + priors - (len(system.row) - 1) * np.log(system.steps))


def _log_sds(
    likelihood: Likelihood,
    optimum: Optimum[Mode],
    stochastic: bool,
    new_year: np.ndarray,
    f_rows: np.ndarray,
    f: Floats,
) -> dict[str, Floats]:
    """The log standard deviations of `biomass`, `b_bmsy` and `f_fmsy` by year, and of the `parameters`.

    The parameters are followed by Bmsy, Fmsy and MSY. All are by the delta method: the states' own variance,
    and what the parameters' adds. `f` and its rows among the states are year x step. `biomass` and `b_bmsy`
    run one year past the catch.
    """
    at = optimum.at
    matrix, response = optimum.curvature
    free = (likelihood.lower < at.theta) & (at.theta < likelihood.upper)
    root = covariance_root(matrix, free, LEAST_CURVATURE)
    nudged = np.log(reference_points(at.theta + NUDGE * np.eye(len(root) + 1, len(root)), stochastic))
    point_slopes = (nudged[:, :-1] - nudged[:, -1:]) / NUDGE
    mean_f = np.zeros((len(f), len(at.states)))
    np.put_along_axis(mean_f, f_rows, f / f.sum(axis=1, keepdims=True), axis=1)
    f_variance = np.einsum("sy,ys->y", joint.solved_columns(likelihood.system, at.factor, mean_f.T), mean_f)

    def sd(slopes: Floats, variance: Floats | float = 0.0) -> Floats:
        """The standard deviations of quantities with these slopes by the parameters and own variances."""
        return np.sqrt(((slopes @ root) ** 2).sum(axis=1) + variance)

    return {
        "biomass": sd(response[new_year], at.inverse[new_year, 0]),
        "b_bmsy": sd(response[new_year] - point_slopes[0], at.inverse[new_year, 0]),
        "f_fmsy": sd(mean_f @ response - point_slopes[1], f_variance),
        "parameters": sd(np.vstack([np.eye(len(root)), point_slopes])),
    }


def _residuals(
    likelihood: Likelihood, at: Mode, data: AgelessData, indices: list[Index]
) -> dict[str, Floats]:
    """ln(observed / predicted) of each index, under "index:NAME", as its years x 1. NaN where unused."""
    system = likelihood.system
    residuals = {}
    for index, log_q in zip(indices, at.theta[FIRST_INDEX::2], strict=True):
        used, steps = observed_steps(index, data, system.steps)
        table = np.full(index.values.shape, np.nan)
        table[used, 0] = np.log(index.values[used, 0]) - log_q - at.mode[system.row[steps]]
        residuals[f"index:{index.name}"] = table
    return residuals
