"""What the loop writes down, with each estimate beside its truth. Each field is a stored column."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stockcore.support.arrays import Floats, Ints

Objects = NDArray[Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Records:
    """A batch's estimates, advice and truths, which docs/files.md describes.

    Each field is replicate x year, and NaN or None where it does not apply.
    """

    replicate: Ints
    year: Ints

    # Of the assessment made in `year`.
    status: Objects
    message: Objects
    data_year: Floats
    ssb: Floats
    ssb_true: Floats
    ssb_low: Floats
    ssb_high: Floats
    fbar: Floats
    fbar_true: Floats
    fbar_low: Floats
    fbar_high: Floats
    recruits: Floats
    recruits_true: Floats
    recruits_low: Floats
    recruits_high: Floats
    ssb_hindcast_error: Floats
    ssb_hindcast_square: Floats
    ssb_hindcast_coverage: Floats
    catch_next_year: Floats
    catch_next_year_true: Floats
    catch_forecast: Floats
    catch_forecast_true: Floats
    tac_forecast: Floats
    ssb_mean: Floats
    ssb_mean_true: Floats
    recruits_mean: Floats
    recruits_mean_true: Floats
    advised_tac: Floats
    perfect_tac: Floats
    past_catch: Floats
    biomass: Floats
    biomass_true: Floats
    biomass_low: Floats
    biomass_high: Floats
    harvest_rate: Floats
    harvest_rate_true: Floats
    b_bmsy: Floats
    b_bmsy_true: Floats
    b_bmsy_low: Floats
    b_bmsy_high: Floats
    f_fmsy: Floats
    f_fmsy_true: Floats
    f_fmsy_low: Floats
    f_fmsy_high: Floats
    biomass_relative: Floats
    biomass_relative_true: Floats

    # Of `year` itself, once TACs apply.
    tac: Floats
    intended_f: Floats
    realised_f: Floats
    recorded_catch: Floats
    shortfall: Floats
    landings: Floats
    discards: Floats
    stock_ssb: Floats
    blim: Floats
    next_ssb: Floats
    below_blim: Floats
    next_below_blim: Floats

    # Whole histories up to `data_year`, for the first few replicates.
    ssb_series: Objects
    ssb_series_true: Objects

    @classmethod
    def empty(cls, replicates: ArrayLike, years: ArrayLike) -> Self:
        """Records of these replicates and years, with NaN or None in every other field."""
        replicate, year = np.meshgrid(replicates, years, indexing="ij")
        return cls(
            replicate=replicate,
            year=year,
            **{name: np.full(year.shape, None) for name in (*TEXTS, *SERIES)},
            **{name: np.full(year.shape, np.nan) for name in NUMBERS},
        )

    @cached_property
    def managed_years(self) -> "Records":
        """The records of the years under a TAC."""
        managed = np.isfinite(self.landings[0])
        return Records(**{field.name: getattr(self, field.name)[:, managed] for field in fields(self)})


LABELS = ("replicate", "year")
TEXTS = ("status", "message")
SERIES = ("ssb_series", "ssb_series_true")
NUMBERS = tuple(field.name for field in fields(Records) if field.name not in (*LABELS, *TEXTS, *SERIES))
