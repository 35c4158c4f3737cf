"""Weights for the fish that were measured but not weighed, as most are."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stockcore.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FEWEST_LENGTHS = 5  # for a curve that part of the table fits to itself


def with_unweighed_filled(fish: "pd.DataFrame", stratum: Sequence[str]) -> "pd.Series":
    """The `weight` column of `fish`, with each NaN filled in from the stratum's fish of that length, or else
    from a length-weight curve. `stratum` names the columns that make a stratum.
    """
    weight = fish["weight"].copy()
    if weight.notna().all():
        return weight
    counted = fish.assign(count=fish["count"].where(weight.notna(), 0.0), total=fish["count"] * weight)
    sums = counted.groupby([*stratum, "length"])[["total", "count"]].transform("sum")
    weight = weight.fillna(sums["total"] / sums["count"].where(sums["count"] > 0))
    for keys in (list(stratum), ["year", "quarter"], ["year"]):
        for _, rows in counted.groupby(keys):
            if weight[rows.index].isna().any():
                weight = weight.fillna(_from_curve(rows, FEWEST_LENGTHS))
    weight = weight.fillna(_from_curve(counted, 2))
    if weight.isna().any():
        raise InputError("fish: needs weights at two lengths or more, to find those of the unweighed fish")
    return weight


def _from_curve(rows: "pd.DataFrame", fewest_lengths: int) -> "pd.Series":
    """Each row's weight as a x length^b, or all NaN if fewer than `fewest_lengths` were weighed.

    b comes from the logarithms, and a is such that the weighed fish keep their total.
    """
    weighed = rows[(rows["count"] > 0) & (rows["weight"] > 0) & (rows["length"] > 0)]
    if weighed["length"].nunique() < fewest_lengths:
        return rows["length"] * np.nan
    power, _ = np.polyfit(
        np.log(weighed["length"]), np.log(weighed["weight"]), 1, w=np.sqrt(weighed["count"])
    )
    unscaled_total = (weighed["count"] * weighed["length"] ** power).sum()
    return rows["length"] ** power * weighed["total"].sum() / unscaled_total
