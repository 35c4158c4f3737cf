"""The accounts of a real stock's past that replicates follow: the fit itself, and draws from it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from experiments.own_stock.fitted_errors import ErrorsOfFit
from experiments.own_stock.stock_recruit import (
    Pairs,
    chosen_curve,
    drawn_curve,
    objection_to,
    recruitment_about,
)
from operating_model.settings.biology import Biology
from operating_model.settings.past import Path
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import aged
from stockcore.equations.recruitment import Curve, StockRecruit
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats

DRAW_SEED = 157  # the draws belong to the stock, so they do not change with an experiment's seed


class Stock(NamedTuple):
    """N and F as year x age, with a draw's own `parameters` if it has any.

    `n` has the year after the last catch too, where that is known.
    """

    n: Floats
    f: Floats
    parameters: Mapping[str, float] | None = None


class Paths:
    """The histories of a real stock that replicates can follow: its fit, and draws from it.

    `pairs` and `curve` are those of the estimate, and `warnings` are about that curve.
    """

    def __init__(
        self,
        errors: ErrorsOfFit,
        biology: Biology,
        curve: Curve | None,
        curve_from: int | None,
        survey_year: bool,
    ) -> None:
        self.data, self.assessment, self.errors = errors.data, errors.assessment, errors
        self.lag, self.curve_from = biology.recruitment_lag, curve_from
        self.unfished_spr = biology.unfished_spr()
        years = len(self.data.years)
        self.years_of_n = years + 1 if survey_year else years
        self.tables = BiologyAtAge.of(self.data)
        latest = self.assessment.latest() if self.assessment.latest else None
        self.next_recruits = latest.n[0] if latest and latest.lead and latest.recruits_seen else None
        self.fitted = _fitted_stock(self.data, self.assessment, self.next_recruits)
        self.pairs = self._pairs(self.fitted)
        self.curve, self.warnings = chosen_curve(self.pairs, curve, self.unfished_spr)

    def estimate(self) -> Path:
        """The history that is the fit itself."""
        return self._path(self.fitted, self.curve, self.pairs)

    def draws(self, count: int) -> Iterator[Path]:
        """So many histories drawn from the fit's uncertainty: the first of a sequence that never changes."""
        rng = np.random.default_rng(DRAW_SEED)
        years = len(self.data.years)
        is_credible = not objection_to(self.curve, self.pairs, self.unfished_spr)
        for _ in range(count):
            stock = self._drawn(rng)
            catchability, scale, process = self.errors.of_draw(stock.n[:years], stock.f, stock.parameters)
            pairs = self._pairs(stock)
            yield self._path(
                stock,
                drawn_curve(pairs, self.curve, self.unfished_spr, is_credible),
                pairs,
                catchability={
                    name.removeprefix("index:"): self._by_age(name, q)
                    for name, q in catchability.items()
                    if name != "catch"
                },
                error_scale={name: self._by_age(name, sd) for name, sd in scale.items()},
                process_scale=None if process is None else process.tolist(),
            )

    def _drawn(self, rng: np.random.Generator) -> Stock:
        """One draw of N and F from the fit, with its parameters if the method draws them jointly."""
        years = len(self.data.years)
        if self.assessment.joint_draw:
            n, f, parameters = self.assessment.joint_draw(rng)
            return Stock(n[: years + 1], f[:years], parameters)
        assert self.assessment.draw
        return Stock(*self.assessment.draw(rng))

    def _recruits(self, stock: Stock) -> Floats:
        """The stock's recruits by year, with those of the year after the last catch if a survey saw them."""
        years = len(self.data.years)
        return stock.n[: years if self.next_recruits is None else years + 1, 0]

    def _pairs(self, stock: Stock) -> Pairs:
        """The stock's year classes, each with the SSB that spawned it, for fitting a curve."""
        ssb = self.tables.ssb(stock.n[: len(self.data.years)], stock.f)
        return Pairs.of(self.data.years.item(0), ssb, self._recruits(stock), self.lag, self.curve_from)

    def _by_age(self, source: str, values: Floats) -> list[float]:
        """A source's `values` by series, spread over all the stock's ages, with 1 at the others."""
        row = np.ones(len(self.data.ages))
        row[self.errors.sources[source].errors.columns] = values
        return row.tolist()

    def _path(self, stock: Stock, curve: StockRecruit, pairs: Pairs, **scales: Any) -> Path:
        """The history with this N and F, recruitment about this `curve`, and any `scales` of a draw."""
        return Path(
            first_n=stock.n[0].tolist(),
            recruits=self._recruits(stock).tolist(),
            f=stock.f.tolist(),
            n=stock.n[: self.years_of_n].tolist(),
            recruitment=recruitment_about(curve, pairs, self.unfished_spr),
            **scales,
        )


def _fitted_stock(data: StockData, assessment: Assessment, next_recruits: float | None) -> Stock:
    """The fit's N and F. N has the year after the last catch too, if the method estimates that year."""
    n, f = assessment.stock()
    if assessment.latest is None or not assessment.latest().lead or assessment.survivors is None:
        return Stock(n, f)
    return Stock(np.vstack([n, aged(assessment.survivors, next_recruits or 0.0, data.plus_group)]), f)
