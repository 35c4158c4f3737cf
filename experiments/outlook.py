"""The short-term forecast that all methods share, for a batch of assessments at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from estimators.recruit_surveys import FEWEST_YEARS, calibrate_recruits
from estimators.series import index_series
from experiments.management import ForecastSettings
from operating_model.areas import Areas
from operating_model.dynamics import effort_for_catch
from stockcore.arrays import Floats, dense
from stockcore.assessment import Assessment
from stockcore.data import BIOLOGY, StockData
from stockcore.equations import aged, catch_numbers, f_from_numbers
from stockcore.errors import InputError
from stockcore.per_recruit import HIGHEST_F, by_age_table

if TYPE_CHECKING:
    import pandas as pd

UNSETTLED_YEARS = 2  # the last estimates of a year class rest on the surveys that they would calibrate
_ONE_AREA = Areas().movement(np.zeros(1, dtype=np.int64))


@dataclass(frozen=True)
class Outlook:
    """A stock as it stands after its last data year. Arrays are replicate x age, or by replicate.

    Attributes:
        survivors, recruits: by last year's ages; and the mean year class.
        next_recruits: those of the first year ahead.
        selection, status_quo: F at age for an Fbar of 1, and the last Fbar.
        biology: `BIOLOGY`, `catch_wt`, `landed_wt`, and `loss`, which is M with any known net emigration.
    """

    survivors: Floats
    recruits: Floats
    next_recruits: Floats
    selection: Floats
    status_quo: Floats
    biology: Mapping[str, Floats]
    plus_group: bool

    @classmethod
    def of(
        cls,
        n: Floats,
        f: Floats,
        survivors: Floats,
        tables: Mapping[str, Floats],
        like: StockData,
        settings: ForecastSettings,
    ) -> Self:
        """From replicate x year x age estimates and tables. `like` gives the ages."""
        biology = {
            name: table[..., -settings.biology_years :, :].mean(axis=-2) for name, table in tables.items()
        }
        biology = {name: np.broadcast_to(values, survivors.shape) for name, values in biology.items()}
        recent = n[:, -settings.recruit_years :, 0]
        count = (recent > 0).sum(axis=1)
        recruits = np.exp(np.log(np.where(recent > 0, recent, 1.0)).sum(axis=1) / np.maximum(count, 1)) * (
            count > 0
        )
        survivors = survivors.copy()
        unseen = n[:, -1, 0] == 0  # a year class that has not been caught yet is taken to be a mean one
        survivors[unseen, 0] = (recruits * np.exp(-biology["m"][:, 0]))[unseen]
        pattern = f[:, -settings.selection_years :].mean(axis=1)
        level = pattern[:, like.fbar_columns].mean(axis=1, keepdims=True)
        pattern = np.where(
            level > 0, pattern, f.mean(axis=1)
        )  # after a closure, the whole past gives the pattern
        selection = pattern / pattern[:, like.fbar_columns].mean(axis=1, keepdims=True)
        status_quo = f[:, -settings.status_quo_years :, like.fbar_columns].mean(axis=2).mean(axis=1)
        return cls(survivors, recruits, recruits.copy(), selection, status_quo, biology, like.plus_group)

    def use_surveys(
        self, r: int, data: StockData, n: Floats, f: Floats, settings: ForecastSettings, n_known: bool = False
    ) -> None:
        """Replace replicate `r`'s youngest fish, or only its coming ones, by what the surveys say of them."""
        assert settings.recruits != "mean"
        series = index_series(data, lead=1, true_ages_only=True)
        for a in range(min(settings.surveyed_ages, data.true_ages)):
            known = np.append(n[:-UNSETTLED_YEARS, a], [np.nan] * (UNSETTLED_YEARS + 1))
            surveys = series.values[series.age == a]
            surveys = surveys[((surveys > 0) & (known > 0)).sum(axis=1) >= FEWEST_YEARS]
            if not len(surveys):
                continue
            last, coming = calibrate_recruits(known, surveys, settings.recruits).recruits[-2:]
            if last > 0 and not n_known:
                m, fishing = self.biology["m"][r, a], f[-1, a]
                if settings.adjust_f and self.status_quo[r] > 0:
                    fishing = f_from_numbers(data.catch_n[-1, a], last, m, HIGHEST_F)
                    self.selection[r, a] = fishing / self.status_quo[r]
                self.survivors[r, a] = last * np.exp(-fishing - m)
            if a == 0 and coming > 0:
                self.next_recruits[r] = coming

    def first_year(self) -> Floats:
        return aged(self.survivors, self.next_recruits, self.plus_group)

    def following(self, n: Floats, fbar: Floats) -> Floats:
        return aged(
            n * np.exp(-fbar[:, None] * self.selection - self.biology["loss"]), self.recruits, self.plus_group
        )

    def catch(self, n: Floats, fbar: Floats, weight: str = "catch_wt") -> Floats:
        return (
            catch_numbers(n, fbar[:, None] * self.selection, self.biology["loss"]) * self.biology[weight]
        ).sum(axis=1)

    def ssb(self, n: Floats, fbar: Floats) -> Floats:
        biology = self.biology
        before = (
            biology["f_before_spawning"] * fbar[:, None] * self.selection
            + biology["m_before_spawning"] * biology["loss"]
        )
        return (n * np.exp(-before) * biology["stock_wt"] * biology["mat"]).sum(axis=1)

    def f_for(self, n: Floats, catch: Floats) -> Floats:
        """The Fbar that takes `catch`, or 5 if none does."""
        pattern, m = dense(self.selection[:, None]), dense(self.biology["loss"])
        counted, cap = dense(pattern * self.biology["catch_wt"][:, None]), np.full(len(n), HIGHEST_F)
        return effort_for_catch(dense(n[:, None]), m, pattern, counted, _ONE_AREA, dense(catch), cap)

    def catch_of(self, n: Floats, r: int, fbar: float) -> float:
        """`catch` for one replicate."""
        return float(
            catch_numbers(n[r], fbar * self.selection[r], self.biology["loss"][r])
            @ self.biology["catch_wt"][r]
        )

    def status_quo_catches(self) -> Floats:
        """Replicate x the next two years."""
        n, f = self.first_year(), self.status_quo
        return np.column_stack([self.catch(n, f), self.catch(self.following(n, f), f)])

    def per_recruit_table(self) -> Floats:
        b = self.biology
        spawning = b["stock_wt"] * b["mat"]
        return by_age_table(
            self.selection, b["m"], spawning, b["landed_wt"], b["f_before_spawning"], b["m_before_spawning"]
        )


def forecast(
    data: StockData,
    assessment: Assessment,
    fbar: ArrayLike | None = None,
    settings: ForecastSettings | None = None,
) -> "pd.DataFrame":
    """`year, fbar, catch, landings, discards, ssb` for the years after the data, in tonnes.

    `fbar` has a value for each year, NaN for the status quo. By default there are two status-quo years.
    """
    import pandas as pd

    settings, (n, f) = settings or ForecastSettings(), assessment.stock()
    if assessment.survivors is None or not assessment.converged:
        raise InputError("a forecast needs a converged assessment, with its survivors")
    tables = {name: getattr(data, name) for name in (*BIOLOGY, "catch_wt")} | {"landed_wt": data.landed_wt()}
    tables["m"] = tables["loss"] = data.m if assessment.m is None else assessment.m
    outlook = Outlook.of(n[None], f[None], assessment.survivors[None], tables, data, settings)
    if settings.recruits != "mean":
        outlook.use_surveys(0, data, n, f, settings)
    rows, stock = [], outlook.first_year()
    for year, value in enumerate(np.atleast_1d([np.nan] * 2 if fbar is None else fbar), data.years[-1] + 1):
        level = outlook.status_quo if np.isnan(value) else np.array([float(value)])
        catch, landings = outlook.catch(stock, level)[0], outlook.catch(stock, level, "landed_wt")[0]
        rows.append((year, level[0], catch, landings, catch - landings, outlook.ssb(stock, level)[0]))
        stock = outlook.following(stock, level)
    return pd.DataFrame(rows, columns=["year", "fbar", "catch", "landings", "discards", "ssb"])
