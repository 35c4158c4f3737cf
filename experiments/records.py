"""What the loop writes down: a row for each replicate and year, with each estimate beside its truth."""

import numpy as np

from estimators.series import DERIVED
from experiments.assessors import Estimates
from experiments.outlook import Outlook
from operating_model.dynamics import advance
from operating_model.simulation import Simulation
from stockcore.arrays import Floats
from stockcore.equations import aged

Records = dict[str, np.ndarray]  # each column as replicate x year

FORECASTS = ("catch_next_year", "catch_forecast")
NUMBERS = (
    "data_year",
    *(f"{name}{part}" for name in DERIVED for part in ("", "_true", "_low", "_high")),
    *(f"ssb_hindcast_{part}" for part in ("error", "square", "coverage")),
    *(f"{name}{part}" for name in FORECASTS for part in ("", "_true")),
    *(
        "tac",
        "intended_f",
        "realised_f",
        "recorded_catch",
        "shortfall",
        "landings",
        "discards",
        "stock_ssb",
        "blim",
    ),
)
SERIES = ("ssb_series", "ssb_series_true")
SERIES_REPLICATES = 3  # whole estimated histories are kept for the first few, to draw


class Recorder:
    """Rows run from the first assessment to the last managed year."""

    def __init__(self, simulation: Simulation, managed: range, risk_after: int) -> None:
        self.sea, self.observer, self.managed = simulation.sea, simulation.observer, managed
        conditions, self.risk_after = self.sea.conditions, risk_after
        self.first = conditions.scenario.history.years
        shape = conditions.size, managed.stop - self.first if managed else 1
        replicate, year = np.meshgrid(
            conditions.streams.replicates, conditions.years[self.first :][: shape[1]], indexing="ij"
        )
        self.columns: Records = {"replicate": replicate, "year": year}
        self.columns |= {name: np.full(shape, None) for name in ("status", "message", *SERIES)}
        self.columns |= {name: np.full(shape, np.nan) for name in NUMBERS}
        self.data_years: dict[int, int] = {}

    def add(self, y: int, estimates: Estimates, outlook: Outlook) -> None:
        rows, column = estimates.snapshot.rows, y - self.first
        self.data_years[column] = last = rows.stop - 1
        n, f = self.sea.within(self.observer.assessed, slice(last, last + 1))
        ssb = (self.sea.ssb[:, rows] * self.observer.assessed).sum(axis=-1)
        values = {
            "status": estimates.status,
            "message": estimates.message,
            "data_year": self.sea.conditions.years[last],
        }
        values |= {"ssb_true": ssb[:, -1], "fbar_true": self._fbar(f)[:, 0], "recruits_true": n[:, 0, 0]}
        values |= {name: series[:, -1] for name, series in estimates.series.items()}
        for name, limits in estimates.intervals.items():
            values[f"{name}_low"], values[f"{name}_high"] = limits[:, :, -1].T
        error = estimates.series["ssb"][:, :-1] / ssb[:, :-1] - 1
        values |= {"ssb_hindcast_error": error.mean(axis=1), "ssb_hindcast_square": (error**2).mean(axis=1)}
        if "ssb" in estimates.intervals:
            limits = estimates.intervals["ssb"]
            inside = ((limits[:, 0] <= ssb) & (ssb <= limits[:, 1]))[:, :-1].mean(axis=1)
            values["ssb_hindcast_coverage"] = np.where(np.isnan(limits[:, 0, 0]), np.nan, inside)
        own = estimates.own_forecast
        values |= dict(
            zip(FORECASTS, np.where(np.isnan(own), outlook.status_quo_catches(), own).T, strict=True)
        )
        for name, value in values.items():
            self.columns[name][:, column] = value
        for r in np.flatnonzero(self.columns["replicate"][:, 0] < SERIES_REPLICATES):
            for name, series in zip(SERIES, (estimates.series["ssb"], ssb), strict=True):
                self.columns[name][r, column] = series[r].copy()

    def _fbar(self, f: Floats) -> Floats:
        return f[..., self.sea.conditions.scenario.biology.fbar_columns].mean(axis=-1)

    def finish(self, tac: Floats, intended_f: Floats) -> Records:
        sea, conditions = self.sea, self.sea.conditions
        for column, last in self.data_years.items():
            for name, catch in zip(FORECASTS, self._status_quo_catches(last), strict=True):
                self.columns[f"{name}_true"][:, column] = catch
        if self.managed:
            years = slice(self.managed.start, self.managed.stop)
            weight = conditions.tables["catch_wt"][years]
            values = {
                "tac": tac[:, years],
                "intended_f": intended_f[:, years],
                "realised_f": self._fbar(sea.within(self.observer.assessed, years)[1]),
                "recorded_catch": (self.observer.catch[:, years] * weight).sum(axis=-1),
                "shortfall": sea.shortfall[:, years],
                "landings": (sea.landings[:, years].sum(axis=2) * weight).sum(axis=-1),
                "discards": (sea.discards[:, years].sum(axis=2) * weight).sum(axis=-1),
                "stock_ssb": sea.ssb[:, years].sum(axis=-1),
                "blim": conditions.scenario.biology.blim * conditions.unfished_ssb,
            }
            for name, value in values.items():
                self.columns[name][:, years.start - self.first :] = value
            self.columns["blim"][:, : years.start - self.first + self.risk_after] = np.nan
        return self.columns

    def _status_quo_catches(self, last: int) -> list[Floats]:
        """What the analyst would record in the next two years, were the stock fished as in year `last`."""
        sea, conditions = self.sea, self.sea.conditions
        n, f, catches = sea.n[:, last + 1], sea.f[:, last], []
        for y in (last + 1, last + 2):
            survivors, mean_n = advance(n, f + sea.m[:, y, None], conditions.movement)
            pattern = conditions.landing[:, y] + conditions.discarding[:, y]
            weight = np.where(pattern > 0, self.observer.seen_weight(y) / pattern, 0.0)
            catches.append((f * mean_n * weight).sum(axis=(1, 2)))
            n = aged(survivors, sea.n[:, y + 1, :, 0], True)
        return catches
