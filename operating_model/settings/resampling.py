"""Biology and selection that vary from year to year, as they did in years that are known."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from operating_model.settings.shapes import ByAge, FractionByAge, at_age
from operating_model.streams import Streams
from stockcore.observations import BiologyAtAge
from stockcore.support.arrays import Floats, Ints, ratio
from stockcore.support.settings import Settings

Rows = Annotated[tuple[ByAge, ...], Field(min_length=2)] | None
# The tables of biology that can be given, each with its name in a `BiologyAtAge`.
BIOLOGY_ROWS = {"stock_wt": "stock_wt", "catch_wt": "catch_wt", "maturity": "mat", "m": "m"}


class Resampling(Settings):
    """The known years that biology and selection are drawn from.

    Each year takes its weights, maturity and M from one known year at random, and its selection from another.

    Attributes:
        biology_years, selection_years: on a real stock, the future draws from so many of its last years. The
            discarded fractions go with the selection. A change to the stock's own values moves every year's
            in proportion.
        stock_wt, catch_wt, maturity, m: on any stock, a list by age for each year to draw from. They apply
            to every year that is not real, but the first. Without `catch_wt`, it varies as `stock_wt` does.
        selection: the same, for F at age from all the fleets at a unit of effort.
    """

    biology_years: Annotated[int, Field(ge=0)] = 0
    selection_years: Annotated[int, Field(ge=0)] = 0
    stock_wt: Rows = None
    catch_wt: Rows = None
    maturity: Annotated[tuple[FractionByAge, ...], Field(min_length=2)] | None = None
    m: Rows = None
    selection: Rows = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        tables = [getattr(self, key) for key in BIOLOGY_ROWS]
        lengths = {len(rows) for rows in tables if rows}
        if len(lengths) > 1:
            raise ValueError(
                "stock_wt, catch_wt, maturity and m go together by year, so need as many years each"
            )
        if (lengths and self.biology_years) or (self.selection and self.selection_years):
            raise ValueError("give a number of the last years, or the values to draw from, but not both")
        return self

    @property
    def varies_biology(self) -> bool:
        """Whether any of the weights, maturity and M is resampled."""
        return bool(self.biology_years or any(getattr(self, key) for key in BIOLOGY_ROWS))

    def rows(self, key: str, ages: Ints) -> Floats | None:
        """Known year x age of the values given to draw from under this `key`, or None if there are none."""
        given = getattr(self, key)
        return None if given is None else np.array([at_age(row, ages, f"resampling.{key}") for row in given])

    def given_biology(self, usual: BiologyAtAge, ages: Ints) -> dict[str, Floats]:
        """The given years to draw from, as year x age under any of `stock_wt`, `catch_wt`, `mat` and `m`.

        If only the stock's weights are given, the catch's follow them in proportion.
        """
        tables = {name: self.rows(key, ages) for key, name in BIOLOGY_ROWS.items()}
        pool = {name: rows for name, rows in tables.items() if rows is not None}
        if "stock_wt" in pool and "catch_wt" not in pool:
            pool["catch_wt"] = in_proportion(pool["stock_wt"], usual.stock_wt, usual.catch_wt)
        return pool


def drawn_years(streams: Streams, process: str, years: Ints, count: int) -> Ints:
    """Replicate x year of positions among `count` known years."""
    return (streams.uniform(f"resampled {process}", years)[..., 0] * count).astype(np.int64)


def in_proportion(rows: Floats, fitted: Floats, changed: Floats) -> Floats:
    """The `rows` x `changed` / `fitted`: known years, moved as the world's values have been from the fit's.

    Where `fitted` is zero, `changed` is added instead.
    """
    return ratio(rows * changed, fitted, rows + changed)
