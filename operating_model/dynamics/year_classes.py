"""Each replicate's stock-recruit curve, and the strength of its year classes about that curve."""

import numpy as np

from operating_model.real_past.replay import Replay
from operating_model.settings.biology import Recruitment
from operating_model.settings.world import Scenario
from operating_model.streams import Streams
from stockcore.equations.recruitment import curve_shape
from stockcore.support.arrays import Floats, Ints

CURVE_KEYS = ("curve", "r0", "steepness")


class Curves:
    """A stock-recruit curve for each replicate, all of one kind."""

    def __init__(self, scenario: Scenario, own: list[Recruitment], extra_m: Floats | float = 0.0) -> None:
        found = scenario.stock_recruit(own, extra_m)
        self.each, self.unfished_ssb = [curve for curve, _ in found], np.array([ssb for _, ssb in found])
        self._alpha, self._beta = np.array([(curve.alpha, curve.beta) for curve in self.each]).T

    def __call__(self, ssb: Floats) -> Floats:
        """The replicate is the last axis."""
        return self._alpha * curve_shape(self.each[0].curve, ssb, self._beta)


def own_recruitment(scenario: Scenario, replay: Replay | None, size: int) -> list[Recruitment]:
    """By replicate. What the world has changed from the fit's own goes for all of them."""
    settings = scenario.biology.recruitment
    if not (replay and (fitted := replay.past.fitted_recruitment)):
        return [settings] * size
    kept = [
        key
        for group in (CURVE_KEYS, ("sigma",), ("autocorrelation",))
        if all(getattr(settings, key) == getattr(fitted, key) for key in group)
        for key in group
    ]
    return [
        settings.model_copy(update={key: getattr(path.recruitment or fitted, key) for key in kept})
        for path in replay.paths
    ]


def year_class_strength(
    scenario: Scenario,
    own: list[Recruitment],
    streams: Streams,
    years: Ints,
    time: Ints,
    replay: Replay | None,
) -> tuple[Floats, Floats]:
    """Replicate x year: what multiplies the curve, and the standard score behind it."""
    settings, known = scenario.biology.recruitment, scenario.history.years
    deviation, score = settings.stationary(streams, "recruitment", years)
    is_real = replay is not None and replay.n is not None
    if is_real or settings.noise != "lognormal":
        if replay and is_real:
            known = min(replay.recruits.shape[1], len(years))
            deviation[:, :known] = _residuals(scenario, replay)[:, :known]
        _carry_on(deviation, known, scenario, own, streams, years)
        deviation = np.nan_to_num(deviation)
        score = (deviation - settings.mean_deviation) / (settings.sigma or 1.0)
    return settings.with_changes(deviation, score, streams, "recruitment", years, time)


def _residuals(scenario: Scenario, replay: Replay) -> Floats:
    """About the fitted curves: about a changed one, they would give back what the change took away.

    They are NaN where there were no recruits or no spawners, or the spawners came before the first year.
    """
    biology, ssb, recruits = scenario.biology, replay.ssb(), replay.recruits
    spawned = np.arange(recruits.shape[1]) - biology.recruitment_lag
    usual = replay.past.fitted_recruitment or biology.recruitment
    curves = Curves(scenario, [path.recruitment or usual for path in replay.paths])
    expected = curves(ssb[:, spawned.clip(0, ssb.shape[1] - 1)].T).T
    usable = (recruits > 0) & (expected > 0) & (spawned >= 0)
    return np.log(np.divide(recruits, expected, out=np.full_like(recruits, np.nan), where=usable))


def _carry_on(
    deviation: Floats, known: int, scenario: Scenario, own: list[Recruitment], streams: Streams, years: Ints
) -> None:
    """Overwrite the years after the `known` ones, with a process that starts from the last of those."""
    settings = scenario.biology.recruitment
    sigma, rho, centre = np.array([(s.sigma, s.autocorrelation, s.mean_deviation) for s in own]).T
    if settings.noise == "lognormal":
        shocks = (sigma * np.sqrt(1 - rho**2))[:, None] * streams.normal("recruitment", years)[..., 0]
    else:
        past = deviation[:, :known] - centre[:, None]
        innovations = past - rho[:, None] * np.nan_to_num(np.pad(past[:, :-1], ((0, 0), (1, 0))))
        innovations[:, 0] = np.nan
        pool = innovations[:, -(settings.residual_years or known) :] * _change_in_sigma(scenario)
        shocks = _resampled(pool, streams, years, smoothed=settings.noise == "smoothed")
    for y in range(max(known, len(settings.deviations)), len(years)):
        deviation[:, y] = centre + rho * np.nan_to_num(deviation[:, y - 1] - centre) + shocks[:, y]


def _change_in_sigma(scenario: Scenario) -> float:
    past = scenario.history.past
    fitted = past.fitted_recruitment if past else None
    return scenario.biology.recruitment.sigma / fitted.sigma if fitted and fitted.sigma else 1.0


def _resampled(pool: Floats, streams: Streams, years: Ints, smoothed: bool) -> Floats:
    """Each replicate draws from its own row. Smoothing adds normal noise of Silverman's bandwidth."""
    chance, noise = streams.uniform("recruitment", years)[..., 0], streams.normal("smoothing", years)[..., 0]
    shocks = np.zeros(chance.shape)
    for r, row in enumerate(pool):
        if count := len(values := np.sort(row[np.isfinite(row)])):
            shocks[r] = values[(chance[r] * count).astype(np.int64)]
        if smoothed and count > 1:
            quartiles = np.interp([0.25, 0.75], np.linspace(0, 1, count), values)
            shocks[r] += 0.9 * min(values.std(ddof=1), np.ptp(quartiles) / 1.34) * count**-0.2 * noise[r]
    return shocks
