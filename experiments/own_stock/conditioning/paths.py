"""The accounts of a real stock's past that replicates follow: the fit itself, and draws from it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from experiments.own_stock.fitted_errors import ErrorsOfFit
from experiments.own_stock.stock_recruit import (
    Pairs,
    chosen_curve,
    doubt_about,
    drawn_curve,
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
    """`n` has the year after the last catch too, where that is known."""

    n: Floats
    f: Floats
    parameters: Mapping[str, float] | None = None


class Paths:
    """`pairs` and `curve` are those of the estimate, and `doubts` are about that curve."""

    def __init__(
        self,
        errors: ErrorsOfFit,
        biology: Biology,
        curve: Curve | None,
        curve_from: int | None,
        survey_year: bool,
    ) -> None:
        self.data, self.assessment, self.errors = errors.data, errors.assessment, errors
        self.lag, self.curve_from, self.spr = biology.recruitment_lag, curve_from, biology.unfished_spr()
        self.years_of_n = len(self.data.years) + survey_year
        self.tables = BiologyAtAge.of(self.data)
        latest = self.assessment.latest() if self.assessment.latest else None
        self.next_recruits = latest.n[0] if latest and latest.lead and latest.recruits_seen else None
        self.fitted = _fitted_stock(self.data, self.assessment, self.next_recruits)
        self.pairs = self._pairs(self.fitted)
        self.curve, self.doubts = chosen_curve(self.pairs, curve, self.spr)

    def estimate(self) -> Path:
        return self._path(self.fitted, self.curve, self.pairs)

    def draws(self, count: int) -> Iterator[Path]:
        """The first so many of a sequence that is always the same."""
        rng, sound = np.random.default_rng(DRAW_SEED), not doubt_about(self.curve, self.pairs, self.spr)
        for _ in range(count):
            stock, years = self._drawn(rng), len(self.data.years)
            catchability, scale, process = self.errors.of_draw(stock.n[:years], stock.f, stock.parameters)
            pairs = self._pairs(stock)
            yield self._path(
                stock,
                drawn_curve(pairs, self.curve, self.spr, sound),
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
        years = len(self.data.years)
        if self.assessment.joint_draw:
            n, f, parameters = self.assessment.joint_draw(rng)
            return Stock(n[: years + 1], f[:years], parameters)
        assert self.assessment.draw
        return Stock(*self.assessment.draw(rng))

    def _recruits(self, stock: Stock) -> Floats:
        return stock.n[: len(self.data.years) + (self.next_recruits is not None), 0]

    def _pairs(self, stock: Stock) -> Pairs:
        ssb = self.tables.ssb(stock.n[: len(self.data.years)], stock.f)
        return Pairs.of(self.data.years.item(0), ssb, self._recruits(stock), self.lag, self.curve_from)

    def _by_age(self, source: str, values: Floats) -> list[float]:
        row = np.ones(len(self.data.ages))
        row[self.errors.sources[source].errors.columns] = values
        return row.tolist()

    def _path(self, stock: Stock, curve: StockRecruit, pairs: Pairs, **own: Any) -> Path:
        return Path(
            first_n=stock.n[0].tolist(),
            recruits=self._recruits(stock).tolist(),
            f=stock.f.tolist(),
            n=stock.n[: self.years_of_n].tolist(),
            recruitment=recruitment_about(curve, pairs, self.spr),
            **own,
        )


def _fitted_stock(data: StockData, assessment: Assessment, next_recruits: float | None) -> Stock:
    n, f = assessment.stock()
    if assessment.latest is None or not assessment.latest().lead or assessment.survivors is None:
        return Stock(n, f)
    return Stock(np.vstack([n, aged(assessment.survivors, next_recruits or 0.0, data.plus_group)]), f)
