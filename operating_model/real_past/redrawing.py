"""Histories that are drawn afresh from a fitted model's own process, from the first year of its fit.

    ln F(y)        = ln F(y-1) + a step that is correlated across ages
    ln N(y, first) = ln N(y-1, first), or the log of a stock-recruit curve, + noise
    ln N(y, a)     = the log of the survivors from the year before + noise

All the noise is normal with a mean of 0. The walks are as free as the fitted model's, except that F is cut
off where no fish survive it anyway. Arrays are replicate x year x age, or the part of that which applies.
"""

import numpy as np

from operating_model.settings.biology import Recruitment
from operating_model.settings.past import Path, Process
from operating_model.settings.world import Scenario
from operating_model.settling import settle_recruits
from operating_model.streams import Streams
from stockcore.equations.catch import aged
from stockcore.equations.covariance import symmetric_root
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats, ratio

F_CEILING = 20.0  # a free walk can pass 10,000, where the equations overflow
FEWEST_RECRUITS = 1e-100  # so that a stock which has died out still has a curve


class Redrawing:
    """The new histories of a batch of replicates. Each takes the place of one of the `fitted` paths."""

    def __init__(
        self,
        scenario: Scenario,
        process: Process,
        fitted: list[Path],
        biology: BiologyAtAge,
        streams: Streams,
    ) -> None:
        history = scenario.history
        self.process, self.fitted, self.biology, self.streams = process, fitted, biology, streams
        self.plus_group = scenario.biology.plus_group
        self.lag = scenario.biology.first_age
        self.years = np.arange(history.last_year - history.years, history.last_year) + 1
        self.fitted_f = np.array([path.f for path in fitted])
        self.fitted_n = np.array([path.n for path in fitted])[:, : history.years]
        self.f = self._fishing()
        self.n = self.fitted_n.copy()
        self._project()

    def paths(self) -> list[Path]:
        """A path for each replicate, with its redrawn `recruits`, `n` and `f`, and its later `recruitment`.

        `n` and `f` are year x age. They end with the last catch year, since no real survey has seen more.
        """
        paths = []
        for fitted, n, f, future in zip(self.fitted, self.n, self.f, self._future_recruitment(), strict=True):
            drawn = {
                "recruits": tuple(n[:, 0].tolist()),
                "n": _as_tuples(n),
                "f": _as_tuples(f),
                "recruitment": future,
            }
            paths.append(fitted.model_copy(update=drawn))
        return paths

    def _scores(self, name: str, count: int) -> Floats:
        """Replicate x year x `count` of standard normal draws, for each year after the first."""
        return self.streams.normal(f"redrawn {name}", self.years[1:], count)

    def _fishing(self) -> Floats:
        """Replicate x year x age of F: a random walk from the first year, or as fitted if it has no sd."""
        sd = self.process.f_sd
        if sd is None:
            return self.fitted_f
        root = symmetric_root(self.process.f_correlation or np.eye(len(sd)))
        # Unlike a matrix product, this sum is the same in a batch of any size.
        steps = (self._scores("f", len(sd))[..., None] * root).sum(axis=-2) * sd
        f = self.fitted_f.copy()
        f[:, 1:] = np.minimum(f[:, :1] * np.exp(steps.cumsum(axis=1)), F_CEILING)
        return f

    def _survival_factors(self) -> Floats:
        """The numbers over the survivors from the year before: drawn, or as fitted if they have no sd.

        They are replicate x year x age, from the second year.
        """
        sd = self.process.survival_sd
        if sd is not None:
            return np.exp(self._scores("survival", len(sd)) * sd)
        survivors = self.fitted_n * np.exp(-self.fitted_f - self.biology.m)
        return ratio(self.fitted_n[:, 1:], aged(survivors[:, :-1], 0.0, self.plus_group), 1.0)

    def _project(self) -> None:
        """Fill in the numbers of each year after the first."""
        survival = self._survival_factors()
        sd = self.process.recruitment_sd
        strength = np.exp((sd or 0.0) * self._scores("recruitment", 1)[..., 0])
        for y in range(1, len(self.years)):
            survivors = self.n[:, y - 1] * np.exp(-self.f[:, y - 1] - self.biology.m[y - 1])
            self.n[:, y, 1:] = (aged(survivors, 0.0, self.plus_group) * survival[:, y - 1])[:, 1:]
            if sd is not None:
                self._recruit(y, strength[:, y - 1])

    def _recruit(self, y: int, strength: Floats) -> None:
        """Set the year's recruits. At age 0, they may be among their own spawners."""

        def implied_recruits(recruits: Floats) -> Floats:
            """Put these recruits in the stock, and return those that it then gives."""
            self.n[:, y, 0] = recruits
            return self._median_recruits(y) * strength

        if self.lag:
            self.n[:, y, 0] = self._median_recruits(y) * strength
        else:
            settle_recruits(implied_recruits, implied_recruits(self.n[:, y - 1, 0]))

    def _median_recruits(self, y: int) -> Floats:
        """The recruits of year `y` by replicate, without their noise.

        With no curve, they are the year before's. Spawners outside the history are its nearest year's.
        """
        if self.process.curve is None:
            return self.n[:, y - 1, 0]
        spawned = min(max(y - self.lag, 0), len(self.years) - 1)
        biology = self.biology.map(lambda table: table[spawned])
        curve = self.process.curve.stock_recruit()
        return curve(biology.ssb(self.n[:, spawned], self.f[:, spawned]))

    def _future_recruitment(self) -> list[Recruitment | None]:
        """Each history's later recruitment, which varies about the level of its next year class.

        The fit's level would be a jump from wherever the history has gone, and spoil the forecast's score.
        If recruitment is not redrawn, each path keeps its fitted settings, which may be None.
        """
        sd = self.process.recruitment_sd
        if sd is None:
            return [path.recruitment for path in self.fitted]
        levels = np.maximum(self._median_recruits(len(self.years)), FEWEST_RECRUITS)
        return [Recruitment(curve="constant", r0=r0, sigma=sd, centre="median") for r0 in levels.tolist()]


def _as_tuples(table: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, table.tolist()))
