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
from stockcore.support.arrays import Floats
from stockcore.support.display import (
    Tabled,
)
from stockcore.support.errors import InputError

REPLICATES, BAND = 200, (0.025, 0.5, 0.975)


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
        assert self.world.history.past
        return self.world.history.past


def is_conditioned(world: Scenario) -> bool:
    return bool((past := world.history.past) and past.estimate and past.estimate.n and past.catch)


def check_conditioning(world: Scenario) -> ConditioningCheck:
    if not is_conditioned(world):
        raise InputError(
            "this stock was not conditioned on real data, so there is nothing to check it against. To look "
            "at it, call `Experiment.load(FILE).control().plot()` in Python"
        )
    past = world.history.past
    assert past and past.estimate
    simulation = run_history(world.replace(analyst={"past_data": "simulated", "years": None}), REPLICATES, 1)
    population, observer, conditions = (
        simulation.population,
        simulation.observer,
        simulation.population.conditions,
    )
    years, every_year, columns = conditions.years, slice(None), world.biology.fbar_columns
    as_fitted = past.model_copy(update={"paths": (past.estimate,), "process": None})
    fit = Replay(world, as_fitted, Streams.first(0))
    n, f = population.within(observer.assessed, slice(len(years)))
    series = {
        "ssb": (fit.ssb()[0], observer.assessed_ssb(every_year)),
        "fbar": (fit.f[0, :, columns].mean(axis=1), f[..., columns].mean(axis=2)),
        "recruits": (fit.recruits[0, : len(years)], n[..., 0]),
    }
    history = pd.concat(
        [_banded(truths, quantity=name, year=years, fit=own) for name, (own, truths) in series.items()]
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
    return pd.DataFrame(
        columns | dict(zip(("low", "median", "high"), np.quantile(replicates, BAND, axis=0), strict=True))
    )


@np.errstate(all="ignore")
def _against_real_data(observer: Observer, past: Past) -> tuple[pd.DataFrame, pd.DataFrame]:
    conditions, years = observer.conditions, observer.conditions.years
    tables = {"catch": (np.array(past.catch, dtype=float), observer.catch)}
    for name, survey in observer.scenario.surveys.items():
        if name in past.indices:
            real = np.array(past.indices[name], dtype=float)[
                : len(years), reported_columns(survey, conditions.ages)
            ]
            tables[f"index:{name}"] = real, observer.indices[name]
    frames, rows = [], []
    for source, (real, simulated) in tables.items():
        low, middle, high = np.quantile(simulated, BAND, axis=0)
        used = (real > 0) & (middle > 0)
        if not used.any():
            continue
        if source == "catch":
            weight = conditions.biology.catch_wt[0] * np.isfinite(real)
            real_total, totals = np.nansum(real * weight, axis=-1), (simulated * weight).sum(axis=-1)
        else:
            real_total, totals = (
                np.exp(np.where(used, np.log(x), 0.0).sum(axis=-1) / used.sum(axis=-1))
                for x in (real, simulated)
            )
        frames.append(_banded(totals, source=source, year=years, real=real_total)[used.any(axis=1)])
        inside = (low <= real * (1 + 1e-6)) & (real * (1 - 1e-6) <= high)
        gaps = (np.log(x / middle)[..., used] for x in (real, simulated))
        rows.append(
            (
                source,
                used.sum(),
                inside[used].mean(),
                *(np.sqrt(np.mean(x[np.isfinite(x)] ** 2)) for x in gaps),
            )
        )
    return pd.concat(frames), pd.DataFrame(rows, columns=["source", "values", "inside", "real", "simulated"])
