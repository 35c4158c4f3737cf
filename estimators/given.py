"""The working group's own estimates, in the place of a fit."""

from functools import partial
from typing import ClassVar

import numpy as np

from estimators.contract import Details, Estimator, Traits
from stockcore.assessment import Assessment, stock_series
from stockcore.data import StockData
from stockcore.equations.catch import catch_numbers, survivors_of
from stockcore.fitted_model import LatestStock
from stockcore.reshape import given_tables
from stockcore.support.arrays import Floats

FAR_OUT = 1.5  # the fitted catch over the recorded one, or the other way round


class Given(Estimator):
    """The N and F that the stock's files hold, as the columns `n` and `f` of its table or an FLStock's
    `stock.n` and `harvest`.

    Of iterations, the medians are the estimate, and each draw is one of them, taken at random.

    It serves `assess`, `refpoints` and conditioning. A year of both past the last catch gives the survivors.
    It has no peels, and simulated data hold no such estimates, so in the loop it is skipped.
    """

    traits: ClassVar[Traits] = Traits(min_years=1, min_ages=1, recovery=None, refits=False)

    def objection(self, data: StockData) -> str | None:
        """The complaint that the stock's files lack N or F, wholly or in some cell, or else None."""
        if data.given is None:
            return "the stock's files hold no estimates: give them as columns n and f of its table"
        for name, table in zip("nf", given_tables(data, len(data.years)), strict=True):
            if np.isnan(table).any():
                y, a = np.argwhere(np.isnan(table))[0]
                return f"the files give no {name} for {data.years[y]} at age {data.ages[a]}"
        return None

    def estimate(self, data: StockData, start: Assessment | None) -> Assessment:
        """The N and F (year x age) that the stock's files hold, as an assessment. Nothing is fitted.

        Several iterations add 95% intervals and draws, and N for the year after adds the survivors.
        """
        n, f = given_tables(data, len(data.years) + 1)
        details = Details()
        if np.isfinite(n[-1, 1:]).all():
            projected = n[-2] * np.exp(-f[-2] - data.m[-1])
            details["survivors"] = survivors_of(n[-1], projected, data.plus_group)
        if np.isfinite([n[-1], f[-1]]).all():
            details["latest"] = partial(LatestStock, 1, n[-1], f[-1], True, np.zeros((2 * len(data.ages), 0)))
        n, f = n[:-1], f[:-1]
        draws = _whole_draws(data)
        if len(draws) > 1:
            series = stock_series(data, draws[:, 0], draws[:, 1], data.m)
            details["draw"] = partial(_one_of, draws)
            details["intervals"] = {
                name: tuple(np.quantile(values, [0.025, 0.975], axis=0)) for name, values in series.items()
            }
        return Assessment(n=n, f=f, notes=_misfit_notes(data, catch_numbers(n, f, data.m)), **details)


def _whole_draws(data: StockData) -> Floats:
    """The given iterations that have no gaps, as iteration x (N, F) x year x age. It may be empty."""
    count = 0 if data.given is None or data.given.draws is None else len(data.given.draws)
    draws = (np.array(given_tables(data, len(data.years), draw)) for draw in range(count))
    return np.array([draw for draw in draws if np.isfinite(draw).all()])


def _one_of(draws: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """N and F, each year x age, of one iteration taken at random."""
    n, f = draws[rng.integers(len(draws))]
    return n, f


def _misfit_notes(data: StockData, fitted: np.ndarray) -> tuple[str, ...]:
    """A note if the `fitted` catch in numbers is far from the recorded one in total, and otherwise none."""
    caught = np.isfinite(data.catch_n)
    ratio = fitted[caught].sum() / data.catch_n[caught].sum()
    if 1 / FAR_OUT < ratio < FAR_OUT:
        return ()
    return (
        f"the given n and f imply {ratio:.3g} times the recorded catch. Check that n is in the catch's units",
    )
