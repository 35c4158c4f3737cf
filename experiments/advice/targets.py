"""One stock's forecast under a target of F, catch or SSB in each year."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from experiments.advice.forecast import project_one
from experiments.advice.projection import Projection, Stocks
from experiments.advice.removals import catch_scale
from experiments.advice.settings import ForecastSettings
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.per_recruit import HIGHEST_F
from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError, InputWarning

if TYPE_CHECKING:
    import pandas as pd


class Target(NamedTuple):
    """What sets one year's F, which is otherwise the status quo. `next_ssb` is that of the year after."""

    fbar: float = np.nan
    catch: float = np.nan
    ssb: float = np.nan
    next_ssb: float = np.nan


class Year(NamedTuple):
    """One forecast year: its stocks on 1 January, its Fbar, and why its target was `missed`, or None."""

    stocks: Stocks
    fbar: Floats
    missed: str | None


def forecast(
    data: StockData,
    assessment: Assessment,
    fbar: ArrayLike | None = None,
    settings: ForecastSettings | None = None,
    *,
    catch: ArrayLike | None = None,
    ssb: ArrayLike | None = None,
) -> "pd.DataFrame":
    """A forecast of `year, fbar, catch, landings, discards, ssb` for the years after the data, in tonnes.

    `fbar`, `catch` and `ssb` each have a target for each year, or NaN for none. A year with none is fished at
    the status quo, and by default there are two such years. An SSB is reached by the F of its own year if
    some F comes before spawning, and otherwise by that of the year before. A target that cannot be met gives
    a warning.

    With `draws` in the `settings`, targets and results are medians, and `fbar`, `catch` and `ssb` have 95%
    intervals, as `ssb_low`, `ssb_high` and so on. Where the recent data do not tell landings from discards,
    the catch is taken as landed and `discards` is NaN.

    Catches, and targets for them, are removals. A warning says so if the fit's latest removals are on another
    scale than the recorded catch, as with SAM's catch multipliers.
    """
    table = forecast_table(data, assessment, settings or ForecastSettings(), fbar, catch, ssb)
    scale = catch_scale(data, assessment)
    if scale and scale.latest != 1:
        note = scale.note("the forecast's catches", [] if catch is None else ["catch"])
        warnings.warn(note, InputWarning, stacklevel=2)
    return table


def forecast_table(
    data: StockData,
    assessment: Assessment,
    settings: ForecastSettings,
    fbar: ArrayLike | None = None,
    catch: ArrayLike | None = None,
    ssb: ArrayLike | None = None,
) -> "pd.DataFrame":
    """A forecast of `year, fbar, catch, landings, discards, ssb` for the years after the data, in tonnes.

    It is the table of `forecast`, for a caller that has its own note on the scale of the catch.
    """
    import pandas as pd

    projection = project_one(data, assessment, settings)
    split_known = tells_discards(data, settings)
    targets = _targets(data, fished_before_spawning(projection), fbar, catch, ssb)
    rows = []
    for label, year in enumerate(carried_on(projection, targets), data.years.item(-1) + 1):
        if year.missed:
            warnings.warn(f"in {label}, {year.missed}", InputWarning, stacklevel=3)
        rows.append({"year": label, **outcome(projection, year, split_known)})
    return pd.DataFrame(rows)


def tells_discards(data: StockData, settings: ForecastSettings) -> bool:
    """Whether the data have landings or discards at age in the years that give the forecast's biology."""
    parts = [
        part[-settings.biology_years :] for part in (data.landings_n, data.discards_n) if part is not None
    ]
    return bool(np.isfinite(parts).any())


def fished_before_spawning(projection: Projection) -> bool:
    """Whether any F comes before spawning, at any age in any replicate."""
    return bool(projection.assumed.biology.f_before_spawning.any())


def _targets(data: StockData, f_before_spawning: bool, *given: ArrayLike | None) -> list[Target]:
    """Each year's target, from the lists of `fbar`, `catch` and `ssb`. With none, two status-quo years.

    Unless `f_before_spawning`, an SSB is the target of the year before.
    """
    lists = [np.atleast_1d(np.array([] if values is None else values, dtype=float)) for values in given]
    years = 2 if all(values is None for values in given) else max(map(len, lists))
    table = np.array([np.append(x, [np.nan] * (years - len(x))) for x in lists])
    fbar, catch, ssb = table
    if (table < 0).any() or np.isinf(table).any():
        raise InputError("a forecast's targets cannot be negative or infinite")
    none = np.full(years, np.nan)
    first = data.years.item(-1) + 1
    if not f_before_spawning and np.isfinite(ssb[:1]).any():
        raise InputError(f"ssb: no fishing comes before spawning, so nothing can change the SSB of {first}")
    table = np.array(
        [fbar, catch, ssb, none] if f_before_spawning else [fbar, catch, none, np.append(ssb, np.nan)[1:]]
    )
    twice = np.flatnonzero(np.isfinite(table).sum(axis=0) > 1)
    if len(twice):
        raise InputError(f"two targets would both set the F of {first + twice[0]}")
    return [Target(*column) for column in table.T.tolist()]


def carried_on(projection: Projection, targets: list[Target]) -> list[Year]:
    """A (stocks on 1 January, Fbar, why the target was missed or None) for each of the `targets`.

    The first is of the year after the last catch.
    """
    years = []
    stocks = projection.first_year()
    for target in targets:
        with np.errstate(divide="ignore", invalid="ignore"):
            years.append(_aimed(projection, stocks, target))
        stocks = projection.next_year(stocks, years[-1].fbar)
    return years


def _aimed(projection: Projection, stocks: Stocks, target: Target) -> Year:
    """The year's (stocks, Fbar, why the `target` was missed or None), fished as near to it as can be."""
    if np.isfinite(target.fbar):
        return Year(stocks, np.array([target.fbar]), None)
    if np.isfinite(target.catch):
        fbar = projection.f_for(stocks, np.array([target.catch]))
        if fbar[0] >= HIGHEST_F:
            return Year(stocks, fbar, f"an Fbar of {HIGHEST_F:g} cannot take {target.catch:,.0f} t")
        return Year(stocks, fbar, None)
    wanted = np.fmin(target.ssb, target.next_ssb)
    if not np.isfinite(wanted):
        return Year(stocks, projection.status_quo_f, None)

    def excess(level: float) -> float:
        """The tonnes by which SSB is above its target, at an Fbar of `level`."""
        fbar = np.array([level])
        spawning = stocks if np.isfinite(target.ssb) else projection.next_year(stocks, fbar)
        return float(projection.ssb(spawning, fbar)[0] - wanted)

    if excess(0.0) < 0:
        return Year(stocks, np.zeros(1), f"even no fishing leaves SSB below {wanted:,.0f} t")
    if excess(HIGHEST_F) > 0:
        return Year(
            stocks, np.array([HIGHEST_F]), f"an Fbar of {HIGHEST_F:g} leaves SSB above {wanted:,.0f} t"
        )
    return Year(stocks, np.array([brentq(excess, 0.0, HIGHEST_F, xtol=1e-13)]), None)


def outcome(projection: Projection, year: Year, split_known: bool) -> dict[str, float]:
    """A year's median `fbar`, and its `catch`, `landings`, `discards` and `ssb` in tonnes.

    `discards` is NaN unless `split_known`. A stochastic forecast adds 95% intervals, as `ssb_low` and so on.
    """
    stocks, fbar, _ = year
    catch, landings = projection.catch(stocks, fbar)[0], projection.landings(stocks, fbar)[0]
    row = {"fbar": fbar[0], "catch": catch, "landings": landings}
    row |= {"discards": catch - landings if split_known else np.nan, "ssb": projection.ssb(stocks, fbar)[0]}
    if projection.spread:
        draws = {
            "fbar": fbar * stocks.f_factor,
            "catch": projection.catches(stocks, fbar),
            "ssb": projection.spawners(stocks, fbar),
        }
        for name, values in draws.items():
            row[f"{name}_low"], row[f"{name}_high"] = np.quantile(values, [0.025, 0.975])
    return row
