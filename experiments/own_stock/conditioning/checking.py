"""A conditioned operating model, set against the fit and the data that it came from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.own_stock.stock_recruit import Pairs
from operating_model.observing.departures import departures
from operating_model.observing.observer import Observer
from operating_model.real_past.replay import Replay
from operating_model.settings.past import Past
from operating_model.settings.visible import reported_columns
from operating_model.settings.world import Scenario
from operating_model.simulation import run_history
from operating_model.streams import Streams
from stockcore.equations.recruitment import StockRecruit
from stockcore.support.arrays import Bools, Floats
from stockcore.support.display import Tabled
from stockcore.support.errors import InputError

REPLICATES = 200
BAND = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class ConditioningCheck(Tabled):
    """What 200 replicates of the history show. A table's `low`, `median` and `high` hold 95% of them.

    Attributes:
        world: the one that was checked.
        history: `quantity, year, fit`, and the truths.
        data: `source, year, real`, and the simulated data: the catch in tonnes, and each index's geometric
            mean over its ages.
        sources: for each: how many real `values` it has, the share of them that is `inside` the simulated
            band, and the root mean square of the `real` and the `simulated` log values about the simulated
            median.
        pairs, curve, curves: the fit's year classes, the stock's curve, and each replicate's own.
        departures: how far the settings have taken the history from the fit, if they have.
    """

    world: Scenario
    history: pd.DataFrame
    data: pd.DataFrame
    sources: pd.DataFrame
    pairs: Pairs
    curve: StockRecruit
    curves: list[StockRecruit]
    blim: float
    unfished_ssb: float
    departures: tuple[str, ...] = ()

    @property
    def past(self) -> Past:
        """The real past that the world replays: the fit, its draws, and the real data."""
        assert self.world.history.past
        return self.world.history.past


def is_conditioned(world: Scenario) -> bool:
    """Whether the world's history follows a fit to real data, and has that fit's N and the real catches."""
    past = world.history.past
    return bool(past and past.estimate and past.estimate.n and past.catch)


def check_conditioning(world: Scenario) -> ConditioningCheck:
    """A conditioned world's simulated histories and data, set against its fit and the real data.

    Its tables `history` and `data` have the 95% band of the replicates by year, and `sources` has the share
    of each source's real values that is inside its band.
    """
    if not is_conditioned(world):
        raise InputError(
            "this stock was not conditioned on real data, so there is nothing to check it against. To look "
            "at it, call `Experiment.load(FILE).control().plot()` in Python"
        )
    past = world.history.past
    assert past and past.estimate
    simulation = run_history(world.replace(analyst={"past_data": "simulated", "years": None}), REPLICATES, 1)
    population, observer = simulation.population, simulation.observer
    conditions = population.conditions
    years = conditions.years
    columns = world.biology.fbar_columns
    as_fitted = past.model_copy(update={"paths": (past.estimate,), "process": None})
    fit = Replay(world, as_fitted, Streams.first(0))
    n, f = population.within(observer.assessed, slice(len(years)))
    series = {
        "ssb": (fit.ssb()[0], observer.assessed_ssb(slice(None))),
        "fbar": (fit.f[0, :, columns].mean(axis=1), f[..., columns].mean(axis=2)),
        "recruits": (fit.recruits[0, : len(years)], n[..., 0]),
    }
    history = pd.concat(
        [_banded(truths, quantity=name, year=years, fit=fitted) for name, (fitted, truths) in series.items()]
    )
    data, sources = _against_real_data(observer, past)
    pairs = Pairs.of(years.item(0), fit.ssb()[0], fit.recruits[0], conditions.recruitment_lag, None)
    blim = world.blim(conditions.unfished_ssb)
    return ConditioningCheck(
        world,
        history,
        data,
        sources,
        pairs,
        conditions.curve,
        conditions.curves.each,
        blim,
        conditions.unfished_ssb,
        tuple(departures(observer)),
    )


def _banded(replicates: Floats, **columns: object) -> pd.DataFrame:
    """A table of these `columns`, and the `low`, `median` and `high` of replicate x year: its middle 95%."""
    return pd.DataFrame(
        columns | dict(zip(("low", "median", "high"), np.quantile(replicates, BAND, axis=0), strict=True))
    )


@np.errstate(all="ignore")
def _against_real_data(observer: Observer, past: Past) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two tables that set the real data beside the simulated: one by source and year, and one by source.

    The first is `source, year, real, low, median, high`. The second is `source, values, inside, real,
    simulated`: a count, the share in the 95% band, and two root mean squares of log ratios to the median.
    """
    conditions, years = observer.conditions, observer.conditions.years
    tables = {"catch": (np.array(past.catch, dtype=float), observer.catch)}
    for name, survey in observer.scenario.surveys.items():
        if name in past.indices:
            columns = reported_columns(survey, conditions.ages)
            real = np.array(past.indices[name], dtype=float)[: len(years), columns]
            tables[f"index:{name}"] = real, observer.indices[name]
    frames, rows = [], []
    for source, (real, simulated) in tables.items():
        low, middle, high = np.quantile(simulated, BAND, axis=0)
        used = (real > 0) & (middle > 0)
        if not used.any():
            continue
        if source == "catch":
            weight = np.where(np.isfinite(real), conditions.biology.catch_wt[0], 0.0)
            real_total, totals = np.nansum(real * weight, axis=-1), (simulated * weight).sum(axis=-1)
        else:
            real_total, totals = _geometric_mean(real, used), _geometric_mean(simulated, used)
        frames.append(_banded(totals, source=source, year=years, real=real_total)[used.any(axis=1)])
        inside = (low <= real * (1 + 1e-6)) & (real * (1 - 1e-6) <= high)
        real_rms, simulated_rms = _log_rms(real / middle, used), _log_rms(simulated / middle, used)
        rows.append((source, used.sum(), inside[used].mean(), real_rms, simulated_rms))
    return pd.concat(frames), pd.DataFrame(rows, columns=["source", "values", "inside", "real", "simulated"])


def _geometric_mean(values: Floats, used: Bools) -> Floats:
    """The geometric mean over the ages that are `used`, which are the last axis. It is NaN with none."""
    return np.exp(np.where(used, np.log(values), 0.0).sum(axis=-1) / used.sum(axis=-1))


def _log_rms(ratios: Floats, used: Bools) -> float:
    """The root mean square of the finite logarithms of the `ratios`, in the `used` years and ages."""
    logs = np.log(ratios)[..., used]
    return np.sqrt(np.mean(logs[np.isfinite(logs)] ** 2))
