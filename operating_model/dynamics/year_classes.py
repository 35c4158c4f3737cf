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

    def __init__(
        self, scenario: Scenario, recruitments: list[Recruitment], extra_m: Floats | float = 0.0
    ) -> None:
        curves_and_ssb = scenario.stock_recruit(recruitments, extra_m)
        self.each = [curve for curve, _ in curves_and_ssb]
        self.unfished_ssb = np.array([ssb for _, ssb in curves_and_ssb])
        self._alpha, self._beta = np.array([(curve.alpha, curve.beta) for curve in self.each]).T

    def __call__(self, ssb: Floats) -> Floats:
        """The recruits that the curves give for this SSB, with no noise. The replicate is the last axis."""
        return self._alpha * curve_shape(self.each[0].curve, ssb, self._beta)


def recruitment_by_replicate(scenario: Scenario, replay: Replay | None, size: int) -> list[Recruitment]:
    """Each replicate's recruitment settings: those fitted to its path of a real past, or else the world's.

    What the world has changed from the fit's settings goes for all replicates.
    """
    settings = scenario.biology.recruitment
    fitted = replay.past.fitted_recruitment if replay else None
    if replay is None or fitted is None:
        return [settings] * size
    unchanged: list[str] = []
    for keys in (CURVE_KEYS, ("sigma",), ("autocorrelation",)):
        if all(getattr(settings, key) == getattr(fitted, key) for key in keys):
            unchanged += keys
    return [
        settings.model_copy(update={key: getattr(path.recruitment or fitted, key) for key in unchanged})
        for path in replay.paths
    ]


def year_class_strength(
    scenario: Scenario,
    recruitments: list[Recruitment],
    streams: Streams,
    years: Ints,
    time: Ints,
    replay: Replay | None,
) -> tuple[Floats, Floats]:
    """The factor on the curve's recruits, and the standard score behind it, each replicate x year."""
    settings = scenario.biology.recruitment
    known_years = scenario.history.years
    deviation, score = settings.stationary(streams, "recruitment", years)
    has_real_numbers = replay is not None and replay.n is not None
    if has_real_numbers or settings.noise != "lognormal":
        if replay and has_real_numbers:
            known_years = min(replay.recruits.shape[1], len(years))
            deviation[:, :known_years] = _residuals(scenario, replay)[:, :known_years]
        _draw_later_deviations(deviation, known_years, scenario, recruitments, streams, years)
        deviation = np.nan_to_num(deviation)
        score = (deviation - settings.mean_deviation) / (settings.sigma or 1.0)
    return settings.with_changes(deviation, score, streams, "recruitment", years, time)


def _residuals(scenario: Scenario, replay: Replay) -> Floats:
    """Replicate x year of a real past's log recruitment residuals, about the fitted curves.

    About a changed curve, they would give back what the change took away. They are NaN where there were no
    recruits or no spawners, or the spawners came before the first year.
    """
    biology = scenario.biology
    ssb, recruits = replay.ssb(), replay.recruits
    spawned = np.arange(recruits.shape[1]) - biology.recruitment_lag
    usual = replay.past.fitted_recruitment or biology.recruitment
    curves = Curves(scenario, [path.recruitment or usual for path in replay.paths])
    expected = curves(ssb[:, spawned.clip(0, ssb.shape[1] - 1)].T).T
    usable = (recruits > 0) & (expected > 0) & (spawned >= 0)
    return np.log(np.divide(recruits, expected, out=np.full_like(recruits, np.nan), where=usable))


def _draw_later_deviations(
    deviation: Floats,
    known_years: int,
    scenario: Scenario,
    recruitments: list[Recruitment],
    streams: Streams,
    years: Ints,
) -> None:
    """Overwrite the log deviations after the known years, with a process that starts from the last one."""
    settings = scenario.biology.recruitment
    sigma = np.array([each.sigma for each in recruitments])
    rho = np.array([each.autocorrelation for each in recruitments])
    centre = np.array([each.mean_deviation for each in recruitments])
    if settings.noise == "lognormal":
        shocks = (sigma * np.sqrt(1 - rho**2))[:, None] * streams.normal("recruitment", years)[..., 0]
    else:
        past = deviation[:, :known_years] - centre[:, None]
        year_before = np.nan_to_num(np.pad(past[:, :-1], ((0, 0), (1, 0))))
        innovations = past - rho[:, None] * year_before
        innovations[:, 0] = np.nan
        pool_years = settings.residual_years or known_years
        pool = innovations[:, -pool_years:] * _change_in_sigma(scenario)
        shocks = _resampled(pool, streams, years, smoothed=settings.noise == "smoothed")
    for y in range(max(known_years, len(settings.deviations)), len(years)):
        deviation[:, y] = centre + rho * np.nan_to_num(deviation[:, y - 1] - centre) + shocks[:, y]


def _change_in_sigma(scenario: Scenario) -> float:
    """The world's recruitment sigma over the fitted one, or 1 if that is missing or zero."""
    past = scenario.history.past
    fitted = past.fitted_recruitment if past else None
    return scenario.biology.recruitment.sigma / fitted.sigma if fitted and fitted.sigma else 1.0


def _resampled(pool: Floats, streams: Streams, years: Ints, smoothed: bool) -> Floats:
    """Replicate x year of shocks, each drawn from the finite values in its replicate's row of `pool`.

    A row with none gives zeros. Smoothing adds normal noise of Silverman's bandwidth.
    """
    chance = streams.uniform("recruitment", years)[..., 0]
    noise = streams.normal("smoothing", years)[..., 0]
    shocks = np.zeros(chance.shape)
    for r, row in enumerate(pool):
        values = np.sort(row[np.isfinite(row)])
        count = len(values)
        if count > 0:
            shocks[r] = values[(chance[r] * count).astype(np.int64)]
        if smoothed and count > 1:
            quartiles = np.interp([0.25, 0.75], np.linspace(0, 1, count), values)
            bandwidth = 0.9 * min(values.std(ddof=1), np.ptp(quartiles) / 1.34) * count**-0.2
            shocks[r] += bandwidth * noise[r]
    return shocks
