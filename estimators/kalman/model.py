"""The state-space model set up for one data set.

`states` holds each year's ln N and ln F, then ln q. `theta` holds the log standard deviations of the
observations, recruitment, survival and F, then atanh of the correlation in F.
"""

from typing import NamedTuple

import numpy as np

from estimators.common.predictions import biology_table, centred_log_ratios, predict
from estimators.common.series import NO_FLEET, Series, catch_series, index_series, unused_notes
from estimators.common.starting_values import is_warm, starting_stock
from estimators.kalman.equations import linearised, stock_of
from estimators.kalman.settings import KalmanSettings
from estimators.numerics.sparse import Rows
from stockcore.arrays import Floats, Ints, dense
from stockcore.assessment import Assessment
from stockcore.data import StockData

LONGEST_LEAD = 5
HIGHEST_SD, HIGHEST_CORRELATION = 5.0, 0.995


class Equations(NamedTuple):
    """The values of some equations, and their derivatives by the states."""

    values: Floats
    slopes: Rows


class Model:
    def __init__(self, data: StockData, settings: KalmanSettings) -> None:
        self.data, self.settings = data, settings
        indices = index_series(data, lead=LONGEST_LEAD).without_short()
        last_seen = np.flatnonzero((indices.values > 0).any(axis=0))[-1]
        self.lead = max(int(last_seen) + 1 - len(data.years), 0)
        indices = index_series(data, lead=self.lead).without_short()
        self.series = catch_series(data, lead=self.lead).then(indices)
        self.notes = unused_notes(data, indices, zeros_used=False)
        if unusable := (~(data.catch_n > 0)).sum():
            self.notes.append(f"{unusable} zero or missing catches were left out")
        self.m, self.biology = data.extended("m", self.lead), biology_table(data, self.lead)
        self.years, self.ages = self.m.shape
        plateau = data.ages[-2] if settings.f_plateau_age is None else settings.f_plateau_age
        self.f_states = int(plateau - data.ages[0]) + 1
        self.width = self.ages + self.f_states
        caught = np.count_nonzero(data.catch_n > 0, axis=0) > 0
        self.fished = np.append(
            caught[: self.f_states - 1], [caught[self.f_states - 1 :].any()] * (self.ages - self.f_states + 1)
        )
        if not self.fished.all():
            self.notes.append(
                f"ages {', '.join(map(str, data.ages[~self.fished]))} were never caught, so have F = 0"
            )
        self.path_size = self.years * self.width
        self.reach = self.width + max(self.f_states if settings.f_correlation == "equal" else 0, 2)
        self.has_q = (self.series.fleet != NO_FLEET) & ~self.series.follows(data, "absolute")
        self.q_position = np.where(self.has_q, self.path_size + np.cumsum(self.has_q) - 1, -1)
        self.times = self.series.midpoints
        self.cells = np.argwhere(self.series.values.T > 0).copy()
        self.observed = np.log(self.series.values[self.cells[:, 1], self.cells[:, 0]])
        self._group_variances()

    def _group_variances(self) -> None:
        data, settings, series = self.data, self.settings, self.series
        names = []
        for fleet, age in zip(series.fleet.tolist(), data.ages[series.age].tolist(), strict=True):
            if fleet == NO_FLEET:
                names.append(_group_name("catch", age, settings.catch_sd_groups))
            else:
                index = data.indices[fleet]
                groups = () if index.ages is None else settings.index_sd_groups
                names.append(_group_name(f"index {index.name}", age, groups))
        f_names = [_group_name("f", age, settings.f_sd_groups) for age in data.ages[: self.f_states].tolist()]
        self.names = [*dict.fromkeys(names), "sd recruitment", "sd survival", *dict.fromkeys(f_names)]
        process = np.minimum(np.arange(self.ages), 1) + self.names.index("sd recruitment")
        by_series = np.array([self.names.index(name) for name in names])
        self.group = np.concatenate([by_series[self.cells[:, 1]], np.tile(process, self.years - 1)])
        self.f_group = np.array([self.names.index(name) for name in f_names])
        self.names.append("f correlation")
        self.lower = np.full(len(self.names), np.log(settings.min_sd))
        self.upper = np.full(len(self.names), np.log(HIGHEST_SD))
        lowest = HIGHEST_CORRELATION if settings.f_correlation == "ar1" else 0.9 / max(self.f_states - 1, 1)
        correlated = settings.f_correlation != "none" and self.f_states > 1
        self.lower[-1], self.upper[-1] = correlated * np.arctanh([-lowest, HIGHEST_CORRELATION])

    def stock(self, states: Floats) -> tuple[Floats, Floats]:
        return stock_of(states, self.years, self.fished, self.width)

    def equations(self, states: Floats) -> Equations:
        """The errors in the observations and in N, as predicted - observed."""
        sees = self.series.target, self.times, self.q_position, self.cells
        equations = self._linearised(states, sees, with_process=True)
        equations.values[: len(self.observed)] -= self.observed
        return equations

    def predictions(self, states: Floats, series: Series) -> Equations:
        """The logarithms of other quantities, year by year."""
        cells = np.argwhere(series.values.T > 0).copy()
        sees = series.target, series.times, np.full(len(series), -1), cells
        return self._linearised(states, sees, with_process=False)

    def _linearised(
        self, states: Floats, sees: tuple[Ints, Floats, Ints, Ints], with_process: bool
    ) -> Equations:
        stock = self.width, self.data.plus_group, self.fished, self.m, self.biology
        return Equations(*linearised(states, *stock, *sees, with_process))

    def log_f(self, states: Floats) -> Floats:
        """A view of ln F as year x F state, for one path or a stack of them."""
        return states[..., : self.path_size].reshape(*states.shape[:-1], self.years, self.width)[
            ..., self.ages :
        ]

    def f_covariance(self, theta: Floats) -> tuple[Floats, Floats]:
        """The covariance of a year's steps in ln F, and its derivatives by each parameter."""
        rho, sd = np.tanh(theta[-1]), np.exp(theta[self.f_group])
        distance = np.abs(np.subtract.outer(np.arange(self.f_states), np.arange(self.f_states)))
        if self.settings.f_correlation == "equal":
            distance = np.minimum(distance, 1)
        covariance = np.outer(sd, sd) * rho**distance
        member = (self.f_group == np.arange(len(theta))[:, None]).astype(float)
        slopes = covariance * (member[:, :, None] + member[:, None, :])
        slopes[-1] = np.outer(sd, sd) * distance * rho ** np.maximum(distance - 1, 0) * (1 - rho**2)
        return covariance, slopes

    def starting_values(self, start: Assessment | None) -> tuple[Floats, Floats]:
        n, f = map(dense, starting_stock(self.data, start, self.lead))
        seen = predict(self.series.target, self.times, n, f, self.m, self.biology)
        log_q = centred_log_ratios(self.series.values, seen)[1][self.has_q]
        states = np.concatenate([np.log(np.hstack([n, f[:, : self.f_states]])).ravel(), log_q])
        theta = np.full(len(self.names), np.log(0.4))
        theta[self.f_group], theta[-1] = np.log(0.2), 1.0
        theta[self.names.index("sd recruitment")], theta[self.names.index("sd survival")] = np.log(
            [0.7, 0.15]
        )
        if start is not None and is_warm(start, self.data) and set(self.names) <= set(start.parameters):
            values = [start.parameters[name] for name in self.names]
            theta = np.append(np.log(values[:-1]), np.arctanh(values[-1]))
        return states, np.clip(theta, self.lower, self.upper)


def _group_name(what: str, age: int, firsts: tuple[int, ...]) -> str:
    first = max((first for first in firsts if first <= age), default=None)
    return f"sd {what}" if first is None else f"sd {what} from age {first}"
